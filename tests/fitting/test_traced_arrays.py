"""Two paths for whole arrays: complex algebra, matrices, interpolators and the rest of NumPy."""

import cmath

import numpy as np
import pytest
from scipy import interpolate as ip
from scipy import linalg, sparse, special
from test_traced_operations import check_elementwise, compiled, wrong_slopes

from profilefc.jit.program.sparse import runs_of
from profilefc.jit.routines import guarded
from profilefc.models.user.paths import running_users_code

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:.*ill-conditioned")

RNG = np.random.default_rng(5)
X, Y = np.array([-1, 0, 0.1, 0.5, 2, 3]), np.array([-2, 0, 1, 1.5, 2.5])
VALUES, MATRICES, GRID = RNG.normal(size=6), RNG.normal(size=(2, 6, 3)), RNG.normal(size=(6, 5, 2))
AT = np.array([[-1, -0.3, 0.1], [0.6, 2.5, 3]])
BAND = np.triu(np.tril(RNG.normal(size=(40, 150)), 30))
SHUFFLED = RNG.permutation(6)
COUNT = 9


def check(function, rng, is_smooth=True):
    """At random points, and at points full of zeros and ties. An error forbids a point."""

    def flat(p):
        results = function(p)
        parts = [np.ravel(each) for each in (results if isinstance(results, list) else [results])]
        joined = np.concatenate(parts)
        return np.concatenate([joined.real, joined.imag]) if np.iscomplexobj(joined) else joined

    def own(p):
        try:
            return flat(p) * 1.0
        except ValueError:
            return np.full(size, np.nan)

    size = len(flat(rng.uniform(0.1, 0.9, COUNT)))
    evaluate = compiled(flat, COUNT, size)
    plain, awkward = rng.uniform(0.1, 0.9, (4, COUNT)), rng.choice([0, 0, 1, -1, 2.0], (12, COUNT))
    for k, point in enumerate([*plain, *awkward, *rng.normal(0, 2, (6, COUNT))]):
        wanted, weights, direction = own(point), rng.normal(size=size), rng.normal(size=COUNT)
        found, slope = evaluate(point, weights)
        if not np.isfinite(wanted).all():
            assert not np.isfinite(found).all(), point
        elif abs(wanted).max() < 1e9:  # else a matrix is singular but for rounding
            np.testing.assert_allclose(
                found, wanted, 1e-9, 1e-12 * (1 + abs(wanted).max()), err_msg=str(point)
            )
            is_generic = len(set(point)) == COUNT
            assert np.isfinite(slope).all() or not (is_smooth and k < len(plain))
            claimed = slope @ direction if np.isfinite(slope).all() else np.nan
            wrong = wrong_slopes(lambda p: weights @ own(p), point, direction, claimed)  # noqa: B023
            assert not wrong or (not is_generic and function in KINKED), point


def square(p):
    return p.reshape(3, 3) + np.diag([2.0, 0, -1])


def twisted(p):
    return square(p) + 1j * p[::-1].reshape(3, 3) ** 2


def positive(a):
    return a @ a.conj().T + np.diag([0.1, 0, 1]) + np.triu(np.ones((3, 3)), 1) * a[0, 1]


def mixing(p):
    u = np.eye(3, dtype=complex)
    u[0, 0] = u[2, 2] = np.cos(p[0])
    u[0, 2], u[2, 0] = np.sin(p[0]) * cmath.exp(-1j * p[1]), -np.sin(p[0]) * cmath.rect(1, p[1])
    phases = np.exp(-1j * np.outer(X, p[2:5]))
    amplitudes = np.einsum("ai,ei,bi->eab", u, phases, u.conjugate())
    return [abs(amplitudes) ** 2, u @ u.T.conj(), np.vdot(u, u.T), u.prod(0), u.mean(), u.cumsum(1)]


def evolved(h):
    """It does not depend on the eigenvectors' signs or phases."""
    values, vectors = h
    return (vectors * np.exp(-1j * values)[..., None, :]) @ vectors.conj().swapaxes(-1, -2)


def factors(a):
    return [
        np.linalg.cholesky(a),
        linalg.cholesky(a.conj().T),
        linalg.cho_solve(linalg.cho_factor(a, lower=True), a[0]),
        linalg.solve(a.conj().T, a[:, :2], assume_a="pos", check_finite=False),
    ]


def solutions(a):
    both = np.stack([a, a.T @ a + np.eye(3)])
    return [
        *(np.linalg.solve(both, a[1]), np.linalg.solve(a, both), linalg.solve(a, X[:3])),
        *(np.linalg.inv(both), np.linalg.matrix_power(a, -2), np.linalg.solve(GRID[:3, :3, 0], a)),
        *(linalg.solve_triangular(a, a[0], t, low) for t in "NTC" for low in (False, True)),
    ]


def filled(p):
    out = np.zeros((3, 3))
    np.fill_diagonal(out, p[:3])
    out[np.diag_indices_from(out)] += p[3:6]
    out[np.triu_indices_from(out, 1)] = out[np.tril_indices_from(out, k=-1)] + p[1:4]
    return [out, np.full_like(out, p[4]), np.block([[out, p[:3, None]]]), np.kron(out, p[:2])]


def in_parts(p):
    z = np.ones(3).astype(complex)
    z.imag, z.real = p[:3], p[3:6]
    z *= complex(p[6], 2) + complex(1, 1)
    return z


CASES = {
    "in parts": in_parts,
    "mixing": mixing,
    "complex powers": lambda p: [twisted(p) ** 2, (twisted(p) + 0.3j) ** -3, 2 ** twisted(p)],
    "complex table": lambda p: p[0] * twisted(p)[np.searchsorted([0.3, 0.6], p[1:3])],
    "angle": lambda p: [np.angle(twisted(p) + 9), np.linalg.norm(twisted(p)), np.var(twisted(p))],
    "solving": lambda p: solutions(square(p)),
    "solving, complex": lambda p: solutions(twisted(p)),
    "cholesky": lambda p: factors(positive(square(p))),
    "cholesky, complex": lambda p: factors(positive(twisted(p))),
    "det": lambda p: [np.linalg.det(square(p)), linalg.det(twisted(p))],
    "slogdet": lambda p: [*np.linalg.slogdet(square(p)), *np.linalg.slogdet(twisted(p))],
    "eigh": lambda p: evolved(np.linalg.eigh(square(p) * X[:, None, None] + np.diag(Y[:3]))),
    "eigh, complex": lambda p: [
        evolved(np.linalg.eigh(twisted(p), "U")),
        evolved(linalg.eigh(twisted(p))),
        np.linalg.eigvalsh(square(p)),
    ],
    "expm": lambda p: [linalg.expm(square(p)), linalg.expm(X[:, None, None] * twisted(p) * 0.3j)],
    "blocks": lambda p: [*filled(p), linalg.block_diag(square(p), p[0], [[1, 2]])],
    "runs": lambda p: [
        BAND @ np.sqrt(np.tile(p[:6], 25) + 1.5),
        np.tile(p[:8], 5) @ BAND,
        np.einsum("ijk,ki->j", BAND.reshape(4, 10, 150), np.tile(p[:6] * 1j, 100).reshape(150, 4)),
    ],
    "a NaN that meets only zeros": lambda p: np.eye(9)[:2] @ np.log(p + 0.5),
    "sparse": lambda p: [SPARSE @ p, p[:4] @ SPARSE, SPARSE.T.dot(p[:8].reshape(4, 2))],
    "statistics": lambda p: [
        np.var(square(p), 1, ddof=1),
        np.linalg.norm(p + 3, 2),
        np.average(square(p), 0, weights=p[:3] ** 2 + 1),
        special.logsumexp(square(p), 0, b=X[1:4], keepdims=True),
        np.linspace(p[:2], p[2], 4),
        np.inner(p[0], p),
        np.trace(np.stack([square(p), square(p * p)], 2)),
    ],
    "tables": lambda p: [
        ip.interp1d(X, MATRICES, axis=1, fill_value=(GRID[:2, :3, 0], 2), bounds_error=False)(
            p[:4]
        ),
        ip.interp1d(X, MATRICES, "cubic", 1, fill_value="extrapolate")(p[0]),
        ip.CubicSpline(X, MATRICES, 1)(p[:4].reshape(2, 2), 1),
        ip.make_interp_spline(X, MATRICES * 1j, 2, axis=1)(p[:2]),
    ],
    "an error outside the table": lambda p: ip.interp1d(X, MATRICES, axis=1)(p[0]),
    "grids": lambda p: [
        ip.RegularGridInterpolator((X, Y), GRID, method, False, fill)(points)
        for method, fill, points in [
            ("linear", None, (p[:3], p[3])),
            ("nearest", 7.0, [p[0], p[1]]),
            ("cubic", 0.0, p[:8].reshape(2, 2, 2)),
        ]
    ],
    "an error outside the grid": lambda p: ip.interpn((X[::-1], Y), GRID * p[2], (p[0], p[1])),
    "surface": lambda p: [SURFACE(p[0], p[1]), SURFACE.ev(p[:3], p[3])],
    "values that vary": lambda p: [
        ip.CubicSpline(X, p[:6], bc_type="natural")(AT),
        ip.CubicSpline(x=X, y=MATRICES * p[:3], axis=1)(p[7]),
        ip.make_interp_spline(X, p[:6], 3)(p[6:]),
        ip.interp1d(X[SHUFFLED], p[:6])(AT),
        ip.interp1d(X, MATRICES * p[:3], "quadratic", 1, bounds_error=False, fill_value=0)(p[8]),
    ],
    "monotone values that vary": lambda p: [
        ip.PchipInterpolator(X, p[:6])(AT),
        ip.PchipInterpolator(X[:3], square(p), 1)(p[0]),
        ip.PchipInterpolator(X[:2], p[:2])(AT),
    ],
}
SPARSE, SURFACE = sparse.csr_matrix(BAND[:4, :9]), ip.RectBivariateSpline(X, Y, GRID[..., 0], ky=2)
# At a tie or a knot, a move in several directions at once need not have the slope of any side.
KINKED = [
    CASES[name]
    for name in CASES
    if any(word in name for word in ("table", "grid", "surface", "vary"))
]


SLOW = ["solving", "cholesky", "eigh", "grids", "values that vary"]  # their kin run by default
MARKED = [pytest.param(name, marks=[pytest.mark.exhaustive] * (name in SLOW)) for name in CASES]


@pytest.mark.parametrize("name", MARKED)
def test_values_and_slopes(name, rng):
    check(CASES[name], rng)


def test_a_banded_matrix_is_multiplied_without_its_zeros():
    for matrix in (BAND, BAND.T):
        assert len(runs_of(matrix).values) == np.count_nonzero(BAND)


STEPS = [
    lambda a, b, c: a + b,
    lambda a, b, c: a * b - c,
    lambda a, b, c: a / (1 + b * b),
    lambda a, b, c: np.sin(np.sqrt(a * a + b * b)) ** 2,
    lambda a, b, c: np.cos(np.sqrt(np.exp(np.tanh(a)) * b**2)),
    lambda a, b, c: np.where(a > 0.317, np.log(a - 0.2) * b, c),
    lambda a, b, c: np.maximum(a, 0.713 + 0.011 * c) + 1,
    lambda a, b, c: np.tanh(np.mean(a) * b),
    lambda a, b, c: np.exp(-(np.ravel(a)[-1] ** 2)) * np.roll(b, 1),
    lambda a, b, c: (np.exp(1j * a) * (b + 1j * c)).imag,
    lambda a, b, c: np.interp(a, X + 0.0123, VALUES) * c,
    lambda a, b, c: abs(a) ** 1.5 * np.sinc(b),
]


@pytest.mark.parametrize(
    "seed", [pytest.param(k, marks=[pytest.mark.exhaustive] * (k > 3)) for k in range(120)]
)
def test_programs_drawn_at_random(seed):
    """Numbers, short and long arrays and their broadcasts take different ways in the compiler."""
    rng, length = np.random.default_rng(seed), [5, 300][seed % 2]
    zeros = [0, 0.3][seed // 2 % 2]  # their share; under a root they may leave no exact slope
    fixed = [rng.normal(size=s) * (rng.random(s) >= zeros) for s in (length, length, (2, 1))]
    program = [(rng.integers(len(STEPS)), rng.integers(0, 6 + k, 3)) for k in range(10)]

    def function(p):
        values = [p[0], p[1], p[2:4, None], *(each * p[4 + k] for k, each in enumerate(fixed))]
        for step, operands in program:
            values.append(STEPS[step](*(values[k] for k in operands)))
        return values[-4:]

    check(function, rng, is_smooth=not zeros)


def test_no_slope_is_claimed_along_an_eigenvectors_arbitrary_phase(rng):
    evaluate = compiled(lambda p: np.linalg.eigh(twisted(p))[1].real.ravel(), COUNT)
    assert np.isnan(evaluate(rng.random(COUNT))[1]).all()


def test_an_interrupt_inside_lapack_is_not_lost():
    def interrupted(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), running_users_code():
        guarded(interrupted, 1)(X, result := np.zeros(2))
    assert np.isnan(result).all()


KINDS = [
    "linear",
    "nearest",
    "nearest-up",
    "previous",
    "next",
    "zero",
    "slinear",
    "quadratic",
    "cubic",
]
KNOTS = ip.splrep(X, VALUES)
CURVES = {
    **{
        f"{kind}, {fill}": ip.interp1d(X, VALUES, kind, bounds_error=False, fill_value=fill)
        for kind, fill in [*((kind, "extrapolate") for kind in KINDS), ("linear", (1, 2))]
    },
    "cubic spline": ip.CubicSpline(X, VALUES, extrapolate=False),
    "periodic": ip.CubicSpline(X, np.append(VALUES[:5], VALUES[0]), bc_type="periodic"),
    "pchip": ip.PchipInterpolator(X, VALUES),
    "akima": ip.Akima1DInterpolator(X, VALUES),
    "hermite": ip.CubicHermiteSpline(X, VALUES, X),
    "integral": lambda x: CURVES["pchip"].antiderivative()(x),
    "b-spline": ip.make_interp_spline(X, VALUES, 5),
    "smoothed": ip.UnivariateSpline(X, VALUES, s=1, k=2, ext="const"),
    "fitpack": ip.InterpolatedUnivariateSpline(X, VALUES, ext="zeros"),
    "splev": lambda x: ip.splev(x, KNOTS),
}


@pytest.mark.parametrize("name", CURVES)
def test_each_curve_on_its_knots_between_them_and_outside(name, rng):
    pool = [*X, *(X[1:] + X[:-1]) / 2, -2, 3.5, 1e-46, 3 + 1e-12]
    curve = CURVES[name]
    check_elementwise(lambda x: curve(x) + 10, 1, rng, pool, pool, size=40)
