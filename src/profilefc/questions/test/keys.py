"""The keys of a test and of a sensitivity. docs/analysis-file.md explains each."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from profilefc.analysis.fields import (
    Axis,
    Conditions,
    Integer,
    Number,
    Numbers,
    Positive,
    ToyCount,
    without_repeats,
)
from profilefc.analysis.settings import Beta, NuisanceGrid, Settings
from profilefc.analysis.validation import Section
from profilefc.core import sizes
from profilefc.questions.common.expectation import Expected
from profilefc.questions.question import Question

NODES_PER_SHARE = 200  # at least: each share finds the ends of the region, which takes as many fits
FEWEST_EXPERIMENTS = 100  # two of them then lie beyond each end of the 2σ band


class BergerBoos(Section):
    scan: NuisanceGrid
    beta: Beta = 0.005
    toys: ToyCount = 2000
    cut: Positive = 2.8


class Test(Question):
    __test__ = False  # not for pytest

    hypothesis: Annotated[Conditions, Field(min_length=1)]
    against: Conditions | None = None
    berger_boos: BergerBoos | None = None
    expected: Expected | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not any(self.hypothesis):
            raise ValueError("the hypothesis names no parameter")
        return self

    @property
    def about(self) -> set[str]:
        return {name for limits in (*self.hypothesis, *(self.against or ())) for name in limits}

    @property
    def toys_in_all(self) -> int:
        own = self.toys_per_trial * (2 if self.against else 1)
        own += self.toys_per_trial + self.expected.experiments if self.expected else 0
        return own + (self.n_points * self.berger_boos.toys if self.berger_boos else 0)

    @property
    def n_points(self) -> int:
        axes = self.berger_boos.scan.values() if self.berger_boos else ()
        return math.prod(min(axis.points, 100) for axis in axes)

    @property
    def steps(self) -> list[str]:
        return ["berger_boos"] * bool(self.berger_boos) + ["cls"] * bool(self.against)

    @property
    def most_shares(self) -> int:
        return max(self.n_points // NODES_PER_SHARE, 1)


def _kind_of_truth(given: Any) -> str:
    return (
        "axis" if isinstance(given, dict | Axis) else "list" if isinstance(given, list) else "one"
    )


TrueValues = Annotated[
    Annotated[Number, Tag("one")]
    | Annotated[Axis, Tag("axis")]
    | Annotated[Numbers, AfterValidator(without_repeats), Tag("list")],
    Discriminator(_kind_of_truth),
]


class Sensitivity(Question):
    """A test's `expected`, in which one parameter takes several true values in turn."""

    hypothesis: Annotated[Conditions, Field(min_length=1)]
    at: dict[str, TrueValues]
    experiments: Annotated[Integer, Field(ge=FEWEST_EXPERIMENTS, le=sizes.TOYS_PER_POINT)] = 1000
    one_sided: bool | None = None
    title: str | None = None

    @model_validator(mode="after")
    def _steps_through_one(self) -> Self:
        if not any(self.hypothesis):
            raise ValueError("the hypothesis names no parameter")
        if len(stepped := [n for n, given in self.at.items() if not isinstance(given, float)]) != 1:
            raise ValueError(
                "at: give exactly one parameter a list of true values, or {start, stop, points}"
                + (f". Here {' and '.join(stepped)} have several" if stepped else "")
            )
        sizes.require_at_most(len(self.values), sizes.GRID_POINTS, "true values")
        return self

    def defaults(self, parent: Settings) -> dict[str, Any]:
        """The band reaches 2σ beyond the median, where plain toys soon run out."""
        weighted = {} if "importance" in parent.model_fields_set else {"importance": "auto"}
        return super().defaults(parent) | weighted

    @property
    def stepped(self) -> str:
        return next(name for name, given in self.at.items() if not isinstance(given, float))

    @property
    def values(self) -> list[float]:
        steps = self.at[self.stepped]
        return (
            steps.values.tolist() if isinstance(steps, Axis) else sorted(np.ravel(steps).tolist())
        )

    def expected_at(self, value: float) -> Expected:
        stated = {name: given for name, given in self.at.items() if isinstance(given, float)}
        return Expected(at=stated | {self.stepped: value}, experiments=self.experiments)

    @property
    def expected(self) -> Expected:
        """At the first value."""
        return self.expected_at(self.values[0])

    @property
    def about(self) -> set[str]:
        return {self.stepped, *(name for limits in self.hypothesis for name in limits)}

    @property
    def unplanned(self) -> set[str]:
        return super().unplanned | {"one_sided"}

    @property
    def toys_in_all(self) -> int:
        return len(self.values) * (self.toys_per_trial + self.experiments)

    @property
    def n_points(self) -> int:
        return len(self.values)

    @property
    def most_shares(self) -> int:
        return len(self.values)
