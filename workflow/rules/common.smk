import re
from pathlib import Path

from profilefc.catalogue.questions import FORMS, PARTS
from profilefc.pipeline.jobs.benchmarks import benchmark_file
from profilefc.pipeline.layout import FORMATS
from profilefc.pipeline.resources import memory, minutes
from profilefc.pipeline.shielding import shielded
from profilefc.support import bundle

CAPTIONS = bundle.ROOT / "workflow" / "report"
CATEGORIES = {
    "spectra": "Fit to the data",
    "pulls": "Fit to the data",
    "prefit": "Fit to the data",
    "postfit": "Fit to the data",
    "yields": "Fit to the data",
    "correlations": "Fit to the data",
    "impacts": "Fit to the data",
    "scan": "Intervals and limits",
    "limits": "Intervals and limits",
    "exclusion": "Intervals and limits",
    "upper": "Intervals and limits",
    "comparison": "Published results beside ours",
}


wildcard_constraints:
    part="|".join(part for part in PARTS if part != "coverage"),
    shard=r"\d+",


def timing(name):
    """Where a job's time and memory go. `name` is that of its log."""
    return str(benchmark_file(LAYOUT.root, name))


def one_of(names):
    """A pattern for these names alone; for no names, one that nothing matches."""
    return "|".join(map(re.escape, names)) or r"[^\s\S]"


def category_of(figure):
    """The report's heading for a figure, from the first word of its name."""
    if figure.startswith(("fig", "toy_")):
        return "The paper's figures"
    return CATEGORIES.get(figure.partition("_")[0], "Tests and checks")


def figure_files(group):
    """Each figure of a group in every format. The PNG goes into the report."""
    files = []
    for name, (draw, _) in RUN.figures_in(group).items():
        captions = [CAPTIONS / f"{stem}.rst" for stem in (name, draw)]
        shown = report(
            str(LAYOUT.figure(name, "png")),
            caption=str(next(filter(Path.is_file, captions))),
            category=category_of(name),
            labels={"figure": name},
        )
        files += [shown, *(LAYOUT.figure(name, suffix) for suffix in FORMATS[1:])]
    return files
