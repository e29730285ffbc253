"""Grids of signals, against closed forms and pyhf."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pyhf
import pytest
from matplotlib.path import Path
from scipy import optimize, stats

import profilefc as pfc
from profilefc.fitting.binned import Bin, BinnedModel
from profilefc.models.stack.model import Sample, stack_model
from profilefc.questions.exclusion.mesh import Mesh
from profilefc.support import bundle

pytestmark = pytest.mark.filterwarnings("error::profilefc.ResultWarning")
BAND, LEVEL = np.arange(-2, 3), stats.norm.isf(0.025)
LINES = ["-2sigma", "-1sigma", "expected", "+1sigma", "+2sigma"]


def one_bin(signal, observed=0.0, background=0.0, gaussian=True, top=np.inf, name="mu"):
    samples = [Sample(0, np.array([signal]), factors=[(name,)]), Sample(0, np.array([background]))]
    parameters, errors = [pfc.Parameter.bounded(name, 0, top, 1)], np.ones(1) if gaussian else None
    return stack_model(parameters, samples, [Bin("", "x", 0, 1)], np.array([observed]), errors)


def exclusion(models, *arguments, **options):
    options = {"progress": False, "method": "wilks"} | options
    return pfc.exclusion(models, "mu", *arguments, **options)


def line(table, name="observed", method="wilks"):
    return table[(table["line"] == name) & (table["method"] == method)]


def gaussian_limit(x, alpha=0.05):
    """In units of the error, for a measured value x."""
    return x + stats.norm.isf(alpha * stats.norm.cdf(x))


def test_cls_and_the_limits_of_a_gaussian_measurement():
    signals, x = {100: 40.0, 200: 3.0, 350: 1.5, 500: 0.02}, 0.6
    models = {mass: one_bin(s, x) for mass, s in signals.items()}
    grid = exclusion(models, "mass", levels=["95%", "90%"], cross_sections={100: 8, 500: 0.5})
    s, table = np.array(list(signals.values())), grid.table
    assert table["cls"][1:3].tolist() == pytest.approx(
        stats.norm.cdf(x - s[1:3]) / stats.norm.cdf(x)
    )
    assert table["excluded"].tolist() == [True, True, False, False]
    assert set(table["source"]) == {"asymptotic"}
    for level, alpha in (("95%", 0.05), ("90%", 0.1)):
        rows = grid.limits[grid.limits["level"] == level]
        assert rows["limit"].tolist() == pytest.approx(gaussian_limit(x, alpha) / s, rel=2e-3)
        wanted = gaussian_limit(BAND, alpha) / s[:, None]
        assert np.stack(rows["limit_expected"]) == pytest.approx(wanted, rel=2e-3)
    predicted = 8 * 0.5 ** ((table["mass"] - 100) / 100)
    assert table["limit_pb"].tolist() == pytest.approx(predicted * table["limit"])


def test_a_plane_is_interpolated_exactly_on_scattered_points_in_any_order_and_units(rng):
    """With the data at zero, the significance of CLs is the signal itself."""
    points = np.vstack([rng.random((20, 2)), [[0, 0], [1, 0], [0, 1], [1, 1]]])
    models = [one_bin(4.2 - 3 * x - y) for x, y in points]
    grid = exclusion(dict(zip(map(tuple, points), models, strict=True)))
    for name in ("observed", "expected"):
        found = line(grid.contours, name)
        assert (4.2 - 3 * found["x"] - found["y"]).tolist() == pytest.approx([LEVEL] * len(found))
        assert found["is_open"].tolist() == [True, *[False] * (len(found) - 2), True]
    low, high = (row for _, row in line(grid.ranges).iterrows())
    assert (low["y"], low["low"], low["low_is_open"], low["high_is_open"]) == (0, 0, True, False)
    assert [low["high"], high["high"]] == pytest.approx([(4.2 - LEVEL) / 3, (3.2 - LEVEL) / 3])

    scaled = [(x * 1e-40, y * 1e9) for x, y in points]
    other = exclusion(dict(list(zip(scaled, models, strict=True))[::-1])).contours
    assert (other[["x", "y"]] / [1e-40, 1e9]).to_numpy() == pytest.approx(
        grid.contours[["x", "y"]].to_numpy()
    )


def test_a_logarithmic_axis_is_interpolated_in_its_logarithm():
    grid = exclusion({10.0**k: one_bin(1.0 + k) for k in range(3)}, log="x")
    assert line(grid.ranges)[["low", "high"]].iloc[0].tolist() == pytest.approx(
        [10 ** (LEVEL - 1), 100]
    )


def test_an_island_is_closed_and_its_hole_is_not_excluded():
    steps = np.linspace(-3, 3, 25)
    points = np.array([(x, y) for x in steps for y in steps])
    values = 0.6 - abs(np.hypot(*points.T) - 1.7)
    mesh = Mesh(points, [False, False], values)
    rings = [np.array([spot.position for spot in ring]) for ring in mesh.rings(values)]
    area = sum(np.sum(r[:-1, 0] * r[1:, 1] - r[1:, 0] * r[:-1, 1]) / 2 for r in rings)
    assert len(rings) == 2 and area == pytest.approx(np.pi * (2.3**2 - 1.1**2), rel=0.01)
    for spots in mesh.lines(values):
        assert (spots[0].position == spots[-1].position).all()
        assert not any(spot.is_open for spot in spots)


@pytest.mark.parametrize("seed", range(12))
def test_each_point_lies_on_its_own_side_of_the_lines(seed):
    """On lattices with gaps and a diagonal edge, where triangles are the most degenerate."""
    rng = np.random.default_rng(seed)
    lattice = [(0.1 * x, 0.3 * y) for x in range(9) for y in range(x + 1) if rng.random() < 0.7]
    points, values = np.array(lattice), rng.normal(size=len(lattice))
    mesh = Mesh(points, [False, False], rng.random(len(points)))
    assert {k for triangle in mesh.triangles for k in triangle} == set(range(len(points)))
    [outline] = mesh.rings(np.ones(len(points)))
    rings = [Path([spot.position for spot in ring]) for ring in mesh.rings(values)]
    for triangle in mesh.triangles:
        for corner in triangle:
            probe = points[corner] + 1e-5 * (points[triangle].mean(axis=0) - points[corner])
            assert sum(ring.contains_point(probe) for ring in rings) % 2 == (values[corner] > 0)
    assert len(outline) > 3


def test_points_on_one_line_give_ranges_and_every_figure():
    for points in ([(200, 80), (240, 80)], [(80, 200), (80, 240)], [(1, 200), (2, 240)]):
        grid = exclusion(dict(zip(points, [one_bin(3.0), one_bin(1.0)], strict=True)), ["a", "b"])
        wanted = np.array(points[0]) + (3 - LEVEL) / 2 * np.diff(points, axis=0)[0]
        assert line(grid.contours)[["a", "b"]].iloc[1].tolist() == pytest.approx(wanted)
        assert "(the grid's edge)" in repr(grid)
        assert grid.plot().axes and grid.plot(kind="upper_limits").axes


@pytest.mark.parametrize(("signal", "words"), [(9.0, "the whole grid is"), (0.1, "nothing is")])
def test_without_a_contour_the_result_says_why(signal, words):
    grid = exclusion(dict.fromkeys([(0, 0), (0, 1), (1, 0)], one_bin(signal)))
    assert grid.contours.empty and f"{words} excluded" in repr(grid)
    assert grid.plot().axes


def poisson_cls(signal, observed, background):
    return stats.poisson.cdf(observed, signal + background) / stats.poisson.cdf(
        observed, background
    )


def counts(signals, observed, background):
    return {k: one_bin(s, observed, background, gaussian=False) for k, s in enumerate(signals)}


def test_exact_sums_and_toys_give_the_poisson_cls_and_toys_go_only_near_contours():
    signals = np.array([60, 40, 12, 8, 6, 5, 4, 3, 2, 1, 0.5, 0.2])
    models, wanted = counts(signals, 2, 1.8), poisson_cls(signals, 2, 1.8)
    exact = exclusion(models, method="profile", toys="exact").table
    assert exact["cls"][2:-1].tolist() == pytest.approx(wanted[2:-1], rel=1e-4)
    grid = exclusion(models, method="profile", toys=4000)
    table, thrown = grid.table, grid.table["source"] == "toys"
    assert thrown.tolist() == [False, False, *[True] * 8, False, False]
    assert (table["cls"] == table["cls_asymptotic"])[~thrown].all()
    assert (abs(table["cls"] - wanted) < 4 * table["cls_err"])[thrown].all()
    truth = optimize.brentq(lambda s: poisson_cls(s, 2, 1.8) - 0.05, 1, 10)
    [end] = line(grid.ranges, method="profile").to_dict("records")
    assert end["source"] == "mixed" and 0 < end["high_err"] < 0.2
    assert end["high"] == pytest.approx(
        np.interp(-truth, -signals, range(12)), abs=4 * end["high_err"]
    )
    assert grid.plot().axes


def test_toys_follow_a_contour_that_they_have_moved():
    """With no event and no background the formulas exclude 1.9 events, and the truth is 3."""
    signals = np.r_[30, 20, np.arange(4.4, 1.5, -0.2)]
    grid = exclusion(counts(signals, 0, 1e-3), method="profile", toys=3000, toys_at="observed")
    ends = {m: line(grid.contours, method=m).iloc[1] for m in ("profile", "wilks")}
    found = {m: np.interp(end["x"], range(len(signals)), signals) for m, end in ends.items()}
    assert found["wilks"] == pytest.approx(1.92, abs=0.02)
    assert found["profile"] == pytest.approx(np.log(20), abs=0.3)
    assert ends["profile"]["source"] == "toys"
    assert set(line(grid.contours, "expected", "profile")["source"]) == {"asymptotic"}


def test_bands_from_toys_agree_with_the_formulas_and_a_line_without_enough_says_so():
    models = {k: one_bin(4.5 - 0.4 * k, 0.3) for k in range(11)}
    grid = exclusion(models, method="profile", toys=2000)
    for name, sigma in zip(LINES, BAND, strict=True):
        [end] = line(grid.ranges, name, "profile").to_dict("records")
        assert (end["source"] == "asymptotic") == (name == "-2sigma")
        room = 0.05 + 4 * np.nan_to_num(end["high_err"])
        assert end["high"] == pytest.approx((4.5 - gaussian_limit(sigma)) / 0.4, abs=room)


def test_the_stated_error_of_an_end_is_its_scatter():
    models = {k: one_bin(2.6 - 0.5 * k) for k in range(3)}
    options = {"method": "profile", "toys": 1000, "toys_at": "observed"}
    found = (exclusion(models, seed=seed, **options).ranges for seed in range(30))
    ends = pd.concat(line(each, method="profile") for each in found)
    assert ends["high"].std() == pytest.approx(ends["high_err"].mean(), rel=4 / np.sqrt(2 * 29))


def test_the_starter_agrees_with_pyhf():
    workspace = json.loads((bundle.EXAMPLES / "grid_workspace.json").read_text())
    patches = json.loads((bundle.EXAMPLES / "grid_patchset.json").read_text())["patches"][8::11]
    section = {"kind": "histfactory", "workspace": workspace}
    models = {k: pfc.make_model(section | {"patch": p["patch"]}) for k, p in enumerate(patches)}
    for patch, (_, row) in zip(patches, exclusion(models).table.iterrows(), strict=True):
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            model = (theirs := pyhf.Workspace(workspace)).model(patches=[patch["patch"]])
        data = theirs.data(model)
        observed, band = pyhf.infer.hypotest(1.0, data, model, return_expected_set=True)
        assert [row["cls"], *row["cls_expected"]] == pytest.approx(np.r_[observed, band], rel=2e-3)
        assert pyhf.infer.hypotest(row["limit"], data, model) == pytest.approx(0.05, rel=0.01)


def test_the_limit_of_a_signal_that_rises_and_falls_is_the_lowest_excluded():
    def peaked(mu):
        return [100 * mu * np.exp(-10 * mu)]

    model = pfc.function_model(peaked, [pfc.Parameter.bounded("mu", 0, 5)], [0.0], [1.0])
    [row] = exclusion({1: model}).table.to_dict("records")
    assert not row["excluded"]
    assert row["limit"] == pytest.approx(
        optimize.brentq(lambda mu: peaked(mu)[0] - LEVEL, 0, 0.1), rel=2e-3
    )


def test_two_minima_that_tie_at_one_point_are_named():
    def two_sides(mu, side):
        return np.stack([5 * (1 - mu) * (side + 1) - 1.5 * side, side**2])

    parameters = [pfc.Parameter.bounded("mu", 0, 50), pfc.Parameter.bounded("side", -2, 2)]
    models = {1: one_bin(2.0), 2: pfc.function_model(two_sides, parameters, [0.01, 1], [1, 0.02])}
    with pytest.warns(pfc.ResultWarning) as caught:
        exclusion(models, method="profile", toys=2000, toys_at="grid")
    assert any(re.search("at x = 2: .* two minima", str(each.message)) for each in caught)


def test_what_is_held_is_found_in_each_model():
    def counted(signal, **errors):
        modifiers = [
            {"name": name, "type": "normsys", "data": {"lo": 1 - size, "hi": 1 + size}}
            for name, size in errors.items()
        ]
        strength = {"name": "mu", "type": "normfactor"}
        samples = [
            {"name": "s", "data": [signal], "modifiers": [strength]},
            {"name": "b", "data": [20.0], "modifiers": modifiers},
        ]
        workspace = {
            "channels": [{"name": "c", "samples": samples}],
            "observations": [{"name": "c", "data": [22]}],
            "measurements": [{"name": "m", "config": {"poi": "mu", "parameters": []}}],
        }
        return pfc.make_model({"kind": "histfactory", "workspace": workspace})

    plain = exclusion({1: counted(15.0), 2: counted(9.0)}).table["cls"].tolist()
    models = {1: counted(15.0, a=0.2), 2: counted(9.0, b=0.2, c=0.1)}
    for value in (0, "best_fit"):  # the signal takes up the excess, so nothing is pulled
        held = exclusion(models, hold={"constrained": value}).table["cls"]
        assert held.tolist() == pytest.approx(plain, rel=2e-3)
    assert (exclusion(models).table["cls"] > 1.1 * held).all()


def test_a_limit_beyond_the_bound_and_a_failed_fit_keep_their_rows_and_are_named(monkeypatch):
    models = {1: one_bin(3.0), 2: one_bin(2.0), 3: one_bin(0.01, top=10), 4: one_bin(0.0)}
    models[5] = one_bin(1.0, top=3)

    def failing(*arguments):
        fits = BinnedModel.fit_hard(models[2], *arguments)
        return fits._replace(failed=np.ones(1, dtype=bool))

    monkeypatch.setattr(models[2], "fit_hard", failing)
    with pytest.warns(pfc.ResultWarning) as caught:
        grid = exclusion(models)
    said = "\n".join(str(each.message) for each in caught)
    assert "at 2 a fit did not converge" in said
    assert re.search(r"at 3, 4 these limits .*: observed, -2sigma", said)
    assert re.search(r"at 5 these limits .*: \+2sigma\. ", said)
    assert grid.table["data_fit_failed"].tolist() == [False, True, False, False, False]
    assert grid.table["limit"].isna().tolist() == [False, False, True, True, False]
    assert "Fit failed" in [text.get_text() for text in grid.plot().legends[0].get_texts()]


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ({}, {}, "expected {point: model}"),
        ({"light": 1}, {}, "a point"),
        ({1: 1, (1, 2): 1}, {}, "should be the values of x"),
        ({(1, 2, 3): 1}, {}, "should be the values of x and y"),
        ({np.nan: 1}, {}, "finite"),
        ({1: 1, (1.0,): 1}, {}, "x = 1 is listed twice"),
        ({1: 1}, {"axes": "limit"}, "Rename that axis"),
        ({0: 1}, {"log": "x"}, "must be above zero"),
        ({1: 1, 5: 1}, {"cross_sections": {1: 2.0, 4: 1.0}}, "there is none for x = 5"),
        ({1: 1}, {"cross_sections": {1: -2.0}}, "greater than 0"),
        ({1: 1, 2: "r", 3: 1, 4: "r"}, {}, "x = 2: parameter: the model has no(.*\n).*x = 4"),
        ({1: 1, 2: 0.5}, {}, "x = 2: parameter: 'mu' must be a strength"),
    ],
)
def test_bad_input_is_refused(models, options, message):
    kinds = {1: one_bin(1.0), "r": one_bin(1.0, name="r")}
    kinds[0.5] = pfc.make_model(
        {"kind": "datacard", "file": bundle.EXAMPLES / "datacard.txt"}
        | {"signals": {"signal": "mu"}, "parameters": {"mu": {"max": 0.5}}}
    )
    with pytest.raises(pfc.InputError, match=message):
        exclusion({point: kinds[kind] for point, kind in models.items()}, **options)


def test_cross_sections_by_point_and_from_tables(tmp_path):
    models = dict.fromkeys([(1, 0), (1, 1), (2, 0)], one_bin(1.0))
    table = pd.DataFrame({"x": [1, 1, 2], "y": [0, 1, 0], "cross_section": [4.0, 3.0, 2.0]})
    table.to_csv(file := tmp_path / "xsec.csv", index=False)
    for given in (
        {(1, 0): 4, (1, 1): 3, (2, 0): 2},
        {"file": file, "by": ["y", "x"]},
        {"file": table, "by": ["x", "y"]},
    ):
        assert exclusion(models, cross_sections=given).table["cross_section"].tolist() == [4, 3, 2]
    assert exclusion(models, cross_sections=table[1:]).table["cross_section"].tolist() == [3, 3, 2]
    with pytest.raises(pfc.InputError, match="name them under `by`"):
        exclusion(models, cross_sections=file)


def test_the_example_of_the_manual(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = (bundle.ROOT / "docs/signal-grids.md").read_text()
    exec("".join(re.findall(r"(?s)```python\n(.*?)```", page)), {"__name__": "__main__"})
    assert "95% observed, profile" in capsys.readouterr().out
    assert (tmp_path / "grid.png").stat().st_size > 10_000
