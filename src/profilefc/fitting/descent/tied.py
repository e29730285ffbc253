"""One local minimisation under ties: rounds of the usual descent, by the method of multipliers.

Each round minimises ℓ with the ties as stiff springs, which gives a lower bound. Moving that point
onto the ties gives an upper one. The springs are shifted until the two agree.
"""

import math
from typing import Any, NamedTuple

from profilefc.fitting.descent import batch
from profilefc.fitting.descent.bfgs import (
    ABANDONED,
    CONVERGED,
    INVALID,
    STALLED,
    Workspace,
    minimise,
)
from profilefc.fitting.descent.boxes import Boxes
from profilefc.fitting.descent.curvature import multiply
from profilefc.fitting.descent.kinks import minimise_over_kinks
from profilefc.fitting.likelihood.cost import Likelihood, cost_and_gradient
from profilefc.fitting.likelihood.formulas import formula
from profilefc.fitting.likelihood.ties import TiedTables, Ties, beyond, evaluate_ties, meet
from profilefc.fitting.tolerances import Effort
from profilefc.jit.algebra import add_scaled, copy, dot, zeros
from profilefc.jit.compiling import compiled
from profilefc.support.arrays import Floats

STIFFNESS = 30.0  # over the data's: a round cuts the miss by as much, and the valley stays wide
STIFFER, SLOW = 30.0, 0.25  # the springs grow by the first if the gap shrinks less than the second
MOST_ROUNDS = 60
FINEST_GOAL, ROUNDING = 2e-8, 1e-13  # of ℓ: what two separate evaluations can resolve


class Tied(NamedTuple):
    point: Floats  # that of `descent`
    descent: Workspace
    ties: Ties
    is_kinked: bool
    metric: Floats  # the inverse Fisher matrix without the ties
    best: Floats  # the lowest point so far that meets them
    moved: Floats
    spare: Floats


def new_tied(descent: Workspace, ties: Ties, is_kinked: bool) -> Tied:
    width = len(descent.point)
    return Tied(descent.point, descent, ties, is_kinked, zeros(width, width), *zeros(3, width))


def _under_ties(
    tables: Any,
    likelihood: Likelihood,
    dataset: Floats,
    boxes: Boxes,
    box: int,
    effort: Effort,
    to_beat: float,
    work: Tied,
) -> tuple[float, float, int]:
    own, ties, low, high = work.descent, work.ties, boxes.low[box], boxes.high[box]
    for i in range(len(low)):
        ties.scales[i] = likelihood.steps[i] ** 2
    if not meet(ties, work.point, low, high, likelihood.steps):
        return math.inf, 0.0, INVALID
    copy(work.point, work.best)
    goal, augmented = max(effort.goal, FINEST_GOAL), TiedTables(tables, ties)
    finer = Effort(goal / 4 if effort.goal else 0.0, *effort[1:])
    least, bound, gap, is_settled = math.inf, math.inf, math.inf, False
    for turn in range(MOST_ROUNDS):
        is_shared, before = turn == 0 and box < len(boxes.ready), bound
        if not is_settled:
            batch.set_metric(tables, likelihood, dataset, boxes, box, is_shared, own)
            for i in range(len(low)):
                copy(boxes.matrices[box, i] if is_shared else own.fresh_metric[i], work.metric[i])
        evaluate_ties(ties, work.point, low, high)
        if turn == 0:
            _set_springs(low, high, work)
        _add_springs(len(low), work)

        if (effort.kinked or work.is_kinked) and effort.goal > 0:
            bound, is_minimum = minimise_over_kinks(
                augmented, likelihood, dataset, low, high, own.fresh_metric, finer.goal, own
            )
            gain, status = 0.0, CONVERGED if is_minimum else STALLED
        else:
            bound, gain, status = minimise(
                augmented, likelihood, dataset, low, high, own.fresh_metric, finer, to_beat, own
            )
        if turn == 0 and (status == ABANDONED or bound == math.inf):
            return bound, gain, status
        least = _keep_if_lower(tables, likelihood, dataset, low, high, least, work)
        if status == ABANDONED:
            break
        is_trusted = not (
            effort.confirm or (is_shared and batch.outgrown(likelihood, boxes.expected[box]))
        )
        if status == CONVERGED:
            is_settled = is_trusted or abs(before - bound) < 0.01
        else:
            is_settled = abs(before - bound) < goal  # so a fresh metric has found no way down
        if status == STALLED and not is_settled:
            continue
        if is_settled and abs(least - bound) < goal + ROUNDING * abs(least):
            copy(work.best, work.point)
            return least, 0.0, STALLED if status == STALLED else CONVERGED

        evaluate_ties(ties, work.point, low, high)
        is_slow, gap = not -goal < least - bound < max(SLOW * gap, goal), abs(least - bound)
        for k in range(len(ties.lows)):
            shift, growth = (
                beyond(ties, k, ties.values[k] + ties.shifts[k]),
                STIFFER if is_slow else 1.0,
            )
            ties.shifts[k] = shift / growth if math.isfinite(shift) else 0.0
            ties.weights[k] *= growth
        if (is_slow and not least - bound < 0.01) or least - bound < -goal:  # it may have escaped
            copy(work.best, work.point)
    copy(work.best, work.point)
    return least, 0.0, ABANDONED if least > to_beat else STALLED


batch.DESCENTS[Tied] = _under_ties


@compiled
def _set_springs(low: Floats, high: Floats, work: Tied) -> None:
    """From each formula's variance. Its gradient misleads at a turning point and near a pole."""
    ties, point = work.ties, work.point
    for k in range(len(ties.lows)):
        seen = 0.0
        for j in range(ties.formulas.routines[k, 2]):
            i, change = ties.formulas.indices[k, j], math.inf
            value, move = point[i], min(work.metric[i, i] ** 0.5, (high[i] - low[i]) / 2)
            for moved in (value - move, value + move):
                if low[i] <= moved <= high[i]:
                    point[i] = moved
                    found = abs(formula(ties.formulas, k, point, point[:0]) - ties.values[k])
                    change = found if 0 < found < change else change
            point[i], seen = value, seen + (change**2 if change < math.inf else 0.0)
        seen = seen if seen > 0 else (1e-3 * ties.spreads[k]) ** 2
        multiply(work.metric, work.descent.corrections, 0, ties.normals[k], work.spare)
        linear = dot(ties.normals[k], work.spare)
        variance = max(linear, 1e-6 * seen) if linear < seen else seen
        ties.weights[k], ties.shifts[k] = STIFFNESS / (2 * variance), 0.0


@compiled
def _add_springs(size: int, work: Tied) -> None:
    """The descent's metric is `work.metric` with their curvature (Sherman and Morrison)."""
    ties, metric, along = work.ties, work.descent.fresh_metric, work.spare
    for i in range(size):
        copy(work.metric[i], metric[i])
    for k in range(len(ties.lows)):
        if not ties.lows[k] < ties.values[k] + ties.shifts[k] < ties.highs[k]:
            multiply(metric, work.descent.corrections, 0, ties.normals[k], along)
            variance = dot(ties.normals[k], along)
            total = variance * (1 + 1e-12) + 0.5 / ties.weights[k]
            for i in range(size if math.isfinite(variance) else 0):
                add_scaled(-along[i] / total, along, metric[i])


@compiled
def _keep_if_lower(
    tables: Any,
    likelihood: Likelihood,
    dataset: Floats,
    low: Floats,
    high: Floats,
    least: float,
    work: Tied,
) -> float:
    """Move a copy of the point onto the ties. Parameters leave their bounds only if they must."""
    for may_leave in (False, True):
        copy(work.point, work.moved)
        for i in range(len(low)):
            is_movable = may_leave or low[i] < work.point[i] < high[i]
            work.ties.scales[i] = work.metric[i, i] if is_movable else 0.0
        if meet(work.ties, work.moved, low, high, likelihood.steps):
            cost = cost_and_gradient(tables, likelihood, dataset, work.moved, work.spare)
            if cost < least:
                copy(work.moved, work.best)
                return cost
            break
    return least
