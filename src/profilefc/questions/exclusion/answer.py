"""A grid of signals, from its plan to its contours."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from profilefc.construction.significance import significance
from profilefc.construction.trial import ToySupply, Trial
from profilefc.core.errors import InputError, located
from profilefc.core.levels import alpha_of
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis
from profilefc.questions.common.auditing import Audit, audits_of_ties, audits_of_toys
from profilefc.questions.common.checks import check_settings
from profilefc.questions.common.remarks import Remarks
from profilefc.questions.common.tables import warn, warn_of_weak_toys
from profilefc.questions.exclusion.columns import IN_PB, LINES, OF_LINE, OF_RANGE, AtOne, Limits
from profilefc.questions.exclusion.keys import Exclusion
from profilefc.questions.exclusion.mesh import Mesh
from profilefc.questions.exclusion.places import Point, list_points
from profilefc.questions.exclusion.signal import NOMINAL, Signal
from profilefc.questions.exclusion.summary import summarise_exclusion
from profilefc.questions.exclusion.surfaces import Surfaces
from profilefc.questions.question import Calculation, Share
from profilefc.questions.scan.cls import judged
from profilefc.support.arrays import Floats

AROUND_LEVEL = 1 / 3, 3.0  # times the level: the CLs of points within about half a σ of it
NOISY = 0.3  # a relative error of CLs. It is an eighth of a σ, much as the toys' own effect
Found = TypeVar("Found")


class ExclusionTables(NamedTuple):
    exclusions: pd.DataFrame
    exclusion_limits: pd.DataFrame
    exclusion_contours: pd.DataFrame
    exclusion_ranges: pd.DataFrame
    exclusion_areas: pd.DataFrame


class SignalGrid(Calculation[Exclusion]):
    summarise = staticmethod(summarise_exclusion)

    @staticmethod
    def check(model: Model, spec: Exclusion) -> None:
        with located("parameter"):
            if not all(map(model.parameter(spec.parameter).allows, (0.0, NOMINAL / 2, NOMINAL))):
                raise InputError(f"'{spec.parameter}' must be a strength that can run from 0 to 1")
        nominal = Hypothesis.of({spec.parameter: NOMINAL})
        check_settings(model, spec, nominal & spec.held, len(spec.points))

    def profile(self, share: Share) -> None:
        points = self.spec.points[share.number :: share.total]
        self._at_each(points, lambda own: (own.trial(self.spec.method[0]), self._limits(own)))

    def plan(self) -> Iterator[Trial]:
        """A trial for each point. It has toys if the asymptotic contours call for them."""
        if not self.spec.follows_contours:
            yield from self._trials(self.spec.points, self.spec.method[0])
            return
        trials = self._trials(self.spec.points, "wilks")
        rows = [_row(trial, ToySupply(self.experiment.family)) for trial in trials]
        wanted = self._lacking(trials, rows)
        yield from (wanted.get(index, trial) for index, trial in enumerate(trials))

    def audits(self, trials: Sequence[Trial]) -> list[Audit]:
        """Any signal's fit may have a second minimum. That of the background is one for all."""
        ties = [audit for trial in trials for audit in audits_of_ties([trial])[:1]]
        return [*audits_of_toys(trials), *ties, *audits_of_ties(trials)[1:]]

    def refine(self, trials: Iterable[Trial], supply: ToySupply, share: Share) -> None:
        planned = list(trials)
        for trial in self._lacking(planned, [_row(t, supply) for t in planned], share).values():
            _row(trial, supply)

    def conclude(self, trials: Iterable[Trial], supply: ToySupply, share: Share) -> None:
        self._settled(list(trials), supply)

    def evaluate(self, trials: Iterable[Trial], supply: ToySupply) -> ExclusionTables:
        spec, rows = self.spec, self._settled(list(trials), supply)
        surfaces = {m: self._surfaces(rows, m != "wilks") for m in (*spec.method, "wilks")}
        beyond = {own.level: own.by_line["observed"].excess > 0 for own in surfaces[spec.method[0]]}
        places = [dict(zip(spec.axes, point, strict=True)) for point in spec.points]
        limits = pd.DataFrame(
            places[k]
            | {"level": level, "excluded": beyond[level][k]}
            | self._in_pb(spec.points[k], found)
            for k, own in enumerate(self._at_each(spec.points, self._limits))
            for level, found in own.items()
        )
        first = limits[limits["level"] == spec.levels[0]].drop(columns=[*spec.axes, "level"])
        table = pd.concat(
            [pd.DataFrame(places), pd.DataFrame(rows), first.reset_index(drop=True)], axis=1
        )
        table["cls_expected"] = [_measured(row) for row in rows]
        self._warn(table, limits)

        def gathered(make: Callable[[Surfaces], Iterable[Any]], *columns: str) -> pd.DataFrame:
            found = (
                {"method": method} | row
                for method, own in surfaces.items()
                for each in own
                for row in make(each)
            )
            return pd.DataFrame(found, columns=[*OF_LINE, *columns])

        across = [name for k, name in enumerate(spec.axes) if k != spec.along]
        return ExclusionTables(
            table,
            limits,
            gathered(Surfaces.contours, "piece", *spec.axes, "is_open", "source"),
            gathered(Surfaces.ranges, *across, *OF_RANGE),
            gathered(Surfaces.areas, "piece", *spec.axes),
        )

    def _at_each(self, points: Iterable[Point], work: Callable[[Signal], Found]) -> list[Found]:
        """An error or a warning names its point."""
        remarks, found = Remarks(), []
        for point in points:
            member = self.spec.member(self.name, point)
            with remarks.at(member), located(member):
                found.append(work(Signal(self.experiment, self.name, self.spec, point, self.seed)))
        remarks.warn()
        return found

    def _trials(self, points: Iterable[Point], method: str) -> list[Trial]:
        return self._at_each(points, lambda signal: signal.trial(method))

    def _limits(self, signal: Signal) -> dict[str, Limits]:
        return {level: signal.limits(level) for level in self.spec.levels}

    def _surfaces(self, rows: Sequence[AtOne], toys: bool) -> list[Surfaces]:
        """By level. The mesh follows the expected significance, which no fluctuation moves."""
        spec, medians = self.spec, [np.median(row.cls_expected_asymptotic) for row in rows]
        mesh = Mesh(
            np.array(spec.points), [n in spec.log for n in spec.axes], significance(medians)
        )
        return [Surfaces(mesh, spec, level, rows, toys) for level in spec.levels]

    def _lacking(
        self, trials: Sequence[Trial], rows: Sequence[AtOne], share: Share | None = None
    ) -> dict[int, Trial]:
        """By the index of their point, the trials with toys that the contours still need."""
        wanted = np.any([each.need_toys() for each in self._surfaces(rows, True)], axis=0)
        indices = [k for k in np.flatnonzero(wanted).tolist() if trials[k].method == "wilks"]
        indices = list((share or Share()).of(indices))
        found = self._trials([trials[k].at for k in indices], self.spec.method[0])
        return dict(zip(indices, found, strict=True))

    def _settled(self, trials: list[Trial], supply: ToySupply) -> list[AtOne]:
        """Toys may move a contour to points that have none, which then get theirs."""
        rows = [_row(trial, supply) for trial in trials]
        while self.spec.follows_contours and (added := self._lacking(trials, rows)):
            for index, trial in added.items():
                trials[index], rows[index] = trial, _row(trial, supply)
        return rows

    def _in_pb(self, point: Point, limits: Limits) -> dict[str, Any]:
        if not self.spec.cross_sections:
            return limits._asdict()
        nominal = self.spec.cross_sections.at(self.spec.axes, point)
        in_pb = nominal, nominal * limits.limit, nominal * limits.limit_expected
        return limits._asdict() | dict(zip(IN_PB, in_pb, strict=True))

    def _warn(self, table: pd.DataFrame, limits: pd.DataFrame) -> None:
        where, name = f"exclusion {self.name}", self.spec.parameter
        warn_of_weak_toys(where, table)
        near = table["cls"].between(*alpha_of(self.spec.levels[0]) * np.array(AROUND_LEVEL))
        noise = (table["cls_err"] / table["cls"])[near & (table["source"] == "toys")]
        if len(noise) and noise.median() > NOISY:
            warn(
                f"{where}: near the contour the toys give CLs only to {noise.median():.0%}, so its "
                "details, such as gaps and islands, may be noise. Add toys"
            )

        def name_points(rows: pd.DataFrame, text: str) -> None:
            if points := rows[self.spec.axes].drop_duplicates().to_numpy().tolist():
                warn(f"{where}: at {list_points(points)} {text}")

        name_points(
            table[table["data_fit_failed"]],
            "a fit did not converge, so CLs is unsure there, and so are the contours nearby. Give "
            "the parameters better starting values or bounds",
        )
        name_points(
            table[(table["n_toys"] > 0) & (table["source"] == "asymptotic")],
            "too few of the background's toys are as low as the data, so CLs stays asymptotic "
            "there. Add toys",
        )
        missing = np.isnan(np.column_stack([limits["limit"], np.stack(limits["limit_expected"])]))
        for pattern in np.unique(missing, axis=0)[::-1]:
            if lines := [line for line, lacks in zip(LINES, pattern, strict=True) if lacks]:
                name_points(
                    limits[(missing == pattern).all(axis=1)],
                    f"these limits lie above the upper bound of '{name}', and are left empty: "
                    f"{', '.join(lines)}. To get them, raise that bound",
                )


def _measured(row: AtOne) -> Floats:
    """The expected CLs, with NaN where no toy got so far."""
    return np.where((row.cls_expected == 0) & (row.n_toys > 0), np.nan, row.cls_expected)


def _row(trial: Trial, supply: ToySupply) -> AtOne:
    verdict, ratio = judged(trial, *map(supply.distribution, (trial.toys, trial.rival_toys)))
    both = verdict._asdict() | ratio._asdict()
    both["source"] = "asymptotic" if verdict.source == "wilks" else verdict.source
    return AtOne(*(both[name] for name in AtOne._fields))
