"""A model in which some parameters have become functions of new ones.

The new parameters come last, and so a dataset is the base's with their auxiliary measurements.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from profilefc.core.dice import Dice
from profilefc.core.errors import InputError, located
from profilefc.core.model import Fits, Model, Spectra
from profilefc.core.parameters import Parameter
from profilefc.fitting.binned import BinnedModel
from profilefc.fitting.compiled import CompiledModel
from profilefc.fitting.likelihood.exports import Costing, predicting
from profilefc.fitting.starts.seeds import Suggestions
from profilefc.jit.algebra import padded, zeros
from profilefc.jit.exporting import export
from profilefc.jit.routines import Bound
from profilefc.models.formulas.kernel import SubstitutedCost, SubstitutedPrediction, Substitution
from profilefc.models.formulas.quantity import Definition, Quantity, formulas_of, kept, values_of
from profilefc.models.joint.model import CHI2
from profilefc.models.scales import with_felt_steps
from profilefc.models.user import paths
from profilefc.models.user.costs import Cost, CostModel
from profilefc.models.user.remaking import Remade
from profilefc.support.arrays import Floats
from profilefc.support.digests import digest


def with_substitutions(
    model: Model, definitions: Mapping[str, Definition], new: Sequence[Parameter]
) -> Model:
    definitions = kept(definitions)
    if isinstance(model, Model) and model.derived:
        raise InputError("substitute first, and then derive quantities from the result")
    if not isinstance(model, CompiledModel):
        raise InputError(f"expected a model that the minimiser fits, not {model!r:.60}")
    for name in definitions:
        if model.parameter(name).constraint:
            raise InputError(
                f"'{name}' has an auxiliary measurement, which a substitution would lose. Make it "
                "a free parameter of the model, and constrain the new ones"
            )
        if model.parameter(name).is_discrete:
            raise InputError(f"'{name}' is fixed or discrete, and cannot follow a function")
    if isinstance(model, BinnedModel):
        return SubstitutedBins(model, definitions, list(new))
    return SubstitutedCosts(model, definitions, list(new))


class Substituted(Remade):
    """What both kinds do alike."""

    base: CompiledModel

    def _compile(
        self, base: CompiledModel, definitions: dict[str, Definition], new: list[Parameter]
    ) -> list[Parameter]:
        """Returns the parameters."""
        parameters = [*(p for p in base.parameters if p.name not in definitions), *new]
        if not parameters:
            raise InputError("no parameter is left")
        self.base, self._quantities, names = base, [], [p.name for p in parameters]
        for name, given in definitions.items():
            with located(name):
                self._quantities.append(Quantity(name, given, parameters, {}))
        used = {k for quantity in self._quantities for k in quantity.indices}
        if unused := [
            p.name for p in new if names.index(p.name) not in used and names.count(p.name) == 1
        ]:
            raise InputError(f"no function depends on the new parameter '{unused[0]}'")
        replaced = list(definitions)
        own = (-1 - replaced.index(n) if n in replaced else names.index(n) for n in base.names)
        self._sources, self._formulas = (
            np.array(list(own)),
            formulas_of(self._quantities, parameters),
        )
        self._extra = sum(bool(parameter.constraint) for parameter in new)
        start = self._old(np.array([[p.start for p in parameters]], dtype=float))[0]
        if len(bad := np.flatnonzero(~np.isfinite(start))):
            raise InputError(f"{base.names[bad[0]]}: it is not finite at the starting values")
        return parameters

    def _substitution(self, inner: Bound) -> Substitution:
        scratch = *zeros(2, padded(len(self._sources))), zeros(len(self._formulas.cycles))
        return Substitution(inner.routine, self._formulas, self._sources, *scratch)

    def _take_after_base(self) -> None:
        base, own = self.base, self._quantities
        self.observed[: len(base.observed)] = base.observed  # Asimov data move the measurements
        self.simulated, self.asimov = base.simulated, base.asimov
        self.precision = max(self.precision, base.precision)
        self.remarks = (*base.remarks, *(text for each in own for text in each.remarks))
        self.watched = (*getattr(base, "watched", ()), *(f for each in own for f in each.watched))

    @property
    def _source(self) -> str:
        return digest(self.base.fingerprint, [quantity.identity for quantity in self._quantities])

    def _old(self, points: Floats) -> Floats:
        """The base's points."""
        return np.hstack([points, values_of(self._formulas, points)[:, ::-1]])[
            :, self._sources
        ].copy()

    def _own_data(self, data: Floats) -> Floats:
        return np.ascontiguousarray(data[..., : data.shape[-1] - self._extra])

    def spectra(self, point: Floats) -> Spectra:
        base = copy.copy(self.base)
        base.observed = self._own_data(self.observed)
        return base.spectra(self._old(point[None])[0])

    def replaced(self, point: Floats, name: str) -> dict[str, float]:
        pairs = zip(self._quantities, values_of(self._formulas, point[None])[0], strict=True)
        return {own.name: float(value) for own, value in pairs if self.index(name) in own.indices}

    def warn_of_mistakes(self, point: Floats) -> None:
        self.base.warn_of_mistakes(self._old(point[None])[0])

    def misfit_name(self) -> str:
        return self.base.misfit_name()

    def misfit(self, data: Floats, fits: Fits) -> Floats:
        own, values = self._own_data(data), self._old(fits.values)
        costs = self.base.evaluate(own, values)[0] if self._extra else fits.cost
        found = self.base.misfit(own, Fits(values, costs, fits.failed))
        return found + (fits.cost - costs) if self._extra and self.misfit_name() in CHI2 else found


class SubstitutedBins(Substituted, BinnedModel):
    base: BinnedModel

    def __init__(
        self, base: BinnedModel, definitions: dict[str, Definition], new: list[Parameter]
    ) -> None:
        parameters, size = self._compile(base, definitions, new), base.n_bins
        felt = with_felt_steps(parameters, self.predict_twin, base.errors)
        parameters[len(parameters) - len(new) :] = felt[len(parameters) - len(new) :]
        inner = export(predicting(base.tables, len(base.names), size), base)
        self._routine = export(SubstitutedPrediction(self._substitution(inner)), inner)
        tables = paths.tables_of([self._routine] * 2, parameters, size, self._source)
        traits = replace(base.traits, margin=inf, optimism=inf, slack=0.0)
        super().__init__(parameters, tables, base.bins, base.observed[:size], base.errors, traits)
        self._take_after_base()

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with paths.running_users_code():
            return super().run(function, *arguments)

    def predict_twin(self, point: Floats) -> Floats:
        return self.base.predict_twin(self._old(point[None])[0])


class SubstitutedCosts(Substituted, CostModel):
    def __init__(
        self, base: CompiledModel, definitions: dict[str, Definition], new: list[Parameter]
    ) -> None:
        parameters = self._compile(base, definitions, new)
        super().__init__(parameters, base.observed[: len(base.observed) - len(base.auxiliary)])
        inner = export(Costing(base.tables, base.likelihood), base)
        cost = Cost(export(SubstitutedCost(self._substitution(inner)), inner), "")
        self.prepare_cost(cost, self._source, base.throws_auxiliary)
        self.traits = replace(self.traits, kinked=base.traits.kinked)
        self._take_after_base()

    def throw(self, points: Floats, dice: Dice, auxiliary: bool) -> Floats:
        data = self.base.throw(self._old(points), dice, False)
        return self.with_auxiliary(self._bare(data), points, dice, auxiliary)

    def expected(self, points: Floats, auxiliary: bool) -> Floats:
        data = self.base.expected(self._old(points), False)
        return np.hstack([self._bare(data), self.auxiliary.means(points, auxiliary)])

    def distance(self, first: Floats, second: Floats) -> float:
        return self.base.distance(self._old(first), self._old(second))

    def dataset_size(self, point: Floats) -> int:
        return self.base.dataset_size(self._old(point[None])[0]) + self._extra

    def describe_size(self) -> str:
        return self.base.describe_size().replace(
            f"parameters: {len(self.base.names)}", super().describe_size()
        )

    def suggested(self, index: int) -> Suggestions | None:
        """The base's, unless they rest on a parameter that is gone."""
        old = np.flatnonzero(self._sources == index)
        if not (len(old) and (own := self.base.suggested(int(old[0])))):
            return None
        amplitude = None if own.amplitude is None else int(self._sources[own.amplitude])
        if amplitude is not None and amplitude < 0:
            return None
        return Suggestions(
            index, lambda data: own.values(self._own_data(data)), amplitude, own.height
        )

    def _bare(self, data: Floats) -> Floats:
        return data[:, : data.shape[1] - len(self.base.auxiliary)]
