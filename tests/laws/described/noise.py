"""How the contents of bins scatter about their means. Bins are the last axis of every array."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

TINY = 1e-30  # a floor under a mean of zero, which keeps the reference's minimiser finite
# Asimov data may have a fraction of an impossible event, whose λ must still pass the laws' cap.
TINIEST = 1e-280


@dataclass
class Poisson:
    spelling: str = "log"  # of a user's cost

    forms = ("function", "cost")
    counts = True
    may_be_empty = True

    def deviance(self, data, mean):
        terms = 2 * special.kl_div(data, np.maximum(mean, TINIEST))
        return np.where(mean < -1e-9, np.inf, terms).sum(axis=-1)

    def cost(self, data, mean):
        if self.spelling == "logpmf":
            return -2 * stats.poisson.logpmf(data, mean).sum()
        if self.spelling == "kl_div":
            return 2 * special.kl_div(data, mean).sum()
        if self.spelling == "masked":
            seen = data > 0
            total = np.sum(np.where(mean < 0, np.nan, mean))
            return 2 * (total - np.sum(data[seen] * np.log(mean[seen])))
        return 2 * np.sum(np.where(mean < 0, np.nan, mean - special.xlogy(data, mean)))

    def throw(self, rng, mean):
        return rng.poisson(np.maximum(mean, 0)).astype(float)

    def spread(self, mean):
        return np.sqrt(mean + 1)

    def of(self, bins, unit):
        """The noise of some bins, in other units."""
        return self

    def keywords(self, covariance):
        """Of `function_model`. `covariance` is the user's function that calls `self.covariance`."""
        return {}


@dataclass
class Binomial(Poisson):
    spelling: str = "logpmf"
    trials: int = 20

    forms = ("cost",)

    def deviance(self, data, mean):
        lost = super().deviance(self.trials - data, self.trials - mean)
        return super().deviance(data, mean) + lost

    def cost(self, data, mean):
        return -2 * stats.binom.logpmf(data, self.trials, mean / self.trials).sum()

    def throw(self, rng, mean):
        return rng.binomial(self.trials, np.clip(mean / self.trials, 0, 1)).astype(float)


@dataclass
class Gaussian:
    """With a fixed covariance, which is singular if the data are normalised."""

    matrix: np.ndarray
    normalised: bool = False

    counts = False
    may_be_empty = False
    forms = ("function", "cost")

    def __post_init__(self):
        scale = np.sqrt(np.diag(self.matrix))
        variances, axes = np.linalg.eigh(self.matrix / np.outer(scale, scale))
        kept = variances > 1e-10
        self.root = scale[:, None] * axes[:, kept] * np.sqrt(variances[kept])
        self.whitening = axes[:, kept] / np.sqrt(variances[kept]) / scale[:, None]

    def deviance(self, data, mean):
        return np.sum(((data - mean) @ self.whitening) ** 2, axis=-1)

    cost = deviance

    def throw(self, rng, mean):
        return mean + self.root @ rng.standard_normal(self.root.shape[1])

    def spread(self, mean):
        return np.sqrt(np.diag(self.matrix))

    def of(self, bins, unit):
        return replace(self, matrix=unit**2 * self.matrix[np.ix_(bins, bins)])

    def keywords(self, covariance):
        if np.count_nonzero(self.matrix) == len(self.matrix):
            return {"errors": self.spread(None)}
        return {"covariance": self.matrix.copy()}


@dataclass
class Fractional:
    """Gaussian, with errors that are shares of the prediction. ℓ has the determinant."""

    shares: np.ndarray

    counts = False
    may_be_empty = False
    forms = ("function",)

    def covariance(self, mean):
        return self.shares * mean[..., :, None] * mean[..., None, :]

    def deviance(self, data, mean):
        """Mean data come with the covariance about them, which adds tr(V⁻¹V₀) to the mean of ℓ."""
        centre, about = data if isinstance(data, tuple) else (data, 0 * self.shares)
        weight, scaled = np.linalg.inv(self.shares), (centre - mean) / mean
        spread = np.einsum("...i,ij,...j", 1 / mean, weight * about, 1 / mean)
        misfit = np.einsum("...i,ij,...j", scaled, weight, scaled)
        return misfit + spread + np.log(mean**2).sum(axis=-1)

    def throw(self, rng, mean):
        return mean * (1 + np.linalg.cholesky(self.shares) @ rng.standard_normal(len(mean)))

    def spread(self, mean):
        return mean * np.sqrt(np.diag(self.shares))

    def of(self, bins, unit):
        return replace(self, shares=self.shares[np.ix_(bins, bins)])

    def keywords(self, covariance):
        return {"covariance": covariance}


@dataclass
class NeymanPearson(Fractional):
    """The combined χ² of Ji et al., arXiv:1903.07185, with fractional systematics or none."""

    counts = True
    may_be_empty = True

    def deviance(self, data, mean):
        mean = np.maximum(mean, TINY)
        variance = np.where(data > 0, 3 / (1 / np.maximum(data, TINY) + 2 / mean), mean / 2)
        matrix = self.covariance(mean) + variance[..., None] * np.eye(len(self.shares))
        residual = data - mean
        return np.sum(residual * np.linalg.solve(matrix, residual[..., None])[..., 0], axis=-1)

    def throw(self, rng, mean):
        shift = rng.multivariate_normal(np.zeros(len(mean)), self.shares)
        return rng.poisson(np.maximum(mean * (1 + shift), 0)).astype(float)

    def spread(self, mean):
        return np.sqrt(mean + 1 + mean**2 * np.diag(self.shares))

    def keywords(self, covariance):
        return {"chi2": "cnp"} | ({"covariance": covariance} if self.shares.any() else {})
