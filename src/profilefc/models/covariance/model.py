"""Any binned model's prediction, with a covariance matrix in place of independent noise."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from profilefc.core import sizes
from profilefc.core.covariance import symmetric_covariance
from profilefc.core.errors import InputError
from profilefc.core.model import Model, Spectra
from profilefc.core.parameters import Parameter
from profilefc.fitting.binned import BinnedModel
from profilefc.models.covariance import mistakes
from profilefc.models.covariance.singular import independent_bins, remarks_on
from profilefc.models.covariance.varying import VaryingCovariance
from profilefc.models.scales import with_felt_steps
from profilefc.models.user.bins import CalculatedBins, prediction_of
from profilefc.models.user.calling import UserFunction
from profilefc.models.user.freezing import Frozen, frozen
from profilefc.support.arrays import Floats

Covariance = ArrayLike | Callable[..., ArrayLike] | Frozen


def with_covariance(
    base: BinnedModel, covariance: Any, chi2: str | None, source: str = ""
) -> Model:
    """The model with `base`'s prediction and data. Without either option it is `base` itself."""
    if covariance is None:
        return VaryingCovariance(base, None, chi2, source) if chi2 else base
    if callable(covariance) or isinstance(covariance, Frozen):
        return VaryingCovariance(base, frozen(covariance), chi2, source)
    matrix = symmetric_covariance(covariance, base.n_bins, singular=True)
    if chi2 == "cnp":
        return VaryingCovariance(base, matrix, chi2, source)
    return FixedCovariance(base, matrix)


def errors_at_start(errors: Any, covariance: Any, parameters: Sequence[Parameter]) -> Any:
    """In the place of unit errors, the covariance's own: fits take their scales from them."""
    if errors is None or covariance is None:
        return errors
    with contextlib.suppress(InputError):  # the model says what is wrong, and where
        if callable(covariance) or isinstance(covariance, Frozen):
            own = UserFunction(covariance, [p.name for p in parameters], "covariance")
            covariance = own.checked(np.array([p.start for p in parameters], dtype=float))
        return _errors(symmetric_covariance(covariance, len(errors), singular=True))
    return errors


class FixedCovariance(CalculatedBins):
    """With V = LLᵀ, the bins L⁻¹ × data are independent unit Gaussians. So V is factorised once."""

    def __init__(self, base: BinnedModel, matrix: Floats) -> None:
        sizes.require_at_most(base.n_bins, sizes.CORRELATED_BINS, "bins with a covariance")
        self._base, self._matrix = base, matrix
        self._kept = kept = independent_bins(matrix, base)
        self._root, ones = np.linalg.cholesky(matrix[np.ix_(kept, kept)]), np.ones(len(kept))
        whiten = np.zeros((len(kept), base.n_bins))
        whiten[:, kept] = linalg.solve_triangular(self._root, np.diag(ones), lower=True)
        predict, observed = prediction_of(base), base.observed[: base.n_bins]
        mistakes.warn_of_counts(matrix, observed)
        super().__init__(
            lambda point: whiten @ predict(point),
            with_felt_steps(base.parameters, base.predict_twin, _errors(matrix)),
            [base.bins[k] for k in kept],
            whiten @ observed,
            ones,
            base.traits,
            base.fingerprint,
        )
        self.remarks = (*base.remarks, *remarks_on(kept, base))
        self.watched = getattr(base, "watched", ())
        self.numerical_steps = getattr(base, "numerical_steps", ())

    def warn_of_mistakes(self, point: Floats) -> None:
        mistakes.warn_of_misfit(self, point, self._comparison)

    def _comparison(self, point: Floats) -> mistakes.Comparison:
        kept, observed = self._kept, self._root @ self.observed[: self.n_bins]
        return self._matrix[np.ix_(kept, kept)], observed, self._base.predict(point[None])[0, kept]

    def spectra(self, point: Floats) -> Spectra:
        """A bin that was left out follows from the others."""
        own, residuals = self._base.spectra(point), self.observed[: self.n_bins]
        residuals = residuals - self.predict(point[None])[0]
        pulls = linalg.solve_triangular(self._root, residuals, lower=True, trans="T")
        observed = own.expected + self._matrix[:, self._kept] @ pulls
        return own._replace(observed=observed, error=self._matrix.diagonal() ** 0.5)


def _errors(matrix: Floats) -> Floats:
    sigmas = matrix.diagonal() ** 0.5
    return np.where(sigmas > 0, sigmas, sigmas.max() or 1.0)
