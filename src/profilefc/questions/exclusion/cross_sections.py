"""The cross sections of a grid's signals, which turn a limit on the strength into one in pb."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from profilefc.analysis.fields import ColumnName, Positive, as_list
from profilefc.analysis.settings import Names
from profilefc.analysis.sources import Source
from profilefc.analysis.validation import Section
from profilefc.core.errors import InputError, suggestion
from profilefc.questions.exclusion.places import Point, describe_point
from profilefc.readers.columns import read_columns


def _rows(given: Any) -> Any:
    """A key is a coordinate or several: a tuple in Python, and "200, 80" in a file."""
    if not isinstance(given, dict):
        return given
    keys = (key.split(",") if isinstance(key, str) else list(as_list(key)) for key in given)
    return list(zip(keys, given.values(), strict=True))


class CrossSections(Section):
    """In pb, from a table's `file` or as `values`. They depend on the axes under `by`."""

    file: Source = None
    column: ColumnName = "cross_section"
    by: Names = Field(default_factory=list)
    values: Annotated[list[tuple[list[float], Positive]], BeforeValidator(_rows)] = Field(
        default_factory=list
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (not self.values):
            raise ValueError("give either a file or values")
        return self

    def read(self, axes: Sequence[str]) -> Self:
        """With values in place of a file. By default they go by the first axes."""
        by = self.by or list(axes[: len(self.values[0][0]) if self.values else 1])
        for name in by:
            if name not in axes:
                raise InputError(f"by: '{name}' is no axis. {suggestion(name, axes)}")
        values = self.values
        if self.file is not None:
            columns = read_columns(self.file, [*by, self.column])
            own = columns[self.column]
            own.require(own.values > 0, "expected a cross section above zero")
            places = np.column_stack([columns[name].values for name in by]).tolist()
            values = list(zip(places, own.values.tolist(), strict=True))
        seen = set()
        for place, _ in values:
            if len(place) != len(by):
                raise InputError(f"{place} should be the values of {' and '.join(by)}")
            if tuple(place) in seen:
                raise InputError(
                    f"{describe_point(by, place)} is listed twice. If the cross section depends "
                    "on both axes, name them under `by`"
                )
            seen.add(tuple(place))
        return self.model_copy(update={"file": None, "by": by, "values": sorted(values)})

    def at(self, axes: Sequence[str], point: Point) -> float:
        """Along one axis the logarithm is interpolated, for it falls about linearly with a mass."""
        wanted = [point[axes.index(name)] for name in self.by]
        places, values = zip(*self.values, strict=True)
        if wanted in places:
            return values[places.index(wanted)]
        if len(wanted) > 1 or not places[0] < wanted < places[-1]:
            raise InputError(f"there is none for {describe_point(self.by, wanted)}")
        return float(np.exp(np.interp(wanted[0], np.ravel(places), np.log(values))))


def _shorthand(given: Any) -> Any:
    if given is None or isinstance(given, CrossSections):
        return given
    if isinstance(given, dict):
        return given if given.keys() & CrossSections.model_fields.keys() else {"values": given}
    return {"file": given}


GivenCrossSections = Annotated[CrossSections | None, BeforeValidator(_shorthand)]
