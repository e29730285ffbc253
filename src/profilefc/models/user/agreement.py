"""Compiled code is trusted only once it has been held against the user's own function.

Values must agree, and so must what is forbidden: across the ranges, on bounds, and for data with
zeros. The gradient must be the slope of those values.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from profilefc.core.parameters import Parameter
from profilefc.jit.program.graph import UntraceableError
from profilefc.jit.routines import Bound
from profilefc.models.user.paths import differences_of, probe_points, running_users_code
from profilefc.support.arrays import Floats

AGREEMENT = 1e-8  # of values, relative to the largest
SLOPE_AGREEMENT = 1e-3  # a difference is no better, and a wrong slope is far worse
ROUNDING = 1e-12  # of a long calculation
CHANGES = (1e-5, 1e-6, 1e-7)  # for differences, in units of a parameter's step
MOST_BOUNDS = 24  # with more, several are tried at once, to spare calls of the user's function
SLOPES_EVERY = 5  # a wrong slope is wrong in whole regions, so a few of the points will do


class Pair(NamedTuple):
    """A function and its trace, of a point. `gradient` is that of a weighted sum of the values."""

    original: Callable[[Floats], Any]
    traced: Callable[[Floats], Floats]
    gradient: Callable[[Floats, Floats], Floats]


def check_prediction(
    calculation: Callable[[Floats], Any],
    routines: Sequence[Bound],
    parameters: Sequence[Parameter],
    size: int,
) -> set[int]:
    """Raises if the trace differs. Returns the parameters with a kink on a bound."""

    def traced(point: Floats) -> Floats:
        routines[0](point, expected := np.empty(size))
        return expected

    def gradient(point: Floats, weights: Floats) -> Floats:
        traced(point)
        routines[1](point, weights, result := np.zeros(len(point)))
        return result

    return _check([Pair(calculation, traced, gradient)], parameters)


def check_cost(
    calculation: Callable[[Floats, Floats], Any],
    routine: Bound,
    parameters: Sequence[Parameter],
    samples: Floats,
) -> set[int]:
    """The same for a cost, on these datasets and on two with zeros, as toys may have."""

    def pair(dataset: Floats) -> Pair:
        def gradient(point: Floats, weights: Floats) -> Floats:
            routine(dataset, point, result := np.zeros(len(point)))
            return weights[0] * result

        # With a one, so that a cost near zero is not held to its last digits.
        return Pair(
            lambda point: [calculation(dataset, point), 1.0],
            lambda point: np.array([routine(dataset, point), 1.0]),
            gradient,
        )

    thinned = np.where(np.arange(samples.shape[1]) % 3 == 1, 0.0, samples[0])
    return _check(list(map(pair, [*samples, thinned, np.zeros(len(thinned))])), parameters)


def _check(pairs: Sequence[Pair], parameters: Sequence[Parameter]) -> set[int]:
    rng, kinked = np.random.default_rng(0), set[int]()
    steps, lows, highs = differences_of(parameters)[:3]
    inside, points = _beside_start(parameters, rng), list(probe_points(parameters))
    bounds = list(_bounds(parameters))
    on_bounds = [_placed(inside, bounds[k::MOST_BOUNDS]) for k in range(len(bounds))[:MOST_BOUNDS]]
    with running_users_code(), warnings.catch_warnings(action="ignore"):
        for pair in pairs:
            for point in (*points, *on_bounds):
                _require_same_values(pair, point, parameters)
            for point in (inside, *points[SLOPES_EVERY::SLOPES_EVERY]):
                room = np.minimum(point - lows, highs - point) > 10 * CHANGES[0] * steps
                direction = room * steps * rng.uniform(-1, 1, len(steps))
                if _is_surely_wrong(_slopes(pair, point, direction, rng)):
                    raise UntraceableError(
                        f"its traced gradient is not its slope at {_named(point, parameters)}"
                    )
            for k, bound, inwards in bounds:
                direction = inwards * steps * (np.arange(len(steps)) == k)
                point = _placed(inside, [(k, bound, inwards)])
                if k not in kinked and _may_be_wrong(_slopes(pair, point, direction, rng)):
                    kinked.add(k)
    return kinked


def _bounds(parameters: Sequence[Parameter]) -> Iterator[tuple[int, float, int]]:
    """A parameter, a finite bound of it, and the sign of a move inwards."""
    for k, own in enumerate(parameters):
        if not (own.is_discrete or own.periodic):
            ends = ((k, own.low, 1), (k, own.high, -1))
            yield from (end for end in ends if math.isfinite(end[1]))


def _placed(point: Floats, bounds: Sequence[tuple[int, float, int]]) -> Floats:
    moved = point.copy()
    for k, bound, _ in bounds:
        moved[k] = bound
    return moved


def _beside_start(parameters: Sequence[Parameter], rng: np.random.Generator) -> Floats:
    """Where no parameter has a special value, such as a zero that hides the others."""
    moves = [0 if p.is_discrete else p.step * rng.uniform(0.005, 0.01) for p in parameters]
    pairs = zip(parameters, moves, strict=True)
    moved = [p.start + (move if p.start + move < p.high else -move) for p, move in pairs]
    return np.clip(moved, [p.low for p in parameters], [p.high for p in parameters], dtype=float)


def _require_same_values(pair: Pair, point: Floats, parameters: Sequence[Parameter]) -> None:
    try:
        wanted = np.array(pair.original(point), dtype=float, ndmin=1)
    except Exception:
        return
    found = pair.traced(point)
    if (k := _first_difference(wanted, found)) is None:
        return
    if _first_difference(wanted, np.array(pair.original(point), dtype=float, ndmin=1)) is not None:
        raise UntraceableError("it is random, or keeps something between calls")
    raise UntraceableError(
        f"traced, it gives other values than it does itself: {found[k]:.10g} for {wanted[k]:.10g} "
        f"at {_named(point, parameters)}. It may lose digits there, mix events, or rely on an "
        "`overwrite_` option of SciPy's"
    )


def _first_difference(wanted: Floats, found: Floats) -> int | None:
    """One value that is not finite forbids the point, whatever the others are."""
    if not (np.isfinite(wanted).all() or np.isfinite(found).all()):
        return None
    differs = np.isfinite(wanted) != np.isfinite(found)
    if not differs.any():
        differs = abs(found - wanted) > AGREEMENT * abs(wanted).max()
    return int(differs.argmax()) if differs.any() else None


class Slopes(NamedTuple):
    """Along one direction: the gradient's, those by each of `CHANGES`, and the room for error."""

    claimed: float
    measured: Floats
    room: float


def _slopes(pair: Pair, point: Floats, direction: Floats, rng: np.random.Generator) -> Slopes:
    values = pair.traced(point)
    weights = rng.normal(size=len(values))
    terms = (pair.gradient(point, weights) * direction)[direction != 0]
    measured = [weights @ (pair.traced(point + h * direction) - values) / h for h in CHANGES]
    room = SLOPE_AGREEMENT * abs(terms).sum() + ROUNDING * abs(weights * values).sum() / CHANGES[1]
    return Slopes(terms.sum(), np.array(measured), room)


def _is_surely_wrong(slopes: Slopes) -> bool:
    """The differences agree with each other, and not with it. A NaN claims nothing."""
    miss = abs(slopes.measured - slopes.claimed).min()
    return bool(miss > slopes.room + 10 * np.ptp(slopes.measured))


def _may_be_wrong(slopes: Slopes) -> bool:
    """No difference agrees with it, and they do not close in on it as the change shrinks."""
    misses = abs(slopes.measured - slopes.claimed)
    return bool(misses.min() > slopes.room and misses[-1] > misses[0] / 10)


def _named(point: Floats, parameters: Sequence[Parameter]) -> str:
    values = [f"{p.name} = {value:.6g}" for p, value in zip(parameters, point, strict=True)]
    return ", ".join(values if len(values) <= 6 else [*values[:6], "…"])
