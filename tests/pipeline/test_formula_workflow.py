"""Formulas and either-or in an analysis file give what they give in Python."""

import pytest
from helpers import profilefc, summary

import profilefc as pfc

ANALYSIS = """
name: coupling
model:
  kind: counting
  observed: 2
  background: 3
  substitute: {signal: 2 * c^2}
  new_parameters: {c: {min: -4, max: 4}}
  derived: {lifetime: 1 / c^2}
levels: 90%
toys: 400
scans:
  lifetime: {grid: {lifetime: {scale: log, points: 7}}}
tests:
  special: {hypothesis: {c: {values: [-1, 2]}}}
"""


def test_the_workflow_agrees_with_python(tmp_path):
    (tmp_path / "analysis.yaml").write_text(ANALYSIS)
    profilefc(tmp_path, "run", "analysis.yaml", "--cores", "1")
    found, model = (
        summary(tmp_path / "results/coupling"),
        pfc.load_model(tmp_path / "analysis.yaml"),
    )
    options = {"toys": 400, "progress": False}
    row = pfc.hypothesis_test(model, {"c": {"values": [-1, 2]}}, name="special", **options)
    assert found["tests"]["special"]["p"] == row["p"]
    [[low, high]] = found["intervals"]["lifetime"]["90%"]
    # Feldman and Cousins' Table IV has 3.03 for this count, and toys of 400 give it within 15%.
    assert 2 / low == pytest.approx(3.03, rel=0.15) and high is None
    assert not found["warnings"]
