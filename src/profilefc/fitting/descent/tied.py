"""One local minimisation under ties: rounds of the usual descent, by the method of multipliers.

Each round minimises ℓ with the ties as stiff springs, which gives a lower bound. Moving that point
onto the ties gives an upper one. The springs are shifted until the two agree.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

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
from profilefc.fitting.descent.kinks import Kinked, minimise_over_kinks
from profilefc.fitting.likelihood.cost import Likelihood, cost_and_gradient
from profilefc.fitting.likelihood.formulas import formula
from profilefc.fitting.likelihood.ties import (
    TiedTables,
    Ties,
    beyond,
    evaluate_ties,
    leave_no_freedom,
    meet,
)
from profilefc.fitting.tolerances import Effort
from profilefc.jit.algebra import add_scaled, copy, dot, fill, zeros
from profilefc.jit.compiling import HELPER_OPTIONS, compiled
from profilefc.support.arrays import Floats

STIFFNESS = 30.0  # over the data's: a round cuts the miss by as much, and the valley stays wide
STIFFER, SLOW = 30.0, 0.25  # the springs grow by the first if the gap shrinks less than the second
MOST_ROUNDS = 60
# A stiffness that no metric can hold, as where a ratio tends to 0 / 0; and the gap then left.
AT_POLE, GAP_AT_POLE = 1e9, 1e-5
ESCAPED = 0.01  # a gap this large that does not close says that the springs have lost their hold
UNSEEN = 1e-3  # of a formula's usual change: what stands in for it where the formula is flat
FINEST_GOAL, ROUNDING = 2e-8, 1e-13  # of ℓ: what two separate evaluations can resolve


class Tied(NamedTuple):
    point: Floats  # that of `descent`
    descent: Workspace
    ties: Ties
    low: Floats  # the box, with those parameters held that the ties alone decide
    high: Floats
    metric: Floats  # the inverse Fisher matrix without the ties
    best: Floats  # the lowest point so far that meets them
    moved: Floats
    spare: Floats


def new_tied(descent: Workspace, ties: Ties) -> Tied:
    width, (low, high) = len(descent.point), np.zeros((2, len(ties.formulas.cycles)))
    metric, (best, moved, spare) = zeros(width, width), zeros(3, width)
    return Tied(descent.point, descent, ties, low, high, metric, best, moved, spare)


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
    if not _start_on_ties(boxes.low[box], boxes.high[box], likelihood.steps, work):
        return math.inf, 0.0, INVALID
    own, low, high, goal = work.descent, work.low, work.high, max(effort.goal, FINEST_GOAL)
    augmented = TiedTables(tables, work.ties)
    finer = Effort(goal / 4 if effort.goal else 0.0, *effort[1:])
    least, bound, gap, is_settled = math.inf, math.inf, math.inf, False
    for turn in range(MOST_ROUNDS):
        is_shared, before = turn == 0 and box < len(boxes.ready), bound
        if not is_settled:
            batch.set_metric(tables, likelihood, dataset, boxes, box, is_shared, own)
            _take_metric(boxes.matrices[box] if is_shared else own.fresh_metric, work)
        evaluate_ties(work.ties, work.point, low, high)
        if turn == 0:
            _set_springs(work)
        elif not is_settled:
            _add_bends(work)
        is_at_pole = _add_springs(work) > AT_POLE

        bound, gain, status = _round(
            augmented, likelihood, dataset, low, high, own.fresh_metric, finer, to_beat, own
        )
        if turn == 0 and (status == ABANDONED or bound == math.inf):
            return bound, gain, status
        least = _keep_if_lower(tables, likelihood, dataset, least, work)
        if status == ABANDONED:
            break

        # As without ties, a descent counts once a fresh metric finds no way further down.
        is_stale = effort.confirm or (is_shared and batch.outgrown(likelihood, boxes.expected[box]))
        is_settled = abs(before - bound) < (max(0.01, goal) if status == CONVERGED else goal)
        is_settled |= status == CONVERGED and not is_stale
        allowed = goal + ROUNDING * abs(least) + (GAP_AT_POLE if is_at_pole else 0.0)
        if is_settled and abs(least - bound) < allowed:
            copy(work.best, work.point)
            return least, 0.0, STALLED if status == STALLED and not is_at_pole else CONVERGED
        if is_settled or status != STALLED:
            is_slow = not -goal < least - bound < max(SLOW * gap, goal)
            _shift_springs(STIFFER if is_slow else 1.0, work)
            gap = abs(least - bound)
            if least - bound < -goal or (is_slow and not gap < ESCAPED):
                copy(work.best, work.point)
    copy(work.best, work.point)
    return least, 0.0, ABANDONED if least > to_beat else STALLED


batch.DESCENTS[Tied] = _under_ties


def _round(*arguments: Any) -> tuple[float, float, int]:
    """One descent, in the way that the type of the scratch space says."""
    raise NotImplementedError


@overload(_round, jit_options=HELPER_OPTIONS, strict=False)
def _choose_round(
    tables: Any,
    likelihood: Any,
    dataset: Any,
    low: Any,
    high: Any,
    metric: Any,
    effort: Any,
    to_beat: Any,
    work: Any,
) -> Any:
    return _over_kinks if work.instance_class is Kinked else minimise


def _over_kinks(
    tables: Any,
    likelihood: Likelihood,
    dataset: Floats,
    low: Floats,
    high: Floats,
    metric: Floats,
    effort: Effort,
    to_beat: float,
    work: Kinked,
) -> tuple[float, float, int]:
    cost, is_minimum = minimise_over_kinks(
        tables, likelihood, dataset, low, high, metric, effort.goal, work
    )
    return cost, 0.0, CONVERGED if is_minimum else STALLED


@compiled
def _start_on_ties(low: Floats, high: Floats, steps: Floats, work: Tied) -> bool:
    """Returns whether the point could be moved there. What the ties alone decide then stays."""
    ties, indices = work.ties, work.ties.formulas.indices
    for i in range(len(low)):
        ties.scales[i], work.low[i], work.high[i] = steps[i] ** 2, low[i], high[i]
    if not meet(ties, work.point, low, high, steps):
        return False
    copy(work.point, work.best)
    for k in range(len(ties.lows) if leave_no_freedom(ties, low, high) else 0):
        for i in indices[k, : ties.formulas.routines[k, 2]]:
            work.low[i] = work.high[i] = work.point[i]
    return True


@compiled
def _take_metric(given: Floats, work: Tied) -> None:
    """Copy it to `work.metric`, and hold there what is held here."""
    metric, size = work.metric, len(work.low)
    for i in range(size):
        copy(given[i], metric[i])
    for k in range(size):
        if work.low[k] == work.high[k] and metric[k, k] > 0:
            copy(metric[k], work.spare)
            for i in range(size):
                add_scaled(-work.spare[i] / work.spare[k], work.spare, metric[i])
                metric[i, k] = 0.0
            fill(metric[k], 0.0)


@compiled
def _set_springs(work: Tied) -> None:
    """From each formula's variance. Its gradient misleads at a turning point and near a pole."""
    ties, point, low, high = work.ties, work.point, work.low, work.high
    for k in range(len(ties.lows)):
        seen, is_free = 0.0, False
        for i in ties.formulas.indices[k, : ties.formulas.routines[k, 2]]:
            value, move = point[i], min(work.metric[i, i] ** 0.5, (high[i] - low[i]) / 2)
            change, is_free = math.inf, is_free or low[i] < high[i]
            for moved in (value - move, value + move):
                if low[i] <= moved <= high[i]:
                    point[i] = moved
                    found = abs(formula(ties.formulas, k, point, point[:0]) - ties.values[k])
                    change = found if 0 < found < change else change
            point[i], seen = value, seen + (change**2 if change < math.inf else 0.0)
        seen = seen if seen > 0 else (UNSEEN * ties.spreads[k]) ** 2
        multiply(work.metric, work.descent.corrections, 0, ties.normals[k], work.spare)
        linear = dot(ties.normals[k], work.spare)
        variance = max(linear, UNSEEN**2 * seen) if linear < seen else seen
        ties.weights[k], ties.shifts[k] = STIFFNESS / (2 * variance) if is_free else 0.0, 0.0


@compiled
def _add_bends(work: Tied) -> None:
    """Add to `work.metric` what a curved tie adds to each parameter's curvature, by its pull."""
    ties, point, metric = work.ties, work.point, work.metric
    for k in range(len(ties.lows)):
        pull = 2 * ties.weights[k] * beyond(ties, k, ties.values[k] + ties.shifts[k])
        for i in ties.formulas.indices[k, : ties.formulas.routines[k, 2]]:
            value, change = point[i], UNSEEN * metric[i, i] ** 0.5
            change = -change if value + change > work.high[i] else change
            point[i] = max(value + change, work.low[i])
            formula(ties.formulas, k, point, work.moved)
            point[i], bend = value, pull * (work.moved[i] - ties.normals[k, i]) / change
            if 1 < bend * metric[i, i] < AT_POLE:
                copy(metric[i], work.spare)
                for j in range(len(work.low)):
                    add_scaled(-work.spare[j] / (work.spare[i] + 1 / bend), work.spare, metric[j])


@compiled
def _add_springs(work: Tied) -> float:
    """The descent's metric is `work.metric` with their curvature (Sherman and Morrison).

    Returns how much stiffer than the data the stiffest is.
    """
    stiffest = 0.0
    ties, metric, along, size = work.ties, work.descent.fresh_metric, work.spare, len(work.low)
    for i in range(size):
        copy(work.metric[i], metric[i])
    for k in range(len(ties.lows)):
        if not ties.lows[k] < ties.values[k] + ties.shifts[k] < ties.highs[k]:
            multiply(metric, work.descent.corrections, 0, ties.normals[k], along)
            variance = dot(ties.normals[k], along)
            total = variance * (1 + 1e-12) + 0.5 / ties.weights[k]
            for i in range(size if math.isfinite(variance) else 0):
                add_scaled(-along[i] / total, along, metric[i])
            stiffest = max(stiffest, 2 * ties.weights[k] * variance)
    return stiffest


@compiled
def _shift_springs(growth: float, work: Tied) -> None:
    """So that on the ties they pull as hard as they do now."""
    ties = work.ties
    for k in range(len(ties.lows)):
        shift = beyond(
            ties, k, formula(ties.formulas, k, work.point, work.point[:0]) + ties.shifts[k]
        )
        ties.shifts[k] = shift / growth if math.isfinite(shift) else 0.0
        ties.weights[k] *= growth


@compiled
def _keep_if_lower(
    tables: Any, likelihood: Likelihood, dataset: Floats, least: float, work: Tied
) -> float:
    """Move a copy of the point onto the ties. Parameters leave their bounds only if they must."""
    low, high = work.low, work.high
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
