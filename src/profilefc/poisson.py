"""Poisson counts from uniform numbers, one for one, by inverting the distribution."""

import math

import numpy as np
from scipy import special

from profilefc.arrays import Floats
from profilefc.compiling import entry_point

SMALL_MEAN = 40.0


def poisson_quantile(uniforms: Floats, means: Floats) -> Floats:
    """The least k with P(count ≤ k) ≥ u, for toys × bins. `means` has one row, or one per toy."""
    means = np.maximum(means, 0.0)
    counts = np.empty(uniforms.shape)
    entry_point(_count_upwards)(np.ascontiguousarray(uniforms), np.ascontiguousarray(means), counts)
    for column in np.flatnonzero((means > SMALL_MEAN).any(axis=0)):
        mean, uniform = means[:, column], uniforms[:, column]
        tabulate = len(mean) == 1 and 20 * math.sqrt(mean[0]) < 4 * len(uniform)
        counts[:, column] = _look_up(uniform, mean[0]) if tabulate else _search(uniform, mean)
    return counts


def likely_counts(mean: float) -> Floats:
    """Every count but for a total probability below 1e-20."""
    reach = 10 * math.sqrt(mean) + 40
    return np.arange(max(0, math.floor(mean - reach)), math.ceil(mean + reach), dtype=float)


def _count_upwards(uniforms: Floats, means: Floats, counts: Floats) -> None:
    for column in range(uniforms.shape[1]):
        mean = none = 0.0
        for toy in range(uniforms.shape[0]):
            if toy < len(means):
                mean = min(means[toy, column], SMALL_MEAN)
                none = math.exp(-mean)
            count, term, left = 0.0, none, uniforms[toy, column] - none
            while left > 0 and term > 0:
                count += 1
                term *= mean / count
                left -= term
            counts[toy, column] = count


def _look_up(uniforms: Floats, mean: float) -> Floats:
    counts = likely_counts(mean)
    return counts[np.searchsorted(special.pdtr(counts, mean), uniforms)]


def _search(uniforms: Floats, means: Floats) -> Floats:
    """Start from the skew-corrected normal quantile, and step to the exact one."""
    z = special.ndtri(uniforms)
    counts = np.maximum(np.round(means + np.sqrt(means) * z + (z * z - 1) / 6), 0.0)
    while (low := special.pdtr(counts, means) < uniforms).any():
        counts += low
    while (high := (counts > 0) & (special.pdtr(counts - 1, means) >= uniforms)).any():
        counts -= high
    return counts
