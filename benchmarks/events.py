"""A peak on a flat background, unbinned, against freqfit and its own compiled model of one."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import norm
from timing import Case, case, timed

import profilefc as pfc
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import Source, ToySet, throw
from profilefc.core.parameters import Hypothesis
from profilefc.models.unbinned.sources import Toys

TOYS, PEER_TOYS, EXPOSURE = 4000, 150, 100.0
TRUTH = {"S": 0.05, "BI": 0.003, "delta": 0.0, "sigma": 1.4, "eff": 0.6}  # about 75 events
BOUNDS = {"S": (0, 1), "BI": (0, 0.1), "delta": (-2, 2), "sigma": (0.5, 3), "eff": (0.2, 1)}
CONSTRAINTS = {"delta": 0.2, "sigma": 0.1, "eff": 0.03}


def our_model(observed: np.ndarray) -> Any:
    from freqfit.models.constants import QBB, WINDOW

    width = np.diff(WINDOW).sum()

    def density(x: np.ndarray, p: np.ndarray) -> tuple[float, np.ndarray]:
        rate, index, delta, sigma, efficiency = p
        signal, flat = rate * efficiency * EXPOSURE, index * EXPOSURE
        return signal + flat * width, signal * norm.pdf(x, QBB + delta, sigma) + flat

    parameters = [
        pfc.Parameter.constrained(name, value, CONSTRAINTS[name], *BOUNDS[name])
        if name in CONSTRAINTS
        else pfc.Parameter.bounded(name, *BOUNDS[name], start=value)
        for name, value in TRUTH.items()
    ]
    return pfc.unbinned_model(density, parameters, observed, WINDOW)


def workspace(observed: np.ndarray, gradient: bool) -> Any:
    from freqfit import Workspace

    parameters = {
        name: {
            "value": value,
            "limits": list(BOUNDS[name]),
            "includeinfit": True,
            "poi": name == "S",
        }
        for name, value in TRUTH.items()
    }
    parameters["exp"] = {"value": EXPOSURE}
    dataset = {
        "data": observed,
        "costfunction": "ExtendedUnbinnedNLL",
        "model": {"fcn": "gaussian_on_uniform", "module": "freqfit.models.gaussian_on_uniform"},
        "model_parameters": {name: name for name in parameters},
    }
    constraints = {
        name: {"parameters": name, "values": TRUTH[name], "uncertainty": sigma}
        for name, sigma in CONSTRAINTS.items()
    }
    config = {"datasets": {"events": dataset}, "parameters": parameters, "constraints": constraints}
    return Workspace(Workspace.load_config(config | {"options": {"use_user_gradient": gradient}}))


def events(_: Path) -> dict[str, Case]:
    observed = np.random.default_rng(1).uniform(1930, 2098, 75)
    model, truth, null = our_model(observed), np.array(list(TRUTH.values())), {"S": TRUTH["S"]}
    statistic = Statistic(Hypothesis.of(null))
    toys = ToySet(statistic, Source(tuple(truth)), Stream(1, "benchmark"), TOYS)
    throw(model, toys, 0, 2)
    ours_ms, thrown = timed(lambda: throw(model, toys, 0, TOYS))

    def peer(gradient: bool) -> tuple[float, Any]:
        own = workspace(observed, gradient)
        own.toy_ts(TRUTH, null, 2, np.arange(2))
        return timed(lambda: own.toy_ts(TRUTH, null, PEER_TOYS, np.arange(PEER_TOYS), info=True))

    peer_ms, (theirs, info) = min(map(peer, (False, True)), key=lambda result: result[0])
    data = model._packed(Toys.of([row[np.isfinite(row), None] for row in info["data"]]))
    data = np.hstack([data, np.tile(model.auxiliary.observed, (PEER_TOYS, 1))])
    share = np.mean(np.abs(statistic.evaluate(model, data, truth).lambdas - theirs[0]) < 0.01)
    agrees, details = share > 0.95 and not thrown.failed.any(), {"within_0.01": float(share)}
    return {"events": case(ours_ms / TOYS, "freqfit", peer_ms / PEER_TOYS, agrees, **details)}
