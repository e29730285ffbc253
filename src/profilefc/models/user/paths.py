"""The two ways in which the minimiser reaches a user's code: compiled, or through Python."""

import math
import warnings
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from profilefc.core.errors import ResultWarning
from profilefc.core.parameters import Parameter
from profilefc.jit.program.graph import UntraceableError
from profilefc.jit.routines import RAISED, Bound, from_python, is_interrupted
from profilefc.models.user.calling import describe
from profilefc.models.user.kernel import NO_ROUTINE, Differences, FunctionTables
from profilefc.support.arrays import Floats

PROBES = 40


def predicting_in_python(function: Callable[[Floats], Any]) -> Bound:
    """The routine `predict(point, expected)`. Where the function raises, the prediction is NaN."""

    def predict(point: Floats, expected: Floats) -> float:
        try:
            expected[:] = math.nan if RAISED and is_interrupted() else function(point)
        except BaseException as error:
            RAISED[:], expected[:] = [error], math.nan
        return 0.0

    return from_python(predict)


def costing_in_python(function: Callable[[Floats, Floats], Any]) -> Bound:
    """The routine `cost(dataset, point)`, likewise."""

    def cost(dataset: Floats, point: Floats) -> float:
        try:
            return math.nan if RAISED and is_interrupted() else float(function(dataset, point))
        except BaseException as error:
            RAISED[:] = [error]
            return math.nan

    return from_python(cost)


@contextmanager
def running_users_code() -> Iterator[None]:
    """Around compiled code that may call back: raises or reports what happened inside."""
    with np.errstate(all="ignore"):  # a fit may probe where the function is undefined
        yield
    if RAISED:
        if not isinstance(error := RAISED.pop(), Exception):
            raise error
        warnings.warn(
            f"the model's function raised an error during fits: {describe(error)}. Such points "
            "count as forbidden; if they are not, mend the function",
            ResultWarning,
            stacklevel=3,
        )


def differences_of(parameters: Sequence[Parameter], kinked: Container[int] = ()) -> Differences:
    """What numerical derivatives need. On its bounds, a `kinked` parameter always gets one."""
    ends = [(-math.inf, math.inf) if p.periodic else (p.low, p.high) for p in parameters]
    lows, highs = np.array(ends, dtype=float).T.copy()
    steps = np.array([0.0 if p.is_discrete else p.step for p in parameters])
    kinks = np.array([k in kinked for k in range(len(steps))], dtype=float)
    return Differences(steps, lows, highs, kinks, np.zeros(len(parameters)))


def tables_of(
    routines: Sequence[Bound],
    parameters: Sequence[Parameter],
    size: int,
    name: str,
    kinked: Container[int] = (),
) -> FunctionTables:
    """For a prediction of `size` bins, from its routine and perhaps its derivative's."""
    predict, pull_back, *_ = *(bound.routine for bound in routines), NO_ROUTINE
    identity = np.array(list(name.encode()), dtype=float)
    differences = differences_of(parameters, kinked)
    return FunctionTables(predict, pull_back, differences, identity, *np.zeros((2, size)))


def probe_points(parameters: Sequence[Parameter], count: int = PROBES) -> Iterator[Floats]:
    """The start, and points from close beside it to the far ends of the ranges."""
    rng = np.random.default_rng(0)
    yield np.array([p.start for p in parameters], dtype=float)
    for reach in np.geomspace(1e-3, 2, count - 1):
        ranges = [p.ranges[rng.integers(len(p.ranges))] for p in parameters]
        moved = [p.start + reach * p.step * rng.normal() for p in parameters]
        yield np.clip(moved, *np.array(ranges, dtype=float).T)


def remark_on(role: str, obstacle: UntraceableError | None) -> str:
    """Which path was taken, for the user."""
    if obstacle is None:
        return f"The {role} was traced, and runs as compiled code with exact derivatives."
    return f"The {role} takes the slow path, with numerical derivatives: {obstacle}."
