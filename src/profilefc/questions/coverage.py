"""Coverage, by nested toys (section 4.5): how often is the true value inside the interval?"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from profilefc.analysis.fields import Conditions, Integer, Number, hypothesis_of
from profilefc.analysis.settings import Names, Settings
from profilefc.construction.experiment import Experiment
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import Source, ToySet, throw_data
from profilefc.construction.trial import ToySupply, Trial, p_value_of, plan_trial, throws_auxiliary
from profilefc.core import sizes
from profilefc.core.levels import alpha_of
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis
from profilefc.questions.common.auditing import MOST_SETS, Audit, audits_of_toys
from profilefc.questions.common.checks import check_settings
from profilefc.questions.common.tables import warn, warn_of_weak_toys
from profilefc.questions.question import Calculation, Question, Share, Tables

DEFAULT_LEVELS = ["10%", "20%", "30%", "40%", "50%", "60%", "1sigma", "80%", "90%", "95%"]


class Coverage(Question):
    several_methods = True

    parameters: Annotated[Names, Field(min_length=1)]
    at: dict[str, Number] = Field(default_factory=dict)
    within: Conditions = Field(default_factory=list)
    experiments: Annotated[Integer, Field(ge=1, le=sizes.GRID_POINTS)] = 1000
    systematics: bool = True

    @property
    def about(self) -> set[str]:
        return {*self.parameters, *self.at}

    @property
    def toys_in_all(self) -> int:
        return self.toys_per_trial * self.experiments

    @property
    def n_points(self) -> int:
        return self.experiments

    @property
    def most_shares(self) -> int:
        return self.experiments

    def defaults(self, parent: Settings) -> dict[str, Any]:
        return {
            "method": list(dict.fromkeys(["wilks", *parent.method])),
            "levels": list(dict.fromkeys(DEFAULT_LEVELS + parent.levels)),
        }


class CoverageTables(NamedTuple):
    coverage: pd.DataFrame


class Outcome(NamedTuple):
    """One experiment's p at the truth, and its range if p is a bound or fits have failed."""

    experiment: int
    method: str
    fit_failed: bool
    p: float
    p_least: float
    p_most: float
    n_failed: int


class CoverageCheck(Calculation[Coverage]):
    @staticmethod
    def check(model: Model, spec: Coverage) -> None:
        within = hypothesis_of(spec.within) & spec.held
        model.require_truth(Hypothesis.of(spec.at) & within)
        tested = map(model.parameter, spec.parameters)
        typical = Hypothesis.of({p.name: within.nearest(p, p.start) for p in tested})
        check_settings(model, spec, typical & within, spec.experiments)

    @property
    def reference(self) -> Hypothesis:
        """What confines the truth and every fit. Without systematics, that holds the pulls too."""
        wanted, within = self.spec.about, hypothesis_of(self.spec.within) & self.spec.held
        held = {
            parameter.name: within.nearest(parameter, parameter.start)
            for parameter in self.experiment.model.parameters
            if parameter.constraint and not self.spec.systematics and parameter.name not in wanted
        }
        return Hypothesis.of(held) & within

    def truth(self) -> dict[str, float]:
        """The values under `at`, and the rest fitted to the data."""
        point = self.experiment.profile(Hypothesis.of(self.spec.at) & self.reference)
        return dict(zip(self.experiment.model.names, point.tolist(), strict=True))

    def plan(self, share: Share = Share()) -> Iterator[Trial]:  # noqa: B008
        """Each simulated experiment gets its own profiled nuisances, and toys of its own."""
        model, truth, question = self.experiment.model, self.truth(), f"coverage {self.name}"
        tested = Hypothesis.of({name: truth[name] for name in self.spec.parameters})
        statistic, point = Statistic(tested & self.reference, self.reference), tuple(truth.values())
        outer = ToySet(
            statistic,
            Source(point),
            Stream(self.seed, question, "experiments"),
            self.spec.experiments,
            self.spec.systematics and throws_auxiliary(model, self.spec),
        )
        for index in share.of(range(outer.count)):
            experiment = Experiment(
                model, np.array(point), throw_data(model, outer, index, 1)[0][0]
            )
            stream = Stream(self.seed, question, str(index))
            dof = len(self.spec.parameters)
            for method in self.spec.method:
                if experiment.observe(statistic).failed[0]:
                    trial = Trial(method, 0.0, dof, point, fit_failed=True)
                else:
                    trial = plan_trial(experiment, statistic, method, self.spec, stream, dof)
                yield replace(trial, at=(index,))

    def audits(self, trials: Sequence[Trial]) -> list[Audit]:
        """Chosen by the experiment's number, so that they do not depend on the shards."""
        stride = math.ceil(self.spec.experiments / MOST_SETS)
        chosen = (trial for trial in trials if trial.at[0] % stride == 0)
        return [audit for trial in chosen for audit in audits_of_toys([trial])]

    def evaluate(self, trials: Iterable[Trial], supply: ToySupply) -> CoverageTables:
        return self.count_covered(self.outcomes(trials, supply))

    def outcomes(self, trials: Iterable[Trial], supply: ToySupply) -> pd.DataFrame:
        """A row for each experiment and method."""
        return pd.DataFrame([_outcome(trial, supply) for trial in trials], columns=Outcome._fields)

    def count_covered(self, outcomes: pd.DataFrame) -> CoverageTables:
        where, asked, rows = f"coverage {self.name}", self.spec.experiments, []
        for method in self.spec.method:
            own = outcomes[(outcomes["method"] == method) & ~outcomes["fit_failed"]]
            p, least, most, failed = own[["p", "p_least", "p_most", "n_failed"]].to_numpy(float).T
            size, lost = len(p), asked - len(p)
            for alpha in sorted(set(map(alpha_of, self.spec.levels)), reverse=True):
                share = np.sum(p > alpha) / max(size, 1)
                undecided = np.sum((least <= alpha) & (alpha < most))
                # One more success and one more failure, so that 100% does not look certain.
                eased = (share * size + 1) / (size + 2)
                error = math.sqrt(eased * (1 - eased) / max(size, 1)) + (lost + undecided) / asked
                rows.append([method, 1 - alpha, share, error, size, lost, int(failed.sum())])
                if undecided:
                    warn(
                        f"{where}: in {undecided} experiments too few toys were fitted to decide "
                        f"at {100 - 100 * alpha:.6g}%, which widens the error. Throw more toys"
                    )
            if lost:
                warn(f"{where}: the fits of {lost} experiments failed, and widen the errors")
        columns = "method level coverage coverage_err n_experiments n_failed_experiments n_failed"
        table = pd.DataFrame(rows, columns=columns.split())
        warn_of_weak_toys(where, table.drop_duplicates("method"))
        return CoverageTables(table)

    @staticmethod
    def summarise(tables: Tables) -> dict[str, Any]:
        return {"coverage": tables["coverage"].to_dict("records")}


def _outcome(trial: Trial, supply: ToySupply) -> Outcome:
    distribution = supply.distribution(trial.toys)
    value, which = (
        p_value_of(trial, distribution),
        (int(trial.at[0]), trial.method, trial.fit_failed),
    )
    if distribution is None:
        return Outcome(*which, value.p, value.p, value.p, 0)
    lost = distribution.failed_share
    least = distribution.offset if value.is_bound else value.p * (1 - lost)
    return Outcome(*which, value.p, least, value.p + lost * (1 - value.p), distribution.n_failed)
