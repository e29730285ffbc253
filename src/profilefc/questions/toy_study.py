"""A look at the toys themselves: their fitted values, and their statistic beside its formula."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import special

from profilefc.analysis.fields import Conditions, Number, hypothesis_of
from profilefc.analysis.settings import Settings, Toys
from profilefc.construction.cls import asymptotic_tail
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import ToySet, throw_data
from profilefc.construction.trial import ToyPlan, ToySupply, Trial, throws_auxiliary
from profilefc.core.errors import InputError, located
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis
from profilefc.questions.common.auditing import Audit, audits_of_toys
from profilefc.questions.common.expectation import experiments_at
from profilefc.questions.common.histograms import histograms
from profilefc.questions.common.tables import warn_of_weak_toys
from profilefc.questions.common.typical import Typical
from profilefc.questions.question import Calculation, Question, Tables
from profilefc.questions.test.sides import degrees_of_freedom, sides_of
from profilefc.support.arrays import Floats


class ToyStudy(Question):
    at: Annotated[dict[str, Number], Field(min_length=1)]
    hypothesis: Conditions = Field(default_factory=list)
    statistic: Literal["two_sided", "cls"] = "two_sided"

    @property
    def form(self) -> str:
        return "toy_study"

    @property
    def tested(self) -> Hypothesis:
        return hypothesis_of(self.hypothesis) if self.hypothesis else Hypothesis.of(self.at)

    @property
    def about(self) -> set[str]:
        return {*self.at, *(name for name, _, _ in self.tested.limits)}

    @property
    def toys_in_all(self) -> int:
        return self.toys.max

    def defaults(self, parent: Settings) -> dict[str, Any]:
        """Each toy gets errors too, which makes it dearer than one of a scan."""
        return {"method": ["profile"], "toys": Toys(min=1000, max=1000)}


class StudyTables(NamedTuple):
    toy_studies: pd.DataFrame
    biases: pd.DataFrame
    toy_distributions: pd.DataFrame


class SingleToy(NamedTuple):
    """`data` is the dataset's numbers, which end with the auxiliary measurements."""

    data: Floats
    constrained_fit: pd.Series
    free_fit: pd.Series
    statistic: float


class InjectionTest(Calculation[ToyStudy]):
    @staticmethod
    def check(model: Model, spec: ToyStudy) -> None:
        with located("at"):
            model.require_truth(Hypothesis.of(spec.at))
        with located("hypothesis"):
            model.require_possible(spec.tested)
            [(name, low, high), *others] = spec.tested.limits
            if spec.statistic == "cls" and (
                others or low < high or not model.parameter(name).allows(0)
            ):
                raise InputError("CLs tests one value of a signal strength that can be zero")
        if spec.toys.exact or spec.method != ["profile"]:
            raise InputError("a toy study needs a number of toys, and throws them at `at`")

    @property
    def stream(self) -> Stream:
        return Stream(self.seed, f"toy study {self.name}")

    @cached_property
    def toys(self) -> ToySet:
        """Parameters that `at` leaves out are fitted to the data, as for a scan's toys."""
        spec, model = self.spec, self.experiment.model
        statistic = Statistic(spec.tested & spec.held, spec.held)
        if spec.statistic == "cls":
            name = spec.tested.limits[0][0]
            positive = Hypothesis.of({name: (0, math.inf)}) & spec.held
            statistic = replace(statistic, reference=positive, one_sided=name)
        truth = self.experiment.profile(Hypothesis.of(spec.at) & spec.held)
        [toys] = experiments_at(model, truth, statistic, spec, self.stream, spec.toys.max).sets
        # Pulls have unit width only if the measurements behind the penalty terms fluctuate too.
        thrown = (
            throws_auxiliary(model, spec) if spec.nuisances.auxiliary else bool(model.constraints)
        )
        return replace(toys, auxiliary=thrown, keeps_fits=True)

    def plan(self) -> Iterator[Trial]:
        observed = float(self.experiment.observe(self.toys.statistic).lambdas[0])
        dof = degrees_of_freedom(self.experiment.model, self.spec.tested)
        yield Trial("profile", observed, dof, self.toys.source.point, ToyPlan((self.toys,)))

    def audits(self, trials: Sequence[Trial]) -> list[Audit]:
        return audits_of_toys(trials)

    def evaluate(self, trials: Iterable[Trial], supply: ToySupply) -> StudyTables:
        [trial], names = trials, self.experiment.model.names
        toys = supply.outcomes(trial.toys.sets[0])
        assert toys.fitted is not None
        fitted = toys.fitted.copy()
        for k, own in enumerate(self.experiment.model.parameters):
            if own.periodic:  # in the turn around the truth
                period = own.high - own.low
                fitted[:, k] -= period * np.round((fitted[:, k] - trial.profiled[k]) / period)
        columns = [f"{kind}:{name}" for kind in ("fitted", "error") for name in names]
        first = {"toy": np.arange(len(toys.lambdas)), "lambda": toys.lambdas, "failed": toys.failed}
        table = pd.DataFrame(first | dict(zip(columns, fitted.T, strict=True)))
        warn_of_weak_toys(f"toy study {self.name}", pd.DataFrame({"n_failed": [toys.failed.sum()]}))
        binned = histograms({"toys": supply.distribution(trial.toys)}, trial.lambda_data)
        if len(binned):
            tails = self._asymptotic_tails(np.append(binned["low"], binned["high"].iloc[-1]), trial)
            binned["asymptotic_share"] = -np.diff([1.0, *tails[1:-1], 0.0])
        return StudyTables(table, self._biases(fitted[~toys.failed], trial), binned)

    def _biases(self, fitted: Floats, trial: Trial) -> pd.DataFrame:
        model, truth = self.experiment.model, np.array(trial.profiled)
        values, errors = np.split(fitted, 2, axis=1)
        is_finite = np.isfinite(values).all(axis=0) & np.isfinite(truth)  # a ratio need not be
        misses = pd.DataFrame(np.where(is_finite, values, np.nan) - truth)
        pulls = misses / errors  # none for a toy whose fit ends on a bound
        columns = {"parameter": model.names, "truth": truth, "bias": misses.mean()}
        columns |= {"bias_err": misses.sem(), "spread": misses.std(), "pull_mean": pulls.mean()}
        columns |= {
            "pull_mean_err": pulls.sem(),
            "pull_width": pulls.std(),
            "n_pulls": pulls.count(),
        }
        return pd.DataFrame(columns)

    def _asymptotic_tails(self, edges: Floats, trial: Trial) -> Floats:
        """P(λ ≥ edge) by Cowan et al. (arXiv:1007.1727), from the λ of Asimov data."""
        spec, statistic, edges = self.spec, self.toys.statistic, np.maximum(edges, 0.0)

        def typical(truth: Hypothesis, own: Statistic = statistic) -> float:
            stream = replace(self.stream, point="typical")
            return Typical(
                self.experiment, truth & spec.held, stream, self.toys.auxiliary
            ).lambda_of(own)

        apart = typical(Hypothesis.of(spec.at), replace(statistic, one_sided=None))
        if name := statistic.one_sided:
            is_above = trial.profiled[self.experiment.model.index(name)] > spec.tested.limits[0][1]
            shift = math.sqrt(apart) * (-1 if is_above else 1)
            background = typical(Hypothesis.of({name: 0.0}))
            return np.array([asymptotic_tail(q, background, shift) for q in edges])
        if sides_of(self.experiment, spec.tested, spec.held, self.stream).on_boundary:
            return special.ndtr(math.sqrt(apart) - np.sqrt(edges))
        return 1 - special.chndtr(edges, trial.dof, apart)

    def toy(self, index: int) -> SingleToy:
        """That toy again, with both of its fits."""
        model, toys = self.experiment.model, self.toys
        if not 0 <= index < toys.count:
            raise InputError(f"toy {index}: the study has toys 0 to {toys.count - 1}")
        data = throw_data(model, toys, index, 1)[0]
        found = toys.statistic.evaluate(model, data, np.array(toys.source.point))
        null, best = (pd.Series(fit.values[0], model.names) for fit in (found.null, found.best))
        return SingleToy(data[0], null, best, float(found.lambdas[0]))

    @staticmethod
    def summarise(tables: Tables) -> dict[str, Any]:
        biases = tables["biases"]
        asked = biases["parameter"].isin(biases.attrs["question"]["at"])
        return {"toy_studies": biases[asked].to_dict("records")}
