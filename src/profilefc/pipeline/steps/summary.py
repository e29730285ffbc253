"""The last step: summary.json, and the report's front page."""

from pathlib import Path
from textwrap import fill
from typing import Any

import pandas as pd

from profilefc.catalogue.asking import summaries
from profilefc.catalogue.questions import PARTS
from profilefc.pipeline.steps.job import Job
from profilefc.pipeline.steps.overview import overview
from profilefc.pipeline.terminal.closing import closing_words
from profilefc.publication.methods import methods_paragraph
from profilefc.store.documents import read_document, write_document
from profilefc.store.tables import opened, read_table
from profilefc.support.files import written_whole


def write_summary(
    job: Job, inputs: list[Path], outputs: list[Path], simulated: str, ignored: list[str]
) -> None:
    """`outputs` is every file of this run."""
    found: dict[str, dict[str, pd.DataFrame]] = {}
    abouts: list[dict[str, Any]] = []
    for path in inputs:
        if path == job.layout.table("signals"):  # large, and only its warnings are wanted
            with opened(path) as (_, about):
                abouts.append(about)
            continue
        folder = "" if path.parent == job.layout.root else path.parent.name
        found.setdefault(folder, {})[path.stem] = read_table(path)
    abouts += [table.attrs for group in found.values() for table in group.values()]
    abouts.append({"warnings": ignored})

    fit = found[""]["best_fit"].set_index("parameter")
    summary: dict[str, Any] = job.origin | {
        "best_fit": fit["value"].to_dict(),
        "best_fit_errors": fit["error"].to_dict(),
        "parameters_of_interest": _of_interest(list(fit.index), abouts),
        **summaries(found),
        "refits": _refits(found),
        "warnings": list(dict.fromkeys(text for about in abouts for text in about["warnings"])),
    }
    if simulated:
        summary["data"] = simulated
    if "official" in found[""]:
        summary |= found[""]["official"].attrs["summary"]
    write_document(job.layout.summary, summary)
    stored = read_document(job.layout.summary)
    job.post("table", closing_words(stored))  # nobody need wait for the figures
    with written_whole(job.layout.methods) as partial:
        partial.write_text(fill(methods_paragraph(job.layout.root, stored), 100) + "\n", "utf-8")
    with written_whole(job.layout.overview) as partial:
        partial.write_text(overview(stored), encoding="utf-8")
    _remove_leftovers(job, outputs)


def _refits(found: dict[str, dict[str, pd.DataFrame]]) -> dict[str, dict[str, Any]]:
    return {
        part: {name: table.attrs.get("refits") for name, table in found[part].items()}
        for part in PARTS
        if part in found
    }


def _of_interest(names: list[str], abouts: list[dict[str, Any]]) -> list[str]:
    """The parameters that a question scans or tests."""
    asked: set[str] = set()
    for spec in (about["question"] for about in abouts if "question" in about):
        asked.update(spec.get("grid", ()), spec.get("parameters", ()), *spec.get("hypothesis", ()))
        if {"parameter", "against"} <= spec.keys():
            asked.update([spec["parameter"], *spec["against"]])
    return [name for name in names if name in asked]


def _remove_leftovers(job: Job, outputs: list[Path]) -> None:
    """What an earlier run made and this one did not belongs to other settings."""
    root, manifest = job.layout.root, job.layout.manifest
    names = sorted(path.relative_to(root).as_posix() for path in outputs)
    try:
        earlier = read_document(manifest)["files"]
    except ValueError:
        earlier = []
    for name in set(earlier) - set(names):
        if (root / name).resolve().is_relative_to(root.resolve()):
            (root / name).unlink(missing_ok=True)
    write_document(manifest, job.origin | {"files": names})
