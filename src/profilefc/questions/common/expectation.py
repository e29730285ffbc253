"""Experiments simulated at a stated truth, and the quantiles that say what result to expect."""

import math
from typing import Annotated, Any

from pydantic import Field, field_validator

from profilefc.analysis.fields import Integer, Number
from profilefc.analysis.settings import Settings
from profilefc.analysis.validation import Section
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.ensemble import Distribution
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import Source, ToySet
from profilefc.construction.trial import ToyPlan, throws_auxiliary
from profilefc.core import sizes
from profilefc.core.model import Model
from profilefc.support.arrays import Floats


class Expected(Section):
    """Experiments simulated at a stated truth. Parameters not under `at` are fitted to the data."""

    at: Annotated[dict[str, Number], Field(min_length=1)]
    experiments: Annotated[Integer, Field(ge=10, le=sizes.TOYS_PER_POINT)] = 1000

    @field_validator("at", mode="before")
    @classmethod
    def _one_truth(cls, given: Any) -> Any:
        for name, value in given.items() if isinstance(given, dict) else ():
            if isinstance(value, list | dict):
                raise ValueError(
                    f"'{name}' takes one number here. For a test's significance against several "
                    "true values, ask under `sensitivities`, or call profilefc.sensitivity"
                )
        return given


def experiments_at(
    model: Model, truth: Floats, statistic: Statistic, spec: Settings, stream: Stream, count: int
) -> ToyPlan:
    """So many experiments at the truth. Each gives its value of the statistic."""
    source = Source(tuple(truth.tolist()))
    return ToyPlan((ToySet(statistic, source, stream, count, throws_auxiliary(model, spec)),))


def critical_error(distribution: Distribution, alpha: float) -> float:
    """The Monte Carlo error of `distribution.critical(alpha)`: that of p, over the density."""
    critical = distribution.critical(alpha)
    if math.isnan(critical):
        return math.nan
    value = distribution.p_value(critical)
    error = value.error * math.sqrt(alpha / value.p) or (
        math.sqrt(alpha * (1 - alpha) / distribution.n_toys) if distribution.n_toys else 0.0
    )
    step = min(2 * error, alpha / 2, (1 - alpha) / 2)
    low, high = distribution.critical(alpha + step), distribution.critical(alpha - step)
    rise = (high - low) / 2 if math.isfinite(high) else critical - low
    return rise * error / step if step else 0.0
