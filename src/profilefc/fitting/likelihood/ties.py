"""Ties: conditions that formulas of the parameters lie within limits, or equal a value.

A descent feels a tie as a term of ℓ, the augmented Lagrangian (Nocedal and Wright, Numerical
Optimization, section 17.4). `meet` moves a point until the ties hold to the last digits.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from profilefc.fitting.likelihood.cost import COSTS, Likelihood, data_cost
from profilefc.fitting.likelihood.formulas import Formulas, formula
from profilefc.jit.algebra import add_scaled, copy, dot, fill, invert, pad, padded, zeros
from profilefc.jit.compiling import compiled, entry_point
from profilefc.support.arrays import Flags, Floats

# Of the size of a formula's terms: where Newton's method stops, and what it must at least reach.
EXACT, CLOSE = 1e-15, 1e-10
NOISE = 1e-15  # of the formula's spread, for one whose terms all vanish
NOTHING = 1e-30  # of it: Newton's method would approach a zero for ever
SPOILT = 0.01  # of it: how far a step may take one formula off, for the sake of another
DEPENDENT = 1e8  # one over the squared sine of the angle between a gradient and the others
CALMER = 0.25  # of its scale: half the move, for a parameter that has turned back
ALL_BUT_ZERO, FAR = 1e-13, 1e6  # in steps
MOST_STEPS, MOST_HALVINGS = 200, 50  # a step may only halve or double a parameter, as for 1/x


class Ties(NamedTuple):
    formulas: Formulas
    lows: Floats
    highs: Floats
    spreads: Floats  # of each formula's values
    weights: Floats  # the rest is scratch space
    shifts: Floats  # Lagrange's multipliers, over twice the weights
    values: Floats
    misses: Floats
    normals: Floats  # ties × parameters: the gradients
    gram: Floats
    moves: Floats
    last_moves: Floats
    trial: Floats
    scales: Floats  # per parameter: the square of a move that counts as one


def new_ties(formulas: Formulas, lows: Floats, highs: Floats, spreads: Floats) -> Ties:
    count, width = len(lows), padded(len(formulas.cycles))
    lows, highs, spreads = np.array([lows, highs, spreads], dtype=float)
    weights, shifts, values, misses = np.zeros((4, count))
    moves, last, trial, scales = zeros(4, width)
    scratch = weights, shifts, values, misses, zeros(count, width), np.zeros((count, count))
    return Ties(formulas, lows, highs, spreads, *scratch, moves, last, trial, scales)


class TiedTables(NamedTuple):
    tables: Any
    ties: Ties


@compiled
def beyond(ties: Ties, k: int, value: float) -> float:
    """How far a value of the kth formula lies outside its limits."""
    nearest = min(max(value, ties.lows[k]), ties.highs[k])
    if nearest == 0 and abs(value) < NOTHING * ties.spreads[k]:
        return 0.0
    return value - nearest if math.isfinite(value) else math.nan


def _augmented_cost(
    tables: TiedTables, likelihood: Likelihood, dataset: Floats, point: Floats, gradient: Floats
) -> float:
    ties, total = tables.ties, data_cost(tables.tables, likelihood, dataset, point, gradient)
    for k in range(len(ties.lows)):
        value = formula(ties.formulas, k, point, ties.normals[k])
        miss = beyond(ties, k, value + ties.shifts[k])
        total += ties.weights[k] * (miss - ties.shifts[k]) * (miss + ties.shifts[k])
        if miss != 0 and ties.weights[k] > 0:
            add_scaled(2 * ties.weights[k] * miss, ties.normals[k], gradient)
    return total


COSTS[TiedTables] = _augmented_cost


@compiled
def evaluate_ties(ties: Ties, point: Floats, low: Floats, high: Floats) -> None:
    """Write the values, how far they miss, and their gradients in the parameters that are free."""
    for k in range(len(ties.lows)):
        ties.values[k] = formula(ties.formulas, k, point, ties.normals[k])
        ties.misses[k] = beyond(ties, k, ties.values[k])
        for i in range(len(low)):
            ties.normals[k, i] = ties.normals[k, i] if low[i] < high[i] else 0.0


@compiled
def _are_met(ties: Ties, point: Floats, share: float, noise: float) -> bool:
    for k in range(len(ties.lows)):
        size = abs(ties.values[k] - ties.misses[k])
        for i in range(len(point)):
            term = abs(ties.normals[k, i] * point[i])
            size += term if term < math.inf else 0.0
        if not abs(ties.misses[k]) <= share * size + noise * ties.spreads[k]:
            return False
    return True


@compiled
def meet(ties: Ties, point: Floats, low: Floats, high: Floats, steps: Floats) -> bool:
    """Move the point onto the ties by Newton's method, the shortest way by `ties.scales`.

    Returns whether it got there.
    """
    evaluate_ties(ties, point, low, high)
    fill(ties.last_moves, 0.0)
    for _ in range(MOST_STEPS):
        if _are_met(ties, point, EXACT, 0.0):
            break
        _newtons_move(ties, point, low, high)
        length, before = 1.0, 0.0
        for i in range(len(low)):  # what swings to and fro across a valley must leave it to others
            ties.scales[i] *= CALMER if ties.moves[i] * ties.last_moves[i] < 0 else 1.0
            ties.last_moves[i] = ties.moves[i]
        for i in range(len(low)):  # a long move would leave the neighbourhood of the start
            length = min(length, max(steps[i], abs(point[i])) / abs(ties.moves[i]))
        for k in range(len(ties.lows)):
            before += (ties.misses[k] * ties.gram[k, k] ** 0.5) ** 2
        after = math.inf
        for _ in range(MOST_HALVINGS if 0 < before < math.inf else 0):
            for i in range(len(low)):
                ties.trial[i] = min(max(point[i] + length * ties.moves[i], low[i]), high[i])
            after, length = 0.0, length / 2
            for k in range(len(ties.lows)):
                miss = beyond(ties, k, formula(ties.formulas, k, ties.trial, ties.trial[:0]))
                is_spoilt = abs(miss) > max(abs(ties.misses[k]), SPOILT * ties.spreads[k])
                after += math.inf if is_spoilt else (miss * ties.gram[k, k] ** 0.5) ** 2
            if after < before:
                break
        if not after < before:
            break
        copy(ties.trial[: len(low)], point)
        evaluate_ties(ties, point, low, high)
    if not _are_met(ties, point, CLOSE, NOISE) or _has_run_off(ties, point, steps):
        return False
    _round_to_zero(ties, point, low, high, steps)
    return True


@compiled
def _round_to_zero(ties: Ties, point: Floats, low: Floats, high: Floats, steps: Floats) -> None:
    """A rate that is tied to zero is to be none, unless that leaves a ratio without a value."""
    rounded = missed = 0
    for i in range(len(low)):
        is_next_to_zero = 0 < abs(point[i]) < ALL_BUT_ZERO * steps[i] and low[i] <= 0 <= high[i]
        ties.trial[i], rounded = 0.0 if is_next_to_zero else point[i], rounded + is_next_to_zero
    for k in range(len(ties.lows) if rounded else 0):
        miss = beyond(ties, k, formula(ties.formulas, k, ties.trial, ties.trial[:0]))
        missed += not abs(miss) <= abs(ties.misses[k])
    if rounded and not missed:
        copy(ties.trial[: len(low)], point)


@compiled
def _has_run_off(ties: Ties, point: Floats, steps: Floats) -> bool:
    """Whether a zero was only reached by going towards infinity, as that of 1/x is."""
    is_off = False
    for k in range(len(ties.lows)):
        for j in range(ties.formulas.routines[k, 2] if ties.lows[k] == ties.highs[k] == 0 else 0):
            i = ties.formulas.indices[k, j]
            is_off |= abs(point[i]) > FAR * steps[i] and ties.values[k] != 0
    return is_off


@compiled
def _newtons_move(ties: Ties, point: Floats, low: Floats, high: Floats) -> None:
    """Write it to `moves`. A parameter that it would push through a bound takes no part."""
    count, gram, scales = len(ties.lows), ties.gram, ties.trial
    copy(ties.scales, scales)
    for _ in range(len(low)):
        _set_gram(ties, scales)
        invert(gram, count)
        fill(ties.moves, 0.0)
        for k in range(count):
            for j in range(count):
                if gram[k, j] != 0:
                    add_scaled(-gram[k, j] * ties.misses[j], ties.normals[k], ties.moves)
        blocked = 0
        for i in range(len(low)):
            ties.moves[i] *= scales[i]
            bound = high[i] if ties.moves[i] > 0 else low[i]
            if ties.moves[i] != 0 and point[i] == bound:
                scales[i], blocked = 0.0, blocked + 1
        if not blocked:
            break


@compiled
def _set_gram(ties: Ties, scales: Floats) -> None:
    """The products of the gradients, among the ties that bind."""
    gram = ties.gram
    for k in range(len(gram)):
        for j in range(len(gram)):
            gram[k, j] = 0.0
            for i in range(len(scales) if _binds(ties, k) and _binds(ties, j) else 0):
                gram[k, j] += ties.normals[k, i] * scales[i] * ties.normals[j, i]
        gram[k, k] *= 1 + 1e-12  # two ties may say the same


@compiled
def leave_no_freedom(ties: Ties, low: Floats, high: Floats) -> bool:
    """Whether they fix values, and as many independent ones as they have free parameters."""
    count, is_tied, ranges = len(ties.lows), ties.trial, 0
    fill(is_tied, 0.0)
    for k in range(count):
        ranges += ties.lows[k] < ties.highs[k]
        for j in range(ties.formulas.routines[k, 2]):
            i = ties.formulas.indices[k, j]
            is_tied[i] = 1.0 if low[i] < high[i] else 0.0
    size = dot(is_tied, is_tied)
    if ranges > 0 or size != count or size == 1:
        return ranges == 0 and size <= count
    _set_gram(ties, ties.scales)
    for k in range(count):
        ties.misses[k] = ties.gram[k, k]
    invert(ties.gram, count)
    independent = 0
    for k in range(count):
        independent += 0 < ties.gram[k, k] * ties.misses[k] < DEPENDENT
    return independent == count


@compiled
def _binds(ties: Ties, k: int) -> bool:
    return not ties.lows[k] < ties.values[k] < ties.highs[k]


def _meet_from_points(
    ties: Ties, points: Floats, low: Floats, high: Floats, steps: Floats, met: Flags
) -> None:
    for row in range(len(points)):
        for i in range(len(steps)):
            ties.scales[i] = steps[i] ** 2
        met[row] = meet(ties, points[row], low[row], high[row], steps)


def moved_onto(
    ties: Ties, points: Floats, low: Floats, high: Floats, steps: Floats
) -> tuple[Floats, Flags]:
    """The points moved until the ties hold, each within its bounds, and whether each got there."""
    moved, is_met = pad(points, len(points), len(ties.scales)), np.zeros(len(points), dtype=bool)
    low, high = (
        np.array(np.broadcast_to(each, points.shape), float, order="C") for each in (low, high)
    )
    entry_point(_meet_from_points)(ties, moved, low, high, steps, is_met)
    return moved[:, : points.shape[1]], is_met
