"""Which results can be kept from one call to the next.

Much of a prediction may follow from very few numbers, as the waves of an oscillation follow from
Δm². While a fit holds those, or a search moves only the others, that part need not be repeated.
"""

from collections.abc import Sequence

import numpy as np

from profilefc.jit.program.graph import LONG, Node, in_order
from profilefc.jit.program.operations import LIGHT

MOST_NUMBERS = 4  # of more, one nearly always changes
QUICK = {*LIGHT, "where", "gather"}

Number = tuple[Node, int]  # an element of a short node


def deciding_numbers(outputs: Sequence[Node]) -> dict[Node, list[Number]]:
    """For each node that loops over a long array, the numbers that decide it, if they are few."""
    found: dict[Node, list[Number]] = {}
    for node in in_order(outputs):
        # An outside routine has a state of its own, which its way back relies on.
        if not node.inputs or node.kind in ("call", "call_back"):
            continue
        if max(each.size for each in (node, *node.inputs)) < LONG:
            continue
        numbers: list[Number] = []
        for each in (each for each in node.inputs if each.kind != "constant"):
            if each.size < LONG:
                used = np.unique(node.data).tolist() if node.kind == "gather" else range(each.size)
                numbers += [(each, element) for element in used]
            elif each in found:
                numbers += found[each]
            else:
                break
        else:
            if len(numbers := list(dict.fromkeys(numbers))) <= MOST_NUMBERS:
                found[node] = numbers
    return found


def worth_keeping(
    outputs: Sequence[Node], numbers: dict[Node, list[Number]], stored: set[Node]
) -> set[Node]:
    """Slow results that would else be calculated inside a loop which further numbers decide."""
    slow, found = set[Node](), set[Node]()
    for node in in_order(outputs):
        inlined = [each for each in node.inputs if each in slow and each not in stored]
        ending = {each for each in inlined if len(numbers[each]) != len(numbers.get(node, ()))}
        found |= {each for each in ending if each.kind != "gather"}
        if node in numbers and (node.kind not in QUICK or set(inlined) - ending):
            slow.add(node)
    return found


def functions_of(data: Node, outputs: Sequence[Node]) -> list[Node]:
    """The last nodes that need no other input, where the rest of the graph takes them up."""
    others, found = set[Node](), list[Node]()
    for node in in_order(outputs):
        if (node.kind == "input" and node.data != data.data) or not others.isdisjoint(node.inputs):
            others.add(node)
            own = (each for each in node.inputs if each not in others)
            found += [each.inputs[0] if each.kind == "gather" else each for each in own]
    return [node for node in dict.fromkeys(found) if node.kind not in ("input", "constant")]
