"""One loop of a program, as a function in LLVM IR.

Sizes and strides are part of the function, and all arrays are its arguments. A step that a
user's function repeats for each pull therefore gives the same function, which compiles once.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from profilefc.jit.program.operations import FLAGS, OPERATIONS
from profilefc.support.arrays import Floats, Integers

SHORTEST_RUN, SHORT_LOOP = 3, 16


class Place(NamedTuple):
    """An offset, in doubles, into one of a routine's arrays or into its context."""

    base: str
    offset: int

    def moved(self, by: int) -> "Place":
        return Place(self.base, self.offset + int(by))


Argument = Place | Floats | Integers  # an array is stored among the program's constants


class Access(NamedTuple):
    """The elements that the iterations read or write, in turn. Without any, a whole table."""

    where: Place | Floats
    elements: Integers | None


@dataclass
class Loop:
    """Its methods add a line to the body, and return the name of that line's value."""

    size: int
    accesses: list[Access] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    known: dict[object, tuple[str, Integers]] = field(default_factory=dict)  # for its writer

    def read(self, place: Place, index: Integers) -> str:
        return self._line(f"load double, ptr {self._pointer(place, index)}")

    def read_constant(self, values: Floats) -> str:
        alike = (values == values[0]).all()
        index = np.zeros(self.size, dtype=np.int64) if alike else np.arange(self.size)
        return self._line(
            f"load double, ptr {self._pointer(values[:1] if alike else values, index)}"
        )

    def operate(self, kind: str, operands: list[str]) -> str:
        operation = OPERATIONS[kind]
        test = self._line(operation.test.format(*operands)) if operation.test else ""
        return self._line(operation.code.format(*operands, t=test))

    def take(self, table: Place, size: int, index: str, offsets: Integers) -> str:
        return self._line(f"load double, ptr {self._element(table, size, index, offsets)}")

    def search(self, table: Place, size: int, value: str) -> str:
        pointer = self._pointer(table, None)
        return self._line(f"call double @search(ptr {pointer}, i64 {size}, double {value})")

    def write(self, value: str, place: Place, index: Integers, add: bool) -> None:
        self._store(value, self._pointer(place, index), add)

    def put(self, value: str, table: Place, size: int, index: str, offsets: Integers) -> None:
        self._store(value, self._element(table, size, index, offsets), add=True)

    def finished(self) -> tuple[str, list[Argument]]:
        """The function without its name, and its arguments."""
        inner, accesses = self._nested()
        outer, arguments, pointers = self.size // inner, list[Argument](), list[str]()
        for number, access in enumerate(accesses):
            pointers += _addressing(f"%p{number}", access, inner, arguments)
        head = ", ".join(f"ptr noalias %a{k}" for k in range(len(arguments)))
        body = "\n".join([*pointers, *self.lines])
        nest = _SINGLE if self.size == 1 else _NEST
        return nest.format(head=head, body=body, inner=inner, outer=outer), arguments

    def _nested(self) -> tuple[int, list[Access]]:
        """The inner loop's length, over which most indices have a fixed stride."""
        runs = [_run(index) for _, index in self.accesses if index is not None]
        inner = math.gcd(self.size, *(run for run in runs if run))
        inner = inner if inner >= SHORTEST_RUN else self.size
        if inner >= SHORT_LOOP or self.size // inner <= inner:
            return inner, self.accesses
        # A short inner loop does not vectorise, so the two loops change places.
        order = np.arange(self.size).reshape(-1, inner).T.ravel()

        def reordered(where: Place | Floats, index: Integers | None) -> Access:
            if isinstance(where, Place) or len(where) == 1:
                return Access(where, None if index is None else index[order])
            return Access(where[order], index)

        return self.size // inner, [reordered(*access) for access in self.accesses]

    def _line(self, code: str) -> str:
        self.lines.append(f"%v{len(self.lines)} = {code}")
        return f"%v{len(self.lines) - 1}"

    def _pointer(self, where: Place | Floats, index: Integers | None) -> str:
        self.accesses.append(Access(where, index))
        return f"%p{len(self.accesses) - 1}"

    def _element(self, table: Place, size: int, index: str, offsets: Integers) -> str:
        whole = self._line(f"call i64 @llvm.fptosi.sat.i64.f64(double {index})")
        last, first = size - 1 - offsets.max(), self._pointer(table, offsets)
        inside = self._line(f"call i64 @llvm.umin.i64(i64 {whole}, i64 {last})")
        return self._line(f"getelementptr double, ptr {first}, i64 {inside}")

    def _store(self, value: str, pointer: str, add: bool) -> None:
        if add:
            before = self._line(f"load double, ptr {pointer}")
            value = self._line(f"fadd {FLAGS} double {before}, {value}")
        self.lines.append(f"store double {value}, ptr {pointer}")


def _stride(rows: Integers) -> int | None:
    steps = np.diff(rows)
    first = int(steps.flat[0]) if steps.size else 0
    return first if (steps == first).all() else None


def _run(index: Integers) -> int | None:
    """The length of the rows along which the index has one stride; None if it has no such rows."""
    breaks = np.flatnonzero(np.diff(index, 2))
    run = int(breaks[0]) + 2 if len(breaks) else len(index)
    regular = run >= SHORTEST_RUN and len(index) % run == 0
    return run if regular and _stride(index.reshape(-1, run)) is not None else None


def _addressing(name: str, access: Access, inner: int, arguments: list[Argument]) -> list[str]:
    """Lines that point `name` at this iteration's element. Its arrays join the arguments."""
    (where, index), array = access, f"%a{len(arguments)}"
    if index is None:
        arguments.append(where)
        return [f"{name} = getelementptr double, ptr {array}, i64 0"]
    rows = (index - index[0]).reshape(-1, inner)
    arguments.append(where.moved(index[0]) if isinstance(where, Place) else where)
    along, down = _stride(rows), _stride(rows[:, 0])
    if along is not None and down is not None:
        lines = [f"{name}.row = mul nsw i64 %o, {down}"]
    else:
        arguments.append(rows.ravel() if along is None else rows[:, 0])
        lines = [
            f"{name}.entry = getelementptr i64, ptr %a{len(arguments) - 1}, i64 "
            + ("%n" if along is None else "%o"),
            f"{name}.row = load i64, ptr {name}.entry",
        ]
    return [
        *lines,
        f"{name}.column = mul nsw i64 %i, {along or 0}",
        f"{name}.index = add nsw i64 {name}.row, {name}.column",
        f"{name} = getelementptr inbounds double, ptr {array}, i64 {name}.index",
    ]


_SINGLE = """({head}) #1 {{
%o = add i64 0, 0
%i = add i64 0, 0
{body}
ret void
}}"""
_NEST = """({head}) #0 {{
start:
br label %row
row:
%o = phi i64 [0, %start], [%o.next, %row.end]
%first = mul nsw i64 %o, {inner}
br label %column
column:
%i = phi i64 [0, %row], [%i.next, %column]
%n = add nsw i64 %first, %i
{body}
%i.next = add nsw i64 %i, 1
%i.more = icmp slt i64 %i.next, {inner}
br i1 %i.more, label %column, label %row.end
row.end:
%o.next = add nsw i64 %o, 1
%o.more = icmp slt i64 %o.next, {outer}
br i1 %o.more, label %row, label %done
done:
ret void
}}"""
