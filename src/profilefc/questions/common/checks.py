"""Whether a question's settings make sense for a model. Nothing here fits or compiles."""

import math

from profilefc.analysis.settings import Settings
from profilefc.construction.methods.nuisance_grid import scanned_axes, whole_grid
from profilefc.construction.methods.recipes import drawable, matching
from profilefc.construction.toys.importance import why_no_tilting
from profilefc.construction.toys.priors import prior_of
from profilefc.construction.trial import throws_auxiliary
from profilefc.core import sizes
from profilefc.core.errors import InputError, located
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis


def check_settings(model: Model, question: Settings, hypothesis: Hypothesis, n_trials: int) -> None:
    """The methods and their options, at a typical hypothesis among so many."""
    with located("nuisances"):
        _check_nuisances(model, question, hypothesis)
    throws = {*question.method} != {"wilks"} and not question.toys.exact
    if throws and question.importance is True and (why := why_no_tilting(model)):
        raise InputError(f"{why}. Only plain toys can be thrown, and `importance: auto` does so")
    for method in question.method:
        with located(f"method {method}"):
            n_sources = _check_method(model, question, hypothesis, method)
            sizes.require_at_most(n_sources * n_trials, sizes.ENSEMBLES, "ensembles of toys")


def _check_nuisances(model: Model, settings: Settings, hypothesis: Hypothesis) -> None:
    options = settings.nuisances
    for name in (*options.priors, *(options.scan or ())):
        model.index(name)
    for name in model.derived.keys() & {*options.priors, *options.assume, *options.from_priors}:
        raise InputError(
            f"'{name}' is derived. Name its parameters: {', '.join(model.derived[name])}"
        )
    for name, values in options.assume.items():
        for value in values:
            model.require_possible(Hypothesis.of({name: value}))
    _check_priors(model, settings, hypothesis, matching(model, options.from_priors))


def _check_priors(
    model: Model, settings: Settings, hypothesis: Hypothesis, names: list[str]
) -> bool:
    """Returns whether any of the parameters is drawn at random."""
    drawn = list(map(model.parameter, drawable(model, hypothesis, names)))
    for parameter in drawn:
        prior_of(0, parameter, hypothesis, parameter.start, settings.nuisances.priors)
    return bool(drawn)


def _check_method(model: Model, settings: Settings, hypothesis: Hypothesis, method: str) -> int:
    """Returns a bound on the number of places that the method throws toys at."""
    n_sources, names = 1, matching(model, settings.nuisances.from_priors)
    if method in ("conservative", "berger_boos"):
        axes = scanned_axes(model, hypothesis, settings.nuisances.scan)
        n_sources = math.prod(axis.points for axis in axes.values())
        if method == "conservative":
            whole_grid(model, hypothesis, axes)
    elif "highland_cousins" in method:
        names = model.names
    random = _check_priors(model, settings, hypothesis, names)
    if settings.toys.exact and method != "wilks":
        model.require_countable()
        if random or throws_auxiliary(model, settings):
            raise InputError("toys: exact cannot draw nuisances or auxiliary measurements")
    return n_sources
