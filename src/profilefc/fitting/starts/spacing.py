"""How many starting points a parameter needs, and where: found once, from the model's response.

As a parameter moves, the prediction traces a path. A straight path has one point closest to any
data, and each half turn can add a minimum. So nodes are spaced by how fast the path turns: a
frequency or a peak's position gets many, and a signal strength none.

A model without a prediction is seen through ℓ of a few datasets that are thrown at one point.
Their differences are projections of the prediction on their noise, so they turn as it does.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from profilefc.core.parameters import Parameter
from profilefc.support.arrays import Flags, Floats

STRAIGHT, SHARP = 0.7, 0.6  # radians: a whole path that needs no nodes; a step that needs halving
NODES_PER_RADIAN = 1.2
MANY_NODES, MOST_NODES, MOST_WITHOUT_BOUNDS = 16, 2000, 24
SPAN = 10  # without a bound, the survey reaches this many times the starting value
FIRST_VALUES, MOST_VALUES, MOST_NUMBERS = 97, 8000, 2e7
HUDDLE, LARGEST_HUDDLE = 0.25, 8  # of the way to the next node; the nodes of one whole turn
CHORDS = 100
INSET = 1e-3  # of a range: near its end, where an amplitude is not yet zero
ROUNDING = 1e-10  # relative, of ℓ and of predictions
NEGLIGIBLE, LAST_DIGITS = 1e-5, 1e-14  # in ℓ, and relative to one that holds a huge constant
NUDGE = 0.02  # standard deviations: enough for a slope, and too little to pass a minimum
SHORTENINGS, LENGTHENINGS = 12, 2  # by ten each, of a move too long or too short to show a slope
FELT = 0.1  # standard deviations: a smaller bend of a pull makes no well that is 0.01 deep


class Axis(NamedTuple):
    nodes: Floats
    is_curved: bool  # if not, its nodes only matter where another parameter switches it off
    is_resolved: bool = True  # if not, minima may lie between its nodes


class Survey:
    """`response` gives each point's prediction in units of the noise, or else some datasets' ℓ."""

    def __init__(
        self, parameters: Sequence[Parameter], response: Callable[[Floats], Floats], of_costs: bool
    ) -> None:
        self._parameters, self._response, self._of_costs = parameters, response, of_costs
        self.axis, self.is_bent = cache(self._axis), cache(self._is_bent)
        self.is_hidden, self.ways_off = cache(self._is_hidden), lru_cache(4096)(self._ways_off)
        # At the start an amplitude may be zero, which hides every parameter of its shape.
        self._bases = np.tile([float(p.start) for p in parameters], (4, 1))
        shares = np.random.default_rng(0).uniform(0.1, 0.3, len(parameters))
        for k, p in enumerate(parameters):
            if p.is_discrete:
                self._bases[1:, k] = p.high if p.start == p.low else p.low
            elif p.surveyed:
                self._bases[1:, k] += shares[k] * max((end - p.start for end in span(p)), key=abs)
            # And a position needs most nodes where the width is least.
            if p.surveyed and math.isfinite(p.high - p.low):
                self._bases[2:, k] = p.low + np.array([INSET, 1 - INSET]) * (p.high - p.low)

    def _is_bent(self, index: int) -> bool:
        """Whether a pull's two sides, at 2σ, differ so much that it may have a well on each."""
        own = self._parameters[index]
        move = min(own.step / 5, own.start - own.low, own.high - own.start)
        path = self._centred(self._paths(index, own.start + move * np.array([-1, 0, 1])))
        down, up = path[:, 0] - path[:, 1], path[:, 2] - path[:, 1]
        even, odd = np.linalg.norm(up + down, axis=1), np.linalg.norm(up - down, axis=1)
        return not np.all((even < 0.5 * odd) | (even < FELT))

    def _ways_off(self, index: int, value: float) -> list[float]:
        """Small moves from a value at which the response has no slope, as c² has none at zero."""
        own, moves = self._parameters[index], []
        for move in (1e-3 * own.step, -1e-3 * own.step):
            if not (own.periodic or (own.allows(value) and own.allows(value + 2 * move))):
                continue
            once, twice, is_linear = self._shifts(index, value, move)
            for _ in range(LENGTHENINGS):  # c⁴ is lost in rounding at first
                if twice > 0 or not (own.periodic or own.allows(value + 20 * move)):
                    break
                once, twice, is_linear = self._shifts(index, value, move := 10 * move)
            for _ in range(SHORTENINGS):
                if is_linear or twice < 10 * NUDGE:
                    break
                once, twice, is_linear = self._shifts(index, value, move := move / 10)
            if not is_linear and twice > 3 * once:
                power = math.log2(twice / once) if once else math.inf
                moves.append(move * min(2 * (NUDGE / twice) ** (1 / power), 100))
        return moves

    def _shifts(self, index: int, value: float, move: float) -> tuple[float, float, bool]:
        """Of the response by one move and by two, and whether it is linear. Zeros in rounding."""
        path = self._paths(index, value + move * np.arange(3))
        shifts = np.linalg.norm(self._centred(path[:, 1:] - path[:, :1]), axis=2)
        once, twice = np.nan_to_num(shifts, posinf=0).max(axis=0)
        noise = _rounding(np.abs(path[np.isfinite(path)]).max(initial=0))
        is_linear = not abs(twice - 2 * once) > max(1e-3 * once, noise)
        return (once, twice, is_linear) if twice > 3 * noise else (0.0, 0.0, True)

    def _is_hidden(self, index: int, zeros: tuple[int, ...]) -> bool:
        """Whether its nodes are all alike while some parameters, such as an amplitude, are zero."""
        if len(nodes := self.axis(index).nodes) < 2:
            return False
        path = self._paths(index, nodes[:: 1 + len(nodes) // MANY_NODES], zeros)
        return bool((path == path[:, :1]).all())

    def _axis(self, index: int) -> Axis:
        parameter = self._parameters[index]
        is_bounded, (low, high) = math.isfinite(parameter.high - parameter.low), span(parameter)
        path = self._paths(index, values := _uneven(low, high, FIRST_VALUES))
        is_convex = self._of_costs and _is_convex(values, path)
        if is_convex or self._angles(path).sum() < STRAIGHT:
            chords = path[:, -1] - path[:, 0]
            is_alone = np.allclose(chords[0], chords[1], atol=1e-6 * np.abs(chords).max())
            has_ends = is_bounded and not (is_alone or (self._of_costs and self._is_convex))
            return Axis(low + np.array([0.02, 0.98] if has_ends else []) * (high - low), False)

        at_ends = self._paths(index, values, bases=slice(2, 4))
        both = (
            self._turns(index, values, path, slice(2)),
            self._turns(index, values, at_ends, slice(2, 4)),
        )
        values, turns, lengths = max(both, key=lambda found: found[1].sum())
        wanted = math.ceil(NODES_PER_RADIAN * turns.sum()) + 2
        count, evenness = min(wanted, MOST_NODES), 0.5 if self._of_costs else 0.25
        shares = (1 - evenness) * np.cumsum(turns) / turns.sum()
        shares += evenness * (values - low) / (high - low)
        places = (np.arange(count) + 0.47) / count
        if count > MANY_NODES and not parameter.periodic:
            places = np.r_[0, places, 1]  # a well just beyond a bound leaves a minimum on it
        nodes = np.interp(places, shares, values)
        # At most one between two surveyed values, or a corner would get many.
        nodes = nodes[np.unique(np.searchsorted(values, nodes), return_index=True)[1]]
        nodes = nodes[_apart(np.interp(nodes, values, lengths))]
        if not is_bounded:
            nodes = np.sort(nodes[np.argsort(abs(nodes - parameter.start))[:MOST_WITHOUT_BOUNDS]])
        return Axis(nodes, True, wanted <= MOST_NODES or not is_bounded)

    def _paths(
        self, index: int, values: Floats, zeros: Sequence[int] = (), bases: slice = slice(2)
    ) -> Floats:
        """Two bases × values × the response."""
        points = np.repeat(self._bases[bases, None], len(values), axis=1)
        points[:, :, index], points[:, :, list(zeros)] = values, 0.0
        return self._response(points.reshape(-1, points.shape[2])).reshape(2, len(values), -1)

    def _centred(self, path: Floats) -> Floats:
        """Costs as a prediction in units of the noise: a shift of one σ spreads them by two."""
        if not self._of_costs or path.shape[2] == 1:
            return path
        return (path - path.mean(axis=2, keepdims=True)) / (2 * math.sqrt(path.shape[2]))

    def _angles(self, path: Floats) -> Floats:
        """The turn at each value: the larger of the two bases'."""
        steps = np.diff(self._centred(path), axis=1)
        lengths = np.linalg.norm(steps, axis=2)
        # A step that is lost in rounding has no direction.
        lengths[~(lengths > 10 * _rounding(np.linalg.norm(path[:, 1:], axis=2)))] = np.nan
        cosines = np.einsum("bpi,bpi->bp", steps[:, 1:], steps[:, :-1]) / lengths[:, 1:]
        angles = np.arccos(np.clip(cosines / lengths[:, :-1], -1, 1))
        return np.pad(np.nan_to_num(angles).max(axis=0), 1)

    def _turns(
        self, index: int, values: Floats, path: Floats, bases: slice
    ) -> tuple[Floats, Floats, Floats]:
        """Values that lie closer where the path bends sharply; its turn at each, and its length."""
        for _ in range(7):
            sharp = self._angles(path) > SHARP
            coarse = np.flatnonzero(sharp[:-1] | sharp[1:])
            room = min(MOST_VALUES, MOST_NUMBERS // path[:, 0].size) - len(values)
            if not 0 < len(coarse) <= room:
                break
            middles = (values[coarse] + values[coarse + 1]) / 2
            values = np.insert(values, coarse + 1, middles)
            path = np.insert(path, coarse + 1, self._paths(index, middles, bases=bases), axis=1)
        steps = np.linalg.norm(np.diff(self._centred(path), axis=1), axis=2)
        shares = np.nan_to_num(steps, posinf=0.0)
        shares = np.nan_to_num(shares / shares.sum(axis=1, keepdims=True)).max(axis=0)
        return values, self._angles(path), np.append(0.0, np.cumsum(shares))

    @cached_property
    def _is_convex(self) -> bool:
        """Whether the costs lie below every chord that is tried, as they do for a sum of yields."""
        rng, pairs = np.random.default_rng(0), zip(self._parameters, self._bases[1], strict=True)
        low, high = np.array([span(p) if p.surveyed else (x, x) for p, x in pairs]).T
        # Many ends lie close to a bound or to zero, where one parameter switches another off.
        anchors = np.choose(rng.integers(3, size=(CHORDS, len(low))), [low, high, 0 * low])
        anchors, shape = np.clip(anchors, low, high), (2, CHORDS, len(low))
        nearness = np.where(rng.random(shape[1:]) < 0.5, 10 ** rng.uniform(-4, 0, shape[1:]), 1.0)
        ends = anchors + nearness * (rng.uniform(low, high, shape) - anchors)
        first, second, middle = map(self._response, (*ends, ends.mean(axis=0)))
        return bool((middle <= (first + second) / 2 + _rounding(1 + abs(middle))).all())


def span(parameter: Parameter) -> tuple[float, float]:
    """Its range, or as much of an endless one as is worth a look."""
    reach = SPAN * max(abs(parameter.start), parameter.step / 1e3)
    low = parameter.low if math.isfinite(parameter.low) else parameter.start - reach
    return low, parameter.high if math.isfinite(parameter.high) else parameter.start + reach


def _apart(lengths: Floats) -> Flags:
    """Which nodes to keep, given the path's length up to each.

    A corner, as sin² has at its peak, turns much in no length, and so draws a huddle of nodes that
    all predict the same. Its minima lie along its two legs, so the middle node will do.
    """
    is_kept, gaps = np.ones(len(lengths), dtype=bool), np.r_[np.inf, np.diff(lengths), np.inf]
    for size in range(2, min(LARGEST_HUDDLE + 1, len(lengths))):
        spans = lengths[size - 1 :] - lengths[: 1 - size]
        for first in np.flatnonzero(spans < HUDDLE * np.minimum(gaps[:-size], gaps[size:])):
            is_kept[first : first + size] = np.arange(size) == size // 2
    return is_kept


def _rounding(size: Floats) -> Floats:
    """How far off a number may be. A cost of many counts is huge, yet small changes are real."""
    return np.minimum(ROUNDING * size, np.maximum(NEGLIGIBLE, LAST_DIGITS * size))


def _uneven(low: float, high: float, count: int) -> Floats:
    """Values with no period, which a frequency could hide behind."""
    places = np.arange(count) + np.random.default_rng(0).uniform(-0.3, 0.3, count)
    return np.interp(places, places[[0, -1]], [low, high])


def _is_convex(values: Floats, costs: Floats) -> bool:
    """Of bases × values × datasets, along the values."""
    spacings = np.diff(values)[:, None]
    bends = np.diff(np.diff(costs, axis=1) / spacings, axis=1) * spacings.mean()
    return not (np.isfinite(bends) & (bends < -_rounding(1 + abs(costs[:, 1:-1])))).any()
