"""The exponential of small matrices, and its slope, with no way back into Python.

An oscillation in matter takes one for each energy, and calling SciPy costs far more than the
arithmetic. Here the matrix is halved until a Taylor series serves, and the result squared as often.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from profilefc.jit.compiling import compiled
from profilefc.jit.exporting import export, routine_of
from profilefc.jit.program.graph import Outside
from profilefc.jit.routines import Routine, call
from profilefc.support.arrays import Floats

MOST_ROWS = 6  # with more, SciPy's fewer and vectorised products win
SMALL, TERMS = 0.5, 14  # at this norm, the next term is lost in rounding
LARGEST_NORM = 4096.0  # each squaring doubles the rounding error, so beyond this SciPy is called


class Exponential(NamedTuple):
    """For a stack of matrices, whose imaginary parts follow all the real ones, if there are any."""

    is_complex: bool
    forward: Routine  # SciPy's
    backward: Routine
    pairs: Any  # scratch space for three matrices, each with its change


def compiled_exponential(by_scipy: Outside, rows: int, is_complex: bool) -> Outside:
    """The same step, faster."""
    if rows > MOST_ROWS:
        return by_scipy
    routines = by_scipy.forward.routine, by_scipy.backward.routine
    tables = Exponential(is_complex, *routines, np.zeros((3, 2, rows, rows), dtype=complex))
    return by_scipy._replace(forward=(own := export(tables, by_scipy)), backward=own)


@routine_of(Exponential)
def _evaluate(own: Exponential, given: Floats, values: Floats, gradient: Floats) -> float:
    """Write the `values`; or, given a gradient to add to, take them as slopes.

    The slope in A is the change of the exponential of A's adjoint along the slopes.
    """
    matrix, result, rows = own.pairs[0], own.pairs[1], own.pairs.shape[2]
    is_back, count = len(gradient) > 0, len(given) // (1 + own.is_complex)
    largest = 0.0
    for value in given:
        largest = max(largest, abs(value)) if math.isfinite(value) else math.inf
    if not rows * largest < LARGEST_NORM:
        routine = own.backward if is_back else own.forward
        return call(routine.address, routine.context, given, values, gradient)
    for first in range(0, count, rows * rows):
        for i in range(rows):
            for j in range(rows):
                at = first + i * rows + j
                element = complex(given[at], given[count + at] if own.is_complex else 0.0)
                if is_back:
                    matrix[0, j, i] = element.conjugate()
                    slope = complex(values[at], values[count + at] if own.is_complex else 0.0)
                    matrix[1, i, j] = slope
                else:
                    matrix[0, i, j] = element
        _exponentiate(matrix, result, own.pairs[2], is_back)
        out = gradient if is_back else values
        for i in range(rows):
            for j in range(rows):
                at, element = first + i * rows + j, result[int(is_back), i, j]
                out[at] = element.real + (out[at] if is_back else 0.0)
                if own.is_complex:
                    out[count + at] = element.imag + (out[count + at] if is_back else 0.0)
    return 0.0


@compiled
def _exponentiate(matrix: Any, result: Any, scratch: Any, changes: bool) -> None:
    rows, norm, halvings = matrix.shape[1], 0.0, 0
    for i in range(rows):
        total = 0.0
        for j in range(rows):
            total += abs(matrix[0, i, j].real) + abs(matrix[0, i, j].imag)
            result[0, i, j], result[1, i, j] = 1.0 if i == j else 0.0, 0.0
        norm = max(norm, total)
    while norm > SMALL * 2**halvings:
        halvings += 1
    for term in range(TERMS, -halvings, -1):  # Horner's scheme, and then the squarings
        _multiply(matrix if term > 0 else result, result, scratch, changes)
        factor = 1 / (term * 2**halvings) if term > 0 else 1.0
        for i in range(rows):
            for j in range(rows):
                result[0, i, j] = factor * scratch[0, i, j] + (i == j and term > 0)
                result[1, i, j] = factor * scratch[1, i, j]


@compiled
def _multiply(a: Any, b: Any, out: Any, changes: bool) -> None:
    """The product of two matrices and, with `changes`, its change from theirs."""
    for i in range(a.shape[1]):
        for j in range(a.shape[1]):
            value = change = 0j
            for k in range(a.shape[1]):
                value += a[0, i, k] * b[0, k, j]
                if changes:
                    change += a[0, i, k] * b[1, k, j] + a[1, i, k] * b[0, k, j]
            out[0, i, j], out[1, i, j] = value, change
