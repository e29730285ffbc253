"""Toy 1 (section 3.1): one Gaussian count with mean A − B sin δ ± C. δ is in units of π."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from profilefc.analysis.settings import Nuisances, Settings
from profilefc.construction.experiment import Experiment
from profilefc.construction.methods.recipes import METHODS
from profilefc.construction.significance import wilks_lambda, wilks_p
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.ensemble import Distribution
from profilefc.construction.toys.streams import Stream
from profilefc.construction.trial import ToySupply, plan_toys
from profilefc.core.bins import IndependentBins
from profilefc.core.levels import alpha_of
from profilefc.core.model import Fits
from profilefc.core.noise import Noise
from profilefc.core.parameters import FREE, Hypothesis, Parameter
from profilefc.paper.studies.specs import WHOLE, CyclicStudy
from profilefc.questions.question import Share
from profilefc.support.arrays import Floats

FOLLOW_THE_DATA = ("profile", "berger_boos", "posterior_highland_cousins")
COUNT_STEP, BISECTIONS = 0.2, 5
SURELY_REJECTED = 2.5  # times Wilks' critical value, which no method here exceeds by far


class Row(NamedTuple):
    delta: float
    true_sign: int
    sign_known: bool
    method: str
    coverage: float
    critical: float
    level: float
    expected: float


class CyclicModel(IndependentBins):
    def __init__(self, a: float, b: float, c: float) -> None:
        parameters = [Parameter.cyclic("delta", 0, 2), Parameter.discrete("sign", [1, -1])]
        super().__init__(parameters, np.array([a]), Noise(np.array([False]), None))
        self.a, self.b, self.c = a, b, c

    def predict(self, points: Floats) -> Floats:
        return self.a - self.b * np.sin(np.pi * points[:, :1]) + self.c * points[:, 1:]

    def deviance(self, dataset: Floats, points: Floats) -> Floats:
        means = self.predict(points)[:, 0]
        return (means - dataset[0]) ** 2 / means

    def fit(
        self,
        data: Floats,
        hypothesis: Hypothesis,
        near: Floats,
        starts: Floats | None = None,
        careful: bool = False,
    ) -> Fits:
        """δ is fixed or free. If free, the best mean is the reachable one nearest the count."""
        counts, (delta, sign) = data[:, 0], self.parameters
        fits = Fits(np.empty((len(data), 2)), np.full(len(data), np.inf), np.zeros(len(data), bool))
        for value, _ in hypothesis.ranges(sign):
            middle = self.a + value * self.c
            angle: float | Floats = hypothesis.ranges(delta)[0][0]
            if hypothesis.fixes(delta):
                sine = np.sin(np.pi * angle)
            else:
                sine = np.clip((middle - counts) / self.b, -1, 1)
                angle = np.arcsin(sine) / np.pi
                angle += 2 * (angle < 0)
            means = middle - self.b * sine
            cost = (means - counts) ** 2 / means
            better = cost < fits.cost
            for target, new in zip((*fits.values.T, fits.cost), (angle, value, cost), strict=True):
                np.copyto(target, new, where=better)
        return fits


def cyclic_study(spec: CyclicStudy, seed: int, share: Share = WHOLE) -> pd.DataFrame:
    """Coverage and critical values against δ, for each true sign and each method."""
    model = CyclicModel(spec.a, spec.b, spec.c)
    rows: list[Row] = []
    for delta in share.of(spec.points):
        rows += _Point(model, spec, seed, delta, None).rows()
        for sign in (1, -1):
            rows += _Point(model, spec, seed, delta, sign).rows()
    return pd.DataFrame(rows)


class _Point:
    """One true δ. Coverage is the Gaussian's integral over the counts that accept it."""

    def __init__(
        self, model: CyclicModel, spec: CyclicStudy, seed: int, delta: float, known: int | None
    ) -> None:
        self.model, self.spec, self.delta, self.known = model, spec, delta, known
        self.alpha, self.stream = alpha_of(spec.level), Stream(seed, "study cyclic", f"{delta}")
        reference = Hypothesis.of({"sign": known}) if known else FREE
        self.statistic = Statistic(Hypothesis.of({"delta": delta}) & reference, reference)
        self.supply = ToySupply(model, remember=3)  # one ensemble for each sign, and their mixture
        self.experiment = cache(lambda count: Experiment(model, model.start, np.array([count])))
        reach = spec.b + spec.c + 6 * math.sqrt(spec.a + spec.b + spec.c)
        self.counts = np.arange(spec.a - reach, spec.a + reach, COUNT_STEP)

    def rows(self) -> Iterator[Row]:
        variants = {method: (method, Settings()) for method in METHODS}
        if not self.known:
            minus = Settings(nuisances=Nuisances(assume={"sign": [-1]}))
            variants["a_priori_minus"] = "a_priori", minus
        for name, (method, settings) in variants.items():
            p_values, critical = self._decision(method, settings)
            edges = self._edges(p_values)
            for sign in [self.known] if self.known else [1, -1]:
                mean = self.model.predict(np.array([[self.delta, sign]])).item()
                below = special.ndtr((edges - mean) / math.sqrt(mean))
                coverage, known = below[1::2].sum() - below[::2].sum(), bool(self.known)
                yield Row(self.delta, sign, known, name, coverage, critical, 1 - self.alpha, mean)

    def _distribution(self, method: str, settings: Settings, count: float) -> Distribution | None:
        statistic, toys = self.statistic, self.spec.toys
        draw = plan_toys(
            self.experiment(count), statistic, statistic.null, method, settings, self.stream, toys
        )
        return self.supply.distribution(draw)

    def _lambdas(self, counts: Floats) -> Floats:
        return self.statistic.evaluate(self.model, counts[:, None], self.model.start).lambdas

    def _decision(
        self, method: str, settings: Settings
    ) -> tuple[Callable[[Floats], Floats], float]:
        """p as a function of the count, and the critical value if it is the same for all counts."""
        wilks = float(wilks_lambda(self.alpha, 1))
        if self.known or method not in FOLLOW_THE_DATA:
            shared = self._distribution(method, settings, self.spec.a)
            if shared is None:
                return lambda counts: wilks_p(self._lambdas(counts), 1), wilks
            return lambda counts: shared.tail(self._lambdas(counts)), shared.critical(self.alpha)

        def p_values(counts: Floats) -> Floats:
            lambdas = self._lambdas(counts)
            result = wilks_p(lambdas, 1)
            for k in np.flatnonzero(lambdas < SURELY_REJECTED * wilks):
                if own := self._distribution(method, settings, counts[k]):
                    result[k] = own.tail(lambdas[k])
            return result

        return p_values, math.nan

    def _edges(self, p_values: Callable[[Floats], Floats]) -> Floats:
        """Where the accepted counts begin and end, in turn."""
        accepted = p_values(self.counts) > self.alpha
        cells = np.flatnonzero(accepted[1:] != accepted[:-1])
        edges, step = self.counts[cells] + COUNT_STEP / 2, COUNT_STEP / 4
        for _ in range(BISECTIONS):
            edges += np.where((p_values(edges) > self.alpha) == accepted[cells], step, -step)
            step /= 2
        return np.concatenate([[-np.inf] * int(accepted[0]), edges, [np.inf] * int(accepted[-1])])
