"""The common distributions of `scipy.stats`, written so that they can be traced.

Like SciPy, they give NaN outside their domain, and no probability outside their support.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from profilefc.jit.program.graph import UntraceableError
from profilefc.jit.tracing.array import known, traced_in

Formula = Callable[..., Any]
_LOG_NORM = math.log(2 * math.pi) / 2


def logsumexp(a: Any, axis: Any = None, b: Any = 1.0, keepdims: bool = False) -> Any:
    lift = next(traced_in((a, b))).tape.lift
    values, b = np.where(lift(b) == 0, -np.inf, lift(a)), lift(b)
    top = np.max(values, axis, keepdims=True)
    top = np.where(np.isfinite(top), top, 0.0)
    result = top + np.log(np.sum(b * np.exp(values - top), axis, keepdims=True))
    return result if keepdims else np.squeeze(result, axis)


def _continuous(**standard: Formula) -> dict[str, Formula]:
    """With a location and a scale, from the formulas of the standard form."""

    def method(name: str, x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        z = x if name == "ppf" else (x - loc) / scale
        value = standard[name](z)
        match name:
            case "ppf":
                value = loc + scale * value
            case "pdf":
                value = value / scale
            case "logpdf":
                value = value - np.log(scale)
        return np.where(scale > 0, value, np.nan)

    return {name: partial(method, name) for name in standard}


def _counted(k: Any, most: Any, is_valid: Any, logarithm: Any) -> Any:
    """The logarithm of a probability, which is zero unless k is one of 0, 1, … most."""
    is_outside = (k < 0) | (k > most) | (np.floor(k) < k)
    return np.where(is_valid, np.where(is_outside, -np.inf, logarithm), np.nan)


def _poisson(k: Any, mu: Any, loc: Any = 0) -> Any:
    k = k - loc
    return _counted(k, np.inf, mu >= 0, special.xlogy(k, mu) - special.gammaln(k + 1) - mu)


def _binomial(k: Any, n: Any, p: Any, loc: Any = 0) -> Any:
    k, is_valid = k - loc, (n >= 0) & (np.floor(n) == n) & (p >= 0) & (p <= 1)
    ways = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
    return _counted(k, n, is_valid, ways + special.xlogy(k, p) + special.xlog1py(n - k, -p))


def _from_logarithm(name: str, log: Formula) -> dict[str, Formula]:
    return {f"log{name}": log, name: lambda *given, **named: np.exp(log(*given, **named))}


def _multivariate_normal(
    x: Any, mean: Any = None, cov: Any = 1.0, allow_singular: Any = False
) -> Any:
    """The logarithm of its density, at one point or at each row. One number is a diagonal."""
    if allow_singular:
        raise UntraceableError("multivariate_normal cannot be traced with allow_singular=True")
    size = np.size(mean) if mean is not None else len(cov) if np.ndim(cov) == 2 else 1
    root = np.linalg.cholesky(cov if np.ndim(cov) == 2 else x.tape.lift(cov * np.eye(size)))
    residuals = x.reshape(-1, size) - (0.0 if mean is None else mean.ravel())
    squares = np.sum(np.linalg.solve(root, residuals.T) ** 2, axis=0)
    result = -0.5 * squares - np.sum(np.log(np.diagonal(root))) - size * _LOG_NORM
    return result.reshape(x.shape[:-1] if x.ndim > 1 else -1).squeeze()


FORMULAS: dict[str, dict[str, Formula]] = {
    "norm": _continuous(
        pdf=lambda z: np.exp(-0.5 * z * z - _LOG_NORM),
        logpdf=lambda z: -0.5 * z * z - _LOG_NORM,
        cdf=special.ndtr,
        sf=lambda z: special.ndtr(-z),
        logcdf=special.log_ndtr,
        logsf=lambda z: special.log_ndtr(-z),
        ppf=special.ndtri,
    ),
    "expon": _continuous(
        pdf=lambda z: np.where(z < 0, 0.0, np.exp(-z)),
        logpdf=lambda z: np.where(z < 0, -np.inf, -z),
        cdf=lambda z: -np.expm1(-np.maximum(z, 0.0)),
        sf=lambda z: np.exp(-np.maximum(z, 0.0)),
    ),
    "uniform": _continuous(
        pdf=lambda z: np.heaviside(z, 1.0) * np.heaviside(1 - z, 1.0),
        cdf=lambda z: np.clip(z, 0.0, 1.0),
    ),
    "cauchy": _continuous(
        pdf=lambda z: 1 / (math.pi * (1 + z * z)), cdf=lambda z: np.arctan2(1, -z) / math.pi
    ),
    "poisson": _from_logarithm("pmf", _poisson),
    "binom": _from_logarithm("pmf", _binomial),
    "multivariate_normal": _from_logarithm("pdf", _multivariate_normal),
}


class Distribution:
    """Calling it freezes its arguments, as with SciPy's own."""

    def __init__(self, original: Any, *given: Any, **options: Any) -> None:
        self._original, self._given, self._options = original, given, options

    def __call__(self, *given: Any, **options: Any) -> "Distribution":
        return Distribution(self._original, *given, **options)

    def __getattr__(self, name: str) -> Formula:
        return partial(self._evaluate, name)

    def _evaluate(self, name: str, *given: Any, **options: Any) -> Any:
        given, options = (*given, *self._given), options | self._options
        varying = [each for each in traced_in((given, options)) if not each.is_known]
        formula = FORMULAS[_name_of(self._original)].get(name)
        if not (varying and formula):
            why = f"{_name_of(self._original)}.{name} cannot be traced"
            return getattr(self._original, name)(*known(given, why), **known(options, why))
        lift = varying[0].tape.lift
        return formula(*map(lift, given), **{key: lift(value) for key, value in options.items()})


def stand_in(value: Any) -> Distribution | Formula | None:
    """For one of these distributions, frozen or not, or for one of its methods."""
    owner = getattr(value, "__self__", value) if type(value).__name__ == "method" else value
    if not type(owner).__module__.startswith("scipy.stats"):
        return None
    original, given, options = _thawed(owner)
    if _name_of(original) not in FORMULAS:
        return None
    own = Distribution(original, *given, **options)
    return own if owner is value else getattr(own, value.__name__)


def _thawed(owner: Any) -> tuple[Any, tuple[Any, ...], dict[str, Any]]:
    """The distribution, and the arguments that were frozen into it."""
    if hasattr(owner, "dist"):
        return owner.dist, owner.args, owner.kwds
    if type(owner).__name__ == "multivariate_normal_frozen" and not owner.allow_singular:
        from scipy.stats import multivariate_normal  # slow to import, but the user has

        return multivariate_normal, (owner.mean, owner.cov), {}
    return owner, (), {}


def _name_of(distribution: Any) -> str:
    return getattr(distribution, "name", None) or type(distribution).__name__.removesuffix("_gen")
