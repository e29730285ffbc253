"""Work that is skipped, because a parameter is held or a node is idle, changes no result."""

import threading

import numpy as np
import pytest
from test_traced_operations import compiled

import profilefc as pfc
from profilefc.core.parameters import FREE
from profilefc.fitting.starts.spacing import Survey
from profilefc.support import waiting

X = np.linspace(0, 3, 300)
BAND = np.triu(np.tril(np.random.default_rng(1).normal(size=(8, 300)), 60))
bounded = pfc.Parameter.bounded


def beats(p):
    return p[2] * np.sinc(p[0] * X) * np.cos(p[0] * X) + np.sin((p[0] - p[1]) * X) * p[3]


def folded(p):
    return p[2] * (BAND @ np.sin(p[0] * X) ** 2) + p[3] * (BAND @ np.exp(-p[0] * p[1] * X))


def dropped(p):
    """Where X is zero, the branch that is not taken is NaN."""
    return p[1] * np.where(p[0] * X > 0, np.sin(p[0] * X) / (p[0] * X), p[0]) + p[2] * p[3]


def looked_up(p):
    return np.interp(p[0] * X, X, np.cos(p[1] * X)) * p[2] + np.sin(np.sqrt(p[3] * X))


def normalised(p):
    """The arrays cannot share the loop of a sum that they need whole."""
    wave = 2 + np.sin(p[0] * X) * p[1]
    shape = wave / wave.sum()
    return shape * p[2] + (shape - shape @ X) ** 2 * p[3]


def mirrored(p):
    """Nor can an array share a loop with one that it reads in another order."""
    wave = np.exp(-p[0] * X) * p[1] + p[2] * p[3] * X
    return wave[::-1] * wave + wave[7] * np.roll(wave, 1) + np.cumsum(wave) / 300


def amplitudes(p):
    """Many arrays and sums of the same waves, some kept and some not."""
    waves = [np.exp(-1j * k * p[0] * X) for k in (1, 2, 5)]
    mixed = [sum(p[(j + k) % 4] * wave for k, wave in enumerate(waves)) for j in range(4)]
    return np.concatenate([BAND @ abs(each) ** 2 + each.real.mean() for each in mixed])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "function", [beats, folded, dropped, looked_up, normalised, mirrored, amplitudes]
)
def test_values_and_slopes_hold_whichever_parameters_stay_as_they_were(function):
    rng, point = np.random.default_rng(2), np.full(4, 0.37)
    evaluate = compiled(function, 4)
    for _ in range(40):
        point = np.where(rng.random(4) < 0.3, rng.uniform(0.1, 0.9, 4), point)
        weights = rng.normal(size=len(function(point)))
        values, slopes = evaluate(point, weights)
        np.testing.assert_allclose(values, function(point), 1e-10, 1e-12)
        rises = [function(point + move) - function(point - move) for move in 1e-7 * np.eye(4)]
        np.testing.assert_allclose(slopes, rises @ weights / 2e-7, 1e-4, 1e-5)


def test_a_fold_gets_one_node_and_a_frequency_one_for_each_radian():
    def nodes(response, high):
        return Survey([bounded("x", 0, high)], response, of_costs=False).axis(0).nodes

    fold = nodes(lambda p: 50 * np.hstack([np.sin(p) ** 2, 0.01 * p]), 3.0)
    assert np.sum(abs(fold - np.pi / 2) < 0.2) == 1
    assert fold.min() < 1.3 and fold.max() > 1.8
    assert len(nodes(lambda p: 50 * np.hstack([np.sin(p), np.cos(p)]), 60.0)) >= 60


def test_a_well_measured_amplitude_starts_at_its_truth():
    """Its nodes lie hundreds of σ away, from where no step foresees which frequency is best."""

    def expected(size, rate):
        return 1e6 * (1 + size * np.sin(rate * X[::10]) + 3 * size**3 * X[::10])

    truth = np.array([0.001, 4.0])
    parameters = [bounded("size", 0, 0.9), bounded("rate", 1, 10)]
    model = pfc.function_model(expected, parameters, np.round(expected(*truth)))
    assert model.survey.axis(0).is_curved
    [grid] = [each for each in model.plan(FREE, truth).others if hasattr(each, "points")]
    assert grid.points[:, 0].min() == truth[0]


def test_a_held_parameter_is_never_searched():
    rates = set()

    def expected(size, rate):
        rates.add(float(rate))
        return 100 + size * np.sin(float(rate) * X[::10])

    parameters = [bounded("size", -50, 50), bounded("rate", 1, 100)]
    model = pfc.function_model(expected, parameters, expected(10, 7.0), np.full(30, 10.0))
    rates.clear()
    options = {"hold": {"rate": 7}, "method": "wilks", "levels": "1sigma", "progress": False}
    found = pfc.scan(model, {"size": (0, 20, 11)}, **options).tables["intervals"].iloc[0]
    error = 10 / np.linalg.norm(np.sin(7 * X[::10]))
    assert [found["low"], found["high"]] == pytest.approx([10 - error, 10 + error], abs=0.01)
    assert len(rates) < 10  # the other parameter is surveyed at a few of them


def test_a_long_wait_says_what_it_is_for(monkeypatch, capsys):
    with waiting.waiting("Quick work"):
        pass
    assert not capsys.readouterr().err

    shown = threading.Event()
    monkeypatch.setattr(waiting, "QUIET_SECONDS", 0.01)
    monkeypatch.setattr(waiting, "SECONDS_PER_TICK", 0.01)
    monkeypatch.setattr(waiting.tqdm, "display", lambda bar, *_, **__: bar.desc and shown.set())
    with waiting.waiting("Slow work"):
        assert shown.wait(60)
