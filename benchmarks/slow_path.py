"""Functions that cannot be traced, in models with one minimum, against an iminuit loop."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from iminuit import Minuit
from scipy import special
from timing import Case, case, in_turns

import profilefc as pfc
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import Source, ToySet, throw, throw_data
from profilefc.core.parameters import Hypothesis

TOYS, TURNS, TRUTH = 200, 8, np.array([15.0, 200.0, 2.0])
PARAMETERS = [
    pfc.Parameter.bounded("signal", 0, 100),
    pfc.Parameter.bounded("background", 0, 400),
    pfc.Parameter.bounded("slope", 0.5, 5),
]
CENTRES = (np.arange(40) + 0.5) / 40


def density(x: np.ndarray, p: np.ndarray) -> tuple[float, np.ndarray]:
    signal, background, slope = map(float, p)  # which stops the trace
    peak = np.exp(-(((x - 0.5) / 0.05) ** 2) / 2) / (0.05 * np.sqrt(2 * np.pi))
    falling = slope * np.exp(-slope * x) / -np.expm1(-slope)
    return signal + background, signal * peak + background * falling


def counts(p: np.ndarray) -> np.ndarray:
    return density(CENTRES, p)[1] / len(CENTRES)


def cost_of_counts(seen: np.ndarray, p: np.ndarray) -> float:
    return 2 * special.kl_div(seen, counts(p)).sum()


def cost_of_events(dataset: np.ndarray, p: np.ndarray) -> float:
    total, values = density(dataset[2 : 2 + 2 * int(dataset[0]) : 2], p)
    return 2 * (total - np.log(values).sum())


def minuit_lambda(cost: Callable[..., float], dataset: np.ndarray) -> float:
    """Two fits, from one start each, with strategy 0."""
    fit = Minuit(lambda p: cost(dataset, p), TRUTH)
    fit.errordef, fit.strategy = 1, 0
    fit.limits, fit.fixed[0] = [(p.low, p.high) for p in PARAMETERS], True
    null = fit.migrad().fval
    fit.fixed[0] = False
    return null - fit.migrad().fval


def one_case(model: Any, cost: Callable[..., float]) -> Case:
    statistic = Statistic(Hypothesis.of({"signal": TRUTH[0]}))
    toy_set = ToySet(statistic, Source(tuple(TRUTH)), Stream(1, "benchmark"), TOYS)
    throw(model, toy_set, 0, 2)
    data = throw_data(model, toy_set, 0, TOYS)[0]
    (ours_ms, [ours, *_]), (peer_ms, [theirs, *_]) = in_turns(
        lambda _: throw(model, toy_set, 0, TOYS),
        lambda _: [minuit_lambda(cost, dataset) for dataset in data],
        turns=TURNS,
    )
    share, count = np.mean(np.abs(ours.lambdas - theirs) < 0.01), TOYS * TURNS
    agrees = share > 0.95 and not ours.failed.any()
    return case(
        ours_ms / count, "iminuit", peer_ms / count, agrees, **{"within_0.01": float(share)}
    )


def slow_path(_: Path) -> dict[str, Case]:
    seen = np.random.default_rng(1).poisson(counts(TRUTH))
    bins = pfc.function_model(counts, PARAMETERS, seen)
    own = pfc.custom_model(cost_of_counts, lambda rng, p: rng.poisson(counts(p)), PARAMETERS, seen)
    events = pfc.unbinned_model(density, PARAMETERS, np.repeat(CENTRES, seen), (0, 1))
    return {
        "untraceable bins, one minimum": one_case(bins, cost_of_counts),
        "untraceable cost, one minimum": one_case(own, cost_of_counts),
        "untraceable density, one minimum": one_case(events, cost_of_events),
    }
