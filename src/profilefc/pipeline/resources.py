"""What jobs ask a cluster for. The figures are generous, and grow with each retry."""

import math
from collections.abc import Callable
from typing import Any

from profilefc.pipeline.run import Run

Resource = Callable[..., int]
SECONDS_PER_TOY = {
    "counting": 1e-4,
    "nova": 1e-3,
    "templates": 2e-3,
    "histfactory": 5e-3,
    "python": 2e-2,
}
START_UP_MINUTES = 10  # a node of a new kind compiles first
BASE_MB, BYTES_PER_TOY, BYTES_PER_TRIAL = 1000, 120, 40_000
FITS_PER_TRIAL, REFINED_POINTS = 100, 100


def resources(run: Run, step: str, part: str | None = None) -> dict[str, Resource]:
    """`mem_mb` and `runtime` of a `plan`, `shard`, `answer` or other step."""

    def needs(wildcards: Any) -> tuple[float, float]:
        """Toys to fit, and bytes to hold."""
        if step not in ("plan", "shard", "answer"):
            return 0, 0
        own = part or wildcards.part
        toys, questions = run.analysis.most_toys_in(own), run.questions(own)
        if step == "shard":
            return toys / run.n_shards(own), 0
        if step == "plan":
            trials = toys / min(question.toys.max for question in questions.values())
            return FITS_PER_TRIAL * trials, BYTES_PER_TRIAL * trials
        per_point = questions[wildcards.name].most_toys
        return REFINED_POINTS * per_point + toys / len(questions) / 100, BYTES_PER_TOY * per_point

    def mem_mb(wildcards: Any, attempt: int) -> int:
        return attempt * math.ceil(BASE_MB + needs(wildcards)[1] / 1e6)

    def runtime(wildcards: Any, attempt: int) -> int:
        seconds = needs(wildcards)[0] * SECONDS_PER_TOY[run.analysis.model.kind]
        return attempt * math.ceil(START_UP_MINUTES + seconds / 60)

    return {"mem_mb": mem_mb, "runtime": runtime}
