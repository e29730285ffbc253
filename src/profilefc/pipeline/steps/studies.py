"""The steps that a study or a kind of model brings with it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from profilefc.analysis.validation import adapter
from profilefc.catalogue.kinds import AnyModel
from profilefc.catalogue.studies import STUDIES, AnyStudies
from profilefc.pipeline.steps.job import Job
from profilefc.questions.question import Share
from profilefc.store.tables import read_table, write_table


def run_study(job: Job, name: str, given: dict[str, Any], share: list[int], output: str) -> None:
    study = adapter(AnyStudies).validate_python({name: given})[name]
    table = STUDIES[name](study, job.origin["seed"], Share(*share))
    write_table(Path(output), table, job.about | {"study": given})


def answer_study(job: Job, name: str, files: Iterable[str]) -> None:
    shards = list(map(read_table, files))
    warnings = dict.fromkeys(text for shard in shards for text in shard.attrs["warnings"])
    about = job.about | {"study": shards[0].attrs["study"], "warnings": list(warnings)}
    write_table(job.layout.table("studies", name), pd.concat(shards, ignore_index=True), about)


def compare_results(job: Job, given: dict[str, Any]) -> None:
    spec = adapter(AnyModel).validate_python(given)
    scans = {name: read_table(job.layout.table("scans", name)) for name in spec.compared_scans}
    table = spec.compare(scans)
    write_table(job.layout.table("official"), table, job.about | table.attrs)
