"""The significance that a test can expect, over experiments simulated at a stated truth."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from profilefc.construction.experiment import Experiment
from profilefc.construction.significance import (
    LEAST_P,
    one_sided_significance,
    significance,
    significance_error,
    wilks_lambda,
    wilks_p,
)
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.ensemble import Distribution, PValue
from profilefc.construction.toys.importance import why_no_tilting
from profilefc.construction.toys.streams import Stream
from profilefc.construction.trial import (
    FEWEST_PLAIN_TOYS,
    LEAST_WEIGHTED_LAMBDA,
    ToySupply,
    Trial,
    p_value_of,
    plan_toys,
    throws_auxiliary,
)
from profilefc.core.model import Spectra
from profilefc.core.parameters import Hypothesis
from profilefc.questions.common.expectation import Expected, critical_error, experiments_at
from profilefc.questions.common.histograms import histograms
from profilefc.questions.common.tables import warn
from profilefc.questions.common.typical import Typical
from profilefc.questions.question import Question
from profilefc.questions.test.sides import Sides, signed_toys
from profilefc.support.arrays import Floats

NEXT_TO_NONE = 1e-6  # events: well above the floors that fits and Combine put under a yield


class Median(NamedTuple):
    """What `expected` adds to a test's row. docs/outputs.md describes each."""

    median_lambda: float
    median_p: float
    median_p_is_bound: bool
    median_significance: float
    median_significance_err: float
    median_significance_one_sided: float
    median_significance_wilks: float


class Quantile(NamedTuple):
    """One experiment's λ and p, and its significance with the error of experiments and toys."""

    value: float
    p: PValue
    significance: float
    error: float


class Simulation(NamedTuple):
    """What is tested, by every experiment at any truth."""

    experiment: Experiment
    spec: Question
    null: Hypothesis
    dof: int
    sides: Sides
    stream: Stream

    @property
    def statistic(self) -> Statistic:
        return Statistic(self.null, self.spec.held, signed=self.sides.signed)

    def typical(self, expected: Expected) -> Typical:
        truth, model = Hypothesis.of(expected.at) & self.spec.held, self.experiment.model
        stream = replace(self.stream, point="median")
        return Typical(self.experiment, truth, stream, throws_auxiliary(model, self.spec))

    def plan(self, expected: Expected, importance: bool | str = "auto", beyond: float = 0) -> Trial:
        """The experiments, and one set of toys for them all, with nuisances fitted to Asimov data.

        The toys are to judge experiments that lie up to `beyond` σ above the median.
        """
        model, spec, statistic = self.experiment.model, self.spec, self.statistic
        typical, [method] = self.typical(expected), spec.method
        usual, fitted = typical.lambda_of(statistic), typical.experiment(self.null)
        reach = self._reach((math.sqrt(usual) + beyond) ** 2, importance)
        stream = replace(self.stream, point="median")
        plan = plan_toys(fitted, statistic, self.null, method, spec, stream, spec.toys.max, reach)
        stream, count = replace(stream, point="expected"), expected.experiments
        experiments = experiments_at(model, typical.truth, statistic, spec, stream, count)
        if any(toys.exact for toys in plan.sets):
            experiments = replace(experiments, sets=(replace(experiments.sets[0], exact=True),))
        seen = fitted.observe(statistic)
        departure = seen.lambdas if seen.contrasts is None else seen.contrasts
        return Trial(
            method,
            usual,
            self.dof,
            tuple(typical.truth.tolist()),
            plan,
            fit_failed=bool(seen.failed[0]) and usual != math.inf,
            contrast=float(departure[0]) if typical.asimov else math.nan,
            expected_toys=experiments,
            signed_toys=signed_toys(plan, statistic),
            on_boundary=self.sides.on_boundary,
        )

    def _reach(self, farthest: float, importance: bool | str) -> float | None:
        """The λ that weighted toys aim at. None for plain ones."""
        few = wilks_p(farthest, self.dof) * self.spec.toys.max < FEWEST_PLAIN_TOYS
        wanted = few if importance == "auto" else importance
        if not (wanted and LEAST_WEIGHTED_LAMBDA < farthest < math.inf):
            return None
        if why_no_tilting(self.experiment.model):
            return None
        return round(min(farthest, float(wilks_lambda(LEAST_P, self.dof))), 1)


class Outlook:
    """The experiments at one truth, and the toys that judge them."""

    def __init__(self, trial: Trial, supply: ToySupply) -> None:
        self.trial, self.signed = trial, bool(trial.expected_toys.sets[0].statistic.signed)
        supply = supply.keeping()
        self.toys = supply.distribution(trial.toys)
        self._signed_toys = supply.distribution(trial.toys, contrast=self.signed)
        experiments = supply.distribution(trial.expected_toys)
        departures = supply.distribution(trial.expected_toys, contrast=self.signed)
        assert experiments and departures
        self.experiments, self._departures = experiments, departures

    @property
    def n_failed(self) -> int:
        return self.experiments.n_failed + (self.toys.n_failed if self.toys else 0)

    def quantile(self, share: float, one_sided: bool = False) -> Quantile:
        """Of the experiment that this share of all fall short of. p falls as λ grows."""
        experiments = self._departures if one_sided else self.experiments
        value, spread = experiments.critical(1 - share), critical_error(experiments, 1 - share)
        if math.isnan(value):
            return Quantile(value, PValue(math.nan, math.nan), math.nan, math.nan)
        spread = spread if math.isfinite(value) else 0.0
        (_, low), (p, sigma), (_, high) = (
            self.judge(value + side * spread, one_sided) for side in (-1, 0, 1)
        )
        tails = 2 if one_sided else 1  # Z of one side is that of two, at twice the p
        has_error = self.toys and p.p * tails <= 1
        from_toys = float(significance_error(tails * p.p, tails * p.error)) if has_error else 0.0
        return Quantile(value, p, sigma, math.hypot((high - low) / 2, from_toys))

    def judge(self, value: float, one_sided: bool, by_toys: bool = True) -> tuple[PValue, float]:
        """The p and significance of this λ. If `one_sided`, a deficit's λ is negative."""
        on_boundary = self.trial.on_boundary or (one_sided and self.signed)
        supposed = replace(self.trial, lambda_data=max(value, 0.0), on_boundary=on_boundary)
        toys: Distribution | None = self._signed_toys if one_sided else self.toys
        if one_sided and not value > 0:
            return PValue(1.0, 0.0), 0.0
        p = p_value_of(supposed, toys if by_toys else None)
        return p, float((one_sided_significance if one_sided else significance)(p.p))

    def median(self) -> Median:
        median = self.quantile(0.5)
        return Median(
            median.value,
            median.p.p,
            median.p.is_bound,
            median.significance,
            median.error,
            self.quantile(0.5, one_sided=True).significance,
            float(significance(wilks_p(median.value, self.trial.dof))),
        )


def forbids(bins: Spectra, events: Floats) -> bool:
    """Whether some of the events lie where none is predicted. Their λ is then that of a floor."""
    is_counted = np.isnan(bins.error) & (events > NEXT_TO_NONE)
    return bool(np.any(is_counted & (bins.expected < NEXT_TO_NONE * events)))


def read_median(where: str, trial: Trial, supply: ToySupply) -> tuple[Median, int, pd.DataFrame]:
    """Returns the columns, the number of failed fits, and the histograms for the figure."""
    outlook = Outlook(trial, supply)
    if (median := outlook.median()).median_p_is_bound:
        warn(f"{where}: no toy reached the median λ, so its significance is a bound. Add toys")
    shown = {"median_hypothesis": outlook.toys, "median_experiments": outlook.experiments}
    return median, outlook.n_failed, histograms(shown, median.median_lambda)
