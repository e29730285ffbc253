"""What a model is: all that the construction knows of an experiment."""

import copy
import inspect
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from profilefc.core import sizes
from profilefc.core.auxiliary import Auxiliary
from profilefc.core.dice import Dice
from profilefc.core.errors import InputError, suggestion
from profilefc.core.parameters import FREE, Hypothesis, Parameter
from profilefc.core.tilting import Tilting
from profilefc.support.arrays import Flags, Floats
from profilefc.support.digests import digest

SAMPLE_PREFIX = "sample:"

NO_TILTING = "this kind of model has no importance sampling"


class Fits(NamedTuple):
    """One fit per dataset: the parameter values, ℓ there, and whether the fit failed."""

    values: Floats
    cost: Floats
    failed: Flags


class BestFit(NamedTuple):
    values: Floats
    errors: Floats  # from the Hessian; NaN where there is none
    cost: float


class Spectra(NamedTuple):
    """The data beside a prediction, for plots: the columns of the `spectra` table."""

    channel: Sequence[str]
    low: Floats
    high: Floats
    observed: Floats
    error: Floats  # NaN for counts
    expected: Floats
    axis: Sequence[str] = ()  # what each bin's edges measure, if that has a name
    samples: Mapping[str, Floats] = {}  # their shares of `expected`
    covariance: Floats | None = None  # of `expected`, from systematics that no parameter carries

    def columns(self) -> dict[str, Any]:
        columns = self._asdict() | {"axis": self.axis or [""] * len(self.channel)}
        del columns["samples"], columns["covariance"]
        return columns | {SAMPLE_PREFIX + name: share for name, share in self.samples.items()}


class Model(ABC):
    """Parameters, observed data, and the likelihood ℓ = −2 ln L that joins them.

    A *point* has a value for each parameter. A *dataset* is a row of numbers that only its model
    can read; it ends with an auxiliary measurement for each constrained parameter. Both come as
    rows of 2D arrays. What a kind of model cannot do raises an InputError that says why.
    """

    precision = 1e-9  # values of λ closer than this are ties
    throws_auxiliary = False  # whether toys fluctuate the auxiliary measurements by default
    simulated = False  # whether `observed` is made up
    remarks: tuple[str, ...] = ()  # for the user, once: how their code is run
    asimov: Hypothesis | None = None  # the stated truth, if `observed` is its mean dataset
    # The parameters that are functions of others, each with the names of those.
    derived: Mapping[str, tuple[str, ...]] = MappingProxyType({})

    def __init__(self, parameters: Sequence[Parameter], observed: Floats) -> None:
        sizes.require_at_most(len(parameters), sizes.PARAMETERS, "parameters")
        self.parameters = tuple(parameters)
        self.names = [parameter.name for parameter in parameters]
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise InputError(f"two parameters are named '{repeated[0]}'")
        self.start = np.array([parameter.start for parameter in parameters], dtype=float)
        self.constraints = [p.constraint for p in parameters if p.constraint]
        self.auxiliary = Auxiliary(parameters)
        self.constrained = self.auxiliary.indices
        self.observed = np.append(observed, self.auxiliary.observed).astype(float)

    @abstractmethod
    def throw(self, points: Floats, dice: Dice, auxiliary: bool) -> Floats:
        """A dataset for each toy, thrown at one point for all or at a point each.

        Without `auxiliary`, the auxiliary measurements stay as observed.
        """

    @abstractmethod
    def deviance(self, dataset: Floats, points: Floats) -> Floats:
        """ℓ of one dataset at each point, without the penalty terms."""

    @abstractmethod
    def fit(
        self,
        data: Floats,
        hypothesis: Hypothesis,
        near: Floats,
        starts: Floats | None = None,
        careful: bool = False,
    ) -> Fits:
        """Minimise ℓ for each dataset under the hypothesis.

        `near` is a point typical of all the results, and `starts` has one for each. A careful fit
        takes no short cuts. A dataset's result does not depend on the others in the batch. If the
        hypothesis allows no point that the model does, ℓ is infinite, and the fit has not failed.
        """

    def fit_hard(
        self, dataset: Floats, hypothesis: Hypothesis, near: Floats, start: Floats | None = None
    ) -> Fits:
        """Fit one dataset, with a search for other minima that toys could not afford."""
        starts = None if start is None else start[None]
        return self.fit(dataset[None], hypothesis, near, starts, careful=True)

    def fit_locally(
        self, data: Floats, hypothesis: Hypothesis, starts: Floats, careful: bool = False
    ) -> Fits:
        """The minimum that each dataset reaches from its own start, with no search for others."""
        return self.fit(data, hypothesis, self.start, starts, careful)

    def minima(self, hypothesis: Hypothesis, near: Floats, within: float) -> Fits:
        """The data's best fit, and then the other minima whose ℓ is at most `within` above it.

        Minima that predict the same data count as one.
        """
        return self.fit_hard(self.observed, hypothesis, near)

    def best_fit(self) -> BestFit:
        """The fit to the observed data."""
        fit = self.fit_hard(self.observed, FREE, self.start)
        return BestFit(fit.values[0], np.full(len(self.start), np.nan), float(fit.cost[0]))

    def warn_of_mistakes(self, point: Floats) -> None:
        """Warn of input that only a fit shows to be wrong. `point` should roughly fit the data.

        Not for simulated data: the parts of a blinded model still hold the real ones.
        """
        return

    def covariance(self, dataset: Floats, point: Floats, hypothesis: Hypothesis) -> Floats:
        """Of the parameters at a fit, from the Hessian. NaN for those held or not measured."""
        return np.full((len(point), len(point)), np.nan)

    def expected(self, points: Floats, auxiliary: bool) -> Floats:
        """The mean (Asimov) dataset at each point."""
        raise InputError("this kind of model has no mean dataset")

    def with_asimov_data(self, truth: Hypothesis) -> Self:
        """A copy whose data are the mean at the truth. Other parameters are at their start."""
        self.require_possible(truth)
        dataset = self.expected(self.nearest(truth, self.start)[None], auxiliary=True)[0]
        if not np.isfinite(dataset).all():
            raise InputError(f"the model's prediction is not finite at {truth}")
        blind = copy.copy(self)
        blind.observed, blind.simulated, blind.asimov = dataset, True, truth
        blind.fingerprint = digest(self.fingerprint, dataset.tobytes())
        return blind

    def misfit_name(self) -> str:
        """What `misfit` gives, as an axis label. Refuses if there is no such statistic."""
        raise InputError(
            "this kind of model has no statistic for goodness of fit: ℓ alone is none, "
            "unless it is measured from a model that fits the data perfectly"
        )

    def misfit(self, data: Floats, fits: Fits) -> Floats:
        """How badly each fit describes its dataset: zero or more, and larger if worse."""
        raise NotImplementedError

    def distance(self, first: Floats, second: Floats) -> float:
        """How far apart the data of two sets of points lie on average, in standard deviations.

        Here it is guessed from the parameters' steps, which are some ten of those.
        """
        steps = [parameter.step / 10 for parameter in self.parameters]
        return float(np.linalg.norm((first.mean(axis=0) - second.mean(axis=0)) / steps))

    def require_countable(self) -> None:
        """Refuse unless `possible_datasets` works."""
        raise InputError("toys: exact needs a model with a single Poisson count")

    def possible_datasets(self, point: Floats) -> tuple[Floats, Floats]:
        """Every dataset that the point can give, and its probability: for exact sums."""
        raise NotImplementedError

    def tilting(self, points: Floats, auxiliary: bool) -> Tilting:
        """The distributions that importance sampling may throw from in place of the points'."""
        raise InputError(NO_TILTING)

    def spectra(self, point: Floats) -> Spectra:
        """The observed data beside the prediction at a point. Without one, an empty table."""
        return Spectra([], *np.empty((5, 0)))

    def dataset_size(self, point: Floats) -> int:
        """About how many numbers a dataset thrown at the point has. It sizes the batches."""
        return len(self.observed)

    def member(self, name: str) -> "Model":
        """A model stands in for a `Family` in which it is alone."""
        assert not name, f"there is no model for {name}"
        return self

    def describe_size(self) -> str:
        return f"parameters: {len(self.parameters)}"

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that decides this model's toys."""
        parameters = [asdict(parameter) for parameter in self.parameters]
        return digest(inspect.getsource(type(self)), parameters, self.observed.tobytes())

    def measured(self, dataset: Floats, index: int) -> float | None:
        """A parameter's value according to its auxiliary measurement, if it has one."""
        if self.parameters[index].constraint is None:
            return None
        position = np.searchsorted(self.constrained, index)
        return float(self.auxiliary.values(dataset[None])[0, position])

    def with_auxiliary(self, data: Floats, points: Floats, dice: Dice, thrown: bool) -> Floats:
        """The datasets with their auxiliary measurements added: the last step of a `throw`."""
        if not len(self.auxiliary):
            return data
        uniforms = dice.uniforms("auxiliary", len(self.auxiliary))
        means = self.auxiliary.means(points, thrown)
        return np.hstack([data, self.auxiliary.noise(thrown).throw(means, uniforms)])

    def index(self, name: str) -> int:
        if name not in self.names:
            raise InputError(f"the model has no parameter '{name}'. {suggestion(name, self.names)}")
        return self.names.index(name)

    def parameter(self, name: str) -> Parameter:
        return self.parameters[self.index(name)]

    def tied_by(self, hypothesis: Hypothesis) -> set[str]:
        """The free parameters of the derived quantities that it limits. None can vary by itself."""
        limited = [
            n
            for n in self.derived
            if hypothesis.ranges(self.parameter(n)) != self.parameter(n).ranges
        ]
        arguments = {each for name in limited for each in self.derived[name]}
        return {name for name in arguments if not hypothesis.fixes(self.parameter(name))}

    def nearest(self, hypothesis: Hypothesis, point: Floats) -> Floats:
        """The point moved into the hypothesis."""
        moved = point.copy()
        for name, _, _ in hypothesis.limits:
            index = self.index(name)
            moved[index] = hypothesis.nearest(self.parameters[index], point[index])
        return moved

    def replaced(self, point: Floats, name: str) -> dict[str, float]:
        """The values of those former parameters that have become functions of this one."""
        return {}

    def in_steps(self, first: Floats, second: Floats) -> Floats:
        """How far apart two points are in each parameter. A derived one only follows the others."""
        is_own = np.array([name not in self.derived for name in self.names])
        moves = abs(np.where(is_own, first, 0.0) - np.where(is_own, second, 0.0))
        return moves / [parameter.step for parameter in self.parameters]

    def moved(self, point: Floats, name: str, values: Floats) -> Floats:
        """The point with each of these values of one parameter. NaN where there is no such."""
        points = np.tile(point, (len(values), 1))
        points[:, self.index(name)] = values
        return points

    def inside(self, hypothesis: Hypothesis, points: Floats) -> Flags:
        result = np.ones(len(points), dtype=bool)
        for name, _, _ in hypothesis.limits:
            values, ranges = points[:, self.index(name)], hypothesis.ranges(self.parameter(name))
            result &= np.any([(low <= values) & (values <= high) for low, high in ranges], axis=0)
        return result

    def require_truth(self, truth: Hypothesis) -> None:
        """Refuse unless some point meets it, as one must for data to be simulated there."""
        self.require_possible(truth)
        if np.isnan(self.nearest(truth, self.start)[list(map(self.index, truth.names))]).any():
            raise InputError(f"no values of the parameters give {truth}")

    def require_possible(self, hypothesis: Hypothesis) -> None:
        for name, values in hypothesis.choices:
            for value in values:
                self.require_possible(Hypothesis.of({name: value}))
        for name, low, high in hypothesis.limits:
            parameter = self.parameter(name)
            if not hypothesis.ranges(parameter):
                asked = Hypothesis(((name, low, high),))
                if low > high or asked.ranges(parameter):
                    raise InputError(f"the conditions on '{name}' contradict each other")
                raise InputError(f"{asked} is outside its bounds, {parameter.describe_ranges()}")
