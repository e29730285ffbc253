"""The worked example of MINOS+, against its data release (arXiv:1710.06488)."""

import pytest
import uproot
from minos import Release

import profilefc as pfc


@pytest.mark.filterwarnings("ignore:.*no parabolic error")  # the best fit has no sterile mixing
def test_the_least_chi2_and_its_rise(shared):
    """The release's least χ² is 99.308. iminuit gives λ = 4.408 at sin²θ24 = 0.006."""
    model = Release(uproot.open(shared("data/minos2017/dataRelease.root"))).model()
    options = {"hold": {"dm41": 0.5}, "progress": False}
    best = pfc.fit(model, **options).values.to_numpy()
    assert model.evaluate(model.observed[None], best[None])[0][0] == pytest.approx(99.308, abs=0.01)
    row = pfc.hypothesis_test(model, {"s24": 0.006}, method="wilks", **options)
    assert row["lambda_data"] == pytest.approx(4.408, abs=0.01)
