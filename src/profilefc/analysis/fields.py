"""The kinds of value that several sections share."""

import math
import re
import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from profilefc.analysis.validation import Section
from profilefc.core import sizes
from profilefc.core.errors import suggestion
from profilefc.core.levels import alpha_of
from profilefc.core.parameters import Constraint, Hypothesis, Parameter, Range
from profilefc.readers.text import require_file
from profilefc.support.arrays import Floats


def _name(given: Any) -> Any:
    given = str(given) if type(given) is int else given
    given = unicodedata.normalize("NFC", given) if isinstance(given, str) else given
    if isinstance(given, str) and not re.fullmatch(r"\w([\w .+-]{0,78}[\w+-])?", given):
        raise ValueError(
            f"'{given:.90}' cannot name a file. Use up to 80 letters, digits, spaces and _ . + -, "
            "and begin with a letter or a digit"
        )
    return given


def _level(given: Any) -> str:
    alpha_of(str(given))
    return str(given)


def _existing_file(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path())
    path = folder / path.expanduser()
    if not path.exists():
        path = Path(str(path).replace("\\", "/"))
    require_file(path)
    return path.absolute()


def _not_a_flag(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError(f"should be a number, not {str(given).lower()}")
    return given


def as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def without_repeats(items: list[Any]) -> list[Any]:
    for index, item in enumerate(items):
        if item in items[:index]:
            raise ValueError(f"'{item}' is listed twice")
    return items


Name = Annotated[str, BeforeValidator(_name)]
Level = Annotated[str, BeforeValidator(_level)]
Levels = Annotated[list[Level], BeforeValidator(as_list), AfterValidator(without_repeats)]
File = Annotated[Path, AfterValidator(_existing_file)]
Number = Annotated[float, BeforeValidator(_not_a_flag)]
Integer = Annotated[int, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
Numbers = Annotated[list[Number], BeforeValidator(as_list), Field(min_length=1)]
ColumnName = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
Decimal = Literal["point", "comma"]
ToyCount = Annotated[Integer, Field(ge=1, le=sizes.TOYS_PER_POINT)]


class ParameterSpec(Section):
    """Bounded by default; else cyclic, discrete (`values`), or constrained by a measurement.

    That is Gaussian (`sigma`), log-normal (`factor`) or a sideband's `count`.
    """

    min: Number | None = None
    max: Number | None = None
    start: Number | None = None
    seeds: list[Number] | None = None
    cyclic: bool = False
    values: Numbers | None = None
    mean: Number | None = None
    sigma: Positive | None = None
    correlations: dict[str, Annotated[Number, Field(gt=-1, lt=1)]] | None = None
    median: Positive | None = None
    factor: Annotated[Number, Field(gt=1)] | None = None
    count: Annotated[Number, Field(ge=0)] | None = None
    ratio: Positive | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = self.model_dump(exclude_defaults=True).keys()
        kinds = {
            "values": {"values", "start"},
            "sigma": {"sigma", "mean", "min", "max", "correlations"},
            "factor": {"factor", "median"},
            "count": {"count", "ratio"},
            "cyclic": {"cyclic", "min", "max", "start", "seeds"},
        }
        for key, allowed in kinds.items():
            if key in given and (extra := given - allowed):
                raise ValueError(f"'{min(extra)}' does not go with '{key}'")
        needs = {"mean": "sigma", "correlations": "sigma", "median": "factor", "ratio": "count"}
        for key, needed in needs.items():
            if key in given and needed not in given:
                raise ValueError(f"'{key}' needs '{needed}'")
        return self

    def build(self, name: str) -> Parameter:
        low = -math.inf if self.min is None else self.min
        high = math.inf if self.max is None else self.max
        if self.values:
            return Parameter.discrete(name, self.values, self.start)
        if self.sigma:
            plain = Parameter.constrained(name, self.mean or 0.0, self.sigma, low, high)
            others = tuple(sorted((self.correlations or {}).items()))
            own = Constraint(self.mean or 0.0, self.sigma, correlations=others)
            return replace(plain, constraint=own)
        if self.factor:
            return Parameter.lognormal(name, self.median or 1.0, self.factor)
        if self.count is not None:
            return Parameter.sideband(name, self.count, self.ratio or 1.0)
        make = Parameter.cyclic if self.cyclic else Parameter.bounded
        return make(name, low, high, self.start, self.seeds)


class Axis(Section):
    """Values evenly spaced on a linear or a logarithmic scale, both ends included."""

    start: Number
    stop: Number
    points: Annotated[Integer, Field(ge=1, le=sizes.GRID_POINTS)]
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        if self.points == 1 and self.start != self.stop:
            raise ValueError("a single point needs start and stop to be equal")
        if self.points > 1 and not self.start < self.stop:
            raise ValueError("start must be below stop")
        if self.scale == "log" and self.start <= 0:
            raise ValueError("a logarithmic scale needs a start above zero")
        return self

    @property
    def values(self) -> Floats:
        if self.points == 1:
            return np.array([self.start])
        if self.scale == "log":
            inner = np.geomspace(self.start, self.stop, self.points)[1:-1]
            return np.array([self.start, *(float(f"{x:.12g}") for x in inner), self.stop])
        spaced = np.linspace(self.start, self.stop, self.points)
        tidy = np.round(spaced, 11 - math.floor(math.log10(self.stop - self.start)))
        return np.concatenate([spaced[:1], tidy[1:-1], spaced[-1:]])


class Limit(Section):
    """A parameter's value, its [min, max], or either end by name."""

    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, given: Any) -> Any:
        if isinstance(given, list | tuple) and len(given) == 2:
            return {"min": given[0], "max": given[1]}
        return {"min": given, "max": given} if isinstance(given, int | float) else given

    @property
    def range(self) -> Range:
        return (
            -math.inf if self.min is None else self.min,
            math.inf if self.max is None else self.max,
        )


class Condition(Limit):
    """The same, or the `values` of which the parameter has one."""

    values: Numbers | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_longer_list(cls, given: Any) -> Any:
        if isinstance(given, list | tuple) and len(given) != 2:
            raise ValueError(
                "a list is a range, [min, max]. For one of several, write {values: [...]}"
            )
        return given

    def on(self, name: str) -> Hypothesis:
        span = Hypothesis.of({name: self.range})
        return span & Hypothesis.one_of(name, self.values) if self.values else span


def _resolve_hypotheses(given: Any, info: ValidationInfo) -> list[Any]:
    named = (info.context or {}).get("hypotheses")
    named = named if isinstance(named, dict) else {}
    for part in as_list(given):
        if isinstance(part, str) and part not in named:
            raise ValueError(f"no hypothesis is named '{part}'. {suggestion(part, named)}")
    return [named[part] if isinstance(part, str) else part for part in as_list(given)]


# Limits on parameters, or the name of a set of them, or a list of either that all hold.
Conditions = Annotated[list[dict[str, Condition]], BeforeValidator(_resolve_hypotheses)]


def hypothesis_of(conditions: list[dict[str, Condition]]) -> Hypothesis:
    result = Hypothesis()
    for condition in conditions:
        for name, own in condition.items():
            result &= own.on(name)
    return result
