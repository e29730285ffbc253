"""Whether a scan makes sense for a model."""

import math

import numpy as np

from profilefc.analysis.fields import Axis, hypothesis_of
from profilefc.core.errors import InputError, located
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis, Parameter
from profilefc.questions.common.checks import check_settings
from profilefc.questions.scan.keys import FreeAxis, Scan


def check_scan(model: Model, spec: Scan) -> None:
    within, held = hypothesis_of(spec.within), spec.held
    model.require_possible(within)
    with located("hold"):
        model.require_possible(held & within)
    if spec.expected:
        with located("expected.at"):
            model.require_truth(Hypothesis.of(spec.expected.at) & held)
    if spec.statistic == "cls":
        _check_strength(model, spec, within)
    for name in spec.grid:
        with located(f"grid.{name}"):
            _check_axis(model, spec, name, within)
    first = {n: _first_value(model.parameter(n), a, within) for n, a in spec.grid.items()}
    check_settings(model, spec, Hypothesis.of(first) & within, spec.n_points)


def _check_strength(model: Model, spec: Scan, within: Hypothesis) -> None:
    for name in spec.grid:
        with located(f"grid.{name}"):
            model.index(name)
    name = spec.strength_among(model.parameters)
    if name not in spec.grid:
        with located("strength"):
            for value in (0.0, 1.0):
                model.require_possible(Hypothesis.of({name: value}) & within)
    elif getattr(spec.grid[name], "start", 0) < 0 or within.nearest(model.parameter(name), 0.0):
        raise InputError(
            f"grid.{name}: CLs needs a signal strength: zero must be allowed, and no grid point "
            "below"
        )


def _first_value(parameter: Parameter, axis: Axis | FreeAxis, within: Hypothesis) -> float:
    wanted = axis.start if isinstance(axis, Axis) else parameter.start
    return within.nearest(parameter, parameter.wrapped(wanted))


def _check_axis(model: Model, scan: Scan, name: str, within: Hypothesis) -> None:
    parameter, axis = model.parameter(name), scan.grid[name]
    ranges = within.ranges(parameter)
    if parameter.is_discrete:
        raise InputError(f"'{name}' is fixed or discrete. Ask about its values under `tests`")
    if isinstance(axis, FreeAxis):
        return
    if parameter.periodic:
        if axis.stop - axis.start > (parameter.high - parameter.low) * (1 + 1e-9):
            raise InputError(f"the grid is longer than one cycle, {parameter.describe_ranges()}")
        grid = Hypothesis.of({name: (axis.start, axis.stop)})
        lengths = [np.diff(h.ranges(parameter) or [(1, 0)]).sum() for h in (grid, grid & within)]
        inside = math.isclose(*lengths)
    else:
        inside = any(low <= axis.start and axis.stop <= high for low, high in ranges)
    if not inside:
        allowed = " or ".join(f"[{low:g}, {high:g}]" for low, high in ranges)
        raise InputError(f"[{axis.start:g}, {axis.stop:g}] is outside the bounds, {allowed}")
