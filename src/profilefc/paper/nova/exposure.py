"""How long each beam has run, as a multiple of the exposure of NOvA's 2020 analysis."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, model_validator

from profilefc.analysis.fields import Number
from profilefc.analysis.validation import Section
from profilefc.paper.nova.samples import SAMPLES
from profilefc.support.arrays import Floats

LEAST = 1e-3  # a third of an event: as good as no beam, and no bin's prediction is zero
MOST = 100.0  # here the seeds begin to be too few: about 1% of toys miss their lowest minimum


def _within_reach(factor: float) -> float:
    if not LEAST <= factor <= MOST:
        hint = f". To leave a beam out, give it {LEAST:g}" if factor < LEAST else ""
        raise ValueError(
            f"should be a factor on the exposure of 2020, from {LEAST:g} to {MOST:g}, "
            f"not {factor:g}{hint}"
        )
    return factor


Factor = Annotated[Number, AfterValidator(_within_reach)]


class Exposure(Section):
    """One factor for both beams, or one for each."""

    neutrino: Factor = 1.0
    antineutrino: Factor = 1.0

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, given: Any) -> Any:
        is_number = isinstance(given, int | float | str)
        return {"neutrino": given, "antineutrino": given} if is_number else given

    @property
    def is_real(self) -> bool:
        return self.neutrino == self.antineutrino == 1

    @property
    def by_bin(self) -> Floats:
        """Cosmic rays scale too: at the same beam power, the live time grows with the protons."""
        factors = {"fhc": self.neutrino, "rhc": self.antineutrino}
        return np.concatenate([np.full(len(s.edges) - 1, factors[s.beam]) for s in SAMPLES])

    def describe(self) -> str:
        """As it ends a phrase that says what the data are."""
        if self.neutrino == self.antineutrino:
            return f"{self.neutrino:g} times the exposure of 2020"
        return (
            f"{self.neutrino:g} times the neutrino and {self.antineutrino:g} times the "
            "antineutrino exposure of 2020"
        )


REAL_EXPOSURE = Exposure()
