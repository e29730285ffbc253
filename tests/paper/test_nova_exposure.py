"""NOvA's model with more or less beam than in 2020."""

import itertools

import numpy as np
import pytest
from helpers import hypothesis_test

import profilefc as pfc
from profilefc.catalogue.analysis import load_analysis
from profilefc.construction.toys.streams import Batch, Stream
from profilefc.core.parameters import Hypothesis

TRUTH = {"ssth23": 0.57, "dm32": 2.41, "dcp": 1.5}


def nova(exposure, release=None, **keys):
    return pfc.make_model({"kind": "nova", "exposure": exposure, **keys}, release=release)


@pytest.fixture(scope="module")
def tenfold():
    return nova(10, asimov=TRUTH)


def test_the_real_exposure_changes_nothing(release, shared):
    assert nova(1, shared("data/nova2020")).fingerprint == release.fingerprint


def test_each_beam_scales_its_own_samples_with_their_cosmic_rays_and_pulls(simulated, rng):
    model = nova({"neutrino": 2, "antineutrino": 0.5})
    factors = np.array([2 if "fhc" in each.channel else 0.5 for each in model.bins])
    point = np.r_[0.45, -2.5, 0.3, 0.083, rng.normal(size=50)]
    found, usual = model.spectra(point), simulated.spectra(point)
    np.testing.assert_allclose(found.expected, factors * usual.expected, rtol=1e-12)
    np.testing.assert_allclose(found.observed, factors * usual.observed, rtol=1e-12)
    for name in ("Cosmic rays", "Signal, of both signs"):
        np.testing.assert_allclose(found.samples[name], factors * usual.samples[name], atol=1e-9)
    assert model.constraints == simulated.constraints


def test_lambda_grows_in_proportion_without_systematics_and_more_slowly_with_them(
    simulated, tenfold
):
    def growth(**settings):
        before, after = (
            hypothesis_test(model, {"dm32": {"max": 0}}, method="wilks", **settings)["lambda_data"]
            for model in (pfc.asimov_model(simulated, TRUTH), tenfold)
        )
        return after / before

    assert growth(hold={"constrained": "best_fit"}) == pytest.approx(10, rel=1e-3)
    assert 2 < growth() < 9


def test_toys_of_a_long_run_reach_their_lowest_minimum(tenfold):
    """This truth lies between the seeds, where their ranking is poorest."""
    truth = tenfold.nearest(
        Hypothesis.of({"ssth23": 0.47, "dm32": 2.46, "dcp": 0.4}), tenfold.start
    )
    data, null = tenfold.throw(truth[None], Batch(Stream(1, ""), 0, 40), True), {"dcp": 0}
    found = tenfold.fit(data, Hypothesis.of(null), truth).cost
    for start in itertools.product((0.44, 0.51, 0.58), (2.43, -2.5), [0]):
        starts = np.tile(np.r_[start, truth[3:]], (len(data), 1))
        assert np.all(found < tenfold.fit_locally(data, Hypothesis.of(null), starts).cost + 0.05)


def test_real_data_are_not_rescaled(shared, tmp_path):
    folder, file = shared("data/nova2020"), tmp_path / "a.yaml"
    file.write_text("name: a\nmodel: {kind: nova, exposure: {antineutrino: 2}}")
    with pytest.raises(pfc.InputError, match=r"a\.yaml, line 2.*cannot be rescaled.*asimov"):
        load_analysis(file, release=folder)
    assert "2 times the antineutrino exposure" in load_analysis(file).model.simulated
    blind = nova(2, folder, asimov=TRUTH)
    assert blind.simulated
    np.testing.assert_allclose(blind.best_fit().values[:3], list(TRUTH.values()), atol=2e-3)


@pytest.mark.parametrize(
    ("exposure", "message"),
    [
        (0, "To leave a beam out"),
        (2.7e21, "a factor on the exposure of 2020"),
        ({"antineutrinos": 2}, "Did you mean 'antineutrino'"),
        (True, "should be a number"),
    ],
)
def test_a_bad_exposure_is_refused(exposure, message):
    with pytest.raises(pfc.InputError, match=message):
        nova(exposure)
