"""The extended likelihood ℓ = 2 total − 2 Σ ln density(event). This runs the user's code."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from profilefc.core import sizes
from profilefc.core.errors import InputError
from profilefc.core.model import Dice, Fits, Spectra
from profilefc.core.parameters import FREE, Parameter
from profilefc.fitting.starts.seeds import Suggestions
from profilefc.jit.exporting import export
from profilefc.models.scales import with_felt_steps
from profilefc.models.unbinned import asimov, comparing, goodness
from profilefc.models.unbinned.kernel import Blocks
from profilefc.models.unbinned.observed import checked_events, checked_ranges
from profilefc.models.unbinned.peaks import find_peak
from profilefc.models.unbinned.sources import Density, FromDensity, FromThrow, Toys
from profilefc.models.user.asimov import paths_from, unfaithful, worst_disagreement
from profilefc.models.user.calling import UserFunction
from profilefc.models.user.costs import CostModel, cost_from
from profilefc.models.user.freezing import Frozen
from profilefc.models.user.paths import remark_on
from profilefc.models.user.tracer import Compiled, compile_cost
from profilefc.support.arrays import Floats
from profilefc.support.digests import digest

LARGEST_BLOCK = 512
# For goodness of fit, a sample stands for a density that has no table. Eight toys add 6% of noise.
REFERENCE_EVENTS, FEWEST_REFERENCE_TOYS, MOST_REFERENCE_TOYS = 400, 8, 40
# By how many σ two Asimov datasets may disagree. The second is the noise of a median of 100 toys.
TABLES_AGREE, SAMPLES_AGREE = 0.01, 0.12


class UnbinnedModel(CostModel):
    """`kernel` describes a dataset. Events have weights so that there can be an Asimov one."""

    def __init__(
        self,
        density: Callable[..., Any] | Frozen,
        parameters: Sequence[Parameter],
        events: ArrayLike,
        ranges: ArrayLike | None = None,
        throw: Callable[..., ArrayLike] | Frozen | None = None,
        columns: Sequence[str] | None = None,
        source: str = "",
    ) -> None:
        names, start = [p.name for p in parameters], np.array([float(p.start) for p in parameters])
        self._density = Density(UserFunction(density, names, "density", leading=1), names)
        spans = None if ranges is None else checked_ranges(ranges)
        own = None if throw is None else UserFunction(throw, names, "throw", leading=1)
        thrower = own and FromThrow(self._density, own, start)
        seen = checked_events(events, thrower.columns if thrower else None, spans)
        self._width = 1 + seen.shape[1]
        numbered = [f"x[{k}]" for k in range(seen.shape[1])] if self._width > 2 else ["x"]
        self._columns = list(columns or numbered)
        functions = self._density.function.frozen, own and own.frozen
        self.arguments = (
            functions[0],
            tuple(parameters),
            seen.T,
            spans,
            functions[1],
            self._columns,
            source,
        )
        self._table = None
        if spans is not None and self._width == 2:
            self._table = FromDensity(self._density, spans, start)
        if not (chosen := thrower or self._table):
            raise InputError("toys need the `limits` of the observable, or your own `throw`")
        self._source: FromDensity | FromThrow = chosen

        weights, typical = chosen.sample(start, 200)
        spare = np.append(0.0, np.concatenate([seen, typical, np.zeros((1, self._width - 1))])[0])
        self._density.probe, self._asimov = spare[None, 1:], lru_cache(maxsize=4)(self._asimov_at)
        felt = with_felt_steps(parameters, self._total, None)
        super().__init__(felt, self._packed(Toys.of([seen]))[0])
        self._check(seen, thrower or None)
        size = min(8 * math.ceil(1 + (len(seen) + 2 * math.sqrt(len(seen))) / 8), LARGEST_BLOCK)
        sample = typical[:: 1 + len(typical) // (3 * size)]
        cost = cost_from(
            self._calculate,
            lambda: self._trace(spare, size),
            felt,
            self._packed(Toys.of([seen, sample])),
        )
        thrown = [f"{x:.8g}" for x in np.append(sample[:20], weights.sum())]
        self.prepare_cost(cost, digest(source, thrown, None if spans is None else spans.tolist()))
        self.remarks = (remark_on("density", cost.obstacle),)
        x = np.concatenate([spare[None, 1:], sample]).T
        self.watched = (self._density.function.watch(self.parameters, x[0] if len(x) == 1 else x),)
        self.watched += (own.watch(self.parameters, np.random.default_rng(0)),) if own else ()

    def throw(self, points: Floats, dice: Dice, auxiliary: bool) -> Floats:
        data = self._packed(self._source.throw(points, dice))
        return self.with_auxiliary(data, points, dice, auxiliary)

    def expected(self, points: Floats, auxiliary: bool) -> Floats:
        weights, events = zip(*(self._asimov(tuple(point)) for point in points), strict=True)
        data = self._packed(Toys.of(events), np.concatenate(weights))
        return np.hstack([data, self.auxiliary.means(points, auxiliary)])

    def dataset_size(self, point: Floats) -> int:
        total = np.nan_to_num(self._total(point)[0])
        return int(self._width * np.clip(total, 1, sizes.EVENTS)) + len(self.auxiliary)

    def suggested(self, index: int) -> Suggestions | None:
        """A peak's position starts at every event."""

        def sample(point: Floats) -> tuple[Floats, Floats]:
            if not self._table:
                return self._source.sample(point)
            table = self._table.table(point)
            return np.maximum(table.masses, 0.0), (table.low + table.high)[:, None] / 2

        seen = self._unpacked(self.observed)[0].sum()
        if not (peak := find_peak(self.parameters, index, self._density.checked, sample, seen)):
            return None

        def positions(data: Floats) -> Floats:
            counts = data[:, :1].astype(int)
            places = data[:, 2 + peak.column :: self._width][:, : counts.max()]
            return peak.suggestions(np.where(np.arange(places.shape[1]) < counts, places, np.nan))

        return Suggestions(index, positions, peak.amplitude, peak.height)

    def misfit_name(self) -> str:
        return "Kuiper's statistic of the counts"

    def misfit(self, data: Floats, fits: Fits) -> Floats:
        pairs = zip(map(self._unpacked, data), fits.values, strict=True)
        return np.array([self._misfit(*own, point) for own, point in pairs])

    def spectra(self, point: Floats) -> Spectra:
        seen = self._unpacked(self.observed)
        if self._table:
            return comparing.histogram_of_table(self._columns[0], seen, self._table.table(point))
        return comparing.histograms_of_sample(self._columns, seen, self._source.sample(point))

    def describe_size(self) -> str:
        return f"events: {self._unpacked(self.observed)[0].sum():.6g}, {super().describe_size()}"

    def _misfit(self, weights: Floats, events: Floats, point: Floats) -> float:
        if self._table:
            return goodness.against_table(weights, events, self._table.table(point))
        assert isinstance(self._source, FromThrow)
        total = self._density.total(point)
        toys = REFERENCE_EVENTS / total if total > 0 else 0
        toys = int(np.clip(toys, FEWEST_REFERENCE_TOYS, MOST_REFERENCE_TOYS))
        # Not from a seed that the user may have made up their data with.
        sample, _ = self._source.pooled(point, math.inf, toys, np.random.default_rng([0, 2]))
        return goodness.against_sample(weights, events, sample, total)

    def _asimov_at(self, values: tuple[float, ...]) -> comparing.Weighted:
        """A dataset is trusted if it agrees with one that was laid out for other alternatives."""
        truth, source = np.array(values), self._table or self._source
        rough = self._dataset(source.sample(truth, 200))
        paths, others = (paths_from(self, truth, rough, seed) for seed in range(2))
        candidates: Iterable[comparing.Weighted]
        if isinstance(source, FromDensity):
            candidates, room = asimov.from_tables(source, truth, paths), TABLES_AGREE
            check = self._dataset(asimov.from_all_cells(source, truth, others))
            why = "its density can have a peak that is too narrow to resolve wherever it may lie"
        else:
            candidates, room = [asimov.from_throws(source, truth, paths, seed=0)], SAMPLES_AGREE
            check = self._dataset(asimov.from_throws(source, truth, others, seed=1))
            why = "its events can only be thrown, and two samples give different values of λ"
        for own in candidates:
            if worst_disagreement(self, truth, self._dataset(own), [check], others) <= room:
                return own
        raise unfaithful(why)

    def _dataset(self, weighted: comparing.Weighted) -> Floats:
        return self._packed(Toys.of([weighted[1]]), weighted[0])[0]

    def _packed(self, toys: Toys, weights: ArrayLike = 1.0) -> Floats:
        """Datasets of equal width, without their auxiliary measurements."""
        counts, width = toys.counts, self._width
        data = np.zeros((len(counts), 1 + width * counts.max()))
        data[:, 0] = counts
        starts = 1 + data.shape[1] * np.arange(len(counts)) - width * (np.cumsum(counts) - counts)
        places = np.repeat(starts, counts) + width * np.arange(counts.sum())
        for column, values in enumerate([weights, *toys.events.T]):
            data.ravel()[places + column] = values
        return data

    def _unpacked(self, dataset: Floats) -> tuple[Floats, Floats]:
        """Weights, and events × columns."""
        rows = dataset[1 : 1 + int(dataset[0]) * self._width].reshape(-1, self._width)
        return rows[:, 0], rows[:, 1:]

    def _terms(self, point: Any, share_of_total: Any, weights: Any, columns: Any) -> Any:
        total, values = self._density(point, columns)
        logarithms = np.sum(np.where(weights > 0, weights * np.log(values), 0.0))
        return 2 * (np.where(total < 0, np.inf, share_of_total * total) - logarithms)

    def _calculate(self, dataset: Floats, point: Floats) -> float:
        """`_terms` of a whole dataset, in as few steps as NumPy allows."""
        weights, events = self._unpacked(dataset)
        x = events[:, 0].copy() if self._width == 2 else events.T.copy()
        total, values = self._density.function.plain(point, x)
        logarithms = np.log(values)
        found = weights @ logarithms if logarithms.shape == weights.shape else math.nan
        if not math.isfinite(found):
            found = np.sum(np.where(weights > 0, weights * logarithms, 0.0))
        total = np.asarray(total).item()
        return math.inf if total < 0 else 2 * (total - found)

    def _trace(self, spare: Floats, size: int) -> Compiled:
        def cost_of_block(block: Any, point: Any) -> Any:
            rows = block[1:].reshape(self._width, size)
            return self._terms(point, block[0], rows[0], rows[1:])

        block = np.zeros(1 + self._width * size)
        [routine], identity = compile_cost(cost_of_block, len(block), self.parameters)
        return Compiled([export(Blocks(routine.routine, spare, block), routine)], identity)

    def _total(self, point: Floats) -> Floats:
        try:
            return np.array([self._density.total(point)])
        except InputError:
            return np.full(1, np.nan)

    def _check(self, seen: Floats, thrower: FromThrow | None) -> None:
        """At the start, and at one more point, where a wrong normalisation may first show."""
        moves = [p.step / (7 if math.isfinite(p.high - p.low) else 20) for p in self.parameters]
        moves = [min(m, abs(start) / 2 or m) for m, start in zip(moves, self.start, strict=True)]
        other = np.array(
            [
                FREE.nearest(p, p.start + move)
                for p, move in zip(self.parameters, moves, strict=True)
            ]
        )
        if len(seen):
            values = np.array([self._density.checked(at, seen)[1] for at in (self.start, other)])
            if not (explained := (values > 0).any(axis=0)).all():
                k = int(np.argmin(explained))
                raise InputError(
                    f"event {k + 1}, {seen[k].tolist()}: the density there is {values[0, k]:g} at "
                    "the starting values. Every event needs a positive one"
                )
        if self._table:
            self._table.table(other)
        if thrower:
            thrower.require_consistent(self.start, other)
