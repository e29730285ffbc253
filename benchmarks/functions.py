"""A user's plain NumPy function, against the iminuit loop that they would write themselves."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from iminuit import Minuit
from scipy import special
from timing import Case, case, in_turns, timed

import profilefc as pfc
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import Source, ToySet, throw, throw_data
from profilefc.core.parameters import Hypothesis

ENERGY = np.linspace(0.5, 5, 60)
FLUX = 120 * np.exp(-0.5 * ((ENERGY - 2) / 0.9) ** 2) + 3
TRUTH = {"depth": 0.6, "splitting": 2.4}
TURNS = 4


def spectrum_with(n_pulls: int, traceable: bool) -> Callable[[np.ndarray], np.ndarray]:
    shapes = 0.1 / n_pulls**0.5 * np.cos(np.outer(np.arange(n_pulls), ENERGY) / 1.5)

    def spectrum(p: np.ndarray) -> np.ndarray:
        depth = p[0] if traceable else float(p[0])
        survival = 1 - depth * np.sin(1.267 * 0.81 * p[1] / ENERGY) ** 2
        return FLUX * survival * (1 + p[2:] @ shapes) + 1.5

    return spectrum


def minuit_lambda(spectrum: Any, counts: np.ndarray, start: np.ndarray) -> float:
    """Two fits, from one start each, with strategy 0."""

    def cost(p: np.ndarray) -> float:
        return 2 * special.kl_div(counts, spectrum(p)).sum() + p[2:] @ p[2:]

    fit = Minuit(cost, start)
    fit.errordef, fit.strategy = 1, 0
    fit.limits[0], fit.limits[1], fit.fixed[0] = (0, 1), (1, 4), True
    null = fit.migrad().fval
    fit.fixed[0] = False
    return null - fit.migrad().fval


def one_case(n_pulls: int, traceable: bool, toys: int, peer_toys: int = 100) -> Case:
    spectrum = spectrum_with(n_pulls, traceable)
    truth = np.append(list(TRUTH.values()), np.zeros(n_pulls))
    parameters = [
        pfc.Parameter.bounded("depth", 0, 1),
        pfc.Parameter.bounded("splitting", 1, 4),
        *(pfc.Parameter.constrained(f"pull{k}") for k in range(n_pulls)),
    ]
    observed = np.random.default_rng(1).poisson(spectrum(truth))
    build_ms, model = timed(lambda: pfc.function_model(spectrum, parameters, observed))
    statistic = Statistic(Hypothesis.of({"depth": TRUTH["depth"]}))
    toy_set = ToySet(statistic, Source(tuple(truth)), Stream(1, "benchmark"), toys)
    throw(model, toy_set, 0, 2)
    data = throw_data(model, toy_set, 0, peer_toys)[0][:, : len(ENERGY)]
    (ours_ms, [ours, *_]), (peer_ms, [theirs, *_]) = in_turns(
        lambda _: throw(model, toy_set, 0, toys),
        lambda _: [minuit_lambda(spectrum, counts, truth) for counts in data],
        turns=TURNS,
    )
    share = np.mean(np.abs(ours.lambdas[:peer_toys] - theirs) < 0.01)
    agrees = share > 0.95 and not ours.failed.any()
    details = {"within_0.01": float(share), "build_ms": build_ms}
    return case(ours_ms / toys / TURNS, "iminuit", peer_ms / peer_toys / TURNS, agrees, **details)


def functions(_: Path) -> dict[str, Case]:
    return {
        "NumPy function, 5 pulls": one_case(5, True, 4000),
        "NumPy function, 50 pulls": one_case(50, True, 4000),
        "untraceable function, 5 pulls": one_case(5, False, 100),
        "untraceable function, 50 pulls": one_case(50, False, 100),
    }
