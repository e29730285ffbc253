"""Joint models. The parts keep their own kernels and throws; the constraints become the whole's."""

import itertools
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from profilefc.core.dice import PlainDice
from profilefc.core.errors import InputError, ResultWarning, located
from profilefc.core.model import Dice, Fits, Model, Spectra
from profilefc.core.parameters import FREE, Parameter
from profilefc.fitting.binned import Bin, BinnedModel, default_traits
from profilefc.fitting.compiled import CompiledModel, Traits
from profilefc.fitting.likelihood.exports import Costing, predicting
from profilefc.fitting.starts.seeds import Suggestions
from profilefc.jit.algebra import padded, zeros
from profilefc.jit.exporting import export
from profilefc.jit.routines import Bound
from profilefc.models.joint.goodness import REFERENCE_TOYS, Scales
from profilefc.models.joint.kernel import PartBins, Parts
from profilefc.models.joint.parts import Member, OwnDice, Part, spectra_of
from profilefc.models.joint.sharing import declared_by, shared
from profilefc.models.stack.breakdown import SampleShares, with_samples
from profilefc.models.stack.kernel import StackTables
from profilefc.models.stack.model import stacked
from profilefc.models.user import paths
from profilefc.models.user.costs import Cost, CostModel
from profilefc.models.user.remaking import Remade
from profilefc.support.arrays import Floats
from profilefc.support.digests import digest

CHI2 = ("Saturated deviance", "χ²")  # the statistics of goodness of fit that add up


def joined(parts: Sequence[Part]) -> Model:
    """Bins with one kind of noise stay independent bins, and keep all that those can do."""
    if len(parts) < 2 or len({part.title for part in parts}) < len(parts):
        raise InputError("a joint model needs two or more models, with different names")
    derived = {part.title: list(getattr(part.model, "derived", ())) for part in parts}
    parts = [replace(p, model=p.model.base) if derived[p.title] else p for p in parts]
    for part in parts:
        if not isinstance(part.model, CompiledModel):
            raise InputError(
                f"{part.title}: expected a model that the minimiser fits, not {part.model!r:.60}"
            )
    declared = declared_by(parts)
    parameters = shared(declared)
    index = {parameter.name: k for k, parameter in enumerate(parameters)}
    members = [
        Member(part.title, part.model, np.array([index[p.name] for p in declared[part.title]]))
        for part in parts
    ]
    model = _kind_for(members)(parameters, members)
    model.simulated = any(member.model.simulated for member in members)
    model.precision = max(model.precision, *(member.model.precision for member in members))
    model.remarks = tuple(f"{m.title}: {text}" for m in members for text in m.model.remarks)
    model.remarks += tuple(
        f"{title}: left out, being derived: {', '.join(names)}. Derive them from the joint model."
        for title, names in derived.items()
        if names
    )
    model.watched = tuple(each for m in members for each in getattr(m.model, "watched", ()))
    _keep_asimov_measurements(model)
    return model


def _keep_asimov_measurements(model: "Joint") -> None:
    """A part's Asimov data include its auxiliary measurements, which its parameters do not show."""
    first = model.auxiliary.as_measured(model.observed[None], model.start[None])
    measured = first.copy()
    for member in (m for m in model.members if m.model.asimov):
        own = member.model.auxiliary.values(member.model.observed[None])
        measured[:, member.indices[member.model.constrained]] = own
    if not np.array_equal(first, measured):
        model.observed[-len(model.auxiliary) :] = model.auxiliary.means(measured, thrown=True)[0]
        model.fingerprint = digest(model.fingerprint, model.observed.tobytes())


def _kind_for(members: Sequence[Member]) -> type["JointStack | JointBins | JointCosts"]:
    noises = {m.model.errors is None if isinstance(m.model, BinnedModel) else None for m in members}
    if noises not in ({True}, {False}):
        return JointCosts
    are_stacks = all(
        isinstance(m.model.tables, StackTables)
        and isinstance(m.model.breakdown, SampleShares)
        and len(set(m.indices)) == len(m.indices)  # a sample has one shift for each parameter
        for m in members
    )
    return JointStack if are_stacks else JointBins


def _source(members: Sequence[Member]) -> str:
    return digest([(member.model.fingerprint, member.indices.tolist()) for member in members])


class Joint(Remade, CompiledModel):
    """What all joint models do alike. A subclass says how a dataset holds the parts' data."""

    members: Sequence[Member]

    def split(self, data: Floats) -> list[Floats]:
        """Each part's datasets, without auxiliary measurements."""
        ends = np.cumsum([member.model.n_bins for member in self.members])
        return np.split(data, ends, axis=1)[:-1]

    def spectra(self, point: Floats) -> Spectra:
        return spectra_of(self.members, [own[0] for own in self.split(self.observed[None])], point)

    def warn_of_mistakes(self, point: Floats) -> None:
        for member in self.members:
            member.model.warn_of_mistakes(point[member.indices])

    def misfit_name(self) -> str:
        names = set()
        for member in self.members:
            with located(member.title):
                names.add(member.model.misfit_name())
        if not names <= set(CHI2):
            return "Sum of the parts' statistics, weighted for the worst"
        return min(names, key=CHI2.index)

    def misfit(self, data: Floats, fits: Fits) -> Floats:
        """The sum over the parts and the penalty terms, unless one part fits glaringly worse."""
        misfits, costs = self._misfits_of_parts(
            data, fits, self.auxiliary.as_measured(data, fits.values)
        )
        total = np.maximum(fits.cost + np.sum(misfits - costs, axis=1), 0.0)
        demanded, worst = self._scales.demanded(misfits)
        is_observed = np.array_equal(data, self.observed[None])
        if is_observed and demanded[0] > total[0] and self.misfit_name() in CHI2:
            warnings.warn(
                f"goodness of fit: {self.members[worst[0]].title} fits badly, which the other "
                f"parts would hide, so the statistic is raised from {total[0]:.4g} to "
                f"{demanded[0]:.4g}. Look at that part's spectra, and test it alone",
                ResultWarning,
                stacklevel=2,
            )
        return np.maximum(total, demanded)

    def _misfits_of_parts(self, data: Floats, fits: Fits, measured: Floats) -> Floats:
        """Statistics and costs, by dataset and part. Each has the penalties that it alone has."""
        users = np.bincount(np.concatenate([np.unique(m.indices) for m in self.members]))
        measured, columns = np.where(users == 1, measured, fits.values), []
        for member, own in zip(self.members, self.split(data), strict=True):
            model, values = member.model, fits.values[:, member.indices]
            is_chi2 = model.misfit_name() in CHI2  # the others leave the penalties out
            at = measured[:, member.indices] if is_chi2 else values
            with np.errstate(divide="ignore", invalid="ignore"):
                rows = np.hstack([own, model.auxiliary.means(at, thrown=True)])
            costs = model.evaluate(rows, values)[0]
            columns.append((model.misfit(rows, Fits(values, costs, fits.failed)), costs))
        return np.transpose(columns, (1, 2, 0))

    @cached_property
    def _scales(self) -> Scales:
        """A χ² is taken at the truth, which errs on the safe side whatever a fit would hold."""
        are_chi2 = [member.model.misfit_name() in CHI2 for member in self.members]
        near, rng = self.fit_hard(self.observed, FREE, self.start).values, np.random.default_rng(0)
        samples = []
        for count in [REFERENCE_TOYS // 10] * 10:  # datasets of events may be large
            data = self.throw(near, PlainDice(rng, count), auxiliary=not all(are_chi2))
            fits = Fits(np.repeat(near, count, axis=0), np.zeros(count), np.zeros(count, bool))
            measured = fits.values
            if not all(are_chi2):
                fits = self.fit(data, FREE, near[0])
                measured = self.auxiliary.as_measured(data, fits.values)
            samples.append(self._misfits_of_parts(data, fits, measured)[0])
        return Scales(np.concatenate(samples), are_chi2)


def _bins_of(members: Sequence[Member]) -> tuple[list[Bin], Floats, Floats | None]:
    """The bins of all parts, with their data and errors."""
    models = [member.model for member in members]
    observed = np.concatenate([member.stripped(member.model.observed) for member in members])
    errors = None if models[0].errors is None else np.concatenate([m.errors for m in models])
    return [each for model in models for each in model.bins], observed, errors


class JointStack(Joint, BinnedModel):
    """Counts, templates and workspaces make one stack, which is fitted as fast as any."""

    def __init__(self, parameters: Sequence[Parameter], members: Sequence[Member]) -> None:
        self.members, (bins, observed, errors) = members, _bins_of(members)
        labels, samples, first = [], [], 0
        for member in members:
            pairs = zip(member.model.names, member.indices, strict=True)
            names = {name: parameters[index].name for name, index in pairs}
            for label, sample in member.model.breakdown.samples:
                labels.append(label)
                samples.append(sample.moved(first, names))
            first += member.model.n_bins
        parameters, tables, traits = stacked(parameters, samples, len(bins), errors)
        traits = replace(traits, throws_auxiliary=True)
        super().__init__(parameters, tables, bins, observed, errors, traits)
        with_samples(self, labels, samples)


class JointBins(Joint, BinnedModel):
    """Bins that the parts' own kernels predict."""

    def __init__(self, parameters: Sequence[Parameter], members: Sequence[Member]) -> None:
        self.members, (bins, observed, errors) = members, _bins_of(members)
        routines = [
            export(predicting(m.model.tables, len(m.indices), m.model.n_bins), m) for m in members
        ]
        kernels = [_kernels(member.model) for member in members]
        counts = Counter(itertools.chain(*kernels))
        own = PartBins(
            _parts(members, routines),
            np.cumsum([0, *(member.model.n_bins for member in members)]),
            np.array([any(counts[each] > 1 for each in used) for used in kernels]),
            zeros(len(bins)),
        )
        self._routine = export(own, routines)
        tables = paths.tables_of([self._routine] * 2, parameters, len(bins), _source(members))
        each = [default_traits(observed, errors), *(member.model.traits for member in members)]
        loosest = max(each, key=lambda traits: traits.goal)
        traits = Traits(loosest.precision, loosest.goal, confirm=loosest.confirm)
        kinked = any(member.model.traits.kinked for member in members)
        traits = replace(traits, throws_auxiliary=True, kinked=kinked)
        super().__init__(parameters, tables, bins, observed, errors, traits)

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with paths.running_users_code():
            return super().run(function, *arguments)

    def predict_twin(self, point: Floats) -> Floats:
        return np.concatenate([m.model.predict_twin(point[m.indices]) for m in self.members])


def _kernels(model: BinnedModel) -> list[int]:
    """Which tables it writes to. One model may be several parts, under different names."""
    inner = model.members if isinstance(model, JointBins) else []
    return [id(model.tables), *(each for member in inner for each in _kernels(member.model))]


def _parts(members: Sequence[Member], routines: Sequence[Bound]) -> Parts:
    sizes = np.array([(len(m.indices), padded(len(m.indices))) for m in members])
    indices = np.array([np.resize(member.indices, sizes.max()) for member in members])
    addresses = np.array([bound.routine for bound in routines], dtype=np.int64)
    return Parts(addresses, sizes, indices, zeros(sizes.max()), zeros(sizes.max()))


class JointCosts(Joint, CostModel):
    """The sum of the parts' costs."""

    def __init__(self, parameters: Sequence[Parameter], members: Sequence[Member]) -> None:
        self.members = members
        super().__init__(parameters, self._packed([m.model.observed[None] for m in members])[0])
        costs = [export(Costing(m.model.tables, m.model.likelihood), m) for m in members]
        self.prepare_cost(Cost(export(_parts(members, costs), costs), ""), _source(members))
        self.traits = replace(self.traits, kinked=any(m.model.traits.kinked for m in members))

    def throw(self, points: Floats, dice: Dice, auxiliary: bool) -> Floats:
        data = [
            member.model.throw(points[:, member.indices], OwnDice(dice, k), False)
            for k, member in enumerate(self.members)
        ]
        return self.with_auxiliary(self._packed(data), points, dice, auxiliary)

    def expected(self, points: Floats, auxiliary: bool) -> Floats:
        data = [m.model.expected(points[:, m.indices], False) for m in self.members]
        return np.hstack([self._packed(data), self.auxiliary.means(points, auxiliary)])

    def dataset_size(self, point: Floats) -> int:
        return sum(member.model.dataset_size(point[member.indices]) for member in self.members)

    def suggested(self, index: int) -> Suggestions | None:
        """Those of all the parts that have the parameter, if they agree on its amplitude."""
        parts, heights = {}, []
        for n, member in enumerate(self.members):
            for k in np.flatnonzero(member.indices == index).tolist():
                if not (own := member.model.suggested(k)):
                    return None
                parts[n] = own
                amplitude = None if own.amplitude is None else int(member.indices[own.amplitude])
                heights.append((amplitude, own.height))

        def values(data: Floats) -> Floats:
            return np.hstack([own.values(self.split(data)[n]) for n, own in parts.items()])

        is_one_peak = len({amplitude for amplitude, _ in heights}) == 1
        return Suggestions(index, values, *heights[0]) if is_one_peak else None

    def distance(self, first: Floats, second: Floats) -> float:
        each = (m.model.distance(first[:, m.indices], second[:, m.indices]) for m in self.members)
        return float(np.linalg.norm(list(each)))

    def describe_size(self) -> str:
        return f"parts: {len(self.members)}, {super().describe_size()}"

    def _packed(self, data: Sequence[Floats]) -> Floats:
        parts = [member.stripped(own) for member, own in zip(self.members, data, strict=True)]
        return np.hstack([np.tile([own.shape[1] for own in parts], (len(parts[0]), 1)), *parts])

    def split(self, data: Floats) -> list[Floats]:
        """The datasets of one batch have the same widths."""
        count = len(self.members)
        ends = np.cumsum([count, *data[0, :count].astype(int)])
        return [data[:, first:stop] for first, stop in itertools.pairwise(ends)]
