"""The columns of a grid's tables, beside its axes. docs/signal-grids.md describes each."""

from typing import NamedTuple

from profilefc.support.arrays import Floats

# The contours of one level. As with limits, −2σ is the strongest of the expected ones.
LINES = ("observed", "-2sigma", "-1sigma", "expected", "+1sigma", "+2sigma")
OUTLINE = "grid"  # in place of a line, for the area that the points span


class AtOne(NamedTuple):
    """The verdict on one signal, at a strength of one."""

    cls: float
    cls_err: float
    cls_is_bound: bool
    source: str
    cls_expected: Floats
    cls_asymptotic: float
    cls_expected_asymptotic: Floats
    lambda_data: float
    n_toys: int
    n_failed: int
    effective_toys: float
    data_fit_failed: bool


class Limits(NamedTuple):
    """The asymptotic limits on one signal's strength. Beyond its upper bound they are NaN."""

    limit: float
    limit_expected: Floats


IN_PB = ("cross_section", "limit_pb", "limit_expected_pb")
OF_LINE = ("method", "level", "line")
OF_RANGE = ("low", "high", "low_err", "high_err", "low_is_open", "high_is_open", "source")
TAKEN = frozenset(
    [*AtOne._fields, *Limits._fields, *IN_PB, *OF_LINE, *OF_RANGE, "excluded", "piece", "is_open"]
)
