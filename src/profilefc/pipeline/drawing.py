"""The step that draws a group of figures."""

from importlib import import_module

from profilefc.figures.style import Labels, mark_simulated
from profilefc.files import written_whole
from profilefc.pipeline.job import Job
from profilefc.pipeline.layout import FORMATS
from profilefc.store.tables import read_table
from profilefc.version import __version__

NO_DATE = {"pdf": {"CreationDate": None}, "png": {}}  # the same numbers give the same file


def draw_figures(
    job: Job, figures: dict[str, tuple[str, list[str]]], labels: dict[str, str]
) -> None:
    for name, (draw, table_names) in figures.items():
        module, function = draw.split(".")
        tables = [read_table(job.layout.table(each)) for each in table_names]
        drawer = getattr(import_module(f"profilefc.figures.{module}"), function)
        figure = drawer(*tables, labels=Labels(labels, nova=job.origin.get("model") == "nova"))
        if job.origin.get("simulated"):
            mark_simulated(figure)
        for suffix in FORMATS:
            metadata = {"Creator": f"profilefc {__version__}", **NO_DATE[suffix]}
            with written_whole(job.layout.figure(name, suffix)) as partial:
                figure.savefig(partial, format=suffix, metadata=metadata)
            figure.set_layout_engine("none")  # once is enough
