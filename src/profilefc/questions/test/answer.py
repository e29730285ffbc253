"""Tests of discrete or ranged hypotheses (section 4.4), with CLs and Berger–Boos (appendices)."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from profilefc.analysis.fields import hypothesis_of
from profilefc.construction.berger_boos import NodeColumns, judge_node, plan_node, strict_p
from profilefc.construction.cls import RivalColumns, against_rival
from profilefc.construction.methods.nuisance_grid import region_grid, scanned_axes
from profilefc.construction.methods.recipes import rival_method
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import Source, ToySet
from profilefc.construction.trial import (
    ToyPlan,
    ToySupply,
    Trial,
    plan_toys,
    plan_trial,
    throws_auxiliary,
    verdict,
)
from profilefc.core.errors import InputError, located
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis
from profilefc.questions.common.auditing import Audit, audits_of_ties, audits_of_toys
from profilefc.questions.common.checks import check_settings
from profilefc.questions.common.histograms import histograms
from profilefc.questions.common.tables import row_of, warn, warn_of_weak_toys
from profilefc.questions.common.warnings import warn_of_default_bounds, warn_of_held_auxiliary
from profilefc.questions.question import Calculation, Share, Tables
from profilefc.questions.test.keys import Test
from profilefc.questions.test.median import Median, Simulation, forbids, read_median
from profilefc.questions.test.sides import (
    Sides,
    degrees_of_freedom,
    one_sided,
    sides_of,
    signed_toys,
)

SUMMARY_KEYS = (
    "p p_err p_is_bound significance significance_wilks n_toys n_failed significance_one_sided "
    "p_berger_boos p_berger_boos_err p_largest_fixed"
)


class TestTables(NamedTuple):
    tests: pd.DataFrame
    distributions: pd.DataFrame


class HypothesisTest(Calculation[Test]):
    @staticmethod
    def check(model: Model, spec: Test) -> None:
        model.require_possible(null := hypothesis_of(spec.hypothesis))
        model.require_possible(hypothesis_of(spec.against or []))
        if spec.expected:
            with located("expected.at"):
                model.require_truth(Hypothesis.of(spec.expected.at))
        if spec.berger_boos:
            with located("berger_boos"):
                if not scanned_axes(model, null, spec.berger_boos.scan):
                    raise InputError("the hypothesis fixes every parameter under scan")
        check_settings(model, spec, null, 1)

    @property
    def null(self) -> Hypothesis:
        return hypothesis_of(self.spec.hypothesis) & self.spec.held

    @property
    def stream(self) -> Stream:
        return Stream(self.seed, f"test {self.name}")

    @cached_property
    def sides(self) -> Sides:
        return sides_of(
            self.experiment, hypothesis_of(self.spec.hypothesis), self.spec.held, self.stream
        )

    @property
    def statistic(self) -> Statistic:
        if self.spec.against:
            rival = hypothesis_of(self.spec.against) & self.spec.held
            return Statistic(self.null, self.spec.held, rival=rival)
        return self.signed

    @property
    def signed(self) -> Statistic:
        return Statistic(self.null, self.spec.held, signed=self.sides.signed)

    def profile(self, share: Share) -> None:
        list(self.plan(share))

    def plan(self, share: Share = Share()) -> Iterator[Trial]:  # noqa: B008
        """The test itself, its expected experiments, and the nodes of its Berger–Boos grid."""
        statistic, [method], null = self.statistic, self.spec.method, self.null
        experiment, model = self.experiment, self.experiment.model
        dof = degrees_of_freedom(model, hypothesis_of(self.spec.hypothesis))
        trial = plan_trial(experiment, statistic, method, self.spec, self.stream, dof)
        trial = replace(trial, on_boundary=self.sides.on_boundary)
        if statistic.rival and trial.toys.sets:
            stream, count = replace(self.stream, point="rival"), trial.toys.sets[0].count
            under = statistic.rival, rival_method(method)
            plan = plan_toys(experiment, statistic, *under, self.spec, stream, count)
            contrast = experiment.cost(null) - experiment.cost(statistic.rival)
            trial = replace(trial, rival_toys=plan, contrast=contrast)
        elif trial.lambda_data == 0:  # the hypothesis holds the best fit, so p = 1
            trial = replace(trial, toys=ToyPlan())
        if self._departure() > 0:
            trial = replace(trial, signed_toys=signed_toys(trial.toys, self.signed))
        yield trial
        if self.spec.expected:
            simulation = Simulation(experiment, self.spec, null, dof, self.sides, self.stream)
            yield simulation.plan(self.spec.expected)
        yield from self._plan_nodes(trial, share)

    def _departure(self) -> float:
        """The data's λ, negative for a deficit."""
        seen = self.experiment.observe(self.signed)
        return float((seen.lambdas if seen.contrasts is None else seen.contrasts)[0])

    def _plan_nodes(self, test: Trial, share: Share) -> Iterator[Trial]:
        if not (spec := self.spec.berger_boos):
            return
        experiment, model = self.experiment, self.experiment.model
        axes = scanned_axes(model, self.null, spec.scan)
        nodes, most = region_grid(experiment, self.null, axes, spec.beta)
        if not nodes:
            raise InputError(
                f"test {self.name}: berger_boos.scan: the data allow no value between start and "
                "stop. Widen them, or leave them out"
            )
        auxiliary = throws_auxiliary(model, self.spec)
        like = ToySet(
            Statistic(self.null, self.spec.held), Source(()), self.stream, spec.toys, auxiliary
        )
        yield from (plan_node(experiment, n, most, spec.cut, test, like) for n in share.of(nodes))

    def scan_berger_boos(self, trials: Iterable[Trial], supply: ToySupply) -> pd.DataFrame:
        """A row for each node of the grid of nuisances."""
        if not (spec := self.spec.berger_boos):
            return pd.DataFrame()
        index = self.experiment.model.index
        return pd.DataFrame(
            row_of({n: t.profiled[index(n)] for n in spec.scan}, judge_node(t, supply, spec.cut))
            for t in trials
            if t.node
        )

    def compute_cls(self, trials: Iterable[Trial], supply: ToySupply) -> pd.DataFrame:
        """One row, of the hypothesis against its rival."""
        trial, row = next(iter(trials)), RivalColumns()
        if trial.rival_toys.sets:
            null, rival = (supply.distribution(p, True) for p in (trial.toys, trial.rival_toys))
            assert null and rival
            row = against_rival(null, rival, trial.contrast)
        return pd.DataFrame([row])

    def audits(self, trials: Sequence[Trial]) -> list[Audit]:
        return [*audits_of_toys(trials), *audits_of_ties(trials[:1])]

    def evaluate(self, trials: Iterable[Trial], supply: ToySupply) -> TestTables:
        trials = list(trials)
        nodes = self.scan_berger_boos(trials, supply)
        supply = supply.keeping()
        return self.combine(
            trials, supply, {"berger_boos": nodes, "cls": self.compute_cls(trials, supply)}
        )

    def combine(self, trials: Iterable[Trial], supply: ToySupply, steps: Tables) -> TestTables:
        """The test's own p, with what `compute_cls` and `scan_berger_boos` have found."""
        remaining, where, spec = iter(trials), f"test {self.name}", self.spec
        trial = next(remaining)
        toys = supply.distribution(trial.toys)
        row, shown, observed = verdict(trial, toys), {"hypothesis": toys}, trial.lambda_data
        signed = bool(self.sides.signed)
        sigma = one_sided(trial, supply, self._departure() if signed else observed, signed)
        [ratio] = _records(steps["cls"], RivalColumns) if spec.against else [RivalColumns()]
        if trial.rival_toys.sets:
            null, rival = (supply.distribution(p, True) for p in (trial.toys, trial.rival_toys))
            assert rival
            shown, observed = {"hypothesis": null, "rival": rival}, trial.contrast
            row = row._replace(n_failed=row.n_failed + rival.n_failed)
        self._warn_about(ratio, trial)
        records, binned = list[NamedTuple]([ratio]), histograms(shown, observed)
        names, truth = self.experiment.model.names, {}
        if spec.expected:
            median, n_failed, more = read_median(where, simulated := next(remaining), supply)
            truth = {f"truth:{n}": x for n, x in zip(names, simulated.profiled, strict=True)}
            records, row = [median, ratio], row._replace(n_failed=row.n_failed + n_failed)
            binned = pd.concat([binned, more]) if len(binned) else more
        if spec.berger_boos:
            nodes = _records(steps["berger_boos"], NodeColumns)
            records.append(strict_p(nodes, row, spec.berger_boos.beta))
            if all(math.isnan(node.p_fixed) for node in nodes):
                warn(f"{where}: no Berger–Boos node has λ below `cut`, so none is plotted")
        experiment = self.experiment
        columns = row_of(dict(zip(names, trial.profiled, strict=True)), row)
        columns |= {"significance_one_sided": sigma} | row_of({}, *records) | truth
        table = pd.DataFrame([columns])
        warn_of_weak_toys(where, table)
        _warn_of_impossible_means(where, experiment.model, trial)
        warn_of_held_auxiliary(where, experiment, spec, self.statistic)
        warn_of_default_bounds(
            where, experiment.model, np.array([experiment.profile(spec.held), trial.profiled])
        )
        return TestTables(table, binned)

    def _warn_about(self, ratio: RivalColumns, trial: Trial) -> None:
        where = f"test {self.name}"
        if self.spec.against and not trial.rival_toys.sets:
            warn(f"{where}: CLs needs toys, which the method wilks does not throw")
        elif self.spec.against and math.isnan(ratio.cls):
            warn(f"{where}: too few of the rival's toys reach the data to give CLs. Add toys")

    @staticmethod
    def summarise(tables: Tables) -> dict[str, Any]:
        [row] = tables["tests"].to_dict("records")
        keys = (*SUMMARY_KEYS.split(), *RivalColumns._fields, *Median._fields)
        found = {"tests": {"lambda": row["lambda_data"]} | {k: row[k] for k in keys if k in row}}
        truth = {k.removeprefix("truth:"): x for k, x in row.items() if k.startswith("truth:")}
        return found | ({"expected_truth": truth} if truth else {})


def _records(table: pd.DataFrame, kind: Any) -> list[Any]:
    return [kind(*row) for row in table[list(kind._fields)].itertuples(index=False)]


def _warn_of_impossible_means(where: str, model: Model, trial: Trial) -> None:
    """The mean of a rare event rules the hypothesis out, though most experiments would see none."""
    if not model.asimov:
        return
    bins = model.spectra(np.array(trial.profiled))
    if forbids(bins, bins.observed):
        warn(
            f"{where}: the Asimov data have events in a bin where the hypothesis predicts none. "
            "λ is then infinite, and the value given is no measurement. Give that bin some "
            "background, or ask for the toys' median with `expected`"
        )
