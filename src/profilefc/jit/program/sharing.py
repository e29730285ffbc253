"""Which long arrays are calculated in one loop.

A loop over a long array spends its time on reading and writing. Sums and arrays that follow from
the same waves, say, read these only once if they share a loop, and an array that nothing else
needs is never written.
"""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from profilefc.jit.program.graph import LONG, Node, in_order, is_sum
from profilefc.jit.program.keeping import Number
from profilefc.jit.program.operations import VECTORISED

MOST_SHARING = 128  # nodes in a loop: more gain little, and take LLVM longer


class _Needs(NamedTuple):
    """What must be known before a node's elements are."""

    stage: int  # the first in which its loop can run, but for ...
    beside: frozenset[Node]  # ... these, of which element n needs only element n
    is_plain: bool  # whether the loop vectorises, and goes straight through its arrays


def _after(stage: int) -> _Needs:
    return _Needs(stage, frozenset(), True)


def in_loops(
    output: Node,
    stored: Container[Node],
    done: Container[Node],
    numbers: Mapping[Node, list[Number]],
) -> Iterator[list[Node]]:
    """The stored nodes that the output still needs, in order. Those of one list share a loop.

    In each stage the nodes that stay alone come first. Nodes that are kept for as long as some
    `numbers` stay the same share a loop only with their like.
    """
    needs: dict[Node, _Needs] = {}
    kinds: dict[Node, object] = {}
    alone, shared = defaultdict[int, list[Node]](list), defaultdict[int, dict](dict)
    for node in in_order([output]):
        is_given = node in done or not node.inputs
        own = _after(0) if is_given else _joined(node, [needs[each] for each in node.inputs])
        if node.kind == "gather":  # its elements lie elsewhere in the arrays that it reads
            stage = max([own.stage, *(needs[each].stage + 1 for each in own.beside)])
            own = _Needs(stage, frozenset(), own.is_plain)
        if node in stored and node not in done:
            length = node.inputs[0].size if is_sum(node) else node.size
            is_shared = bool(own.is_plain and length >= LONG)
            kinds[node] = kind = (length, frozenset(numbers.get(node, ()))) if is_shared else None
            waits = (needs[each].stage + (kinds[each] != kind) for each in own.beside)
            stage = max([own.stage, *waits])
            (shared[stage].setdefault(kind, []) if is_shared else alone[stage]).append(node)
            is_beside = is_shared and not is_sum(node)
            own = _Needs(stage, frozenset([node]), True) if is_beside else _after(stage + is_shared)
        needs[node] = own
    for stage in sorted({*alone, *shared}):
        yield from ([node] for node in alone[stage])
        for nodes in shared[stage].values():
            yield from (nodes[k : k + MOST_SHARING] for k in range(0, len(nodes), MOST_SHARING))


def needed_later(
    nodes: Sequence[Node], stored: Container[Node], users: Mapping[Node, list[Node | None]]
) -> list[Node]:
    """Those of one loop's nodes that anything else reads. None stands for an output's user."""
    inside, known = set(nodes), dict[Node, bool]()

    def leaves(node: Node) -> bool:
        if node not in known:
            others = (user for user in users[node] if user not in inside)
            known[node] = any(user is None or user in stored or leaves(user) for user in others)
        return known[node]

    return list(filter(leaves, nodes))


def _joined(node: Node, inputs: list[_Needs]) -> _Needs:
    if node.kind == "gather":
        steps = np.diff(node.data)
        is_plain = not steps.any() or (inputs[0].is_plain and bool((steps == 1).all()))
    else:
        is_plain = (node.kind in VECTORISED or is_sum(node)) and all(n.is_plain for n in inputs)
    beside = frozenset[Node]().union(*(each.beside for each in inputs))
    return _Needs(max(each.stage for each in inputs), beside, is_plain)
