"""The Python interface. It runs the workflow's own code, without Snakemake and without files."""

from profilefc.api.models import (
    asimov_model,
    counting_model,
    custom_model,
    function_model,
    joint_model,
    load_model,
    make_model,
    unbinned_model,
)
from profilefc.api.questions import (
    best_fit,
    coverage,
    exclusion,
    fit,
    goodness_of_fit,
    hypothesis_test,
    impacts,
    limits,
    scan,
    sensitivity,
    toy_study,
)
from profilefc.api.results import (
    ExclusionResult,
    FitResult,
    ImpactsResult,
    LimitsResult,
    ScanResult,
    SensitivityResult,
    ToyStudyResult,
    plot,
)
from profilefc.core.model import Model
from profilefc.core.parameters import Parameter
from profilefc.store.tables import read_table

__all__ = [
    "ExclusionResult",
    "FitResult",
    "ImpactsResult",
    "LimitsResult",
    "Model",
    "Parameter",
    "ScanResult",
    "SensitivityResult",
    "ToyStudyResult",
    "asimov_model",
    "best_fit",
    "counting_model",
    "coverage",
    "custom_model",
    "exclusion",
    "fit",
    "function_model",
    "goodness_of_fit",
    "hypothesis_test",
    "impacts",
    "joint_model",
    "limits",
    "load_model",
    "make_model",
    "plot",
    "read_table",
    "scan",
    "sensitivity",
    "toy_study",
    "unbinned_model",
]
