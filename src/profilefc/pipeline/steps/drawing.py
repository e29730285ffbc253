"""The step that draws a group of figures."""

from functools import partial
from typing import Any

import matplotlib as mpl

from profilefc.analysis.labels import style_settings
from profilefc.catalogue.drawings import DRAWINGS
from profilefc.figures.finishing import finished
from profilefc.figures.style import Labels, Look
from profilefc.pipeline.layout import FORMATS
from profilefc.pipeline.steps.job import Job
from profilefc.store.tables import read_table
from profilefc.support.files import written_whole
from profilefc.support.version import __version__

NO_DATE = {"pdf": {"CreationDate": None}, "png": {}}  # the same numbers give the same file
NO_LAYOUT: Any = {"figure.autolayout": False, "figure.constrained_layout.use": False}


def draw_figures(
    job: Job,
    figures: dict[str, tuple[str, list[str]]],
    given: dict[str, Any],
    typeset: dict[str, str],
    style: list[Any],
    experiment: str | None,
) -> None:
    labels, look = Labels(given, typeset), Look(style_settings(style))
    for name, (draw, table_names) in figures.items():
        tables = [read_table(job.layout.table(each)) for each in table_names]
        figure = finished(
            partial(DRAWINGS[draw], *tables, labels=labels), job.origin, look, experiment
        )
        for suffix in FORMATS:
            metadata = {"Creator": f"profilefc {__version__}", **NO_DATE[suffix]}
            with written_whole(job.layout.figure(name, suffix)) as unfinished:
                figure.savefig(unfinished, format=suffix, metadata=metadata)
            with mpl.rc_context(NO_LAYOUT):  # once is enough, and any engine costs a dry run
                figure.set_layout_engine(None)
