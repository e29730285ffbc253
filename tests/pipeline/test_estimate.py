"""The estimate of a run's cost, on clocks that the tests wind."""

import itertools
import json
import re
import signal
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from profilefc.cli import main
from profilefc.construction.toys.throwing import Source, ToySet
from profilefc.pipeline import checking, estimate
from profilefc.support import waiting


@pytest.mark.parametrize(("per_batch", "per_toy"), [(0, 1e-5), (0.05, 1e-4), (0.01, 2)])
def test_the_fixed_cost_of_a_batch_is_not_charged_to_each_toy(monkeypatch, per_batch, per_toy):
    spent = [0.0]
    monkeypatch.setattr(estimate.time, "thread_time", lambda: sum(spent))
    monkeypatch.setattr(estimate, "throw", lambda *a: spent.append(per_batch + per_toy * a[-1]))
    toys = ToySet(None, Source((0.0,)), None, 1000)
    count = round(3600 / per_toy)
    seconds = estimate.seconds_for(None, [replace(toys, count=count)], count)
    assert "about 1 core-hours" in estimate.describe_cost(count, seconds)


SLOW_MODEL = """
import pathlib
def expected(mu):
    while float(mu) != 1 and pathlib.Path(__file__).with_name("stuck").exists():
        pass
    return [3 + mu, 5 + 2 * mu]
"""


@pytest.mark.parametrize(
    ("stuck_after", "text"),
    [(0, "No estimate: .* Up to 70 toys"), (2, "Estimate: 70 toys .* other questions for: second")],
)
def test_check_gives_up_on_a_fit_that_does_not_end(
    tmp_path, monkeypatch, capsys, stuck_after, text
):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(SLOW_MODEL)
    model = {"kind": "python", "file": "model.py", "observed": [4, 9]}
    model["parameters"] = {"mu": {"min": 0, "max": 9, "start": 1}}
    tests = {
        name: {"hypothesis": {"mu": mu}, "toys": toys}
        for name, mu, toys in [("first", 0, 30), ("second", 5, 40)]
    }
    Path("slow.yaml").write_text(json.dumps({"name": "slow", "model": model, "tests": tests}))
    costs = checking._costs

    def stuck_later(*given):
        steps = costs(*given)
        yield from itertools.islice(steps, stuck_after)
        Path("stuck").touch()
        monkeypatch.setattr(waiting, "time", SimpleNamespace(thread_time=lambda: 1e9))
        yield from steps

    monkeypatch.setattr(checking, "_costs", stuck_later)
    main(["check", "slow.yaml"])
    *_, estimate_line, last = capsys.readouterr().out.splitlines()
    assert re.match(text, estimate_line)
    assert last.startswith("slow.yaml is valid")
    assert signal.getitimer(signal.ITIMER_PROF) == (0, 0)
