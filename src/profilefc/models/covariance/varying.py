"""Bins whose covariance depends on the parameters or on the data."""

import contextlib
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from profilefc.core import sizes
from profilefc.core.covariance import checked_covariance, correlations_of, symmetric_covariance
from profilefc.core.errors import InputError, located
from profilefc.core.model import Dice, Fits, Spectra
from profilefc.core.parameters import Hypothesis
from profilefc.core.poisson import poisson_quantile
from profilefc.core.tilting import Tilting
from profilefc.fitting.binned import BinnedModel
from profilefc.fitting.starts.grid import Typical
from profilefc.fitting.starts.spacing import Survey
from profilefc.jit.exporting import export
from profilefc.jit.program.graph import Outside
from profilefc.models.covariance import kernel, mistakes
from profilefc.models.covariance.singular import independent_bins, remarks_on
from profilefc.models.covariance.survey import CovarianceSurvey
from profilefc.models.covariance.tilting import CorrelatedTilting, shifted
from profilefc.models.scales import GROWTH, with_felt_steps
from profilefc.models.user.bins import CalculatedBins, in_python, prediction_of
from profilefc.models.user.calling import UserFunction
from profilefc.models.user.costs import Cost, CostModel, cost_from
from profilefc.models.user.freezing import Frozen
from profilefc.models.user.paths import probe_points, remark_on
from profilefc.models.user.tracer import Calculation, as_array, call_outside, compile_cost
from profilefc.support.arrays import Floats
from profilefc.support.digests import digest

NEXT_TO_NOTHING = 1e-30  # events: with them, an empty bin's 0 / 0 has its limit, and its slope
SYMMETRIC = 1e-13  # in a correlation: no more than the rounding of a calculation


class VaryingCovariance(CostModel):
    """ℓ = rᵀV⁻¹r + ln det V, or with `chi2` the first term alone.

    For `cnp`, V is the given matrix, if any, plus the variances of the combined Neyman–Pearson χ²
    (Ji et al., arXiv:1903.07185). For `pearson` without a matrix, the variances are the
    prediction. Toys of these two are counts, and all others are Gaussian.
    """

    def __init__(
        self, base: BinnedModel, covariance: Floats | Frozen | None, chi2: str | None, source: str
    ) -> None:
        self._base, self._chi2, self.n_bins = base, chi2, base.n_bins
        self._counted = chi2 == "cnp" or covariance is None
        self._fixed = None if isinstance(covariance, Frozen) else covariance
        self._function, self._is_symmetric = None, False
        if isinstance(covariance, Frozen):
            self._function = UserFunction(covariance, base.names, "covariance")
        self._kept: Any = slice(None)
        self._tables, parameters, remarks = None, list(base.parameters), []
        if covariance is not None:
            sizes.require_at_most(base.n_bins, sizes.VARYING_BINS, "bins with such a covariance")
            own = self._function
            given = own.numbers(own.checked(base.start)) if own else covariance
            with located("at the starting values") if own else contextlib.nullcontext():
                matrix = self._checked_matrix(given)
            if not self._counted and matrix.diagonal().all():
                errors = _errors_near_data(matrix.diagonal() ** 0.5, base)
                parameters = with_felt_steps(parameters, base.predict_twin, errors)
            kept = np.arange(self.n_bins)[self._kept]
            self._tables = kernel.quadratic(len(kept), not chi2, self._fixed)
            self._quadratic = Outside(routine := export(self._tables), routine, 2)
            self._anchored_at, remarks = (
                np.full(len(parameters) + 1, np.nan),
                remarks_on(kept, base),
            )
        super().__init__(parameters, base.observed[: base.n_bins])
        cost = self._compiled(base)
        if self._tables and not chi2:
            spreading = kernel.Spreading(cost.routine.routine, self.n_bins, self._tables.spread)
            cost = cost._replace(routine=export(spreading, cost.routine))
        self.prepare_cost(cost, digest(source, base.fingerprint, chi2), base.throws_auxiliary)
        self.watched = getattr(base, "watched", ())
        self.numerical_steps += getattr(base, "numerical_steps", ())
        if self._function:
            self.watched += (self._function.watch(self.parameters),)
            remarks.append(remark_on("covariance", cost.obstacle))
            self._require_a_floor()
        self.remarks = (*base.remarks, *remarks)

    def throw(self, points: Floats, dice: Dice, auxiliary: bool) -> Floats:
        data = self._base.predict(points)
        if self._tables:
            normals = special.ndtri(dice.uniforms("data", self.n_bins))
            data = shifted(data, self._root, points, normals)
        if self._counted:
            counts = poisson_quantile(dice.uniforms("counts", self.n_bins), np.nan_to_num(data))
            data = np.where(np.isfinite(data), counts, np.nan)
        return self.with_auxiliary(data, points, dice, auxiliary)

    def tilting(self, points: Floats, auxiliary: bool) -> Tilting:
        predict = self._base.predict
        return CorrelatedTilting(self, predict, self._root, points, self._counted, auxiliary)

    def expected(self, points: Floats, auxiliary: bool) -> Floats:
        """With a determinant they carry the truth's matrix too, as `kernel` explains."""
        data, kept = self._base.predict(points), self._kept
        if not self._chi2:
            spreads = [np.append(kernel.SPREAD, self._matrix(at)[kept][:, kept]) for at in points]
            data = np.hstack([data, spreads])
        return np.hstack([data, self.auxiliary.means(points, auxiliary)])

    def fit(
        self,
        data: Floats,
        hypothesis: Hypothesis,
        near: Floats,
        starts: Floats | None = None,
        careful: bool = False,
    ) -> Fits:
        with self._anchored(near):
            return super().fit(data, hypothesis, near, starts, careful)

    @cached_property
    def survey(self) -> Survey:
        """The prediction mostly tells where minima can lie, and needs no matrix."""
        if not self._function:
            return self._base.survey
        weights = np.random.default_rng(0).normal(size=self.n_bins)
        weights /= correlations_of(self._matrix(self.start))[1]

        def spread(point: Floats) -> float:
            matrices = (matrix for _, matrix in self._matrices_at(iter([point])))
            return next((float(weights @ matrix @ weights) for matrix in matrices), np.nan)

        def of_costs() -> Survey:
            return CostModel.survey.func(self)  # type: ignore[attr-defined]

        given = self._base.survey, of_costs, self._base.predict, spread
        return CovarianceSurvey(self.parameters, *given)

    def typical_data(self, point: Floats) -> Typical | None:
        try:
            mean, root, size = self.expected(point[None], True), self._root(point), self.n_bins
        except InputError:  # no toy can be thrown there
            return None
        correlations, sigmas = correlations_of(
            root @ root.T + np.diag(mean[0, :size] * self._counted)
        )
        values, vectors = np.linalg.eigh(correlations)
        whiten = vectors / sigmas[:, None] / np.sqrt(np.where(values > SYMMETRIC, values, np.inf))
        # einsum rounds alike for any number of toys.
        return Typical(
            mean, lambda data: np.einsum("ti,ij->tj", data[:, :size] - mean[:, :size], whiten)
        )

    def warn_of_mistakes(self, point: Floats) -> None:
        if not self._counted:
            mistakes.warn_of_misfit(self, point, self._comparison)

    def _comparison(self, point: Floats) -> mistakes.Comparison:
        matrix = self._matrix(point)[self._kept][:, self._kept]
        expected, used = self._base.predict(point[None])[0, self._kept], matrix.diagonal() > 0
        observed = self.observed[: self.n_bins][self._kept]
        return matrix[np.ix_(used, used)], observed[used], expected[used]

    def distance(self, first: Floats, second: Floats) -> float:
        a, b = (self._base.predict(points).mean(axis=0) for points in (first, second))
        variance = np.maximum(self._variances(first[0], a), 1e-300)
        return float(np.sqrt(np.sum((a - b) ** 2 / variance)))

    def misfit_name(self) -> str:
        return "χ²"

    def misfit(self, data: Floats, fits: Fits) -> Floats:
        if self._chi2:
            return np.maximum(fits.cost, 0.0)
        # The prediction's own cost is ln det V.
        perfect = self.data_costs(self._base.predict(fits.values), fits.values)
        return np.maximum(fits.cost - perfect, 0.0)

    def spectra(self, point: Floats) -> Spectra:
        own = self._base.spectra(point)._replace(observed=self.observed[: self.n_bins])
        if self._counted:  # beside Poisson noise, the matrix is the prediction's systematics
            return own._replace(covariance=self._matrix(point))
        return own._replace(error=self._variances(point, own.expected) ** 0.5)

    def describe_size(self) -> str:
        return self._base.describe_size()

    def _compiled(self, base: BinnedModel) -> Cost:
        """If the covariance cannot be traced, it alone is called in Python."""

        def cost_of(predict: Calculation, matrix: Calculation) -> Cost:
            def traced(dataset: Any, point: Any) -> Any:
                return self._cost(dataset, predict(point), self._function and matrix(point))

            def plain(dataset: Floats, point: Floats) -> Any:
                return self._cost(dataset, compiled(point), self._function and self._matrix(point))

            def trace() -> Any:
                return compile_cost(traced, self.n_bins, self.parameters)

            return cost_from(plain, trace, self.parameters, self.observed[None])

        compiled = prediction_of(base)
        # A covariance mostly calls the prediction again. In one trace, that is calculated once.
        is_merged = self._function and isinstance(base, CalculatedBins) and not base.obstacle
        cost = cost_of(base.calculation if is_merged else compiled, self._matrix)  # type: ignore[attr-defined]
        if not (cost.obstacle and self._function):
            return cost
        flat, steps = in_python(
            lambda at: self._matrix(at).ravel(), self.parameters, self.n_bins**2
        )
        own = cost_of(compiled, lambda at: flat(at).reshape(self.n_bins, self.n_bins))
        return cost._replace(routine=own.routine, numerical_steps=(steps, *own.numerical_steps))

    def _cost(self, dataset: Any, expected: Any, matrix: Any) -> Any:
        seen, variances = dataset[: self.n_bins], np.zeros(self.n_bins)
        if self._counted:
            expected = np.where(seen > 0, expected, expected + NEXT_TO_NOTHING)
            combined = np.where(seen > 0, 3 * seen * expected / (expected + 2 * seen), expected / 2)
            variances = np.where(
                expected < 0, np.nan, combined if self._chi2 == "cnp" else expected
            )
        residuals, kept = seen - expected, self._kept
        if not self._tables:
            return np.sum(residuals**2 / variances)
        given = [residuals[kept], variances[kept]]
        given += [matrix[kept][:, kept].ravel()] if self._function else []
        square, logarithm = call_outside(self._quadratic, np.concatenate(given))
        return square if self._chi2 else square + logarithm

    @contextlib.contextmanager
    def _anchored(self, near: Floats) -> Iterator[None]:
        """Inside, the kernel starts from V at this point. So no fit depends on an earlier one."""
        if not self._tables or self._tables.anchor.state[0] != kernel.UNANCHORED:
            yield
            return
        state, last = self._tables.anchor.state, self._anchored_at
        try:
            if not np.array_equal(near, last[:-1]):
                state[0] = kernel.TO_ANCHOR
                self.data_costs(self._base.predict(near[None]), near[None])
                last[:] = *near, kernel.ANCHORED * (state[0] == kernel.ANCHORED)
            state[0] = last[-1]
            yield
        finally:
            state[0] = kernel.UNANCHORED

    def _matrix(self, point: Any) -> Any:
        if not self._function:
            return self._fixed
        matrix = as_array(self._function(point), point).reshape(self.n_bins, self.n_bins)
        return matrix if self._is_symmetric else (matrix + matrix.T) / 2

    def _variances(self, point: Floats, expected: Floats) -> Floats:
        given = self._matrix(point).diagonal() if self._tables else 0.0
        return np.asarray(given + expected * self._counted, dtype=float)

    def _root(self, point: Floats) -> Floats:
        """R with RRᵀ the matrix. It may be singular, as that of one normalisation is."""
        if not self._tables:
            return np.zeros((self.n_bins, 0))
        correlations, sigmas = correlations_of(matrix := self._matrix(point))
        is_used = matrix.diagonal() != 0
        if not self._counted:
            with located("where toys are thrown"):
                kept = np.arange(self.n_bins)[self._kept][is_used[self._kept] | (not self._chi2)]
                if len(kept):
                    checked_covariance(matrix[np.ix_(kept, kept)], len(kept))
            if len(kept) == self.n_bins:
                return np.linalg.cholesky(matrix).astype(float)
        values, vectors = np.linalg.eigh(correlations)
        return (sigmas * is_used)[:, None] * vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T

    def _checked_matrix(self, given: Any) -> Floats:
        """The matrix at the start. Settles which bins are used."""
        base = self._base
        matrix = symmetric_covariance(given, self.n_bins, singular=True)
        if self._counted:
            checked_covariance(matrix, self.n_bins, singular=True)
            mistakes.warn_of_systematics(matrix, base.predict_twin(base.start))
        else:
            kept = independent_bins(matrix, base)
            self._kept = kept if len(kept) < self.n_bins else slice(None)
            mistakes.warn_of_counts(matrix, base.observed[: self.n_bins])
        if self._function:
            points = probe_points(base.parameters, 4)
            each = (correlations_of(m)[0] for _, m in self._matrices_at(points))
            self._is_symmetric = all(abs(m - m.T).max() < SYMMETRIC for m in each)
        return matrix

    def _matrices_at(self, points: Iterator[Floats]) -> Iterator[tuple[Floats, Floats]]:
        """As the function gives them, wherever it works."""
        assert self._function
        for point in points:
            with contextlib.suppress(InputError, ValueError):
                given = self._function.numbers(self._function.checked(point))
                yield point, given.reshape(self.n_bins, self.n_bins)

    def _require_a_floor(self) -> None:
        """Where the variance of a bin without events goes to zero, ln det V goes to −∞."""
        observed = self.observed[: self.n_bins]
        if self._chi2 or observed.all() or not observed.any():
            return
        ends = [(k, end) for k, p in enumerate(self.parameters) for end in (p.low, p.high)]
        others = np.arange(len(self.start))
        points = (np.where(others == k, end, self.start) for k, end in ends if np.isfinite(end))
        for point, matrix in self._matrices_at(points):
            is_zero = matrix.diagonal() == 0
            bins = np.arange(self.n_bins)[self._kept][is_zero[self._kept]]
            if len(bins) and not (
                observed[bins].any() or self._base.predict_twin(point)[bins].any()
            ):
                k = int(np.argmax(point != self.start))
                raise InputError(
                    f"{self._base.bins[bins[0]].name} is empty, and has no variance at "
                    f"{self.names[k]} = {point[k]:g}, so ln det V has no minimum. Use chi2: cnp or "
                    "pearson, or merge the bin with its neighbour"
                )


def _errors_near_data(errors: Floats, base: BinnedModel) -> Floats:
    """Errors that are shares of the prediction say nothing at a start far above the data."""
    seen = np.abs(base.observed[: base.n_bins]).max()
    predicted = np.abs(base.predict_twin(base.start)).max()
    is_far = 0 < GROWTH * seen < min(predicted, errors.max())
    return errors * seen / predicted if is_far else errors
