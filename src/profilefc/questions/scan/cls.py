"""A scan of a signal's strength with the LHC's one-sided q̃, and CLs in place of p."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from profilefc.construction import cls
from profilefc.construction.methods.recipes import rival_method
from profilefc.construction.significance import significance
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.ensemble import Distribution
from profilefc.construction.toys.importance import why_no_tilting
from profilefc.construction.toys.streams import Stream
from profilefc.construction.trial import ToySupply, Trial, Verdict, plan_toys, verdict
from profilefc.core.parameters import Hypothesis
from profilefc.questions.common.tables import row_of
from profilefc.questions.scan.scanner import Point, Scanner
from profilefc.questions.scan.signal_size import SignalSize


class ClsScanner(Scanner):
    p_column = "cls"

    @property
    def truth(self) -> Hypothesis:
        """The background alone."""
        strength = self.spec.strength_among(self.experiment.model.parameters)
        return Hypothesis.of({strength: 0.0}) & self.within

    @property
    def quotes_typical(self) -> bool:
        return "wilks" in self.spec.method

    def domain(self, name: str) -> Hypothesis:
        return self.within & Hypothesis.of({name: (0, math.inf)})

    @cached_property
    def signal(self) -> SignalSize:
        [name], model = self.spec.grid, self.experiment.model
        assert self.typical
        return SignalSize(self.typical, model.parameter(name))

    def statistic(self, point: Point) -> Statistic:
        [name], [value] = self.spec.grid, point
        reference = Hypothesis.of({name: (0, math.inf)}) & self.held
        return Statistic(
            self.hypothesis(point), reference, name, stronger=self.signal.larger_than_at(value)
        )

    def asymptotic_sigma(self, point: Point) -> float:
        if math.isinf(q := self.lambda_data(point)):
            return q
        return float(significance(cls.asymptotic_cls(q, self.typical_lambda(point))))

    def completed(self, trial: Trial, statistic: Statistic, stream: Stream) -> Trial:
        trial = replace(trial, lambda_asimov=self.typical_lambda(trial.at))
        if not trial.toys.sets:
            return trial
        stream = replace(stream, point=f"{stream.point} background")
        method, count = rival_method(trial.method), trial.toys.sets[0].count
        plan = plan_toys(self.experiment, statistic, self.truth, method, self.spec, stream, count)
        q, model = trial.lambda_data, self.experiment.model
        plain = self.spec.toys.exact or not cls.is_deficit(q, trial.lambda_asimov)
        if plain or why_no_tilting(model):
            return replace(trial, rival_toys=plan)
        reach = float(f"{q:.5g}")
        return replace(trial, toys=trial.toys.aimed(reach), rival_toys=plan.aimed(reach))

    def columns(self, trial: Trial, supply: ToySupply) -> dict[str, Any]:
        null, background = map(supply.distribution, (trial.toys, trial.rival_toys))
        return row_of({}, *judged(trial, null, background))


def judged(
    trial: Trial, null: Distribution | None, background: Distribution | None
) -> tuple[Verdict, cls.ClsColumns]:
    """The trial's p and CLs: from the toys of both hypotheses, or else from the formulas."""
    q, q_asimov = trial.lambda_data, trial.lambda_asimov
    if q == math.inf:
        nothing = np.zeros(len(cls.BAND_SIGMAS))
        return verdict(trial, None), cls.ClsColumns(0.0, 0.0, False, 0.0, nothing, nothing)
    asymptotic, band = cls.asymptotic_cls(q, q_asimov), cls.asymptotic_expected_cls(q_asimov)
    columns = cls.ClsColumns(asymptotic, math.nan, False, asymptotic, band, band)
    p = cls.asymptotic_tail(q, q_asimov)
    row = verdict(trial, null)._replace(source="wilks", significance_wilks=float(significance(p)))
    if not (null and background):
        return row._replace(p=p, p_err=math.nan, significance=row.significance_wilks), columns
    row = row._replace(
        n_toys=null.n_toys + background.n_toys, n_failed=null.n_failed + background.n_failed
    )
    columns = columns._replace(cls_expected=cls.expected_cls(null, background))
    if value := cls.cls_of(null, background, q, asymptotic):
        row = row._replace(source="toys")
        columns = columns._replace(cls=value.p, cls_err=value.error, cls_is_bound=value.is_bound)
    return row, columns
