"""The kinds of question, and the one door through which each plugs in."""

from typing import Any, NamedTuple

from profilefc.analysis.model_spec import Drawing
from profilefc.questions.coverage import Coverage, CoverageCheck
from profilefc.questions.curve.answer import CurveScan, CurveTables
from profilefc.questions.exclusion.answer import ExclusionTables, SignalGrid
from profilefc.questions.exclusion.keys import Exclusion
from profilefc.questions.fit import Fit, FitReport, FitTables
from profilefc.questions.goodness import Goodness, GoodnessOfFit, GoodnessTables
from profilefc.questions.impacts import Impacts, ImpactTables, Ranking
from profilefc.questions.limits.answer import LimitSearch, LimitTables
from profilefc.questions.limits.keys import Limits
from profilefc.questions.map.answer import MapScan, MapTables
from profilefc.questions.question import Calculation, Question
from profilefc.questions.scan.keys import Scan
from profilefc.questions.tails import Tails, TailStudy
from profilefc.questions.test.answer import HypothesisTest, TestTables
from profilefc.questions.test.keys import Sensitivity, Test
from profilefc.questions.test.sensitivity import SensitivityCurve, SensitivityTables
from profilefc.questions.toy_study import InjectionTest, StudyTables, ToyStudy

# By their key in the analysis file.
PARTS: dict[str, type[Question]] = {
    "scans": Scan,
    "tests": Test,
    "sensitivities": Sensitivity,
    "coverage": Coverage,
    "tails": Tails,
    "goodness_of_fit": Goodness,
    "limits": Limits,
    "exclusions": Exclusion,
    "fits": Fit,
    "impacts": Impacts,
    "toy_studies": ToyStudy,
}


class Form(NamedTuple):
    """An answer: the folders of its tables, and its figures by the first word of their names."""

    calculation: type[Calculation[Any]]
    tables: tuple[str, ...]
    figures: dict[str, Drawing]


FORMS = {
    "curve": Form(
        CurveScan,
        CurveTables._fields,
        {"scan": Drawing("scans", ["scans", "refinements", "intervals", "curves", "expected"])},
    ),
    "map": Form(
        MapScan,
        MapTables._fields,
        {"scan": Drawing("maps", ["contours", "expected_contours", "expected_bands"])},
    ),
    "test": Form(
        HypothesisTest,
        TestTables._fields,
        {
            "test": Drawing("tests", ["distributions", "tests"]),
            "berger_boos": Drawing("berger_boos", ["berger_boos", "tests"]),
        },
    ),
    "sensitivity": Form(
        SensitivityCurve,
        SensitivityTables._fields,
        {"sensitivity": Drawing("sensitivities", ["sensitivities"])},
    ),
    "coverage": Form(CoverageCheck, ("coverage",), {"coverage": Drawing("coverage", ["coverage"])}),
    "tails": Form(TailStudy, ("tails",), {"tails": Drawing("tails", ["tails"])}),
    "goodness": Form(
        GoodnessOfFit,
        GoodnessTables._fields,
        {"goodness": Drawing("goodness", ["misfits", "goodness_of_fit"])},
    ),
    "limits": Form(
        LimitSearch,
        LimitTables._fields,
        {"limits": Drawing("limits", ["limits", "local_p", "global_p"])},
    ),
    "exclusion": Form(
        SignalGrid,
        ExclusionTables._fields,
        {
            "exclusion": Drawing(
                "exclusion",
                ["exclusions", "exclusion_limits", "exclusion_contours", "exclusion_areas"],
            ),
            "upper_limits": Drawing("upper_limits", ["exclusion_limits", "exclusion_areas"]),
        },
    ),
    "fit": Form(
        FitReport,
        FitTables._fields,
        {
            "postfit": Drawing("postfit", ["fitted_spectra"]),
            "prefit": Drawing("prefit", ["fitted_spectra"]),
            "yields": Drawing("yields", ["yields"]),
            "correlations": Drawing("correlations", ["fits"]),
            "pulls": Drawing("pulls", ["fits"]),
        },
    ),
    "impacts": Form(
        Ranking, ImpactTables._fields, {"impacts": Drawing("impacts", ["impacts", "breakdowns"])}
    ),
    "toy_study": Form(
        InjectionTest,
        StudyTables._fields,
        {"toys": Drawing("toy_study", ["toy_distributions", "toy_studies", "biases"])},
    ),
}
