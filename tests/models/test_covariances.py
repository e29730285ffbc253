"""Empty bins, singular and mistaken matrices, Pearson's χ², and far tails."""

import numpy as np
import pytest
from helpers import hypothesis_test
from scipy import optimize, stats

import profilefc as pfc
from profilefc import Parameter
from profilefc.construction.toys.streams import Batch, Stream
from profilefc.core.parameters import FREE, Hypothesis

MU = [Parameter.bounded("mu", 0, 8)]
FRACTIONAL = 0.1**2 + 0.05**2 * np.eye(3)


def sparse(mu):
    return mu * np.array([1.0, 3, 0.5]) + [10.0, 6, 0]


def systematics(mu):
    return FRACTIONAL * np.outer(sparse(mu), sparse(mu))


def whole(mu):
    return systematics(mu) + np.diag(sparse(mu))


def best(model):
    return pfc.best_fit(model)["value"].iloc[0]


@pytest.mark.parametrize(
    ("covariance", "chi2"),
    [
        (systematics, "cnp"),
        (systematics(0), "cnp"),
        (None, "cnp"),
        (None, "pearson"),
        (whole, "pearson"),
    ],
)
def test_an_empty_bin_adds_nothing(covariance, chi2):
    model = pfc.function_model(sparse, MU, [9, 5, 0], covariance=covariance, chi2=chi2)
    row = hypothesis_test(model, {"mu": 0}, toys=200)
    assert (row["lambda_data"], row["p"], row["n_failed"]) == (0, 1, 0)
    at_zero, beside = model.deviance(model.observed, np.array([[0.0], [1e-9]]))
    assert at_zero == pytest.approx(beside, abs=1e-7)


def test_spectra_carry_the_systematics_of_counts():
    model = pfc.function_model(sparse, MU, [9, 5, 0], covariance=systematics, chi2="cnp")
    np.testing.assert_allclose(model.spectra(np.array([2.0])).covariance, systematics(2))
    joint = pfc.joint_model(pfc.function_model(lambda mu: [mu + 1], MU, [2]), model)
    wanted = np.pad(systematics(2), (1, 0))
    np.testing.assert_allclose(joint.spectra(np.array([2.0])).covariance, wanted)


def test_a_determinant_without_a_minimum_is_refused():
    with pytest.raises(pfc.InputError, match=r"bin 3 is empty.*mu = 0.*chi2: cnp"):
        pfc.function_model(sparse, MU, [9, 5, 0], covariance=whole)


COUNTS = np.array([410.0, 300, 170, 85, 35])
NOMINAL, SLOPE = np.array([0.42, 0.29, 0.17, 0.085, 0.035]), np.array([-0.05, 0, 0.02, 0.02, 0.01])
SHARES, C = COUNTS / COUNTS.sum(), [Parameter.bounded("c", -2, 2)]


def multinomial(shares):
    return (np.diag(shares) - np.outer(shares, shares)) / COUNTS.sum()


def rounded(matrix, digits):
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(matrix)


@pytest.mark.parametrize("digits", [17, 4, 3, 2])
@pytest.mark.parametrize("copies", [1, 2])
def test_normalised_data_lose_a_bin(digits, copies):
    """Densities in bins of several widths, as HEPData has them."""
    weights = np.linalg.solve(multinomial(SHARES)[:-1, :-1], SLOPE[:-1])
    wanted = weights @ (SHARES - NOMINAL)[:-1] / (weights @ SLOPE[:-1])
    widths = np.array([1, 1, 2, 5, 20]) * 1e7
    matrix = np.kron(
        np.eye(copies), rounded(multinomial(SHARES) / np.outer(widths, widths), digits)
    )
    seen = np.tile(SHARES / widths, copies)
    model = pfc.function_model(
        lambda c: np.tile((NOMINAL + c * SLOPE) / widths, copies), C, seen, covariance=matrix
    )
    assert model.n_bins == 4 * copies
    assert best(model) == pytest.approx(wanted, abs=max(10.0**-digits, 1e-4))
    np.testing.assert_allclose(model.spectra(model.start).observed, seen, rtol=0.02)


def test_a_singular_matrix_may_depend_on_the_parameters():
    def shares(c):
        return NOMINAL + c * SLOPE

    model = pfc.function_model(
        shares, C, SHARES, covariance=lambda c: multinomial(shares(c)), chi2="pearson"
    )
    wanted = stats.chisquare(COUNTS, COUNTS.sum() * shares(0.7)).statistic
    assert model.deviance(model.observed, np.array([[0.7]]))[0] == pytest.approx(wanted)
    toys = model.throw(np.array([[0.7]]), Batch(Stream(1, ""), 0, 5), False)
    np.testing.assert_allclose(toys.sum(axis=1), 1)


def test_a_prediction_that_is_not_normalised_is_refused():
    with pytest.raises(pfc.InputError, match=r"normalised.*drop a bin"):
        pfc.function_model(lambda c: NOMINAL * (1 + c), C, SHARES, covariance=multinomial(SHARES))


SIGNAL, BACKGROUND = np.array([5.0, 22, 38, 17, 3]), np.array([400.0, 310, 240, 180, 130])
SEEN = np.array([431.0, 322, 291, 190, 127])
MATRIX = np.diag(BACKGROUND) + 0.04**2 * np.outer(BACKGROUND, BACKGROUND)
SIGMAS = MATRIX.diagonal() ** 0.5


def in_units(unit, matrix):
    return pfc.function_model(
        lambda mu: unit * (mu * SIGNAL + BACKGROUND), MU, unit * SEEN, covariance=matrix
    )


@pytest.mark.parametrize("unit", [1, 1.234, 1e-38, 1.234e4])
@pytest.mark.parametrize("mistake", ["correlation", "fractional", "inverse"])
def test_another_matrix_in_the_place_of_the_covariance(mistake, unit):
    matrix = {
        "correlation": MATRIX / np.outer(SIGMAS, SIGMAS),
        "fractional": MATRIX / np.outer(BACKGROUND, BACKGROUND),
        "inverse": np.linalg.inv(MATRIX * unit**2),
    }
    with pytest.warns(pfc.ResultWarning, match=mistake):
        best(in_units(unit, matrix[mistake]))


def with_a_rate(matrix):
    parameters = [*MU, Parameter.bounded("rate", 0.1, 10, start=1)]
    return pfc.function_model(
        lambda mu, rate: 0.01 * (mu * SIGNAL + rate * BACKGROUND),
        parameters,
        0.01 * SEEN,
        covariance=matrix,
    )


def at_a_rate(model, rate):
    hold = {"rate": rate}
    return pfc.hypothesis_test(model, {"mu": 0}, hold=hold, method="wilks", progress=False)


WAYS_TO_ASK = {
    "held": lambda model: at_a_rate(model, 1.0),
    "derived": lambda model: at_a_rate(pfc.derived_model(model, {"two": lambda mu: 2 * mu}), 1.0),
    "joined": lambda model: pfc.best_fit(pfc.joint_model(model, with_a_rate(1e-4 * MATRIX))),
    "substituted": lambda model: pfc.best_fit(
        pfc.substituted_model(model, {"mu": lambda c: 2 * c}, [Parameter.bounded("c", 0, 2)])
    ),
}


@pytest.mark.parametrize("way", WAYS_TO_ASK)
def test_a_wrong_matrix_is_noticed_however_the_model_is_asked(way):
    model = with_a_rate(np.linalg.inv(1e-4 * MATRIX))
    with pytest.warns(pfc.ResultWarning, match="inverse"):
        WAYS_TO_ASK[way](model)


@pytest.mark.filterwarnings("error::profilefc.ResultWarning")
def test_a_bad_held_value_is_not_blamed_on_the_matrix():
    """With this rate, the matrix would give a fair χ² if it were the covariance's inverse."""
    assert at_a_rate(with_a_rate(1e-4 * MATRIX), 2.5)["lambda_data"] == 0


@pytest.mark.filterwarnings("error::profilefc.ResultWarning")
@pytest.mark.parametrize("unit", [1e-46, 1e-3, 0.05, 1, 1e10])
@pytest.mark.parametrize("kind", ["fixed", "varying", "slow"])
def test_a_healthy_covariance_works_in_any_units(kind, unit):
    matrix = MATRIX * unit**2
    covariance = {
        "fixed": matrix,
        "varying": lambda mu: matrix + 0 * mu,
        "slow": lambda mu: matrix + 0 * float(mu),
    }
    model = pfc.function_model(
        lambda mu: (float(mu) if kind == "slow" else mu) * SIGNAL + unit * BACKGROUND,
        [Parameter.bounded("mu", 0, np.inf, start=0)],
        unit * SEEN,
        covariance=covariance[kind],
    )
    weights = np.linalg.solve(MATRIX, SIGNAL)
    wanted = weights @ (SEEN - BACKGROUND) / (weights @ SIGNAL)
    assert best(model) / unit == pytest.approx(wanted, abs=2e-3)


def spectrum(size):
    x = np.linspace(0, 1, size)
    fractional = 0.05**2 * np.exp(-abs(x[:, None] - x) / 0.2)

    def expected(mu, k):
        return mu * 10 * np.exp(-50 * (x - 0.5) ** 2) + k * (200 - 100 * x)

    def covariance(mu, k):
        return np.diag(expected(mu, k)) + fractional * np.outer(expected(mu, k), expected(mu, k))

    return expected, covariance


@pytest.mark.parametrize("chi2", [None, "pearson", "cnp"])
@pytest.mark.parametrize("number", [lambda mu: mu, float], ids=["traced", "slow"])
def test_fits_of_many_bins_are_those_of_plain_linear_algebra(chi2, number, rng):
    expected, covariance = spectrum(90)

    def cost(point, seen):
        e, matrix = expected(*point), covariance(*point)
        matrix = matrix + np.diag(3 / (1 / seen + 2 / e)) * (chi2 == "cnp")
        logarithm = 0 if chi2 else np.linalg.slogdet(matrix)[1]
        return (seen - e) @ np.linalg.solve(matrix, seen - e) + logarithm

    parameters, near = [*MU, Parameter.bounded("k", 0.5, 2)], np.array([3.0, 1])
    data = rng.poisson(expected(*near), (3, 90)).astype(float)
    model = pfc.function_model(
        expected, parameters, data[0], None, lambda mu, k: covariance(number(mu), k), chi2=chi2
    )
    for hypothesis in (*(Hypothesis.of({"mu": mu, "k": 1}) for mu in (3, 3.2, 8)), FREE):
        fits = model.fit(data, hypothesis, near)
        room = 1e-5 if hypothesis is FREE else 1e-10
        np.testing.assert_allclose(fits.cost, list(map(cost, fits.values, data)), 0, room)
    least = optimize.minimize(cost, near, data[2], "Nelder-Mead", tol=1e-6).fun
    assert fits.cost[2] == pytest.approx(least, abs=1e-4)
    model.fit(data[:1], FREE, near + 0.5)
    assert model.fit(data[2:], FREE, near).cost[0] == fits.cost[2]


@pytest.mark.parametrize("size", [3, 50])
def test_asimov_data_have_the_toys_mean_cost_with_a_determinant(size):
    expected, covariance = spectrum(size)
    parameters = [*MU, Parameter.bounded("k", 0.5, 2)]
    model = pfc.function_model(expected, parameters, expected(1, 1.01), covariance=covariance)
    truth, other = points = np.array([[2.0, 1.1], [3, 1.05]])
    blind = pfc.asimov_model(model, dict(zip(model.names, truth, strict=True)))
    np.testing.assert_allclose(pfc.best_fit(blind)["value"], truth, rtol=2e-3)
    moved, ratio = (
        expected(*other) - expected(*truth),
        np.linalg.solve(covariance(*other), covariance(*truth)),
    )
    wanted = moved @ np.linalg.solve(covariance(*other), moved) + np.trace(ratio) - size
    wanted -= np.linalg.slogdet(ratio)[1]
    assert np.diff(blind.deviance(blind.observed, points)) == pytest.approx(wanted)


@pytest.mark.parametrize("slope", [0, 0.01])
def test_minima_that_only_the_matrix_has_are_found_in_toys(slope):
    x = np.linspace(0, 1, 40)

    def variances(rate):
        return 1.05 + np.sin(rate * x)

    rate = [Parameter.bounded("rate", 3, 60)]
    model = pfc.function_model(
        lambda rate: slope * rate * x, rate, x, covariance=lambda rate: np.diag(variances(rate))
    )
    data = model.throw(np.array([[20.0]]), Batch(Stream(1, ""), 0, 40), False)
    rates = np.linspace(3, 60, 2000)[:, None, None]
    costs = np.sum((data - slope * rates * x) ** 2 / variances(rates) + np.log(variances(rates)), 2)
    missed = model.fit(data, FREE, np.array([45.0])).cost > costs.min(axis=0) + 0.01
    assert missed.sum() <= 1


def test_pearson_in_an_analysis_file(tmp_path):
    (file := tmp_path / "model.py").write_text(
        "import numpy as np\n"
        "def expected(s): return (1 - s) * np.full(20, 100.0)\n"
        "def covariance(s): return np.diag(expected(s))"
    )
    section = {"kind": "python", "file": file, "observed": [100] * 20, "chi2": "pearson"}
    section["parameters"] = {"s": {"min": 0, "max": 0.5}}
    for keys in ({}, {"covariance": "covariance"}):
        row = hypothesis_test(pfc.make_model(section | keys), {"s": 0.05}, method="wilks")
        assert row["lambda_data"] == pytest.approx(20 * 25 / 95, abs=1e-5)


@pytest.mark.parametrize("channels", [{"near": 3, "far": 2}, ["near"] * 3 + ["far"] * 2])
@pytest.mark.parametrize("covariance", [None, MATRIX, lambda mu: MATRIX + mu])
def test_a_function_names_its_channels(channels, covariance):
    given = lambda mu: mu * SIGNAL + BACKGROUND, MU, SEEN, None, covariance
    model = pfc.function_model(*given, channels=channels)
    spectra = model.spectra(model.start)
    assert list(spectra.channel) == ["near"] * 3 + ["far"] * 2
    assert spectra.low.tolist() == [0.5, 1.5, 2.5, 0.5, 1.5]
    with pytest.raises(pfc.InputError, match="they have 4 bins, but 5 values"):
        pfc.function_model(*given, channels={"near": 4})


def far_tail(model, hypothesis):
    row = hypothesis_test(model, hypothesis, toys=3000, importance=True)
    assert row["p_err"] < 0.15 * row["p"]
    return row


def test_importance_sampling_of_gaussian_bins():
    weights = np.linalg.solve(MATRIX, SIGNAL)
    model = pfc.function_model(
        lambda mu: mu * SIGNAL + BACKGROUND,
        MU,
        BACKGROUND + 5 * SIGNAL / (weights @ SIGNAL) ** 0.5,
        covariance=lambda mu: MATRIX + 0 * mu,
    )
    row = far_tail(model, {"mu": 0})
    assert row["p"] == pytest.approx(stats.norm.sf(5), abs=4 * row["p_err"])


@pytest.mark.parametrize("sigma", [0, 3])
def test_importance_sampling_of_counts(sigma):
    """One bin, whose λ grows with its count."""
    covariance = [[sigma**2]] if sigma else None
    model = pfc.function_model(lambda mu: [20 + 8 * mu], MU, [52], None, covariance, chi2="cnp")
    pulls = np.linspace(-6, 10, 1601)
    wanted = np.trapezoid(stats.norm.pdf(pulls) * stats.poisson.sf(51, 20 + sigma * pulls), pulls)
    row = far_tail(model, {"mu": 0})
    assert row["p"] == pytest.approx(wanted, abs=4 * row["p_err"])
