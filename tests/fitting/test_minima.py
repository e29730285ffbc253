"""Models with several minima, against brute force."""

import math
import warnings

import numpy as np
import pytest
from helpers import hypothesis_test
from scipy import special, stats

import profilefc as pfc
from profilefc.construction.toys.streams import Batch, Stream
from profilefc.core.parameters import FREE, Constraint, Hypothesis, Parameter
from profilefc.models.observations import numbered_bins
from profilefc.models.stack.model import Sample, stack_model

X = np.linspace(0, 1, 60)


def deviances(data, means):
    """Datasets × predictions."""
    return 2 * (means.sum(axis=1) - data @ np.log(means).T) + 2 * (
        special.xlogy(data, data) - data
    ).sum(axis=1, keepdims=True)


def peak(height, place):
    return 20 + height * np.exp(-0.5 * ((X - place) / 0.02) ** 2)


def wave(height, place):
    return 100 + height * np.sin(150 * place * X)


@pytest.mark.parametrize("function", [peak, wave])
@pytest.mark.parametrize("height", [0.0, 8.0, 40.0])
def test_default_seeds_find_a_position_or_a_frequency(function, height, rng):
    parameters = [Parameter.bounded("height", 0, 90), Parameter.bounded("place", 0.05, 1)]
    model = pfc.function_model(function, parameters, function(0, 0.5))
    truth = np.array([height, 0.3])
    data = rng.poisson(function(*truth), (200, len(X))).astype(float)
    data[:20] = rng.poisson(function(40, 0.8), (20, len(X)))  # unlike the truth, as from a prior
    fits = model.fit(data, FREE, truth)
    heights = np.linspace(0, 60, 41)[:, None]
    grid = np.vstack([function(heights, place) for place in np.linspace(0.05, 1, 400)])
    assert not fits.failed.any()
    assert np.mean(fits.cost > deviances(data, grid).min(axis=1) + 0.01) <= 0.01


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e3])
def test_the_size_of_a_determinant_hides_no_minimum(unit, rng):
    """The data's unit adds a constant to ln det V, which must not decide where to search."""

    def expected(height, rate):
        return unit * (1000 + height * np.sin(rate * X[::3]) ** 2)

    def covariance(height, rate):
        return np.diag((0.03 * expected(height, rate)) ** 2)

    parameters = [Parameter.bounded("height", 0, 900), Parameter.bounded("rate", 1, 25)]
    truth = np.array([20.0, 1.5])
    model = pfc.function_model(expected, parameters, expected(*truth), covariance=covariance)
    data = expected(*truth) * rng.normal(1, 0.03, (200, 20))

    def costs(means):
        return np.sum(((data - means) / (0.03 * means)) ** 2 + 2 * np.log(means), axis=1)

    grid = [expected(a, b) for a in np.linspace(0, 80, 21) for b in np.linspace(1, 25, 100)]
    ours = np.array([expected(*point) for point in model.fit(data, FREE, truth).values])
    assert np.mean(costs(ours) > np.min([costs(means) for means in grid], axis=0) + 0.01) <= 0.01


def test_an_unbounded_parameter_has_both_its_minima_found(rng):
    def expected(c):
        return np.array([14.0, 8, 4]) + c * np.array([-8.0, -3, 2]) + c * c * np.array([3, 2, 1.5])

    model = pfc.function_model(
        expected, [Parameter.bounded("c", -np.inf, np.inf, -1)], [24, 17, 12]
    )
    assert pfc.best_fit(model).loc["c", "value"] == pytest.approx(2.92, abs=0.01)
    data = rng.poisson(expected(-1), (2000, 3)).astype(float)
    least = deviances(data, expected(np.linspace(-6, 6, 601)[:, None])).min(axis=1)
    assert np.all(model.fit(data, FREE, model.start).cost < least + 1e-4)


def test_many_bounded_parameters_cost_few_evaluations(rng):
    shapes = rng.gamma(1, 5, (12, len(X)))
    parameters = [Parameter.bounded(f"a{k}", 0, 1) for k in range(12)]
    truth = np.full(12, 0.6)
    model = pfc.function_model(lambda a: 5 + a**2 @ shapes, parameters, 5 + truth**2 @ shapes)
    np.testing.assert_allclose(pfc.best_fit(model)["value"], truth, atol=1e-4)
    data, before = rng.poisson(model.observed, (50, len(X))), model.work.evaluations[0]
    assert not model.fit(data, FREE, truth).failed.any()
    assert model.work.evaluations[0] - before < 50 * 100


def test_many_given_seeds_are_ranked(rng):
    place = Parameter.bounded("place", 0.05, 1, seeds=np.linspace(0.05, 1, 120))
    model = pfc.function_model(wave, [Parameter.bounded("height", 0, 90), place], wave(30, 0.777))
    fit = model.fit(model.observed[None], FREE, np.array([10, 0.2]))
    np.testing.assert_allclose(fit.values[0], [30, 0.777], rtol=1e-3)


def rare_sample_model():
    """80 events over 50: only a tiny sample, with both systematics far out, explains them."""
    parameters = [
        Parameter("mu", 1, ((0, 10),), 10),
        Parameter.constrained("steep", 0, 1, -5, 5),
        Parameter("size", 1, ((1e-10, 10),), 10, False, Constraint(0.24**2, 1 / 0.24, "poisson")),
    ]
    samples = [
        Sample(0, np.array([5.0]), factors=[("mu",)]),
        Sample(0, np.array([50.0])),
        Sample(0, np.array([0.03]), scalings={"steep": (0.01, 10.4)}, factors=[("size",)]),
    ]
    return stack_model(parameters, samples, numbered_bins(1), np.array([80.0]))


def test_the_fit_to_the_data_finds_a_far_well_of_the_pulls():
    """pyhf 0.7.6 gives 4.573 if it is started in that well, and 15.151 from its own start."""
    row = hypothesis_test(rare_sample_model(), {"mu": 0}, method="wilks")
    assert row["lambda_data"] == pytest.approx(4.573, abs=0.002)


def test_a_model_remembers_its_fits_to_the_data():
    model, null = rare_sample_model(), Hypothesis.of({"mu": 0})
    first = model.best_fit(), model.fit_hard(model.observed, null, model.start)
    first[0].values[:], spent = -1, model.work.evaluations[0]
    assert model.best_fit().values[0] == pytest.approx(6, abs=0.01)
    assert model.fit_hard(model.observed, null, model.start).cost == first[1].cost
    assert model.work.evaluations[0] == spent


def test_an_error_far_from_every_fit_gives_no_warning():
    def expected(rate):
        return 100 * math.log(rate) * np.ones(2)

    model = pfc.function_model(
        expected, [Parameter.bounded("rate", -np.inf, np.inf, 3)], [100, 100]
    )
    with warnings.catch_warnings(action="error"):
        assert pfc.best_fit(model).loc["rate", "value"] == pytest.approx(math.e)


def few_events(seen):
    def density(x, height, place, flat):
        return height + flat, height * stats.norm.pdf(x, place, 0.01) + flat

    return lambda parameters: pfc.unbinned_model(density, parameters, seen, (0, 1))


def empty_bins(parameters):
    def means(height, place, flat):
        return flat / 60 + height * np.exp(-0.5 * ((X - place) / 0.01) ** 2)

    return pfc.custom_model(
        lambda counts, p: 2 * np.sum(means(*p) - counts * np.log(means(*p))),
        lambda rng, p: rng.poisson(means(*p)),
        parameters,
        np.zeros(60),
    )


@pytest.mark.parametrize(
    ("build", "most"),
    [(few_events([]), 50), (few_events([0.3]), 50), (few_events([0.3]), 1e9), (empty_bins, 50)],
)
def test_toys_find_a_peak_that_the_observed_data_do_not_feel(build, most):
    ranges = {"height": (0, most, 1), "place": (0.1, 0.9), "flat": (0.01, 100)}
    model = build([Parameter.bounded(name, *ends) for name, ends in ranges.items()])
    truth = np.array([0, 0.5, 8])
    data = model.throw(truth[None], Batch(Stream(1, "test"), 0, 200), False)
    held = (Hypothesis.of({"place": place}) for place in np.linspace(0.1, 0.9, 161))
    least = np.min([model.fit(data, each, truth).cost for each in held], axis=0)
    assert np.mean(model.fit(data, FREE, truth).cost > least + 0.01) <= 0.02


@pytest.mark.parametrize(
    ("signal", "is_seeded"),
    [
        (lambda x, a, b: a * 2 * x + b * 3 * x**2, False),
        (lambda x, a, b: a * (b * 2 * x + (1 - b) * 3 * x**2), True),
    ],
)
def test_only_yields_that_multiply_each_other_get_seeds(signal, is_seeded):
    def density(x, a, b):
        return 20 + a + (0 if is_seeded else b), 20 + signal(x, a, b)

    parameters = [Parameter.bounded("a", 0, 50), Parameter.bounded("b", 0, 1)]
    model = pfc.unbinned_model(density, parameters, X[1:21] * 2, (0, 1))
    assert (model.plan(FREE, model.start).width > 1) == is_seeded


@pytest.mark.parametrize("power", [1, 2])
def test_a_costs_pull_is_tried_in_its_second_well_only_if_it_has_one(power):
    model = pfc.custom_model(
        lambda x, mu, pull: 4 * (x[0] - pull**power) ** 2 + (x[1] - mu) ** 2,
        lambda rng, mu, pull: rng.normal([pull**power, mu], [0.5, 1]),
        [Parameter.bounded("mu", -9, 9), Parameter.constrained("pull", 0, 1)],
        [1.0, 0.0],
    )
    assert model.survey.is_bent(1) == (power == 2)
    truth, pulls = np.array([0, 1.0]), np.linspace(-6, 6, 4001)
    data = model.throw(truth[None], Batch(Stream(1, "test"), 0, 200), True)
    least = np.min(4 * (data[:, :1] - pulls**power) ** 2 + (data[:, 2:] - pulls) ** 2, axis=1)
    np.testing.assert_allclose(model.fit(data, FREE, truth).cost, least, atol=1e-3)
