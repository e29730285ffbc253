"""Toys of Combine's cards: the largest beside iminuit, and two joined beside the two apart."""

from functools import partial
from pathlib import Path

import numpy as np
from timing import Case, case, in_turns, timed

import profilefc as pfc
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import Source, ToySet, throw, throw_data
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis
from profilefc.fitting.binned import BinnedModel
from profilefc.fitting.rescue.minuit import migrad
from profilefc.support.arrays import Floats

OUR_TOYS, PEER_TOYS, TURNS, STRENGTH = 1000, 20, 10, 1.5


def datacard(data: Path) -> dict[str, Case]:
    def load(name: str, mass: float) -> Model:
        file = data / "data" / "combine" / f"{name}.txt"
        return pfc.make_model({"kind": "datacard", "file": file, "mass": mass})

    parts = load("longexercise/datacard_part3_nocrs", 200), load("ci/htt_multiple_regions", 125)
    return {
        "datacard": largest(load("ci/template-analysis_shapeInterp", 200)),
        "joint_cards": joined(*parts),
    }


def toys_of(model: Model) -> tuple[ToySet, Floats]:
    """At the strength that is tested, and the point that they are thrown at."""
    null = Hypothesis.of({"r": STRENGTH})
    near = model.fit(model.observed[None], null, model.start, careful=True).values[0]
    stream, source = Stream(1, "benchmark"), Source(tuple(near))
    return ToySet(Statistic(null), source, stream, OUR_TOYS, auxiliary=True), near


def failures(model: Model, toys: ToySet, turn: int) -> int:
    return int(throw(model, toys, turn * OUR_TOYS, (turn + 1) * OUR_TOYS).failed.sum())


def joined(*parts: Model) -> Case:
    """They share only r, so where that is held, the joint minimum is the sum of theirs."""
    works, costs = [], []
    for model in (pfc.joint_model(*parts), *parts):
        toys, near = toys_of(model)
        throw(model, toys, 0, 1)  # which compiles, and plans the search
        works.append(partial(failures, model, toys))
        costs.append(model.evaluate(model.observed[None], near[None])[0][0])
    timings = in_turns(*works, turns=TURNS)
    times = [milliseconds / (TURNS * OUR_TOYS) for milliseconds, _ in timings]
    failed = sum(sum(counts) for _, counts in timings)
    agrees = abs(costs[0] - sum(costs[1:])) < 0.01
    return case(times[0], "the parts apart", sum(times[1:]), agrees, failed=failed)


def largest(model: BinnedModel) -> Case:
    """iminuit gets the same compiled cost."""
    toys, near = toys_of(model)
    ours_ms, ours = timed(lambda: throw(model, toys, 0, OUR_TOYS), 3)

    datasets = throw_data(model, toys, 0, PEER_TOYS)[0]
    peer_ms, theirs = timed(lambda: np.array([minima(model, each, near) for each in datasets]))
    fits = toys.statistic.evaluate(model, datasets, near)
    # Minuit often stops short on a kink, so agreement means a minimum that is no higher.
    no_higher = np.mean(np.c_[fits.null.cost, fits.best.cost] < theirs + 0.01)
    details = {
        "share_of_minima_no_higher": no_higher,
        "share_within_0.01": np.mean(np.abs(fits.lambdas + np.diff(theirs)[:, 0]) < 0.01),
        "failed": int(ours.failed.sum()),
    }
    times = ours_ms / OUR_TOYS, "iminuit", peer_ms / PEER_TOYS
    return case(*times, no_higher > 0.9, **details)


def minima(model: BinnedModel, dataset: Floats, near: Floats) -> tuple[float, float]:
    """With r held, and then free from there: strategy 0, and our gradient."""
    objective, index = model.objective(dataset), model.index("r")
    low, high = np.array([(p.low, p.high) for p in model.parameters]).T
    steps = np.array([p.step / 20 for p in model.parameters])
    held = [np.where(np.arange(len(low)) == index, STRENGTH, end) for end in (low, high)]
    null = migrad(objective, (near, *held), steps, model.traits.goal, strategy=0)
    best = migrad(
        objective, (np.array(null.values), low, high), steps, model.traits.goal, strategy=0
    )
    return null.fval, best.fval
