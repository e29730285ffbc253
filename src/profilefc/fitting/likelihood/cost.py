"""ℓ = −2 ln L for binned data (the paper's section 4.2), its gradient and its curvature."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload
from scipy import special

from profilefc.core.model import Model
from profilefc.fitting.likelihood.kernel import CostTables, predict, pull_back
from profilefc.fitting.likelihood.penalties import (
    LEAST_VARIANCE,
    WALL,
    Penalties,
    add_penalty_curvature,
    penalties_of,
    penalty,
    penalty_twin,
    poisson_term,
)
from profilefc.jit.algebra import (
    BLOCK,
    Banded,
    add_projections,
    add_scaled,
    copy,
    fill,
    full_extents,
    invert,
    padded,
    zeros,
)
from profilefc.jit.compiling import HELPER_OPTIONS, compiled
from profilefc.jit.routines import call
from profilefc.support.arrays import Floats

LONGEST, STEEPEST = 3e-4, 0.5  # a change for a second derivative: in steps, and in ℓ (half a σ)


class Likelihood(NamedTuple):
    n_bins: int
    bin_weights: Floats  # 1/σ² of Gaussian bins; empty for Poisson bins
    walls: Floats  # how steeply ℓ rises where a count's mean is negative
    penalties: Penalties
    typical: Floats  # a dataset, whose curvature guides fits where bins give no Fisher matrix
    steps: Floats  # Parameter.step
    expected: Floats  # the rest is scratch space
    slopes: Floats
    base: Floats
    jacobian: Banded


def likelihood_of(model: Model, n_bins: int = 0, errors: Floats | None = None) -> Likelihood:
    width = padded(n_bins or len(model.parameters))
    extents = full_extents(len(model.parameters), width)
    return Likelihood(
        n_bins,
        np.empty(0) if errors is None else errors**-2.0,
        np.full(n_bins, WALL),
        penalties_of(model.auxiliary),
        model.observed,
        np.array([parameter.step for parameter in model.parameters], dtype=float),
        zeros(width),
        zeros(width),
        zeros(width),
        Banded(zeros(BLOCK * len(extents), width), extents),
    )


@compiled
def bin_cost(likelihood: Likelihood, dataset: Floats) -> float:
    """ℓ of the bins at `likelihood.expected`. Leaves ∂ℓ/∂expected in `likelihood.slopes`."""
    expected, slopes, weights = likelihood.expected, likelihood.slopes, likelihood.bin_weights
    total = 0.0
    if len(weights):
        for i in range(likelihood.n_bins):
            residual = expected[i] - dataset[i]
            slopes[i] = 2 * weights[i] * residual
            total += weights[i] * residual * residual
    else:
        for i in range(likelihood.n_bins):
            cost, slopes[i] = poisson_term(dataset[i], expected[i], likelihood.walls[i])
            total += cost
    return total


def data_cost(
    tables: Any, likelihood: Likelihood, dataset: Floats, point: Floats, gradient: Floats
) -> float:
    """ℓ without the penalty terms. Its derivatives are added to `gradient`, if not empty."""
    raise NotImplementedError


def data_curvature(
    tables: Any,
    likelihood: Likelihood,
    dataset: Floats,
    point: Floats,
    low: Floats,
    high: Floats,
    out: Floats,
) -> None:
    """Write a positive estimate of `data_cost`'s second derivatives; zeros for fixed parameters.

    It only guides the minimiser, so numerical derivatives are good enough.
    """
    raise NotImplementedError


@overload(data_cost, jit_options=HELPER_OPTIONS, strict=False)
def _choose_cost(tables: Any, likelihood: Any, dataset: Any, point: Any, gradient: Any) -> Any:
    return COSTS.get(tables.instance_class, _cost_of_bins)


@overload(data_curvature, jit_options=HELPER_OPTIONS, strict=False)
def _choose_curvature(
    tables: Any, likelihood: Any, dataset: Any, point: Any, low: Any, high: Any, out: Any
) -> Any:
    return _measured_curvature if tables.instance_class is CostTables else _fisher_of_bins


def _cost_of_bins(
    tables: Any, likelihood: Likelihood, dataset: Floats, point: Floats, gradient: Floats
) -> float:
    predict(tables, point, likelihood.expected)
    cost = bin_cost(likelihood, dataset)
    if len(gradient):
        pull_back(tables, point, likelihood.slopes, gradient)
    return cost


def _own_cost(
    tables: CostTables, likelihood: Likelihood, dataset: Floats, point: Floats, gradient: Floats
) -> float:
    return call(tables.cost.address, tables.cost.context, dataset, point, gradient)


COSTS: dict[type, Callable[..., float]] = {CostTables: _own_cost}  # of tables that are no bins


@compiled
def cost_and_gradient(
    tables: Any, likelihood: Likelihood, dataset: Floats, point: Floats, gradient: Floats
) -> float:
    fill(gradient, 0.0)
    cost = data_cost(tables, likelihood, dataset, point, gradient)
    return cost + penalty(likelihood.penalties, dataset, point, gradient)


@compiled
def difference_step(value: float, step: float, high: float) -> float:
    """A small change for a numerical derivative that does not cross the upper bound."""
    change = 1e-6 * max(abs(value), 1e-3 * step)
    return -change if value + change > high else change


@compiled
def inverse_fisher(
    tables: Any,
    likelihood: Likelihood,
    dataset: Floats,
    point: Floats,
    low: Floats,
    high: Floats,
    steps: Floats,
    out: Floats,
) -> None:
    """The inverse of ℓ's expected second derivatives. Fixed parameters get zeros.

    A move by one of the `steps` costs one more than the data say, which restrains it in a flat ℓ.
    """
    data_curvature(tables, likelihood, dataset, point, low, high, out)
    for k in range(len(likelihood.steps)):
        if low[k] < high[k]:
            out[k, k] = out[k, k] * (1 + 1e-10) + 2 / steps[k] ** 2
    add_penalty_curvature(likelihood.penalties, point, low, high, out)
    invert(out, len(likelihood.steps))


def _fisher_of_bins(
    tables: Any,
    likelihood: Likelihood,
    dataset: Floats,
    point: Floats,
    low: Floats,
    high: Floats,
    out: Floats,
) -> None:
    size, jacobian, base = len(likelihood.steps), likelihood.jacobian.rows, likelihood.base
    predict(tables, point, likelihood.expected)
    copy(likelihood.expected, base)
    scales = likelihood.slopes
    for i in range(likelihood.n_bins):
        if len(likelihood.bin_weights):
            scales[i] = math.sqrt(2 * likelihood.bin_weights[i])
        elif base[i] < 0:
            scales[i] = math.sqrt(2 * likelihood.walls[i])
        else:
            scales[i] = math.sqrt(2 / max(base[i], LEAST_VARIANCE))
    for k in range(size):
        fill(jacobian[k], 0.0)
        if low[k] < high[k]:
            value = point[k]
            change = difference_step(value, likelihood.steps[k], high[k])
            point[k] = value + change
            predict(tables, point, likelihood.expected)
            point[k] = value
            for i in range(likelihood.n_bins):
                slope = (likelihood.expected[i] - base[i]) * scales[i] * (1 / change)
                jacobian[k, i] = slope if abs(slope) < math.inf else 0.0
    for k in range(size):
        fill(out[k], 0.0)
        if low[k] < high[k]:
            add_projections(likelihood.jacobian, jacobian[k], out[k])


def _measured_curvature(
    tables: Any,
    likelihood: Likelihood,
    dataset: Floats,
    point: Floats,
    low: Floats,
    high: Floats,
    out: Floats,
) -> None:
    """Differences of the gradient. Where they are not positive definite, their diagonal's size."""
    size, rows = len(likelihood.steps), likelihood.jacobian.rows
    fill(likelihood.slopes, 0.0)
    data_cost(tables, likelihood, dataset, point, likelihood.slopes)
    for k in range(size):
        fill(rows[k], 0.0)
        if low[k] < high[k]:
            value = point[k]
            # A long change comes first: a short one is lost in a numerical gradient's noise.
            shortest = 100 * difference_step(value, likelihood.steps[k], math.inf)
            length = max(shortest, min(LONGEST * likelihood.steps[k], (high[k] - low[k]) / 2))
            for _ in range(2):
                change = -length if value + length > high[k] else length
                point[k] = value + change
                fill(rows[k], 0.0)
                data_cost(tables, likelihood, dataset, point, rows[k])
                point[k] = value
                rise = abs((rows[k, k] - likelihood.slopes[k]) * change)
                if rise < STEEPEST or length == shortest:
                    break
                length = max(shortest, length * 0.01 / rise**0.5) if rise < math.inf else shortest
            for i in range(size):
                slope = (rows[k, i] - likelihood.slopes[i]) / change
                rows[k, i] = slope if math.isfinite(slope) else 0.0
    for k in range(size):
        fill(out[k], 0.0)
        for i in range(size):
            if low[k] < high[k] and low[i] < high[i]:
                out[k, i] = (rows[k, i] + rows[i, k]) / 2
    # The shape of a signal that is switched off has no curvature, but a cross term with its size.
    for k in range(size):
        for i in range(size):
            is_flatter = (
                out[k, k] * likelihood.steps[k] ** 2 <= out[i, i] * likelihood.steps[i] ** 2
            )
            if is_flatter and i != k and out[k, i] ** 2 > out[k, k] * out[i, i]:
                diagonal = abs(out[k, k])
                for j in range(size):
                    out[k, j] = out[j, k] = 0.0
                out[k, k] = diagonal
    if not _is_positive(out, rows, size):
        for k in range(size):
            diagonal = abs(out[k, k])
            fill(out[k], 0.0)
            out[k, k] = diagonal


@compiled
def _is_positive(matrix: Floats, scratch: Floats, size: int) -> bool:
    """Whether elimination leaves no pivot below zero, but for rounding."""
    for k in range(size):
        copy(matrix[k], scratch[k])
    for k in range(size):
        if scratch[k, k] < 1e-6 * abs(matrix[k, k]):
            return False
        if scratch[k, k] > 0:
            for i in range(k + 1, size):
                add_scaled(-scratch[i, k] / scratch[k, k], scratch[k], scratch[i])
    return True


def cost_twin(likelihood: Likelihood, dataset: Floats, point: Floats, expected: Floats) -> float:
    """ℓ in plain NumPy, for positive expected counts."""
    observed, measured = np.split(dataset, [likelihood.n_bins])
    if len(likelihood.bin_weights):
        bins = likelihood.bin_weights * (expected - observed) ** 2
    else:
        bins = 2 * special.kl_div(observed, expected)
    return float(bins.sum() + penalty_twin(likelihood.penalties, measured, point))
