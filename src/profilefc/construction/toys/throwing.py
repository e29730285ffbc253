"""Sets of toys: where they are thrown, and throwing and fitting them."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.importance import Mixture, design_mixture
from profilefc.construction.toys.posterior import sample_posterior
from profilefc.construction.toys.priors import Prior, draw_points
from profilefc.construction.toys.streams import Batch, Stream
from profilefc.core.family import MAIN, Models
from profilefc.core.model import Model
from profilefc.support.arrays import Flags, Floats

VALUES_PER_BATCH = 60_000  # a batch's arrays then stay in the processor's cache


@dataclass(frozen=True)
class Source:
    """The parameter values that toys are thrown at.

    They are those of `point`, but for parameters with `priors`. These are drawn anew for each
    toy: from their priors, or from their posterior if a dataset is `given`.
    """

    point: tuple[float, ...]
    priors: tuple[Prior, ...] = ()
    given: tuple[float, ...] | None = None


@dataclass(frozen=True)
class ToySet:
    """Everything that decides a set of toys. A larger `count` keeps the earlier toys."""

    statistic: Statistic
    source: Source
    stream: Stream
    count: int
    auxiliary: bool = False  # whether the auxiliary measurements are thrown
    reach: float | None = None  # the λ that importance sampling aims at
    exact: bool = False  # sum over every count, and throw nothing
    keeps_fits: bool = False
    member: str = MAIN  # which model of a family throws and fits them

    @property
    def identity(self) -> "ToySet":
        return replace(self, count=0)


class Toys(NamedTuple):
    lambdas: Floats
    failed: Flags
    weights: Floats | None = None
    contrasts: Floats | None = None
    fitted: Floats | None = None  # a row of each toy's best-fit values, and then their errors


def join(parts: list[Toys]) -> Toys:
    columns = zip(*parts, strict=True)
    return Toys(*(None if c[0] is None else np.concatenate(c) for c in columns))  # type: ignore[arg-type]


def throw_data(model: Model, toys: ToySet, first: int, count: int) -> tuple[Floats, Floats | None]:
    """The datasets of toys `first` onwards, and their importance weights."""
    dice = Batch(toys.stream, first, count)
    points = _generating_points(model, toys.source, dice)
    if toys.reach is None:
        return model.throw(points, dice, toys.auxiliary), None
    mixture, tilting = _mixture(model, toys.identity), model.tilting(points, toys.auxiliary)
    data = tilting.throw(tilting.uniforms(dice), mixture.choose(dice.uniforms("mixture", 1)[:, 0]))
    return data, mixture.weights(tilting, data)


def throw(models: Models, toys: ToySet, first: int, stop: int) -> Toys:
    """Throw and fit the toys with indices from `first` up to `stop`."""
    model, near, parts = models.member(toys.member), np.array(toys.source.point), []
    size = max(VALUES_PER_BATCH // model.dataset_size(near), 100)
    for start in range(first, stop, size):
        data, weights = throw_data(model, toys, start, min(size, stop - start))
        outcomes = toys.statistic.evaluate(model, data, near)
        fitted = _with_errors(model, toys, data, outcomes.best.values) if toys.keeps_fits else None
        parts.append(Toys(outcomes.lambdas, outcomes.failed, weights, outcomes.contrasts, fitted))
    return join(parts)


def sum_over_datasets(model: Model, toys: ToySet) -> Toys:
    """One toy for each possible dataset, weighted by its probability."""
    near = np.array(toys.source.point)
    data, weights = model.possible_datasets(near)
    outcomes = toys.statistic.evaluate(model, data, near, careful=True)
    return Toys(outcomes.lambdas, outcomes.failed, weights, outcomes.contrasts)


def _with_errors(model: Model, toys: ToySet, data: Floats, values: Floats) -> Floats:
    pairs = zip(data, values, strict=True)
    variances = [np.diag(model.covariance(*pair, toys.statistic.reference)) for pair in pairs]
    return np.hstack([values, np.sqrt(variances)])


def _generating_points(model: Model, source: Source, dice: Batch) -> Floats:
    if not source.priors:
        return np.array([source.point])
    if source.given is None:
        uniforms = dice.uniforms("priors", len(source.priors))
        return draw_points(np.array(source.point), source.priors, uniforms)
    sample = _posterior(model, source, dice.stream)
    uniforms = dice.uniforms("posterior", 1)[:, 0]
    return sample[(uniforms * len(sample)).astype(int)]


@lru_cache(maxsize=1)
def _posterior(model: Model, source: Source, stream: Stream) -> Floats:
    dataset, centre = np.array(source.given), np.array(source.point)
    return sample_posterior(model, dataset, centre, source.priors, stream.generator("particles"))


@lru_cache(maxsize=1)
def _mixture(model: Model, toys: ToySet) -> Mixture:
    assert toys.reach is not None
    point = np.array(toys.source.point)
    return design_mixture(model, toys.statistic, point, toys.auxiliary, toys.reach, toys.stream)
