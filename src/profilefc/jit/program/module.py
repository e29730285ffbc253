"""A graph as routines in LLVM IR, with the memory that they work in.

A node that is needed once is calculated inside the loop that needs it. Any other is stored,
and long ones share their loops (sharing.py).
Constants are no part of the code: they lie in the context, beside the stored nodes.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from profilefc.jit.algebra import zeros
from profilefc.jit.program import keeping, sharing, sparse
from profilefc.jit.program.graph import LONG, Node, in_order, is_sum, without_repeats
from profilefc.jit.program.loops import Argument, Loop, Place
from profilefc.jit.program.operations import LIGHT, PRELUDE
from profilefc.jit.routines import Bound
from profilefc.support.arrays import Floats, Integers
from profilefc.support.digests import digest

ARRAYS = ("%a", "%b", "%c")
DEEPEST = 30  # operations in a chain within one loop
MOST_INLINED = 1500  # with more steps than this, inlining the scalar ones takes LLVM too long
ALWAYS_STORED = {"scatter", "put", "product", "call", "call_back"}


class Program:
    """Add statements for the outputs, and end each routine with `close`.

    An `input` node's data is its position among the routine's three arrays. A later routine may
    read what an earlier one stored.
    """

    def __init__(self, outputs: Sequence[Node]) -> None:
        self.outputs = without_repeats(outputs)
        self._stored = _worth_storing(self.outputs)
        self._numbers = keeping.deciding_numbers(self.outputs)
        self._stored |= keeping.worth_keeping(self.outputs, self._numbers, self._stored)
        self._users = _users(self.outputs)
        self._places: dict[Node, Place] = {}
        self._constants: dict[bytes, tuple[Place, NDArray[Any]]] = {}
        self._outside: dict[Bound, Place] = {}
        self._functions: dict[str, str] = {}
        self._routines, self._lines = list[str](), list[str]()
        self._size = self._steps = 0

    def write(self, output: Node, array: int, add: bool) -> None:
        """Write an output to one of the routine's arrays, or add it there."""
        self._prepare(output)
        self._fill(output, Place(ARRAYS[array], 0), np.arange(output.size), add)

    def value(self, output: Node) -> str:
        """Calculate an output of one element, and return its name."""
        self._prepare(output)
        return self._name(f"load double, ptr {self._pointer(self._place(output))}")

    def keep_while_unchanged(self, data: Node) -> None:
        """Calculate what depends on this input alone only if it differs from the last call's."""
        if not (kept := keeping.functions_of(data, self.outputs)):
            return
        self._stored.update(kept)
        with self._unless_unchanged([(self._place(data), data.size)]):
            for node in kept:
                self._prepare(node)

    def leave_if_empty(self, array: int, result: str) -> None:
        empty = self._name(f"icmp eq i64 {ARRAYS[array]}.size, 0")
        self._lines += [f"br i1 {empty}, label %leave, label %stay"]
        self._lines += ["leave:", f"ret double {result}", "stay:"]

    def close(self, result: str = "0.0") -> None:
        arrays = ", ".join(f"ptr {name}, i64 {name}.size" for name in ARRAYS)
        head = f"define double @routine{len(self._routines)}(ptr %context, {arrays}) {{"
        self._routines.append("\n".join([head, *self._lines, f"ret double {result}", "}"]))
        self._lines = []

    @property
    def code(self) -> str:
        functions = (f"define internal void {name}{text}" for text, name in self._functions.items())
        scalars = "alwaysinline" if self._steps < MOST_INLINED else "noinline"
        wide = 'nounwind alignstack=64 "prefer-vector-width"="512"'
        attributes = f"attributes #0 = {{ noinline {wide} }}\nattributes #1 = {{ {scalars} }}"
        return "\n".join([PRELUDE, sparse.CODE, *functions, *self._routines, attributes])

    @property
    def identity(self) -> str:
        """A digest of the calculation. Constants are rounded: their last bits vary by machine."""
        rounded = (
            (own.view(np.int64) + (1 << 15)) >> 16 if own.dtype == float else own
            for _, own in self._constants.values()
        )
        return digest(self.code, *(own.tobytes() for own in rounded))

    def new_context(self) -> tuple[Floats, list[Bound]]:
        """The memory, and the outside routines that it points to."""
        context = zeros(max(self._size, 1))
        for place, values in self._constants.values():
            context.view(values.dtype)[place.offset :][: len(values)] = values
        for bound, place in self._outside.items():
            context.view(np.int64)[place.offset :][:2] = bound.routine
        return context, list(self._outside)

    def _prepare(self, output: Node) -> None:
        for nodes in list(sharing.in_loops(output, self._stored, self._places, self._numbers)):
            self._calculate(nodes)

    def _place(self, node: Node) -> Place:
        """Where the node's elements lie side by side. They are calculated at the first call."""
        if node.kind == "input":
            return Place(ARRAYS[node.data], 0)
        if node.kind == "constant":
            return self._constant(node.data)
        if node not in self._places:
            self._calculate([node])
        return self._places[node]

    def _calculate(self, nodes: list[Node]) -> None:
        """One node, or several that share a loop."""
        first = nodes[0]
        numbers = [(self._place(each).moved(k), 1) for each, k in self._numbers.get(first, ())]
        kept = sharing.needed_later(nodes, self._stored, self._users) if nodes[1:] else nodes
        with self._unless_unchanged(numbers) if numbers else nullcontext():
            places = {node: self._reserve(node.size) for node in kept}
            if first.kind in ALWAYS_STORED and not is_sum(first):
                self._store(first, places[first])
            else:
                self._fill_together(nodes, places)
        self._places |= places

    @contextmanager
    def _unless_unchanged(self, arrays: list[tuple[Place, int]]) -> Iterator[None]:
        """The statements inside are skipped if these arrays are as when those last ran."""
        is_filled, label, pairs = self._pointer(self._reserve(1)), len(self._lines), []
        is_known = self._name(f"load i1, ptr {is_filled}")
        for place, size in arrays:
            last, now = self._pointer(self._reserve(size)), self._pointer(place)
            pairs.append(both := f"ptr {last}, ptr {now}, i64 {8 * size}")
            is_same = self._name(f"icmp eq i32 {self._name(f'call i32 @memcmp({both})')}, 0")
            is_known = self._name(f"and i1 {is_same}, {is_known}")
        self._lines += [f"br i1 {is_known}, label %known{label}, label %new{label}", f"new{label}:"]
        self._lines += [f"call void @llvm.memcpy.p0.p0.i64({both}, i1 false)" for both in pairs]
        yield
        self._lines += [f"store i1 true, ptr {is_filled}", f"br label %known{label}"]
        self._lines += [f"known{label}:"]

    def _store(self, node: Node, place: Place) -> None:
        self._clear(place, node.size)
        if node.kind == "scatter":
            for part, index in zip(node.inputs, node.data, strict=True):
                self._fill(part, place, index, add=True)
        elif node.kind == "put":
            loop = Loop(node.inputs[0].size)
            value, index = (self._element(each, np.arange(loop.size), loop) for each in node.inputs)
            loop.put(value, place, node.size, index, node.data)
            self._run(loop)
        elif node.kind == "product":
            runs, vector = node.data, self._place(node.inputs[0])
            spans, *arrays = map(self._pointer, (runs.spans.ravel(), runs.values, vector, place))
            others = ", ".join(f"ptr {each}" for each in arrays)
            self._lines += [
                f"call void {runs.function}(ptr {spans}, i64 {len(runs.spans)}, {others})"
            ]
        else:
            routine = node.data.forward if node.kind == "call" else node.data.backward
            self._lines += [f"; {node.data.name}"] if node.data.name else []
            given = [(self._place(each), each.size) for each in node.inputs[:2]]
            self._call(routine, [*given, (place, node.size), (place, 0)][:3])

    def _clear(self, place: Place, size: int) -> None:
        clear = f"ptr {self._pointer(place)}, i8 0, i64 {8 * size}, i1 false"
        self._lines.append(f"call void @llvm.memset.p0.i64({clear})")

    def _fill_together(self, nodes: list[Node], places: dict[Node, Place]) -> None:
        sources = [node.inputs[0] if is_sum(node) else node for node in nodes]
        loop, each = Loop(sources[0].size), np.arange(sources[0].size)
        for node, source in zip(nodes, sources, strict=True):
            value = self._element(source, each, loop)
            if is_sum(node):
                self._clear(places[node], 1)
                loop.write(value, places[node], node.data[0], add=True)
            elif node in places:
                loop.write(value, places[node], each, add=False)
        self._run(loop)

    def _fill(self, node: Node, place: Place, index: Integers, add: bool) -> None:
        loop = Loop(node.size)
        loop.write(self._element(node, np.arange(node.size), loop), place, index, add)
        self._run(loop)

    def _element(self, node: Node, at: Integers, loop: Loop) -> str:
        """The name of node[at[n]] in iteration n."""
        if (key := (node, id(at))) not in loop.known:
            loop.known[key] = self._new_element(node, at, loop), at  # which keeps its id taken
        return loop.known[key][0]

    def _new_element(self, node: Node, at: Integers, loop: Loop) -> str:
        if node.kind == "constant":
            return loop.read_constant(node.data[at])
        if node.kind == "input" or node in self._places:
            return loop.read(self._place(node), at)
        if node.kind == "gather":
            return self._element(node.inputs[0], node.data[at], loop)
        if node.kind in ("take", "search"):
            table, key = node.inputs
            given = self._place(table), table.size, self._element(key, at, loop)
            return loop.take(*given, node.data[at]) if node.kind == "take" else loop.search(*given)
        return loop.operate(node.kind, [self._element(each, at, loop) for each in node.inputs])

    def _run(self, loop: Loop) -> None:
        text, arguments = loop.finished()
        name = self._functions.setdefault(text, f"@loop{len(self._functions)}")
        pointers = ", ".join(f"ptr {self._pointer(each)}" for each in arguments)
        self._lines.append(f"call void {name}({pointers})")
        self._steps += 1

    def _call(self, bound: Bound, arrays: list[tuple[Place, int]]) -> None:
        if bound not in self._outside:
            self._outside[bound] = self._reserve(2)
        place = self._outside[bound]
        address, context = (
            self._name(f"load ptr, ptr {self._pointer(place.moved(k))}") for k in (0, 1)
        )
        given = ", ".join(f"ptr {self._pointer(where)}, i64 {size}" for where, size in arrays)
        self._name(f"call double {address}(ptr {context}, {given})")

    def _pointer(self, argument: Argument) -> str:
        place = argument if isinstance(argument, Place) else self._constant(argument)
        return self._name(f"getelementptr double, ptr {place.base}, i64 {place.offset}")

    def _name(self, code: str) -> str:
        self._lines.append(f"%s{len(self._lines)} = {code}")
        return f"%s{len(self._lines) - 1}"

    def _constant(self, values: NDArray[Any]) -> Place:
        if (key := values.tobytes()) not in self._constants:
            self._constants[key] = self._reserve(len(values)), np.ascontiguousarray(values)
        return self._constants[key][0]

    def _reserve(self, size: int) -> Place:
        start = self._size if size < 8 else -(-self._size // 8) * 8  # on a cache line
        self._size = start + size
        return Place("%context", start)


def _users(outputs: Sequence[Node]) -> dict[Node, list[Node | None]]:
    users = defaultdict[Node, list[Node | None]](list, {node: [None] for node in outputs})
    for node in in_order(outputs):
        for each in node.inputs:
            users[each].append(node)
    return users


def _is_light(node: Node) -> bool:
    """One quick step from one long array: to repeat it is faster than to store the result."""

    def is_array(each: Node) -> bool:
        return each.uniform is None and (each.kind != "gather" or each.inputs[0].size > 1)

    return node.kind in LIGHT and node.size >= LONG and sum(map(is_array, node.inputs)) <= 1


def _worth_storing(outputs: Sequence[Node]) -> set[Node]:
    """The nodes whose elements would else be calculated twice, and those read as tables."""
    demand, depth, stored = Counter[Node](), Counter[Node](), set[Node]()
    demand.update({node: node.size * outputs.count(node) for node in outputs})
    for node in reversed(in_order(outputs)):
        repeated = demand[node] > node.size and node.kind != "gather" and not _is_light(node)
        if node.kind in ALWAYS_STORED or repeated or depth[node] >= DEEPEST:
            stored.add(node)
        if node.kind in ("take", "search"):
            stored.add(node.inputs[0])
        if node in stored:
            demand[node], depth[node] = node.size, 0
        for each in node.inputs if node.kind == "scatter" else set(node.inputs):
            demand[each] += each.size if node.kind in ALWAYS_STORED else demand[node]
            depth[each] = max(depth[each], depth[node] + 1)
    return {node for node in stored if node.inputs}
