"""A user's function or formula of some parameters, compiled with its gradient."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from profilefc.analysis.formulas import Formula
from profilefc.core.errors import InputError, suggestion
from profilefc.core.parameters import Parameter
from profilefc.fitting.likelihood.formulas import Formulas, evaluate_formulas, new_formulas
from profilefc.jit.compiling import entry_point
from profilefc.models.user.calling import UserFunction
from profilefc.models.user.costs import cost_from
from profilefc.models.user.freezing import Frozen, frozen
from profilefc.models.user.paths import remark_on, running_users_code
from profilefc.models.user.tracer import as_array, compile_cost
from profilefc.support.arrays import Floats

Definition = str | Callable[..., Any] | Frozen


def kept(definitions: Any) -> dict[str, Definition]:
    """Copies that nothing can change later."""
    if not (isinstance(definitions, Mapping) and definitions):
        raise InputError("give a dictionary of names, each with a function or a formula")
    result: dict[str, Definition] = {}
    for name, given in definitions.items():
        if not (isinstance(name, str) and name):
            raise InputError(f"{name!r:.60} is no name")
        if type(given) in (int, float):
            given = repr(given)
        if not (isinstance(given, str | Frozen) or callable(given)):
            raise InputError(f"{name}: expected a function or a formula, not {given!r:.60}")
        result[name] = given if isinstance(given, str) else frozen(given)
    return result


class Quantity:
    """`indices` are the parameters that it depends on, perhaps through `earlier` quantities."""

    def __init__(
        self,
        name: str,
        given: Definition,
        parameters: Sequence[Parameter],
        earlier: Mapping[str, "Quantity"],
    ) -> None:
        self.name, self._earlier, names = name, earlier, [p.name for p in parameters]
        self._function, self._arguments = _bound(given, names, list(earlier))
        through = (k for each in self._arguments if each in earlier for k in earlier[each].indices)
        own = (names.index(each) for each in self._arguments if each not in earlier)
        self.indices: list[int] = sorted({*own, *through})
        self._names = [names[k] for k in self.indices or [0]]
        self.parameters = [parameters[k] for k in self.indices or [0]]
        self._require_one_number()
        self.cost = cost_from(
            self._calculated,
            lambda: compile_cost(self._calculated, 1, self.parameters),
            self.parameters,
            np.zeros((1, 1)),
        )
        self.remarks = (remark_on(f"function '{name}'", self.cost.obstacle),) * bool(
            self.cost.obstacle
        )
        self.identity = (
            name,
            self.cost.identity,
            self.indices,
            given if isinstance(given, str) else "",
        )
        self.watched: tuple[UserFunction, ...] = ()
        if self.cost.obstacle and isinstance(self._function, UserFunction):
            known = dict(zip(self._names, self.parameters, strict=True))
            if known.keys() >= set(self._arguments):
                self.watched = (self._function.watch([known[each] for each in self._arguments]),)

    def _calculated(self, _: Any, point: Any) -> Any:
        values = dict(zip(self._names, point, strict=True))
        return as_array(self._of(values, point), point).reshape(())

    def _of(self, values: Mapping[str, Any], point: Any, call: Any = UserFunction.__call__) -> Any:
        earlier, function = self._earlier, self._function
        given = {
            each: earlier[each]._of(values, point) if each in earlier else values[each]
            for each in self._arguments
        }
        if isinstance(function, Formula):
            return function(given)
        return call(function, as_array(list(given.values()), point))

    def _require_one_number(self) -> None:
        if isinstance(function := self._function, UserFunction):
            start = np.array([parameter.start for parameter in self.parameters], dtype=float)
            values = dict(zip(self._names, start, strict=True))
            if (size := function.numbers(self._of(values, start, UserFunction.checked)).size) != 1:
                hint = " Its arguments must be named as the parameters are." * (
                    function.order is None
                )
                raise InputError(f"the function returns {size} numbers, not one.{hint}".rstrip("."))


def _bound(
    given: Definition, names: list[str], earlier: list[str]
) -> tuple[Formula | UserFunction, list[str]]:
    """What to call, and the names of what it takes."""
    if isinstance(given, str):
        formula, known = Formula(given), [*names, *earlier]
        for name in formula.names:
            if name not in known and name != "pi":
                raise InputError(f"'{name:.60}' is not a parameter. {suggestion(name, known)}")
        return formula, [name for name in formula.names if name in known]
    function = frozen(given)[0]
    listed = inspect.signature(getattr(function, "py_func", function)).parameters
    names = [*names, *(name for name in earlier if name in listed)]
    taken = [names[k] for k in UserFunction(given, names, "function").taken]
    return UserFunction(given, taken, "function"), taken


def formulas_of(quantities: Sequence[Quantity], parameters: Sequence[Parameter]) -> Formulas:
    routines = [each.cost.routine.routine for each in quantities]
    return new_formulas(routines, [each.indices or [0] for each in quantities], parameters)


def values_of(formulas: Formulas, points: Floats) -> Floats:
    """Points × formulas."""
    out = np.empty((len(points), len(formulas.routines)))
    with running_users_code():
        entry_point(evaluate_formulas)(formulas, np.array(points, dtype=float, order="C"), out)
    return out
