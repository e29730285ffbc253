"""A test's expected significance, against the true value of a parameter. Not in the paper."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from profilefc.analysis.fields import hypothesis_of
from profilefc.construction.cls import BAND_SIGMAS
from profilefc.construction.significance import LEAST_P
from profilefc.construction.toys.streams import Stream
from profilefc.construction.trial import ToySupply, Trial
from profilefc.core.errors import InputError, located
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis
from profilefc.questions.common.auditing import Audit, audits_of_toys
from profilefc.questions.common.checks import check_settings
from profilefc.questions.common.tables import row_of, warn, warn_of_weak_toys
from profilefc.questions.common.warnings import warn_of_default_bounds, warn_of_held_auxiliary
from profilefc.questions.question import Calculation, Share, Tables
from profilefc.questions.test.keys import Sensitivity
from profilefc.questions.test.median import Outlook, Simulation, forbids
from profilefc.questions.test.sides import degrees_of_freedom, sides_of
from profilefc.support.arrays import Floats

MEDIAN = len(BAND_SIGMAS) // 2


class Band(NamedTuple):
    """The columns of a row, but for the truth and the median's. docs/sensitivity.md has each."""

    method: str
    one_sided: bool
    expected: list[float]
    expected_err: list[float]
    expected_is_bound: list[bool]
    expected_p: list[float]
    expected_lambda: list[float]
    lambda_asimov: float
    significance_asimov: float
    n_experiments: int
    n_toys: int
    n_failed: int
    effective_toys: float
    asimov_fit_failed: bool


class SensitivityTables(NamedTuple):
    sensitivities: pd.DataFrame


class SensitivityCurve(Calculation[Sensitivity]):
    @staticmethod
    def check(model: Model, spec: Sensitivity) -> None:
        model.require_possible(null := hypothesis_of(spec.hypothesis))
        with located("at"):
            for value in spec.values:
                model.require_truth(Hypothesis.of(spec.expected_at(value).at) & spec.held)
        check_settings(model, spec, null, len(spec.values))

    @cached_property
    def simulation(self) -> Simulation:
        """All values share their random numbers, so that the curve is smooth."""
        experiment, spec = self.experiment, self.spec
        null, stream = hypothesis_of(spec.hypothesis), Stream(self.seed, f"sensitivity {self.name}")
        dof = degrees_of_freedom(experiment.model, null)
        sides = sides_of(experiment, null, spec.held, stream)
        return Simulation(experiment, spec, null & spec.held, dof, sides, stream)

    def profile(self, share: Share) -> None:
        list(self.plan(share))

    def plan(self, share: Share = Share()) -> Iterator[Trial]:  # noqa: B008
        """A trial for each true value."""
        for value in share.of(self.spec.values):
            expected = self.spec.expected_at(value)
            self._require_data(Hypothesis.of(expected.at))
            yield self.simulation.plan(expected, self.spec.importance, BAND_SIGMAS[-1])

    def _require_data(self, stated: Hypothesis) -> None:
        """A truth that cannot give the real data may be fine, but not one that gives none."""
        model, truth = self.experiment.model, self.experiment.fit(stated & self.spec.held)
        if math.isfinite(truth.cost[0]):
            return
        bins = model.spectra(truth.values[0])
        if not np.all(np.where(np.isnan(bins.error), bins.expected >= 0, ~np.isnan(bins.expected))):
            raise InputError(
                f"sensitivity {self.name}: at: the model's prediction is negative or not finite "
                f"at {stated}"
            )

    def audits(self, trials: Sequence[Trial]) -> list[Audit]:
        """No toy is thrown at a fit to the real data, so near ties there do not matter."""
        return audits_of_toys(trials)

    def evaluate(self, trials: Iterable[Trial], supply: ToySupply) -> SensitivityTables:
        spec, names, rows = self.spec, self.experiment.model.names, []
        unmeasured = 0
        for value, trial in zip(spec.values, trials, strict=True):
            if self._has_forbidden_events(value):
                trial = replace(trial, contrast=math.nan)
                unmeasured += not trial.toys.sets
            outlook = Outlook(trial, supply)
            truth = dict(zip(names, trial.profiled, strict=True)) | {spec.stepped: value}
            row = row_of({spec.stepped: value}, self._band(outlook), outlook.median())
            rows.append(row | {f"truth:{name}": x for name, x in truth.items()})
        if unmeasured:
            warn(
                f"sensitivity {self.name}: at {unmeasured} values the truth has events in a bin "
                "where the hypothesis predicts none. λ is then infinite, and Wilks' significance "
                "is no measurement. Give that bin some background, or use the method profile"
            )
        self._warn_about(table := pd.DataFrame(rows))
        return SensitivityTables(table)

    def _has_forbidden_events(self, value: float) -> bool:
        model, null = self.experiment.model, self.simulation.null
        typical = self.simulation.typical(self.spec.expected_at(value))
        under_null = model.spectra(typical.experiment(null).profile(null))
        return forbids(under_null, model.spectra(typical.truth).expected)

    def _band(self, outlook: Outlook) -> Band:
        trial, chosen = outlook.trial, self.spec.one_sided
        one_sided = trial.on_boundary if chosen is None else chosen
        band = [outlook.quantile(share, one_sided) for share in special.ndtr(BAND_SIGMAS)]
        bounds = [bool(each.p.is_bound or each.p.p <= LEAST_P) for each in band]
        effective = [each.p.effective_toys for each in band if not each.p.is_bound]
        is_weighted = any(toys.reach and not toys.exact for toys in trial.toys.sets)
        asimov = trial.contrast if one_sided else abs(trial.contrast)
        return Band(
            trial.method,
            one_sided,
            [each.significance for each in band],
            [math.nan if bound else each.error for each, bound in zip(band, bounds, strict=True)],
            bounds,
            [each.p.p for each in band],
            [each.value for each in band],
            abs(asimov),
            math.nan if math.isnan(asimov) else outlook.judge(asimov, one_sided, False)[1],
            outlook.experiments.n_toys,
            outlook.toys.n_toys if outlook.toys else 0,
            outlook.n_failed,
            min(effective, default=math.nan) if is_weighted else math.nan,
            trial.fit_failed,
        )

    def _warn_about(self, table: pd.DataFrame) -> None:
        where, spec, model = f"sensitivity {self.name}", self.spec, self.experiment.model
        warn_of_weak_toys(where, table)
        if bounds := sum(r.expected_is_bound[MEDIAN] and r.n_toys > 0 for r in table.itertuples()):
            warn(
                f"{where}: at {bounds} values no toy reached the median λ, so its significance is "
                "a bound. Add toys, or use the method wilks"
            )
        if failed := table["asimov_fit_failed"].sum():
            warn(
                f"{where}: at {failed} values a fit to the truth's Asimov data did not converge, "
                "so toys may be misplaced. Give the parameters better starting values or bounds"
            )
        truths = table[[f"truth:{name}" for name in model.names]].to_numpy()
        _warn_of_switches(where, model, truths, spec)
        warn_of_default_bounds(where, model, truths, spec.stepped)
        # The experiments hold the auxiliary measurements as toys do, under the method wilks too.
        strongest = spec.expected_at(spec.values[table["median_lambda"].fillna(0).argmax()])
        typical = self.simulation.typical(strongest).experiment(self.simulation.null)
        by_toys = spec.model_copy(update={"method": ["profile"]})
        warn_of_held_auxiliary(where, typical, by_toys, self.simulation.statistic)

    @staticmethod
    def summarise(tables: Tables) -> dict[str, Any]:
        table = tables["sensitivities"]
        stepped = Sensitivity.model_validate(table.attrs["question"]).stepped
        rows = [
            {"value": row[f"truth:{stepped}"]}
            | {key: list(row[key]) for key in ("expected", "expected_err", "expected_is_bound")}
            | {"truth": {k[len("truth:") :]: x for k, x in row.items() if k.startswith("truth:")}}
            for row in table.to_dict("records")
        ]
        about = {"against": stepped} | table[["method", "one_sided"]].to_dict("records")[0]
        return {"sensitivities": about | {"rows": rows}}


def _warn_of_switches(where: str, model: Model, truths: Floats, spec: Sensitivity) -> None:
    """A truth that changes its mass ordering on the way is two curves in one."""
    for parameter, values in zip(model.parameters, truths.T, strict=True):
        ranges = {sum(value > high for _, high in parameter.ranges) for value in values}
        if len(ranges) > 1 and parameter.name not in spec.at:
            warn(
                f"{where}: the true {parameter.name} is fitted to the data, and jumps between "
                f"{values.min():.4g} and {values.max():.4g} as {spec.stepped} changes. State it "
                "under `at`"
            )
