"""Checking a whole analysis against its model, and estimating its cost."""

import time
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from tqdm.auto import tqdm

from profilefc.catalogue import asking as questions
from profilefc.construction.experiment import Experiment, WatchedFits, label_of
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import Source, ToySet
from profilefc.construction.trial import Trial
from profilefc.core.errors import located
from profilefc.core.family import MAIN, Family
from profilefc.core.model import Fits, Model
from profilefc.core.parameters import FREE
from profilefc.models.formulas.making import made
from profilefc.pipeline.estimate import describe_cost, seconds_for
from profilefc.pipeline.resources import refining_toys
from profilefc.pipeline.run import Run
from profilefc.pipeline.steps.inputs import MODELS_KEPT
from profilefc.questions.question import Question, Share
from profilefc.readers.archives import remembering
from profilefc.readers.documents import read_yaml
from profilefc.store.plans import distinct
from profilefc.support.waiting import QUIET_SECONDS, given_up_after, ticking, waiting

SECONDS_TO_PLAN = 20.0  # looked at between fits
SECONDS_AT_MOST = 50.0  # also ends a fit
FEWEST_FITS = 2  # the free one, and one under a hypothesis
FITS_PER_POINT = 4  # with those that look between the points
WITH_EDGES = 1.5  # times the plan's fits: edges and contours need more

Asked = list[tuple[str, Question]]


def checked_models(run: Run) -> Family:
    """The analysis's models, once every question has been found to make sense for its own."""
    document = read_yaml(run.config.analysis_file)
    with located(f"{document.place(['model'])}: model"):
        model = made(run.analysis.model)
    family = Family(model, lru_cache(MODELS_KEPT)(lambda name: made(run.analysis.signals[name])))
    of_grids = {n for grid in run.analysis.exclusions.values() for n in (*grid.axes, *grid.about)}
    with located(f"{document.place(['labels'])}: labels"):
        for name in run.analysis.labels:
            if name not in {*model.names, *of_grids} and name not in _axes(model):
                model.index(name)
    for part in run.parts:
        for name, question in run.questions(part).items():
            with located(f"{document.place([part, name])}: {part}.{name}"), remembering():
                questions.check(family, name, question)
    return family


def _axes(model: Model) -> set[str]:
    """What the spectra are drawn against. An axis without a name is called x."""
    return {axis or "x" for axis in model.spectra(model.start).columns()["axis"]}


def check_and_estimate(run: Run) -> Iterator[str]:
    """What `profilefc check` prints. It plans for a limited time, and scales up from there."""
    with waiting("Building the model"):
        family = checked_models(run)
    yield from family.main.remarks
    yield from (f"Warning: {text}" for text in run.ignored_options)
    asked = [each for part in run.parts for each in run.questions(part).items()]
    costs: list[_Cost] = []
    bar = tqdm(desc="Fitting the data", unit=" fits", miniters=0, smoothing=0, delay=QUIET_SECONDS)
    with bar, ticking(bar), given_up_after(SECONDS_AT_MOST):
        for cost in _costs(family, asked, run.config.seed, bar):
            costs.append(cost)
        bar.leave = False
    yield _estimate(costs, asked)
    for name, grid in run.analysis.exclusions.items():
        yield f"exclusion {name}: {len(grid.points)} signals in {' and '.join(grid.axes)}."
    yield f"{run.config.analysis_file} is valid ({family.main.describe_size()})."


class _Cost(NamedTuple):
    toys: int  # without those that refine edges
    seconds: float
    is_whole: bool


def _costs(family: Family, asked: Asked, seed: int, bar: Any) -> Iterator[_Cost]:
    """Of the best fit, and then of each question."""
    model, began = family.main, time.thread_time()
    best = model.best_fit()
    yield _Cost(0, time.thread_time() - began, True)
    deadline = time.monotonic() + SECONDS_TO_PLAN
    for number, (name, spec) in enumerate(asked):
        bar.set_description_str(f"Timing {name}, question {number + 1} of {len(asked)}", False)
        allowed = (deadline - time.monotonic()) / (len(asked) - number)
        experiment = Experiment(model, best.values, family=family)
        experiment.known[experiment.label, FREE] = Fits(
            best.values[None], np.array([best.cost]), np.array([False])
        )
        yield _cost_of(experiment, name, spec, seed, allowed, bar.update)


def _estimate(costs: list[_Cost], asked: Asked) -> str:
    """Questions that time did not allow for are taken to cost as much a toy as the others."""
    toys, seconds = sum(cost.toys for cost in costs), sum(cost.seconds for cost in costs)
    untimed = dict(asked[max(len(costs) - 1, 0) :])
    more = sum(spec.toys_in_all for spec in untimed.values())
    if not costs or (untimed and not toys):
        fit = f"took {costs[0].seconds:.0f} s" if costs else "did not end"
        return (
            f"No estimate: timing stopped after {SECONDS_AT_MOST:.0f} s, and the fit to the data "
            f"{fit}. Up to {more:,} toys are asked for, each with two fits. Try a few first."
        )
    total = describe_cost(toys + more, seconds * (1 + more / max(toys, 1)))
    text = f"Estimate: {total}, with the fits and the edges' toys."
    if untimed:
        return f"{text} This is scaled from the other questions for: {', '.join(untimed)}."
    if not all(cost.is_whole for cost in costs):
        return f"{text} Some questions were timed in part, so this may be twice too high or low."
    return text


def _cost_of(
    experiment: Experiment,
    name: str,
    spec: Question,
    seed: int,
    allowed: float,
    on_fit: Callable[[], object],
) -> _Cost:
    """From the question's plan, or from as much of it as the allowed seconds give."""
    began, deadline, trials = time.thread_time(), time.monotonic() + allowed, list[Trial]()

    def watch() -> None:
        on_fit()
        if time.monotonic() > deadline and (trials or len(known) >= FEWEST_FITS):
            raise TimeoutError

    (known := WatchedFits(watch)).update(experiment.known)
    models, is_whole, experiment.known = experiment.family, True, known
    try:
        asked = questions.calculation(experiment, name, spec, seed)
        if not spec.toys_in_all:
            asked.profile(Share())
        for trial in asked.plan():
            trials.append(trial)
            watch()
    except TimeoutError:
        is_whole = False
    fitting, sets = time.thread_time() - began, distinct(s for t in trials for s in t.toy_sets())
    toys = sum(each.count for each in sets)
    if not is_whole:
        n_fits = FITS_PER_POINT * spec.n_points
        share = len(trials) / (spec.n_points * len(spec.method)) or (len(known) - 1) / n_fits
        fitting /= min(share, 1.0)
        toys = min(round(toys / min(share, 1.0)), spec.toys_in_all) if sets else spec.toys_in_all
        sets = sets or [_typical_toys(experiment, name, spec)]
    refining = (
        refining_toys(spec) * max(spec.conclusions, 1) if spec.edges or spec.conclusions > 1 else 0
    )
    seconds = WITH_EDGES * fitting + seconds_for(models, sets, toys + refining)
    return _Cost(toys, seconds, is_whole)


def _typical_toys(experiment: Experiment, name: str, spec: Question) -> ToySet:
    """Under the last hypothesis that was fitted, with the question's first model."""
    member = next(iter(spec.members(name)), MAIN)
    own = [each for each in experiment.known.items() if each[0][0].startswith(label_of(member))]
    (_, null), fits = own[-1]
    source = Source(tuple(fits.values[0].tolist()))
    return ToySet(Statistic(null), source, Stream(0, "check"), spec.toys.max, member=member)
