"""The steps before any toy: profiling the data at each point, and planning the toys."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from profilefc.pipeline.estimate import describe_cost, seconds_for
from profilefc.pipeline.steps.inputs import Inputs, Work
from profilefc.pipeline.steps.job import Job
from profilefc.store import plans
from profilefc.store.fits import write_fits


def profile_points(job: Job, files: Mapping[str, Any], part: str, work: Work, output: str) -> None:
    inputs = Inputs(job, files, part)
    for asked, share in inputs.shares(work):
        asked.profile(share)
    write_fits(Path(output), inputs.known, job.origin)


def plan_toys(
    job: Job,
    files: Mapping[str, Any],
    part: str,
    questions: dict[str, Any],
    n_shards: int,
    output: Mapping[str, str],
) -> None:
    """Gathers the shards' fits, and deals the toys out anew."""
    inputs = Inputs(job, files, part, questions)
    asked = {name: inputs.asked(name, given) for name, given in questions.items()}
    trials = {name: list(each.plan()) for name, each in asked.items()}
    audits = {name: each.audits(trials[name]) for name, each in asked.items()}
    toy_sets = plans.distinct(s for own in trials.values() for t in own for s in t.toy_sets())
    write_fits(Path(output["profiles"]), inputs.known, job.origin)
    plans.write_trials(Path(output["plan"]), trials, inputs.key, job.about)
    plans.write_work(Path(output["work"]), toy_sets, audits, n_shards, job.about)
    missing = sum(toys.count - inputs.cache.n_stored(toys) for toys in toy_sets)
    job.post("planned", part, total=sum(toys.count for toys in toy_sets))
    if toy_sets:
        cost = describe_cost(missing, seconds_for(inputs.family, toy_sets, missing))
        job.say(f"Estimate for {part}: {cost}", "estimate")
