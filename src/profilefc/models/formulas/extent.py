"""A derived quantity as a parameter: its bounds are the least and the most that it can be."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from profilefc.core.errors import InputError
from profilefc.core.parameters import FREE, Parameter
from profilefc.fitting.likelihood.formulas import Formulas, new_formulas
from profilefc.fitting.likelihood.ties import moved_onto, new_ties
from profilefc.fitting.starts.cells import build_cells
from profilefc.fitting.starts.planning import exploring
from profilefc.fitting.starts.scatter import scatter
from profilefc.models.formulas.quantity import Quantity, values_of
from profilefc.support.arrays import Floats

SAMPLES, CLIMBS, MOST_SWEEPS = 256, 4, 30
REACHES = 1e6, 1e12  # in steps, for endless ranges: what still grows between the two is endless
HUGE, DIGITS = 1e12, 12  # relative to the spread: a pole; and where an end is rounded
NEAR_ZERO = 0.01  # of the spread
LADDER = np.outer([-1, 1], 3.0 ** -np.arange(34)).ravel()  # of a range, about the best value so far

Values = Callable[[Floats], Floats]


def as_parameter(quantity: Quantity) -> Parameter:
    """Its `step` is the spread of its values."""
    own, name = quantity.parameters, quantity.name
    formulas = new_formulas([quantity.cost.routine.routine], [range(len(own))], own)

    def values(points: Floats, sign: float = 1.0) -> Floats:
        return np.nan_to_num(
            sign * values_of(formulas, points)[:, 0], False, -np.inf, np.inf, -np.inf
        )

    start = np.array([parameter.start for parameter in own], dtype=float)
    points = np.vstack([start, scatter(own, start[None], SAMPLES, 0)[0]])
    points = np.array(
        [_allowed(p, column, REACHES[0]) for p, column in zip(own, points.T, strict=True)]
    ).T
    with exploring():
        if not len(finite := (seen := values(points))[np.isfinite(seen)]):
            raise InputError("it is not a finite number anywhere within the parameters' bounds")
        spread = float(np.ptp(np.quantile(finite, [0.1, 0.9])) or np.ptp(finite) or 1.0)
        ends = [_largest(partial(values, sign=sign), own, points, spread) for sign in (-1.0, 1.0)]
        low, high = 0.0 - ends[0], ends[1]
        # A climb stalls in the crease of a modulus, just short of the zero that it has.
        if 0 < max(low, -high) < NEAR_ZERO * spread and _has_zero(formulas, own, points, spread):
            low, high = min(low, 0.0), max(high, 0.0)
    first = float(seen[0] if np.isfinite(seen[0]) else np.median(finite))
    return Parameter(name, min(max(first, low), high), ((low, high),), spread)


def _has_zero(
    formulas: Formulas, parameters: Sequence[Parameter], points: Floats, spread: float
) -> bool:
    ties = new_ties(formulas, np.zeros(1), np.zeros(1), np.array([spread]))
    low, high = build_cells(parameters, FREE, [False]).around(points)
    steps = np.array([parameter.step for parameter in parameters])
    return bool(moved_onto(ties, points, low, high, steps)[1].any())


def _allowed(parameter: Parameter, values: Floats, reach: float) -> Floats:
    low = parameter.start - reach * parameter.step if math.isinf(parameter.low) else -math.inf
    high = parameter.start + reach * parameter.step if math.isinf(parameter.high) else math.inf
    values = values.clip(low, high).clip(parameter.low, parameter.high)
    options = np.clip(values[:, None], *np.array(parameter.ranges).T)
    return options[np.arange(len(values)), np.argmin(abs(options - values[:, None]), axis=1)]


def _largest(
    values: Values, parameters: Sequence[Parameter], points: Floats, spread: float
) -> float:
    best, tops = points[np.argsort(-values(points), kind="stable")[:CLIMBS]], []
    is_endless = any(math.isinf(p.high - p.low) for p in parameters)
    for reach in REACHES[: 1 + is_endless]:
        best = _climbed(values, parameters, best, reach, spread)
        tops.append(float(values(best).max()))
    top = tops[-1]
    typical = spread + abs(float(np.median(values(points)).clip(-1e300, 1e300)))
    if top > HUGE * typical or top - tops[0] > 1e-3 * spread:
        return math.inf
    if abs(top) < 10.0**-DIGITS * spread or abs(top) < 1e-3 * abs(tops[0]):
        return 0.0
    rounded = float(f"{top:.{DIGITS}g}")  # for a sine, whose climb ends a last digit short
    return rounded if rounded > top else top


def _climbed(
    values: Values, parameters: Sequence[Parameter], points: Floats, reach: float, spread: float
) -> Floats:
    """Uphill along one parameter at a time, with no gradient that a pole or kink would spoil."""
    points, heights = points.copy(), values(points)
    for _ in range(MOST_SWEEPS):
        before = heights
        for k, parameter in enumerate(parameters):
            low, high = _allowed(parameter, np.array([-np.inf, np.inf]), reach)
            fixed = np.tile([0.0, *np.linspace(low, high, 25)], (len(points), 1))
            own = points[:, k, None]
            tried = np.hstack([own, fixed, own + (high - low) * LADDER, own * (1 + LADDER)])
            trials = np.repeat(points, tried.shape[1], axis=0)
            trials[:, k] = _allowed(parameter, tried.ravel(), reach)
            found = values(trials).reshape(tried.shape)
            chosen = np.arange(len(points)) * tried.shape[1] + found.argmax(axis=1)
            points, heights = trials[chosen], found.max(axis=1)
        if np.isposinf(heights).any() or not np.any(heights - before > 1e-16 * spread):
            break
    return points
