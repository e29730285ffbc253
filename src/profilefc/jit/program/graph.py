"""A calculation as a graph of flat arrays of doubles.

Besides the elementwise operations there are few kinds of node. A `gather` picks elements by a
fixed index, which covers every slice, reshape and broadcast. A `scatter` adds elements into
places, which covers sums and joins; each is the other's derivative. `take` and `put` do the same
with an index that is itself calculated, and `search` finds one. A `product` is that with a
fixed matrix, and a `call` is an outside routine.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from profilefc.jit.program.operations import OPERATIONS
from profilefc.jit.routines import Bound
from profilefc.support.arrays import Floats, Integers

MOST_ELEMENTS = 20_000_000
FEW = 8  # below this size nothing is gained by vectorising, so 10² stays exactly 100
LONG = 256  # from this size on, a loop's time goes into reading and writing memory
_BASES = {"log2": 2, "log10": 10}


class UntraceableError(Exception):
    """The function does something that no graph can hold. The message says what."""


class Outside(NamedTuple):
    """Routines `forward(x, y)`, and then `backward(x, ∂/∂y, ∂/∂x)`, which adds to its last."""

    forward: Bound
    backward: Bound
    size: int  # of y
    name: str = ""  # tells apart programs that differ in nothing else


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    kind: str
    size: int
    inputs: tuple["Node", ...] = ()
    data: Any = None  # a constant's values, an input's position, an index, `Runs`, an `Outside`

    @property
    def uniform(self) -> float | None:
        """The one value of a constant whose elements are all alike."""
        alike = self.kind == "constant" and self.size and (self.data == self.data[0]).all()
        return float(self.data[0]) if alike else None

    def __add__(self, other: "Operand") -> "Node":
        return apply("add", self, other)

    def __sub__(self, other: "Operand") -> "Node":
        return apply("subtract", self, other)

    def __rsub__(self, other: "Operand") -> "Node":
        return apply("subtract", other, self)

    def __mul__(self, other: "Operand") -> "Node":
        return apply("multiply", self, other)

    def __truediv__(self, other: "Operand") -> "Node":
        return apply("divide", self, other)

    def __rtruediv__(self, other: "Operand") -> "Node":
        return apply("divide", other, self)

    def __neg__(self) -> "Node":
        return self * -1.0

    __radd__, __rmul__ = __add__, __mul__


Operand = Node | float


def constant(values: ArrayLike) -> Node:
    flat = np.array(values, dtype=float).ravel()
    return Node("constant", len(flat), data=flat)


def filled(value: float, size: int) -> Node:
    return Node("constant", size, data=np.broadcast_to(float(value), size))


def apply(kind: str, *operands: Operand) -> Node:
    """An elementwise operation on nodes of one size. What is known now is worked out now."""
    size = next(each.size for each in operands if isinstance(each, Node))
    inputs = tuple(each if isinstance(each, Node) else filled(each, size) for each in operands)
    if all(each.kind == "constant" for each in inputs):
        return constant(OPERATIONS[kind].twin(*(each.data for each in inputs)))
    return _simpler(kind, *inputs) or Node(kind, size, inputs)


def _simpler(kind: str, first: Node, *others: Node) -> Node | None:
    if kind == "where" and first.uniform is not None:
        return others[0] if first.uniform else others[1]
    if kind in _BASES and first.size >= FEW:
        return apply("log", first) / math.log(_BASES[kind])
    if kind in ("sin", "cos") and first.size >= FEW:
        return apply(f"vector_{kind}", first)
    if len(others) != 1:
        return None
    [second] = others
    neutral = {"add": 0, "accumulate": 0, "multiply": 1, "chain": 1}.get(kind, np.nan)
    if first.uniform == neutral:
        return second
    if second.uniform == (0 if kind == "subtract" else neutral):
        return first
    if kind.endswith("chain") and second.kind == "constant" and np.isfinite(second.data).all():
        return first * second
    if kind == "divide" and second.kind == "constant" and (np.frexp(second.data)[0] == 0.5).all():
        return first * (1 / second)  # only for powers of two: 49 × (1/49) is less than one
    return _simpler_power(first, second) if kind == "power" else None


def _simpler_power(base: Node, exponent: Node) -> Node | None:
    """The C library's general power is ten times slower than these."""
    if base.kind == "constant" and base.size >= FEW and _has_logarithm(base.data):
        return apply("exp", exponent * apply("log", base))
    power = exponent.uniform
    if power == 2 and base.kind == "sqrt" and _is_sum_of_squares(base.inputs[0]):
        return base.inputs[0]  # |z|², which unlike |z| has a slope at zero
    if power == 0.5:
        return apply("sqrt", base)
    if power is None or abs(power) > 16 or power != round(power):
        return None
    if power <= 1:
        return base if power == 1 else 1 / apply("power", base, -power) if power else None
    half = apply("power", base, power // 2)
    return half * half * base if power % 2 else half * half


def _is_sum_of_squares(node: Node) -> bool:
    if node.kind == "add":
        return all(map(_is_sum_of_squares, node.inputs))
    return node.kind == "multiply" and node.inputs[0] is node.inputs[1]


def _has_logarithm(base: Floats) -> bool:
    return bool(((base > 0) & (base < math.inf)).all())


def gather(source: Node, index: Integers) -> Node:
    """source[index]"""
    if len(index) > MOST_ELEMENTS:
        raise UntraceableError(f"it makes an array of {len(index):,} elements")
    if not len(index):
        return constant([])
    if source.kind == "constant":
        return constant(source.data[index])
    if source.kind == "gather":
        source, index = source.inputs[0], source.data[index]
    if is_identity(index, source.size):
        return source
    return Node("gather", len(index), (source,), index)


def scatter(parts: Iterable[tuple[Node, Integers]], size: int) -> Node:
    """Zeros, to which each part's elements are added at its index."""
    kept = [(node, index) for node, index in parts if node.size and node.uniform != 0]
    if all(node.kind == "constant" for node, _ in kept):
        return constant(sum((np.bincount(i, n.data, size) for n, i in kept), np.zeros(size)))
    if len(kept) == 1 and is_identity(kept[0][1], size):
        return kept[0][0]
    if len(kept) > 1 or size > 1:
        kept = [_summed_apart(*part) for part in kept]
    return Node("scatter", size, tuple(n for n, _ in kept), tuple(index for _, index in kept))


def _summed_apart(node: Node, index: Integers) -> tuple[Node, Integers]:
    """A long sum is a node of its own, so that it can share a loop with others."""
    if node.size < LONG or np.ptp(index):
        return node, index
    return scatter([(node, np.zeros_like(index))], 1), index[:1]


def is_sum(node: Node) -> bool:
    """Whether it adds up the whole of one array."""
    return node.kind == "scatter" and node.size == len(node.inputs) == 1


def take(table: Node, index: Node, offsets: Integers | None = None) -> Node:
    """table[index + offsets]. An index that leads outside the table is moved inside.

    With one index for many offsets, a whole row is read as fast as if its place were fixed.
    """
    offsets = np.zeros(index.size, dtype=np.int64) if offsets is None else offsets
    if index.kind == "constant":
        inside = np.clip(np.nan_to_num(index.data), 0, table.size - 1 - offsets.max(initial=0))
        return gather(table, inside.astype(np.int64) + offsets)
    return Node("take", index.size, (table, index), offsets)


def search(table: Node, values: Node) -> Node:
    """How many of the sorted table's elements lie below each value."""
    if table.kind == values.kind == "constant":
        return constant(np.searchsorted(table.data, values.data))
    return Node("search", values.size, (table, values))


def is_identity(index: Integers, size: int) -> bool:
    return len(index) == size and bool((index == np.arange(size)).all())


def in_order(outputs: Sequence[Node]) -> list[Node]:
    """Every node that the outputs need, each after its inputs."""
    done: dict[Node, None] = {}
    pending = [(node, False) for node in reversed(outputs)]
    while pending:
        node, ready = pending.pop()
        if ready:
            done[node] = None
        elif node not in done:
            pending += [(node, True), *((each, False) for each in reversed(node.inputs))]
    return list(done)


def without_repeats(outputs: Sequence[Node]) -> list[Node]:
    """The same outputs, from a graph in which nothing is calculated twice."""
    merged: dict[Node, Node] = {}
    seen: dict[object, Node] = {}
    for node in in_order(outputs):
        inputs = tuple(merged[each] for each in node.inputs)
        parts = node.data if node.kind in ("scatter", "product") else [node.data]
        data = tuple(part.tobytes() if isinstance(part, np.ndarray) else part for part in parts)
        key = node.kind, node.size, inputs, data
        merged[node] = seen.setdefault(key, Node(node.kind, node.size, inputs, node.data))
    return [merged[node] for node in outputs]
