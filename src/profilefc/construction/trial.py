"""A trial confronts one hypothesis with one dataset. Every question is a list of trials."""

import math
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Literal, NamedTuple

from profilefc.analysis.settings import Settings
from profilefc.construction.experiment import Experiment
from profilefc.construction.methods.recipes import METHODS, Case, offset_of
from profilefc.construction.significance import significance, wilks_lambda, wilks_p
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.ensemble import Distribution, Ensemble, PValue
from profilefc.construction.toys.importance import why_no_tilting
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import Toys, ToySet, sum_over_datasets, throw
from profilefc.core.family import Models
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis

FEWEST_EFFECTIVE_TOYS = 20  # below this, a weighted p's error is itself uncertain
FEWEST_PLAIN_TOYS = 50  # expected beyond the data. With fewer, `importance: auto` weights toys
LEAST_WEIGHTED_LAMBDA = 4.0  # nearer than 2σ, weights gain nothing
WEIGHTED_SHARE = 0.4  # of the plain toys: so many weighted ones still give the smaller error


@dataclass(frozen=True)
class ToyPlan:
    """The toys that a method asks for, and how they combine. Empty for Wilks' theorem."""

    sets: tuple[ToySet, ...] = ()
    shares: tuple[float, ...] | None = None
    offset: float = 0.0

    def aimed(self, reach: float) -> "ToyPlan":
        """The same plan by importance sampling."""
        return replace(self, sets=tuple(replace(toys, reach=reach) for toys in self.sets))


@dataclass(frozen=True)
class Node:
    """A place in a test's Berger–Boos grid."""

    lambda_fixed: float  # the data's λ with the nuisances held there
    in_region: bool


@dataclass(frozen=True)
class Trial:
    method: str
    lambda_data: float
    dof: int
    profiled: tuple[float, ...]
    toys: ToyPlan = ToyPlan()
    rival_toys: ToyPlan = ToyPlan()  # for the denominator of CLs
    fit_failed: bool = False
    at: tuple[float, ...] = ()  # the values of the parameters that the question steps through
    lambda_asimov: float = math.nan  # of background-only Asimov data, for asymptotic CLs
    contrast: float = math.nan  # the data's ℓ(null) − ℓ(rival)
    node: Node | None = None
    expected_toys: ToyPlan = ToyPlan()  # the experiments behind expected limits
    critical_toys: ToyPlan = ToyPlan()  # the toys that judge those: `toys`, wherever that will do
    signed_toys: ToyPlan = ToyPlan()  # for the p of an excess alone
    on_boundary: bool = False  # then λ is zero half of the time, and Wilks' p halves (Chernoff)

    def toy_sets(self) -> Iterator[ToySet]:
        """Those that need throwing."""
        plans = self.toys, self.rival_toys, self.expected_toys, self.critical_toys, self.signed_toys
        return (toys for plan in dict.fromkeys(plans) for toys in plan.sets if not toys.exact)


class Verdict(NamedTuple):
    """The columns that every table of p-values has. docs/outputs.md describes each."""

    method: str
    lambda_data: float
    n_toys: int
    n_failed: int
    p: float
    p_err: float
    p_is_bound: bool
    significance: float
    significance_wilks: float
    lambda_equivalent: float
    source: Literal["toys", "wilks", "forbidden"]
    effective_toys: float
    data_fit_failed: bool


class ToySupply:
    """Gives the distribution of λ that a plan of toys asks for.

    `fetch` gets the toys; by default they are thrown here. The last `remember` ensembles are
    kept, for trials that ask for the same ones.
    """

    def __init__(
        self, models: Models, fetch: Callable[[ToySet], Toys] | None = None, remember: int = 0
    ) -> None:
        self.models = models
        # A test reads λ and the contrast of the same toys in turn.
        self._fetch = lru_cache(1)(fetch or (lambda toys: throw(models, toys, 0, toys.count)))
        # No method of this supply: that circle would keep its toys until the next collection.
        self.ensemble = lru_cache(remember)(partial(_ensemble, models, self._fetch))

    def keeping(self) -> "ToySupply":
        """The same supply, but one that forgets no ensemble."""
        kept = copy(self)
        kept.ensemble = lru_cache(None)(self.ensemble)
        return kept

    def outcomes(self, toys: ToySet) -> Toys:
        """Each toy's result, in the order that they were thrown."""
        return _outcomes(self.models, self._fetch, toys)

    def distribution(self, plan: ToyPlan, contrast: bool = False) -> Distribution | None:
        ensembles = [self.ensemble(toys, contrast) for toys in plan.sets]
        return Distribution(ensembles, plan.shares, plan.offset) if ensembles else None


def _outcomes(models: Models, fetch: Callable[[ToySet], Toys], toys: ToySet) -> Toys:
    return sum_over_datasets(models.member(toys.member), toys) if toys.exact else fetch(toys)


def _ensemble(
    models: Models, fetch: Callable[[ToySet], Toys], toys: ToySet, contrast: bool
) -> Ensemble:
    # The fits of exact sums are careful ones, so ties need less room.
    tie = min(models.member(toys.member).precision, 1e-7 if toys.exact else math.inf)
    return Ensemble.of(_outcomes(models, fetch, toys), tie, toys.exact, contrast)


def throws_auxiliary(model: Model, settings: Settings) -> bool:
    choice = settings.nuisances.auxiliary
    thrown = (
        model.throws_auxiliary and not settings.toys.exact if not choice else choice == "thrown"
    )
    return thrown and bool(model.constraints)


def plan_toys(
    experiment: Experiment,
    statistic: Statistic,
    truth: Hypothesis,
    method: str,
    settings: Settings,
    stream: Stream,
    count: int,
    reach: float | None = None,
) -> ToyPlan:
    """The toys that the method throws under `truth`."""
    case = Case(experiment, truth, settings.nuisances)
    recipe = METHODS[method](case)
    auxiliary, exact = throws_auxiliary(experiment.model, settings), settings.toys.exact
    sets = (
        ToySet(statistic, source, stream, count, auxiliary, reach, exact, member=experiment.member)
        for source in recipe.sources
    )
    return ToyPlan(tuple(sets), recipe.shares, offset_of(case, method))


def plan_trial(
    experiment: Experiment,
    statistic: Statistic,
    method: str,
    settings: Settings,
    stream: Stream,
    dof: int = 1,
    wilks_above: float = float("inf"),
) -> Trial:
    """Fit the data, and decide where and how many toys to throw."""
    seen = experiment.observe(statistic)
    lambda_data = float(seen.lambdas[0])
    if lambda_data >= wilks_above:
        plan = ToyPlan(
            offset=offset_of(Case(experiment, statistic.null, settings.nuisances), method)
        )
    else:
        count, reach = _sampling(experiment.model, settings, lambda_data, dof)
        plan = plan_toys(
            experiment, statistic, statistic.null, method, settings, stream, count, reach
        )
    profiled = tuple(seen.null.values[0].tolist())
    failed = bool(seen.failed[0]) and lambda_data != math.inf
    return Trial(method, lambda_data, dof, profiled, plan, fit_failed=failed)


def _sampling(
    model: Model, settings: Settings, lambda_data: float, dof: int
) -> tuple[int, float | None]:
    """How many toys to throw, and the λ to aim them at if they are weighted."""
    p = float(wilks_p(lambda_data, dof))
    # Rounded, so that a last-digit difference in the data fit gives the same toys.
    count, reach = settings.toys.needed(p), round(lambda_data, 1)
    if settings.importance != "auto":
        return count, reach if settings.importance and lambda_data > 2 else None
    plenty = count * p >= FEWEST_PLAIN_TOYS or lambda_data < LEAST_WEIGHTED_LAMBDA
    if plenty or why_no_tilting(model):
        return count, None
    return max(math.ceil(WEIGHTED_SHARE * count), settings.toys.min), reach


def p_value_of(trial: Trial, distribution: Distribution | None) -> PValue:
    """An asymptotic p has no error that is known. Where the model is forbidden, p is zero."""
    if trial.lambda_data == math.inf:
        return PValue(0.0, 0.0)
    if distribution is None:
        share = 0.5 if trial.on_boundary and trial.lambda_data else 1.0
        p = share * float(wilks_p(trial.lambda_data, trial.dof)) + trial.toys.offset
        return PValue(min(p, 1.0), math.nan if trial.lambda_data else 0.0)
    return distribution.p_value(trial.lambda_data)


def verdict(trial: Trial, distribution: Distribution | None) -> Verdict:
    """The trial's p and significance, from its toys or else from Wilks' theorem."""
    value = p_value_of(trial, distribution)
    weighted = any(toys.reach for toys in trial.toys.sets if not toys.exact)
    return Verdict(
        method=trial.method,
        lambda_data=trial.lambda_data,
        n_toys=distribution.n_toys if distribution else 0,
        n_failed=distribution.n_failed if distribution else 0,
        p=value.p,
        p_err=value.error,
        p_is_bound=value.is_bound,
        significance=float(significance(value.p)),
        significance_wilks=float(significance(wilks_p(trial.lambda_data, trial.dof))),
        lambda_equivalent=float(wilks_lambda(value.p, trial.dof)),
        source="toys" if distribution else "wilks" if value.p else "forbidden",
        effective_toys=value.effective_toys if weighted else math.nan,
        data_fit_failed=trial.fit_failed,
    )
