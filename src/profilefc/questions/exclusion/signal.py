"""One signal of a grid: its trial at a strength of one, and the limits on its strength."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
import scipy

from profilefc.analysis.fields import Axis
from profilefc.analysis.settings import Settings
from profilefc.construction.cls import BAND_SIGMAS, asymptotic_expected_cls
from profilefc.construction.experiment import Experiment
from profilefc.construction.significance import LEAST_P, significance
from profilefc.construction.trial import Trial
from profilefc.core.levels import alpha_of
from profilefc.core.parameters import FREE
from profilefc.questions.exclusion.columns import Limits
from profilefc.questions.exclusion.keys import Exclusion
from profilefc.questions.exclusion.places import Point
from profilefc.questions.question import with_held
from profilefc.questions.scan.cls import ClsScanner
from profilefc.questions.scan.keys import Scan

NOMINAL = 1.0  # the strength that the theory predicts
PRECISION = 1e-3  # of a limit, relative: far finer than the asymptotic formulas are
GROWTH = 1.2, 100.0  # the least and the most by which a search for a limit raises the strength
STRONGEST = 1e30  # a signal that this does not exclude is none


class Signal:
    """Its model is a member of the family of `main`, where each of its fits is kept.

    All signals of a grid have the same random numbers. The toys' noise then shifts a contour as a
    whole, and does not fray it into islands.
    """

    def __init__(
        self, main: Experiment, name: str, spec: Exclusion, point: Point, seed: int
    ) -> None:
        model = main.family.member(member := spec.member(name, point))
        self.point, self.parameter = tuple(point), model.parameter(spec.parameter)
        held = with_held(spec, model, model.start).held if spec.holds_numbers else FREE
        experiment = main.of_member(member, held)
        settings = {key: getattr(spec, key) for key in Settings.model_fields}
        settings["method"] = list(dict.fromkeys([*spec.method, "wilks"]))
        scan = Scan(
            **settings,
            grid={spec.parameter: Axis(start=NOMINAL, stop=NOMINAL, points=1)},
            hold=with_held(spec, model, experiment.near).hold,
            statistic="cls",
        )
        self.scanner = ClsScanner(experiment, f"of exclusion {name}", scan, seed)

    def trial(self, method: str) -> Trial:
        trial, asimov = self.scanner.trial([NOMINAL], method), self.scanner.typical
        failed = trial.fit_failed
        if asimov and asimov.asimov and trial.lambda_data < math.inf:
            seen = asimov.asimov.observe(self.scanner.statistic([NOMINAL]))
            failed |= bool(seen.failed[0] and seen.lambdas[0] < math.inf)
        return replace(trial, at=self.point, fit_failed=failed)

    def limits(self, level: str) -> Limits:
        """Where the signal rises and falls with the strength, the lowest that is excluded."""
        wanted = float(significance(alpha_of(level)))
        typical = cache(lambda x: self.scanner.typical_lambda([x]))
        tried = set[float]()

        def expected(index: int) -> float:
            def sigma(x: float) -> float:
                tried.add(x)
                return float(significance(asymptotic_expected_cls(typical(x))[index]))

            return self._crossing(sigma, wanted, tried)

        band = np.array([expected(index) for index in range(len(BAND_SIGMAS))])
        near = set(band[[len(band) // 2]].tolist()) & tried
        observed = self._crossing(lambda x: self.scanner.asymptotic_sigma([x]), wanted, near)
        return Limits(observed, band)

    @cached_property
    def _stops(self) -> list[float]:
        """Strengths that a search must not step over, and last the largest."""
        top = min(self.parameter.high, STRONGEST)
        return [*(x for x in self.scanner.signal.turning_points if x < top), top]

    def _crossing(self, sigma: Callable[[float], float], wanted: float, tried: set[float]) -> float:
        """The first strength at which `sigma` is the wanted one. Those `tried` cost no fit."""

        @cache
        def excess(x: float) -> float:
            return min(sigma(x), float(significance(LEAST_P))) - wanted if x else -wanted

        low, high = 0.0, min(NOMINAL, self._stops[0])
        known = sorted(tried)
        while excess(high := min([high, *(x for x in known if x > low)])) < 0:
            if high == self._stops[-1]:
                return math.nan
            # The significance is nearly proportional to the strength.
            growth = GROWTH[0] * wanted / max(excess(high) + wanted, 1e-9)
            low, high = high, high * min(growth, GROWTH[1])
            high = min(high, next(x for x in self._stops if x > low))
        return float(scipy.optimize.brentq(excess, low, high, xtol=LEAST_P, rtol=PRECISION))
