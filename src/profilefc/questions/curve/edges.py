"""Where p crosses α in one cell of a scan, and the Monte Carlo error of that."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import scipy
from scipy import special

from profilefc.construction.significance import significance
from profilefc.questions.curve.readings import Bracket, Edge, ReadableCurve, Reading

MOST_TOY_HALVINGS, SHELF_HALVINGS = 8, 3
RESOLUTION = 1e-6  # of a cell, where p has no Monte Carlo error
SHARP_ENOUGH = 1e-3  # in σ: no toys are spent on placing a step more finely
POOLED_ERRORS = 3.5  # readings so near an edge all help to place it
WIDEST_POOL = 0.5  # in σ, however large the errors
SHELF_ERRORS = 2.5  # a reading so near α could be on either side
SLOPE_ERRORS = 8  # readings so far apart measure a slope
STEEPEST = 2.5  # times the asymptotic slope. Anything steeper is a step
HIGHEST_SIGMA = float(significance(0.0))


def resolution_in(left: Reading, right: Reading) -> float:
    return max(RESOLUTION * (right.x - left.x), 4 * math.ulp(max(abs(left.x), abs(right.x))))


def edge_in(
    profile: ReadableCurve, knots: Sequence[Reading], cell: int, alpha: float, refine: bool
) -> Edge:
    """Where p crosses α between a knot and the next. Only with `refine` are new points read."""
    outside, inside = sorted(knots[cell : cell + 2], key=lambda knot: knot.p)
    if outside.p == 0:
        return Edge(inside.x, 0.0, "bound")
    brackets = [
        (knots[max(cell - reach, 0)], knots[min(cell + 1 + reach, len(knots) - 1)])
        for reach in (64, 32, 16, 8, 4, 2, 1, 0)
    ]
    halves, at_step = _halve(profile, brackets[-1], alpha, refine)
    brackets += halves
    left, right = brackets[-1]
    outside, inside = sorted(brackets[-1], key=lambda end: end.p)
    level = float(significance(alpha))
    x = _interpolate(profile, left, right, level)
    if inside.is_asymptotic:
        return Edge(x, math.nan, "asymptotic")
    if outside.is_asymptotic:
        rise = profile.asymptotic(outside.x) - profile.asymptotic(inside.x)
        if inside.sigma + 2 * inside.sigma_error + rise < level:
            return Edge(x, math.nan, "cut")
    if not (left.noise or right.noise):
        return Edge(x, 0.0, "crossing")
    readings, blurred = sorted({*knots, *itertools.chain(*halves)}), not _distinct(left, right, 3)
    if not (blurred or at_step):
        return Edge(x, _bracket_error(profile, x, brackets), "crossing")
    smooth = blurred and not (left.stepped or right.stepped or _is_step(profile, brackets))
    pooled = _pooled_edge(profile, readings, brackets, alpha) if smooth else None
    return pooled or _edge_between_steps(profile, readings, brackets[-1], alpha, refine)


def kept_in_cell(
    edge: Edge, profile: ReadableCurve, knots: Sequence[Reading], cell: int, alpha: float
) -> Edge:
    """The edge as its cell's two ends alone place it. Its error covers the move."""
    if not 0 <= cell < len(knots) - 1 or edge.kind != "crossing":
        return edge
    x = _interpolate(profile, knots[cell], knots[cell + 1], float(significance(alpha)))
    return edge._replace(x=x, error=max(edge.error, abs(x - edge.x)))


def _halve(
    profile: ReadableCurve, cell: Bracket, alpha: float, refine: bool
) -> tuple[list[Bracket], bool]:
    """Ever narrower brackets, until toys cannot tell their ends apart; and whether p steps."""
    (left, right), halves = cell, list[Bracket]()
    while right.x - left.x > resolution_in(*cell) and not all(
        end.is_asymptotic for end in (left, right)
    ):
        if left.noise or right.noise:
            if not _distinct(left, right, 3):
                break
            sigmas = [profile.asymptotic(x) for x in (left.x, (left.x + right.x) / 2, right.x)]
            if len(halves) >= MOST_TOY_HALVINGS or max(sigmas) - min(sigmas) < SHARP_ENOUGH:
                return halves, True
        middle = (profile.read if refine else profile.recall)((left.x + right.x) / 2)
        if middle is None:
            break
        left, right = (middle, right) if (middle.p > alpha) == (left.p > alpha) else (left, middle)
        halves.append((left, right))
    return halves, False


def _distinct(a: Reading, b: Reading, errors: float) -> bool:
    return abs(a.p - b.p) > errors * math.hypot(a.noise, b.noise)


def _interpolate(profile: ReadableCurve, left: Reading, right: Reading, level: float) -> float:
    """Only the toys' correction is interpolated; the asymptotic significance is refitted."""
    corrections = [
        end.sigma - min(profile.asymptotic(end.x), HIGHEST_SIGMA) for end in (left, right)
    ]

    def excess(along: float) -> float:
        x = right.x if along == 1 else left.x + along * (right.x - left.x)
        correction = corrections[0] + along * (corrections[1] - corrections[0])
        return min(profile.asymptotic(x), HIGHEST_SIGMA) + correction - level

    if excess(0) * excess(1) >= 0:  # an end has p = α, to rounding
        return left.x if abs(excess(0)) < abs(excess(1)) else right.x
    precision = 1e-3 if left.noise or right.noise else RESOLUTION
    return left.x + scipy.optimize.brentq(excess, 0, 1, xtol=precision) * (right.x - left.x)


def _clearest(brackets: list[Bracket]) -> Bracket:
    """The narrowest that measures a slope."""
    # A laxer demand would pick the brackets that noise has made steep.
    clear = [pair for pair in brackets if _distinct(*pair, SLOPE_ERRORS)]
    return clear[-1] if clear else max(brackets, key=lambda pair: abs(pair[0].p - pair[1].p))


def _toys_rise(profile: ReadableCurve, bracket: Bracket) -> float:
    """In σ, for an error. Noise must not make it steeper than the asymptotic rise."""
    left, right = bracket
    rise = right.sigma - left.sigma
    if _distinct(left, right, SLOPE_ERRORS):
        return rise
    foreseen = abs(profile.asymptotic(right.x) - profile.asymptotic(left.x))
    least = abs(rise) - SHELF_ERRORS * math.hypot(left.sigma_error, right.sigma_error)
    return math.copysign(min(abs(rise), max(foreseen, least)), rise)


def _is_step(profile: ReadableCurve, brackets: list[Bracket]) -> bool:
    left, right = _clearest(brackets)
    foreseen = abs(profile.asymptotic(right.x) - profile.asymptotic(left.x))
    return abs(right.sigma - left.sigma) > STEEPEST * foreseen


def _pooled_edge(
    profile: ReadableCurve, readings: list[Reading], brackets: list[Bracket], alpha: float
) -> Edge | None:
    """From a line of σ against the asymptotic σ, through all readings near the level.

    None if they do not lie on one.
    """
    level, (left, right), ends = float(significance(alpha)), brackets[-1], _clearest(brackets)
    close = {left, right, *readings[_shelf(readings, brackets[-1], alpha)]}
    branch = sorted(_branch(profile, readings, brackets[-1]), key=lambda r: profile.asymptotic(r.x))
    x, sigmas, errors = np.array([(r.x, r.sigma, r.sigma_error) for r in branch]).T
    guides = np.array([profile.asymptotic(r.x) for r in branch])
    rise = profile.asymptotic(ends[1].x) - profile.asymptotic(ends[0].x)
    slope = (ends[1].sigma - ends[0].sigma) / rise if rise else 0.0
    if not (slope > 0 and np.ptp(guides) > 0):
        return None
    window = min(POOLED_ERRORS * max(left.sigma_error, right.sigma_error), WIDEST_POOL) / slope
    votes, near = guides + (level - sigmas) / slope, np.isin(x, [left.x, right.x]) & (errors > 0)
    for _ in range(3):
        found = np.average(votes[near], weights=errors[near] ** -2)
        near = ((np.abs(guides - found) < window) | [r in close for r in branch]) & (errors > 0)
    found, error = (
        np.average(votes[near], weights=errors[near] ** -2),
        np.sum(errors[near] ** -2) ** -0.5,
    )
    misfit = np.sum(((votes[near] - found) * slope / errors[near]) ** 2)
    if near.sum() < 2 or special.chdtrc(near.sum() - 1, misfit) < 0.002:
        return None
    line = scipy.interpolate.make_interp_spline(guides, x, k=1)
    error *= rise / _toys_rise(profile, ends)
    spread = abs(line(found + error) - line(found - error)) / 2
    return Edge(float(np.interp(found, guides, x)), float(spread), "crossing")


def _branch(profile: ReadableCurve, readings: list[Reading], bracket: Bracket) -> list[Reading]:
    """The readings around the bracket over which the asymptotic σ keeps rising, or falling."""
    left, right = (profile.asymptotic(end.x) for end in bracket)
    if left == right:
        return [bracket[0]]
    branch, sign, at = list(bracket), math.copysign(1, right - left), readings.index(bracket[1])
    for side, way in ((readings[at - 1 :: -1], -sign), (readings[at:], sign)):
        for last, following in itertools.pairwise(side):
            step = way * (profile.asymptotic(following.x) - profile.asymptotic(last.x))
            if not 0 < step < math.inf or abs(profile.asymptotic(last.x) - left) > 2 * WIDEST_POOL:
                break
            branch.append(following)
    return branch


def _bracket_error(profile: ReadableCurve, x: float, brackets: list[Bracket]) -> float:
    """The error that the last bracket's ends give an edge between them."""
    left, right = brackets[-1]
    along = (x - left.x) / (right.x - left.x)
    error = math.hypot((1 - along) * left.sigma_error, along * right.sigma_error)
    ends = _clearest(brackets)
    error /= max(abs(_toys_rise(profile, ends) / (ends[1].x - ends[0].x)), 1e-300)
    return min(error, brackets[0][1].x - brackets[0][0].x)


def _on_shelf(reading: Reading, alpha: float) -> bool:
    distance = abs(reading.sigma - float(significance(alpha)))
    return distance < min(SHELF_ERRORS * reading.sigma_error, WIDEST_POOL)


def _shelf(readings: list[Reading], bracket: Bracket, alpha: float) -> slice:
    """The readings around the bracket that could all be on either side of α."""
    first = stop = readings.index(bracket[1])
    while first > 0 and _on_shelf(readings[first - 1], alpha):
        first -= 1
    while stop < len(readings) and _on_shelf(readings[stop], alpha):
        stop += 1
    return slice(first, stop)


def _edge_between_steps(
    profile: ReadableCurve, readings: list[Reading], bracket: Bracket, alpha: float, refine: bool
) -> Edge:
    """For few counts p falls in steps. If it is level with α between two, either is the edge."""
    span, (left, right) = _shelf(readings, bracket, alpha), bracket
    if not (shelf := readings[span]):
        x = _interpolate(profile, left, right, float(significance(alpha)))
        return Edge(x, (right.x - left.x) / math.sqrt(12), "crossing")
    ends, blur = [], 0.0
    beyond = readings[max(span.start - 1, 0)], readings[min(span.stop, len(readings) - 1)]
    for on, off in zip((shelf[0], shelf[-1]), beyond, strict=True):
        for _ in range(MOST_TOY_HALVINGS):
            is_known = abs(on.x - off.x) <= (beyond[1].x - beyond[0].x) / 2**SHELF_HALVINGS
            # On a wide grid the next reading can be so far off that the gap would be the error.
            gap = abs(profile.asymptotic(on.x) - profile.asymptotic(off.x))
            is_known &= gap <= 2 * SHELF_ERRORS * on.sigma_error
            read = profile.read if refine else profile.recall
            if is_known or not (middle := read((on.x + off.x) / 2)):
                break
            if off.p <= alpha < middle.p and not _on_shelf(middle, alpha):
                # Clearly inside, further out: one low reading has led the halving astray.
                kept = [
                    r for r in readings if not min(middle.x, off.x) < r.x < max(middle.x, off.x)
                ]
                knots = sorted({*kept, middle, off})
                return edge_in(profile, knots, knots.index(min(middle, off)), alpha, refine)
            on, off = (middle, off) if _on_shelf(middle, alpha) else (on, middle)
            shelf += [middle] if on is middle else []
        ends.append((on.x + off.x) / 2)
        blur = max(blur, abs(on.x - off.x) / math.sqrt(12))
    near, far = ends if left.p > right.p else ends[::-1]
    if near == far:
        return Edge(near, _bracket_error(profile, near, [bracket]), "crossing")
    rise = abs(profile.asymptotic(far) - profile.asymptotic(near))
    along, doubt = _along_shelf(shelf, near, far, rise, float(significance(alpha)))
    return Edge(near + along * (far - near), math.hypot(doubt * (far - near), blur), "crossing")


def _along_shelf(
    shelf: list[Reading], near: float, far: float, rise: float, level: float
) -> tuple[float, float]:
    """The mean and spread of the crossing, as a share of the way, over lines that fit the shelf.

    Their slopes run from flat to the asymptotic `rise`. One that never crosses gives an end.
    """
    places = (np.array([each.x for each in shelf]) - near) / (far - near)
    excess, errors = np.array([(each.sigma - level, each.sigma_error) for each in shelf]).T
    slopes = max(rise, 1e-6) * np.linspace(0.05, 1.05, 11)[:, None]
    starts = excess - slopes * places
    means = np.average(starts, axis=1, weights=errors**-2)[:, None]
    chances = special.softmax(-np.sum(((starts - means) / errors) ** 2, axis=1) / 2)
    shifts = special.ndtri(np.linspace(0.005, 0.995, 100)) * np.sum(errors**-2) ** -0.5
    crossings = np.clip(-(means + shifts) / slopes, 0, 1)
    mean = chances @ crossings.mean(axis=1)
    return float(mean), math.sqrt(chances @ ((crossings - mean) ** 2).mean(axis=1))
