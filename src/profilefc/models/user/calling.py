"""Loading a user's function, and calling it with the parameters that it asks for."""

import contextlib
import copy
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from profilefc.core.errors import InputError, located, suggestion
from profilefc.core.parameters import FREE, Parameter
from profilefc.models.user.freezing import Frozen, frozen
from profilefc.models.user.tracer import call_user
from profilefc.readers.imports import beside
from profilefc.support.arrays import Floats
from profilefc.support.digests import PACKAGE

Argument = inspect.Parameter
BESIDE = 0.0137  # of a step: no special value
ROUNDING = 1e-9  # by this share, two calls of one function may differ


class UserFunction:
    """It takes `leading` arguments, such as the data, and then parameters by name or as one array.

    `role` names it in messages. `order` is which parameter each argument is; None for one array.
    What is called is a frozen copy, so later changes to the arrays that it reads do not count.
    """

    def __init__(self, given: Any, names: Sequence[str], role: str, leading: int = 0) -> None:
        if not (isinstance(given, Frozen) or callable(given)):
            raise InputError(f"the {role} must be a function, not {given!r:.60}")
        self.frozen = frozen(given)
        function, self._modules = self.frozen
        self.function, self.role = function, role
        self._witnesses: list[tuple[Any, Floats]] = []
        arguments = list(
            inspect.signature(getattr(function, "py_func", function)).parameters.values()
        )
        if len(arguments) < leading:
            raise InputError(f"the {role} takes no argument before the parameters, and needs one")
        self.order, self._keywords = _matched(arguments[leading:], list(names), role)
        every = range(len(names)) if self.order is None else self.order.tolist()
        self.taken = sorted({*every, *self._keywords.values()})  # the parameters that it is given

    @property
    def by_position(self) -> bool:
        return not self._keywords

    def __call__(self, point: Any, *leading: Any) -> Any:
        if not self._modules:
            return self._call(point, *leading)
        others = {name: sys.modules[name] for name in self._modules if name in sys.modules}
        sys.modules.update(self._modules)
        try:
            return self._call(point, *leading)
        finally:
            for name in self._modules:
                del sys.modules[name]
            sys.modules.update(others)

    def _call(self, point: Any, *leading: Any) -> Any:
        if self.order is None:
            return call_user(self.function, point, *leading, point.copy())
        named = {name: point[k] for name, k in self._keywords.items()}
        return call_user(self.function, point, *leading, *point[self.order], **named)

    def plain(self, point: Any, *leading: Any) -> Any:
        """The call of the slow path, where each microsecond counts."""
        if self._keywords or self._modules:
            return self(point, *leading)
        if self.order is None:
            return self.function(*leading, point.copy())
        return self.function(*leading, *point[self.order])

    def watch(self, parameters: Sequence[Parameter], *leading: Any) -> "UserFunction":
        """Remember results, for `require_unchanged`. A random function has none to remember.

        One is at the start, and one beside it, since a signal of zero hides its whole shape.
        """
        start = np.array([p.start for p in parameters], dtype=float)
        moves = [p.step * (BESIDE if p.start < p.high else -BESIDE) for p in parameters]
        moved = [FREE.nearest(p, p.start + move) for p, move in zip(parameters, moves, strict=True)]
        for point in (start, np.array(moved, dtype=float)):
            arguments = copy.deepcopy((point, *leading))
            with contextlib.suppress(InputError):
                if _same(first := self._result(arguments), self._result(arguments)):
                    self._witnesses.append((arguments, first))
        return self

    def require_unchanged(self) -> None:
        """Files, compiled code and libraries' settings cannot be frozen, so a change is refused."""
        if not all(_same(self._result(given), result) for given, result in self._witnesses):
            raise InputError(
                f"the {self.role} no longer gives what it gave when the model was built: a file "
                "that it reads has changed, or an array in a library or in compiled code. "
                "Build the model again"
            )

    def _result(self, arguments: Any) -> Floats:
        result = self.checked(*copy.deepcopy(arguments))
        parts = result if isinstance(result, tuple | list) and len(result) else [result]
        return np.concatenate([np.ravel(self.numbers(part)) for part in parts])

    def checked(self, point: Any, *leading: Any, where: str = "at the starting values") -> Any:
        """The same as `explained`, without NumPy's warnings."""
        with np.errstate(all="ignore"):
            return self.explained(point, *leading, where=where)

    def explained(self, point: Any, *leading: Any, where: str) -> Any:
        """The result. An error inside the function becomes one that names its line."""
        try:
            return self(point, *leading)
        except Exception as error:
            raise InputError(f"{where} the {self.role} raised {describe(error)}") from None

    def numbers(self, returned: Any) -> Any:
        """What it returned, as an array of doubles."""
        try:
            given = np.asarray(returned)
            values = given.astype(float, casting="same_kind" if given.dtype != object else "unsafe")
        except (TypeError, ValueError):
            raise InputError(f"the {self.role} returns {returned!r:.60}, not numbers") from None
        if given.dtype in (np.float16, np.float32):
            raise InputError(
                f"the {self.role} returns {given.dtype}, which is too coarse for fits. "
                "Compute in float64"
            )
        return values


def _same(first: Floats, second: Floats) -> bool:
    return first.shape == second.shape and np.allclose(first, second, ROUNDING, 0, equal_nan=True)


def _matched(arguments: list[Argument], names: list[str], role: str) -> tuple[Any, dict[str, int]]:
    """The parameters to pass by position, and those to pass by keyword."""
    kinds = {argument.kind for argument in arguments}
    listed = [a for a in arguments if a.kind not in (Argument.VAR_KEYWORD, Argument.VAR_POSITIONAL)]
    wanted = [a for a in listed if a.name in names or a.default is Argument.empty]
    if not wanted and Argument.VAR_POSITIONAL in kinds and Argument.VAR_KEYWORD not in kinds:
        return np.arange(len(names)), {}
    if len(wanted) == 1 and wanted[0].name.lower() not in map(str.lower, names):
        return None, {}
    for argument in wanted:
        if argument.name not in names:
            raise InputError(
                f"the {role}'s argument '{argument.name}' is not among the parameters. "
                + suggestion(argument.name, names)
            )
    placed = [
        argument.name
        for position, argument in enumerate(wanted)
        if argument is listed[position] and argument.kind is not Argument.KEYWORD_ONLY
    ]
    rest = names if Argument.VAR_KEYWORD in kinds else [argument.name for argument in wanted]
    keywords = {name: names.index(name) for name in rest if name not in placed}
    return np.array([names.index(name) for name in placed], dtype=int), keywords


def load_functions(path: Path, *names: str) -> list[Frozen]:
    """Run the file, and return these functions of it."""
    with located(path), beside(path):
        found = importlib.util.spec_from_file_location(f"profilefc_model_{path.stem}", path)
        if found is None:
            raise InputError("the name of a Python file must end in .py")
        module = sys.modules[found.name] = importlib.util.module_from_spec(found)
        try:
            # From the source: cached bytecode misses an edit of equal length within one second.
            exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"running it raised {describe(error)}") from None
        functions = {key: value for key, value in vars(module).items() if callable(value)}
        for name in names:
            if name not in functions:
                raise InputError(f"it has no function '{name}'. {suggestion(name, functions)}")
        return [frozen(functions[name]) for name in names]


def describe(error: BaseException) -> str:
    """With the line of the user's code that raised it."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(str(PACKAGE))]
    place = f" ({Path(own[0].filename).name}, line {own[0].lineno})" if own else ""
    return f"{type(error).__name__}: {str(error).strip():.300}{place}"
