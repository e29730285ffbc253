"""A model's fits under ties. The search is the usual one, and each descent keeps the ties."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from profilefc.core.dice import Dice
from profilefc.core.model import Fits
from profilefc.core.parameters import Hypothesis
from profilefc.fitting.compiled import CompiledModel
from profilefc.fitting.descent.boxes import Boxes
from profilefc.fitting.descent.tied import STIFFNESS, new_tied
from profilefc.fitting.likelihood.formulas import differentiate_formulas
from profilefc.fitting.likelihood.ties import Ties, moved_onto
from profilefc.fitting.problem import Problem
from profilefc.fitting.rescue import retry
from profilefc.fitting.starts import anchors, seeds
from profilefc.fitting.starts.cells import Cells, build_cells
from profilefc.fitting.starts.grid import Typical
from profilefc.fitting.starts.planning import exploring, plan_search
from profilefc.fitting.starts.search import Plan, Proposer
from profilefc.fitting.starts.spacing import Survey
from profilefc.fitting.tolerances import ROUGH, Effort
from profilefc.fitting.uncertainties import parabolic_covariance
from profilefc.jit.compiling import entry_point
from profilefc.support.arrays import Flags, Floats

NONE_LEFT = 1e-9  # of its variance, for a parameter that the ties fix


class TiedModel(CompiledModel):
    """The base's likelihood, on those of its points that meet the ties."""

    def __init__(self, base: CompiledModel, ties: Ties) -> None:
        super().__init__(base.parameters, base.observed[: len(base.observed) - len(base.auxiliary)])
        self.base, self.ties, self.observed = base, ties, base.observed
        own = zip(ties.formulas.indices, ties.formulas.routines[:, 2], strict=True)
        self.tied = np.unique(np.concatenate([indices[:count] for indices, count in own]))
        traits = base.traits
        if base.is_ranked:  # its seeds lie near every minimum only where nothing ties them
            traits = replace(traits, margin=inf, optimism=ROUGH.optimism, slack=ROUGH.slack)
        self.prepare_fits(base.tables, base.likelihood, traits)
        self._tied_work = new_tied(self.work, ties)

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.base.run(function, *arguments)

    def throw(self, points: Floats, dice: Dice, auxiliary: bool) -> Floats:
        return self.base.throw(points, dice, auxiliary)

    def distance(self, first: Floats, second: Floats) -> float:
        return self.base.distance(first, second)

    def dataset_size(self, point: Floats) -> int:
        return self.base.dataset_size(point)

    @property
    def survey(self) -> Survey:
        return self.base.survey

    def suggested(self, index: int) -> seeds.Suggestions | None:
        return self.base.suggested(index)

    def typical_data(self, point: Floats) -> Typical | None:
        return self.base.typical_data(point)

    def pull_proposers(self, plan: Plan, shared: Boxes, free: list[int]) -> list[Proposer]:
        return [] if self.base.is_ranked else self.base.pull_proposers(plan, shared, free)

    def onto_ties(self, points: Floats, low: Floats, high: Floats) -> tuple[Floats, Flags]:
        """The points moved until the ties hold, and whether each got there."""
        return moved_onto(self.ties, np.asarray(points, dtype=float), low, high, self.steps)

    def nearest_on_ties(self, hypothesis: Hypothesis, point: Floats) -> Floats | None:
        """A point close by that meets them and the hypothesis, if there is any."""
        cells, point = (
            build_cells(self.parameters, hypothesis, [False]),
            self.nearest(hypothesis, point),
        )
        low, high = cells.around(point[None])
        # Measured parameters move only if they must.
        is_measured = np.isin(np.arange(len(point)), self.constrained)
        bounds = (np.vstack([np.where(is_measured, point, end), end]) for end in (low, high))
        points, is_met = self.onto_ties(np.tile(point, (2, 1)), *bounds)
        points = points[is_met][:1]
        if not len(points) and not len(points := anchors.points_on_ties(self, cells, point)[0]):
            return None
        nearest = points[np.argmin(np.linalg.norm((points - point) / self.steps, axis=1))]
        return np.array([p.wrapped(x) for p, x in zip(self.parameters, nearest, strict=True)])

    def normals(self, point: Floats) -> Floats:
        """Ties × parameters: the formulas' gradients."""
        out = np.zeros((len(self.ties.lows), len(point)))
        entry_point(differentiate_formulas)(self.ties.formulas, np.array(point, dtype=float), out)
        return out

    def covariance(self, dataset: Floats, point: Floats, hypothesis: Hypothesis) -> Floats:
        """Along the ties, from the Hessian of ℓ with Lagrange's terms. Their curvature counts."""
        (low,), (high,) = build_cells(self.parameters, hypothesis, [False]).around(point[None])
        is_free = (low < point) & (point < high)
        normals = np.nan_to_num(self.normals(point)) * is_free
        [slopes] = self.evaluate(dataset[None], point[None])[1] * is_free
        forces = np.linalg.lstsq((normals * self.steps).T, slopes * self.steps)[0]
        fisher = self.base.fisher_at(dataset, point, low, high)
        spreads = np.einsum("ki,ij,kj->k", normals, fisher, normals)
        # Springs across the ties make the Hessian positive, and change nothing along them.
        springs = normals.T @ (
            np.divide(STIFFNESS, spreads, 0 * spreads, where=spreads > 0)[:, None] * normals
        )

        def gradients(points: Floats) -> Floats:
            pulls = np.array([forces @ self.normals(each) for each in points])
            return self._allowed_gradients(dataset, points) - pulls + (points - point) @ springs

        found = parabolic_covariance(gradients, point, low, high, self.steps)
        across = np.nan_to_num(found) @ normals.T
        along = found - across @ np.linalg.pinv(normals @ across) @ across.T
        is_left = np.diag(along) > NONE_LEFT * np.diag(found)
        return np.where(np.outer(is_left, is_left), along, np.nan)

    def _plan(self, hypothesis: Hypothesis, point: tuple[float, ...]) -> Plan:
        near = np.array(point)
        moved = self.nearest_on_ties(hypothesis, near)
        plan = plan_search(
            self, hypothesis, near if moved is None else moved, self.likelihood.typical
        )
        with exploring():
            mean = self.typical_data(near)
            typical = mean.dataset[0] if mean else self.likelihood.typical
            if found := anchors.anchors(self, plan, typical):
                plan.others.insert(0, found)
        return plan

    def _work_for(self, effort: Effort) -> Any:
        return self._tied_work._replace(descent=super()._work_for(effort))

    def _rescue(self, data: Floats, fits: Fits, cells: Cells, effort: Effort) -> None:
        """The other remedies would leave the ties. Where no start meets them, ℓ is infinite."""
        fits.failed[np.isinf(fits.cost)] = False
        retry.rescue(self, data, fits, cells, effort, [retry.go_over_kinks])

    def keep_allowed(
        self, problem: Problem, data: Floats, fits: Fits, cells: Cells, effort: Effort
    ) -> None:
        self.base.keep_allowed(problem, data, fits, cells, effort)
