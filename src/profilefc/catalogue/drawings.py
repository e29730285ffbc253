"""The function behind each figure. Only what draws imports this, for Matplotlib is slow to load."""

from collections.abc import Callable

from matplotlib.figure import Figure

from profilefc.figures import (
    coverage,
    fit,
    goodness,
    impacts,
    limits,
    maps,
    pulls,
    scans,
    spectra,
    tails,
    tests,
    toy_study,
)
from profilefc.figures.exclusion.pages import exclusion, upper_limits
from profilefc.paper.figures.drawings import DRAWINGS as OF_THE_PAPER

# A key also names the caption, in workflow/report.
DRAWINGS: dict[str, Callable[..., Figure]] = {
    "spectra": spectra.spectra,
    "pulls": pulls.pulls,
    "scans": scans.curve,
    "maps": maps.contour_map,
    "tests": tests.distribution,
    "berger_boos": tests.berger_boos,
    "sensitivities": tests.sensitivity,
    "coverage": coverage.coverage,
    "tails": tails.correction_size,
    "goodness": goodness.misfits,
    "limits": limits.band,
    "exclusion": exclusion,
    "upper_limits": upper_limits,
    "prefit": spectra.before_fit,
    "postfit": spectra.after_fit,
    "yields": fit.yields,
    "correlations": fit.correlations,
    "impacts": impacts.ranking,
    "toy_study": toy_study.injection,
    **OF_THE_PAPER,
}
