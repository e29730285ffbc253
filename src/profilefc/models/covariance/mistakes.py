"""Matrices that are published beside a covariance, and given in its place by mistake."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import linalg, special

from profilefc.core.errors import ResultWarning
from profilefc.core.model import Model
from profilefc.core.parameters import FREE
from profilefc.support.arrays import Floats

CORRELATION = "a correlation matrix? Then multiply it by np.outer(errors, errors)"
FRACTIONAL = "a fractional matrix? Then multiply it by np.outer(prediction, prediction)"
INVERSE = "the inverse of the covariance? Then invert it"
MANY_EVENTS = 20  # from here on, an error of one event is far below a count's own
UNLIKELY = 1e-3  # the chance of a χ², on either side, that makes a diagonal of ones suspect
ABSURD = 10.0  # the factor by which χ² must miss its degrees of freedom to suspect any other
NEGLIGIBLE = 3e-3  # a systematic of less than this share of every bin is none

Comparison = tuple[Floats, Floats, Floats]  # the matrix, the data and the prediction at a point


def warn_of_counts(matrix: Floats, observed: Floats) -> None:
    """Counts in the hundreds are not known to one event. This needs no fit."""
    if _is_too_small_for_counts(matrix, observed):
        _warn(
            f"its variances are at most {matrix.diagonal().max():.2g}, for counts of about "
            f"{np.median(observed):.0f}",
            CORRELATION if _has_unit_diagonal(matrix) else f"{FRACTIONAL}. Or is it {INVERSE}",
        )


def warn_of_systematics(matrix: Floats, expected: Floats) -> None:
    """Beside Poisson noise a wrong matrix leaves χ² alone, so only its size can tell."""
    variances = matrix.diagonal()
    if _has_unit_diagonal(matrix) and np.ptp(expected) > 0:
        _warn("its diagonal is all ones", CORRELATION)
    elif 0 < variances.max() < 1 and np.all(variances <= (NEGLIGIBLE * expected.mean()) ** 2):
        _warn(f"its errors are under {NEGLIGIBLE:.1%} of the prediction", FRACTIONAL)


def warn_of_misfit(model: Model, point: Floats, compare: Callable[[Floats], Comparison]) -> None:
    """A held parameter or another model may have pulled the point away, so the best fit decides."""
    if _misreading(model, *compare(point)):
        [best] = model.fit_hard(model.observed, FREE, model.start).values
        if found := _misreading(model, *compare(best)):
            _warn(*found)


def _misreading(
    model: Model, matrix: Floats, observed: Floats, expected: Floats
) -> tuple[str, str] | None:
    """A bad χ² alone may be the model's fault. But another reading of the matrix may mend it."""
    residuals = observed - expected
    dof = len(observed) - sum(not p.constraint and p.low < p.high for p in model.parameters)
    if dof < 1 or np.allclose(observed, expected, rtol=1e-5, atol=0):  # the data are made up
        return None
    chi2 = _square(matrix, residuals)
    is_said = _is_too_small_for_counts(matrix, observed)
    if is_said or UNLIKELY < special.chdtr(dof, chi2) < 1 - UNLIKELY:
        return None
    seen = f"χ² is {chi2:.3g} for {dof} degrees of freedom"
    if _has_unit_diagonal(matrix) or _has_unit_diagonal(matrix / 100):
        return f"its diagonal is all {matrix[0, 0]:.0f}s, and {seen}", CORRELATION
    if observed.all() and (matrix.diagonal() ** 0.5 > ABSURD**2 * abs(observed).max()).all():
        return f"its errors dwarf the data, and {seen}", f"{FRACTIONAL}. Or is it {INVERSE}"
    if not 1 / ABSURD < chi2 / dof < ABSURD:
        sizes = np.maximum(abs(observed), abs(expected))
        is_small = matrix.diagonal().max() < 1 and sizes.all()
        others = {
            FRACTIONAL: _square(matrix, residuals / sizes) if is_small else np.inf,
            INVERSE: float(residuals @ matrix @ residuals),
        }
        if guesses := [why for why, other in others.items() if _mends(other, chi2, dof)]:
            return seen, ". Or is it ".join(guesses)
    return None


def _is_too_small_for_counts(matrix: Floats, observed: Floats) -> bool:
    are_counts = np.allclose(observed, observed.round(), rtol=0, atol=1e-6)
    is_plain = not np.triu(matrix, 1).any() and matrix.diagonal().min() > 0.25  # as np.eye is
    is_small = matrix.diagonal().max() < 1.001 and np.median(observed) >= MANY_EVENTS
    return bool(are_counts and is_small and not is_plain)


def _mends(other: float, chi2: float, dof: int) -> bool:
    """Whether the other χ² is plausible, for a fit made with the wrong matrix, and far from it."""
    is_plausible = other < ABSURD * dof and special.chdtr(dof, other) > UNLIKELY**2
    return bool(is_plausible and not 1 / ABSURD**2 < other / chi2 < ABSURD**2)


def _square(matrix: Floats, residuals: Floats) -> float:
    return float(residuals @ linalg.cho_solve(linalg.cho_factor(matrix), residuals))


def _has_unit_diagonal(matrix: Floats) -> bool:
    return bool(np.allclose(matrix.diagonal(), 1, atol=1e-3) and np.triu(matrix, 1).any())


def _warn(sign: str, guess: str) -> None:
    message = f"the covariance looks wrong: {sign}. Is it {guess}"
    warnings.warn(message, ResultWarning, stacklevel=3)
