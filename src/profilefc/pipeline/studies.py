"""The step that runs one of the paper's toy studies."""

from typing import Any

from profilefc.pipeline.job import Job
from profilefc.specs.studies import BackgroundStudy, CyclicStudy
from profilefc.store.tables import write_table
from profilefc.studies.background import background_study
from profilefc.studies.cyclic import cyclic_study


def run_study(job: Job, name: str, given: dict[str, Any]) -> None:
    if name == "cyclic":
        table = cyclic_study(CyclicStudy.model_validate(given), job.origin["seed"])
    else:
        table = background_study(BackgroundStudy.model_validate(given), job.origin["seed"])
    write_table(job.layout.table("studies", name), table, job.about | {"study": given})
