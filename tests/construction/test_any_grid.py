"""Neither the grid, nor the units, nor the toys' noise may decide an interval."""

import numpy as np
import pytest
from exact import OpaqueGaussian, gaussian_upper_end, poisson_cls_limit, poisson_interval, poisson_p
from helpers import gaussian_model, scan
from scipy import special

import profilefc as pfc
from profilefc.fitting.binned import Bin
from profilefc.models.stack.model import Sample, stack_model
from profilefc.questions.curve.edges import edge_in
from profilefc.questions.curve.readings import ReadableCurve, Reading

pytestmark = pytest.mark.filterwarnings("error::profilefc.ResultWarning")


def random_count(seed):
    """A count whose signal is in random units, and a grid that may be coarse, wide or missing."""
    rng = np.random.default_rng(seed)
    b, unit = round(10 ** rng.uniform(-1.5, 1.5), 2), 10.0 ** rng.integers(-30, 30)
    n = rng.poisson(rng.choice([b / 3, b, b + 6]))
    samples = [Sample(0, np.array([1 / unit]), factors=[("s",)]), Sample(0, np.array([b]))]
    parameter = pfc.Parameter.bounded("s", 0, np.inf, start=unit)
    model = stack_model([parameter], samples, [Bin("", "n", 0, 1)], np.array([float(n)]))
    stop, points = (n + 5 * n**0.5 + 8) * 10 ** rng.uniform(0, 4) * unit, int(rng.integers(2, 15))
    grids = ["s", {"s": (0, stop, points)}, {"s": (unit / 20, stop, points, "log")}]
    return model, grids[seed % 3], n, b, unit


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(s, marks=pytest.mark.exhaustive) for s in range(3, 90))]
)
def test_counting_intervals_and_limits_match_exact_sums(seed):
    model, grid, n, b, unit = random_count(seed)
    pieces = scan(model, grid, toys="exact", levels="90%").intervals["90%"]
    ends = np.array([pieces[0][0], pieces[-1][1]]) / unit
    assert ends == pytest.approx(poisson_interval(n, b, 0.1), abs=0.03)
    limit, cls = poisson_cls_limit(n, b), {"statistic": "cls", "levels": "95%", "refine": "95%"}
    [exact] = scan(model, grid, toys="exact", **cls).intervals["95%"]
    assert exact == (0, pytest.approx(limit * unit, rel=1e-4, abs=0))

    [row] = scan(model, grid, toys=3000, **cls).tables["intervals"].itertuples()
    assert row.high / unit == pytest.approx(limit, abs=4 * row.high_err / unit)
    # p is a sawtooth, so an edge is right if the exact p comes to the level within its error.
    last = scan(model, grid, toys=3000, levels="90%", refine="90%").tables["intervals"].iloc[-1]
    nearby = (last["high"] + np.linspace(-4, 4, 200) * last["high_err"]) / unit
    p, error = poisson_p(n, b, nearby[nearby > 0]), (0.09 / 3000) ** 0.5
    assert p.min() - 3 * error < 0.1 < p.max() + 3 * error


def test_noise_on_a_fine_grid_leaves_one_piece_with_honest_errors():
    pulls = []
    for seed in range(20):
        settings = {"toys": 200, "levels": "90%", "refine": "90%", "seed": seed}
        result = scan(OpaqueGaussian(8.0), {"mean": (5.7, 10.3, 81)}, **settings)
        [row] = result.tables["intervals"].itertuples()
        pulls += [(8 - 1.645 - row.low) / row.low_err, (row.high - 8 - 1.645) / row.high_err]
    assert abs(np.mean(pulls)) < 3.5 / 40**0.5
    assert np.std(pulls) == pytest.approx(1, abs=3.5 / 80**0.5)


def test_few_toys_on_a_narrow_grid_give_honest_errors():
    """Noise can make such a cell look steep, which must not shrink the edge's error."""
    rng, toys, pulls = np.random.default_rng(1), 100, []
    for _ in range(500):
        sigmas = np.linspace(1.45, 1.85, 5) + rng.uniform(-0.05, 0.05)
        shares = rng.binomial(toys, 2 * special.ndtr(-sigmas)).clip(1) / toys
        knots = [
            Reading(x, p, (p * (1 - p) / toys) ** 0.5) for x, p in zip(sigmas, shares, strict=True)
        ]
        if 0 <= (cell := max(np.flatnonzero(shares > 0.1), default=-1)) < 4:
            curve = ReadableCurve(knots, None, lambda x: None, lambda x: x)
            edge = edge_in(curve, knots, cell, 0.1, refine=False)
            pulls.append((edge.x - 1.645) / edge.error)
    assert np.std(pulls) < 1 + 3.5 / (2 * len(pulls)) ** 0.5


@pytest.mark.parametrize("grid", [(-9, 10, 4), (-1e4, 1.1e4, 6), (-4, 4, 2), {}])
def test_two_equal_minima_both_give_their_piece(grid):
    parameters = [pfc.Parameter.bounded("a", -2e4, 2e4, seeds=[-1, 1])]
    model = pfc.function_model(lambda a: [a * a], parameters, [9], [0.1])
    pieces = scan(model, {"a": grid}, method="wilks", levels="1sigma").intervals["1sigma"]
    edges = np.sqrt([8.9, 9.1])
    np.testing.assert_allclose(pieces, [-edges[::-1], edges], rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-45, 1.0, 1e26])
@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_range_is_found_at_any_scale(unit, scale):
    result = scan(OpaqueGaussian(0.5, unit), {"mean": {"scale": scale}}, levels="90%", refine="90%")
    [row] = result.tables["intervals"].itertuples()
    assert (row.low, row.low_kind) == (0, "bound")
    assert row.high == pytest.approx(
        gaussian_upper_end(0.5, 0.1) * unit, abs=4 * row.high_err, rel=0
    )
    assert 4 < result.table["mean"].max() / unit < 6
    assert result.plot().axes[0].get_xscale() == scale


def test_a_found_range_grows_until_it_holds_the_level():
    result = scan(gaussian_model(3.0), "mean", method="wilks", levels="6sigma")
    np.testing.assert_allclose(result.intervals["6sigma"], [(-3, 9)], atol=1e-4)


def test_a_parameter_that_the_data_do_not_bound_has_an_open_end():
    lifetime = [pfc.Parameter.bounded("t", 1e-3, np.inf)]
    model = pfc.function_model(lambda t: [3 + 10 / t], lifetime, [4])
    with pytest.warns(pfc.ResultWarning, match="beyond the scanned range"):
        [(low, high)] = scan(model, "t", method="wilks", levels="1sigma").intervals["1sigma"]
    assert high is None
    assert 2 * (3 + 10 / low - 4 - 4 * np.log((3 + 10 / low) / 4)) == pytest.approx(1, abs=1e-4)


def test_a_wide_grid_does_not_inflate_an_edges_error():
    model = pfc.counting_model(observed=0, background=0.5)
    result = scan(model, {"signal": (0, 1e4, 11)}, toys=5000, levels="90%", refine="90%", seed=2)
    [row] = result.tables["intervals"].itertuples()
    assert row.high_err < 0.12  # over 24 seeds, the edge spreads by 0.05
    assert row.high == pytest.approx(1.9346, abs=3 * row.high_err)  # by an exact sum
