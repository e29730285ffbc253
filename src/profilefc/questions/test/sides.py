"""On which sides the data can depart from a hypothesis. A one-sided significance depends on it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from profilefc.construction.experiment import Experiment
from profilefc.construction.significance import one_sided_significance
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.streams import Batch, Stream
from profilefc.construction.trial import ToyPlan, ToySupply, Trial, p_value_of
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis, Parameter

PROBES = np.array([0.013, 0.37])  # of the room on both sides of the tested value


class Sides(NamedTuple):
    """Neither is set for a hypothesis on several parameters or inner values, or on a cycle."""

    on_boundary: bool = False  # there is one side only, as for a signal that cannot be negative
    signed: str | None = None  # there are two, and only an excess of this parameter counts


def degrees_of_freedom(model: Model, null: Hypothesis) -> int:
    return max(1, sum(null.pins(p) and not p.is_discrete for p in model.parameters))


def signed_toys(toys: ToyPlan, statistic: Statistic) -> ToyPlan:
    """The same toys, with the sign of each one's departure; none if the statistic has no sign."""
    sets = tuple(replace(each, statistic=statistic) for each in toys.sets)
    return replace(toys, sets=sets) if statistic.signed else ToyPlan()


def sides_of(experiment: Experiment, null: Hypothesis, held: Hypothesis, stream: Stream) -> Sides:
    limited = [experiment.model.parameter(name) for name in null.names]
    if len(limited) != 1 or limited[0].periodic or limited[0].is_discrete:
        return Sides()
    [parameter] = limited
    ends = {end for span in null.ranges(parameter) for end in span}
    rooms = [min(x - low, high - x) for x in ends for low, high in parameter.ranges]
    room = max((each for each in rooms if each > 0), default=0.0)
    if not null.pins(parameter):
        return Sides(on_boundary=room > 0)
    if not null.fixes(parameter):
        return Sides(on_boundary=not room)
    if not room or _is_mirrored(experiment, null & held, parameter, room, stream):
        return Sides(on_boundary=True)
    return Sides(signed=parameter.name)


def one_sided(trial: Trial, supply: ToySupply, value: float, signed: bool) -> float:
    """Z = Φ⁻¹(1 − p) of this λ. If it is `signed` it is the LHC's q₀, and a deficit gives zero."""
    if not value > 0:
        return 0.0
    toys = supply.distribution(trial.signed_toys if signed else trial.toys, contrast=signed)
    supposed = replace(trial, lambda_data=value, on_boundary=trial.on_boundary or signed)
    return float(one_sided_significance(p_value_of(supposed, toys).p))


def _is_mirrored(
    experiment: Experiment, null: Hypothesis, parameter: Parameter, room: float, stream: Stream
) -> bool:
    """Whether both sides predict the same, as those of a coupling that enters squared."""
    model, point = experiment.model, experiment.profile(null)
    if not math.isfinite(experiment.cost(null)):
        return False
    steps = min(room, parameter.step) * PROBES
    values = point[model.index(parameter.name)] + np.array([0, *steps, *-steps])
    points = model.moved(point, parameter.name, values)
    [toy] = model.throw(point[None], Batch(replace(stream, point="sides"), 0, 1), False)
    for dataset in (experiment.dataset, toy):
        costs = model.deviance(dataset, points)
        with np.errstate(invalid="ignore"):
            above, below = (costs[1:] - costs[0]).reshape(2, -1)
        if not (above.any() and np.allclose(above, below, rtol=1e-7, atol=model.precision)):
            return False
    return True
