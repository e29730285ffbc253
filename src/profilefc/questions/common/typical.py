"""What λ an experiment typically finds under some truth."""

import math

import numpy as np

from profilefc.construction.experiment import Experiment
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.streams import Batch, Stream
from profilefc.core.errors import InputError
from profilefc.core.parameters import Hypothesis
from profilefc.questions.common.tables import warn
from profilefc.support.arrays import Floats

STAND_INS = {False: 101, True: 401}  # their median is off by an eighth and a sixteenth of a σ
FEW_STAND_INS = 8  # enough to see which of two signals is the larger


class Typical:
    """The mean (Asimov) dataset's λ. For a model that has none, the median over some toys.

    The truth is the data's best fit under the hypothesis. `quoted` says that results will rest on
    this λ, and are not merely guided by it.
    """

    def __init__(
        self,
        experiment: Experiment,
        truth: Hypothesis,
        stream: Stream,
        auxiliary: bool,
        quoted: bool = False,
    ) -> None:
        model, self.truth = experiment.model, experiment.profile(truth)
        self.asimov: Experiment | None = None
        if experiment.cost(truth) == math.inf and not all(map(truth.fixes, model.parameters)):
            warn(
                f"the data are impossible at {truth}, so the nuisances of the Asimov data there "
                "are ill-defined. If a bin has events but no background, give it one, or merge it"
            )
        try:
            mean = model.expected(self.truth[None], auxiliary=True)[0]
        except InputError as error:
            if quoted:
                warn(
                    f"{error}. In place of Asimov data, asymptotic limits use the median of "
                    f"{STAND_INS[quoted]} toys, and are unsure by about 3%. Use method: profile"
                )
            toys = model.throw(self.truth[None], Batch(stream, 0, STAND_INS[quoted]), auxiliary)
            label = f"toys of {stream.question} at {truth.limits}"
            self._fitted = experiment.simulated(label, self.truth, toys)
        else:
            label = f"Asimov data at {truth.limits}"
            self._fitted = self.asimov = experiment.simulated(label, self.truth, mean)

    def lambda_of(self, statistic: Statistic) -> float:
        lambdas = self._fitted.observe(statistic).lambdas
        return float(np.median(np.where(np.isnan(lambdas), 0.0, lambdas)))

    def experiment(self, null: Hypothesis) -> Experiment:
        """One dataset that stands for all: the mean, or the toy whose fit to `null` is central."""
        if self.asimov:
            return self.asimov
        toys, fitted = self._fitted, self._fitted.fit(null).values
        spreads = fitted.std(axis=0)
        apart = (fitted - np.median(fitted, axis=0)) / np.where(spreads > 0, spreads, 1.0)
        index = int(np.argmin(np.sum(apart**2, axis=1)))
        return toys.simulated(f"{toys.label}, number {index}", self.truth, toys.dataset[index])

    def rise_along(self, name: str, values: Floats) -> Floats:
        """How far ℓ typically rises as a parameter moves from the truth, with nothing fitted."""
        model = self._fitted.model
        points = np.vstack([self.truth, model.moved(self.truth, name, values)])
        datasets = np.atleast_2d(self._fitted.dataset)[:FEW_STAND_INS]
        with np.errstate(all="ignore"):
            costs = np.mean([model.deviance(dataset, points) for dataset in datasets], axis=0)
            return np.where(np.isfinite(costs[1:]), np.maximum(costs[1:] - costs[0], 0.0), np.inf)
