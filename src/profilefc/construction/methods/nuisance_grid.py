"""Grids of nuisance values, for the conservative and Berger–Boos methods."""

import itertools
import math
from collections.abc import Callable, Mapping

import numpy as np

from profilefc.analysis.fields import Limit
from profilefc.analysis.settings import NuisanceAxis
from profilefc.construction.experiment import Experiment
from profilefc.construction.significance import wilks_lambda
from profilefc.core import sizes
from profilefc.core.errors import InputError
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis, Parameter, Range
from profilefc.support.bisection import bisected

Axes = Mapping[str, NuisanceAxis]
CONSTRAINT_REACH = 3.0  # in σ: how far the conservative method follows a constrained parameter
PROBES, BISECTIONS = 13, 7  # to find the ends of a Berger–Boos region


def scanned_axes(model: Model, hypothesis: Hypothesis, named: Axes | None) -> Axes:
    """The named nuisances that the hypothesis leaves free; all of them if none is named."""
    if named is None:
        left_out = {*model.derived, *_dependent(model, hypothesis)}
        named = {name: NuisanceAxis() for name in model.names if name not in left_out}
    axes = {n: axis for n, axis in named.items() if not hypothesis.fixes(model.parameter(n))}
    size = math.prod(
        sum(1 if low == high else axis.points for low, high in _ranges(model, hypothesis, n, axis))
        for n, axis in axes.items()
    )
    what = f"points in the grid over {len(axes)} nuisances (name fewer under nuisances.scan)"
    sizes.require_at_most(size, sizes.NUISANCE_GRID_POINTS, what)
    return axes


def _dependent(model: Model, hypothesis: Hypothesis) -> set[str]:
    """For each derived quantity that is fixed, a parameter that then follows from the others."""
    tied, chosen = model.tied_by(hypothesis), set[str]()
    for name, arguments in model.derived.items():
        own = (model.parameter(each) for each in arguments if each in tied - chosen)
        if hypothesis.pins(model.parameter(name)):
            chosen.update([each.name for each in own if not each.is_discrete][-1:])
    return chosen


def whole_grid(model: Model, hypothesis: Hypothesis, axes: Axes) -> list[Hypothesis]:
    """Nodes across all that the nuisances' bounds allow."""
    spans = {}
    for name, axis in axes.items():
        constraint, window = model.parameter(name).constraint, hypothesis
        if constraint and axis.start is None and axis.stop is None:
            centre = model.parameter(name).start
            reach = CONSTRAINT_REACH * constraint.width_at(centre)
            window &= Hypothesis.of({name: (centre - reach, centre + reach)})
        spans[name] = _ranges(model, window, name, axis)
        if not np.isfinite(spans[name]).all():
            raise InputError(f"'{name}' is unbounded. Give it start and stop under nuisances.scan")
    return _nodes(model, hypothesis, axes, spans)


def region_grid(
    experiment: Experiment, hypothesis: Hypothesis, axes: Axes, beta: float
) -> tuple[list[Hypothesis], float]:
    """Nodes across the box around the nuisances' 1 − β region, and the largest ℓ inside it.

    The region is the asymptotic one: ℓ within the χ² quantile of its least under the hypothesis.
    """
    model, profiled = experiment.model, experiment.profile(hypothesis)
    most = experiment.cost(hypothesis) + float(wilks_lambda(beta, len(axes)))

    def span_of(name: str, span: Range) -> Range | None:
        def inside(value: float) -> bool:
            return experiment.cost(hypothesis & Hypothesis.of({name: value})) <= most

        return _extent(inside, span, profiled[model.index(name)], model.parameter(name))

    spans = {
        name: tuple(
            filter(None, (span_of(name, s) for s in _ranges(model, hypothesis, name, axis)))
        )
        for name, axis in axes.items()
    }
    return _nodes(model, hypothesis, axes, spans), most


def _ranges(
    model: Model, hypothesis: Hypothesis, name: str, axis: NuisanceAxis
) -> tuple[Range, ...]:
    if axis.start is not None or axis.stop is not None:
        hypothesis &= Hypothesis.of({name: Limit(min=axis.start, max=axis.stop).range})
    if not (ranges := hypothesis.ranges(model.parameter(name))):
        raise InputError(f"nuisances.scan leaves '{name}' no value under {hypothesis}")
    return ranges


def _nodes(
    model: Model, hypothesis: Hypothesis, axes: Axes, spans: Mapping[str, tuple[Range, ...]]
) -> list[Hypothesis]:
    values = []
    for name, axis in axes.items():
        parameter, own = model.parameter(name), list[float]()
        for low, high in spans[name]:
            full_cycle = parameter.periodic and (low, high) == (parameter.low, parameter.high)
            own += (
                [low] if low == high else list(np.linspace(low, high, axis.points, not full_cycle))
            )
        values.append(own)
    return [
        hypothesis & Hypothesis.of(dict(zip(axes, node, strict=True)))
        for node in itertools.product(*values)
    ]


def _extent(
    inside: Callable[[float], bool], span: Range, profiled: float, parameter: Parameter
) -> Range | None:
    """The outermost values within the span that are inside."""
    low, high = span
    if low == high:
        return span if inside(low) else None
    # Even probes find separate modes, and a ladder about the best value finds a narrow one.
    ladder = parameter.step * 4.0 ** np.arange(-7, 4)
    even = np.linspace(low, high, PROBES) if math.isfinite(high - low) else np.empty(0)
    probes = np.unique(
        np.clip([*even, profiled, *(profiled - ladder), *(profiled + ladder)], *span)
    )

    def end(inwards: list[float]) -> float | None:
        first = next((k for k, probe in enumerate(inwards) if inside(probe)), None)
        if not first:
            return None if first is None else inwards[0]
        return bisected(inside, inwards[first], inwards[first - 1], BISECTIONS)[0]

    lowest, highest = end(list(probes)), end(list(probes[::-1]))
    return None if lowest is None or highest is None else (lowest, highest)
