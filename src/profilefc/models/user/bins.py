"""Independent bins, predicted by a calculation in NumPy."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from profilefc.core.parameters import Parameter
from profilefc.fitting.binned import Bin, BinnedModel
from profilefc.fitting.compiled import Traits
from profilefc.fitting.likelihood.exports import predicting
from profilefc.jit.exporting import export
from profilefc.jit.program.graph import Outside, UntraceableError
from profilefc.jit.routines import Bound
from profilefc.models.user import paths
from profilefc.models.user.agreement import check_prediction
from profilefc.models.user.remaking import Remade
from profilefc.models.user.tracer import Calculation, call_outside, compile_prediction
from profilefc.support.arrays import Floats
from profilefc.support.digests import digest


class CalculatedBins(Remade, BinnedModel):
    """`calculation` takes a point, and is traced if it can be. If not, `obstacle` says why.

    `source` stands in the fingerprint for whatever a trace cannot see. `untraced` makes the
    routine to use without a trace, if there is a faster one than calling back into Python.
    """

    def __init__(
        self,
        calculation: Calculation,
        parameters: Sequence[Parameter],
        bins: Sequence[Bin],
        observed: Floats,
        errors: Floats | None,
        traits: Traits,
        source: str,
        untraced: Callable[[], Bound] | None = None,
    ) -> None:
        self.calculation = calculation
        self.obstacle: UntraceableError | None = None
        try:
            self._routines, identity = compile_prediction(calculation, parameters, len(bins))
            kinked = check_prediction(calculation, self._routines, parameters, len(bins))
        except UntraceableError as obstacle:
            self.obstacle, kinked = obstacle, set()
            self._routines = [untraced() if untraced else paths.predicting_in_python(calculation)]
            start = np.array([parameter.start for parameter in parameters], dtype=float)
            identity = " ".join(f"{value:.8g}" for value in calculation(start))
        name = digest(source, identity)
        tables = paths.tables_of(self._routines, parameters, len(bins), name, kinked)
        self.numerical_steps = (tables.differences.steps,) if self.obstacle else ()
        super().__init__(parameters, tables, bins, observed, errors, traits)

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with paths.running_users_code():
            return super().run(function, *arguments)

    def predict_twin(self, point: Floats) -> Floats:
        with paths.running_users_code():
            return super().predict_twin(point)


def prediction_of(model: BinnedModel) -> Calculation:
    """The model's compiled prediction, as a step of other calculations."""
    return _step(model.tables, len(model.parameters), model.n_bins, model)


def in_python(
    calculation: Calculation, parameters: Sequence[Parameter], size: int
) -> tuple[Calculation, Floats]:
    """What cannot be traced, as a step of calculations that can; and its differences' steps."""
    routine = paths.predicting_in_python(calculation)
    tables = paths.tables_of([routine], parameters, size, "")
    return _step(tables, len(parameters), size, routine), tables.differences.steps


def _step(tables: Any, n_parameters: int, size: int, kept: object) -> Calculation:
    routine = export(predicting(tables, n_parameters, size), kept)
    outside = Outside(routine, routine, size)
    return lambda point: call_outside(outside, point)
