"""The significance to expect against a true value, beside closed forms and a loop over counts."""

import numpy as np
import pytest
from helpers import gaussian_model, hypothesis_test
from scipy import special, stats

import profilefc as pfc

SIGMAS = np.arange(-2, 3)
SHARES = special.ndtr(SIGMAS)


def sensitivity(model, hypothesis, at, **settings):
    return pfc.sensitivity(model, hypothesis, at, progress=False, **settings)


def column(result, name):
    return np.stack(result.table[name])


def assert_within_errors(result, wanted, floor=0.01):
    """A quantile that is cut off at zero has the error zero, or that of one side."""
    errors = np.where(wanted > 0.3, column(result, "expected_err"), 0.1)
    assert errors.max() < 0.25
    np.testing.assert_array_less(abs(result.bands.to_numpy() - wanted), 4 * errors + floor)


@pytest.mark.parametrize("method", ["profile", "wilks"])
def test_a_gaussian_signal_is_found_with_its_own_size_plus_or_minus_one(method):
    """Up to 9σ, which only weighted toys reach."""
    truths = np.array([0, 1.5, 3, 7])
    result = sensitivity(gaussian_model(0.3, low=0), {"mean": 0}, {"mean": truths}, method=method)
    assert result.table["one_sided"].all()
    assert not column(result, "expected_is_bound").any()
    assert_within_errors(result, np.maximum(truths[:, None] + SIGMAS, 0))
    np.testing.assert_allclose(result.table["significance_asimov"], truths, atol=1e-3)
    np.testing.assert_array_equal(
        result.table["median_significance_one_sided"], result.bands["median"]
    )


def test_a_departure_to_either_side_counts_unless_the_test_is_one_sided():
    model, truths = gaussian_model(5.0), np.array([-2.5, 0, 1])
    both = sensitivity(model, {"mean": 0}, {"mean": truths})
    assert_within_errors(both, stats.foldnorm.ppf(SHARES, abs(truths[:, None])))
    excess = sensitivity(model, {"mean": 0}, {"mean": truths}, one_sided=True)
    assert_within_errors(excess, np.maximum(truths[:, None] + SIGMAS, 0))
    np.testing.assert_allclose(excess.table["significance_asimov"], [0, 0, 1], atol=1e-3)


def test_the_errors_are_the_scatter_between_seeds():
    runs = [
        sensitivity(gaussian_model(0, low=0), {"mean": 0}, {"mean": [3]}, toys=500, seed=seed)
        for seed in range(30)
    ]
    scatter = np.std([run.bands.iloc[0] for run in runs], axis=0, ddof=1)
    quoted = np.mean([run.table["expected_err"][0] for run in runs], axis=0)
    np.testing.assert_allclose(scatter, quoted, rtol=0.45)  # 3.5 errors of a width from 30


def test_an_exact_sum_gives_poissons_tail_at_each_quantile_of_the_count():
    signals = np.array([2, 5.5, 12])
    result = sensitivity(
        pfc.counting_model(1, 3.2), {"signal": 0}, {"signal": signals}, toys="exact"
    )
    counts = stats.poisson.ppf(SHARES, 3.2 + signals[:, None])
    wanted = np.where(counts > 3.2, stats.poisson.sf(counts - 1, 3.2), 1.0)
    np.testing.assert_allclose(column(result, "expected_p"), wanted, rtol=1e-4)
    assert not column(result, "expected_err").any()


def ordering_model():
    """x measures sign × size, and y measures the size. The real data have a small one."""
    parameters = [pfc.Parameter.discrete("sign", [1, -1]), pfc.Parameter.bounded("size", 0, 5)]
    return pfc.function_model(
        lambda sign, size: np.array([sign * size, size]), parameters, [0.2, 0.2], errors=[1, 0.01]
    )


def ordering_model_without_asimov_data():
    """The same, with x recorded as its cube."""

    def cost(data, sign, size):
        return (np.cbrt(data[0]) - sign * size) ** 2 + ((data[1] - size) / 0.01) ** 2

    def throw(rng, sign, size):
        return np.array([rng.normal(sign * size) ** 3, rng.normal(size, 0.01)])

    return pfc.custom_model(cost, throw, ordering_model().parameters, np.array([0.008, 0.2]))


@pytest.mark.parametrize("make", [ordering_model, ordering_model_without_asimov_data])
def test_toys_are_thrown_where_each_truth_puts_them(make):
    """The wrong sign has p = Φ(−x − size). Toys at the real data's size would give far less."""
    sizes, settings = np.array([1.1, 1.3]), {"one_sided": True, "importance": False, "toys": 8000}
    result = sensitivity(make(), {"sign": -1}, {"sign": 1, "size": sizes}, **settings)
    for k in (1, 2):
        found, error = (column(result, key)[:, k] for key in ("expected", "expected_err"))
        np.testing.assert_array_less(abs(found - 2 * sizes - SIGMAS[k]), 4 * error)
    assert result.table["significance_asimov"].notna().all() == (make is ordering_model)


def test_a_loop_in_which_every_experiment_fits_its_own_background():
    """A count, and a sideband with twice its background. Each p is a sum over both counts."""
    signals, background, ratio = np.array([6.0, 12.0]), 8.0, 2.0
    n, m = np.mgrid[:70, :90]
    pooled = (n + m) / (1 + ratio)
    q = special.xlogy(n, n / (pooled + 1e-99)) + special.xlogy(m, m / (ratio * pooled + 1e-99))
    q = np.where(n * ratio > m, q, 0.0)

    def chances(mean, side):
        return stats.poisson.pmf(n, mean) * stats.poisson.pmf(m, side)

    under_null = {b: chances(b, ratio * b) for b in np.unique(pooled)}
    p = np.array(
        [under_null[b][q >= own - 1e-9].sum() for own, b in zip(q.flat, pooled.flat, strict=True)]
    )
    sigmas = np.maximum(-special.ndtri(np.minimum(p, 0.5)), 0)
    wanted = [
        np.quantile(
            sigmas,
            SHARES,
            weights=chances(s + background, ratio * background).ravel(),
            method="inverted_cdf",
        )
        for s in signals
    ]
    parameters = [pfc.Parameter.bounded("s", 0, 80), pfc.Parameter.bounded("b", 0.01, 80)]
    model = pfc.function_model(lambda s, b: np.array([s + b, ratio * b]), parameters, [1, 3])
    result = sensitivity(model, {"s": 0}, {"s": signals, "b": background}, experiments=4000)
    assert_within_errors(result, np.array(wanted))


def test_either_of_two_values_is_rejected_by_the_distance_to_the_nearer():
    truths = np.array([0, 2.5, 5, 7.5, 10])
    result = sensitivity(gaussian_model(1.0), {"mean": {"values": [0, 10]}}, {"mean": truths})
    x = truths[:, None] + stats.norm.ppf(np.arange(0.5, 20_000) / 20_000)
    assert_within_errors(result, np.quantile(np.minimum(abs(x), abs(x - 10)), SHARES, axis=1).T)


def test_what_no_toy_reaches_is_a_bound_everywhere():
    with pytest.warns(pfc.ResultWarning, match="at 1 values no toy reached the median"):
        result = sensitivity(
            gaussian_model(0, low=0), {"mean": 0}, {"mean": [0.2, 8]}, toys=1000, importance=False
        )
    assert column(result, "expected_is_bound").tolist() == [[False] * 5, [True] * 5]
    assert np.isnan(result.table["expected_err"][1]).all()
    np.testing.assert_allclose(result.bands.loc[8], -special.ndtri(1e-3))
    assert repr(result).count("over 3.09") == 5
    [marks] = [line for line in result.plot().axes[0].lines if line.get_label() == "Lower bound"]
    assert set(marks.get_xdata()) == {8}


def test_events_that_the_hypothesis_forbids_give_a_bound():
    asked = pfc.counting_model(0), {"signal": 0}, {"signal": [0.3, 6]}
    with pytest.warns(pfc.ResultWarning, match="at 2 values .* hypothesis predicts none"):
        sensitivity(*asked, method="wilks")
    result = sensitivity(*asked, toys="exact")
    assert result.table["significance_asimov"].isna().all()
    assert column(result, "expected_is_bound")[:, 2].tolist() == [False, True]
    assert result.bands["median"][0.3] == 0


def test_each_row_has_its_whole_truth_and_a_jump_in_it_is_warned_of():
    parameters = [pfc.Parameter.discrete("sign", [1, -1]), pfc.Parameter.bounded("a", -5, 5)]
    model = pfc.function_model(
        lambda sign, a: np.array([sign * a, a]), parameters, [1.0, 0.0], errors=[1, 1]
    )
    with pytest.warns(pfc.ResultWarning, match="true sign is fitted to the data.*under `at`"):
        result = sensitivity(model, {"a": 0}, {"a": (-2, 2, 2)}, method="wilks")
    assert result.table[["truth:a", "truth:sign"]].to_numpy().tolist() == [[-2, -1], [2, 1]]


def test_experiments_that_hold_their_auxiliary_measurements_are_warned_of():
    parameters = [pfc.Parameter.bounded("s", -50, 50), pfc.Parameter.constrained("b", 0, 3)]
    model = pfc.function_model(lambda s, b: np.array([s + b]), parameters, [0.0], errors=[1])
    at = {"s": [10], "b": 0}
    with pytest.warns(pfc.ResultWarning, match="auxiliary: thrown"):
        sensitivity(model, {"s": 0}, at, method="wilks")
    result = sensitivity(model, {"s": 0}, at, method="wilks", nuisances={"auxiliary": "thrown"})
    assert_within_errors(result, stats.foldnorm.ppf(SHARES, 10**0.5)[None])


@pytest.mark.parametrize(
    ("at", "settings", "message"),
    [
        ({"size": 1}, {}, "exactly one parameter a list"),
        ({"size": [1, 2], "sign": [1, -1]}, {}, "size and sign have several"),
        ({"size": [1, 7]}, {}, "at: size = 7 is outside its bounds"),
        ({"siz": [1, 2]}, {}, "Did you mean 'size'"),
        ({"size": [1, 1]}, {}, "listed twice"),
        ({"size": (1, 2)}, {}, r"at.size: expected \(start, stop, points\)"),
        ({"size": [1]}, {"hold": {"size": 1}}, "both held and asked about"),
        ({"size": [1]}, {"experiments": 20}, "experiments: should be greater than or equal to 100"),
    ],
)
def test_a_bad_truth_is_refused(at, settings, message):
    with pytest.raises(pfc.InputError, match=message):
        sensitivity(ordering_model(), {"sign": -1}, at, **settings)


def test_a_truth_with_a_negative_prediction_is_refused():
    model = pfc.function_model(
        lambda s: np.array([s + 2]), [pfc.Parameter.bounded("s", -9, 9)], [3]
    )
    with pytest.raises(pfc.InputError, match="negative or not finite at s = -5"):
        sensitivity(model, {"s": 0}, {"s": [-5, 5]})


def test_a_test_with_several_truths_points_here():
    with pytest.raises(pfc.InputError, match="sensitivities"):
        hypothesis_test(gaussian_model(0), {"mean": 0}, expected={"at": {"mean": [1, 2]}})


def test_a_second_result_on_the_same_axes_hides_nothing_of_the_first():
    first, second = (
        sensitivity(ordering_model(), {"sign": -1}, {"sign": sign, "size": [1, 3]}, method="wilks")
        for sign in (1, -1)
    )
    [axes] = first.plot().axes
    top, bands = axes.get_ylim()[1], len(axes.collections)
    second.plot(ax=axes, name="second")
    assert (axes.get_ylim()[1], len(axes.collections)) == (top, bands)
    assert axes.get_title() == "Rejecting sign = -1"
