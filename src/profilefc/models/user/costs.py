"""A likelihood that is given whole, as a cost of a dataset and a point."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from profilefc.core.parameters import Parameter
from profilefc.fitting.likelihood.cost import likelihood_of
from profilefc.fitting.likelihood.kernel import CostTables
from profilefc.fitting.tolerances import FEW_PARAMETERS, traits_for
from profilefc.jit.exporting import export
from profilefc.jit.program.graph import UntraceableError
from profilefc.jit.routines import Bound
from profilefc.models.user import paths
from profilefc.models.user.agreement import check_cost
from profilefc.models.user.kernel import Differenced
from profilefc.models.user.remaking import Remade
from profilefc.models.user.tracer import Calculation, Compiled
from profilefc.support.arrays import Floats
from profilefc.support.digests import digest


class Cost(NamedTuple):
    routine: Bound
    identity: str
    obstacle: UntraceableError | None = None
    numerical_steps: tuple[Floats, ...] = ()


class CostModel(Remade):
    """A subclass says how its data are thrown, and calls `prepare_cost`."""

    def prepare_cost(self, cost: Cost, source: str, throws_auxiliary: bool = True) -> None:
        """`source` stands in the fingerprint for whatever the cost's identity does not cover."""
        self.cost, self.numerical_steps = cost, cost.numerical_steps
        traits = traits_for(len(self.parameters) <= FEW_PARAMETERS)
        traits = replace(traits, confirm=False, throws_auxiliary=throws_auxiliary)
        self.prepare_fits(CostTables(cost.routine.routine), likelihood_of(self), traits)
        parameters = [asdict(parameter) for parameter in self.parameters]
        self.fingerprint = digest(source, cost.identity, parameters, self.observed.tobytes())

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with paths.running_users_code():
            return super().run(function, *arguments)

    def data_costs(self, data: Floats, points: Floats) -> Floats:
        """ℓ of each dataset at its own point, without the penalty terms."""
        pairs = zip(np.ascontiguousarray(data), np.ascontiguousarray(points), strict=True)
        with paths.running_users_code():
            return np.array([self.cost.routine(*pair) for pair in pairs])


def cost_from(
    calculation: Calculation,
    trace: Callable[[], Compiled],
    parameters: Sequence[Parameter],
    samples: Floats,
) -> Cost:
    """The traced cost, if it agrees with `calculation(dataset, point)` on these datasets."""
    obstacle, kinked, samples = None, set[int](), np.ascontiguousarray(samples)
    try:
        [routine], identity = trace()
        kinked = check_cost(calculation, routine, parameters, samples)
    except UntraceableError as error:
        obstacle, start = error, np.array([p.start for p in parameters], dtype=float)
        routine = paths.costing_in_python(calculation)
        with np.errstate(all="ignore"):
            identity = f"{calculation(samples[0], start):.8g}"
    differences = paths.differences_of(parameters, kinked)
    tables = Differenced(routine.routine, obstacle is None, differences)
    return Cost(
        export(tables, routine), identity, obstacle, (differences.steps,) if obstacle else ()
    )
