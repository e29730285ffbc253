"""Fits that meet a forbidden region, whose edge is a bound like any other.

Where a count's mean is negative, the mean says how far away the edge is, and a wall pushes the fit
back. Where ℓ is not a number nothing does, and the edge is found by bisection.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from profilefc.core.model import Fits
from profilefc.fitting.likelihood.penalties import WALL
from profilefc.fitting.problem import Problem
from profilefc.fitting.starts.cells import Cells
from profilefc.fitting.tolerances import Effort
from profilefc.support.arrays import Flags, Floats

STEEPER = (1e3, 1e6, 1e9)  # than the soft wall that keeps ℓ smooth for the first descent
ROUNDING, LEFT_BY_WALLS = 1e-9, 1e-6  # in events
ROUNDS, BISECTIONS = 4, 64
CLIFF = 1e15  # beyond a pole ℓ may be huge without overflowing, which is as good as forbidden
RUNGS = 10.0 ** np.arange(-9, 1)  # of a parameter's step: how far to look for an edge


def leave_walls(
    model: Problem,
    data: Floats,
    fits: Fits,
    cells: Cells,
    effort: Effort,
    least_mean: Callable[[Floats], Floats],
    set_walls: Callable[[float], None],
) -> None:
    """Mend `fits` in place. If no wall can push a fit out, its hypothesis is forbidden."""
    rows = np.flatnonzero(np.isfinite(fits.cost))
    for factor in STEEPER:
        rows = rows[least_mean(fits.values[rows]) < -ROUNDING]
        if not len(rows):
            return
        starts = fits.values[rows]
        set_walls(factor * WALL)
        try:
            found = model.descend_from(data[rows], starts, *cells.around(starts), effort)
        finally:
            set_walls(WALL)
        # Rounding may stall these descents, which only refine fits that have converged.
        fits.values[rows], fits.cost[rows] = found.values, found.cost
    forbidden = rows[least_mean(fits.values[rows]) < -LEFT_BY_WALLS]
    fits.cost[forbidden], fits.failed[forbidden] = np.inf, False


def fit_to_edges(
    model: Problem, data: Floats, fits: Fits, low: Floats, high: Floats, effort: Effort
) -> Fits:
    """Go on from stalled fits, with each edge that lies downhill as a bound."""
    values, costs, failed = fits.values.copy(), fits.cost.copy(), fits.failed.copy()
    rows = np.arange(len(data))
    for _ in range(ROUNDS):
        edges = _edges_downhill(model, data[rows], values[rows], low[rows], high[rows], effort.goal)
        is_blocked = ~np.isnan(edges).all(axis=1)
        rows, edges = rows[is_blocked], edges[is_blocked]
        if not len(rows):
            break
        starts = values[rows]
        found = _descend_within(model, data[rows], starts, edges, low[rows], high[rows], effort)
        is_lower = found.cost < costs[rows] + effort.goal
        is_settled = ~found.failed & ~(found.cost < costs[rows] - 10 * effort.goal)
        for kept, new in zip((values, costs, failed), found, strict=True):
            kept[rows[is_lower]] = new[is_lower]
        is_slanted = _is_slanted(model, data[rows], values[rows], edges, low[rows], high[rows])
        for row, own in zip(rows[is_slanted], edges[is_slanted], strict=True):
            k = int(np.argmax(~np.isnan(own)))
            values[row], costs[row] = _slide(model, data[row], values[row], k, low[row], high[row])
        failed[rows[is_slanted]] = False
        rows = rows[~is_slanted & ~is_settled]
    return Fits(values, costs, failed)


def _descend_within(
    model: Problem,
    data: Floats,
    starts: Floats,
    edges: Floats,
    low: Floats,
    high: Floats,
    effort: Effort,
) -> Fits:
    """With the blocked parameters on their edges, unless ℓ is lower where they are."""
    moved = np.where(np.isnan(edges), starts, edges)
    is_lower = model.evaluate(data, moved)[0] <= model.evaluate(data, starts)[0]
    starts = np.where(is_lower[:, None], moved, starts)
    low, high = (np.where(np.isnan(edges), bound, starts) for bound in (low, high))
    return model.descend_from(data, starts, low, high, effort)


def _edges_downhill(
    model: Problem, data: Floats, points: Floats, low: Floats, high: Floats, goal: float
) -> Floats:
    """The last allowed value of each parameter, if ℓ falls all the way there; else NaN.

    ℓ may rise by less than `goal`: for a fit that is all but on the edge, rounding sets the sign.
    """
    edges, gradients = np.full(points.shape, np.nan), model.evaluate(data, points)[1]
    for k in np.flatnonzero((low < high).any(axis=0)).tolist():
        # A numerical derivative is NaN or huge just below an edge.
        way = np.where((gradients[:, k] > 0) & (gradients[:, k] * model.steps[k] < CLIFF**2), -1, 1)
        rows, inner, outer = np.arange(len(data)), points[:, k].copy(), edges[:, k].copy()
        for rung in RUNGS * model.steps[k]:
            trial = points[rows]
            trial[:, k] = np.clip(trial[:, k] + way[rows] * rung, low[rows, k], high[rows, k])
            costs, slopes = model.evaluate(data[rows], trial)
            outer[rows] = np.where(abs(costs) < CLIFF, np.nan, trial[:, k])
            rows = rows[(abs(costs) < CLIFF) & ~(slopes[:, k] * way[rows] >= 0)]
        rows = np.flatnonzero(~np.isnan(outer))
        edge = _bisect(model, data[rows], points[rows], k, inner[rows], outer[rows])
        there, here = (model.evaluate(data[rows], each)[0] for each in (edge, points[rows]))
        is_lower = there <= here + goal
        edges[rows[is_lower], k] = edge[is_lower, k]
    return edges


def _bisect(
    model: Problem, data: Floats, points: Floats, k: int, inner: Floats, outer: Floats
) -> Floats:
    """The points with parameter k at the edge between allowed and forbidden values."""
    points = points.copy()
    for _ in range(BISECTIONS if len(points) else 0):
        points[:, k] = middle = (inner + outer) / 2
        is_allowed = abs(model.evaluate(data, points)[0]) < CLIFF
        inner, outer = np.where(is_allowed, middle, inner), np.where(is_allowed, outer, middle)
    points[:, k] = inner
    return points


def _scales(model: Problem, points: Floats) -> Floats:
    return np.maximum(abs(points), 1e-3 * model.steps)


def _is_slanted(
    model: Problem, data: Floats, points: Floats, edges: Floats, low: Floats, high: Floats
) -> Flags:
    """Whether the first edge moves with other parameters. One side of any other's is then cut."""
    first = np.argmax(~np.isnan(edges), axis=1)
    shifts = 1e-4 * _scales(model, points) * np.random.default_rng(0).uniform(1, 2, points.shape[1])
    shifts[np.arange(len(points)), first] = 0.0
    result = np.zeros(len(points), dtype=bool)
    for side in (shifts, -shifts):
        result |= ~(abs(model.evaluate(data, np.clip(points + side, low, high))[0]) < CLIFF)
    return result


def _slide(
    model: Problem, dataset: Floats, point: Floats, k: int, low: Floats, high: Floats
) -> tuple[Floats, float]:
    """Minimise along an edge, on which parameter k follows the others."""
    scales = _scales(model, point)
    others = np.setdiff1d(np.flatnonzero(low < high), k)
    data = np.tile(dataset, (2 * len(others) + 1, 1))
    offsets = 1e-4 * np.vstack([np.zeros(len(others)), np.eye(len(others)), -np.eye(len(others))])
    cost, gradient = model.evaluate(data[:1], point[None])
    best, least, way = point.copy(), float(cost[0]), -1.0 if gradient[0, k] > 0 else 1.0

    def on_edge(scaled: Floats) -> tuple[float, Floats]:
        nonlocal best, least
        points = np.tile(best, (len(data), 1))
        points[:, others] = np.clip((scaled + offsets) * scales[others], low[others], high[others])
        ends = np.clip(points[:, k] + way * scales[k] * np.array([[-1], [1]]), low[k], high[k])
        points = _bisect(model, data, points, k, *ends)
        costs = model.evaluate(data, points)[0]
        if costs[0] < least:
            best, least = points[0], float(costs[0])
        up, down = np.split(costs[1:], 2)
        slopes = np.nan_to_num((up - down) / 2e-4, posinf=0, neginf=0)
        return costs[0] if np.isfinite(costs[0]) else cost[0] + 10, slopes

    bounds = np.c_[low, high][others] / scales[others, None]
    if len(others):
        optimize.minimize(on_edge, (point / scales)[others], jac=True, bounds=bounds, tol=1e-6)
    return best, least
