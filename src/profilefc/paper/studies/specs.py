"""The constants of the paper's two toy studies."""

from itertools import product

from profilefc.analysis.fields import Axis, Level, Number, Numbers, Positive, ToyCount
from profilefc.analysis.model_spec import Drawing, Study
from profilefc.analysis.validation import Section
from profilefc.questions.question import Share

WHOLE = Share()


def _drawn_from(study: str, *figures: str) -> dict[str, Drawing]:
    return {name: Drawing(name, [f"studies/{study}"]) for name in figures}


class CyclicStudy(Study):
    """Section 3.1: the expected count is a − b sin δ ± c."""

    figures = _drawn_from(
        "cyclic",
        "fig01_toy_expectation",
        "fig02_known_sign_coverage",
        "fig03_known_sign_critical",
        "fig04_critical_values",
        "fig05_coverage_wilks_fc",
        "fig06_coverage_profile_hc",
        "toy_coverage_conservative",
    )

    a: Positive
    b: Positive
    c: Positive
    delta: Axis
    level: Level
    example_count: Positive
    toys: ToyCount

    @property
    def points(self) -> list[float]:
        """The true values of δ."""
        return self.delta.values.tolist()


class BackgroundGrid(Section):
    """Every combination of these values."""

    background: list[Positive]
    r: list[Positive]
    bias: Numbers


class BackgroundStudy(Study):
    """Section 3.2: a signal over a background with an external constraint."""

    figures = _drawn_from(
        "background",
        "fig07_accuracy_vs_systematic",
        "fig08_accuracy_vs_bias",
    )

    signal: Number
    against_systematic: BackgroundGrid
    against_bias: BackgroundGrid
    toys: ToyCount
    exact_where_possible: bool = False

    @property
    def points(self) -> list[tuple[float, float, float]]:
        """Each setting of the background, r and the bias, once."""
        grids = self.against_systematic, self.against_bias
        return sorted({each for g in grids for each in product(g.background, g.r, g.bias)})


class Studies(Section):
    cyclic: CyclicStudy | None = None
    background: BackgroundStudy | None = None
