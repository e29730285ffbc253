"""The keys of a grid of signals. docs/signal-grids.md explains each."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field

from profilefc.analysis.fields import Numbers, without_repeats
from profilefc.analysis.settings import Names, Settings
from profilefc.core import sizes
from profilefc.core.errors import InputError, located, suggestion
from profilefc.questions.exclusion.columns import TAKEN
from profilefc.questions.exclusion.cross_sections import GivenCrossSections
from profilefc.questions.exclusion.places import Point, describe_point
from profilefc.questions.question import Question

FITS_PER_SIGNAL = 8  # in units of a scan's points: a signal's limits take about 30 fits
SIGNALS_PER_SHARE = 6  # of `refine_edges`: toys are added at few of them


def axis_along(points: Sequence[Point]) -> int:
    """The axis along which ranges are given: the first, unless only the second varies."""
    return int(len(points) > 1 and len({point[0] for point in points}) == 1)


class Exclusion(Question):
    parameter: str
    signals: dict[str, Any] = Field(default_factory=dict)
    axes: Annotated[Names, AfterValidator(without_repeats)] = Field(default_factory=list)
    points: list[Numbers] = Field(default_factory=list)
    cross_sections: GivenCrossSections = None
    toys_at: Literal["observed", "contours", "grid"] = "contours"
    log: Names = Field(default_factory=list)
    title: str | None = None

    def inheriting(self, parent: Settings) -> Self:
        """Signals are excluded at 95%, unless the file names other levels."""
        own = super().inheriting(parent)
        named = "levels" in self.model_fields_set | parent.model_fields_set
        levels = own.levels if named else ["95%"]
        return own.model_copy(update={"levels": levels, "refine": levels})

    def placed(self, axes: Sequence[str], points: Iterable[Point]) -> Self:
        """With the axes and the points that were found for it, once those make sense."""
        ordered = sorted(list(map(float, point)) for point in points)
        sizes.require_at_most(len(ordered), sizes.SIGNALS, "signals")
        if len(axes) not in (1, 2):
            raise InputError(f"a grid has one or two axes, not {len(axes)}: {', '.join(axes)}")
        if taken := TAKEN & set(axes):
            raise InputError(f"'{min(taken)}' is a column of the results. Rename that axis")
        names = set()
        for point in ordered:
            if len(point) != len(axes):
                raise InputError(f"{point} should be the values of {' and '.join(axes)}")
            if (name := describe_point(axes, point)) in names:
                raise InputError(f"{name} is listed twice")
            names.add(name)
        for name in self.log:
            if name not in axes:
                raise InputError(f"log: '{name}' is no axis. {suggestion(name, axes)}")
            if min(point[axes.index(name)] for point in ordered) <= 0:
                raise InputError(f"log: the values of '{name}' must be above zero")
        with located("cross_sections"):
            if known := self.cross_sections and self.cross_sections.read(axes):
                for point in ordered:
                    known.at(axes, point)
        update = {"axes": list(axes), "points": ordered, "cross_sections": known, "signals": {}}
        return self.model_copy(update=update)

    def member(self, name: str, point: Point) -> str:
        """What the model of this point is called, in the family and in messages."""
        return f"exclusion {name}, at {describe_point(self.axes, point)}"

    def members(self, name: str) -> list[str]:
        return [self.member(name, point) for point in self.points]

    @property
    def along(self) -> int:
        return axis_along(self.points)

    @property
    def unplanned(self) -> set[str]:
        return {"refine", "title", "cross_sections"}

    @property
    def about(self) -> set[str]:
        return {self.parameter}

    @property
    def n_points(self) -> int:
        return FITS_PER_SIGNAL * len(self.points)

    @property
    def most_shares(self) -> int:
        return len(self.points)

    @property
    def follows_contours(self) -> bool:
        """Exact sums are cheap, and are made at every point."""
        return self.toys_at != "grid" and bool(self.most_toys)

    @property
    def edges(self) -> int:
        return len(self.points) // SIGNALS_PER_SHARE if self.follows_contours else 0

    @property
    def conclusions(self) -> int:
        return int(self.follows_contours)

    @property
    def toys_in_all(self) -> int:
        return 2 * self.toys_per_trial * len(self.points)
