"""A model with derived quantities. They follow its parameters in every point, and move no data.

A hypothesis about one is a tie, which the base model's fits then meet.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, partial
from typing import Self

import numpy as np

from profilefc.core.dice import Dice
from profilefc.core.errors import InputError, located
from profilefc.core.model import BestFit, Fits, Model, Spectra
from profilefc.core.parameters import FREE, Hypothesis, Range
from profilefc.core.tilting import Tilting
from profilefc.fitting.compiled import CompiledModel
from profilefc.fitting.likelihood.formulas import differentiate_formulas
from profilefc.fitting.likelihood.ties import new_ties
from profilefc.fitting.outcomes import joined, put, taken
from profilefc.fitting.pickling import Rebuilt
from profilefc.fitting.tied import TiedModel
from profilefc.jit.compiling import entry_point
from profilefc.models.formulas.extent import as_parameter
from profilefc.models.formulas.quantity import Definition, Quantity, formulas_of, kept, values_of
from profilefc.models.user.paths import running_users_code
from profilefc.support.arrays import Floats, Integers
from profilefc.support.digests import digest

Limits = tuple[tuple[int, Range], ...]  # a range for each of some quantities, by their number


def with_derived(model: Model, definitions: Mapping[str, Definition]) -> "DerivedModel":
    definitions = kept(definitions)
    if not isinstance(model, CompiledModel | DerivedModel):
        raise InputError(f"expected a model that the minimiser fits, not {model!r:.60}")
    if taken_names := [name for name in definitions if name in model.names]:
        raise InputError(f"{taken_names[0]}: the model has a parameter of that name already")
    if isinstance(model, DerivedModel):
        return DerivedModel(model.base, model.definitions | definitions)
    return DerivedModel(model, definitions)


class DerivedModel(Rebuilt):
    def __init__(self, base: CompiledModel, definitions: dict[str, Definition]) -> None:
        self.base, self.definitions, self._size = base, definitions, len(base.parameters)
        quantities, own = dict[str, Quantity](), []
        for name, given in definitions.items():
            with located(name):
                quantities[name] = Quantity(name, given, base.parameters, dict(quantities))
                if not quantities[name].indices:
                    raise InputError("it depends on no parameter")
                own.append(as_parameter(quantities[name]))
        super().__init__([*base.parameters, *own], np.empty(0))
        self._quantities, self._own = list(quantities.values()), own
        self._formulas = formulas_of(self._quantities, base.parameters)
        self._tied = lru_cache(maxsize=8)(self._tie)
        self.derived = {q.name: tuple(base.names[k] for k in q.indices) for q in self._quantities}
        self.observed, self.precision, self.asimov = base.observed, base.precision, base.asimov
        self.throws_auxiliary, self.simulated = base.throws_auxiliary, base.simulated
        self.remarks = (*base.remarks, *(text for q in self._quantities for text in q.remarks))
        self.fingerprint = digest(base.fingerprint, [q.identity for q in self._quantities])

    def fit(
        self,
        data: Floats,
        hypothesis: Hypothesis,
        near: Floats,
        starts: Floats | None = None,
        careful: bool = False,
    ) -> Fits:
        def fit(model: Model, rest: Hypothesis, rows: Integers) -> Fits:
            own = None if starts is None else self._plain(starts)[rows]
            return model.fit(data[rows], rest, self._plain(near), own, careful)

        return self._lowest(fit, hypothesis, len(data))

    def fit_hard(
        self, dataset: Floats, hypothesis: Hypothesis, near: Floats, start: Floats | None = None
    ) -> Fits:
        for owner in (self.base, *self._quantities):
            for function in getattr(owner, "watched", ()):
                function.require_unchanged()
        points = self._plain(near), None if start is None else self._plain(start)
        return self._lowest(
            lambda model, rest, _: model.fit_hard(dataset, rest, *points), hypothesis
        )

    def fit_locally(
        self, data: Floats, hypothesis: Hypothesis, starts: Floats, careful: bool = False
    ) -> Fits:
        def fit(model: Model, rest: Hypothesis, rows: Integers) -> Fits:
            return model.fit_locally(data[rows], rest, self._plain(starts)[rows], careful)

        return self._lowest(fit, hypothesis, len(data))

    def minima(self, hypothesis: Hypothesis, near: Floats, within: float) -> Fits:
        rest, near = hypothesis.without(self.derived), self._plain(near)
        found = joined(
            [
                self._completed(self._under(limits).minima(rest, near, within), limits)
                for limits in self._limits(hypothesis)
            ]
        )
        order = np.argsort(found.cost, kind="stable")
        return taken(found, order[found.cost[order] <= found.cost[order[0]] + within])

    def best_fit(self) -> BestFit:
        fit = self.base.best_fit()
        [point] = self._whole(fit.values[None])
        errors = np.diag(self.covariance(self.observed, point, FREE))[self._size :] ** 0.5
        return BestFit(point, np.append(fit.errors, errors), fit.cost)

    def warn_of_mistakes(self, point: Floats) -> None:
        self.base.warn_of_mistakes(self._plain(point))

    def covariance(self, dataset: Floats, point: Floats, hypothesis: Hypothesis) -> Floats:
        """Errors propagate linearly. A quantity has none if one of its free parameters has none."""
        rest, plain = hypothesis.without(self.derived), self._plain(point)
        held = [
            k for k, own in enumerate(self._own) if hypothesis.pins(own) and not own.is_discrete
        ]
        limits = tuple((k, (point[self._size + k],) * 2) for k in held)
        inner = self._under(limits).covariance(dataset, plain, rest)
        slopes = np.zeros((len(self._own), self._size))
        with running_users_code():
            entry_point(differentiate_formulas)(self._formulas, plain, slopes)
        slopes[:, [rest.pins(parameter) for parameter in self.base.parameters]] = 0.0
        is_lacking = np.isnan(np.diag(inner))
        jacobian = np.vstack([np.eye(self._size), np.nan_to_num(slopes, posinf=0, neginf=0)])
        result = jacobian @ np.nan_to_num(inner) @ jacobian.T
        is_unknown = ((slopes != 0) & is_lacking | ~np.isfinite(slopes)).any(axis=1)
        is_unknown |= ~np.isfinite(point[self._size :]) | ~(np.diag(result)[self._size :] > 0)
        is_unknown[held] = True
        is_lacking = np.append(is_lacking, is_unknown)
        return np.where(is_lacking | is_lacking[:, None], np.nan, result)

    def nearest(self, hypothesis: Hypothesis, point: Floats) -> Floats:
        """With NaN for the derived quantities if no point meets the hypothesis."""
        rest, plain = hypothesis.without(self.derived), self._plain(point)
        found, distances = [], []
        for limits in self._limits(hypothesis):
            with running_users_code():
                own = (
                    self._tied(limits).nearest_on_ties(rest, plain)
                    if limits
                    else self.base.nearest(rest, plain)
                )
            if own is not None:
                found.append(self._whole(own[None], limits)[0])
                distances.append(np.linalg.norm((own - plain) / self.base.steps))
        nowhere = np.append(self.base.nearest(rest, plain), np.full(len(self._own), np.nan))
        return found[int(np.argmin(distances))] if found else nowhere

    def moved(self, point: Floats, name: str, values: Floats) -> Floats:
        if name not in self.derived:
            return self._whole(self._plain(super().moved(point, name, values)))
        points = np.array([self.nearest(Hypothesis.of({name: x}), point) for x in values.tolist()])
        return np.where(np.isnan(points[:, [self.index(name)]]), np.nan, points)

    def with_asimov_data(self, truth: Hypothesis) -> Self:
        self.require_truth(truth)
        point = self.nearest(truth, self.start)
        moved = {name: point[self.index(name)] for name in self.tied_by(truth)}
        base = self.base.with_asimov_data(truth.without(self.derived) & Hypothesis.of(moved))
        blind = type(self)(base, self.definitions)
        blind.asimov = truth
        return blind

    def throw(self, points: Floats, dice: Dice, auxiliary: bool) -> Floats:
        return self.base.throw(self._plain(points), dice, auxiliary)

    def deviance(self, dataset: Floats, points: Floats) -> Floats:
        return self.base.deviance(dataset, self._plain(points))

    def expected(self, points: Floats, auxiliary: bool) -> Floats:
        return self.base.expected(self._plain(points), auxiliary)

    def replaced(self, point: Floats, name: str) -> dict[str, float]:
        return {} if name in self.derived else self.base.replaced(self._plain(point), name)

    def misfit_name(self) -> str:
        return self.base.misfit_name()

    def misfit(self, data: Floats, fits: Fits) -> Floats:
        return self.base.misfit(data, fits._replace(values=self._plain(fits.values)))

    def distance(self, first: Floats, second: Floats) -> float:
        return self.base.distance(self._plain(first), self._plain(second))

    def require_countable(self) -> None:
        self.base.require_countable()

    def possible_datasets(self, point: Floats) -> tuple[Floats, Floats]:
        return self.base.possible_datasets(self._plain(point))

    def tilting(self, points: Floats, auxiliary: bool) -> Tilting:
        return self.base.tilting(self._plain(points), auxiliary)

    def spectra(self, point: Floats) -> Spectra:
        return self.base.spectra(self._plain(point))

    def dataset_size(self, point: Floats) -> int:
        return self.base.dataset_size(self._plain(point))

    def describe_size(self) -> str:
        return f"{self.base.describe_size()}, derived: {len(self._own)}"

    def _plain(self, points: Floats) -> Floats:
        return np.array(np.asarray(points)[..., : self._size], dtype=float, order="C")

    def _whole(self, points: Floats, limits: Limits = ()) -> Floats:
        """Those that are tied lose their rounding, so that they are seen to meet the hypothesis."""
        values = values_of(self._formulas, points)
        for k, span in limits:
            values[:, k] = span[0] if span[0] == span[1] else values[:, k].clip(*span)
        bounds = np.array([(own.low, own.high) for own in self._own]).T
        is_rounded = np.isclose(values, clipped := values.clip(*bounds), 1e-11, 0.0)
        return np.hstack([points, np.where(is_rounded, clipped, values)])

    def _completed(self, fits: Fits, limits: Limits = ()) -> Fits:
        return Fits(self._whole(fits.values, limits), fits.cost.copy(), fits.failed.copy())

    def _limits(self, hypothesis: Hypothesis) -> Iterator[Limits]:
        """Each way to meet the hypothesis. A quantity's own bounds tie nothing."""
        options = []
        for k, own in enumerate(self._own):
            if (ranges := hypothesis.ranges(own)) != own.ranges:
                spans = (
                    (low, high)
                    if low == high
                    else (
                        -math.inf if low == own.low else low,
                        math.inf if high == own.high else high,
                    )
                    for low, high in ranges
                )
                options.append([(k, span) for span in spans])
        return itertools.product(*options)

    def _under(self, limits: Limits) -> CompiledModel:
        return self._tied(limits) if limits else self.base

    def _tie(self, limits: Limits) -> TiedModel:
        formulas = formulas_of([self._quantities[k] for k, _ in limits], self.base.parameters)
        lows, highs = np.array([span for _, span in limits]).T
        spreads = np.array([self._own[k].step for k, _ in limits])
        return TiedModel(self.base, new_ties(formulas, lows, highs, spreads))

    def _is_missed(self, limits: Limits, rest: Hypothesis) -> bool:
        """Whether no point was found with a value that a continuous function must take."""
        if len(limits) != 1:
            return False
        own, arguments = self._own[limits[0][0]], self._quantities[limits[0][0]].parameters
        is_whole = all(len(p.ranges) == 1 and p.name not in rest.names for p in arguments)
        must = is_whole and math.isfinite(own.high - own.low)
        return must and self._tied(limits).nearest_on_ties(rest, self.base.start) is None

    def _lowest(self, fit: Callable[..., Fits], hypothesis: Hypothesis, count: int = 1) -> Fits:
        """The best of `fit(model, the rest of the hypothesis, rows)` over the ways to meet it."""
        rest, found = hypothesis.without(self.derived), []
        for limits in self._limits(hypothesis):
            own = partial(fit, self._under(limits), rest)
            with running_users_code():
                if limits and all(low < high for _, (low, high) in limits):
                    # A range often holds the free fit, which is then the answer.
                    fits = self._completed(fit(self.base, rest, np.arange(count)))
                    if len(rows := np.flatnonzero(~self.inside(hypothesis, fits.values))):
                        put(fits, rows, self._completed(own(rows), limits))
                else:
                    fits = self._completed(own(np.arange(count)), limits)
                if np.isinf(fits.cost).any() and self._is_missed(limits, rest):
                    fits.failed[np.isinf(fits.cost)] = True
            found.append(fits)
        for other in found[1:]:
            is_lower = np.flatnonzero(other.cost < found[0].cost)
            put(found[0], is_lower, taken(other, is_lower))
        return found[0]
