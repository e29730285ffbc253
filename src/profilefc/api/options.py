"""The types of the questions' options, and what those that all questions share mean."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, Literal, ParamSpec, TypedDict, TypeVar

from profilefc.analysis.settings import Method
from profilefc.core.errors import InputError, suggestion

Methods = Method | Sequence[Method]
Levels = str | float | Sequence[str | float]
Importance = bool | Literal["auto"]
StatisticName = Literal["two_sided", "cls"]
Names = str | Sequence[str]
Values = Mapping[str, float]
Hold = Mapping[str, float | Literal["best_fit"]]
# A value, [min, max], {"min": ...}, or {"values": [...]}.
Limit = float | Sequence[float] | Mapping[str, float | Sequence[float]]
Conditions = Mapping[str, Limit] | Sequence[Mapping[str, Limit]]
Steps = tuple[float, float, int] | tuple[float, float, int, str] | Mapping[str, Any]


class ToyRange(TypedDict, total=False):
    min: int
    max: int
    precision: float


class NuisanceOptions(TypedDict, total=False):
    auxiliary: Literal["fixed", "thrown"]
    assume: Mapping[str, float | Sequence[float]]
    priors: Mapping[str, Mapping[str, Any]]
    from_priors: Names
    scan: Names | Mapping[str, int | Mapping[str, float]]
    beta: float


class ExpectedOptions(TypedDict, total=False):
    at: Values
    experiments: int


class BergerBoosOptions(TypedDict, total=False):
    scan: Names | Mapping[str, int | Mapping[str, float]]
    beta: float
    toys: int
    cut: float


Toys = int | Literal["exact"] | ToyRange

SHARED = """

Every question also takes these. One that is left out has the default of an analysis file.

hold: Parameters that are held in every fit. A key is a name, a wildcard, a datacard's group or
    "constrained", and a value is a number or "best_fit".
method: Where toys are thrown. By default "profile", at the nuisances that fit the data best
    under the hypothesis. "wilks" throws none. docs/choosing-a-method.md has the others.
toys: How many for each hypothesis: a number, {"min": 1000, "max": 5000, "precision": 0.05},
    or "exact" to sum over the counts of a one-bin model.
levels: Confidence levels, written like "2sigma", "95%" or 0.95. By default 1σ and 90%.
refine: The levels whose edges get toys between the grid's points.
importance: True or "auto" weights the toys, to reach beyond about 3σ.
nuisances: Options of the method, such as {"auxiliary": "thrown"}.
name, seed: They decide the random numbers. Give the workflow's to get the workflow's numbers.
progress: Whether to show a progress bar.
cores: How many to throw toys on; by default all. It changes no number.
"""

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def with_shared_options(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Documents them, and answers a misspelt option as an analysis file would."""
    known = inspect.signature(function).parameters

    @wraps(function)
    def checked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        for key in options.keys() - known.keys():
            raise InputError(f"unknown key '{key}'. {suggestion(key, known)}")
        return function(*arguments, **options)

    checked.__doc__ = inspect.cleandoc(function.__doc__ or "") + SHARED
    return checked
