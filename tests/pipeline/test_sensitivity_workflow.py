"""A sensitivity from an analysis file: sharded, topped up, reported, and the same as in Python."""

import numpy as np
import yaml
from helpers import profilefc, summary, toy_files

import profilefc as pfc
from profilefc.catalogue.analysis import load_analysis
from profilefc.questions.test.sensitivity import SensitivityCurve
from profilefc.support import bundle

ANALYSIS = """
name: reach
model: {kind: counting, observed: 4, background: 6, background_error: 1}
nuisances: {auxiliary: thrown}
toys: 600
sensitivities:
  discovery:
    hypothesis: {signal: 0}
    at: {signal: VALUES, background: 6}
    experiments: 200
"""


def test_a_run_gives_the_numbers_of_the_api_and_keeps_its_toys(tmp_path):
    file, results = tmp_path / "reach.yaml", tmp_path / "results" / "reach"
    run = "run", file.name, "--cores", "1", "--config", "shard_size=1000"
    file.write_text(ANALYSIS.replace("VALUES", "{start: 2, stop: 12, points: 2}"))
    profilefc(tmp_path, *run)
    before = toy_files(results)
    file.write_text(ANALYSIS.replace("VALUES", "[12, 7, 2]"))
    printed = profilefc(tmp_path, *run)
    assert before.items() < toy_files(results).items()
    assert len(list(results.glob("shards/sensitivities/toys-*"))) == 3

    settings = {"toys": 600, "experiments": 200, "nuisances": {"auxiliary": "thrown"}}
    at = {"signal": [2, 7, 12], "background": 6}
    same = pfc.sensitivity(pfc.load_model(file), {"signal": 0}, at, name="discovery", **settings)
    stored = pfc.read_table(results / "sensitivities" / "discovery.parquet")
    for name, values in same.table.items():
        np.testing.assert_array_equal(list(stored[name]), list(values), name)
    found = summary(results)["sensitivities"]["discovery"]
    np.testing.assert_array_equal([row["expected"] for row in found["rows"]], same.bands)
    assert found["rows"][1]["truth"] == {"signal": 7, "background": 6}
    assert f"{same.bands['median'][12]:.2f}σ one-sided at signal = 12" in printed
    assert (results / "figures" / "sensitivity_discovery.png").stat().st_size > 10_000
    assert "200 simulated experiments" in " ".join((results / "methods.txt").read_text().split())

    profilefc(tmp_path, "export", file.name)
    [exported] = results.glob("hepdata/*Sensitivity*")
    median = yaml.safe_load(exported.read_text())["dependent_variables"][2]["values"]
    assert [row["value"] for row in median] == same.bands["median"].tolist()


def test_the_example_makes_sense_for_its_model(simulated):
    analysis = load_analysis(bundle.ROOT / "examples" / "nova_sensitivity.yaml")
    assert len(analysis.sensitivities) == 2
    for question in analysis.sensitivities.values():
        SensitivityCurve.check(simulated, question)
