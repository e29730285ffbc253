"""The ways of treating nuisance parameters (the paper's section 2.3).

A method says where toys are thrown, and how the p-values from those places combine.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from profilefc.analysis.settings import Nuisances
from profilefc.construction.experiment import Experiment
from profilefc.construction.methods.nuisance_grid import region_grid, scanned_axes, whole_grid
from profilefc.construction.toys.priors import Prior, prior_of
from profilefc.construction.toys.throwing import Source
from profilefc.core.errors import InputError, suggestion
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis, Parameter
from profilefc.support.arrays import Floats

MOST_ENUMERATED = 8  # a posterior over this few discrete values gets an ensemble for each


class Recipe(NamedTuple):
    """p is the mean over the sources if they have `shares`, else the largest."""

    sources: list[Source]
    shares: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Case:
    """What a method may look at."""

    experiment: Experiment
    hypothesis: Hypothesis
    options: Nuisances

    @property
    def model(self) -> Model:
        return self.experiment.model

    def priors(self, names: Iterable[str]) -> tuple[Prior, ...]:
        """Of those among the named parameters that the hypothesis leaves free."""
        wanted = set(drawable(self.model, self.hypothesis, names))
        measured = partial(self.model.measured, self.experiment.dataset)
        return tuple(
            prior_of(index, parameter, self.hypothesis, measured(index), self.options.priors)
            for index, parameter in enumerate(self.model.parameters)
            if parameter.name in wanted
        )

    def at(self, points: Iterable[Floats]) -> list[Source]:
        """Sources at these points, but for the parameters that `from_priors` hands to priors."""
        hybrid = self.priors(matching(self.model, self.options.from_priors))
        return list(dict.fromkeys(Source(tuple(point.tolist()), hybrid) for point in points))


def drawable(model: Model, hypothesis: Hypothesis, names: Iterable[str]) -> list[str]:
    """Those of the parameters that the hypothesis leaves to their priors."""
    free = [n for n in names if n not in model.derived and not hypothesis.fixes(model.parameter(n))]
    if tied := model.tied_by(hypothesis).intersection(free):
        raise InputError(
            f"drawn from its prior, '{min(tied)}' would not meet {hypothesis}. Use method: "
            "profile, and name only other parameters under nuisances.from_priors"
        )
    return free


def matching(model: Model, patterns: Iterable[str]) -> list[str]:
    """Parameters by name, by group, by wildcard, or all `constrained` ones."""
    names, own = [], [p for p in model.parameters if p.name not in model.derived]
    for pattern in patterns:
        if pattern in model.names:
            names.append(pattern)
        elif pattern == "constrained":
            names += [model.names[index] for index in model.constrained]
        elif found := [p.name for p in own if _is_meant(p, pattern)]:
            names += found
        else:
            known = [*model.names, *(group for p in model.parameters for group in p.groups)]
            raise InputError(f"no parameter matches '{pattern}'. {suggestion(pattern, known)}")
    return names


def _is_meant(parameter: Parameter, pattern: str) -> bool:
    """A workspace's modifier stands for its parameters in all bins."""
    is_bin = parameter.name.startswith(f"{pattern}[")
    return is_bin or pattern in parameter.groups or fnmatchcase(parameter.name, pattern)


def profile(case: Case) -> Recipe:
    """At the values that fit the data best under the hypothesis."""
    return Recipe(case.at([case.experiment.profile(case.hypothesis)]))


def a_priori(case: Case) -> Recipe:
    """At values assumed in advance."""
    return Recipe(case.at([_assumed_point(case)]))


def conservative(case: Case) -> Recipe:
    """The largest p over a grid of the nuisances."""
    axes = scanned_axes(case.model, case.hypothesis, case.options.scan)
    nodes = whole_grid(case.model, case.hypothesis, axes)
    nodes = [node for node in nodes if case.experiment.cost(node) < math.inf]
    return Recipe(case.at(map(case.experiment.profile, [case.hypothesis, *nodes])))


def berger_boos(case: Case) -> Recipe:
    """The largest p over the nuisances that the data allow at confidence 1 − β; see `offset_of`."""
    axes, beta = scanned_axes(case.model, case.hypothesis, case.options.scan), case.options.beta
    if not axes:
        return profile(case)
    grid, most = region_grid(case.experiment, case.hypothesis, axes, beta)
    nodes = [case.hypothesis, *(node for node in grid if case.experiment.cost(node) <= most)]
    return Recipe(case.at(map(case.experiment.profile, nodes)))


def highland_cousins(case: Case) -> Recipe:
    """At values drawn from the priors."""
    return Recipe([Source(tuple(_assumed_point(case).tolist()), case.priors(case.model.names))])


def posterior_highland_cousins(case: Case) -> Recipe:
    """At values drawn from the posterior, given the hypothesis and the data."""
    priors, dataset = case.priors(case.model.names), case.experiment.dataset
    centre = case.experiment.profile(case.hypothesis)
    if not priors:
        return profile(case)
    sizes = [len(prior.weights) if prior.weights else math.inf for prior in priors]
    if math.prod(sizes) > MOST_ENUMERATED:
        return Recipe([Source(tuple(centre.tolist()), priors, tuple(dataset.tolist()))])
    choices = [list(zip(prior.ranges, prior.weights or (), strict=True)) for prior in priors]
    combinations = list(itertools.product(*choices))
    points = np.tile(centre, (len(combinations), 1))
    points[:, [p.index for p in priors]] = [[v for (v, _), _ in each] for each in combinations]
    weights = [math.prod(weight for _, weight in each) for each in combinations]
    logs = special.xlogy(1, weights) - case.model.deviance(dataset, points) / 2
    shares = np.exp(logs - logs.max())
    return Recipe([Source(tuple(p)) for p in points.tolist()], tuple(shares / shares.sum()))


def wilks(_: Case) -> Recipe:
    """No toys: λ is taken to follow a χ² distribution."""
    return Recipe([])


METHODS: dict[str, Callable[[Case], Recipe]] = {
    method.__name__: method
    for method in (
        profile,
        a_priori,
        conservative,
        berger_boos,
        highland_cousins,
        posterior_highland_cousins,
        wilks,
    )
}


def offset_of(case: Case, method: str) -> float:
    """What the method adds to p. It does so too where Wilks' theorem stands in for its toys."""
    adds = method == "berger_boos" and scanned_axes(case.model, case.hypothesis, case.options.scan)
    return case.options.beta if adds else 0.0


def rival_method(method: str) -> str:
    """For the denominator of CLs, where the largest p would make no sense."""
    return "profile" if method in ("conservative", "berger_boos") else method


def _assumed_point(case: Case) -> Floats:
    """Each parameter's first assumed value that the hypothesis allows; else mid-range."""
    point = []
    for index, parameter in enumerate(case.model.parameters):
        measured = case.model.measured(case.experiment.dataset, index)
        ranges = case.hypothesis.ranges(parameter)
        default = parameter.start if measured is None else measured
        wanted = case.options.assume.get(parameter.name, [default])
        allowed = [value for value in wanted if any(a <= value <= b for a, b in ranges)]
        middle = sum(ranges[0]) / 2
        if not allowed and (measured is not None or not math.isfinite(middle)):
            allowed = [case.hypothesis.nearest(parameter, wanted[0])]
        point.append(allowed[0] if allowed else middle)
    return case.model.nearest(case.hypothesis, np.array(point))
