"""Hypotheses that list values."""

import numpy as np
import pytest
from scipy import stats

import profilefc as pfc
from profilefc.core.errors import InputError
from profilefc.core.model import Fits
from profilefc.core.parameters import Hypothesis
from profilefc.store.fits import read_fits, write_fits

ANGLE = pfc.Parameter.cyclic("delta", 0, 2)


def measurement(value):
    mean = pfc.Parameter.bounded("mean", -20, 20)
    return pfc.function_model(lambda mean: mean * np.ones(1), [mean], [value], errors=[1.0])


def test_lambda_and_p_of_two_values_have_closed_forms():
    toys = 4000
    row = pfc.hypothesis_test(measurement(4.4), {"mean": {"values": [0, 3]}}, toys=toys)
    # Thrown at 3, a toy is as extreme if it lies 1.4 or more from both values.
    exact = stats.norm.sf(1.4) + stats.norm.cdf(-4.4) + stats.norm.cdf(-1.4) - stats.norm.cdf(-1.6)
    assert row["lambda_data"] == pytest.approx(1.4**2, abs=1e-6)
    assert row["p"] == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / toys))


def test_wilks_p_is_not_halved_between_the_values():
    row = pfc.hypothesis_test(measurement(8.0), {"mean": {"values": [0, 10]}}, method="wilks")
    assert row["p"] == pytest.approx(2 * stats.norm.sf(2), rel=1e-5)


@pytest.mark.parametrize(
    ("values", "within", "left"),
    [
        ([0, 1], (0, 2), [0, 1]),
        ([0, 1, 2], (0, 2), [0, 1]),
        ([-0.5, 0.5], (0, 2), [0.5, 1.5]),
        ([0, 3], (0, 2), [0, 1]),
        ([0, 1], (0.5, 1.5), [1]),
        ([0.2, 1, 1.8], (-0.5, 0.5), [0.2, 1.8]),
    ],
)
def test_values_wrap_around_a_cycle(values, within, left):
    hypothesis = Hypothesis.one_of("delta", values) & Hypothesis.of({"delta": within})
    assert np.ravel(hypothesis.ranges(ANGLE)) == pytest.approx(np.repeat(left, 2))


def test_two_lists_leave_what_they_share():
    both = Hypothesis.one_of("delta", [0, 0.5, 1]) & Hypothesis.one_of("delta", [0.5, 0.7, 1.5])
    assert both.ranges(ANGLE) == ((0.5, 0.5),)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"values": [0, 30]}, "mean = 30 is outside"),
        ([0, 1, 2], "write {values"),
        ({"values": []}, "values"),
    ],
)
def test_mistakes_are_named(given, message):
    with pytest.raises(InputError, match=message):
        pfc.hypothesis_test(measurement(1.0), {"mean": given}, method="wilks")


def test_stored_fits_tell_a_list_from_its_span(tmp_path):
    listed, span = Hypothesis.one_of("delta", [0, 1]), Hypothesis.of({"delta": (0, 1)})
    known = {
        ("data", own): Fits(np.zeros((1, 1)), np.array([cost]), np.array([False]))
        for own, cost in ((listed, 1.0), (span, 2.0))
    }
    write_fits(tmp_path / "fits.parquet", {"cp": known}, {})
    read = read_fits([tmp_path / "fits.parquet"], ["cp"])["cp"]
    assert [read["data", own].cost[0] for own in (listed, span)] == [1.0, 2.0]
