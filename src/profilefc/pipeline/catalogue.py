"""Which figures an analysis gets, and the tables that each is drawn from."""

from typing import NamedTuple

from profilefc.analysis import Analysis
from profilefc.pipeline.layout import TABLES, kind_of
from profilefc.specs.questions import PARTS

DCP_SCANS = ("dcp_NO_UO", "dcp_NO_LO", "dcp_IO_UO", "dcp_IO_LO")


class Entry(NamedTuple):
    """`draw` names a function in `profilefc.figures`. It gets the tables in this order."""

    group: str
    draw: str
    tables: list[str]


def _each(folder: str, names: tuple[str, ...]) -> list[str]:
    return [f"{folder}/{name}" for name in names]


_CYCLIC, _BACKGROUND = ["studies/cyclic"], ["studies/background"]
STUDY_FIGURES = {
    "fig01_toy_expectation": ("cyclic.expectation", _CYCLIC),
    "fig02_known_sign_coverage": ("cyclic.known_sign_coverage", _CYCLIC),
    "fig03_known_sign_critical": ("cyclic.known_sign_critical", _CYCLIC),
    "fig04_critical_values": ("cyclic.critical_values", _CYCLIC),
    "fig05_coverage_wilks_fc": ("cyclic.coverage_wilks_fc", _CYCLIC),
    "fig06_coverage_profile_hc": ("cyclic.coverage_profile_hc", _CYCLIC),
    "toy_coverage_conservative": ("cyclic.coverage_conservative", _CYCLIC),
    "fig07_accuracy_vs_systematic": ("background.against_systematic", _BACKGROUND),
    "fig08_accuracy_vs_bias": ("background.against_bias", _BACKGROUND),
}
NOVA_FIGURES = {
    "fig09_significance": (
        "nova.significance",
        [
            "contours/dm32_ssth23_NO",
            "surfaces/dm32_ssth23_NO",
            "best_fit",
            *_each("curves", DCP_SCANS),
        ],
    ),
    "fig10_coverage": ("coverage.coverage", _each("coverage", ("best_fit", "dcp0"))),
    "fig11_discontinuity": (
        "nova.discontinuity",
        [f"{f}/{scan}" for scan in DCP_SCANS for f in ("jumps", "curves", "scans", "refinements")],
    ),
    "fig12_correction_size": ("tails.correction_size", _each("tails", ("dcp", "ssth23", "dm32"))),
    "fig13_cls": ("nova.ordering_cls", ["distributions/IO", "tests/IO"]),
    "fig14_berger_boos": ("tests.berger_boos", ["berger_boos/IO", "tests/IO"]),
    "comparison_dcp": ("nova.compare_curves", ["official", *_each("curves", DCP_SCANS)]),
    "comparison_contours": (
        "nova.compare_contours",
        ["official", "contours/ssth23_dcp_NO", "contours/ssth23_dcp_IO"],
    ),
}
_OF_QUESTION = {
    "curve": ("scan", "scans.curve", ["scans", "curves", "intervals"]),
    "map": ("scan", "scans.contour_map", ["contours"]),
    "test": ("test", "tests.distribution", ["distributions", "tests"]),
    "coverage": ("coverage", "coverage.coverage", ["coverage"]),
    "tails": ("tails", "tails.correction_size", ["tails"]),
}


def figures_of(analysis: Analysis, with_official: bool) -> dict[str, Entry]:
    """A figure of the paper is drawn when the analysis asks all that it shows."""
    entries = {"spectra": Entry("questions", "spectra.spectra", ["spectra"])}
    available = {"best_fit", *(["official"] if with_official else [])}
    available |= {f"studies/{name}" for name, study in analysis.studies if study}
    for part in PARTS:
        for name, question in getattr(analysis, part).items():
            prefix, draw, folders = _OF_QUESTION[kind_of(question)]
            entries[f"{prefix}_{name}"] = Entry("questions", draw, [f"{f}/{name}" for f in folders])
            available |= {f"{folder}/{name}" for folder in TABLES[kind_of(question)]}
    for name, test in analysis.tests.items():
        if test.berger_boos:
            tables = [f"berger_boos/{name}", f"tests/{name}"]
            entries[f"berger_boos_{name}"] = Entry("questions", "tests.berger_boos", tables)
        else:
            available.remove(f"berger_boos/{name}")
    groups = {
        "studies": STUDY_FIGURES,
        "paper": NOVA_FIGURES if analysis.model.kind == "nova" else {},
    }
    for group, figures in groups.items():
        for name, (draw, tables) in figures.items():
            if available.issuperset(tables):
                entries[name] = Entry(group, draw, tables)
    return entries
