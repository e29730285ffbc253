"""A model that is fitted by the compiled minimiser, whatever its data look like."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import numpy as np

from profilefc.core.dice import PlainDice
from profilefc.core.errors import InputError
from profilefc.core.model import BestFit, Fits
from profilefc.core.parameters import FREE, Hypothesis
from profilefc.fitting.descent import batch
from profilefc.fitting.descent.bfgs import new_workspace
from profilefc.fitting.descent.boxes import Boxes, Starts, new_boxes, own_starts
from profilefc.fitting.descent.kinks import Kinked
from profilefc.fitting.likelihood.cost import Likelihood
from profilefc.fitting.outcomes import joined, keep_better, taken, unfitted
from profilefc.fitting.pickling import Rebuilt
from profilefc.fitting.problem import Problem
from profilefc.fitting.rescue import retry
from profilefc.fitting.rescue.minuit import Objective, objective_of
from profilefc.fitting.starts import pulls, seeds
from profilefc.fitting.starts.cells import Cells, build_cells
from profilefc.fitting.starts.grid import Typical
from profilefc.fitting.starts.planning import exploring, plan_search
from profilefc.fitting.starts.search import Plan, Proposer, candidates, search
from profilefc.fitting.starts.spacing import Survey
from profilefc.fitting.tolerances import (
    CAREFUL,
    HARD,
    PROBE,
    Effort,
    Traits,
)
from profilefc.fitting.uncertainties import parabolic_covariance
from profilefc.jit.algebra import pad, padded
from profilefc.jit.compiling import entry_point
from profilefc.support.arrays import Floats
from profilefc.support.digests import digest

REMEMBERED_FITS = 4096
SURVEYED_DATASETS = 4, 12  # at least, and at most
SURVEYED_VALUES = 40_000  # in all of them: a large dataset is varied enough by itself
APART = 0.3  # standard deviations: minima that predict data closer than this are one


class CompiledModel(Rebuilt):
    """A subclass says how its data are thrown, and calls `prepare_fits` with its kernel."""

    def prepare_fits(self, tables: Any, likelihood: Likelihood, traits: Traits) -> None:
        self.tables, self.likelihood, self.traits = tables, likelihood, traits
        self.precision, self.throws_auxiliary = traits.precision, traits.throws_auxiliary
        self.simulated, self.is_ranked = traits.simulated, math.isfinite(traits.margin)
        self.effort = Effort(
            traits.goal, traits.optimism, traits.slack, traits.confirm, not self.is_ranked
        )
        self.steps, self.work = likelihood.steps, new_workspace(len(self.parameters))
        self.suggested = cache(self.suggested)  # type: ignore[method-assign]
        self.plans = lru_cache(maxsize=6)(self._plan)
        # By dataset, since a copy of this model may have other observed data.
        self._hard_fits: dict[tuple[str, Hypothesis], Fits] = {}
        self._errors: dict[str, Floats] = {}

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call one of the loops in `batch`, compiled for this kind of model."""
        machine_code = entry_point(function, type(self.tables).__name__)
        return machine_code(self.tables, self.likelihood, *arguments)

    def deviance(self, dataset: Floats, points: Floats) -> Floats:
        costs = np.empty(len(points))
        self.run(batch.score_points, np.array(dataset), self._padded(points), costs)
        return costs

    def evaluate(self, data: Floats, points: Floats) -> tuple[Floats, Floats]:
        """ℓ and its gradient for each dataset at its point."""
        costs, gradients = np.empty(len(points)), self._padded(np.zeros(points.shape))
        data = np.array(data, dtype=float, order="C")
        self.run(batch.evaluate_points, data, self._padded(points), gradients, costs)
        return costs, gradients[:, : points.shape[1]]

    def objective(self, dataset: Floats) -> Objective:
        """ℓ and its gradient as a function of the point, for other minimisers."""
        return objective_of(self, dataset)

    def fit(
        self,
        data: Floats,
        hypothesis: Hypothesis,
        near: Floats,
        starts: Floats | None = None,
        careful: bool = False,
    ) -> Fits:
        return self._fit(data, hypothesis, near, starts, CAREFUL if careful else self.effort)

    def fit_hard(
        self, dataset: Floats, hypothesis: Hypothesis, near: Floats, start: Floats | None = None
    ) -> Fits:
        points = near if start is None else np.append(near, start)
        key = digest(dataset.tobytes(), points.tobytes()), hypothesis
        if key not in self._hard_fits:
            if len(self._hard_fits) == REMEMBERED_FITS:
                del self._hard_fits[next(iter(self._hard_fits))]
            fits = super().fit_hard(dataset, hypothesis, near, start)
            plan = self.plan(hypothesis, near)
            if plan.for_data:
                # A grid is ranked best about a point that already fits the data.
                near = fits.values[0] if plan.width > 1 and np.isfinite(fits.cost[0]) else near
                with exploring():
                    found = self._fit(dataset[None], hypothesis, near, fits.values, HARD)
                keep_better(fits, found, self.precision)
            self._hard_fits[key] = fits
        return taken(self._hard_fits[key], np.arange(1))

    def fit_locally(
        self, data: Floats, hypothesis: Hypothesis, starts: Floats, careful: bool = False
    ) -> Fits:
        data = np.array(data, dtype=float, order="C")
        cells = build_cells(self.parameters, hypothesis, [False])
        with exploring():
            effort = CAREFUL if careful else self.effort._replace(wary=True)
            fits = self.descend_from(data, starts, *cells.around(starts), effort)
            self.keep_allowed(self, data, fits, cells, effort)
        return fits

    def minima(self, hypothesis: Hypothesis, near: Floats, within: float) -> Fits:
        best = self.fit_hard(self.observed, hypothesis, near)
        with exploring():
            starts = candidates(self.plan(hypothesis, near), self.observed, best, HARD)
        found = self.fit_locally(np.tile(self.observed, (len(starts), 1)), hypothesis, starts)
        found, kept = joined([best, found]), [0]
        close = np.flatnonzero(~found.failed & (found.cost < best.cost[0] + within))
        for row in close[np.argsort(found.cost[close])].tolist():
            if all(self.distance(found.values[[row]], found.values[[k]]) > APART for k in kept):
                kept.append(row)
        return taken(found, np.array(kept))

    def best_fit(self) -> BestFit:
        fit = self.fit_hard(self.observed, FREE, self.start)
        if fit.failed[0] or not math.isfinite(fit.cost[0]):
            raise InputError(
                "the fit to the observed data failed from every starting point. Check that the "
                "prediction is finite and not negative, and that the starting values and bounds "
                "are sensible"
            )
        if not self.simulated:
            self.warn_of_mistakes(fit.values[0])
        if (key := digest(self.observed.tobytes())) not in self._errors:
            self._errors[key] = np.diag(self.covariance(self.observed, fit.values[0], FREE)) ** 0.5
        return BestFit(fit.values[0], self._errors[key].copy(), float(fit.cost[0]))

    def covariance(self, dataset: Floats, point: Floats, hypothesis: Hypothesis) -> Floats:
        (low,), (high,) = build_cells(self.parameters, hypothesis, [False]).around(point[None])
        gradients = partial(self._allowed_gradients, dataset)
        found = parabolic_covariance(gradients, point, low, high, self.steps)
        is_inside = (low < point) & (point < high)
        if not (self.traits.kinked and np.isnan(np.diag(found)[is_inside]).any()):
            return found
        # A kink spoils ℓ's own curvature, so the Fisher matrix stands in for it.
        expected = 2 * self.fisher_at(dataset, point, low, high)
        is_known = is_inside & (np.diag(expected) < self.steps**2 / 4)
        return np.where(np.outer(is_known, is_known), expected, np.nan)

    def fisher_at(self, dataset: Floats, point: Floats, low: Floats, high: Floats) -> Floats:
        """The inverse of ℓ's expected second derivatives, as descents use it."""
        boxes = self.shared_boxes(low[None], high[None], point[None])
        starts = own_starts(point[None, None], np.arange(1), boxes, -math.inf)
        self.descend(np.array([dataset]), starts, unfitted(point[None].copy()), PROBE)
        return boxes.matrices[0][: len(point), : len(point)]

    def descend(self, data: Floats, starts: Starts, fits: Fits, effort: Effort) -> Floats:
        """Improve `fits` in place. Returns datasets × turns × (ℓ reached, gain given up)."""
        ends = np.empty((*starts.order.shape, 2))
        self.run(batch.fit_datasets, starts, effort, self._work_for(effort), data, ends, *fits)
        return ends

    def descend_from(
        self, data: Floats, points: Floats, low: Floats, high: Floats, effort: Effort
    ) -> Fits:
        """One descent for each dataset, from its own point and within its own bounds."""
        starts = own_starts(points[:, None], np.arange(len(data)), new_boxes(low, high), -math.inf)
        self.descend(data, starts, fits := unfitted(np.array(points, order="C")), effort)
        return fits

    def shared_boxes(self, low: Floats, high: Floats, points: Floats) -> Boxes:
        """Bounds for descents, with Fisher matrices at the points for all datasets to share."""
        return new_boxes(low, high, points, len(self.likelihood.base))

    def plan(self, hypothesis: Hypothesis, near: Floats) -> Plan:
        """The search for datasets whose fits lie about `near`."""
        # Ranked seeds already lie near every result, so one plan serves all ensembles.
        return self.plans(hypothesis, tuple(self.start if self.is_ranked else near))

    def suggested(self, index: int) -> seeds.Suggestions | None:
        """Starting points for a parameter, if this kind of model can read them off the data."""
        return None

    def typical_data(self, point: Floats) -> Typical | None:
        """What toys that are thrown at a point look like, if this kind of model can tell."""
        return None

    def pull_proposers(self, plan: Plan, shared: Boxes, free: list[int]) -> list[Proposer]:
        """Those for the other wells of the constrained parameters."""
        bent = [k for k in free if self.parameters[k].constraint and self.survey.is_bent(k)]
        arguments = self.auxiliary, plan, shared, np.array(bent), self.traits.kinked
        return [pulls.other_sides(*arguments)] if bent else []

    @cached_property
    def survey(self) -> Survey:
        """How the model responds to each parameter. Without a prediction, thrown data show it."""
        count = np.clip(SURVEYED_VALUES // self.dataset_size(self.start), *SURVEYED_DATASETS)
        data = self.likelihood.typical[None]
        with suppress(InputError):  # where no toy can be thrown, none will be fitted
            data = self.throw(
                self.start[None], PlainDice(np.random.default_rng(0), int(count)), False
            )

        def costs(points: Floats) -> Floats:
            return np.array([self.deviance(dataset, points) for dataset in data]).T

        return Survey(self.parameters, costs, of_costs=True)

    def _fit(
        self,
        data: Floats,
        hypothesis: Hypothesis,
        near: Floats,
        starts: Floats | None,
        effort: Effort,
    ) -> Fits:
        data, plan = np.array(data, dtype=float, order="C"), self.plan(hypothesis, near)
        points = self._first_guesses(data, near) if starts is None else np.array(starts, float)
        fits = search(self, plan, data, np.ascontiguousarray(points), effort)
        self._rescue(data, fits, plan.cells, effort)
        self.keep_allowed(self, data, fits, plan.cells, effort)
        return fits

    def _plan(self, hypothesis: Hypothesis, point: tuple[float, ...]) -> Plan:
        return plan_search(self, hypothesis, np.array(point), self.likelihood.typical)

    def _first_guesses(self, data: Floats, near: Floats) -> Floats:
        return np.tile(np.asarray(near, dtype=float), (len(data), 1))

    def _work_for(self, effort: Effort) -> Any:
        """The scratch space of a descent, whose type decides the method."""
        is_kinked = effort.kinked or (self.traits.kinked and effort is not PROBE)
        return Kinked(*self.work) if is_kinked else self.work

    def _rescue(self, data: Floats, fits: Fits, cells: Cells, effort: Effort) -> None:
        retry.rescue(self, data, fits, cells, effort)

    def keep_allowed(
        self, problem: Problem, data: Floats, fits: Fits, cells: Cells, effort: Effort
    ) -> None:
        """Bring every point into the allowed region, by the problem's descents."""
        for index in np.flatnonzero(np.isinf(cells.low).any(axis=0)):
            if (own := self.parameters[index]).periodic:
                angles = fits.values[:, index]
                outside = (angles < own.low) | (angles > own.high)
                angles[outside] = own.low + (angles[outside] - own.low) % (own.high - own.low)

    def _allowed_gradients(self, dataset: Floats, points: Floats) -> Floats:
        costs, gradients = self.evaluate(np.tile(dataset, (len(points), 1)), points)
        gradients[~np.isfinite(costs)] = np.nan
        return gradients

    def _padded(self, points: Floats) -> Floats:
        return pad(np.asarray(points, dtype=float), len(points), padded(points.shape[1]))
