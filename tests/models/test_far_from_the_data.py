"""Predictions that lie very far from the data: at the start, and under a hypothesis."""

import warnings

import numpy as np
import pytest

import profilefc as pfc


def test_errors_that_are_shares_do_not_hide_the_scale_of_a_cross_section():
    def best_fit(unit):
        def expected(size):
            return size / unit * np.array([1.0, 4, 2]) + 50

        def covariance(size):
            return np.diag((0.05 * expected(size)) ** 2)

        size = pfc.Parameter.bounded("size", 0, np.inf)
        model = pfc.function_model(expected, [size], [53, 63, 55], covariance=covariance)
        return pfc.best_fit(model)["value"]["size"] / unit

    assert 2.5 < best_fit(1.0) < 3.5
    assert best_fit(1e-46) == pytest.approx(best_fit(1.0), rel=1e-3)


def test_asimov_events_that_the_hypothesis_forbids_are_warned_of():
    def ask(background):
        samples = {"s": {"column": [0.05, 3], "scale": "mu"}, "b": [background, 9]}
        model = pfc.make_model({"kind": "templates", "samples": samples, "asimov": {"mu": 1}})
        pfc.hypothesis_test(model, {"mu": 0}, method="wilks", progress=False)

    with pytest.warns(pfc.ResultWarning, match="predicts none"):
        ask(0.0)
    with warnings.catch_warnings(action="error"):
        ask(0.01)


def test_an_event_where_none_is_expected_rules_the_hypothesis_out():
    row = pfc.hypothesis_test(pfc.counting_model(1, 0.0), {"signal": 0}, toys=100, progress=False)
    assert (row["lambda_data"], row["p"], row["p_is_bound"]) == (np.inf, 0, False)
