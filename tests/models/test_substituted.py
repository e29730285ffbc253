"""Parameters that become functions of new ones."""

import json

import numpy as np
import pyhf
import pytest
from scipy import optimize, special

import profilefc as pfc
from profilefc.core.errors import InputError

COUPLING = pfc.Parameter.bounded("c", -2, 2)
QUIET = {"method": "wilks", "progress": False}


def quadratic(c):
    return 1 + 2 * c + 3 * c**2


def test_a_workspace_that_is_quadratic_in_two_coefficients_agrees_with_pyhf(tmp_path):
    simple = pyhf.simplemodels.uncorrelated_background([6.0, 9.0], [50.0, 30.0], [4.0, 5.0])
    workspace = pyhf.Workspace.build(simple, [66, 49, *simple.config.auxdata])
    (path := tmp_path / "workspace.json").write_text(json.dumps(dict(workspace)))
    section = {
        "kind": "histfactory",
        "workspace": str(path),
        "substitute": {"mu": "1 + 0.5*cW + cW^2 + 2*cB**2"},
        "new_parameters": {"cW": {"min": -3, "max": 3}, "cB": {"min": -3, "max": 3}},
    }
    model, data = pfc.make_model(section), workspace.data(simple)
    best = pyhf.infer.mle.fit(data, simple, return_fitted_val=True)[1]
    for cw, cb in [(0, 0), (-1.5, 0.5), (1, -1)]:
        mu = 1 + 0.5 * cw + cw**2 + 2 * cb**2
        held = pyhf.infer.mle.fixed_poi_fit(mu, data, simple, return_fitted_val=True)[1]
        row = pfc.hypothesis_test(model, {"cW": cw, "cB": cb}, **QUIET)
        assert row["lambda_data"] == pytest.approx(held - best, abs=2e-3)


def test_an_interval_has_a_piece_about_each_root():
    model = pfc.substituted_model(pfc.counting_model(9, 2.0), {"signal": quadratic}, [COUPLING])
    pieces = pfc.scan(model, "c", levels=["1sigma"], **QUIET).intervals["1sigma"]

    def excess(c):
        return 2 * (quadratic(c) + 2 - 9 + 9 * np.log(9 / (quadratic(c) + 2))) - 1

    ends = [optimize.brentq(excess, *span) for span in [(-1.79, -0.4), (-0.3, 1.12), (1.12, 2)]]
    assert np.ravel(pieces) == pytest.approx([-2, *ends], abs=3e-3)


def test_toys_agree_with_the_model_written_by_hand():
    def line(mu):
        return mu * np.array([2.0, 1.0]) + 3

    base = pfc.function_model(line, [pfc.Parameter.bounded("mu", 0, 5)], [9, 4])
    models = [
        pfc.substituted_model(base, {"mu": quadratic}, [COUPLING]),
        pfc.function_model(lambda c: line(quadratic(c)), [COUPLING], [9, 4]),
    ]
    first, second = (pfc.hypothesis_test(m, {"c": 0}, toys=2000, progress=False) for m in models)
    assert first["p"] == pytest.approx(second["p"], abs=1 / 2000)


def test_a_cost_with_a_new_constrained_parameter():
    mean = pfc.Parameter.bounded("mean", -20, 20)
    base = pfc.custom_model(
        lambda data, mean: np.sum((data - mean) ** 2),
        lambda rng, mean: rng.normal(mean, 1, 1),
        [mean],
        [3.0],
    )
    new = [pfc.Parameter.bounded("x", -20, 20), pfc.Parameter.constrained("offset", 0, 2)]
    model, toys = pfc.substituted_model(base, {"mean": "x + offset"}, new), 2000
    row = pfc.hypothesis_test(model, {"x": 0}, toys=toys, progress=False)
    assert row["lambda_data"] == pytest.approx(9 / 5, abs=1e-5)
    assert row["p"] == pytest.approx(0.1797, abs=4 * np.sqrt(0.18 * 0.82 / toys))


@pytest.mark.parametrize(
    ("functions", "new", "message"),
    [
        ({"mu": "c"}, [COUPLING], "no parameter 'mu'"),
        ({"background": "c"}, [COUPLING], "auxiliary measurement"),
        ({"signal": "d"}, [COUPLING], "signal: 'd' is not a parameter"),
        ({"signal": "background"}, [COUPLING], "no function depends on the new parameter 'c'"),
        ({"signal": "1 / c"}, [COUPLING], "not finite at the starting values"),
    ],
)
def test_mistakes_are_named(functions, new, message):
    with pytest.raises(InputError, match=message):
        pfc.substituted_model(pfc.counting_model(9, 2.0, 0.5), functions, new)


def test_cls_of_a_coupling_whose_zero_is_a_signal_is_warned_of():
    model = pfc.substituted_model(pfc.counting_model(3, 3.0), {"signal": "2 + c^2"}, [COUPLING])
    with pytest.warns(
        pfc.ResultWarning, match="c = 0 for the background alone, but there signal is 2"
    ):
        pfc.scan(model, {"c": (0, 2, 5)}, statistic="cls", levels=["68%"], **QUIET)


@pytest.mark.filterwarnings("ignore::profilefc.ResultWarning")
def test_an_expected_limit_lies_past_the_gap_that_interference_leaves():
    signal, interference, background = np.array([[2, 5, 9.0], [-5, -9, -11], [60, 30, 14]])

    def counts(mu):
        return mu * signal + np.sqrt(mu) * interference + background

    def excess(mu):  # of CLs over 5%, for a downward fluctuation of 2σ
        apart = np.sqrt(2 * special.kl_div(background, counts(mu)).sum())
        return special.ndtr(-2 - apart) / special.ndtr(-2) - 0.05

    model = pfc.function_model(counts, [pfc.Parameter.bounded("mu", 0, 10)], [55, 27, 11])
    result = pfc.scan(model, {"mu": (0, 5, 26)}, statistic="cls", levels=["95%"], **QUIET)
    assert excess(0.5) < 0 < excess(1.5)
    wanted = optimize.brentq(excess, 1.5, 5)
    assert result.expected_limits["95%"][0] == pytest.approx(wanted, rel=5e-3)
