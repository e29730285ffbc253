"""Which nuisances matter to a parameter: each one's impact, and its error split by cause."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from profilefc.analysis.settings import Names
from profilefc.construction.methods.recipes import matching
from profilefc.construction.trial import ToySupply, Trial
from profilefc.core.errors import InputError, located
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis
from profilefc.questions.common.pulls import fit_columns, measurements
from profilefc.questions.common.tables import warn
from profilefc.questions.question import Calculation, Question, Share, Tables
from profilefc.support.arrays import Floats

SHIFTS = ["up", "down", "up_prefit", "down_prefit"]
WHOLE = ("total", "statistical", "systematic")
USUAL_FITS, MOST_SHARES = 200, 16  # the number of nuisances is not known when jobs are sized


class Impacts(Question):
    parameter: str
    groups: dict[str, Names] | None = None

    @property
    def about(self) -> set[str]:
        return {self.parameter}

    @property
    def toys_in_all(self) -> int:
        return 0

    @property
    def n_points(self) -> int:
        return USUAL_FITS

    @property
    def most_shares(self) -> int:
        return MOST_SHARES


class ImpactTables(NamedTuple):
    impacts: pd.DataFrame
    breakdowns: pd.DataFrame


class Ranking(Calculation[Impacts]):
    @staticmethod
    def check(model: Model, spec: Impacts) -> None:
        with located("parameter"):
            if model.parameter(spec.parameter).is_discrete:
                raise InputError(f"'{spec.parameter}' is fixed or discrete, and so has no error")
        for name, patterns in (spec.groups or {}).items():
            with located(f"groups.{name}"):
                if name in WHOLE:
                    raise InputError("that name is taken by a row of the breakdown")
                matching(model, patterns)

    @cached_property
    def best(self) -> Floats:
        return self.experiment.profile(self.spec.held)

    @cached_property
    def covariance(self) -> Floats:
        return self.experiment.model.covariance(self.experiment.dataset, self.best, self.spec.held)

    @property
    def nuisances(self) -> list[int]:
        model = self.experiment.model
        return [
            index
            for index, own in enumerate(model.parameters)
            if not own.is_discrete
            and own.name not in {*self.spec.hold, self.spec.parameter, *model.derived}
        ]

    def profile(self, share: Share) -> None:
        self._shifts(share.of(self.nuisances))

    def plan(self) -> Iterator[Trial]:
        return iter(())

    def evaluate(self, trials: Iterable[Trial], supply: ToySupply) -> ImpactTables:
        model, name = self.experiment.model, self.spec.parameter
        table = pd.DataFrame(fit_columns(model, self.best, np.diag(self.covariance) ** 0.5))
        own, table = table.iloc[model.index(name)], table.iloc[self.nuisances].copy()
        table[SHIFTS], table["n_failed"] = self._shifts(self.nuisances)
        if failed := table["n_failed"].sum():
            warn(
                f"impacts {self.name}: {failed} fits failed, and their shifts are NaN. Check that "
                "the model allows those nuisances one error from their best fit"
            )
        if math.isnan(own["error"]):
            warn(
                f"impacts {self.name}: '{name}' has no parabolic error at its best fit, "
                f"{own['value']:.3g}. If that is a bound its shifts are cut off too: let it pass "
                "the bound. Else hold or constrain what the data cannot tell it from"
            )
        size = table[SHIFTS[:2]].abs().max(axis=1).fillna(-1)
        table = table.loc[size.sort_values(ascending=False, kind="stable").index]
        table.attrs["best_fit"] = float(own["value"])
        errors = self._breakdown()
        return ImpactTables(table, pd.DataFrame({"source": list(errors), "error": errors.values()}))

    def _shifts(self, nuisances: Iterable[int]) -> tuple[Floats, list[int]]:
        """For each: those of `SHIFTS`, and how many of its fits failed."""
        (_, widths), rows, failed = measurements(self.experiment.model), [], []
        for index in nuisances:
            sizes = math.sqrt(self.covariance[index, index]), widths[index]
            moves = [side * size for size in sizes for side in (1, -1)]
            rows.append([self._shift(index, move) for move in moves])
            failed.append(int(np.sum(np.isnan(rows[-1]) & np.isfinite(moves))))
        return np.reshape(rows, (-1, len(SHIFTS))), failed

    def _shift(self, index: int, move: float) -> float:
        """Of the parameter, with a nuisance held so far from its best fit."""
        if math.isnan(move):
            return math.nan
        model, best = self.experiment.model, self.best
        nuisance, wanted = model.parameters[index], model.parameter(self.spec.parameter)
        value = Hypothesis().nearest(nuisance, nuisance.wrapped(best[index] + move))
        # The parabola's answer is the start, so that the fit stays in the best fit's valley.
        along = np.nan_to_num(self.covariance[index] / self.covariance[index, index])
        start = [p.wrapped(x) for p, x in zip(model.parameters, best + move * along, strict=True)]
        bounds = np.array([(p.low, p.high) for p in model.parameters]).T
        held = Hypothesis.of({nuisance.name: value}) & self.spec.held
        fit = self.experiment.descend(held, np.clip(start, *bounds))
        if fit.failed[0] or not math.isfinite(fit.cost[0]):
            return math.nan
        shift = float((fit.values[0] - best)[model.index(wanted.name)])
        return math.remainder(shift, wanted.high - wanted.low) if wanted.periodic else shift

    def _breakdown(self) -> dict[str, float]:
        """A group's error is what holding it takes from the total, in quadrature."""
        model, spec = self.experiment.model, self.spec
        declared = {group: [group] for p in model.parameters for group in p.groups}
        index = model.index(spec.parameter)

        def variance(patterns: list[str]) -> float:
            names = set(matching(model, patterns)) - {spec.parameter}
            held = Hypothesis.of({name: self.best[model.index(name)] for name in names}) & spec.held
            return model.covariance(model.observed, self.best, held)[index, index]

        total, statistical = self.covariance[index, index], variance(["constrained"])
        variances = dict(zip(WHOLE, (total, statistical, total - statistical), strict=True))
        groups = declared if spec.groups is None else spec.groups
        variances |= {
            name: total - variance(own) for name, own in groups.items() if name not in WHOLE
        }
        return {name: float(np.sqrt(np.maximum(value, 0.0))) for name, value in variances.items()}

    @staticmethod
    def summarise(tables: Tables) -> dict[str, Any]:
        table = tables["impacts"]
        found = {
            "parameter": table.attrs["question"]["parameter"],
            "value": table.attrs["best_fit"],
        }
        found["breakdown"] = tables["breakdowns"].set_index("source")["error"].to_dict()
        return {"impacts": found | {"ranking": table.to_dict("records")}}
