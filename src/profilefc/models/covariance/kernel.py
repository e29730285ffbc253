"""rᵀV⁻¹r and ln det V for a matrix that changes from call to call, and their derivatives.

A factorisation costs n³, and a product with a vector n². The fits of an ensemble stay near one
point, so V is inverted there once, as an *anchor*. Close to it, a few steps of conjugate gradients
then give V⁻¹r. A determinant has no such short cut, unless V is the anchor itself.

With a determinant, the prediction alone is no Asimov dataset: with r = 0, a fit would shrink V.
The toys' mean of rᵀV⁻¹r has the further term tr(V⁻¹V₀), for the truth's V₀. So such a dataset
carries V₀ after its bins, behind the mark `SPREAD`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from profilefc.jit.algebra import add_scaled, copy, dot, fill, zeros
from profilefc.jit.compiling import compiled
from profilefc.jit.exporting import routine_of
from profilefc.jit.routines import Routine, call, call_fortran, fortran_address
from profilefc.support.arrays import Floats

UNANCHORED, TO_ANCHOR, ANCHORED = range(3)
SPREAD = -1e300  # which no measurement is
PRECISION = 1e-13  # of rᵀV⁻¹r, relative to itself: close to a factorisation's rounding
BINS_PER_STEP = 10  # a factorisation takes as long as one step for every ten bins
FEWEST_STEPS = 4  # with fewer to spare, trying seldom pays


class Lapack(NamedTuple):
    """Addresses, and constants in arrays, since Fortran takes everything by reference."""

    dpotrf: int
    dpotri: int
    dtrsv: int
    dsymv: int
    dsymm: int
    letters: Any  # U, N, T, L and R. Fortran's upper triangle is our lower one
    size: Any
    stride: Any
    failure: Any
    one_and_zero: Floats


class Anchor(NamedTuple):
    state: Floats  # UNANCHORED, TO_ANCHOR or ANCHORED
    matrix: Floats
    inverse: Floats
    logarithm: Floats


class Spread(NamedTuple):
    is_given: Floats
    matrices: Floats  # V₀, and scratch space for two more


class Quadratic(NamedTuple):
    """Matrices are flat, and only their lower triangles are read."""

    determinant: bool
    fixed: Floats  # the matrix, if it is not among the values given at each call
    lapack: Lapack
    anchor: Anchor
    spread: Spread
    factor: Floats  # the rest is scratch space
    diagonal: Floats  # of V
    solved: Floats  # V⁻¹r
    vectors: Floats
    is_factorised: Floats


def quadratic(size: int, determinant: bool, fixed: Floats | None) -> Quadratic:
    """The tables for so many bins."""
    lapack = Lapack(
        **{name: fortran_address(name) for name in ("dpotrf", "dpotri", "dtrsv", "dsymv", "dsymm")},
        letters=np.array(list(b"UNTLR"), dtype=np.uint8),
        size=np.array([size], dtype=np.int32),
        stride=np.ones(1, dtype=np.int32),
        failure=np.zeros(1, dtype=np.int32),
        one_and_zero=np.array([1.0, 0.0]),
    )
    anchor = Anchor(zeros(1), zeros(size**2), zeros(size**2), zeros(1))
    matrix = np.empty(0) if fixed is None else fixed.flatten()
    scratch = zeros(size**2), zeros(size), zeros(size), zeros(5, size), zeros(1)
    spread = Spread(zeros(1), zeros(3, size**2 * determinant))
    return Quadratic(determinant, matrix, lapack, anchor, spread, *scratch)


class Spreading(NamedTuple):
    """A cost whose `Quadratic` has this `spread`."""

    cost: Routine
    n_bins: int
    spread: Spread


@routine_of(Spreading)
def _cost(own: Spreading, dataset: Floats, point: Floats, gradient: Floats) -> float:
    """Hand an Asimov dataset's V₀ to the kernel."""
    first, matrix = own.n_bins + 1, own.spread.matrices[0]
    if len(dataset) >= first + len(matrix) and dataset[own.n_bins] == SPREAD:
        own.spread.is_given[0] = 1.0
        copy(dataset[first : first + len(matrix)], matrix)
    cost = call(own.cost.address, own.cost.context, dataset, point, gradient)
    own.spread.is_given[0] = 0.0
    return cost


@routine_of(Quadratic)
def _evaluate(own: Quadratic, given: Floats, values: Floats, gradient: Floats) -> float:
    """`given` is r, variances, and a matrix to which these are added to make V.

    Writes the two `values`, which are NaN unless V is positive definite. With a gradient to add
    to, it takes them as slopes, after such a call.
    """
    size = len(own.solved)
    if len(gradient):
        _pull_back(own, values[0], values[1], gradient)
        return 0.0
    residuals, matrix = given[:size], own.fixed if len(own.fixed) else given[2 * size :]
    for k in range(size):
        own.diagonal[k] = matrix[k * (size + 1)] + given[size + k]
        if own.diagonal[k] == 0 and residuals[k] == 0 and not own.determinant:
            own.diagonal[k] = 1.0  # an empty bin adds nothing
    own.is_factorised[0] = 0.0
    steps = _steps_to_try(own, matrix)
    if steps and _iterate(own, matrix, residuals, steps):
        values[0], values[1] = dot(residuals, own.solved), own.anchor.logarithm[0]
    else:
        values[0], values[1] = _factorise(own, matrix, residuals)
    if own.spread.is_given[0]:
        values[0] += _trace_of_spread(own) - size
    if own.anchor.state[0] == TO_ANCHOR:
        _drop_anchor(own, matrix, values[1])
    return 0.0


@compiled
def _steps_to_try(own: Quadratic, matrix: Floats) -> int:
    size, anchor = len(own.solved), own.anchor
    steps = size // BINS_PER_STEP
    if anchor.state[0] != ANCHORED or steps < FEWEST_STEPS or own.spread.is_given[0]:
        return 0
    for k in range(len(matrix) if own.determinant else 0):
        if matrix[k] != anchor.matrix[k]:
            return 0
    return steps


@compiled
def _factorise(own: Quadratic, matrix: Floats, residuals: Floats) -> tuple[float, float]:
    """By Cholesky's method."""
    size, f, factor, solved = len(own.solved), own.lapack, own.factor, own.solved
    for row in range(size):
        copy(matrix[row * size : row * (size + 1)], factor[row * size :])
        factor[row * (size + 1)] = own.diagonal[row]
    upper, plain, transposed = f.letters, f.letters[1:], f.letters[2:]
    call_fortran(f.dpotrf, (upper, f.size, factor, f.size, f.failure))
    if f.failure[0]:
        fill(solved, math.nan)
        return math.nan, math.nan
    own.is_factorised[0], logarithm = 1.0, 0.0
    for k in range(size):
        logarithm += 2 * math.log(factor[k * (size + 1)])
    copy(residuals, solved)
    call_fortran(f.dtrsv, (upper, transposed, plain, f.size, factor, f.size, solved, f.stride))
    square = dot(solved, solved)
    call_fortran(f.dtrsv, (upper, plain, plain, f.size, factor, f.size, solved, f.stride))
    return square, logarithm


@compiled
def _invert(own: Quadratic) -> None:
    """Turn the factor into V⁻¹."""
    f = own.lapack
    if own.is_factorised[0] == 1:
        call_fortran(f.dpotri, (f.letters, f.size, own.factor, f.size, f.failure))
        own.is_factorised[0] = 2.0


@compiled
def _trace_of_spread(own: Quadratic) -> float:
    """tr(V⁻¹V₀)."""
    size, spread, total = len(own.solved), own.spread.matrices[0], 0.0
    _invert(own)
    for row in range(size):
        first, last = row * size, row * (size + 1)
        total += 2 * dot(own.factor[first:last], spread[first:]) + own.factor[last] * spread[last]
    return total


@compiled
def _slope_of_spread(own: Quadratic) -> None:
    """Write V⁻¹V₀V⁻¹, by which that trace falls with V, to the last of the spread's matrices."""
    f, matrices, n = own.lapack, own.spread.matrices, own.lapack.size
    one, zero = f.one_and_zero, f.one_and_zero[1:]
    for k in range(2):  # from the left, and then from the right
        side, given, out = f.letters[3 + k :], matrices[k], matrices[k + 1]
        call_fortran(f.dsymm, (side, f.letters, n, n, one, own.factor, n, given, n, zero, out, n))


@compiled
def _drop_anchor(own: Quadratic, matrix: Floats, logarithm: float) -> None:
    size, anchor = len(own.solved), own.anchor
    anchor.state[0] = ANCHORED if math.isfinite(logarithm) else UNANCHORED
    _invert(own)
    copy(own.factor, anchor.inverse)
    copy(matrix, anchor.matrix)
    for k in range(size):
        anchor.matrix[k * (size + 1)] = own.diagonal[k]
    anchor.logarithm[0] = logarithm


@compiled
def _multiply(f: Lapack, matrix: Floats, vector: Floats, out: Floats) -> None:
    one, zero = f.one_and_zero, f.one_and_zero[1:]
    given = (f.letters, f.size, one, matrix, f.size, vector, f.stride, zero, out, f.stride)
    call_fortran(f.dsymv, given)


@compiled
def _iterate(own: Quadratic, matrix: Floats, residuals: Floats, steps: int) -> bool:
    """Conjugate gradients, guided by the anchor at V's own variances. False if they are slow."""
    size, solved, anchor = len(own.solved), own.solved, own.anchor
    left, way, guess, moved = own.vectors[0], own.vectors[1], own.vectors[2], own.vectors[3]
    scales, first, last = own.vectors[4], 0.0, 1.0
    for k in range(size):
        scales[k] = math.sqrt(anchor.matrix[k * (size + 1)] / own.diagonal[k])
        solved[k], left[k], way[k] = 0.0, residuals[k], 0.0
    for step in range(steps + 1):
        for k in range(size):
            moved[k] = scales[k] * left[k]
        _multiply(own.lapack, anchor.inverse, moved, guess)
        error = dot(moved, guess)
        first = first if step else error
        if 0 <= error <= PRECISION * first < math.inf:
            return True
        if not 0 < error <= first * PRECISION ** (step / steps):
            return False
        for k in range(size):
            way[k] = scales[k] * guess[k] + error / last * way[k]
        _multiply(own.lapack, matrix, way, moved)
        for k in range(size):
            moved[k] += (own.diagonal[k] - matrix[k * (size + 1)]) * way[k]
        curvature, last = dot(way, moved), error
        if not curvature > 0:
            return False
        add_scaled(error / curvature, way, solved)
        add_scaled(-error / curvature, moved, left)
    return False


@compiled
def _pull_back(own: Quadratic, of_square: float, of_logarithm: float, gradient: Floats) -> None:
    """A symmetric matrix is its lower triangle, so what lies below the diagonal counts twice."""
    size, solved = len(own.solved), own.solved
    add_scaled(2 * of_square, solved, gradient[:size])
    for k in range(size):
        gradient[size + k] -= of_square * solved[k] ** 2
    if own.determinant:
        _invert(own)
    inverse = own.factor if own.is_factorised[0] else own.anchor.inverse
    for row in range(0 if len(own.fixed) else size):
        out = gradient[size * (row + 2) : size * (row + 2) + row + 1]
        add_scaled(-2 * of_square * solved[row], solved, out)
        out[row] += of_square * solved[row] ** 2
    if own.determinant:
        _add_triangle(of_logarithm, inverse, size, gradient[2 * size :])
    if own.spread.is_given[0]:
        _slope_of_spread(own)
        _add_triangle(-of_square, own.spread.matrices[2], size, gradient[2 * size :])


@compiled
def _add_triangle(factor: float, matrix: Floats, size: int, out: Floats) -> None:
    for row in range(size):
        first, last = row * size, row * (size + 1)
        add_scaled(2 * factor, matrix[first:], out[first:last])
        out[last] += factor * matrix[last]
