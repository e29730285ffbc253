"""The compiled loops over datasets and starting points that Python calls."""

import math
from collections.abc import Callable
from typing import Any

from numba.extending import overload

from profilefc.fitting.descent import newton
from profilefc.fitting.descent.bfgs import CONVERGED, DOUBTFUL, STALLED, Workspace, minimise
from profilefc.fitting.descent.boxes import Boxes, Starts
from profilefc.fitting.descent.kinks import Kinked, minimise_over_kinks
from profilefc.fitting.likelihood.cost import (
    Likelihood,
    cost_and_gradient,
    data_cost,
    inverse_fisher,
)
from profilefc.fitting.likelihood.kernel import predict
from profilefc.fitting.likelihood.penalties import LEAST_VARIANCE
from profilefc.fitting.tolerances import Effort
from profilefc.jit.algebra import copy
from profilefc.jit.compiling import HELPER_OPTIONS, compiled
from profilefc.support.arrays import Flags, Floats

MAX_RETRIES, MAX_NEWTON_RETRIES = 20, 6
TOO_STEEP = 1e10  # a change of ℓ over one step of a parameter, at which rounding hides the gain


def predict_points(tables: Any, likelihood: Likelihood, points: Floats, out: Floats) -> None:
    for row in range(len(points)):
        predict(tables, points[row], likelihood.expected)
        copy(likelihood.expected[: likelihood.n_bins], out[row])


def score_points(
    tables: Any, likelihood: Likelihood, dataset: Floats, points: Floats, out: Floats
) -> None:
    for row in range(len(points)):
        out[row] = data_cost(tables, likelihood, dataset, points[row], out[:0])


def evaluate_points(
    tables: Any,
    likelihood: Likelihood,
    data: Floats,
    points: Floats,
    gradients: Floats,
    out: Floats,
) -> None:
    for row in range(len(points)):
        out[row] = cost_and_gradient(tables, likelihood, data[row], points[row], gradients[row])


def fit_datasets(
    tables: Any,
    likelihood: Likelihood,
    starts: Starts,
    effort: Effort,
    work: Any,
    data: Floats,
    ends: Floats,
    values: Floats,
    costs: Floats,
    failed: Flags,
) -> None:
    """Improve each dataset's fit from its starting points.

    `ends` gets the ℓ that each descent reached, and the gain that it gave up.
    """
    points, homes, boxes, order, hopes = starts
    for row in range(len(data)):
        for turn in range(order.shape[1]):
            ends[row, turn, 0], ends[row, turn, 1] = math.inf, 0.0
            if not (hopes[row, turn] < costs[row] or hopes[row, turn] == -math.inf):
                continue
            start, box = points[order[row, turn]], homes[order[row, turn]]
            for i in range(len(start)):
                value = values[row, i] if math.isnan(start[i]) else start[i]
                work.point[i] = min(max(value, boxes.low[box, i]), boxes.high[box, i])
            cost, gain, status = _descend(
                tables, likelihood, data[row], boxes, box, effort, costs[row], work
            )
            ends[row, turn, 0], ends[row, turn, 1] = cost, gain
            # Within the goal, a converged fit is worth more than a lower one that stalled.
            tie = effort.goal * (int(failed[row]) - int(status != CONVERGED))
            if cost < costs[row] + tie:
                costs[row], failed[row] = cost, status != CONVERGED
                copy(work.point[: len(start)], values[row])


def _descend(*arguments: Any) -> tuple[float, float, int]:
    """Move `work.point` downhill. Returns ℓ there, the gain that was given up, and why it ended."""
    raise NotImplementedError


@overload(_descend, jit_options=HELPER_OPTIONS, strict=False)
def _choose_descent(
    tables: Any,
    likelihood: Any,
    dataset: Any,
    boxes: Any,
    box: Any,
    effort: Any,
    to_beat: Any,
    work: Any,
) -> Any:
    return DESCENTS[work.instance_class]


def _by_bfgs(
    tables: Any,
    likelihood: Likelihood,
    dataset: Floats,
    boxes: Boxes,
    box: int,
    effort: Effort,
    to_beat: float,
    work: Workspace,
) -> tuple[float, float, int]:
    """A descent that stalls, or ends far from its Fisher matrix, goes on with a fresh one."""
    cost, gain, status, low, high = math.inf, 0.0, STALLED, boxes.low[box], boxes.high[box]
    for attempt in range(MAX_RETRIES):
        before, is_shared = cost, attempt == 0 and box < len(boxes.ready)
        set_metric(tables, likelihood, dataset, boxes, box, is_shared, work)
        metric = boxes.matrices[box] if is_shared else work.fresh_metric
        cost, gain, status = minimise(
            tables, likelihood, dataset, low, high, metric, effort, to_beat, work
        )
        if status <= DOUBTFUL:
            is_settled = before - cost < (0.01 if status == CONVERGED else effort.goal)
            if attempt == 0 and status == CONVERGED and not effort.confirm:
                is_settled = not (is_shared and outgrown(likelihood, boxes.expected[box]))
            status = CONVERGED if is_settled else STALLED
        if status != STALLED or cost == before:
            break
    return cost, gain, status


def _over_kinks(
    tables: Any,
    likelihood: Likelihood,
    dataset: Floats,
    boxes: Boxes,
    box: int,
    effort: Effort,
    to_beat: float,
    work: Kinked,
) -> tuple[float, float, int]:
    """No descent is abandoned: beside a kink, the gain cannot be foreseen."""
    low, high, is_shared = boxes.low[box], boxes.high[box], box < len(boxes.ready)
    set_metric(tables, likelihood, dataset, boxes, box, is_shared, work)
    metric = boxes.matrices[box] if is_shared else work.fresh_metric
    cost, converged = minimise_over_kinks(
        tables, likelihood, dataset, low, high, metric, effort.goal, work
    )
    return cost, 0.0, CONVERGED if converged else STALLED


def _by_newton(
    tables: Any,
    likelihood: Likelihood,
    dataset: Floats,
    boxes: Boxes,
    box: int,
    effort: Effort,
    to_beat: float,
    work: newton.Descent,
) -> tuple[float, float, int]:
    """A valley may be narrower than the gap between two floats. Its floor is then a minimum."""
    cost, status, low, high = math.inf, STALLED, boxes.low[box], boxes.high[box]
    goal = max(effort.goal, 1e-7)  # the most that its algebra can resolve
    for _ in range(MAX_NEWTON_RETRIES):
        before = cost
        cost, status = newton.descend(tables, likelihood, dataset, low, high, goal, to_beat, work)
        if status == STALLED and before - cost < 5 * goal:
            for k in range(len(low)):
                if abs(work.gradient[k]) * likelihood.steps[k] > TOO_STEEP:
                    status = CONVERGED
        if status != STALLED or not cost < min(before, to_beat):
            break
    return cost, 0.0, status


# By the type of their scratch space.
DESCENTS: dict[type, Callable[..., tuple[float, float, int]]] = {
    Workspace: _by_bfgs,
    Kinked: _over_kinks,
    newton.Descent: _by_newton,
}


@compiled
def set_metric(
    tables: Any,
    likelihood: Likelihood,
    dataset: Floats,
    boxes: Boxes,
    box: int,
    is_shared: bool,
    work: Workspace,
) -> None:
    """Have the box's inverse Fisher matrix ready, or else a fresh one at `work.point`."""
    metric, point = work.fresh_metric, work.point
    if is_shared:
        metric, point, dataset = boxes.matrices[box], boxes.points[box], likelihood.typical
    if not (is_shared and boxes.ready[box]):
        low, high = boxes.low[box], boxes.high[box]
        steps = boxes.steps[box] if len(boxes.steps) else likelihood.steps
        inverse_fisher(tables, likelihood, dataset, point, low, high, steps, metric)
        if is_shared:
            copy(likelihood.base, boxes.expected[box])
            boxes.ready[box] = 1


@compiled
def outgrown(likelihood: Likelihood, earlier: Floats) -> bool:
    """Whether a bin has grown so much that the metric is too stiff, and may fake convergence."""
    grown = 0
    for i in range(likelihood.n_bins):
        grown += likelihood.expected[i] > 10 * (abs(earlier[i]) + LEAST_VARIANCE)
    return grown > 0
