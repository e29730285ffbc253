"""Two paths, for every operation that is traced: on awkward arguments it is NumPy's or SciPy's.

An operation joins by being listed in the tracer. Values must agree, NaN and infinities included.
A slope must be right or else not finite, since a difference then takes its place.
"""

import cmath
import math

import numpy as np
import pytest
from scipy import special, stats

from profilefc.core.parameters import Parameter
from profilefc.jit.tracing import complexes, distributions, standins, ufuncs
from profilefc.models.user.tracer import call_user, compile_prediction

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

PLAIN = [0, 1, -1, 2, -2, 3, 0.5, -0.5, 0.1, 20, 49]
EXTREME = [1e-46, -1e-46, 1e-9, 1e10, -1e10, 800, -800, np.inf, -np.inf, np.nan]


def compiled(function, count, size=None):
    size = size or np.size(function(np.full(count, 0.5)))
    parameters = [Parameter.bounded("x", 0, 1)] * count
    predict, pull_back = compile_prediction(lambda p: call_user(function, p, p), parameters, size)[
        0
    ]

    def evaluate(point, weights=None):
        predict(point, values := np.empty(size))
        pull_back(point, np.ones(size) if weights is None else weights, slope := np.zeros(count))
        return values, slope

    return evaluate


def wrong_slopes(function, at, direction, claimed):
    """Where a finite slope is that of neither side, though differences can tell both."""
    values, refuted, measured = function(at), True, False
    for side in (1, -1):
        first, second = (
            (function(at + h * side * direction) - values) / (h * side) for h in (1e-6, 1e-7)
        )
        rounding = 1e-7 * abs(values) + 1e-7
        miss, blur = abs(second - claimed), 10 * abs(first - second)
        is_forbidden = ~np.isfinite(second)
        is_steep = (abs(second) > 2 * abs(first)) & (abs(second) < 5 * abs(first)) & (miss > 100)
        refuted &= is_forbidden | is_steep | (miss > blur + 1e-5 * abs(claimed) + rounding)
        measured |= ~is_forbidden
    return refuted & measured & np.isfinite(claimed) & np.isfinite(values)


def check_elementwise(function, count, rng, pool=PLAIN + EXTREME, plain=PLAIN, size=160):
    evaluate = compiled(lambda p: function(*p.reshape(count, size)), count * size)
    for values in (plain, pool, pool, [*pool, *rng.normal(0, 3, 20)], rng.random(50)):
        given = rng.choice(np.array(values, dtype=float), (count, size))
        found, slopes = evaluate(given.ravel())
        wanted = np.array(function(*given), dtype=float)
        same = np.isclose(found, wanted, rtol=1e-11, atol=1e-15, equal_nan=True)
        assert same.all(), (given.T[~same][:3], found[~same][:3], wanted[~same][:3])
        is_tame = (abs(given) < 100).all(axis=0) & ((given == 0) | (abs(given) > 1e-3)).all(axis=0)
        for k, claimed in enumerate(slopes.reshape(count, size)):
            along = np.eye(count)[k, :, None]
            wrong = wrong_slopes(lambda x: 1.0 * function(*x), given, along, claimed) & is_tame
            assert not wrong.any(), (k, given.T[wrong][:3], claimed[wrong][:3])


LOGICAL = {np.bitwise_and, np.bitwise_or, np.invert}
UFUNCS = [each for each in ufuncs.FORMULAS if each not in LOGICAL]
FINITE = [x for x in PLAIN + EXTREME if not np.isinf(x)]
# With an infinite argument these give NaN for ∞ or the reverse, and either forbids a point.
NOT_AT_INFINITY = {np.hypot, special.kl_div}


@pytest.mark.parametrize("function", UFUNCS, ids=lambda function: function.__name__)
def test_each_ufunc(function, rng):
    pool = FINITE if function in NOT_AT_INFINITY else PLAIN + EXTREME
    check_elementwise(function, getattr(function, "nin", 3), rng, pool)


UNIVARIATE = {k: v for k, v in distributions.FORMULAS.items() if k != "multivariate_normal"}


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, method) for name, methods in UNIVARIATE.items() for method in methods],
)
def test_each_distribution_keeps_its_domain_and_support(name, method, rng):
    own = getattr(stats, name)
    is_discrete = isinstance(own, stats.rv_discrete)
    # SciPy's sums of logarithms cancel for huge counts, each in its own way.
    pool = [*PLAIN, 1e-9, np.nan] if is_discrete else FINITE
    function = getattr(own, method)
    check_elementwise(lambda *given: function(*given), 3 + own.numargs - is_discrete, rng, pool)


@pytest.mark.parametrize("method", distributions.FORMULAS["multivariate_normal"])
def test_the_multivariate_normal_is_forbidden_where_scipy_refuses_it(method, rng):
    def function(p):
        return getattr(stats.multivariate_normal, method)(p[:2], p[2:4], p[4:].reshape(2, 2))

    evaluate, refused = compiled(function, 8, 1), 0
    points = rng.choice(np.array(PLAIN, dtype=float), (400, 8))
    # Whether a singular matrix can be factorised is left to rounding.
    for point in points[points[:, 4] * points[:, 7] != points[:, 6] ** 2]:
        [found], _ = evaluate(point)
        try:
            assert found == pytest.approx(function(point), rel=1e-9)
        except (ValueError, np.linalg.LinAlgError):
            refused += 1
            assert np.isnan(found)
    assert 50 < refused < 350


@pytest.mark.parametrize("function", complexes.FORMULAS, ids=lambda function: function.__name__)
def test_each_ufunc_of_complex_numbers(function, rng):
    def mixed(*parts):
        result = function(*(re + 1j * im for re, im in zip(parts[::2], parts[1::2], strict=True)))
        return 0.7 * np.real(result) + 0.4 * np.imag(result)

    # Zero to a complex power is NaN. Elsewhere a sum of two parts may be ∞ on one side only.
    pool = [x for x in PLAIN if x or function is not np.power]
    finite = lambda *parts: np.where(np.isfinite(mixed(*parts)), mixed(*parts), np.nan)  # noqa: E731
    check_elementwise(finite, 2 * getattr(function, "nin", 3), rng, [*pool, 1e-9], pool, 24)


REAL = [each for each in standins.MATHEMATICS if each not in vars(cmath).values()]


@pytest.mark.parametrize("function", REAL, ids=lambda function: function.__name__)
def test_each_function_of_numbers(function, rng):
    takes_list = function in (math.prod, math.fsum, special.logsumexp, max, min)
    count = getattr(standins.MATHEMATICS[function], "nin", 2)
    evaluate = compiled(lambda p: function(list(p)) if takes_list else function(*p), count, 1)
    for point in rng.choice([*PLAIN, np.nan, -np.inf], (60, count)):
        try:
            wanted = float(function(list(point)) if takes_list else function(*point))
        except (ValueError, ArithmeticError):
            continue
        found = evaluate(point)[0][0]
        assert found == pytest.approx(wanted) or not (np.isfinite(found) or np.isfinite(wanted))


ZEROS = np.array([0.0, 1.0, 0.0, 2.0] * 40)
COMPOSED = {
    "angle": lambda x: np.sin(2 * np.arcsin(np.sqrt(x))) ** 2,
    "cosine": lambda x: np.cos(np.sqrt(x)) + np.cos(np.arccos(x) * 3),
    "cancelling": lambda x: (1 + np.sqrt(x)) * (1 - np.sqrt(x)),
    "roots": lambda x: np.cbrt(x) ** 3 + 2 * (abs(x) ** 0.25) ** 4,
    "through a logarithm": lambda x: np.exp(np.log(x)),
    "through a quotient": lambda x: 1 / (1 + 1 / x),
    "through a pole": lambda x: np.exp(-special.gammaln(x)) * (x >= 0),
    "logit": lambda x: special.expit(special.logit(x)) + special.ndtr(special.ndtri(x)),
    "sinc": lambda x: np.sinc(x) + np.sinc(x + 1e-13),
    "quotient on an edge": lambda x: np.floor(x / 49) + np.sqrt((0.1 * x) ** 2 - (x * 0.1) ** 2),
    "nan_to_num": lambda x: (
        np.nan_to_num(np.log(x)) / 1e300 + np.nan_to_num(1 / x, posinf=3, neginf=1)
    ),
    "clip": lambda x: np.clip(x, 0, 1) + np.round(x, 1),
    "interp": lambda x: np.interp(x, [-1, 0.1, 0.1, 3], [0.3, 1, 2, 0]) + np.interp(x, [1], [2]),
    "digitize": lambda x: np.digitize(x, [3, 1, 0]) + 4 * np.digitize(x, [0, 1, 3], right=True),
    "searchsorted": lambda x: np.searchsorted([0, 1, 1], x, "right") + np.searchsorted([], x),
    "divide where": lambda x: np.divide(1, x, out=np.zeros_like(x), where=x != 0),
    "logic": lambda x: (x > 0) & ~(x > 2) | (x == -1),
}


@pytest.mark.parametrize("name", COMPOSED)
def test_operations_in_a_row(name, rng):
    check_elementwise(COMPOSED[name], 1, rng, [x for x in FINITE if x == x or name != "interp"])


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.where(ZEROS > 0, ZEROS * np.log(ZEROS / x), 0.0),
        lambda x: np.where(x > 1, np.sqrt(x - 1) + np.log(x - 1) / (x - 1), x),
        lambda x: np.where(x[0] > 1, np.sqrt(x[0] - 1) * ZEROS, x),
        lambda x: np.sqrt(x * ZEROS) + (ZEROS / x) ** 0.7,
        lambda x: special.kl_div(ZEROS, x) + stats.poisson.logpmf(ZEROS, x * ZEROS),
    ],
)
def test_what_has_no_say_leaves_the_slope_exact(function):
    point = np.resize([0.5, 1.0, 2.0], len(ZEROS))
    assert np.isfinite(compiled(function, len(point))(point)[1]).all()
