"""NOvA's Jarlskog invariant and CP conservation."""

import numpy as np
import pytest
from iminuit import Minuit

import profilefc as pfc
from profilefc.core.dice import PlainDice
from profilefc.core.parameters import Hypothesis
from profilefc.paper.nova.oscillation import SS2TH12
from profilefc.support import bundle


@pytest.fixture(scope="module")
def model():
    return pfc.load_model(bundle.EXAMPLES / "nova.yaml")


def jarlskog(ssth23, dcp, ss2th13):
    """Im(U_e2 U_μ3 U*_e3 U*_μ2), from the PDG's mixing matrix."""
    s12, s13 = (np.sin(np.arcsin(np.sqrt(each)) / 2) for each in (SS2TH12, ss2th13))
    (c12, c13, c23), s23 = np.sqrt(1 - np.array([s12**2, s13**2, ssth23])), np.sqrt(ssth23)
    phase = np.exp(1j * np.pi * dcp)
    return (s12 * c13 * s23 * c13 * s13 * phase * np.conj(c12 * c23 - s12 * s23 * s13 * phase)).imag


def least_cost(model, dataset, value, near):
    """Minuit from both orderings, octants and signs of cos δ, with δ worked out from J."""
    base, costs = model.base, []
    for sign, octant, is_far in np.ndindex(2, 2, 2):

        def cost(point, is_far=is_far):
            sine = value / jarlskog(point[0], 0.5, point[3])
            angle, whole = np.arcsin(np.clip(sine, -1, 1)) / np.pi, point.copy()
            whole[2] = (1 - angle if is_far else angle) % 2
            return base.evaluate(dataset[None], whole[None])[0][0] + 1e6 * max(abs(sine) - 1, 0)

        start = [(0.46, 0.57)[octant], (2.4, -2.45)[sign], *near[2:-1]]
        fit = Minuit(cost, start, name=base.names)
        fit.limits = [(p.low, p.high) for p in base.parameters]
        fit.limits[1], fit.fixed[2], fit.strategy = base.parameters[1].ranges[1 - sign], True, 0
        costs.append(fit.migrad().fval)
    return min(costs)


def test_the_formula_is_that_of_the_mixing_matrix(model):
    best = pfc.best_fit(model)["value"]
    wanted = jarlskog(best["ssth23"], best["dcp"], best["ss2th13"])
    assert best["jarlskog"] == pytest.approx(wanted, rel=1e-12) and wanted > 0


@pytest.mark.parametrize(
    ("value", "count"), [(-0.02, 2), pytest.param(0.03, 30, marks=pytest.mark.exhaustive)]
)
def test_toys_at_one_value_agree_with_minuit(model, value, count):
    hypothesis = Hypothesis.of({"jarlskog": value})
    truth = model.fit_hard(model.observed, hypothesis, model.best_fit().values).values
    data = model.throw(truth, PlainDice(np.random.default_rng(0), count), False)
    fits = model.fit(data, hypothesis, truth[0])
    least = [least_cost(model, dataset, value, truth[0]) for dataset in data]
    assert fits.cost == pytest.approx(least, abs=0.01)
    assert [jarlskog(*point[[0, 2, 3]]) for point in fits.values] == pytest.approx([value] * count)


def test_cp_conservation_is_a_jarlskog_invariant_of_zero(model):
    asked = {"dcp": {"values": [0, 1]}}, {"jarlskog": 0}
    listed, derived = (pfc.hypothesis_test(model, h, method="wilks", progress=False) for h in asked)
    assert derived["lambda_data"] == pytest.approx(listed["lambda_data"], abs=1e-3)
