"""Toy 2 (section 3.2): a signal S over a background B that is constrained to B₀ ± σ."""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from profilefc.analysis.settings import Settings
from profilefc.analysis.settings import Toys as ToyCounts
from profilefc.construction.experiment import Experiment
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import Toys, ToySet, throw
from profilefc.construction.trial import ToySupply, p_value_of, plan_trial
from profilefc.core.bins import IndependentBins
from profilefc.core.levels import alpha_of
from profilefc.core.model import Fits
from profilefc.core.noise import Noise
from profilefc.core.parameters import Hypothesis, Parameter
from profilefc.paper.studies.specs import WHOLE, BackgroundStudy
from profilefc.questions.question import Share
from profilefc.support.arrays import Floats

METHODS = ("wilks", "profile", "highland_cousins")
SIGMAS = (1, 2, 3)
COUNT_REACH = 5.5  # standard deviations
WILKS_ABOVE = 20.0


class Row(NamedTuple):
    background: float
    r: float
    bias: float
    sigma: int
    method: str
    accuracy: float


class BackgroundModel(IndependentBins):
    """ℓ = (N − S − B)² / N + (B − B₀)² / σ², and toys are Poisson counts."""

    def __init__(self, estimate: float, sigma: float) -> None:
        parameters = [
            Parameter.bounded("signal", -math.inf, math.inf),
            Parameter.constrained("background", estimate, sigma),
        ]
        super().__init__(parameters, np.ones(1), Noise(np.array([True]), np.zeros(1)))
        self.variance = sigma**2

    def predict(self, points: Floats) -> Floats:
        return points.sum(axis=1, keepdims=True)

    def deviance(self, dataset: Floats, points: Floats) -> Floats:
        return (dataset[0] - points.sum(axis=1)) ** 2 / dataset[0]

    def fit(
        self,
        data: Floats,
        hypothesis: Hypothesis,
        near: Floats,
        starts: Floats | None = None,
        careful: bool = False,
    ) -> Fits:
        """The signal is fixed, confined or free; the background is always profiled."""
        counts, estimates = data.T
        [(low, high)] = hypothesis.ranges(self.parameters[0])
        values = np.empty((len(data), 2))
        values[:, 0] = np.minimum(np.maximum(counts - estimates, low), high)
        excess, variance = counts - values[:, 0] - estimates, counts + self.variance
        values[:, 1] = estimates + excess * self.variance / variance
        return Fits(values, excess**2 / variance, np.zeros(len(data), dtype=bool))


def background_study(spec: BackgroundStudy, seed: int, share: Share = WHOLE) -> pd.DataFrame:
    """Coverage accuracy, (C − (1 − p)) / p, for every setting, method and level."""
    return pd.DataFrame([row for each in share.of(spec.points) for row in _rows(spec, seed, *each)])


def tallied_toys(model: BackgroundModel, toys: ToySet) -> Toys:
    """The toys that `throw` gives, in the order of their counts.

    Toys at one point differ only in their count, so each count is fitted once. It is repeated for
    each of the toys' random numbers that falls on its step of the Poisson distribution.
    """
    if toys.source.priors:
        return throw(model, toys, 0, toys.count)
    point = np.array(toys.source.point)
    data, _ = model.possible_datasets(point)
    steps = special.pdtr(data[:, 0], max(model.predict(point[None]).item(), 0.0))
    below = np.searchsorted(_sorted_uniforms(toys.stream, toys.count), steps, side="right")
    outcomes, tally = toys.statistic.evaluate(model, data, point), np.diff(below, prepend=0)
    return Toys(outcomes.lambdas.repeat(tally), outcomes.failed.repeat(tally))


@lru_cache(maxsize=1)
def _sorted_uniforms(stream: Stream, count: int) -> Floats:
    """A toy has two random numbers. The second is for the measurement of B, which is held."""
    return np.sort(stream.uniforms("data", 0, count, 2)[:, 0])


def _rows(spec: BackgroundStudy, seed: int, true: float, r: float, bias: float) -> Iterator[Row]:
    sigma, mean = r * math.sqrt(spec.signal + 2 * true), spec.signal + true
    model = BackgroundModel(true + bias * sigma, sigma)
    reach = COUNT_REACH * math.sqrt(mean)
    counts = np.arange(max(math.ceil(mean - reach), 1), mean + reach)
    weights = np.exp(-0.5 * (counts - mean) ** 2 / mean)
    experiments = [Experiment(model, model.start, np.array([n, model.start[1]])) for n in counts]
    statistic = Statistic(Hypothesis.of({"signal": spec.signal}))
    stream = Stream(seed, "study background", f"{true} {r} {bias}")
    # Highland–Cousins asks for the same toys at every count.
    supply = ToySupply(model, partial(tallied_toys, model), remember=1)
    for method in METHODS:
        exact = spec.exact_where_possible and method == "profile"
        settings = Settings(toys=ToyCounts(min=spec.toys, max=spec.toys, exact=exact))
        trials = (
            plan_trial(experiment, statistic, method, settings, stream, wilks_above=WILKS_ABOVE)
            for experiment in experiments
        )
        p_values = np.array([p_value_of(t, supply.distribution(t.toys)).p for t in trials])
        for level in SIGMAS:
            alpha = alpha_of(f"{level}sigma")
            coverage = np.average(p_values >= alpha, weights=weights)
            yield Row(true, r, bias, level, method, (coverage - (1 - alpha)) / alpha)
