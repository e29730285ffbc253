"""MINOS+'s search for a sterile neutrino, with Δm²41 held, against a loop over iminuit.

The release (arXiv:1710.06488) has 145 bins, responses from 5001 bins of true L/E, and a
fractional covariance. The prediction is the worked example's, in plain complex NumPy.
"""

import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import uproot
from iminuit import Minuit
from scipy import linalg
from timing import Case, case, in_turns, timed

import profilefc as pfc
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import Source, ToySet, throw, throw_data
from profilefc.core.parameters import Hypothesis

EXAMPLE = runpy.run_path(str(Path(__file__).absolute().parents[1] / "examples" / "minos.py"))
PARAMETERS = EXAMPLE["PARAMETERS"]
HELD, NULL = Hypothesis.of({"dm41": 0.5}), Hypothesis.of({"dm41": 0.5, "s24": 0.006})
LEAST_CHI2, OCTANTS = 99.308, (0.7, 0.87)
TOYS, PEER_TOYS = 100, 10

Prediction = Callable[[np.ndarray], np.ndarray]


def covariance_around(counts: np.ndarray, fractional: np.ndarray) -> np.ndarray:
    return fractional * np.outer(counts, counts) + np.diag(counts)


def minuit_minima(
    expected: Prediction, fractional: np.ndarray, seen: np.ndarray, truth: np.ndarray
) -> np.ndarray:
    """Two fits from each octant. One prediction serves the residuals and the covariance."""

    def chi2(point: np.ndarray) -> float:
        residuals = seen[: len(fractional)] - (counts := expected(point))
        factor = linalg.cho_factor(covariance_around(counts, fractional), check_finite=False)
        return residuals @ linalg.cho_solve(factor, residuals) + ((point[3] - 2.5) / 0.5) ** 2

    costs = []
    for theta23 in OCTANTS:
        fit = Minuit(chi2, [*truth[:2], theta23, *truth[3:]])
        fit.errordef, fit.strategy = 1, 0
        fit.limits = [None if p.periodic else (p.low, p.high) for p in PARAMETERS]
        fit.fixed[:2] = True
        null = fit.migrad().fval
        fit.fixed[0] = False
        costs.append([null, fit.migrad().fval])
    return np.min(costs, axis=0)


def toy_case(expected: Prediction, release: Any) -> Case:
    def covariance(point: np.ndarray) -> np.ndarray:
        return covariance_around(expected(point), release.fractional)

    given = expected, PARAMETERS, release.observed, None, covariance
    build_ms, model = timed(lambda: pfc.function_model(*given, chi2="pearson"))
    fit_ms, best = timed(lambda: model.fit_hard(model.observed, HELD, model.start))
    profile_ms, null = timed(lambda: model.fit_hard(model.observed, NULL, best.values[0]))
    near = null.values[0]
    toys = ToySet(Statistic(NULL, HELD), Source(tuple(near)), Stream(1, "benchmark"), TOYS)
    plan_ms = timed(lambda: throw(model, toys, 0, 1))[0]
    data, share = throw_data(model, toys, 0, PEER_TOYS)[0], TOYS // PEER_TOYS
    (ours_ms, thrown), (peer_ms, theirs) = in_turns(
        lambda k: throw(model, toys, k * share, (k + 1) * share).failed,
        lambda k: minuit_minima(expected, release.fractional, data[k], near),
        turns=PEER_TOYS,
    )
    ours = toys.statistic.evaluate(model, data, near)
    # iminuit has only the two starts, so it may end in a higher minimum of θ34 and δ24.
    gaps = theirs - np.c_[ours.null.cost, ours.best.cost]
    agrees = abs(best.cost[0] - LEAST_CHI2) < 0.01 and np.median(abs(gaps)) < 0.01
    details = {
        "build_ms": build_ms,
        "setup_ms": fit_ms + profile_ms + plan_ms,
        "least_chi2": float(best.cost[0]),
        "observed_lambda": float(null.cost[0] - best.cost[0]),
        "iminuit_minus_ours": gaps.round(3).tolist(),
    }
    agrees = agrees and np.mean(gaps > -0.01) >= 0.95 and not np.any(thrown)
    return case(ours_ms / TOYS, "iminuit, both octants", peer_ms / PEER_TOYS, agrees, **details)


def sterile(shared: Path) -> dict[str, Case]:
    release = EXAMPLE["Release"](uproot.open(shared / "data/minos2017/dataRelease.root"))
    rows = {"MINOS+": toy_case(release.expected, release)}
    # The same physics at a first try, which works out each wave anew for every kind of event.
    if (script := shared / "cases/speed/minos/model.py").exists():
        expected = runpy.run_path(str(script))["expected"]
        rows["MINOS+, as first written"] = toy_case(lambda point: expected(*point), release)
    return rows
