"""Functions of a few of a model's parameters, as compiled code sees them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from profilefc.core.parameters import Parameter
from profilefc.jit.algebra import fill
from profilefc.jit.compiling import compiled
from profilefc.jit.routines import Routine, call
from profilefc.support.arrays import Floats, Integers


class Formulas(NamedTuple):
    routines: Integers  # per formula: address, context and the number of its arguments
    indices: Integers  # per formula: the parameter that each argument is
    cycles: Floats  # per parameter: where its cycle begins, and its period or zero
    arguments: Floats  # the rest is scratch space
    slopes: Floats


def new_formulas(
    routines: Sequence[Routine], arguments: Sequence[Sequence[int]], parameters: Sequence[Parameter]
) -> Formulas:
    """Each routine is a cost, and ignores its dataset."""
    width = max(map(len, arguments))
    rows = [(*routine, len(own)) for routine, own in zip(routines, arguments, strict=True)]
    cycles = [(p.low, p.high - p.low) if p.periodic else (0.0, 0.0) for p in parameters]
    indices = np.array([np.resize(own, width) for own in arguments], dtype=np.int64)
    return Formulas(np.array(rows, np.int64), indices, np.array(cycles), *np.zeros((2, width)))


@compiled
def formula(formulas: Formulas, k: int, point: Floats, gradient: Floats) -> float:
    """The value of the kth. Its derivatives are written to `gradient`, unless that is empty."""
    routines, indices, cycles, arguments, slopes = formulas
    count = routines[k, 2]
    for j in range(count):
        value, (low, period) = point[indices[k, j]], cycles[indices[k, j]]
        is_outside = period > 0 and not low <= value <= low + period
        arguments[j], slopes[j] = low + (value - low) % period if is_outside else value, 0.0
    wanted = count if len(gradient) else 0
    result = call(routines[k, 0], routines[k, 1], arguments[:1], arguments[:count], slopes[:wanted])
    fill(gradient, 0.0)
    for j in range(wanted):
        gradient[indices[k, j]] = slopes[j]
    return result


def evaluate_formulas(formulas: Formulas, points: Floats, out: Floats) -> None:
    for row in range(len(points)):
        for k in range(len(formulas.routines)):
            out[row, k] = formula(formulas, k, points[row], out[row, :0])


def differentiate_formulas(formulas: Formulas, point: Floats, out: Floats) -> None:
    for k in range(len(formulas.routines)):
        formula(formulas, k, point, out[k])
