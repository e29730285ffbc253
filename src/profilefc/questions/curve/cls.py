"""The curve of CLs along a signal's strength, with its expected and asymptotic limits."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
from scipy import special

from profilefc.construction import cls
from profilefc.construction.significance import significance
from profilefc.core.levels import alpha_of
from profilefc.questions.curve.expected import SHARES
from profilefc.questions.curve.extra_points import Guide, PointChooser
from profilefc.questions.curve.intervals import accepted_set
from profilefc.questions.curve.p_curve import Interval, Limit, PCurve, Pieces
from profilefc.questions.curve.readings import Edge, ReadableCurve, Reading
from profilefc.questions.scan.cls import ClsScanner

Read = Callable[[float], Reading]
Sigma = Callable[[float], float]


class ClsCurve(PCurve):
    """Where the signal rises and falls a band is excluded, and a *limit* is its lower end."""

    scanner: ClsScanner

    def chooser(self) -> PointChooser:
        return PointChooser([Guide(self.data.sigma, 2.0, 4.5), self.data.typical_guide(0.75)])

    def landmarks(self) -> set[float]:
        turns = {x for x in self.scanner.signal.turning_points if x < self.data.grid[-1]}
        return self.zero_if_allowed() | turns if len(self.data.grid) > 1 else set()

    def readable(self) -> ReadableCurve:
        return self._readable(self.read, self.data.sigma)

    def _readable(self, read: Read, sigma: Sigma) -> ReadableCurve:
        """CLs falls as the signal grows, so only noise can open a gap where it does not peak."""
        knots, turns = list(map(read, self.knots)), self.scanner.signal.turning_points
        return ReadableCurve(knots, read, self.where_judged(read), sigma, gaps_at=turns)

    def intervals(self, level: str, pieces: Pieces) -> list[Interval]:
        rows = super().intervals(level, pieces)
        limit = self._asymptotic_limit(self.data.sigma, alpha_of(level))
        last = _last_limited(pieces)
        return [r._replace(high_asymptotic=limit) if k == last else r for k, r in enumerate(rows)]

    def expected_limits(self, alpha: float) -> list[Limit]:
        """Where each quantile of CLs over the background's toys meets the level."""
        band = []
        for k in range(len(SHARES)):
            sigma, read = partial(self._expected_sigma, k), partial(self._expected_reading, k)
            edge = self._limit(self._readable(read, sigma), alpha, refine=self.sums)
            band.append(Limit(edge.x, edge.error, self._asymptotic_limit(sigma, alpha)))
        return band

    def doubts(self, found: Mapping[str, Pieces]) -> Iterator[tuple[str, str]]:
        name = self.data.parameter.name
        if not self.scanner.signal.grows and any(len(pieces) > 1 for pieces in found.values()):
            text = (
                f"the signal does not grow with '{name}', so values above the excluded band are "
                "allowed. A limit, observed or expected, is only that band's lower end: quote "
                "the intervals, or a map"
            )
            yield text, text
        typical = self.scanner.typical
        for old, value in self.data.model.replaced(typical.truth, name).items() if typical else ():
            if not (np.isclose(value, 0) or np.isclose(value, 1)):  # no signal, or the standard one
                text = (
                    f"CLs takes {name} = 0 for the background alone, but there {old} is "
                    f"{value:.4g}. Substitute a free strength times the formula, and ask for its "
                    f"`limits` against {name}"
                )
                yield text, text
        for level in found if self.throws else ():
            if self.scanner.spec.toys.max < (needed := cls.toys_for_band(alpha_of(level))):
                text = f"the −2σ expected limit at {level} is unsure below {needed} toys"
                yield text, text

    def _limit(self, curve: ReadableCurve, alpha: float, refine: bool) -> Edge:
        pieces = accepted_set(curve, alpha, refine)
        return self.upper_edge(pieces[_last_limited(pieces) :][:1])

    def _asymptotic_limit(self, sigma: Sigma, alpha: float) -> float:
        """Where a significance that needs no toys meets the level; NaN if beyond the scan."""

        def read(x: float) -> Reading:
            return Reading(x, float(special.erfc(sigma(x) / math.sqrt(2))) + 1e-300, math.nan)

        return self._limit(self._readable(read, sigma), alpha, refine=False).x

    def _expected_sigma(self, k: int, x: float) -> float:
        return float(significance(cls.asymptotic_expected_cls(self.data.typical_at(x))[k]))

    def _expected_reading(self, k: int, x: float) -> Reading:
        row, sets = self.row(x), self.trial(x).rival_toys.sets
        value = row["cls_expected"][k]
        if not sets or sets[0].exact:
            return Reading(x, max(value, 1e-300), 0.0 if sets else math.nan)
        toys = sets[0].count / (2 if sets[0].reach else 1)
        if not value:  # no toy got so far, which says little of the slope
            value = max(min(row["cls_expected_asymptotic"][k], 1 / (toys * SHARES[k])), 1e-30)
        return Reading(x, value, value * cls.relative_error_of_expected(value, SHARES[k], toys))


def _last_limited(pieces: Pieces) -> int:
    """The last piece with excluded values above it. Interference can leave gaps below the limit."""
    ends = ("open", "bound", "default_bound")
    return max((k for k, (_, high) in enumerate(pieces) if high.kind not in ends), default=0)
