"""A model of binned data, fitted by the compiled minimiser."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from profilefc.core import sizes
from profilefc.core.bins import IndependentBins
from profilefc.core.dice import PlainDice
from profilefc.core.model import Fits, Spectra
from profilefc.core.noise import Noise
from profilefc.core.parameters import FREE, Hypothesis, Parameter
from profilefc.fitting.compiled import CompiledModel
from profilefc.fitting.descent import batch
from profilefc.fitting.descent.boxes import Boxes
from profilefc.fitting.descent.newton import Descent, new_descent
from profilefc.fitting.descent.wells import estimate_wells
from profilefc.fitting.likelihood.cost import likelihood_of
from profilefc.fitting.likelihood.kernel import KERNELS
from profilefc.fitting.likelihood.penalties import FLOOR, MIXED
from profilefc.fitting.problem import Problem
from profilefc.fitting.rescue import forbidden
from profilefc.fitting.starts import pulls, ranking
from profilefc.fitting.starts.cells import Cells, build_cells
from profilefc.fitting.starts.grid import Typical
from profilefc.fitting.starts.search import Plan, Proposer
from profilefc.fitting.starts.spacing import Survey
from profilefc.fitting.tolerances import PROBE, Effort, Traits, traits_for
from profilefc.jit.algebra import zeros
from profilefc.support.arrays import Flags, Floats
from profilefc.support.digests import digest

ONE_IMPOSSIBLE_EVENT = -2 * (math.log(FLOOR) + 1)  # less than it adds to ℓ
PROBES = 20  # random points at which a bin may show that it is not always empty
# The share of them that must have a wild pull. ATLAS's likelihoods have none, or 15% and more.
PILOT_TOYS, RUGGED = 48, 0.05
FEWEST_PULLS, MOST_BINS = 10, 100  # for Newton's method to be faster than BFGS


@dataclass(frozen=True)
class Bin:
    channel: str
    name: str
    low: float
    high: float
    axis: str = ""  # what the edges measure


class Breakdown(Protocol):
    """Splits a prediction into samples, for plots. Its class reads it back with `from_json`."""

    def shares(self, model: "BinnedModel", point: Floats) -> dict[str, Floats]: ...

    def to_json(self) -> bytes: ...


class BinnedModel(CompiledModel, IndependentBins):
    """Poisson bins, or Gaussian ones if `errors` are given, predicted by a registered kernel."""

    breakdown: Breakdown | None = None

    def __init__(
        self,
        parameters: Sequence[Parameter],
        tables: Any,
        bins: Sequence[Bin],
        observed: Floats,
        errors: Floats | None = None,
        traits: Traits | None = None,
    ) -> None:
        size, traits = len(observed), traits or default_traits(observed, errors)
        noise = Noise(np.full(size, errors is None), np.zeros(size) if errors is None else errors)
        super().__init__(parameters, observed, noise)
        sizes.require_at_most(size * len(parameters), sizes.TABLE_ENTRIES, "bins × parameters")
        self.bins, self.errors = tuple(bins), errors
        self.prepare_fits(tables, likelihood_of(self, size, errors), traits)
        self.fingerprint = digest(
            [asdict(parameter) for parameter in parameters],
            asdict(traits),
            *(array.tobytes() for array in (self.observed, noise.sigma) if array is not None),
            *(np.asarray(leaf).tobytes() for _, leaf in flatten(tables) if np.ndim(leaf)),
        )

    def predict(self, points: Floats) -> Floats:
        expected = np.empty((len(points), self.n_bins))
        self.run(batch.predict_points, self._padded(points), expected)
        return expected

    def predict_twin(self, point: Floats) -> Floats:
        """`predict` for one point in plain NumPy, which needs no compiling."""
        return KERNELS[type(self.tables)].twin(self.tables, point)[: self.n_bins]

    @cached_property
    def empty_bins(self) -> Flags:
        empty = self.bin_noise.poisson & (self.predict_twin(self.start) <= 0)
        rng = np.random.default_rng(0)
        for _ in range(PROBES if empty.any() else 0):
            point = []
            for p in self.parameters:
                low, high = p.ranges[rng.integers(len(p.ranges))]
                point.append(np.clip(p.start + rng.normal() * p.step / 3, low, high))
            empty &= ~(self.predict_twin(np.array(point)) > 0)
        return empty

    def spectra(self, point: Floats) -> Spectra:
        low, high = np.array([(each.low, each.high) for each in self.bins]).T
        errors = np.full(self.n_bins, np.nan) if self.errors is None else self.errors
        observed, expected = self.observed[: self.n_bins], self.predict(point[None])[0]
        channels, axes = [each.channel for each in self.bins], [each.axis for each in self.bins]
        samples = self.breakdown.shares(self, point) if self.breakdown else {}
        return Spectra(channels, low, high, observed, errors, expected, axes, samples)

    @cached_property
    def survey(self) -> Survey:
        at_start = abs(self.predict(self.start[None]))
        least = 1e-3 * at_start.mean() or 1.0
        noise = np.sqrt(np.maximum(at_start, least)) if self.errors is None else self.errors
        return Survey(self.parameters, lambda points: self.predict(points) / noise, of_costs=False)

    @cached_property
    def newton(self) -> Descent | None:
        """The space for Newton's method, if the model has many parameters and few bins."""
        kinds = self.likelihood.penalties.kinds
        is_wide = len(kinds) >= FEWEST_PULLS and self.n_bins <= min(len(self.start), MOST_BINS)
        can = is_wide and KERNELS[type(self.tables)].derivatives and MIXED not in kinds
        return new_descent(self._reach()) if can else None

    def _reach(self) -> Flags:
        derivatives = KERNELS[type(self.tables)].derivatives
        assert derivatives
        return derivatives.reach(self.tables)

    def _work_for(self, effort: Effort) -> Any:
        is_plain = not (effort.kinked or effort is PROBE)
        return self.newton if self.newton and is_plain else super()._work_for(effort)

    def _first_guesses(self, data: Floats, near: Floats) -> Floats:
        points, counted = super()._first_guesses(data, near), self.auxiliary.counted
        if self.newton and counted.any():  # from elsewhere a γ is slow to reach its own count
            points[:, self.constrained[counted]] = self.auxiliary.values(data)[:, counted]
        return points

    def _plan(self, hypothesis: Hypothesis, point: tuple[float, ...]) -> Plan:
        if not self.is_ranked:
            return super()._plan(hypothesis, point)
        cells = build_cells(self.parameters, hypothesis, [True])
        points = cells.seed_points(self.start)
        boxes = self.shared_boxes(cells.low[cells.homes], cells.high[cells.homes], points)
        ranks = ranking.build_ranking(self.predict(points), self._basis)
        return Plan(cells, self.start, ranking.RankedSeeds(cells, boxes, ranks, self.traits.margin))

    @cached_property
    def _basis(self) -> Floats:
        everywhere = build_cells(self.parameters, FREE, [True])
        return ranking.ranking_basis(self.predict(everywhere.seed_points(self.start)))

    def pull_proposers(self, plan: Plan, shared: Boxes, free: list[int]) -> list[Proposer]:
        if not self.newton:
            return super().pull_proposers(plan, shared, free)
        estimate = partial(self._wells, plan.cells.low.min(axis=0), plan.cells.high.max(axis=0))
        proposers = [pulls.other_wells(self.auxiliary, plan, estimate)]
        if len(self._switches):
            proposers.append(pulls.tiny_samples(self, plan, self._switches))
        if self._is_rugged:
            proposers.append(pulls.shaken(self, self.auxiliary, plan, self.n_bins))
            plan.width += pulls.SHAKES[0] * len(self.start)
        return proposers

    def _wells(
        self, low: Floats, high: Floats, data: Floats, points: Floats, *limits: float
    ) -> Floats:
        found, count = np.zeros((3, *points.shape)), len(pulls.NODES)
        found[1], scratch = math.inf, (zeros(count, self.n_bins), zeros(count))
        arguments = data, points, low, high, *limits, pulls.NODES, *scratch, found
        self.run(estimate_wells, self.newton, *arguments)
        return found

    @cached_property
    def _is_rugged(self) -> bool:
        """Whether many toys have a pull so concave that single moves do not find their wells."""
        data = self.throw(self.start[None], PlainDice(np.random.default_rng(0), PILOT_TOYS), True)
        fits = self.fit_locally(data, FREE, self._first_guesses(data, self.start))
        low, high = np.array([(p.low, p.high) for p in self.parameters], dtype=float).T.copy()
        concavities = self._wells(low, high, data, fits.values, pulls.WILD, -math.inf)[0]
        return bool(concavities.any(axis=1).mean() > RUGGED)

    @cached_property
    def _switches(self) -> Floats:
        return pulls.find_switches(self, self._reach())

    def typical_data(self, point: Floats) -> Typical:
        mean, noise = self.expected(point[None], True), self.bin_noise
        variances = np.maximum(noise.variance(mean[0, : self.n_bins]), noise.poisson)
        return Typical(mean, lambda data: (data - mean)[:, : self.n_bins] / np.sqrt(variances))

    def keep_allowed(
        self, problem: Problem, data: Floats, fits: Fits, cells: Cells, effort: Effort
    ) -> None:
        if self.errors is None and not self.is_ranked:
            forbidden.leave_walls(
                problem, data, fits, cells, effort, self._least_mean, self._set_walls
            )
            # ℓ is kept finite for the descents, but an event where none is expected rules out all.
            rows = np.flatnonzero((fits.cost > ONE_IMPOSSIBLE_EVENT) | effort.thorough)
            is_ruled_out = self.predict(fits.values[rows]) <= 0
            is_ruled_out &= data[rows, : self.n_bins] > forbidden.LEFT_BY_WALLS
            rows = rows[(is_ruled_out & self._walled).any(axis=1)]
            fits.cost[rows], fits.failed[rows] = np.inf, False
        super().keep_allowed(problem, data, fits, cells, effort)

    def _allowed_gradients(self, dataset: Floats, points: Floats) -> Floats:
        is_negative = self._least_mean(points)[:, None] < -forbidden.ROUNDING
        return np.where(is_negative, np.nan, super()._allowed_gradients(dataset, points))

    def _least_mean(self, points: Floats) -> Floats:
        return self.predict(points).min(axis=1, initial=0.0, where=self._walled)

    def _set_walls(self, steepness: float) -> None:
        self.likelihood.walls[self._walled] = steepness

    @property
    def _walled(self) -> Flags:
        """A bin that is never positive cannot bound the parameters."""
        return self.bin_noise.poisson & ~self.empty_bins


def default_traits(observed: Floats, errors: Floats | None) -> Traits:
    """Few bins or few events make ties between toys common."""
    return traits_for(bool(len(observed) <= 8 or (errors is None and np.sum(observed) <= 30)))


def flatten(tables: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The arrays and numbers in nested NamedTuples, by dotted name."""
    for name, value in tables._asdict().items():
        if isinstance(value, tuple):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
