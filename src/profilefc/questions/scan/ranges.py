"""The range of a parameter that is worth scanning, found from fits alone and at any scale."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from profilefc.analysis.fields import Axis
from profilefc.construction.experiment import Experiment
from profilefc.core.errors import InputError
from profilefc.core.parameters import FREE, Hypothesis, Parameter, Range
from profilefc.questions.scan.keys import FreeAxis
from profilefc.support.bisection import bisected

DEPTH = 16.0  # in λ: 4σ in one dimension, and 3.6σ in two
GROWTH, MOST_RUNGS, BISECTIONS = 4.0, 200, 5
PLATEAU, PLATEAU_RUNGS = 0.1, 10  # in λ: a profile that changes by less has levelled off
PROBES = 16  # for other minima, on each side
RUNGS_BEYOND, MOST_OTHER_MINIMA = 5, 3
LOG_SPAN = 1e3  # of a logarithmic axis whose range reaches zero

Rise = Callable[[float], float]


def allowed_range(
    experiment: Experiment, name: str, within: Hypothesis, depth: float = DEPTH
) -> Range:
    """The outermost values at which the data's profile is within `depth` of its least.

    The other parameters are profiled, so this is also the side of a frame around a contour.
    """
    model, least = experiment.model, experiment.cost(within)
    parameter = model.parameter(name)

    def rise(x: float) -> float:
        return experiment.cost(Hypothesis.of({name: x}) & within) - least

    def extent_around(best_of: Hypothesis) -> Range:
        centre = float(experiment.profile(best_of)[model.index(name)])
        if math.isfinite(centre):
            return extent(rise, centre, parameter, within, depth)
        finite = _towards_endless(rise, parameter, centre)
        near = Hypothesis.of({name: (finite, math.inf) if centre < 0 else (-math.inf, finite)})
        return extent(
            rise, finite, parameter, within if math.isnan(centre) else within & near, depth
        )

    def is_plateau(end: float, other_end: float, bound: float) -> bool:
        """That goes on for ever, and is no other minimum."""
        is_inside = math.isinf(bound) and rise(end) < depth
        return is_inside and abs(rise(2 * end - other_end) - rise(end)) < 2 * PLATEAU

    span = list(extent_around(within))
    # A narrow minimum elsewhere slips between probes, but a fit confined to that side finds it.
    for side, bound in enumerate(home_range(parameter, within, sum(span) / 2)):
        for _ in range(MOST_OTHER_MINIMA):
            beyond = (
                Hypothesis.of({name: (min(bound, span[side]), max(bound, span[side]))}) & within
            )
            if span[side] == bound or is_plateau(span[side], span[1 - side], bound):
                break
            if not experiment.cost(beyond) - least < depth - 1:
                break
            span[side] = (min, max)[side](span[side], extent_around(beyond)[side])
    return span[0], span[1]


def _towards_endless(rise: Rise, parameter: Parameter, best: float) -> float:
    """A finite value that fits about as well as an infinite half-life does."""
    distance, side = parameter.step, -1.0 if best < 0 else 1.0
    for _ in range(MOST_RUNGS // 4):
        if rise(value := FREE.nearest(parameter, parameter.start + side * distance)) < PLATEAU:
            break
        distance *= GROWTH
    return value


def extent(
    rise: Rise, centre: float, parameter: Parameter, within: Hypothesis, depth: float
) -> Range:
    """The outermost values where `rise` is below `depth`, in the range that holds the centre."""
    low, high = home_range(parameter, within, centre)
    ends = [_end(rise, centre, bound, parameter, depth) for bound in (low, high)]
    return max(ends[0], low), min(ends[1], high)


def home_range(parameter: Parameter, within: Hypothesis, value: float) -> Range:
    """Of the parameter's ranges, the one nearest to the value."""
    return min(within.ranges(parameter), key=lambda span: max(span[0] - value, value - span[1]))


def axis_over(spans: Sequence[Range], bounds: Range, free: FreeAxis) -> Axis:
    """An axis over all the spans. Its ends are round, so that fit noise does not move them."""
    low, high = min(span[0] for span in spans), max(span[1] for span in spans)
    if not low < high or (free.scale == "log" and high <= 0):
        raise InputError(f"found no {free.scale} range to scan near {high:g}. Give start and stop")
    if free.scale == "log":
        low = low if low > 0 else high / LOG_SPAN
        low, high = _outwards(low, low / 2, math.floor), _outwards(high, high / 2, math.ceil)
    else:
        margin = (high - low) / 10
        low = bounds[0] if low - margin <= bounds[0] else _outwards(low, margin, math.floor)
        high = bounds[1] if high + margin >= bounds[1] else _outwards(high, margin, math.ceil)
    return Axis(start=max(low, bounds[0]), stop=min(high, bounds[1]), **free.model_dump())


def _outwards(value: float, margin: float, rounding: Callable[[float], int]) -> float:
    power = math.floor(math.log10(margin))
    return float(f"{rounding(value / 10.0**power)}e{power}")


def _end(rise: Rise, centre: float, bound: float, parameter: Parameter, depth: float) -> float:
    room, side = abs(bound - centre), math.copysign(1.0, bound - centre)
    if room == 0:
        return bound

    def at(distance: float) -> float:
        return rise(centre + side * distance if distance < room else bound)

    first = min(max(parameter.step / 10, 1e-9 * abs(centre)), room)
    inner, outer = _bracket(at, first, room, depth)
    if outer is not None:
        seeds = [side * (seed - centre) for group in parameter.seeds for seed in group]
        even = np.linspace(0, room if math.isfinite(room) else PROBES * outer, PROBES + 1)
        ladder = outer * GROWTH ** np.arange(RUNGS_BEYOND)
        probes = sorted({d for d in (*even, *ladder, *seeds) if outer <= d <= room})
        if inside := [k for k, distance in enumerate(probes) if at(distance) < depth]:
            inner, outer = probes[inside[-1]], [*probes, None][inside[-1] + 1]
    if outer is None:
        return centre + side * inner if inner < room else bound
    inner, outer = bisected(lambda distance: at(distance) < depth, inner, outer, BISECTIONS)
    # Where the model is forbidden, the grid should end on the allowed side.
    return centre + side * (outer if math.isfinite(at(outer)) else inner)


def _has_levelled(rungs: list[tuple[float, float]]) -> bool:
    """Whether the profile has risen, and then stayed as it is over many factors."""
    last = [value for _, value in rungs[-PLATEAU_RUNGS:]]
    return len(last) == PLATEAU_RUNGS and np.ptp(last) < 0.01 < min(last)


def _bracket(at: Rise, distance: float, room: float, depth: float) -> tuple[float, float | None]:
    """A distance inside and one outside. Without the latter, how far the profile still changes."""
    if not at(distance) < depth:
        for _ in range(MOST_RUNGS):
            if at(distance / GROWTH) < depth:
                break
            distance /= GROWTH
        return distance / GROWTH, distance
    rungs = [(distance, at(distance))]
    while distance < room and len(rungs) < MOST_RUNGS / 2 and not _has_levelled(rungs):
        distance = min(distance * GROWTH, room)
        if not (value := at(distance)) < depth:
            return rungs[-1][0], distance
        rungs.append((distance, value))
    if distance == room:
        return room, None
    return next(d for d, value in rungs if abs(value - rungs[-1][1]) < PLATEAU), None
