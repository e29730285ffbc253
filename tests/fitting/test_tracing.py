"""Traced functions against themselves, and their gradients against differences."""

import functools
import math
import types

import numba
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from scipy import integrate, interpolate, special
from scipy.stats import multivariate_normal, norm

from profilefc.core.parameters import Parameter
from profilefc.jit.program import machine
from profilefc.jit.program.graph import UntraceableError
from profilefc.models.user.tracer import call_user, compile_cost, compile_prediction

RNG = np.random.default_rng(3)
X, MATRIX, CUBE = np.linspace(0.5, 3, 21), RNG.normal(size=(21, 4)), RNG.normal(size=(3, 4, 21))
SPARSE = np.eye(21)[::3] + np.eye(21)[1::3]
GROUP, TABLE = RNG.integers(0, 4, 21), pd.DataFrame({"x": X})
SETTINGS = {"shapes": [X, X**2], "more": types.SimpleNamespace(grid=X)}
FROZEN, PRIOR = norm(1.0, 2.0), multivariate_normal([1, 1, 0, 2], MATRIX.T @ MATRIX)
PARAMETERS = [Parameter.bounded(name, 0, 2) for name in "abcd"]


def assigned(p):
    out = np.zeros(21)
    for k in range(4):
        out[k::4] += p[k] * X[k::4]
    view = out[3:9]
    view *= p[0]
    copy = X.copy()
    copy[2] = p[1]
    copy[copy > 2 * p[2]] = 0.0
    np.add.at(out, GROUP, X * p[3])
    return out + copy


def masked(p):
    out, above = np.zeros(21), p[0] < X
    out[above] = p[1] * np.sqrt(X[above] - p[0])
    out[p[0] >= X] -= np.interp(X[p[0] >= X] * p[2], X, X**2)
    part = X[above]
    above[:5] = False  # neither this nor the next line changes what was selected
    part *= np.clip(part, p[3], 2.5)
    phases = np.exp(1j * p[1] * X)[2 * p[3] > X]
    return np.append(out, [np.sum(part), (p[2] * phases).real.sum()])


def looped(p):
    total = X * 1.0
    for pull, shape in zip(p, MATRIX.T, strict=True):
        total *= 1 + pull * shape
    return total


def imported_late(p):
    from numpy import array

    return array([p[0], p[1] * 2])


@numba.njit
def jitted(a):
    return np.exp(-a * X)


class Detector:
    def __init__(self):
        self.response = MATRIX

    def smear(self, values):
        return self.response @ np.asarray(values)

    def __call__(self, p):
        return self.smear([p[0], p[1], 1.0, p[2] * p[3]])


UNARY = "sqrt exp log log1p expm1 log2 log10 exp2 sin cos tan sinh cosh tanh arctan arcsinh cbrt"
SPECIAL = "erf erfc erfcx ndtr log_ndtr gamma gammaln psi expit i0 i1 j0 j1"
CASES = {
    "ufuncs": lambda p: [getattr(np, name)(p[0] * X / 5) for name in UNARY.split()],
    "special": lambda p: [getattr(special, name)(p[0] * X) for name in SPECIAL.split()],
    "inverses": lambda p: [
        f(p[:3] / 3) for f in (np.arcsin, np.arccos, np.arctanh, special.ndtri, special.erfinv)
    ],
    "binary": lambda p: [
        f(p[0] * X, p[1] + 0 * X)
        for f in (np.power, np.hypot, np.arctan2, np.logaddexp, special.gammainc, special.xlogy)
    ],
    "powers": lambda p: (
        [(p[0] * X) ** k for k in (0, 1, 2, 3, 7, -1, -2, 0.5, 2.7)] + [1.1 ** (p[1] * X)]
    ),
    "kinks": lambda p: [
        np.where((p[0] < X) & ~(X > 2.5), p[1] * X, -p[2]),
        np.clip(p[0] * X, 0.7, p[3] + 1),
        np.maximum(0, X - p[1]) + np.minimum(X, p[2]) + abs(X - p[3]),
        np.select([p[0] > X, X < 2], [p[1], p[2] * X], 3.0) + (X * p[0]) % 0.9,
    ],
    "dropped nan": lambda p: np.where(p[0] < X, np.sqrt(X - p[0]), 0.0),
    "products": lambda p: [
        MATRIX @ p,
        p.dot(MATRIX.T),
        np.einsum("i,jik,l->k", p, CUBE, p[:2]),
        (p @ CUBE).sum(0),
        np.outer(p, X).mean(axis=0),
        np.prod(1 + p * MATRIX, axis=1),
        (CUBE * p[:, None]).max(axis=(0, 1)),
        SPARSE.T @ (SPARSE @ (p[0] * X)),
        np.tensordot(np.outer(p[:3], p), CUBE),
    ],
    "matrices": lambda p: np.diag(p) + np.outer(p, p) @ np.tril(np.outer(p, p**2)).T,
    "moving": lambda p: np.concatenate(
        [
            p[::-1],
            p[GROUP],
            np.stack([p, p**2], 1).ravel(),
            np.tile(p, 2),
            np.roll(p, 1),
            np.pad(p, 1),
        ]
    ),
    "running": lambda p: np.hstack(
        [
            np.cumsum(p[0] * X ** p[1]),
            np.diff(X ** p[2], prepend=0),
            p.cumprod(),
            np.trapezoid(X ** p[3], X),
        ]
    ),
    "interp": lambda p: [
        np.interp(X * p[0], X, X**2),
        np.interp(X, [1, 2, 2.5, 2.9], p),
        np.interp(X, X * p[1], X**3, left=0, right=p[2]),
    ],
    "one index": lambda p: p[1] * X[np.searchsorted(X, p[0])] * np.ones(2),
    "indexed": lambda p: p[0] * MATRIX[np.searchsorted(X, p)] + MATRIX[:4, (p * 1.9).astype(int)],
    "binning": lambda p: np.append(
        np.histogram(X, [0, 1, 2, 3], weights=X ** p[0])[0], np.convolve(X * p[1], p, "same")
    ),
    "scalars": lambda p: np.array(
        [math.exp(p[0]), max(p[1], 1.0), sum(p), np.sum([p[0], p[1]]), np.polyval(p, 1.5), 4]
    ),
    "distributions": lambda p: [
        norm.pdf(X, p[0], p[1]),
        scipy.stats.norm(loc=p[0], scale=p[2]).cdf(X),
        FROZEN.sf(X * p[3]),
        scipy.stats.poisson.logpmf(GROUP, p[0] * X),
    ],
    "containers": lambda p: (
        SETTINGS["shapes"][1] * p[0] + TABLE["x"] * p[1] + SETTINGS["more"].grid + TABLE.x.values
    ),
    "habits": lambda p: np.r_[0, np.linalg.solve(MATRIX[:4], p), p.tolist()[1], np.std(p * p)],
    "filled": lambda p: np.full(3, p[0]) * np.full(shape=3, fill_value=p[1]),
    "assigned": assigned,
    "masked": masked,
    "multivariate": lambda p: np.hstack(
        [
            PRIOR.logpdf(p),
            multivariate_normal.logpdf(X[:4], mean=p, cov=np.diag(p) + np.outer(p, p)),
            multivariate_normal(p, p**2).pdf(1 + MATRIX / 4),
            multivariate_normal.logpdf(X, p[0], p[1]),
            multivariate_normal.logpdf(p, cov=MATRIX.T @ MATRIX),
            multivariate_normal.logpdf(p, X[:4]),
            multivariate_normal(p, allow_singular=False).logpdf(X[:4]),
        ]
    ),
    "looped": looped,
    "imported late": imported_late,
    "jitted": lambda p: jitted(p[0]),
    "object": Detector(),
    "partial": functools.partial(lambda scale, p: np.array([scale * p[0]]), 3.0),
}


def compiled(function, parameters=PARAMETERS):
    size = np.size(function(np.ones(len(parameters))))
    result = compile_prediction(lambda p: call_user(function, p, p), parameters, size)

    def evaluate(point, slopes=None):
        result.routines[0](point, values := np.empty(size))
        gradient = np.zeros(len(point))
        result.routines[1](point, np.ones(size) if slopes is None else slopes, gradient)
        return values, gradient

    return evaluate, result.identity


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("name", CASES)
def test_values_and_gradients(name, rng):
    function, (evaluate, _) = CASES[name], compiled(CASES[name])
    for point in rng.uniform(0.3, 1.9, (5, 4)):
        wanted = np.ravel(function(point))
        slopes = rng.normal(size=len(wanted))
        values, gradient = evaluate(point, slopes)
        np.testing.assert_allclose(values, wanted, rtol=1e-11, atol=1e-12)
        rises = [
            np.ravel(function(point + h)) - np.ravel(function(point - h)) for h in 1e-6 * np.eye(4)
        ]
        np.testing.assert_allclose(gradient, rises @ slopes / 2e-6, rtol=2e-6, atol=2e-6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("function", [np.exp, np.log, np.sin, np.cos])
def test_the_vectorised_functions_over_their_whole_range(function, rng):
    edges = [0, -0.0, 1, -1, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 709.7, 710.5, -745, -750]
    values = np.concatenate([edges, rng.uniform(-700, 700, 200), 10 ** rng.uniform(-300, 300, 200)])
    if function in (np.sin, np.cos):
        values = np.append(values[~(abs(values) > 1e15)], np.pi / 2 * np.arange(-9, 9))
    parameters = [Parameter.bounded(f"x{k}", 0, 2) for k in range(len(values))]
    found = compiled(lambda p: function(p), parameters)[0](values)[0]
    np.testing.assert_allclose(found, function(values), rtol=5e-16, atol=1e-323)


def test_a_discrete_parameter_may_be_branched_on():
    def function(p):
        return p[0] * X if p[1] > 1 else p[0] ** 2 * MATRIX[:, int(p[1])]

    evaluate, _ = compiled(function, [PARAMETERS[0], Parameter.discrete("k", [0, 1, 2])])
    for point in np.array([[1.5, 0], [1.5, 1], [1.5, 2]]):
        np.testing.assert_allclose(evaluate(point)[0], function(point))


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda p: X if p[0] > 1 else -X, "branches on a parameter"),
        (lambda p: float(p[0]) * X, "Python float"),
        (
            lambda p: integrate.quad(np.exp, 0, p[0])[0] * X,
            r"to quad\(\) of scipy.integrate, which",
        ),
        (lambda p: interpolate.CubicSpline(X * p[0], X)(X), "points or options that vary"),
        (lambda p: np.var(p, where=X[:4] > 0), "var cannot be traced with these arguments"),
        (lambda p: np.vectorize(np.add, [float])(X, p[0]), r"to vectorize\(\) of numpy"),
        (lambda p: X[p[0] < X].mean() * X, "this use of a mask that varies cannot be traced"),
        (lambda p: np.sum(X[p[0] < X] * X[p[1] < X]) * X, "two different masks"),
        (lambda p: multivariate_normal.pdf(p, allow_singular=True), "allow_singular=True"),
        (lambda p: np.sort(p), "sort cannot be traced"),
        (lambda p: abs(np.arctan(1j * p)), "arctan of complex numbers"),
    ],
)
def test_what_cannot_be_traced_is_named_with_its_line(function, cause):
    line = function.__code__.co_firstlineno
    with pytest.raises(UntraceableError, match=f"test_tracing.py, line {line}: .*{cause}"):
        compiled(function)


def test_an_assert_is_named_as_such():
    def function(p):
        assert np.isfinite(p[0])
        return p

    with pytest.raises(UntraceableError, match="an assert branches on a parameter; leave it out"):
        compiled(function)


def test_machine_code_is_reused_and_a_changed_array_is_noticed(monkeypatch):
    shape = np.array([1.5, 2.5, 3.5])
    _, before = compiled(lambda p: np.tanh(p[0] * shape))
    machine._engine.cache_clear()
    monkeypatch.setattr(machine, "_compile", lambda _: pytest.fail("it compiled again"))
    shape[1] += 1e-6
    evaluate, after = compiled(lambda p: np.tanh(p[0] * shape))
    np.testing.assert_allclose(evaluate(np.ones(4))[0], np.tanh(shape), rtol=1e-14)
    assert after != before


def test_a_cost_notices_each_change_of_its_data(rng):
    def cost(data, point):
        return np.sum(special.gammaln(data + 2) * point[0] + np.exp(data[::-1]) * point[1] ** 2)

    [routine], _ = compile_cost(cost, 20, PARAMETERS)
    data = np.zeros(20)  # as the routine's memory starts
    for changed in [None, None, 19, 0, None, 7]:
        if changed is not None:
            data[changed] += 1
        point, gradient = rng.random(4), np.zeros(4)
        assert routine(data, point) == pytest.approx(cost(data, point), rel=1e-13)
        routine(data, point, gradient)
        assert gradient[0] == pytest.approx(special.gammaln(data + 2).sum())
