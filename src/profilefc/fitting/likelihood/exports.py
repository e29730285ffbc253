"""A compiled kernel with its tables as a routine, so that models can be made of other models."""

from typing import Any, NamedTuple

from profilefc.fitting.likelihood.cost import Likelihood, data_cost
from profilefc.fitting.likelihood.kernel import predict, pull_back
from profilefc.jit.algebra import copy, fill, padded, zeros
from profilefc.jit.exporting import routine_of
from profilefc.support.arrays import Floats


class Predicting(NamedTuple):
    """A model's kernel, with arrays of the padded lengths that it expects."""

    tables: Any
    point: Floats
    gradient: Floats
    bins: Floats


def predicting(tables: Any, n_parameters: int, n_bins: int) -> Predicting:
    width = padded(n_parameters)
    return Predicting(tables, zeros(width), zeros(width), zeros(padded(n_bins)))


@routine_of(Predicting)
def _predict_or_pull_back(own: Predicting, point: Floats, bins: Floats, gradient: Floats) -> float:
    """Write the prediction to `bins`; or, given a gradient to add to, take them as slopes."""
    copy(point, own.point)
    if len(gradient):
        fill(own.bins, 0.0)
        copy(bins, own.bins)
        fill(own.gradient, 0.0)
        pull_back(own.tables, own.point, own.bins, own.gradient)
        for k in range(len(point)):
            gradient[k] += own.gradient[k]
    else:
        predict(own.tables, own.point, own.bins)
        copy(own.bins[: len(bins)], bins)
    return 0.0


class Costing(NamedTuple):
    tables: Any
    likelihood: Likelihood


@routine_of(Costing)
def _cost(own: Costing, dataset: Floats, point: Floats, gradient: Floats) -> float:
    return data_cost(own.tables, own.likelihood, dataset, point, gradient)
