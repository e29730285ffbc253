"""A grid of starting points in the parameters that can have many minima, such as a frequency.

Each is ranked by one evaluation and one Newton step, which stays near its own node. That step
profiles amplitudes and pulls, so the estimate is good although they have no nodes.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from profilefc.core.model import Fits
from profilefc.core.parameters import Parameter
from profilefc.fitting.descent.boxes import Starts, new_starts
from profilefc.fitting.problem import Problem
from profilefc.fitting.starts.search import Plan
from profilefc.fitting.starts.spacing import Axis
from profilefc.fitting.tolerances import PROBE, Effort
from profilefc.jit.algebra import padded
from profilefc.support.arrays import Flags, Floats, Integers

MOST_DESCENTS = 40
MOST_POINTS, MOST_SCATTERED = 4096, 256
MATRIX_ENTRIES = 4_000_000  # for all points' Fisher matrices
REACH = 0.6  # of the way to the next node. Free descents would all run to the known minimum
OPTIMISM, SLACK = 1.5, 0.3  # a point may gain this many times what is foreseen, and this more
CAUTION = 0.5  # or only this much of it, where the curvature was taken far from its fit
BLIND_OPTIMISM = 3.0  # without a mean dataset, the curvature comes from noisy data
STRIDE = 10  # steps: fewer would hide what a weak signal gains at the far end of its range
REMOTE = 100.0  # in ℓ: a toy prefers a point that its truth rules out by 10σ once in three million


class Typical(NamedTuple):
    """The mean dataset at a point, and others' residuals from it as independent unit Gaussians."""

    dataset: Floats
    residuals: Callable[[Floats], Floats]

    def resembles(self, data: Floats) -> Flags:
        """Whether χ² is within five standard deviations, and a margin for few bins."""
        size = (residuals := self.residuals(data)).shape[1]
        return np.asarray(np.sum(residuals**2, axis=1) < size + 5 * math.sqrt(2 * size) + 10)


def probe(problem: Problem, data: Floats, starts: Starts, points: Floats) -> tuple[Floats, Floats]:
    """For datasets × turns: ℓ at the starting point, and the gain that one step foresees."""
    unbeatable = Fits(points, np.full(len(data), -np.inf), np.zeros(len(data), dtype=bool))
    ends = problem.descend(data, starts, unbeatable, PROBE)
    return ends[..., 0], ends[..., 1]


class Grid:
    """Amplitudes without a node start at `start`, and all others as they were last fitted."""

    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        axes: Mapping[int, Axis],
        mean: Typical | None,
        start: Floats,
    ) -> None:
        self._problem, self._near, self._mean, cells = problem, plan.near, mean, plan.cells
        room = min(MOST_POINTS, max(MATRIX_ENTRIES // padded(len(plan.near)) ** 2, 32))
        own = [
            _nodes_in_cell(problem.parameters, axes, low, high, max(room // len(cells.low), 4))
            for low, high in zip(cells.low, cells.high, strict=True)
        ]
        nodes, below, above = np.concatenate(own).swapaxes(0, 1)
        homes = np.repeat(np.arange(len(own)), list(map(len, own)))
        low, high, has_node = cells.low[homes], cells.high[homes], ~np.isnan(nodes)
        points = np.clip(np.where(has_node, nodes, start), low, high)
        follows = np.array([k not in axes or axes[k].is_curved for k in range(len(plan.near))])
        below, above = np.where(has_node, below, -np.inf), np.where(has_node, above, np.inf)
        ends = [np.clip(points + REACH * (end - points), low, high) for end in (below, above)]
        holds_start = has_node & (ends[0] <= start) & (start <= ends[1])
        points = _drawn_to(start, points, holds_start, problem, mean)
        self.points = np.where(follows & ~has_node, np.nan, points)
        self._is_relative = np.isnan(self.points[:, list(axes)]).any(axis=1)
        is_fine = has_node & (ends[1] - ends[0] < problem.steps) & (ends[0] < ends[1])
        steps = np.where(is_fine, ends[1] - ends[0], STRIDE * problem.steps)
        self._boxes = problem.shared_boxes(ends[0], ends[1], points)._replace(steps=steps)
        self._varied = np.flatnonzero((has_node | (points != points[:1])).any(axis=0))
        self._below, self._above = (np.clip(e, low, high)[:, self._varied] for e in (below, above))

    def __call__(self, data: Floats, fits: Fits, effort: Effort, turn: int) -> Starts | None:
        # In later rounds, only the points that move with the best fit are new.
        is_due, skipped = self._is_relative | (turn == 0), np.zeros((len(data), 1), dtype=bool)
        if self._mean and not effort.thorough:
            is_typical = self._mean.resembles(data)
            is_due &= ~(self._is_remote & is_typical.all())
            skipped = is_typical[:, None] & self._is_remote[is_due]
        chosen = np.flatnonzero(is_due)
        if not len(chosen):
            return None
        order = np.tile(chosen, (len(data), 1))
        unranked = self._starts(order, np.where(skipped, np.inf, -np.inf))
        costs, gains = probe(self._problem, data, unranked, fits.values)
        # A point beside the known minimum leads there, unless it is clearly lower.
        is_known = self._is_beside(fits.values, chosen) & (not effort.scattered)
        optimism = OPTIMISM if self._mean else BLIND_OPTIMISM
        hopes = np.where(is_known, costs - 0.9 * gains + 0.02, costs - optimism * gains - SLACK)
        is_hopeful = effort.scattered | (hopes < fits.cost[:, None])
        # By two rankings in turn, lest gains that are only foreseen crowd out a point that is low.
        estimates = np.where(is_hopeful, [costs - gains, costs - CAUTION * gains], np.inf)
        ranks = np.argsort(np.argsort(estimates, kind="stable")).min(axis=0)
        best = np.argsort(ranks, axis=1, kind="stable")[:, :MOST_DESCENTS]
        hopes = np.take_along_axis(hopes, best, axis=1)
        return self._starts(chosen[best], -np.inf if effort.scattered else hopes)

    def _starts(self, order: Integers, hopes: Floats | float = -np.inf) -> Starts:
        return new_starts(self.points, np.arange(len(self.points)), self._boxes, order, hopes)

    def _is_beside(self, points: Floats, chosen: Integers) -> Flags:
        """Points × chosen ones of the grid: whether no other node lies between the two."""
        result = np.ones((len(points), len(chosen)), dtype=bool)
        for k, values in enumerate(points[:, self._varied, None].swapaxes(0, 1)):
            result &= (self._below[chosen, k] <= values) & (values <= self._above[chosen, k])
        return result

    @cached_property
    def _is_remote(self) -> Flags:
        """The points that datasets like the mean one never prefer."""
        assert self._mean
        every, near = np.arange(len(self.points)), self._near[None].copy()
        [costs], [gains] = probe(self._problem, self._mean.dataset, self._starts(every[None]), near)
        costs = costs - self._problem.evaluate(self._mean.dataset, near)[0]  # such as ln det V
        least = max(np.min(costs - gains), 0.0)
        # Where `near` is well measured, the points beside it only lead there.
        is_beside = self._is_beside(near, every)[0] & (least < 1)
        return np.where(is_beside, 4 * costs, costs - OPTIMISM * gains - SLACK) > least + REMOTE


def _drawn_to(
    start: Floats, points: Floats, may: Flags, problem: Problem, mean: Typical | None
) -> Floats:
    """A node that the mean dataset rules out gives way to the start, where it `may`.

    Else a well measured amplitude would start so far off that no step could foresee the gain.
    Without a mean dataset, any node could be such a one.
    """
    if not mean:
        return np.where(may, start, points)
    points = points.copy()
    for k in np.flatnonzero(may.any(axis=0)):
        for node in np.unique(points[may[:, k], k]):
            both = np.array([start, np.where(np.arange(len(start)) == k, node, start)])
            there, here = problem.evaluate(np.repeat(mean.dataset, 2, axis=0), both)[0]
            if here > there + REMOTE:
                points[may[:, k] & (points[:, k] == node), k] = start[k]
    return points


def _nodes_in_cell(
    parameters: Sequence[Parameter], axes: Mapping[int, Axis], low: Floats, high: Floats, room: int
) -> Floats:
    """Points × (node, the one below, the one above) × parameters; NaN where there is none."""
    free = [k for k in axes if low[k] < high[k]]
    nodes = {k: _with_neighbours(parameters[k], axes[k].nodes, low[k], high[k]) for k in free}
    curved = [k for k in free if axes[k].is_curved]
    sizes = [len(nodes[k]) for k in curved]
    if math.prod(sizes) <= (room if len(curved) < 3 else min(room, MOST_SCATTERED)):
        picks = [
            dict(zip(curved, each, strict=True)) for each in itertools.product(*map(range, sizes))
        ]
    else:
        # Too many combinations: each parameter alone, and a scatter of all together.
        picks = [{k: n} for k in curved for n in range(len(nodes[k]))]
        rng, count = np.random.default_rng(0), MOST_SCATTERED * (len(curved) > 1)
        columns = np.array([rng.permutation(count) * size // max(count, 1) for size in sizes])
        picks += [dict(zip(curved, each, strict=True)) for each in columns.T]
        picks = picks[:: -(-len(picks) // room)]
    if sum(p.constraint is None and low[k] < high[k] for k, p in enumerate(parameters)) > 1:
        picks += [{k: n} for k in free if k not in curved for n in range(len(nodes[k]))]
    points = np.full((sum(map(bool, picks)), 3, len(parameters)), np.nan)
    for point, pick in zip(points, filter(None, picks), strict=True):
        for k, n in pick.items():
            point[:, k] = nodes[k][n]
    return points


def _with_neighbours(parameter: Parameter, nodes: Floats, low: float, high: float) -> Floats:
    """The nodes in a range, each with its neighbours."""
    # A hypothesis that cuts through a range often leaves a minimum on the cut.
    bounds = {-math.inf, math.inf, *itertools.chain(*parameter.ranges)}
    inside = np.union1d(nodes[(low <= nodes) & (nodes <= high)], list({low, high} - bounds))
    if not len(inside):
        inside = np.array([(low + high) / 2])
    ends = -math.inf, math.inf
    if parameter.periodic and math.isinf(high):
        period = parameter.high - parameter.low
        ends = inside[-1] - period, inside[0] + period
    return np.c_[inside, np.append(ends[0], inside[:-1]), np.append(inside[1:], ends[1])]
