"""Models that hold a user's code: they stay as they were built, in this process and in others."""

from profilefc.core.model import Fits
from profilefc.core.parameters import Hypothesis
from profilefc.fitting.compiled import CompiledModel
from profilefc.models.user.calling import UserFunction
from profilefc.support.arrays import Floats


class Remade(CompiledModel):
    """What it cannot freeze, it checks. What it cannot trace, it calls as seldom as it can."""

    watched: tuple[UserFunction, ...] = ()  # the functions that are still called in Python
    # The steps of those functions' numerical derivatives, by parameter. A zero skips one.
    numerical_steps: tuple[Floats, ...] = ()

    def fit(
        self,
        data: Floats,
        hypothesis: Hypothesis,
        near: Floats,
        starts: Floats | None = None,
        careful: bool = False,
    ) -> Fits:
        """No call of a slow function is spent on the slope of a parameter that is held."""
        kept = [steps.copy() for steps in self.numerical_steps]
        try:
            for steps in self.numerical_steps:
                steps[[hypothesis.fixes(parameter) for parameter in self.parameters]] = 0.0
            return super().fit(data, hypothesis, near, starts, careful)
        finally:
            for steps, values in zip(self.numerical_steps, kept, strict=True):
                steps[:] = values

    def fit_hard(
        self, dataset: Floats, hypothesis: Hypothesis, near: Floats, start: Floats | None = None
    ) -> Fits:
        """Every question begins here."""
        for function in self.watched:
            function.require_unchanged()
        return super().fit_hard(dataset, hypothesis, near, start)
