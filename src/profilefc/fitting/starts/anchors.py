"""Starting points on a tie. Where a formula is many-to-one, its level set has several branches."""

from typing import Protocol

import numpy as np

from profilefc.fitting.descent.boxes import new_starts
from profilefc.fitting.problem import Problem
from profilefc.fitting.starts.cells import Cells
from profilefc.fitting.starts.grid import REMOTE, probe
from profilefc.fitting.starts.scatter import scatter
from profilefc.fitting.starts.search import Plan, Proposer
from profilefc.fitting.starts.seeds import in_every_box
from profilefc.fitting.tolerances import ROUGH
from profilefc.support.arrays import Flags, Floats, Integers

TRIED = 64, 1024  # random points; and so many more, if none of those leads onto the tie
MOST_MINIMA, MOST_OTHERS = 8, 6
APART = 0.5  # standard deviations: a start closer than this to another adds nothing
PARALLEL = 1e-9  # one minus the cosine between two gradients of a plane


class TiedProblem(Problem, Protocol):
    tied: Integers  # the parameters that the formulas depend on

    def onto_ties(self, points: Floats, low: Floats, high: Floats) -> tuple[Floats, Flags]:
        """The points moved until the ties hold, and whether each got there."""

    def normals(self, point: Floats) -> Floats:
        """Ties × parameters: the formulas' gradients."""


def points_on_ties(problem: TiedProblem, cells: Cells, near: Floats) -> tuple[Floats, Integers]:
    """Some from all over the tied parameters' ranges, with their cells. None if there are none."""
    own = [problem.parameters[k] for k in problem.tied]
    for count in TRIED:
        points, homes = np.tile(near, (count, 1)), np.arange(count) % len(cells.low)
        points[:, problem.tied] = scatter(own, near[None, problem.tied], count, 0)[0]
        low, high = cells.low[homes], cells.high[homes]
        points, is_met = problem.onto_ties(np.clip(points, low, high), low, high)
        if is_met.any():
            break
    return points[is_met][: TRIED[0]], homes[is_met][: TRIED[0]]


def anchors(problem: TiedProblem, plan: Plan, typical: Floats) -> Proposer | None:
    """Proposes the typical dataset's minima; on a curved tie, also points spread between them."""
    points, homes = points_on_ties(problem, plan.cells, plan.near)
    if not len(points):
        return None
    if is_flat := _is_flat(problem, plan.cells, points):
        homes, chosen = np.unique(homes, return_index=True)
        points = points[chosen]
    count, low, high = len(points), plan.cells.low[homes], plan.cells.high[homes]
    data, effort = np.tile(typical, (count, 1)), ROUGH._replace(confirm=True)
    points = np.vstack([problem.descend_from(data, points, low, high, effort).values, points])
    every, low, high = np.arange(2 * count), np.tile(low, (2, 1)), np.tile(high, (2, 1))
    starts = new_starts(points, every, problem.shared_boxes(low, high, points), every[None])
    [costs], [gains] = probe(problem, typical[None], starts, plan.near[None].copy())
    hopes = np.where(np.isfinite(costs), costs - gains, np.inf)
    distances = _distances(problem, points, starts.boxes.matrices)
    distances[np.not_equal.outer(*[np.tile(homes, 2)] * 2)] = np.inf

    minima = np.argsort(hopes[:count], kind="stable")
    kept, is_close = [int(minima[0])], hopes < hopes[minima[0]] + REMOTE
    for row in minima[is_close[minima]].tolist():
        if len(kept) < MOST_MINIMA and distances[kept, row].min() > APART:
            kept.append(row)
    for _ in range(0 if is_flat else MOST_OTHERS):
        gaps = np.where(is_close, distances[kept].min(axis=0), 0.0)
        if gaps.max() > 2 * APART:
            kept.append(int(gaps.argmax()))
    propose = in_every_box(points[kept], problem.shared_boxes(low[kept], high[kept], points[kept]))
    return lambda data, fits, effort, turn: None if turn else propose(data, fits, effort, turn)


def _directions(problem: TiedProblem, points: Floats, units: Floats) -> Floats:
    """Points × ties × tied parameters: the unit gradients, or zeros where there is none."""
    normals = np.array([problem.normals(point)[:, problem.tied] for point in points]) * units
    return np.nan_to_num(normals / np.linalg.norm(normals, axis=2, keepdims=True))


def _is_flat(problem: TiedProblem, cells: Cells, points: Floats) -> bool:
    """Whether the ties are one plane, on which ℓ has no more minima than it had."""
    if any(problem.parameters[k].periodic for k in problem.tied):
        return False
    steps, is_free = problem.steps[problem.tied], (cells.low < cells.high)[:, problem.tied]
    directions = _directions(problem, points, steps * is_free.any(axis=0))
    across = (points - points[0])[:, problem.tied] / steps @ directions[0].T
    turns = 1 - np.sum(directions * directions[0], axis=2)
    return bool(np.all(turns < PARALLEL) and np.all(abs(across) < PARALLEL))


def _distances(problem: TiedProblem, points: Floats, matrices: Floats) -> Floats:
    """From each point to each, in errors of the tied parameters.

    The angle between their gradients counts too: beside a turning point, two branches lie close.
    """
    moves = abs(points[:, None, problem.tied] - points[:, problem.tied])
    for column, own in enumerate(problem.parameters[k] for k in problem.tied):
        if own.periodic:
            turns = moves[..., column] / (own.high - own.low)
            moves[..., column] = abs(turns - turns.round()) * (own.high - own.low)
    errors = np.sqrt(2 * matrices[:, problem.tied, problem.tied])[:, None]
    scaled = np.divide(moves, errors, np.zeros(moves.shape), where=errors > 0)
    directions = _directions(problem, points, errors)
    angles = np.linalg.norm(directions[:, None] - directions, axis=3).max(axis=2)
    return np.linalg.norm(scaled, axis=2) + angles
