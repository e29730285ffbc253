"""One dataset, real or simulated, and the careful fits to it."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from profilefc.construction.statistic import Outcomes, Statistic
from profilefc.core.errors import InputError, ResultWarning
from profilefc.core.family import MAIN, Models
from profilefc.core.model import Fits, Model
from profilefc.core.parameters import FREE, Hypothesis
from profilefc.support.arrays import Floats

KnownFits = dict[tuple[str, Hypothesis], Fits]  # by the dataset's label, and the hypothesis


def label_of(member: str, dataset: str = "") -> str:
    """What a dataset of one of a family's models is called among the known fits."""
    return f"{member}: {dataset}" if member else dataset


class WatchedFits(KnownFits):
    """Calls `on_fit` after each new one."""

    def __init__(self, on_fit: Callable[[], object]) -> None:
        self._on_fit = on_fit

    def __setitem__(self, key: tuple[str, Hypothesis], fits: Fits) -> None:
        super().__setitem__(key, fits)
        self._on_fit()


class Experiment:
    """`near` is where fits start: the best fit for real data, the truth for simulated data.

    Each fit is done once and kept in `known`, which one job can store for the next. Where the
    analysis has a `family` of models, this one is its `member` of that name.
    """

    def __init__(
        self,
        model: Model,
        near: Floats,
        dataset: Floats | None = None,
        known: KnownFits | None = None,
        label: str = "data",
        family: Models | None = None,
        member: str = MAIN,
    ) -> None:
        self.model, self.near, self.family, self.member = model, near, family or model, member
        self.label = label_of(member, label)
        self.dataset = model.observed if dataset is None else dataset
        self.is_real = dataset is None
        self.known = {} if known is None else known
        self._unconverged: set[Hypothesis] = set()

    def simulated(self, label: str, truth: Floats, dataset: Floats) -> "Experiment":
        """Another dataset of the same model, whose fits are kept with these. It may be several."""
        return Experiment(self.model, truth, dataset, self.known, label, self.family, self.member)

    def of_member(self, name: str, held: Hypothesis = FREE) -> "Experiment":
        """The real data of another model of the family, whose fits are kept with these.

        They start from its best fit under `held`.
        """
        if name == self.member:
            return self
        model = self.family.member(name)
        first = Experiment(model, model.start, None, self.known, "best fit", self.family, name)
        return Experiment(model, first.profile(held), None, self.known, "data", self.family, name)

    def fit(self, hypothesis: Hypothesis) -> Fits:
        if (key := (self.label, hypothesis)) not in self.known:
            self.known[key] = self._fit(hypothesis)
        fits = self.known[key]
        if self.is_real and fits.failed[0] and hypothesis not in self._unconverged:
            self._unconverged.add(hypothesis)
            message = (
                f"the fit to the data did not converge at {hypothesis}, so λ may be too large "
                "there. If that matters, give the parameters better starting values or bounds"
            )
            warnings.warn(message, ResultWarning, stacklevel=2)
        return fits

    def descend(self, hypothesis: Hypothesis, start: Floats) -> Fits:
        """The minimum that lies nearest to a start, which the hypothesis alone must decide."""
        if (key := (f"{self.label}, near the best fit", hypothesis)) not in self.known:
            starts = self.model.nearest(hypothesis, start)[None]
            self.known[key] = self.model.fit_locally(self.dataset[None], hypothesis, starts, True)
        return self.known[key]

    def profile(self, hypothesis: Hypothesis) -> Floats:
        """The best point within the hypothesis, with the nuisances profiled."""
        return self.fit(hypothesis).values[0]

    def cost(self, hypothesis: Hypothesis) -> float:
        return float(self.fit(hypothesis).cost[0])

    def observe(self, statistic: Statistic) -> Outcomes:
        null, best = self.fit(statistic.null), self.fit(statistic.reference)
        if self.is_real and not math.isfinite(best.cost[0]):
            raise InputError(
                f"the model's prediction is negative or not finite throughout {statistic.reference}"
            )
        if self.is_real and null.cost[0] < best.cost[0] - 0.01:
            warnings.warn(
                f"the data fit better at {statistic.null} than at the best fit, so a minimum was "
                "missed and λ is too small. Give the parameters more `seeds`",
                ResultWarning,
                stacklevel=2,
            )
        rival = self.fit(statistic.rival) if statistic.rival else None
        return statistic.compare(self.model, null, best, rival)

    def _fit(self, hypothesis: Hypothesis) -> Fits:
        if self.is_real:
            return self.model.fit_hard(self.dataset, hypothesis, self.near)
        datasets = np.atleast_2d(self.dataset)
        return self.model.fit(datasets, hypothesis, self.near, careful=len(datasets) == 1)
