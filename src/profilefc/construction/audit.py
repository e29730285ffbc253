"""Whether the fits behind a p-value can be trusted.

A sample of toys is fitted again from random starting points, which owe nothing to the search that
they check. And where two minima of the data's fit nearly tie, toys are thrown at both.
"""

import copy
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from profilefc.construction.toys.ensemble import Ensemble, PValue
from profilefc.construction.toys.streams import Batch
from profilefc.construction.toys.throwing import ToySet, throw, throw_data
from profilefc.core.errors import ResultWarning
from profilefc.core.model import Fits, Model
from profilefc.core.parameters import Hypothesis, Parameter
from profilefc.support.arrays import Floats, Integers

MOVED, FAR = 0.01, 0.1  # in λ
HARMLESS = 0.02  # a relative change of p
EXPECTED_MISSES = 9  # in the sample, if there are just enough of them to matter
SHARE, FEWEST = 0.05, 8  # the sample is at most this share of a question's toys
STARTS, MORE_STARTS = 3, 29  # for each fit; and where those have found a lower minimum
MOST_MOVED = 8  # parameters at one starting point: moving many far only leads back

NEAR_TIE = 0.2  # in ℓ: the data favour neither minimum by more than 10% in likelihood
SAME_POINT = 0.05  # standard deviations of the data
TIE_TOYS = 200, 1200  # at each of the two minima: for a first look, and if that leaves a doubt
TIE_RATIO, TIE_ERRORS = 1.5, 3.0  # by both of which their p must differ


class Refits(NamedTuple):
    toys: int
    moved: int  # how many of them changed λ by more than `MOVED`


@dataclass(frozen=True)
class Findings:
    """What the audit of some toys found. Those of several ranges or sets add up."""

    toys: int = 0
    moved: int = 0
    far: int = 0  # moved by more than `FAR`
    shift: float = 0.0  # the sum of their relative effects on p, ...
    variance: float = 0.0  # ... and of its squares
    culprits: dict[str, int] = field(default_factory=dict)  # how often each parameter moved most

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(
            self.toys + other.toys,
            self.moved + other.moved,
            self.far + other.far,
            self.shift + other.shift,
            self.variance + other.variance,
            dict(Counter(self.culprits) + Counter(other.culprits)),
        )


def sample_size(toys: ToySet, total: int, sets: int) -> int:
    """How many of a set's first toys to audit, in a question of `total` toys in so many sets."""
    wanted = min(EXPECTED_MISSES / _tolerance(total / sets), max(SHARE * total, FEWEST))
    # Rounded at random, so that a map of many sets is not audited more than a single test.
    chance = toys.stream.generator("audit size").random()
    return min(int(wanted * toys.count / total + chance), toys.count)


def audit_toys(model: Model, toys: ToySet, first: int, stop: int) -> Findings:
    """Fit the toys from `first` up to `stop` again. The result does not depend on the range."""
    if stop <= first:
        return Findings()
    data, near = throw_data(model, toys, first, stop - first)[0], np.array(toys.source.point)
    indices = np.arange(first, stop)
    checked, hits = _with_restarts(model, toys, indices, STARTS)
    toys.statistic.evaluate(checked, data, near)
    if not len(rows := np.flatnonzero(hits)):
        return Findings(len(data))

    usual = toys.statistic.evaluate(model, data[rows], near)
    checked, hits = _with_restarts(model, toys, indices[rows], STARTS + MORE_STARTS)
    best = toys.statistic.evaluate(checked, data[rows], near)
    with np.errstate(invalid="ignore"):  # λ may be infinite in both
        changes = np.nan_to_num(abs(best.lambdas - usual.lambdas), posinf=2.0)
    # A miss that few starting points find stands for the others of its kind that none found.
    chances = 1 - (1 - np.maximum(hits, 1) / (STARTS + MORE_STARTS)) ** STARTS
    shifts = np.minimum(changes, 2) / 2 / chances  # in the tail p falls as exp(−λ/2)
    moves = model.in_steps(best.null.values, usual.null.values)
    moves += model.in_steps(best.best.values, usual.best.values)
    culprits = np.argmax(moves[changes > FAR], axis=1)
    return Findings(
        len(data),
        int(np.sum(changes > MOVED)),
        len(culprits),
        float(shifts.sum()),
        float(shifts @ shifts),
        dict(Counter(model.names[k] for k in culprits)),
    )


def conclude(findings: Findings, name: str, toys_per_set: float) -> Refits:
    """Returns how often λ moved, and warns if that could move p by more than its error."""
    sure = findings.shift - math.sqrt(findings.variance) / 2
    if findings.far > 1 and sure > findings.toys * _tolerance(toys_per_set):
        culprit = max(sorted(findings.culprits), key=findings.culprits.__getitem__)
        warnings.warn(
            f"{name}: fits from random starting points changed λ by more than {FAR} in "
            f"{findings.far} of {findings.toys} toys, so p may be off by about "
            f"{min(findings.shift / findings.toys, 1):.0%} of itself. '{culprit}' moved most: give "
            "it `seeds` near each of its minima, or bounds that leave only one",
            ResultWarning,
            stacklevel=2,
        )
    return Refits(findings.toys, findings.moved)


def _tolerance(toys_per_set: float) -> float:
    """The relative error of p = 0.1."""
    return max(3 / math.sqrt(toys_per_set), HARMLESS)


def _with_restarts(model: Model, toys: ToySet, indices: Integers, count: int) -> tuple[Any, Floats]:
    """A copy of the model whose fits also descend from `count` random points.

    With it comes, for each toy, the most of them that have beaten one of its fits.
    """
    shape, hits = (count, 2, len(model.parameters)), np.zeros(len(indices))
    dice = (Batch(toys.stream, int(index), 1) for index in indices)
    width = (STARTS + MORE_STARTS) * 2 * len(model.parameters)
    uniforms = np.array([np.resize(own.uniforms("audit", width), shape) for own in dice])

    def fit(data: Floats, hypothesis: Hypothesis, *rest: Any, **options: Any) -> Fits:
        fits, rows = model.fit(data, hypothesis, *rest, **options), np.arange(len(data))
        centres = np.nan_to_num(fits.values, posinf=0, neginf=0)  # a ratio need not be finite
        starts = _random_points(model.parameters, hypothesis, centres, uniforms)
        found = model.fit_locally(data.repeat(count, axis=0), hypothesis, np.vstack(starts))
        costs = np.where(found.failed, np.inf, found.cost).reshape(-1, count)
        is_lower = costs < fits.cost[:, None] - MOVED
        np.maximum(hits, is_lower.sum(axis=1), out=hits)
        better = is_lower.any(axis=1)
        for kept, new in zip(fits, found, strict=True):
            kept[better] = new[(rows * count + costs.argmin(axis=1))[better]]
        return fits

    checked: Any = copy.copy(model)
    checked.fit = fit
    return checked, hits


def _random_points(
    parameters: Sequence[Parameter], hypothesis: Hypothesis, fitted: Floats, uniforms: Floats
) -> Any:
    """Toys × starts × parameters: pulls within a few σ, and the others anywhere."""
    places, chances = uniforms[:, :, 0], uniforms[:, :, 1]
    widths = np.array([p.constraint.width_at(p.start) if p.constraint else 0 for p in parameters])
    points = [p.start for p in parameters] + 1.2 * widths * special.ndtri(places)
    is_free = np.array([not p.constraint or p.is_discrete for p in parameters])
    for k in np.flatnonzero(is_free).tolist():
        ranges = np.array(hypothesis.ranges(own := parameters[k]))
        choice, place = np.divmod(places[..., k] * len(ranges), 1)
        low, high = np.moveaxis(ranges[choice.astype(int)], -1, 0)
        reach = 10 * np.maximum(abs(fitted[:, k, None]), abs(own.start) or own.step / 1e3)
        centre = np.clip(fitted[:, k, None], low, high)
        low = np.where(np.isinf(low), centre - reach, low)
        points[..., k] = low + place * (np.where(np.isinf(high), centre + reach, high) - low)
    shares = [MOST_MOVED / max(is_free.sum(), 1), max(MOST_MOVED / len(parameters), 0.3)]
    return np.where(chances < np.where(is_free, *shares), points, fitted[:, None])


def check_ties(model: Model, name: str, toys: ToySet, lambda_data: float, near: Floats) -> None:
    """Warn if the toys are thrown at one of two minima that nearly tie, and the other matters.

    `near` is where the fits to the data started.
    """
    statistic, point = toys.statistic, np.array(toys.source.point)
    if toys.source.priors or not 0 < lambda_data < math.inf:
        return
    tested = np.isin(model.names, list(statistic.null.names))
    for hypothesis in filter(None, (statistic.null, statistic.rival, statistic.reference)):
        # Toys at the best fit's nuisances take only those from it.
        kept = tested & (hypothesis is statistic.reference)
        best = np.where(kept, point, model.fit_hard(model.observed, hypothesis, near).values)
        if model.distance(best, point[None]) < SAME_POINT:
            minima = model.minima(hypothesis, near, NEAR_TIE)
            for other, cost in zip(minima.values[1:3], minima.cost[1:3], strict=True):
                gap = max(cost - minima.cost[0], 0.0)
                if _compare(model, name, toys, lambda_data, np.where(kept, point, other), gap):
                    break
            return


def _compare(
    model: Model, name: str, toys: ToySet, lambda_data: float, other: Floats, gap: float
) -> bool:
    """Warns, and returns True, if toys at the other point give another p."""

    def p_at(point: Iterable[float], count: int) -> PValue:
        moved = replace(toys, source=replace(toys.source, point=tuple(point)))
        return Ensemble.of(throw(model, moved, 0, count), model.precision).p_value(lambda_data)

    point = toys.source.point
    for count in TIE_TOYS:
        here, there = (p_at(each, min(count, toys.count)) for each in (point, other.tolist()))
        (low, high), error = sorted((here.p, there.p)), math.hypot(here.error, there.error)
        if high > TIE_RATIO * low and high - low > TIE_ERRORS * error:
            break
        if high + error < TIE_RATIO * low or count >= min(toys.count, TIE_TOYS[-1]):
            return False
    k = int(np.argmax(model.in_steps(other, np.array(point))))
    warnings.warn(
        f"{name}: at {toys.statistic.null} the fit to the data has two minima, {gap:.2g} apart in "
        f"−2 ln L, with '{model.names[k]}' at {point[k]:.3g} and {other[k]:.3g}. Toys are thrown "
        f"at the first, and give p ≈ {here.p:.2g}; at the second they give {there.p:.2g}. Quote "
        "the larger, or hold or constrain the parameter",
        ResultWarning,
        stacklevel=2,
    )
    return True
