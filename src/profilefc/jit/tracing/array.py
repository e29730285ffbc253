"""The stand-in for an array, which records what is done with it.

A stand-in is an ordinary array of *cells*, each of which names one element of a node. Slicing,
joining and assigning just move cells about, so NumPy does all that itself, views included. A cell
of a complex array also names the same element of a second node, which holds the imaginary parts.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from profilefc.jit.program import graph
from profilefc.jit.program.graph import Node, UntraceableError
from profilefc.jit.tracing.complexes import Complex
from profilefc.jit.tracing.selections import VARYING_MASK, Selection, unselected
from profilefc.support.arrays import Integers

SHIFT = 32  # a cell is its node's number, shifted by this, plus the element's
MOST_NODES = 30_000
HANDED_OVER = "it hands a parameter to code that cannot be traced"
BRANCHES = "it branches on a parameter; use np.where"
MADE_FLOAT = "it turns a parameter into a Python float; leave float() out"
RULES: dict[Any, Callable[..., Any]] = {}  # for NumPy's functions and ufuncs; see `functions`


class Tape:
    """The nodes that the cells of one trace name."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.imaginary: dict[int, Node] = {}  # by the number of the node with the real parts

    def array(
        self, node: Node | Complex, shape: tuple[int, ...], dtype: DTypeLike = float
    ) -> "Traced":
        if len(self.nodes) >= MOST_NODES:
            raise UntraceableError(f"it takes over {MOST_NODES:,} steps; work on whole arrays")
        if isinstance(node, Complex):
            self.imaginary[len(self.nodes)], node, dtype = node.imag, node.real, complex
        self.nodes.append(node)
        cells = ((len(self.nodes) - 1) << SHIFT) + np.arange(node.size)
        return Traced(self, cells.reshape(shape), dtype)

    def lift(self, given: Any) -> "Traced":
        """Any number, array or nested list, as a stand-in."""
        if isinstance(given, Traced):
            return given
        if isinstance(given, list | tuple) and tape_in(given):
            items = [self.lift(item) for item in given]
            dtype = np.result_type(*(item.dtype for item in items))
            return Traced(self, np.array([item.cells for item in items]), dtype)
        values = np.asarray(given)
        if values.dtype.kind == "c":
            return self.array(
                Complex(*map(graph.constant, (values.real, values.imag))), values.shape
            )
        if values.dtype.kind not in "biuf":
            raise UntraceableError(f"it calculates with {values.dtype} values")
        return self.array(graph.constant(values), values.shape, values.dtype)

    def node(self, cells: Integers) -> Node:
        """The real parts of these cells."""
        return _collected(cells, self.nodes.__getitem__)

    def parts(self, cells: Integers) -> Complex:
        def imaginary(owner: int) -> Node:
            return self.imaginary.get(owner) or graph.filled(0.0, self.nodes[owner].size)

        return Complex(self.node(cells), _collected(cells, imaginary))

    def linear(
        self, operate: Callable[[Node], Node], array: "Traced", shape: tuple[int, ...]
    ) -> "Traced":
        """The result of an operation that treats real and imaginary parts alike."""
        if not array.is_complex:
            return self.array(operate(array.node), shape, array.dtype)
        parts = self.parts(array.cells)
        return self.array(Complex(operate(parts.real), operate(parts.imag)), shape)


def _collected(cells: Integers, node_of: Callable[[int], Node]) -> Node:
    owners, elements = np.divmod(cells.ravel(), 1 << SHIFT)
    if len(owners) and (owners == owners[0]).all():
        return graph.gather(node_of(owners[0]), elements)
    distinct = cells[tuple(slice(None if stride else 1) for stride in cells.strides)]
    if distinct.size < cells.size:  # joined first, a broadcast need not be stored
        repeats = np.broadcast_to(np.arange(distinct.size).reshape(distinct.shape), cells.shape)
        return graph.gather(_collected(distinct, node_of), repeats.ravel())
    places = ((owner, np.flatnonzero(owners == owner)) for owner in np.unique(owners))
    parts = [(graph.gather(node_of(owner), elements[at]), at) for owner, at in places]
    fixed = graph.scatter([part for part in parts if part[0].kind == "constant"], len(owners))
    varying = [part for part in parts if part[0].kind != "constant"]
    return graph.scatter([(fixed, np.arange(len(owners))), *varying], len(owners))


class Traced(NDArrayOperatorsMixin):
    """Where it depends on no parameter, it can do whatever its values can."""

    __array_priority__ = __pandas_priority__ = 1e6
    __hash__ = None  # type: ignore[assignment]

    def __init__(self, tape: Tape, cells: Any, dtype: DTypeLike) -> None:
        self.tape, self.cells, self.dtype = tape, np.asarray(cells), np.dtype(dtype)
        self.shape, self.ndim, self.size = self.cells.shape, self.cells.ndim, self.cells.size

    @property
    def node(self) -> Node:
        if self.is_complex:
            raise UntraceableError("this step cannot be traced with complex numbers")
        return self.tape.node(self.cells)

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c"

    @property
    def real(self) -> "Traced":
        return self.tape.array(self.tape.node(self.cells), self.shape) if self.is_complex else self

    @real.setter
    def real(self, value: Any) -> None:
        self[...] = value + 1j * self.imag

    @property
    def imag(self) -> "Traced":
        return self.tape.array(self.tape.parts(self.cells).imag, self.shape)

    @imag.setter
    def imag(self, value: Any) -> None:
        self[...] = self.real + 1j * self.tape.lift(value)

    @property
    def is_known(self) -> bool:
        owners, tape = self.cells.ravel() >> SHIFT, self.tape
        distinct = owners[:1] if (owners == owners[:1]).all() else np.unique(owners)
        nodes = (n for k in distinct for n in (tape.nodes[k], tape.imaginary.get(k)) if n)
        return all(node.kind == "constant" for node in nodes)

    def known(self, what: str = HANDED_OVER) -> Any:
        if not self.is_known:
            raise UntraceableError(what)
        values = np.array(self.tape.node(self.cells).data, dtype=self.dtype)
        if self.is_complex:
            values.imag = self.tape.parts(self.cells).imag.data
        return values.reshape(self.shape)

    def moved(self, cells: Any) -> "Traced":
        return Traced(self.tape, cells, self.dtype)

    def astype(self, dtype: DTypeLike, **_: Any) -> "Traced":
        if np.dtype(dtype) == np.complex128:
            return Traced(self.tape, self.cells.copy(), complex)
        kind, node = np.dtype(dtype).kind, self.real.node
        if self.is_complex and kind == "b":
            return self.tape.lift(self != 0)
        if kind not in "biuf" or (kind == "f" and np.dtype(dtype).itemsize < 8):
            return self.tape.lift(self.known(f"it converts to {np.dtype(dtype)}").astype(dtype))
        if kind != "f":
            node = (
                1 - graph.apply("equal", node, 0.0) if kind == "b" else graph.apply("trunc", node)
            )
        return self.tape.array(node, self.shape, dtype)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self.known(), dtype)

    def __bool__(self) -> bool:
        return bool(self.known(BRANCHES))

    def __float__(self) -> float:
        return float(self.known(MADE_FLOAT))

    def __complex__(self) -> complex:
        return complex(self.known())

    def __int__(self) -> int:
        return int(self.known("it turns a parameter into a Python int; use .astype(int)"))

    def __index__(self) -> int:
        return self.known("it uses a parameter as an index; use np.take").__index__()

    def __len__(self) -> int:
        return len(self.cells)

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        if _is_varying_mask(key):
            return Selection(self, key)
        keys = key if isinstance(key, tuple) else (key,)
        if any(isinstance(each, Traced) and not each.is_known for each in keys):
            return self._looked_up(keys)
        part = self.moved(self.cells[known(key)])
        return part.known()[()] if not part.ndim and part.is_known else part

    def __setitem__(self, key: Any, value: Any) -> None:
        if _is_varying_mask(key) and key.shape == self.shape:
            key, value = ..., np.where(key, unselected(value, key), self)
        value = self.tape.lift(value)
        if self.dtype.kind not in "fc" or (value.is_complex and not self.is_complex):
            value = value.astype(self.dtype)
        self.cells[known(key, "it assigns through an index that varies; use np.where")] = (
            value.cells
        )

    def _looked_up(self, keys: tuple[Any, ...]) -> "Traced":
        """Indexing by calculated integers, such as a column of the data, beside whole slices."""
        first = next(k for k, key in enumerate(keys) if not isinstance(key, slice))
        stop = max(k for k, key in enumerate(keys) if not isinstance(key, slice)) + 1
        indices = [self.tape.lift(key) for key in keys[first:stop]]
        if any(index.dtype.kind not in "iu" for index in indices):
            raise UntraceableError(VARYING_MASK)
        table = self.cells[(*keys[:first], *[slice(None)] * len(indices), *keys[stop:])]
        before, after = table.shape[:first], table.shape[stop:]
        flat, valid = self.tape.lift(0), self.tape.lift(True)
        for index, length in zip(indices, table.shape[first:stop], strict=True):
            flat = flat * length + np.where(index < 0, index + length, index)
            valid = valid & (index >= -length) & (index < length)
        corner: Any = (*[slice(None)] * first, *[0] * len(indices))
        starts = np.arange(table.size).reshape(table.shape)[corner]
        starts = starts.reshape((*before, *[1] * flat.ndim, *after))
        spread = (..., *[None] * len(after))
        firsts = self.tape.lift(flat * math.prod(after)).cells[spread]
        firsts, offsets = np.broadcast_arrays(firsts, starts)
        take = partial(graph.take, index=self.tape.node(firsts), offsets=offsets.ravel())
        found = self.tape.linear(take, self.moved(table), firsts.shape)
        return self.moved(self.tape.lift(np.where(valid[spread], found, np.nan)).cells)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        for selection in _selections(inputs):
            return selection.__array_ufunc__(ufunc, method, *inputs, **options)
        [out] = options.pop("out", [None])
        if method == "__call__" and "where" in options and out is not None:
            chosen = options.pop("where")
            result = np.where(chosen, self.__array_ufunc__(ufunc, method, *inputs, **options), out)
            return self._written(result, out)
        function = ufunc if method == "__call__" else (ufunc, method)
        result = self._dispatch(function, getattr(ufunc, method), inputs, options)
        return self._written(result, out)

    @staticmethod
    def _written(result: Any, out: Any) -> Any:
        if not isinstance(out, Traced) or not out.ndim:  # a number is not changed in place
            return result
        out[...] = result
        return out

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        for selection in _selections(inputs):
            return selection.__array_function__(function, (), inputs, options)
        return self._dispatch(function, function, inputs, options)

    def _dispatch(self, key: Any, function: Any, inputs: Any, options: dict[str, Any]) -> Any:
        changes_input = key is np.fill_diagonal or (isinstance(key, tuple) and key[1] == "at")
        if not (varies((inputs, options)) or changes_input):
            return standing_in(self.tape, function(*known(inputs), **known(options)))
        name = f"{key[0].__name__}.{key[1]}" if isinstance(key, tuple) else key.__name__
        if key not in RULES:
            raise UntraceableError(f"{name} cannot be traced")
        try:
            return RULES[key](self.tape, *inputs, **options)
        except TypeError as error:
            raise UntraceableError(f"{name} cannot be traced with these arguments") from error

    def __copy__(self, _: Any = None) -> "Traced":
        """On the same tape, which the default would copy too."""
        return self.moved(self.cells.copy())

    __deepcopy__ = __copy__

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in ("reshape", "ravel", "flatten", "transpose", "squeeze", "copy", "swapaxes"):
            return lambda *given, **options: self.moved(
                getattr(self.cells, name)(*given, **options)
            )
        if name in ("T", "values"):  # the last, and `to_numpy`, are those of a Series
            return self.moved(self.cells.T) if name == "T" else self
        if name == "to_numpy":
            return lambda *_, **__: self
        if name in ("item", "tolist") and not self.is_known:
            return lambda: self.reshape(()) if name == "item" or not self.ndim else list(self)
        if name == "fill":
            return lambda value: self.__setitem__(..., value)
        if hasattr(np.ndarray, name) and getattr(np, name, None) in RULES:
            return lambda *given, **options: getattr(np, name)(self, *given, **options)
        return getattr(self.known(f".{name} cannot be traced"), name)


def _is_varying_mask(key: Any) -> bool:
    return isinstance(key, Traced) and key.dtype == bool and not key.is_known


def _selections(inputs: Any) -> Iterator[Selection]:
    return (each for each in inputs if isinstance(each, Selection))


def traced_in(given: Any) -> Iterator[Traced]:
    if isinstance(given, Traced):
        yield given
    elif isinstance(given, list | tuple | dict):
        for item in given.values() if isinstance(given, dict) else given:
            yield from traced_in(item)


def varies(given: Any) -> bool:
    """Whether anything in it depends on a parameter."""
    return not all(each.is_known for each in traced_in(given))


def tape_in(given: Any) -> Tape | None:
    return next((each.tape for each in traced_in(given)), None)


def known(given: Any, *what: str) -> Any:
    """The same with plain arrays for the stand-ins, which must depend on no parameter."""
    if isinstance(given, dict):
        return {key: known(item, *what) for key, item in given.items()}
    if isinstance(given, list | tuple):
        return (list if isinstance(given, list) else tuple)(known(item, *what) for item in given)
    return given.known(*what)[()] if isinstance(given, Traced) else given


def standing_in(tape: Tape, given: Any) -> Any:
    """Arrays as stand-ins, so that parameters can be written into them or index them."""
    if type(given) in (list, tuple):
        return type(given)(standing_in(tape, item) for item in given)
    is_numbers = type(given) is np.ndarray and given.ndim and given.dtype.kind in "biufc"
    return tape.lift(given) if is_numbers else given
