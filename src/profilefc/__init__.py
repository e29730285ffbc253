"""Confidence intervals with nuisance parameters, by the profile construction.

The names in `__all__` are the public interface; docs/python-api.md describes them.
"""

from typing import TYPE_CHECKING, Any

from profilefc.core.errors import InputError, ResultWarning
from profilefc.support.collecting import collecting_rarely
from profilefc.support.shadows import ignore_coverage_folders
from profilefc.support.version import __version__

if TYPE_CHECKING:
    from profilefc.api import (
        ExclusionResult,
        FitResult,
        ImpactsResult,
        LimitsResult,
        Model,
        Parameter,
        ScanResult,
        SensitivityResult,
        ToyStudyResult,
        asimov_model,
        best_fit,
        counting_model,
        coverage,
        custom_model,
        derived_model,
        exclusion,
        fit,
        function_model,
        goodness_of_fit,
        hypothesis_test,
        impacts,
        joint_model,
        limits,
        load_model,
        make_model,
        plot,
        read_table,
        scan,
        sensitivity,
        substituted_model,
        toy_study,
        unbinned_model,
    )

__all__ = [
    "ExclusionResult",
    "FitResult",
    "ImpactsResult",
    "InputError",
    "LimitsResult",
    "Model",
    "Parameter",
    "ResultWarning",
    "ScanResult",
    "SensitivityResult",
    "ToyStudyResult",
    "__version__",
    "asimov_model",
    "best_fit",
    "counting_model",
    "coverage",
    "custom_model",
    "derived_model",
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
    "substituted_model",
    "toy_study",
    "unbinned_model",
]

ignore_coverage_folders()


def __getattr__(name: str) -> Any:
    """Importing Numba and pandas takes a second, which the command line need not wait for."""
    if name in __all__:
        with collecting_rarely():
            import profilefc.api

        return getattr(profilefc.api, name)
    raise AttributeError(f"module 'profilefc' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
