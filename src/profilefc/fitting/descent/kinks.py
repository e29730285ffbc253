"""Minimising an ℓ that has kinks, as it does wherever a prediction is clipped.

BFGS finds a minimum on a kink if each step only has to flatten the slope, and if the huge
curvatures that it then meets are kept (Lewis and Overton, Math. Program. 141 (2013) 135).
"""

import math
from typing import Any

from profilefc.fitting.descent.bfgs import Workspace, shortening
from profilefc.fitting.descent.curvature import MEMORY, add_correction, keep_within_bounds, multiply
from profilefc.fitting.likelihood.cost import Likelihood, cost_and_gradient
from profilefc.jit.algebra import add_scaled, copy, dot, fill
from profilefc.jit.compiling import compiled
from profilefc.support.arrays import Floats

MAX_EVALUATIONS, MAX_TRIALS = 3000, 30
LOWER, FLATTER = 1e-4, 0.9  # Wolfe's conditions, as shares of the first slope
HIDDEN = 1e-4  # a gain below this that no step can find is lost in rounding


class Kinked(Workspace):
    """The same space. Its type tells the compiler to descend this way."""


@compiled
def minimise_over_kinks(
    tables: Any,
    likelihood: Likelihood,
    dataset: Floats,
    low: Floats,
    high: Floats,
    metric: Floats,
    goal: float,
    work: Workspace,
) -> tuple[float, bool]:
    """Move `work.point` downhill. Returns ℓ there, and whether that is a minimum."""
    cost, slope, gained = math.inf, -math.inf, math.inf
    length, short, long, longest, trials = 0.0, 0.0, 0.0, 0.0, 0
    is_steep = True  # so that nothing is learnt at the start
    count, most = 0, min(MEMORY, 1 + len(low) // 2)  # more corrections cost more than a matrix
    fill(work.step, 0.0)
    for _ in range(MAX_EVALUATIONS):
        for i in range(len(low)):
            work.next_point[i] = min(max(work.point[i] + length * work.step[i], low[i]), high[i])
        found = cost_and_gradient(tables, likelihood, dataset, work.next_point, work.next_gradient)
        work.evaluations[0] += 1
        if length > 0:
            trials += 1
            if not found < cost + LOWER * length * slope:
                if trials >= MAX_TRIALS or -slope * length < 1e-4 * goal:
                    return cost, -slope < 2 * max(HIDDEN, 10 * goal)
                long, share = length, shortening(slope * length, found - cost)
                length = (short + long) / 2 if short else share * length
                continue
            is_steep = dot(work.next_gradient, work.step) < FLATTER * slope
            if is_steep and length < longest and trials < MAX_TRIALS:
                short, length = length, min(4 * length, (length + long) / 2, longest)
                continue
        elif not math.isfinite(found):
            return math.inf, False
        multiply(metric, work.corrections, count, work.next_gradient, work.next_newton)
        if not is_steep:
            _learn_curvature(count, length, work)
            count += 1
        if count == most:
            _absorb_corrections(metric, count, work)
            metric, count = work.fresh_metric, 0
        cost, gained = found, cost - found
        copy(work.next_point, work.point)
        copy(work.next_gradient, work.gradient)
        longest = _choose_step(metric, count, low, high, work)
        slope = dot(work.gradient, work.step)
        # The estimate of the gain alone would trust a metric that may be far too stiff.
        if not -slope > 1e-4 * goal or (-slope < 2 * goal and gained < 10 * goal):
            return cost, abs(slope) < 2 * max(HIDDEN, goal)
        length, short, long, trials = 1.0, 0.0, math.inf, 0
    return cost, False


@compiled
def _choose_step(metric: Floats, count: int, low: Floats, high: Floats, work: Workspace) -> float:
    """Write the best step within the bounds. Returns how many such steps they allow."""
    step = work.step
    for i in range(len(step)):
        step[i], work.newton[i] = -work.next_newton[i], work.next_newton[i]
    keep_within_bounds(metric, work.corrections, count, work.point, low, high, step)
    longest = math.inf
    for i in range(len(low)):
        if step[i] != 0:
            longest = min(longest, ((high[i] if step[i] > 0 else low[i]) - work.point[i]) / step[i])
    return longest


@compiled
def _learn_curvature(count: int, length: float, work: Workspace) -> None:
    """BFGS: add s vᵀ + v sᵀ to the metric H, for v = ((1 + y·Hy / y·s) s / 2 − Hy) / y·s.

    `next_newton`, which is H times the new gradient, is kept up to date.
    """
    s, v, y_s, y_v = work.corrections.s[count], work.corrections.v[count], 0.0, 0.0
    for i in range(len(s)):
        s[i], v[i] = length * work.step[i], work.next_newton[i] - work.newton[i]
        y = work.next_gradient[i] - work.gradient[i]
        y_s, y_v = y_s + y * s[i], y_v + y * v[i]
    along, inverse = (1 + y_v / y_s) / 2, 1 / y_s
    for i in range(len(s)):
        v[i] = (along * s[i] - v[i]) * inverse
    add_correction(s, v, work.next_gradient, work.next_newton)


@compiled
def _absorb_corrections(metric: Floats, count: int, work: Workspace) -> None:
    """Write H to `fresh_metric`. Unlike on a smooth ℓ, no correction may be forgotten."""
    s, v = work.corrections.s, work.corrections.v
    for i in range(len(work.corrections.has_column)):
        row = work.fresh_metric[i]
        copy(metric[i], row)
        for k in range(count):
            add_scaled(s[k, i], v[k], row)
            add_scaled(v[k, i], s[k], row)
