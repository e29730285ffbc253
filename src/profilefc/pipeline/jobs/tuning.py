"""Two settings of Snakemake's that matter to a run of many short jobs."""

import shlex
from typing import Any

from snakemake.shell import shell

from profilefc.pipeline.jobs.handover import PROGRAM

DEFAULT_RATE = 100, 1  # of Snakemake's --max-jobs-per-timespan: jobs, and seconds


def lift_default_rate_limit(workflow: Any) -> None:
    """A limit that the user has set stays.

    Under any limit, each job that ends leaves a timer that wakes the scheduler every second for
    the rest of the run. That took a quarter of the paper's CPU time, and no flag turns it off.
    """
    settings = workflow.scheduling_settings
    limit = settings.max_jobs_per_timespan
    if limit and (limit.max_jobs, limit.timespan) == DEFAULT_RATE:
        settings.max_jobs_per_timespan = None


def hand_scripts_over_early(workflow: Any) -> None:
    """The prefix goes before every command, so it is set only if all are scripts that run here."""
    is_here = workflow.is_main_process and not workflow.deployment_settings.deployment_method
    if is_here and all(rule.norun or rule.is_script for rule in workflow.rules):
        # The run stops its jobs itself. Ctrl-C would give a traceback in one that is starting.
        prefix = f"trap '' INT; exec {shlex.join(PROGRAM)}"
        shell.prefix(prefix.replace("{", "{{").replace("}", "}}"))
