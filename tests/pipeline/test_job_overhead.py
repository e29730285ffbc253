"""What keeps a run's cost outside its jobs small."""

import subprocess
import sys
from types import SimpleNamespace

import pytest
from snakemake.cli import get_argument_parser
from snakemake.settings.types import SchedulingSettings
from snakemake.shell import shell

from profilefc.pipeline.jobs.handover import PROGRAM
from profilefc.pipeline.jobs.tuning import hand_scripts_over_early, lift_default_rate_limit

SCRIPT, COMMAND = (SimpleNamespace(norun=False, is_script=each) for each in (True, False))


@pytest.mark.parametrize("flags", [[], ["--max-jobs-per-timespan", "5/1m"]])
def test_only_the_default_limit_on_the_rate_of_jobs_is_lifted(flags):
    limit = get_argument_parser().parse_args(flags).max_jobs_per_timespan
    settings = SchedulingSettings(max_jobs_per_timespan=limit)
    lift_default_rate_limit(SimpleNamespace(scheduling_settings=settings))
    assert settings.max_jobs_per_timespan is (limit if flags else None)


@pytest.mark.parametrize(
    ("rules", "deployment", "is_prefixed"),
    [([SCRIPT], (), True), ([SCRIPT, COMMAND], (), False), ([SCRIPT], ["conda"], False)],
)
def test_only_plain_scripts_get_the_prefix(monkeypatch, rules, deployment, is_prefixed):
    prefixes = []
    monkeypatch.setattr(shell, "prefix", prefixes.append)
    settings = SimpleNamespace(deployment_method=deployment)
    workflow = SimpleNamespace(is_main_process=True, rules=rules, deployment_settings=settings)
    hand_scripts_over_early(workflow)
    assert bool(prefixes) == is_prefixed


@pytest.mark.parametrize("first", ["", "from profilefc.pipeline.launching import launch"])
def test_without_a_nursery_the_command_runs_as_it_is(tmp_path, first):
    script = tmp_path / "a script.py"
    script.write_text(f"{first}\nimport numpy\nraise SystemExit(7)")
    assert subprocess.run([*PROGRAM, sys.executable, script], check=False).returncode == 7
