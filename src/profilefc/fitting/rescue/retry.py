"""What becomes of fits that the minimiser could not finish."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from profilefc.core.model import Fits
from profilefc.fitting.outcomes import keep_better, put, taken
from profilefc.fitting.problem import Problem
from profilefc.fitting.rescue.forbidden import fit_to_edges
from profilefc.fitting.rescue.minuit import migrad, objective_of
from profilefc.fitting.starts.cells import Cells
from profilefc.fitting.starts.scatter import scatter
from profilefc.fitting.tolerances import Effort
from profilefc.support.arrays import Floats, Integers

TRIES = 200  # scattered points, of which one must be allowed
OFFSETS = (1e-3, 1e-4, 1e-2, 1e-3, 1e-5)  # in the parameters' steps

Remedy = Callable[[Problem, Floats, Fits, Cells, Effort], None]


def rescue(
    model: Problem,
    data: Floats,
    fits: Fits,
    cells: Cells,
    effort: Effort,
    remedies: Sequence[Remedy] = (),
) -> None:
    """Mend `fits` in place. Each remedy gets those that the one before it left."""
    for remedy in remedies or (
        _start_where_allowed,
        _stop_at_edges,
        go_over_kinks,
        _hand_to_minuit,
    ):
        if len(rows := np.flatnonzero(fits.failed)):
            part = taken(fits, rows)
            remedy(model, data[rows], part, cells, effort)
            put(fits, rows, part)


def _start_where_allowed(
    model: Problem, data: Floats, fits: Fits, cells: Cells, effort: Effort
) -> None:
    """Where no point is allowed, ℓ is infinite, which is no failure."""
    for row in np.flatnonzero(np.isinf(fits.cost))[:, None]:
        [points] = scatter(model.parameters, fits.values[row], TRIES, 0)
        low, high = cells.around(points)
        points = np.clip(points, low, high)
        costs = model.evaluate(data[row.repeat(TRIES)], points)[0]
        best = np.argsort(np.where(np.isfinite(costs), costs, np.inf))[:1]
        if np.isfinite(costs[best]):
            put(
                fits,
                row,
                model.descend_from(data[row], points[best], low[best], high[best], effort),
            )
        else:
            fits.values[row], fits.failed[row] = np.clip(fits.values[row], low[0], high[0]), False


def _stop_at_edges(model: Problem, data: Floats, fits: Fits, cells: Cells, effort: Effort) -> None:
    low, high = cells.around(fits.values)
    put(fits, np.arange(len(data)), fit_to_edges(model, data, fits, low, high, effort))


def go_over_kinks(model: Problem, data: Floats, fits: Fits, cells: Cells, effort: Effort) -> None:
    """From a little way off: on the kink itself no step leads downhill, and none is learnt from."""
    rng, steps = np.random.default_rng(0), model.steps
    for offset in OFFSETS:
        if len(rows := np.flatnonzero(fits.failed)):
            low, high = cells.around(fits.values[rows])
            starts = fits.values[rows] + offset * steps * rng.normal(size=len(steps))
            found = model.descend_from(data[rows], starts, low, high, effort._replace(kinked=True))
            _confirm(fits, rows, found, model.precision)


def _hand_to_minuit(model: Problem, data: Floats, fits: Fits, cells: Cells, effort: Effort) -> None:
    for row, (low, high) in enumerate(zip(*cells.around(fits.values), strict=True)):
        start = np.clip(fits.values[row], low, high), low, high
        steps = np.clip(abs(start[0]), model.steps / 1e3, model.steps / 20)
        fit = migrad(objective_of(model, data[row]), start, steps, model.precision / 5)
        cost = math.inf if fit.fval is None else fit.fval
        found = Fits(np.array([fit.values]), np.array([cost]), np.array([not fit.valid]))
        _confirm(fits, np.array([row]), found, model.precision)


def _confirm(fits: Fits, rows: Integers, found: Fits, precision: float) -> None:
    """A converged fit replaces a failed one if it is lower, and vouches for it if about as low."""
    keep_better(fits, found, 0.0, rows)
    fits.failed[rows] &= found.failed | ~(found.cost < fits.cost[rows] + 10 * precision)
