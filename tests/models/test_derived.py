"""Derived quantities, against closed forms and the same model written in that parameter."""

import pickle

import numpy as np
import pytest
from scipy import stats

import profilefc as pfc
from profilefc.core.dice import PlainDice
from profilefc.core.errors import InputError
from profilefc.core.parameters import Hypothesis

pytestmark = pytest.mark.filterwarnings("error::profilefc.ResultWarning")
ERRORS = np.array([1.0, 0.5])
TURN = np.linspace(0, 2 * np.pi, 20_001)
SHARES = np.linspace(0, 1, 20_001)
SIZES = np.outer([1, -1], np.geomspace(1e-4, 10, 40_001)).ravel()


def pair(observed=(1.0, 2.0), low=-10.0, unit=1.0):
    """Two Gaussian measurements, of a and of b."""
    parameters = [pfc.Parameter.bounded(name, low * unit, 10 * unit) for name in "ab"]
    return pfc.function_model(lambda a, b: np.array([a, b]) / unit, parameters, observed, ERRORS)


def counts(function, parameters):
    return pfc.function_model(function, parameters, [7, 3])


def interval(model, grid, **options):
    options = {"method": "wilks", "levels": ["1sigma"], "progress": False} | options
    return np.array(pfc.scan(model, grid, **options).intervals[options["levels"][0]], dtype=float)


@pytest.mark.parametrize(
    ("formula", "low", "value", "points"),
    [
        ("a + b", -10, 0.5, lambda c: (10 * SHARES - 5, c + 5 - 10 * SHARES)),
        ("a + b", 0, 0.0, lambda c: (c * SHARES, c * (1 - SHARES))),
        ("a + b", 0, 0.3, lambda c: (c * SHARES, c * (1 - SHARES))),
        ("a / b", -10, -3.0, lambda c: (c * SIZES, SIZES)),
        ("a * b", -10, 0.05, lambda c: (SIZES, c / SIZES)),
        ("a * b", -10, 0.0, lambda c: (np.r_[SIZES, 0 * SIZES], np.r_[0 * SIZES, SIZES])),
        ("a^2 + b^2", -10, 1.0, lambda c: (c * np.cos(TURN), c * np.sin(TURN))),
        ("hypot(a, b)", -10, 0.1, lambda c: (c * np.cos(TURN), c * np.sin(TURN))),
        (
            "max(a, b)",
            -10,
            1.0,
            lambda c: np.c_[[c + 0 * SHARES, c - 5 * SHARES], [c - 5 * SHARES, c + 0 * SHARES]],
        ),
        ("1 / a", 0, 1e6, lambda c: (1 / c + 0 * SHARES, 5 * SHARES)),
    ],
)
def test_each_toys_fit_is_the_lowest_point_that_meets_the_constraint(formula, low, value, points):
    model, hypothesis = (
        pfc.derived_model(pair(low=low), {"g": formula}),
        Hypothesis.of({"g": value}),
    )
    truth = model.fit_hard(model.observed, hypothesis, model.best_fit().values).values
    data = model.throw(truth, PlainDice(np.random.default_rng(1), 100), True)
    fits, curve = model.fit(data, hypothesis, truth[0]), np.transpose(points(value))
    least = [np.sum(((curve - seen) / ERRORS) ** 2, axis=1).min() for seen in data]
    assert fits.cost == pytest.approx(least, abs=1e-4) and not fits.failed.any()
    recomputed = [model.nearest(Hypothesis(), point)[-1] for point in fits.values]
    assert recomputed == pytest.approx(np.full(100, value), rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("value", [-1, 0, 0.5, 0.999, 1, (0, 1)])
def test_both_angles_of_a_sine_are_tried(value):
    angle, errors = pfc.Parameter.cyclic("d", 0, 2 * np.pi), np.array([0.5, 0.8])
    base = pfc.function_model(
        lambda d: np.array([np.sin(d), np.cos(d)]), [angle], [-0.6, 0.3], errors
    )
    model, hypothesis = (
        pfc.derived_model(base, {"s": lambda d: np.sin(d)}),
        Hypothesis.of({"s": value}),
    )
    truth = model.fit_hard(model.observed, hypothesis, model.start).values
    data = model.throw(truth, PlainDice(np.random.default_rng(1), 100), True)
    sines = np.linspace(*np.resize(value, 2), 20_001)
    curve = np.c_[np.tile(sines, 2), np.outer([1, -1], np.sqrt(1 - sines**2)).ravel()]
    least = [np.sum(((curve - seen) / errors) ** 2, axis=1).min() for seen in data]
    assert model.parameter("s").ranges == ((-1, 1),)
    assert model.fit(data, hypothesis, truth[0]).cost == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize("unit", [1.0, 1e-46, 1e10])
def test_a_sum_has_its_error_and_interval(unit):
    model = pfc.derived_model(pair(unit=unit), {"total": lambda a, b: a + b})
    error, fit = np.hypot(*ERRORS), pfc.fit(model, progress=False)
    assert fit.values["total"] / unit == pytest.approx(3, abs=1e-4)
    assert fit.errors["total"] / unit == pytest.approx(error, rel=1e-4)
    assert fit.correlation.loc["a", "total"] == pytest.approx(1 / error, rel=1e-4)
    assert interval(model, "total")[0] / unit == pytest.approx([3 - error, 3 + error], abs=5e-3)


def test_a_ratio_has_fiellers_interval_from_toys():
    model, toys = pfc.derived_model(pair((3.0, 2.0)), {"ratio": "a / b"}), 4000
    ends = np.sort(np.roots([2.0**2 - 0.5**2, -2 * 3.0 * 2.0, 3.0**2 - 1.0]))
    table = pfc.scan(
        model, {"ratio": (0.4, 3, 8)}, toys=toys, levels=["1sigma"], progress=False
    ).tables["intervals"]
    for end, side in zip(ends, ("low", "high"), strict=True):
        assert table[side].item() == pytest.approx(end, abs=4 * table[f"{side}_err"].item())


def test_a_total_of_counts_agrees_with_the_model_written_in_it_toy_by_toy():
    rates = [pfc.Parameter.bounded(name, 0, np.inf) for name in "ab"]
    derived = pfc.derived_model(
        counts(lambda a, b: np.array([a + 2, b + 3]), rates), {"total": "a + b"}
    )
    own = [pfc.Parameter.bounded("total", 0, np.inf), pfc.Parameter.bounded("share", 0, 1)]
    direct = counts(
        lambda total, share: np.array([total * share + 2, total * (1 - share) + 3]), own
    )
    first, second = (
        pfc.scan(model, {"total": (0, 12, 5)}, toys=500, refine=[], progress=False).table
        for model in (derived, direct)
    )
    assert first["lambda_data"].tolist() == pytest.approx(second["lambda_data"].tolist(), abs=1e-4)
    assert first["p"].tolist() == pytest.approx(second["p"].tolist(), abs=2 / 500)


def test_intervals_of_a_product_cover():
    model, count = pfc.derived_model(pair((2.0, 1.5)), {"product": "a * b"}), 400
    options = {"experiments": count, "toys": 199, "levels": [0.5, 0.9], "method": "profile"}
    table = pfc.coverage(model, "product", at={"a": 2, "b": 1.5}, progress=False, **options)
    for level, found in zip(
        [0.5, 0.9], table[table["method"] == "profile"]["coverage"], strict=True
    ):
        assert found == pytest.approx(level, abs=3.5 * np.sqrt(level * (1 - level) / count))


def test_a_half_life_whose_best_fit_is_infinite_gets_the_limit_of_its_rate():
    base = pfc.counting_model(observed=2, background=3.0)
    model = pfc.derived_model(base, {"half_life": "1e26 / signal"})
    assert pfc.best_fit(model)["value"]["half_life"] == np.inf
    options = {"method": "profile", "toys": "exact", "levels": ["90%"]}
    [[low, high]] = interval(model, {"half_life": {"scale": "log"}}, **options)
    assert 1e26 / low == pytest.approx(interval(base, "signal", **options)[0, 1], rel=5e-3)
    assert np.isnan(high)


def test_cls_of_a_cross_section_is_that_of_the_strength():
    base = pfc.counting_model(observed=4, background=3.0, background_error=0.5)
    model = pfc.derived_model(base, {"pb": "0.02 * signal"})
    limits = [
        interval(*each, statistic="cls", levels=["95%"])
        for each in ((model, "pb"), (base, "signal"))
    ]
    assert limits[0][0, 1] == pytest.approx(0.02 * limits[1][0, 1], rel=2e-3)


def test_two_quantities_at_once_and_one_made_of_another():
    model = pfc.derived_model(pair(), {"total": "a + b", "gap": "total - 2 * b"})
    row = pfc.hypothesis_test(model, {"total": 1, "gap": 1}, method="wilks", progress=False)
    assert row["lambda_data"] == pytest.approx(16, abs=1e-5)  # a = 1 and b = 0
    assert row["p"] == pytest.approx(stats.chi2.sf(16, 2), rel=1e-4)
    either = pfc.hypothesis_test(
        model, {"total": {"values": [0, 4]}}, method="wilks", progress=False
    )
    assert either["lambda_data"] == pytest.approx(1 / 1.25, abs=1e-5)


def test_a_held_quantity_leaves_the_errors_along_its_curve():
    base = pfc.function_model(lambda p: p * 1.0, pair().parameters, [0.0, 3.0], [1.0, 1.0])
    fit = pfc.fit(
        pfc.derived_model(base, {"radius": "hypot(a, b)"}), hold={"radius": 2}, progress=False
    )
    assert fit.values.tolist() == pytest.approx([0, 2, 2], abs=1e-3)
    assert fit.errors["a"] == pytest.approx(np.sqrt(2 / 3), rel=1e-3)


def test_an_unreachable_value_is_forbidden_and_no_failure():
    model = pfc.derived_model(pair(), {"total": "a + b"})
    row = pfc.hypothesis_test(model, {"total": 15, "a": 0}, toys=10, progress=False)
    assert (row["lambda_data"], row["p"], row["data_fit_failed"]) == (np.inf, 0, False)


def test_asimov_data_and_a_function_that_cannot_be_traced():
    model = pfc.derived_model(pair(), {"total": lambda a, b: float(str(a + b))})
    blind = pfc.asimov_model(model, {"total": 5})
    assert pfc.best_fit(blind)["value"]["total"] == pytest.approx(5, abs=1e-4)
    row = pfc.hypothesis_test(blind, {"total": 4}, method="wilks", progress=False)
    assert row["lambda_data"] == pytest.approx(1 / 1.25, abs=1e-4)


def test_it_is_a_value_and_can_be_sent_to_another_process():
    weights = np.array([1.0, 2.0])
    model = pfc.derived_model(
        pfc.counting_model(6, 1.0), {"g": lambda signal: weights.sum() * signal}
    )
    weights[:] = 0
    assert pfc.best_fit(model)["value"]["g"] == pytest.approx(15, abs=1e-3)
    written = pfc.derived_model(pfc.counting_model(6, 1.0), {"g": "3 * signal"})
    assert pickle.loads(pickle.dumps(written)).fingerprint == written.fingerprint


@pytest.mark.parametrize("method", ["a_priori", "conservative", "berger_boos"])
def test_other_methods_throw_their_toys_on_the_constraint(method):
    model, toys = pfc.derived_model(pair(low=-3), {"total": "a + b"}), 1000
    nuisances = (
        {"scan": {"a": {"start": -1, "stop": 2, "points": 2}}} if method != "a_priori" else {}
    )
    row = pfc.hypothesis_test(
        model, {"total": 1.5}, method=method, toys=toys, nuisances=nuisances, progress=False
    )
    p = stats.chi2.sf(1.5**2 / 1.25, 1)
    assert row["p"] == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / toys))


@pytest.mark.parametrize(
    ("quantities", "message"),
    [
        ({"a": "b"}, "a: the model has a parameter of that name"),
        ({"g": "a + c"}, "g: 'c' is not a parameter"),
        ({"g": lambda a, c: a + c}, "g: the function's argument 'c'"),
        ({"g": lambda x: 2 * x}, "g: the function returns 2 numbers"),
        ({"g": "3"}, "depends on no parameter"),
        ({"g": "log(-1 - a^2)"}, "not a finite number anywhere"),
        ({"g": "__import__('os').getcwd()"}, "no function '__import__'"),
        ({"g": "a.real"}, "not arithmetic"),
        ({"g": "a if b else 1"}, "not arithmetic"),
        ({"g": "a b"}, "not arithmetic"),
        ({"g": "sin(a, b)"}, "sin takes 1"),
        ({"g": "(" * 500 + "a" + ")" * 500}, "not arithmetic|too long"),
    ],
)
def test_mistakes_are_named(quantities, message):
    with pytest.raises(InputError, match=message):
        pfc.derived_model(pair(), quantities)


def test_priors_cannot_move_what_the_hypothesis_ties():
    model = pfc.derived_model(pair(), {"total": "a + b"})
    with pytest.raises(InputError, match="'a' would not meet total = 1"):
        pfc.hypothesis_test(model, {"total": 1}, method="highland_cousins")


@pytest.mark.parametrize("hypothesis", [{"share": 0.3}, {"share": 0.3, "total": 0}])
def test_a_share_of_no_signal_at_all_may_have_any_value(hypothesis):
    rates = [pfc.Parameter.bounded(name, 0, 50) for name in "ab"]
    base = counts(lambda a, b: np.array([a + 2, b + 3]), rates)
    model = pfc.derived_model(base, {"total": "a + b", "share": "a / total"})
    total = pfc.Parameter.bounded("total", 0, 50)
    direct = counts(lambda total: np.array([0.3 * total + 2, 0.7 * total + 3]), [total])
    data = direct.throw(np.ones((1, 1)), PlainDice(np.random.default_rng(0), 200), True)
    fits = model.fit(data, Hypothesis.of(hypothesis), np.array([0.3, 0.7, 1, 0.3]))
    wanted = direct.fit(data, Hypothesis.of(hypothesis).without(["share"]), np.ones(1))
    assert np.sum(wanted.values == 0) > 40 and not fits.failed.any()
    assert fits.cost == pytest.approx(wanted.cost, abs=1e-4)


@pytest.mark.parametrize("value", [0.0, 1e-6, 0.03])
def test_an_effective_mass_whose_terms_can_cancel(value):
    def masses(lightest):
        return np.sqrt(lightest**2 + np.array([0, 7.4e-5, 2.51e-3]))

    def effective(m, a, b):
        return abs(np.sum(shares * masses(m) * np.exp(1j * np.array([0, a, b]))))

    shares, phases = (
        np.array([0.678, 0.2998, 0.0222]),
        [pfc.Parameter.cyclic(n, 0, 2 * np.pi) for n in "ab"],
    )
    parameters = [pfc.Parameter.bounded("m", 0, 1), *phases]
    base = pfc.function_model(
        lambda m, a, b: masses(m).sum(keepdims=True), parameters, [0.15], [0.02]
    )
    row = pfc.hypothesis_test(
        pfc.derived_model(base, {"mee": effective}), {"mee": value}, method="wilks"
    )
    # Three vectors can add up to any length between these two.
    terms = shares * (each := masses(np.linspace(0, 0.1, 200_001)[:, None]))
    is_reached = (2 * terms.max(axis=1) - terms.sum(axis=1) <= value) & (value <= terms.sum(axis=1))
    least = np.min(((each.sum(axis=1)[is_reached] - 0.15) / 0.02) ** 2)
    assert row["lambda_data"] == pytest.approx(least, abs=2e-3) and not row["data_fit_failed"]


def test_a_ratio_without_a_limit_gets_a_range_that_ends_on_its_plateau():
    model = pfc.derived_model(pair((3.0, 1.0)), {"ratio": "a / b"})
    result = pfc.scan(model, "ratio", method="wilks", levels=["1sigma"], progress=False)
    assert abs(result.table["ratio"]).max() < 1e4
    ends = np.sort(np.roots([1 - 0.5**2, -2 * 3.0, 3.0**2 - 1]))
    assert result.intervals["1sigma"][0] == pytest.approx(ends, rel=2e-3)


def test_the_range_reaches_a_zero_at_the_end_of_a_slanted_crease():
    model = pfc.derived_model(pair(), {"gap": "hypot(30 * (a - b - 0.123), a + b - 1.7)"})
    assert model.parameter("gap").low == 0


def test_the_range_holds_every_digit_of_a_parameters_own():
    top = 4.780743219876123
    base = counts(lambda a: np.array([a + 2, 3]), [pfc.Parameter.bounded("a", 0, top)])
    assert pfc.derived_model(base, {"g": "2 * a"}).parameter("g").allows(2 * top)


def test_a_truth_that_contradicts_itself_is_refused():
    model = pfc.derived_model(pair(), {"total": "a + b"})
    with pytest.raises(
        InputError, match="no values of the parameters give a = 1, b = 1, total = 5"
    ):
        pfc.toy_study(model, at={"a": 1, "b": 1, "total": 5})


def test_a_joint_model_takes_a_parts_likelihood_and_says_what_it_leaves_out():
    joint = pfc.joint_model(pfc.derived_model(pair(), {"total": "a + b"}), pair())
    assert joint.names == ["a", "b"] and "being derived: total" in joint.remarks[-1]
