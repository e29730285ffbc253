"""Minima by brute force, to hold the search against. They are slow, so they can be kept on disk."""

import itertools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from profilefc.core.model import Fits, Model
from profilefc.core.parameters import FREE, Hypothesis
from profilefc.fitting.outcomes import keep_better, unfitted
from profilefc.support.arrays import Floats
from profilefc.support.digests import digest

RESTARTS = 48


def kept(folder: Path | None, calculate: Callable[[], Any], *key: object) -> Any:
    """The array that `calculate` gives, from the folder if it has been there before."""
    if folder is None:
        return calculate()
    if not (file := folder / f"{digest(*key)}.npy").exists():
        folder.mkdir(parents=True, exist_ok=True)
        np.save(file, calculate())
    return np.load(file)


def on_a_grid(model: Model, data: Floats, near: Floats, sizes: Mapping[str, Any]) -> Floats:
    """The least ℓ of each dataset: profiled at every point of a grid, and the best one released.

    An axis is given by its number of even steps, or by its values.
    """
    best, starts = unfitted(np.tile(near, (len(data), 1))), np.tile(near, (len(data), 1))
    axes = [
        size if np.ndim(size) else np.linspace(own.low, own.high, size, not own.periodic).tolist()
        for own, size in zip(map(model.parameter, sizes), sizes.values(), strict=True)
    ]
    for node in itertools.product(*axes):
        held = Hypothesis.of(dict(zip(sizes, node, strict=True)))
        keep_better(best, model.fit_locally(data, held, starts), 0.0)
    return np.fmin(best.cost, model.fit_locally(data, FREE, best.values).cost)


def from_many_starts(
    model: Model, data: Floats, null: Hypothesis, near: Floats, restarts: int = RESTARTS
) -> Floats:
    """Under the null, and free: ℓ and then the point, for each dataset.

    Descents start at random about the best point so far, and at the other fit's minimum.
    """
    rng, starts = np.random.default_rng(1), np.tile(near, (len(data), 1))
    fits = [model.fit_locally(data, each, starts) for each in (null, FREE)]
    sigmas = np.array([p.constraint.sigma if p.constraint else 0.05 for p in model.parameters])
    for turn in range(restarts):
        for own, other, hypothesis in zip(fits, fits[::-1], (null, FREE), strict=True):
            starts = rng.normal(own.values, sigmas * (0.4, 1, 1.5, 0)[turn % 4])
            found = model.fit_locally(data, hypothesis, other.values if turn % 4 == 3 else starts)
            keep_better(own, found, 0.0)
    return np.array([np.c_[each.cost, each.values] for each in fits])


def lowest_of(ours: Fits, reference: Floats) -> Fits:
    """A reference that is higher than our own fit has missed the minimum itself."""
    best = Fits(reference[:, 1:].copy(), reference[:, 0].copy(), np.zeros(len(reference), bool))
    keep_better(best, ours, 0.0)
    return best
