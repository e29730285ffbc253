import numpy as np
import pytest
from exact import OpaqueGaussian
from helpers import gaussian_model, hypothesis_test, scan
from scipy import stats

import profilefc as pfc
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.ensemble import Ensemble
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import Source, ToySet, throw
from profilefc.core.parameters import Hypothesis


@pytest.mark.parametrize(("low", "sides"), [(-np.inf, 2), (0, 1)])
def test_five_sigma_matches_the_closed_form_and_errors_match_the_spread(low, sides):
    model, truth = gaussian_model(5.0, low), sides * stats.norm.sf(5)
    rows = [
        hypothesis_test(model, {"mean": 0}, importance=True, toys=4000, seed=s) for s in range(60)
    ]
    pulls = np.array([(row["p"] - truth) / row["p_err"] for row in rows])
    assert abs(pulls.mean()) < 3.5 / 60**0.5
    assert pulls.std(ddof=1) == pytest.approx(1, abs=3.5 / 120**0.5)
    assert max(row["p_err"] / truth for row in rows) < 0.1


@pytest.mark.parametrize(("observed", "background"), [(17, 3.0), (4, 0.02), (600, 480.0)])
def test_a_poisson_discovery_matches_the_exact_tail(observed, background):
    row = hypothesis_test(
        pfc.counting_model(observed, background), {"signal": 0}, importance=True, toys=5000
    )
    assert row["p"] == pytest.approx(
        stats.poisson.sf(observed - 1, background), abs=4 * row["p_err"]
    )
    assert row["p_err"] < 0.1 * row["p"]


def test_it_works_with_thrown_nuisances():
    model, settings = (
        pfc.counting_model(13, 4, 1),
        {"method": "highland_cousins", "nuisances": {"auxiliary": "thrown"}},
    )
    plain = hypothesis_test(model, {"signal": 0}, toys=200_000, **settings)
    tilted = hypothesis_test(model, {"signal": 0}, toys=10_000, importance=True, seed=2, **settings)
    assert tilted["p"] == pytest.approx(
        plain["p"], abs=4 * np.hypot(plain["p_err"], tilted["p_err"])
    )


def test_a_small_effective_sample_is_warned_of():
    with pytest.warns(pfc.ResultWarning, match="effective sample size"):
        hypothesis_test(gaussian_model(5.0), {"mean": 0}, importance=True, toys=30)


def test_on_nova_it_agrees_with_plain_toys_and_saves_fiftyfold(simulated):
    point = simulated.start.copy()
    point[2] = 1.5

    def ensemble(count, reach):
        statistic = Statistic(Hypothesis.of({"dcp": 1.5, "dm32": (0, 9)}))
        toys = ToySet(statistic, Source(tuple(point)), Stream(1, f"{reach}"), count, reach=reach)
        return Ensemble.of(throw(simulated, toys, 0, count), simulated.precision)

    plain, tilted = ensemble(40_000, None), ensemble(10_000, 16.0)
    for sigma in (2, 3):
        a, b = plain.p_value(sigma**2), tilted.p_value(sigma**2)
        assert a.p == pytest.approx(b.p, abs=3.5 * np.hypot(a.error, b.error))
    far = tilted.p_value(16.0)
    assert far.error < 0.1 * far.p
    assert (1 - far.p) / (0.1**2 * far.p) > 50 * 10_000


def test_a_scan_switches_to_weights_where_plain_toys_run_out():
    grid, settings = {"mean": (1, 5, 5)}, {"importance": "auto", "levels": "4.5sigma", "refine": []}
    with pytest.warns(pfc.ResultWarning, match="past mean = 1"):
        result = scan(gaussian_model(0.0), grid, **settings)
    table, [row] = result.table, result.tables["intervals"].itertuples()
    assert table["effective_toys"].notna().tolist() == [False, False, True, True, True]
    assert (np.abs(table["p"] - 2 * stats.norm.sf(table["mean"])) < 4 * table["p_err"]).all()
    assert (table["p_err"] < 0.15 * table["p"]).all()
    assert result.tables["curves"]["measured"].all()
    assert row.high == pytest.approx(4.5, abs=4 * row.high_err)


def test_a_model_without_weights_keeps_plain_toys_and_says_so():
    with pytest.warns(pfc.ResultWarning, match="no importance sampling, so p is only a bound"):
        table = scan(OpaqueGaussian(0.0), {"mean": (0, 4.4, 3)}, importance="auto", toys=500).table
    assert table["p_is_bound"].tolist() == [False, False, True]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_every_place_of_a_line_is_reached(seed):
    places, seen = np.arange(40), 5.0 * (np.arange(40) == 17)
    parameters = [pfc.Parameter.bounded("height", 0, 20), pfc.Parameter.discrete("place", places)]
    model = pfc.function_model(
        lambda height, place: height * (places == place), parameters, seen, np.ones(40)
    )
    row = pfc.hypothesis_test(model, {"height": 0}, toys=3000, importance=True, seed=seed)
    assert row["p_err"] < 0.1 * row["p"]
    assert row["p"] == pytest.approx(1 - stats.norm.cdf(5) ** 40, abs=4 * row["p_err"])
