"""A copy of a user's function that sees stand-ins for all that NumPy cannot intercept.

`np.array([a, b])`, `math.exp(a)`, `norm.pdf(x, a)` and `TABLE[index]` never ask their arguments.
So the copy gets globals of its own, in which those names, the arrays and the user's other
functions are replaced. The original, and everything that it can reach, stays as it was.
"""

import builtins
import cmath
import copy
import functools
import math
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba.extending import is_jitted
from scipy import special

from profilefc.jit.program.graph import MOST_ELEMENTS, UntraceableError
from profilefc.jit.tracing import distributions, functions, interpolators, matrices, ufuncs  # noqa: F401
from profilefc.jit.tracing.array import Tape, known, standing_in, tape_in, traced_in, varies

LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
LONGEST_LIST = 10_000  # a longer one is data, and is not searched for arrays
MAKING = (np.zeros, np.ones, np.empty, np.eye, np.identity, np.arange, np.linspace)
CONVERTING = (np.asarray, np.asanyarray, np.ascontiguousarray)


def _is_ufunc(name: str) -> bool:
    """math.remainder rounds to the nearest multiple, and NumPy's rounds down."""
    return name != "remainder" and any(getattr(np, name, None) is each for each in ufuncs.FORMULAS)


def _extreme(choose: Any, *items: Any) -> Any:
    """Python's max or min, which passes over a NaN unless that comes first."""
    return functools.reduce(
        lambda a, b: np.where(np.isnan(b), a, choose(a, b)), items if len(items) > 1 else items[0]
    )


def _of_complex(name: str, z: Any) -> Any:
    return getattr(np, name)(z.astype(complex))


def _refuse(name: str, *_: Any, **__: Any) -> None:
    raise UntraceableError(f"{name} cannot be traced")


_IN_CMATH = ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "sinh", "cosh")
MATHEMATICS: dict[Any, Any] = {
    **{f: getattr(np, name) for name, f in vars(math).items() if _is_ufunc(name)},
    **{math.erf: special.erf, math.erfc: special.erfc, math.lgamma: special.gammaln},
    math.log: lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    math.hypot: lambda *sides: functools.reduce(np.hypot, sides, 0.0),
    math.gamma: special.gamma,
    math.prod: lambda items: functools.reduce(np.multiply, items),
    math.fsum: sum,
    max: functools.partial(_extreme, np.maximum),
    min: functools.partial(_extreme, np.minimum),
    special.logsumexp: distributions.logsumexp,
    **{getattr(cmath, name): functools.partial(_of_complex, name) for name in _IN_CMATH},
    cmath.phase: np.angle,
    cmath.rect: lambda r, phi: r * np.exp(1j * phi),
}
REPLACED = MATHEMATICS | matrices.SCIPY


class Proxy:
    """A module or a table, whose members are replaced as they are asked for."""

    def __init__(self, original: Any, replace: Callable[[Any], Any]) -> None:
        self._original, self._replace = original, replace

    def __getattr__(self, name: str) -> Any:
        return self._replace(getattr(self._original, name))

    def __getitem__(self, key: Any) -> Any:
        return self._replace(self._original[known(key)])

    def __len__(self) -> int:
        return len(self._original)


class StandIns:
    """Calling it gives the stand-in for any value. `home` is the user's own package."""

    def __init__(self, tape: Tape, home: str) -> None:
        self.tape, self.home = tape, home.partition(".")[0]
        self._made: dict[int, tuple[Any, Any]] = {}  # the original is kept, so its id stays taken

    def __call__(self, value: Any) -> Any:
        if id(value) not in self._made:
            self._made[id(value)] = value, value  # what refers to itself meets the original
            self._made[id(value)] = value, self._stand_in(value)
        return self._made[id(value)][1]

    def _stand_in(self, value: Any) -> Any:
        kind = type(value)
        if kind.__module__.startswith("pandas") and kind.__name__ == "Series":
            return self(value.to_numpy())
        if kind is types.ModuleType or kind.__name__ in ("DataFrame", "NpzFile"):
            return Proxy(value, self)
        if value is np.r_:
            return _Row()
        if kind is np.ndarray:
            return Proxy(value, self) if value.dtype.names else standing_in(self.tape, value)
        if kind is dict and len(value) < LONGEST_LIST:
            return {key: self(item) for key, item in value.items()}
        if isinstance(value, list | tuple) and len(value) < LONGEST_LIST:
            return getattr(kind, "_make", kind)([self(item) for item in value])
        if kind.__module__.startswith("scipy.sparse") and hasattr(value, "toarray"):
            return _Sparse(self.tape, value)
        if replaced := distributions.stand_in(value) or interpolators.stand_in(self.tape, value):
            return replaced
        if callable(value) and (replaced := self._callable(value)):
            return replaced
        is_own = kind is types.SimpleNamespace or self._is_users(kind.__module__)
        return self._instance(value) if is_own and hasattr(value, "__dict__") else value

    def _callable(self, value: Any) -> Any:
        if is_jitted(value):
            return self._function(value.py_func)
        if isinstance(value, functools.partial):
            return functools.partial(self(value.func), *self(value.args), **self(value.keywords))
        if isinstance(value, types.MethodType) and self(value.__self__) is not value.__self__:
            return getattr(self(value.__self__), value.__name__)
        if isinstance(value, types.FunctionType) and self._is_users(value.__module__):
            return self._function(value)
        if any(value is each for each in MAKING):
            return lambda *given, **options: standing_in(self.tape, value(*given, **options))
        if value is np.array or any(value is each for each in CONVERTING):
            return functools.partial(self._array, value)
        if value is np.full:
            return lambda shape, fill_value, dtype=None: self._array(
                np.array, np.broadcast_to(fill_value, shape), dtype
            )
        if any(value is each for each in REPLACED):
            return functools.partial(_either, self.tape, value, REPLACED[value])
        if isinstance(value, types.BuiltinFunctionType) and value.__module__ == "cmath":
            refuse = functools.partial(_refuse, f"cmath.{value.__name__}")
            return functools.partial(_either, self.tape, value, refuse)
        if type(value) is type(np.sum) or isinstance(value, np.ufunc):
            return _Listening(value)
        return None

    def _array(self, original: Any, given: Any, dtype: Any = None, **options: Any) -> Any:
        if not tape_in(given):
            return standing_in(self.tape, original(given, dtype, **options))
        array = self.tape.lift(given)
        if dtype is not None and np.dtype(dtype) != array.dtype:
            return array.astype(dtype)
        return array.copy() if original is np.array else array

    def _function(self, function: Any) -> Any:
        names = set(_names_in(function.__code__))
        own = dict(function.__globals__)
        own["__builtins__"] = vars(builtins) | {
            "max": self(max),
            "min": self(min),
            "complex": _Complex,
            "__import__": lambda *given: self(__import__(*given)),
        }
        cells = tuple(types.CellType() for _ in function.__closure__ or ())
        twin = types.FunctionType(function.__code__, own, function.__name__, None, cells)
        self._made[id(function)] = function, twin
        twin.__defaults__, twin.__kwdefaults__ = map(
            self, (function.__defaults__, function.__kwdefaults__)
        )
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self(original.cell_contents)
        own |= {name: self(own[name]) for name in names & own.keys()}
        return twin

    def _instance(self, value: Any) -> Any:
        methods = {
            name: self(member)
            for kind in reversed(type(value).__mro__)
            for name, member in vars(kind).items()
            if isinstance(member, types.FunctionType)
        }
        twin = copy.copy(value)
        if methods:
            object.__setattr__(
                twin, "__class__", type(type(value).__name__, (type(value),), methods)
            )
        self._made[id(value)] = value, twin
        vars(twin).update({name: self(member) for name, member in vars(value).items()})
        return twin

    def _is_users(self, module: str | None) -> bool:
        package = (module or "").partition(".")[0]
        if package == "profilefc" or package in sys.stdlib_module_names:
            return False
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        return package == self.home or not file.startswith(LIBRARIES)


class _Complex:
    """The built-in `complex`, both to make a number and as a dtype."""

    dtype = np.dtype(complex)

    def __new__(cls, real: Any = 0.0, imag: Any = 0.0) -> Any:
        return real + 1j * imag if varies((real, imag)) else complex(*known((real, imag)))


class _Row:
    """np.r_, for joining."""

    def __getitem__(self, parts: Any) -> Any:
        return (
            np.hstack([tape.lift(each) for each in parts])
            if (tape := tape_in(parts))
            else np.r_[parts]
        )


class _Sparse:
    """One of SciPy's sparse matrices, for multiplying."""

    __array_ufunc__ = None  # so that `array @ matrix` is left to it

    def __init__(self, tape: Tape, matrix: Any) -> None:
        self._tape, self._matrix = tape, matrix

    def __getattr__(self, name: str) -> Any:
        if name == "T":
            return _Sparse(self._tape, self._matrix.T)
        return self.__matmul__ if name == "dot" else getattr(self._matrix, name)

    def __matmul__(self, other: Any) -> Any:
        if not varies(other):
            return standing_in(self._tape, self._matrix @ known(other))
        if math.prod(self._matrix.shape) > MOST_ELEMENTS:
            raise UntraceableError(f"it has a sparse matrix of the shape {self._matrix.shape}")
        return self._matrix.toarray() @ self._tape.lift(other)

    def __rmatmul__(self, other: Any) -> Any:
        return (self.T @ self._tape.lift(other).T).T


class _Listening:
    """A NumPy function that also finds the stand-ins inside lists, as in np.sum([a, b])."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def __getattr__(self, name: str) -> Any:
        return getattr(self._function, name)

    def __call__(self, *given: Any, **options: Any) -> Any:
        function = self._function
        first = next(traced_in((given, options)), None)
        if first is None:
            return function(*given, **options)
        if isinstance(function, np.ufunc):
            if len(given) > function.nin:
                *inputs, options["out"] = given
                given = tuple(inputs)
            out = {"out": (options.pop("out"),)} if "out" in options else {}
            return first.__array_ufunc__(function, "__call__", *given, **options, **out)
        return first.__array_function__(function, (), given, options)


def _either(tape: Tape, original: Any, traceable: Any, *given: Any, **options: Any) -> Any:
    given = tuple(list(each) if isinstance(each, Iterator) else each for each in given)
    if not varies((given, options)):
        return standing_in(tape, original(*known(given), **known(options)))
    return traceable(*given, **options)


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names_in(inner)
