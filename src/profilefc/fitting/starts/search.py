"""The search for each dataset's lowest minimum: propose starting points, rank them, descend.

A *proposer* looks at a batch of datasets and at their best fits so far, and returns starting
points, the most promising first. Datasets whose fit has improved go round again, since many
proposals are moves away from the best fit. Real data and toys differ only in the `Effort`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from profilefc.core.model import Fits
from profilefc.fitting.descent.boxes import Boxes, Starts, new_boxes, new_starts, own_starts
from profilefc.fitting.outcomes import put, taken, unfitted
from profilefc.fitting.problem import Problem
from profilefc.fitting.starts.cells import Cells
from profilefc.fitting.tolerances import DISTINCT, FEW_PARAMETERS, ROUGH, Effort
from profilefc.support.arrays import Floats, Integers

ROUNDS = 6
PROPOSALS_AT_ONCE = 500_000  # datasets × starting points, to bound the memory
ROUGH_ERROR = 1e-4  # of a rough descent's ℓ: one that wins by less has found the same minimum
MOST_CANDIDATES = 32  # of each proposer, where all minima are wanted

# From the datasets, their fits, the effort and the number of the round. None if it has nothing.
Proposer = Callable[[Floats, Fits, Effort, int], Starts | None]


@dataclass
class Plan:
    """The search under one hypothesis, for datasets whose fits lie about `near`."""

    cells: Cells
    near: Floats
    first: Proposer  # every descent from these is taken to the end
    others: list[Proposer] = field(default_factory=list)
    for_data: list[Proposer] = field(default_factory=list)  # too dear for toys
    width: int = 1  # about how many starting points a dataset has
    boxes: Boxes = field(init=False)  # the cells, with no Fisher matrix to share

    def __post_init__(self) -> None:
        self.boxes = new_boxes(self.cells.low, self.cells.high)

    def proposers(self, effort: Effort) -> list[Proposer]:
        """Those that follow the first descents at this effort."""
        return [*self.others, *(self.for_data if effort.scattered else [])]


def search(problem: Problem, plan: Plan, data: Floats, points: Floats, effort: Effort) -> Fits:
    """The lowest minimum that is found for each dataset. `points` are their own first guesses."""
    fits = unfitted(points)
    if starts := plan.first(data, fits, effort, 0):
        problem.descend(data, starts, fits, effort)
    proposers = plan.proposers(effort)
    size = max(PROPOSALS_AT_ONCE // plan.width, 1)
    for first in range(0, len(data) if proposers else 0, size):
        rows = np.arange(first, min(first + size, len(data)))
        for turn in range(ROUNDS):
            own, found = data[rows], taken(fits, rows)
            for propose in proposers:
                if starts := propose(own, found, effort, turn):
                    _improve(problem, plan.cells, own, starts, found, effort)
            improved = rows[found.cost < fits.cost[rows] - DISTINCT]
            put(fits, rows, found)
            if not len(rows := improved):
                break
    return fits


def _improve(
    problem: Problem, cells: Cells, data: Floats, starts: Starts, fits: Fits, effort: Effort
) -> None:
    """Descend roughly from the starting points. Only the winner goes on to the minimum."""
    found = Fits(fits.values.copy(), fits.cost.copy(), np.zeros(len(data), dtype=bool))
    rough = ROUGH._replace(optimism=math.inf) if effort.thorough else ROUGH
    problem.descend(data, starts, found, rough)
    if len(rows := np.flatnonzero(found.cost < fits.cost - ROUGH_ERROR)):
        points = found.values[rows]
        if _has_matrices_for(cells, starts.boxes) and not effort.thorough:
            again = own_starts(points[:, None], cells.nearest(points), starts.boxes, -math.inf)
            problem.descend(data[rows], again, final := unfitted(points.copy()), effort)
        else:
            final = problem.descend_from(data[rows], points, *cells.around(points), effort)
        better = np.flatnonzero(final.cost < fits.cost[rows] - effort.goal)
        put(fits, rows[better], taken(final, better))


def _has_matrices_for(cells: Cells, boxes: Boxes) -> bool:
    """With many parameters, a fresh Fisher matrix costs more than the steps that it would save."""
    are_cells = np.array_equal(boxes.low, cells.low) and np.array_equal(boxes.high, cells.high)
    return are_cells and len(boxes.ready) > 0 and cells.low.shape[1] > FEW_PARAMETERS


def listed(
    plan: Plan, fits: Fits, rows: Integers, turns: Integers, points: Floats
) -> Starts | None:
    """For proposers: from a dataset's row, a turn and a point for each proposal."""
    if not len(rows):
        return None
    order = np.full((len(fits.cost), turns.max() + 1), -1)
    order[rows, turns] = np.arange(len(rows))
    hopes = np.where(order < 0, math.inf, -math.inf)
    return new_starts(points, plan.cells.nearest(fits.values[rows]), plan.boxes, order, hopes)


def candidates(plan: Plan, dataset: Floats, best: Fits, effort: Effort) -> Floats:
    """The best of every proposer's starting points for one dataset, as plain points."""
    found = [plan.near[None]]
    for propose in (plan.first, *plan.proposers(effort)):
        if starts := propose(dataset[None], best, effort, 0):
            own: Integers = starts.order[starts.hopes < math.inf][:MOST_CANDIDATES]
            points = np.where(np.isnan(starts.points[own]), best.values, starts.points[own])
            homes = starts.homes[own]
            found.append(np.clip(points, starts.boxes.low[homes], starts.boxes.high[homes]))
    return np.vstack(found)
