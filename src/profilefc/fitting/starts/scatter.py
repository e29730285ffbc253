"""Random starting points, for minima that no other proposer foresees."""

import math
from collections.abc import Sequence

import numpy as np

from profilefc.core.model import Fits
from profilefc.core.parameters import Parameter
from profilefc.fitting.descent.boxes import Starts, own_starts
from profilefc.fitting.starts.search import Plan, Proposer
from profilefc.fitting.tolerances import FEW_PARAMETERS, Effort
from profilefc.support.arrays import Floats

FEW_STARTS, STARTS = 8, 32  # in a round: without and with a sign of a second minimum
RADII = (1.0, 2.0, 0.5, 3.0)  # of pulls, in σ


def scattered(parameters: Sequence[Parameter], plan: Plan, count: int) -> Proposer:
    """Proposes `count` points about the best fit."""

    def propose(data: Floats, fits: Fits, effort: Effort, turn: int) -> Starts:
        points = scatter(parameters, fits.values, STARTS if turn else count, turn)
        return own_starts(points, plan.cells.nearest(points), plan.boxes, -math.inf)

    return propose


def scatter(parameters: Sequence[Parameter], centres: Floats, count: int, seed: int) -> Floats:
    """Centres × count × parameters, not yet within bounds. Some values stay as they are."""
    rng, size, radii = np.random.default_rng(seed), len(parameters), np.resize(RADII, count)
    starts = np.array([p.start for p in parameters], dtype=float)
    widths = np.array([p.constraint.width_at(p.start) if p.constraint else 0 for p in parameters])
    # Some pulls are mirrored: a one-sided systematic has a well on each side.
    points = starts + (centres[:, None] - starts) * rng.choice([1, 0, -1], (count, size))
    points += radii[:, None] * widths * rng.normal(size=(count, size))
    for k, parameter in enumerate(parameters):
        if parameter.is_discrete or not parameter.constraint:
            points[..., k] = _anywhere(parameter, centres[:, k, None], count, rng)
    shares = np.resize([1.0, 1.0, 0.5], count)
    if size > FEW_PARAMETERS:  # moving all of them far only leads back
        shares = np.minimum(shares, np.maximum(0.5 / radii**2, 6 / size))
    return np.where(rng.random((count, size)) < shares[:, None], points, centres[:, None])


def _anywhere(parameter: Parameter, values: Floats, count: int, rng: np.random.Generator) -> Floats:
    low, high = np.array(parameter.ranges)[rng.integers(len(parameter.ranges), size=count)].T
    places = (rng.permutation(count) + rng.random(count)) / count
    if math.isfinite(parameter.high - parameter.low):
        # A third of them evenly in the logarithm, as befits a mass or a rate.
        places = np.where(rng.random(count) < 1 / 3, 1e-3**places, places)
        return low + places * (high - low)
    scales = np.maximum(abs(values), abs(parameter.start) or parameter.step / 1e3)
    points = values + scales * 0.3 * np.sinh(10 * (places - 0.5))
    # The data may be so many powers of ten below the start that ℓ is flat all around it.
    points = np.where(np.arange(count) % 4 == 1, np.clip(0.0, low, high), points)
    points = np.where(points < low, 2 * low - points, points)
    return np.where(points > high, 2 * high - points, points)
