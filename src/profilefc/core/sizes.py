"""Sizes beyond which an analysis is refused before any work starts."""

from profilefc.core.errors import InputError

BINS = 20_000
CORRELATED_BINS = 2_000
VARYING_BINS = 400  # with a covariance that is factorised at every step
EVENTS = 100_000
CUSTOM_VALUES = 100_000
PARAMETERS = 2_000
TABLE_ENTRIES = 20_000_000  # any dense table of a model, such as bins × parameters
FIT_STARTS = 4_096
GRID_POINTS = 100_000
SIGNALS = 2_000  # in one grid, each with a model of its own
NUISANCE_GRID_POINTS = 10_000
ENSEMBLES = 1_000_000
TOYS_PER_POINT = 10_000_000
TOYS = 100_000_000_000
COUNT = 1e12
EXACT_COUNT = 1e5
FILE_BYTES = 500_000_000


def require_at_most(size: float, limit: float, what: str) -> None:
    if size > limit:
        shown = f"{size:,.0f}" if size < 1e15 else f"about 1e{len(str(int(size))) - 1}"
        raise InputError(f"{shown} {what} is above the limit of {limit:,.0f}")
