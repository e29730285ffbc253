"""What all result tables have in common: their column names, and the warnings they call for."""

import warnings
from collections.abc import Mapping

import pandas as pd

from profilefc.construction.trial import FEWEST_EFFECTIVE_TOYS, Row
from profilefc.errors import ResultWarning

RESERVED = frozenset(
    "method lambda_data n_toys n_failed p p_err p_is_bound significance significance_wilks "  # noqa: SIM905
    "lambda_equivalent source effective_toys data_fit_failed cls cls_err cls_is_bound "
    "cls_asymptotic cls_expected cls_expected_asymptotic in_region lambda_fixed p_fixed".split()
)


def column_of(parameter: str) -> str:
    """A parameter's column has its name, unless a result column has that name already."""
    taken = parameter in RESERVED or parameter.startswith("critical_")
    return f"parameter:{parameter}" if taken else parameter


def parameter_columns(values: Mapping[str, float], results: Row) -> Row:
    return {column_of(name): value for name, value in values.items()} | results


def warn(message: str) -> None:
    warnings.warn(message, ResultWarning, stacklevel=3)


def warn_of_weak_toys(question: str, table: pd.DataFrame) -> None:
    if failed := table["n_failed"].sum():
        warn(f"{question}: {failed} toy fits failed; they are in n_failed, and widen the errors")
    if "effective_toys" in table:
        weak = table["effective_toys"] < FEWEST_EFFECTIVE_TOYS
        if weak.any():
            warn(
                f"{question}: in {weak.sum()} rows importance sampling has an effective sample "
                f"size below {FEWEST_EFFECTIVE_TOYS}, so p and its error are unsure. Add toys"
            )
