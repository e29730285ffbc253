"""A prediction or a cost that is reached by its address.

Where it has no derivative of its own, or one that is not finite, as √x has at zero, a difference
takes its place. So it does on a bound with a kink, where `np.where(x > 0, x, 0)` has the slope of
the side that no fit can reach.
"""

import math
from typing import NamedTuple

import numpy as np

from profilefc.fitting.likelihood.cost import difference_step
from profilefc.fitting.likelihood.kernel import KERNELS, Kernel
from profilefc.jit.algebra import copy, fill
from profilefc.jit.compiling import compiled
from profilefc.jit.exporting import routine_of
from profilefc.jit.routines import Bound, Routine, call
from profilefc.support.arrays import Floats

NO_ROUTINE = Routine(0, 0)
# A cost of many counts may hold a huge constant, whose last digits would hide a short change.
ABOVE_ROUNDING, LONGEST_CHANGE = 1e-13, 1e-3  # in steps: for each unit of the cost, and at most


class Differences(NamedTuple):
    steps: Floats  # zero for a discrete parameter
    lows: Floats
    highs: Floats
    kinks: Floats  # one for a parameter with a kink on a bound
    exact: Floats  # scratch space for the routine's own derivatives


@compiled
def _is_exact(differences: Differences, k: int, value: float) -> bool:
    is_inside = (differences.lows[k] < value) & (value < differences.highs[k])
    return (abs(differences.exact[k]) < math.inf) & (is_inside | (differences.kinks[k] == 0))


class FunctionTables(NamedTuple):
    predict: Routine
    pull_back: Routine
    differences: Differences
    identity: Floats  # stands for the function in the model's fingerprint
    base: Floats  # the rest is scratch space
    moved: Floats


def predict(tables: FunctionTables, point: Floats, expected: Floats) -> None:
    own = point[: len(tables.differences.steps)]
    call(tables.predict.address, tables.predict.context, own, tables.base, own[:0])
    copy(tables.base, expected)


def pull_back(tables: FunctionTables, point: Floats, slopes: Floats, gradient: Floats) -> None:
    steps, _, highs, _, exact = tables.differences
    own = point[: len(steps)]
    fill(exact, 0.0 if tables.pull_back.address else math.nan)
    if tables.pull_back.address:
        call(tables.pull_back.address, tables.pull_back.context, own, slopes, exact)
    missing = 0
    for k in range(len(steps)):  # with no branch, so that it vectorises
        is_known, is_wanted = _is_exact(tables.differences, k, own[k]), steps[k] > 0
        gradient[k] += exact[k] if is_known & is_wanted else 0.0
        missing += is_wanted > is_known
    for k in range(len(steps) if missing else 0):
        if steps[k] > 0 and not _is_exact(tables.differences, k, own[k]):
            value, change = own[k], difference_step(own[k], steps[k], highs[k])
            for _ in range(2):  # the other side, if this one is forbidden
                own[k], rise = value + change, 0.0
                call(tables.predict.address, tables.predict.context, own, tables.moved, own[:0])
                for i in range(len(tables.base)):
                    rise += slopes[i] * (tables.moved[i] - tables.base[i])
                if math.isfinite(rise):
                    break
                change = -change
            own[k] = value
            gradient[k] += rise / change


def twin(tables: FunctionTables, point: Floats) -> Floats:
    Bound(tables.predict)(np.array(point, dtype=float), expected := np.empty(len(tables.base)))
    return expected


KERNELS[FunctionTables] = Kernel(predict, pull_back, twin)


class Differenced(NamedTuple):
    cost: Routine
    has_gradient: bool
    differences: Differences


@routine_of(Differenced)
def _cost(tables: Differenced, dataset: Floats, point: Floats, gradient: Floats) -> float:
    (steps, lows, highs, _, exact), (address, context) = tables.differences, tables.cost
    own, wanted = point[: len(steps)], tables.has_gradient and len(gradient) > 0
    fill(exact, 0.0 if wanted else math.nan)
    cost = call(address, context, dataset, own, exact if wanted else exact[:0])
    if not (len(gradient) and math.isfinite(cost)):
        return cost
    for k in range(len(steps)):
        if steps[k] > 0 and _is_exact(tables.differences, k, own[k]):
            gradient[k] += exact[k]
        elif steps[k] > 0:
            # From both sides where it can: a cost's curvature would bias one side's minimum.
            value, change = own[k], abs(difference_step(own[k], steps[k], highs[k]))
            change = max(change, steps[k] * min(ABOVE_ROUNDING * abs(cost), LONGEST_CHANGE))
            change = -change if value + change > highs[k] else change
            own[k] = value + change
            ahead = call(address, context, dataset, own, exact[:0])
            own[k] = value - change
            allowed = lows[k] <= own[k] <= highs[k]
            behind = call(address, context, dataset, own, exact[:0]) if allowed else math.nan
            own[k] = value
            if math.isfinite(ahead) and math.isfinite(behind):
                gradient[k] += (ahead - behind) / (2 * change)
            else:
                gradient[k] += (ahead - cost if math.isfinite(ahead) else cost - behind) / change
    return cost
