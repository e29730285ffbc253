"""A model's own kernel, called at the point that a substitution gives."""

from typing import NamedTuple

from profilefc.fitting.likelihood.formulas import Formulas, formula
from profilefc.jit.algebra import add_scaled, fill
from profilefc.jit.compiling import compiled
from profilefc.jit.exporting import routine_of
from profilefc.jit.routines import Routine, call
from profilefc.support.arrays import Floats, Integers


class Substitution(NamedTuple):
    inner: Routine
    formulas: Formulas
    sources: Integers  # for each old parameter: its new index, or minus one minus its formula's
    point: Floats  # the rest is scratch space: of the old parameters, ...
    gradient: Floats
    slopes: Floats  # ... and of the new


class SubstitutedPrediction(NamedTuple):
    substitution: Substitution


class SubstitutedCost(NamedTuple):
    substitution: Substitution


@compiled
def _substitute(own: Substitution, point: Floats) -> None:
    fill(own.gradient, 0.0)
    for k in range(len(own.sources)):
        source = own.sources[k]
        if source >= 0:
            own.point[k] = point[source]
        else:
            own.point[k] = formula(own.formulas, -1 - source, point, point[:0])


@compiled
def _pull_back(own: Substitution, point: Floats, gradient: Floats) -> None:
    for k in range(len(own.sources)):
        source = own.sources[k]
        if source >= 0:
            gradient[source] += own.gradient[k]
        else:
            formula(own.formulas, -1 - source, point, own.slopes)
            add_scaled(own.gradient[k], own.slopes, gradient[: len(own.slopes)])


@routine_of(SubstitutedPrediction)
def _predict_or_pull_back(
    tables: SubstitutedPrediction, point: Floats, bins: Floats, gradient: Floats
) -> float:
    """Write the prediction to `bins`; or, given a gradient to add to, take them as slopes."""
    own, count = tables.substitution, len(tables.substitution.sources)
    _substitute(own, point)
    wanted = count if len(gradient) else 0
    call(own.inner.address, own.inner.context, own.point[:count], bins, own.gradient[:wanted])
    if wanted:
        _pull_back(own, point, gradient)
    return 0.0


@routine_of(SubstitutedCost)
def _cost(tables: SubstitutedCost, dataset: Floats, point: Floats, gradient: Floats) -> float:
    own = tables.substitution
    _substitute(own, point)
    wanted = len(own.gradient) if len(gradient) else 0
    cost = call(own.inner.address, own.inner.context, dataset, own.point, own.gradient[:wanted])
    if wanted:
        _pull_back(own, point, gradient)
    return cost
