"""Importance sampling of the far tail of λ.

Toys come from a mixture of generating spectra, and are weighted back to the plain one (Berns,
arXiv:2303.11290). The spectra need not be physical: a tail often lies beyond a boundary. Pilot
toys find them. The gradient of λ in the data points from a toy's constrained fit to its free
fit, so the plain spectrum is tilted that way until its own λ has the wanted value. This is
repeated on a ladder of values, each rung's pilots being thrown from the rung below. A free
frequency or position splits the tail into many lobes, so directions are added until plain pilots
point to no new one.
The one-sided statistic of CLs needs no pilots: its tail lies towards less signal.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.streams import Stream
from profilefc.core.errors import ResultWarning
from profilefc.core.model import NO_TILTING, Model
from profilefc.core.parameters import Hypothesis
from profilefc.core.tilting import Tilting
from profilefc.support.arrays import Floats

PILOT_TOYS, DIRECTIONS = 100, 25  # for each rung
SCALING_ROUNDS = 5
UNREACHED = 3.0  # a lobe whose toys would weigh e³ times too much is all but never thrown
FEW_UNREACHED, MANY_UNREACHED = 0.03, 0.1  # shares of the pilots: to stop at, and to warn of
MOST_SEARCHES = 12
PLAIN_SHARE = 0.1  # so that no weight exceeds ten
DOWNWARD_SHARES = np.array([0.4, 0.2, 0.4])  # plain, halfway and at the data
DOUBLINGS, BISECTIONS = 9, 8


class Mixture(NamedTuple):
    tilts: Floats
    shares: Floats

    def choose(self, uniforms: Floats) -> Floats:
        return self.tilts[np.searchsorted(np.cumsum(self.shares)[:-1], uniforms)]

    def weights(self, tilting: Tilting, data: Floats) -> Floats:
        ratios = tilting.log_density_ratios(data, self.tilts)
        return np.exp(-special.logsumexp(ratios, b=self.shares, axis=1))


def why_no_tilting(model: Model) -> str:
    """Why the model has no importance sampling. Empty if it has."""
    return NO_TILTING if type(model).tilting is Model.tilting else ""


def ladder(reach: float) -> list[float]:
    """Values of λ up to `reach`, about one σ apart."""
    top = math.sqrt(reach)
    return [(top - below) ** 2 for below in range(max(int(top - 1.25), 0), -1, -1)]


def design_mixture(
    model: Model, statistic: Statistic, point: Floats, auxiliary: bool, reach: float, stream: Stream
) -> Mixture:
    tilting = model.tilting(point[None], auxiliary)
    if statistic.one_sided:
        return _downwards(model, statistic, point, tilting, auxiliary, reach)
    plain = Mixture(tilting.none, np.ones(1))
    rng, rungs, targets = stream.generator("pilot"), list[Mixture](), dict[float, Floats]()

    def pilots(mixture: Mixture) -> Floats:
        """The directions that they point in, by falling λ."""
        tilts = mixture.choose(rng.random(PILOT_TOYS))
        outcomes = statistic.evaluate(model, tilting.throw(rng.random(tilts.shape), tilts), point)
        usable = np.flatnonzero(~outcomes.failed & (outcomes.lambdas > model.precision))
        usable = usable[np.argsort(-outcomes.lambdas[usable], kind="stable")]
        if not len(usable):
            return tilts[:0]
        return tilting.directions(*(fits.values[usable] for fits in outcomes[-2:]))

    first = None
    for target in ladder(reach):
        found = pilots(rungs[-1] if rungs else plain)
        first = found if first is None else first
        # Half from the very top, and half at random, so that a rarer tail is not lost.
        rows = np.arange(len(found))
        chosen = np.append(rows[: DIRECTIONS // 2], rng.permutation(rows[DIRECTIONS // 2 :]))
        if len(chosen):
            targets[target] = found[chosen[:DIRECTIONS]]
            rungs.append(_rung(model, statistic, point, tilting, targets[target], target))
    if not rungs:
        return plain
    assert first is not None
    more = _other_lobes(tilting, targets[max(targets)], first, partial(pilots, plain), reach)
    if len(more):
        each = ((np.vstack([own, more]), target) for target, own in targets.items())
        rungs = [_rung(model, statistic, point, tilting, *own) for own in each]
    parts = np.append(np.ones(len(rungs) - 1), 2.0)
    parts *= (1 - PLAIN_SHARE) / parts.sum()
    return Mixture(
        np.vstack([plain.tilts, *(rung.tilts for rung in rungs)]),
        np.hstack([PLAIN_SHARE, *(p * r.shares for p, r in zip(parts, rungs, strict=True))]),
    )


def _other_lobes(
    tilting: Tilting, known: Floats, found: Floats, pilots: Callable[[], Floats], reach: float
) -> Floats:
    """Directions of plain pilots that the known ones would not reach. Some are `found` already."""
    count = len(known)
    for search in range(MOST_SEARCHES):
        tilts = tilting.limited(np.vstack([known, found]) * math.sqrt(reach), reach)
        ratios = tilting.log_density_ratios(tilting.mean_datasets(tilts[len(known) :]), tilts)
        is_reached = ratios > np.diag(ratios, len(known))[:, None] - UNREACHED
        lacking = np.flatnonzero(~is_reached[:, : len(known)].any(axis=1))
        new: list[int] = []
        for row in lacking.tolist():
            new += [] if is_reached[row, len(known) :][new].any() else [row]
        is_done = len(lacking) <= FEW_UNREACHED * len(found)
        if search or not is_done:
            known = np.vstack([known, found[new]])
        if is_done:
            return known[count:]
        share, found = len(lacking) / len(found), pilots()
    if share > MANY_UNREACHED:
        warnings.warn(
            "importance sampling: the tail of λ has more separate parts than the pilot toys could "
            "find, so p may be too small by more than its error. Narrow the range of the frequency "
            "or position, or throw plain toys",
            ResultWarning,
            stacklevel=2,
        )
    return known[count:]


def _downwards(
    model: Model,
    statistic: Statistic,
    point: Floats,
    tilting: Tilting,
    auxiliary: bool,
    reach: float,
) -> Mixture:
    """Tilt away from the signal until the means have λ = `reach`, or no event is left."""
    assert statistic.one_sided
    others = statistic.null.without([statistic.one_sided])
    mean, no_signal = model.expected(point[None], auxiliary), {statistic.one_sided: 0.0}
    ends = (statistic.null, others & Hypothesis.of(no_signal))
    direction = tilting.directions(*(model.fit(mean, end, point).values for end in ends))

    def tilt(length: float) -> Floats:
        return tilting.limited(direction * length, reach)

    def falls_short(length: float) -> bool:
        found = statistic.evaluate(model, tilting.mean_datasets(tilt(length)), point)
        return bool(found.lambdas[0] < reach * (1 - 1e-4))

    high = next((2.0**k for k in range(DOUBLINGS) if not falls_short(2.0**k)), 2.0**DOUBLINGS)
    low = 0.0 if high == 1 else high / 2
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if falls_short(middle) else (low, middle)
    return Mixture(np.vstack([tilting.none, tilt(high / 2), tilt(high)]), DOWNWARD_SHARES)


def _rung(
    model: Model,
    statistic: Statistic,
    point: Floats,
    tilting: Tilting,
    directions: Floats,
    target: float,
) -> Mixture:
    """Scale each direction until the tilted means have λ = target. Nearer ones get more toys."""
    wanted = math.sqrt(target)
    lengths = np.full((len(directions), 1), wanted)
    for _ in range(SCALING_ROUNDS):
        tilts = tilting.limited(directions * lengths, target)
        outcomes = statistic.evaluate(model, tilting.mean_datasets(tilts), point)
        found = np.sqrt(np.where(outcomes.failed, target, outcomes.lambdas))[:, None]
        lengths = lengths * np.clip(wanted / np.maximum(found, 1e-3), 0.6, 1.5)
        lengths = np.minimum(lengths, 2 * wanted + 2)
    tilts = tilting.limited(directions * lengths, target)
    ratios = tilting.log_density_ratios(tilting.mean_datasets(tilts), tilts)
    # Tilts that overlap split one share, so that a crowded tail cannot starve another.
    distances = np.diag(ratios)
    crowding = special.logsumexp(ratios, axis=1) - distances
    return Mixture(tilts, special.softmax(-distances / 2 - crowding))
