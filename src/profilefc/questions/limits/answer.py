"""Upper limits against a parameter such as a mass: one scan at each value, held in both fits."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby, islice
from typing import Any, NamedTuple

import pandas as pd

from profilefc.construction.toys.streams import Stream
from profilefc.construction.trial import ToySupply, Trial
from profilefc.core.errors import InputError, located
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis
from profilefc.questions.common.remarks import Remarks
from profilefc.questions.common.tables import column_of, warn, warn_of_weak_toys
from profilefc.questions.curve.answer import CurveScan, CurveTables
from profilefc.questions.limits.excess import excess_row, excess_statistic, plan_excesses
from profilefc.questions.limits.keys import Limits
from profilefc.questions.question import Calculation, Share, Tables
from profilefc.questions.scan.checks import check_scan


class LimitTables(NamedTuple):
    limits: pd.DataFrame
    local_p: pd.DataFrame
    global_p: pd.DataFrame
    limit_scans: pd.DataFrame


class LimitSearch(Calculation[Limits]):
    @staticmethod
    def check(model: Model, spec: Limits) -> None:
        with located("parameter"):
            if not model.parameter(spec.parameter).allows(0.0):
                raise InputError(f"'{spec.parameter}' must be a signal that can be zero")
        with located("against"):
            for value in spec.values:
                model.require_possible(Hypothesis.of({spec.stepped: value}))
        check_scan(model, spec.scan_at(spec.values[0]))

    def _scan(self, value: float) -> CurveScan:
        """One name gives every value the same expected experiments, and so a smooth band."""
        return CurveScan(self.experiment, self.name, self.spec.scan_at(value), self.seed)

    def _place(self, value: float) -> str:
        return f"limits {self.name}, at {self.spec.stepped} = {value:g}"

    def _plan_at(self, value: float) -> list[Trial]:
        with located(self._place(value)):
            return [replace(trial, at=(value, *trial.at)) for trial in self._scan(value).plan()]

    def profile(self, share: Share) -> None:
        for value in share.of(self.spec.values):
            self.experiment.observe(excess_statistic(self.spec, value))
            self._plan_at(value)

    def plan(self) -> Iterator[Trial]:
        """The local and global p first. Then each scan's trials, marked with its value."""
        stream = Stream(self.seed, f"limits {self.name}")
        yield from plan_excesses(self.experiment, self.spec, stream)
        remarks = Remarks()
        for value in self.spec.values:
            with remarks.at(self._place(value)):
                trials = self._plan_at(value)
            yield from trials
        remarks.warn(without=f"scan {self.name}: ")

    def conclude(self, trials: Iterable[Trial], supply: ToySupply, share: Share) -> None:
        wanted = self.spec.values[share.number :: share.total]
        for value, own in _by_value(islice(trials, len(self.spec.values) + 1, None)):
            if value in wanted:
                self._scan(value).evaluate(own, supply)

    def evaluate(self, trials: Iterable[Trial], supply: ToySupply) -> LimitTables:
        spec, remaining, where = self.spec, iter(trials), f"limits {self.name}"
        column, rows, scans = column_of(spec.stepped), [], []
        local = pd.DataFrame(
            {column: trial.at[0]} | excess_row(trial, supply)
            for trial in islice(remaining, len(spec.values))
        )
        largest = next(remaining)
        overall = pd.DataFrame([{column: largest.at[0]} | excess_row(largest, supply, True)])
        warn_of_weak_toys(where, pd.concat([local, overall]))
        if overall["p_is_bound"].any():
            warn(
                f"{where}: no toy reached the largest excess, so the global p is a bound. Add toys"
            )
        remarks = Remarks()
        for value, own in _by_value(remaining):
            with remarks.at(self._place(value)):
                tables = self._scan(value).evaluate(own, supply)
            rows += [{column: value} | self._limit_row(tables, level) for level in spec.levels]
            scans.append(tables.scans)
        remarks.warn(without=f"scan {self.name}: ")
        return LimitTables(pd.DataFrame(rows), local, overall, pd.concat(scans))

    def _limit_row(self, tables: CurveTables, level: str) -> dict[str, Any]:
        """The outer ends of the accepted set, or with CLs of its first piece; and the expected."""
        pieces, expected = (t[t["level"] == level] for t in (tables.intervals, tables.expected))
        records = pieces.to_dict("records") or [{}]
        first, last = records[0], records[0 if self.spec.statistic == "cls" else -1]
        return {
            "level": level,
            "low": first.get("low", math.nan),
            "low_err": first.get("low_err", math.nan),
            "limit": last.get("high", math.nan),
            "limit_err": last.get("high_err", math.nan),
            "limit_kind": last.get("high_kind", "empty"),
            "limit_unconstrained": last.get("high_unconstrained", last.get("high", math.nan)),
            "expected": expected["limit"].astype(float).tolist(),
            "expected_err": expected["limit_err"].astype(float).tolist(),
        }

    @staticmethod
    def summarise(tables: Tables) -> dict[str, Any]:
        spec = tables["limits"].attrs["question"]
        by_level = tables["limits"].groupby("level", sort=False)
        [stepped], [overall] = spec["against"], tables["global_p"].to_dict("records")
        found = {
            "parameter": spec["parameter"],
            "against": column_of(stepped),
            "limits": {level: rows.to_dict("records") for level, rows in by_level},
            "local_p": tables["local_p"].to_dict("records"),
            "global_p": overall,
        }
        return {"limits": found}


def _by_value(trials: Iterable[Trial]) -> Iterator[tuple[float, Iterator[Trial]]]:
    for value, own in groupby(trials, lambda trial: trial.at[0]):
        yield value, (replace(trial, at=trial.at[1:]) for trial in own)
