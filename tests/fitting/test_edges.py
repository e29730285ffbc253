"""Forbidden regions, kinks, and errors where ℓ is no plain parabola."""

import numpy as np
import pytest
from helpers import hypothesis_test
from scipy import optimize, special

import profilefc as pfc
from profilefc.core.parameters import FREE, Hypothesis, Parameter
from profilefc.fitting.rescue import retry as rescue
from profilefc.models.observations import numbered_bins
from profilefc.models.stack.model import Sample, stack_model

X = np.linspace(0, 1, 12)


@pytest.fixture(autouse=True)
def without_minuit(monkeypatch):
    monkeypatch.setattr(rescue, "_hand_to_minuit", lambda *_: None)


def deviance(data, means):
    return 2 * special.kl_div(data, means).sum(axis=-1)


@pytest.mark.parametrize("traced", [True, False])
@pytest.mark.parametrize(("side", "start"), [(1, 2.0), (1, 0.0), (-1, -2.0)])
def test_a_root_of_a_negative_number_is_a_bound(side, start, traced):
    def expected(s):
        return 3 + 4 * np.sqrt(side * (s if traced else float(s))) * np.ones(1)

    model = pfc.function_model(expected, [Parameter.bounded("s", -5, 10, start)], [4])
    counts = np.arange(9.0)[:, None]
    fits = model.fit(counts, FREE, model.start)
    assert not fits.failed.any()
    np.testing.assert_allclose(fits.cost, deviance(counts, np.maximum(counts, 3)), atol=1e-5)

    row = hypothesis_test(model, {"s": -side}, toys=100)
    assert (row["lambda_data"], row["p"], row["data_fit_failed"]) == (np.inf, 0, False)


def test_rounding_hides_no_edge_from_a_fit_that_has_reached_it(rng):
    """The first bin has no background, so a negative signal is forbidden."""
    signal, background = np.array([0.03, 0.5, 1.9, 3.2, 2.8]), np.array([0.0, 34, 21, 17, 29])

    def cost(data, mu):
        mean = mu * signal + background
        return 2 * np.sum(np.where(mean < 0, np.nan, mean - special.xlogy(data, mean)))

    data = rng.poisson(background, (1000, 5)).astype(float)
    model = pfc.custom_model(
        cost=cost,
        throw=lambda rng, mu: rng.poisson(mu * signal + background),
        parameters=[Parameter.bounded("mu", -5, 30, start=1)],
        observed=data[0],
    )
    fits = model.fit(data, FREE, model.start)
    assert not fits.failed.any()
    wants_less = data[:, 1:] @ (signal[1:] / background[1:]) < signal.sum()
    at_zero = [cost(each, 0.0) for each in data[wants_less]]
    np.testing.assert_allclose(fits.cost[wants_less], at_zero, rtol=0, atol=1e-3)


def test_a_fit_slides_along_a_slanted_edge(rng):
    def expected(a, b):
        return 10 + 20 * a * X + 10 * b * (1 - X) + 5 * np.sqrt(a - b) ** 3

    parameters = [Parameter.bounded("a", 0, 3, 2), Parameter.bounded("b", 0, 3, 1)]
    model = pfc.function_model(expected, parameters, expected(2, 1))
    data = rng.poisson(10 + 10 * X + 20 * (1 - X), (6, len(X))).astype(float)
    fits = model.fit(data, FREE, model.start)
    assert not fits.failed.any()
    for dataset, cost in zip(data, fits.cost, strict=True):
        best = optimize.minimize(
            lambda x, own=dataset: deviance(own, expected(x[0] + x[1], x[0])),
            [1, 0.1],
            bounds=[(0, 2), (0, 1)],
        )
        assert cost == pytest.approx(best.fun, abs=2e-3)


@pytest.mark.parametrize("scale", [1.0, 1e-3])
def test_a_negative_expected_count_is_a_bound(scale):
    """The second bin pulls the signal down, and the first, which is empty, stops it at −2."""
    samples = [
        Sample(0, np.array([scale, 10.0]), factors=[("mu", "mu")]),
        Sample(0, np.array([2 * scale, 100.0])),
    ]
    mu = Parameter.bounded("mu", -5, 10, 1)
    model = stack_model([mu], samples, numbered_bins(2), np.array([0.0, 60.0]))
    best = model.best_fit()
    assert best.values[0] == pytest.approx(-2, abs=1e-3)
    assert best.cost == pytest.approx(deviance(np.array([60.0]), 80), abs=5e-3)
    assert np.isnan(best.errors[0])
    beyond = model.fit(model.observed[None], Hypothesis.of({"mu": -2.01}), model.start)
    assert (beyond.cost[0], beyond.failed[0]) == (np.inf, False)


def test_templates_interpolated_between_anchors_never_fail(rng):
    anchors = np.array([-2.0, -1, 0, 1, 2])
    tables = 30 * np.exp(-2 * X) * (1 + 0.1 * np.cumsum(rng.normal(0, 1, (2, 5, len(X))), axis=1))

    def expected(mu, a, b):
        own = [
            sum(np.interp(x, anchors, row) * t for row, t in zip(np.eye(5), table, strict=True))
            for x, table in zip((a, b), tables, strict=True)
        ]
        return own[0] + own[1] + mu * 10 * X

    pulls = [Parameter.constrained(name, 0, 1, -2, 2) for name in "ab"]
    model = pfc.function_model(expected, [Parameter.bounded("mu", 0, 5), *pulls], expected(1, 0, 0))
    near = np.array([1.0, 0, 0])
    data = np.c_[rng.poisson(expected(*near), (3000, len(X))), rng.normal(0, 1, (3000, 2))]
    fits = model.fit(data, FREE, near)
    assert not fits.failed.any()
    on_kinks = np.flatnonzero((abs(fits.values[:, 1:] - fits.values[:, 1:].round()) < 0.01).any(1))
    assert len(on_kinks) > 30
    for row in on_kinks[:5]:
        cost = model.objective(data[row])
        simplex = np.clip(fits.values[row] + 0.01 * np.eye(4, 3), [0, -2, -2], [5, 2, 2])
        options = {"initial_simplex": simplex, "fatol": 1e-6}
        bounds = [(0, 5), (-2, 2), (-2, 2)]
        best = optimize.minimize(
            lambda x, cost=cost: cost(x)[0],
            simplex[0],
            method="Nelder-Mead",
            bounds=bounds,
            options=options,
        )
        assert fits.cost[row] < best.fun + 5e-3


@pytest.mark.parametrize("background", [3.0, 1e4, 1e9, 9e11])
def test_the_error_of_a_count_is_its_root(background):
    count = round(background + 5 * background**0.5)
    error = pfc.best_fit(pfc.counting_model(count, background)).loc["signal", "error"]
    assert error == pytest.approx(count**0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("unit", "high", "start"),
    [(1e-45, 1e-42, None), (1e-45, np.inf, 1e-45), (1e-45, np.inf, None), (1e30, np.inf, None)],
)
def test_values_and_errors_do_not_depend_on_units(unit, high, start):
    parameters = [Parameter.bounded("s", 0, high, start), Parameter.constrained("b", 10, 2)]
    model = pfc.function_model(lambda s, b: (s / unit + b) * np.ones(1), parameters, [25])
    fit = pfc.best_fit(model)
    np.testing.assert_allclose(fit.loc["s"] / unit, [15, 29**0.5], rtol=1e-3)
    np.testing.assert_allclose(fit.loc["b"], [10, 2], rtol=1e-3)


def test_there_is_no_error_on_a_bound_or_in_a_flat_direction():
    fit = pfc.best_fit(pfc.counting_model(2, 5, 1))
    assert np.isnan(fit.loc["signal", "error"])
    background = fit.loc["background"]
    assert background["error"] == pytest.approx(
        (1 + 2 / background["value"] ** 2) ** -0.5, rel=1e-3
    )

    parameters = [Parameter.bounded(name, 0, 100, 10) for name in "abc"]
    model = pfc.function_model(lambda a, b, c: np.stack([a + b, c]), parameters, [30, 16])
    np.testing.assert_allclose(pfc.best_fit(model)["error"], [np.nan, np.nan, 4], rtol=1e-3)


def test_a_pole_beside_the_minimum_is_an_edge_wherever_the_origin_lies(rng):
    """Past the first time, the pulse is huge long before it overflows."""
    origin, errors = 2.5e8, np.full(40, 0.2)
    times = origin + np.linspace(2e4, 9e5, 40)

    def pulse(onset, height, rise):
        return height * np.exp(-rise / (times - onset) - (times - onset) / 2e5)

    truth = np.array([origin + 1.5e4, 5, 5e4])
    names = ["onset", "height", "rise"]
    parameters = [
        Parameter.bounded(n, -np.inf, np.inf, x) for n, x in zip(names, truth, strict=True)
    ]
    model = pfc.function_model(pulse, parameters, pulse(*truth), errors=errors)
    fits = model.fit(rng.normal(pulse(*truth), errors, (30, 40)), FREE, truth)
    assert (abs(fits.values[:, 0] - times[0]) < 1).sum() > 2
    assert not fits.failed.any()
