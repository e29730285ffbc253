"""The functions that put a question to a model."""

import sys
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from tqdm.auto import tqdm

from profilefc.analysis.fields import Axis, Numbers, as_list
from profilefc.analysis.ignored import ignored_options
from profilefc.analysis.settings import Settings
from profilefc.analysis.validation import as_builtins, validate
from profilefc.api.options import (
    BergerBoosOptions,
    Conditions,
    ExpectedOptions,
    Hold,
    Importance,
    Levels,
    Methods,
    Names,
    NuisanceOptions,
    StatisticName,
    Steps,
    Toys,
    Values,
    with_shared_options,
)
from profilefc.api.progress import Progress
from profilefc.api.results import (
    ExclusionResult,
    FitResult,
    ImpactsResult,
    LimitsResult,
    ScanResult,
    SensitivityResult,
    ToyStudyResult,
    with_figure,
)
from profilefc.catalogue import asking as questions
from profilefc.catalogue.analysis import with_defaults
from profilefc.catalogue.questions import PARTS
from profilefc.construction.experiment import Experiment
from profilefc.construction.toys.farm import Farm
from profilefc.construction.trial import ToySupply
from profilefc.core.errors import InputError
from profilefc.core.family import MAIN, Family, Models
from profilefc.core.model import Model
from profilefc.jit.compile_notice import COMPILING, when_compiling
from profilefc.pipeline.cores import cores_to_use
from profilefc.questions.common.tables import warn
from profilefc.questions.exclusion.keys import Exclusion
from profilefc.questions.question import Question
from profilefc.support.waiting import waiting
from profilefc.support.workers import one_thread

_NO_KEYS = ("models", "name", "seed", "progress", "cores")  # of a question in an analysis file


def best_fit(model: Model) -> pd.DataFrame:
    """Returns the `value` and `error` of each parameter (the paper's section 4.2).

    This is the global minimum of ℓ = −2 ln L, in a DataFrame with a row for each parameter. The
    errors come from the curvature of ℓ, and are NaN on a bound. For an interval, use `scan`.
    """
    with when_compiling(_say_compiling), waiting("Fitting the data"):
        fit = model.best_fit()
    table = pd.DataFrame({"value": fit.values, "error": fit.errors}, index=model.names)
    return table.assign(asimov_data=True) if model.asimov else table


@with_shared_options
def scan(
    model: Model,
    grid: Names | Mapping[str, Steps],
    *,
    within: Conditions | None = None,
    statistic: StatisticName | None = None,
    expected: bool | ExpectedOptions | None = None,
    power_constraint: float | None = None,
    strength: str | None = None,
    toys_at: Literal["contours", "grid"] | None = None,
    wilks_above: float | None = None,
    title: str | None = None,
    hold: Hold | None = None,
    method: Methods | None = None,
    toys: Toys | None = None,
    levels: Levels | None = None,
    refine: Levels | None = None,
    importance: Importance | None = None,
    nuisances: NuisanceOptions | None = None,
    name: str | None = None,
    seed: int = 1,
    progress: bool = True,
    cores: int | None = None,
) -> ScanResult:
    """Returns the intervals of one parameter, or the contours of two (the paper's section 4.3).

    At each point θ the statistic is λ = ℓ(θ, profiled nuisances) − ℓ(best fit), as in section
    2.2, and p is the share of toys with at least the data's λ. The interval at a confidence level
    CL holds the points with p > 1 − CL. The result is a `ScanResult`.

    grid: One or two names, whose ranges are then found; or {name: (start, stop, points)}.
    within: Limits that confine the hypothesis, such as {"dm32": {"min": 0}}.
    statistic: "two_sided" for Feldman–Cousins, or "cls" for an upper limit on a signal.
    expected: True, or {"at": truth, "experiments": 1000}, for the limits to expect.
    power_constraint: No upper end is reported below this quantile of the expected ones.
    strength: In a CLs map, the parameter whose zero is no signal.
    toys_at: Where a map's toys go: beside its "contours", or on the whole "grid".
    wilks_above: Where the data's λ is this large, Wilks' p is used in place of toys.
    title: The title of the plot.
    """
    if not isinstance(grid, Mapping):
        if not all(isinstance(each, str) for each in as_list(grid)):
            raise InputError("grid: expected names, or {parameter: (start, stop, points)}")
        grid = {each: {} for each in as_list(grid)}
    grid, name = {key: _axis(key, axis) for key, axis in grid.items()}, name or "_".join(grid)
    return ScanResult(_ask("scans", **locals())[1])


@with_shared_options
def hypothesis_test(
    model: Model,
    hypothesis: Conditions,
    *,
    against: Conditions | None = None,
    expected: ExpectedOptions | None = None,
    berger_boos: BergerBoosOptions | None = None,
    hold: Hold | None = None,
    method: Methods | None = None,
    toys: Toys | None = None,
    levels: Levels | None = None,
    refine: Levels | None = None,
    importance: Importance | None = None,
    nuisances: NuisanceOptions | None = None,
    name: str = "test",
    seed: int = 1,
    progress: bool = True,
    cores: int | None = None,
) -> pd.Series:
    """Returns the `p` and the `significance` with which a hypothesis is rejected (section 4.4).

    The statistic is λ = ℓ(best fit within the hypothesis) − ℓ(best fit). The Series also has the
    data's λ as `lambda_data`, and the Monte Carlo error `p_err`. `significance` is √2 erfc⁻¹(p),
    which is two-sided; the LHC's convention for a discovery is `significance_one_sided`.

    hypothesis: What to test: {"mu": 0}, {"dm32": {"max": 0}} or {"dcp": {"values": [0, 1]}}.
    against: A rival hypothesis, which adds `p_against` and `cls` (appendix A).
    expected: {"at": truth}, for the median significance there. `sensitivity` takes many truths.
    berger_boos: {"scan": nuisances}, for the largest p over their values (appendix B).
    """
    hypothesis = dict(hypothesis) if isinstance(hypothesis, pd.Series) else hypothesis
    _, tables = _ask("tests", **locals())
    return with_figure(tables["tests"].iloc[0], "test", tables)


@with_shared_options
def sensitivity(
    model: Model,
    hypothesis: Conditions,
    at: Mapping[str, float | ArrayLike | Steps],
    *,
    experiments: int | None = None,
    one_sided: bool | None = None,
    title: str | None = None,
    hold: Hold | None = None,
    method: Methods | None = None,
    toys: Toys | None = None,
    levels: Levels | None = None,
    refine: Levels | None = None,
    importance: Importance | None = None,
    nuisances: NuisanceOptions | None = None,
    name: str = "sensitivity",
    seed: int = 1,
    progress: bool = True,
    cores: int | None = None,
) -> SensitivityResult:
    """Returns the significance to expect of a test, against the true value of a parameter.

    hypothesis: What would be rejected, such as {"mu": 0} or {"dcp": {"values": [0, 1]}}.
    at: The truth. One parameter has a list or an array of values, or the tuple (start, stop,
        points). Those that are left out are fitted to the data.
    experiments: How many to simulate at each value; by default 1000.
    one_sided: Whether the significance is one-sided. By default it is where the data can depart
        from the hypothesis to one side only, as from a signal of zero.
    title: The title of the plot.
    """
    if not isinstance(at, Mapping):
        raise InputError("at: expected {parameter: values}")
    hypothesis = dict(hypothesis) if isinstance(hypothesis, pd.Series) else hypothesis
    at = {k: _axis(k, v, "at") if isinstance(v, tuple) else _listed(v) for k, v in at.items()}
    return SensitivityResult(_ask("sensitivities", **locals())[1])


@with_shared_options
def coverage(
    model: Model,
    parameters: Names,
    *,
    at: Values | None = None,
    within: Conditions | None = None,
    experiments: int | None = None,
    systematics: bool | None = None,
    hold: Hold | None = None,
    method: Methods | None = None,
    toys: Toys | None = None,
    levels: Levels | None = None,
    refine: Levels | None = None,
    importance: Importance | None = None,
    nuisances: NuisanceOptions | None = None,
    name: str = "coverage",
    seed: int = 1,
    progress: bool = True,
    cores: int | None = None,
) -> pd.DataFrame:
    """Returns how often intervals hold the truth, by method and level (section 4.5).

    Each simulated experiment is analysed as the data are. The DataFrame has the share that cover
    as `coverage`, which should be near `level`, and its error as `coverage_err`.

    parameters: The names whose interval or region is checked.
    at: True values. The other parameters are fitted to the data.
    within: Limits that are taken as known. They confine the truth and both fits.
    experiments: How many to simulate; by default 1000. Each gets toys of its own.
    systematics: False holds every constrained parameter at its nominal value.
    """
    _, tables = _ask("coverage", **locals())
    return with_figure(tables["coverage"], "coverage", tables)


@with_shared_options
def goodness_of_fit(
    model: Model,
    *,
    hypothesis: Conditions | None = None,
    hold: Hold | None = None,
    method: Methods | None = None,
    toys: Toys | None = None,
    levels: Levels | None = None,
    refine: Levels | None = None,
    importance: Importance | None = None,
    nuisances: NuisanceOptions | None = None,
    name: str = "best_fit",
    seed: int = 1,
    progress: bool = True,
    cores: int | None = None,
) -> pd.Series:
    """Returns the data's `misfit`, and `p`: the share of the fitted model's toys that fit as badly.

    The result is a Series, and a small p says that the model does not describe the data. For bins,
    the misfit is the saturated deviance with the penalty terms.

    hypothesis: Limits on the fit, such as {"mu": 0} for the background alone.
    """
    _, tables = _ask("goodness_of_fit", **locals())
    return with_figure(tables["goodness_of_fit"].iloc[0], "goodness", tables)


@with_shared_options
def limits(
    model: Model,
    parameter: str,
    against: Mapping[str, ArrayLike | Steps],
    *,
    statistic: StatisticName | None = None,
    expected: bool | ExpectedOptions | None = None,
    power_constraint: float | None = None,
    points: int | None = None,
    log: Names | None = None,
    title: str | None = None,
    hold: Hold | None = None,
    method: Methods | None = None,
    toys: Toys | None = None,
    levels: Levels | None = None,
    refine: Levels | None = None,
    importance: Importance | None = None,
    nuisances: NuisanceOptions | None = None,
    name: str | None = None,
    seed: int = 1,
    progress: bool = True,
    cores: int | None = None,
) -> LimitsResult:
    """Returns upper limits on a signal at each value of another parameter, with local and global p.

    The local p is that of an excess at one value, and the global p that of so large an excess at
    any of them. The result is a `LimitsResult`.

    parameter: The signal.
    against: {name: values}, as a list or an array, or as the tuple (start, stop, points).
    statistic: "two_sided" for Feldman–Cousins, or "cls".
    expected: True, or {"at": truth, "experiments": 1000}, for the limits to expect.
    power_constraint: No upper end is reported below this quantile of the expected ones.
    points: How many the scan at each value has; by default 13.
    log: The parameters whose axes are logarithmic in the plot.
    title: The title of the plot.
    """
    if not isinstance(against, Mapping):
        raise InputError("against: expected {parameter: values}")
    against = {k: _axis(k, v, "against") if isinstance(v, tuple) else v for k, v in against.items()}
    name = name or str(parameter)
    return LimitsResult(_ask("limits", **locals())[1])


@with_shared_options
def exclusion(
    models: Mapping[Any, Model],
    parameter: str,
    axes: Names | None = None,
    *,
    cross_sections: Mapping[Any, Any] | pd.DataFrame | Path | str | None = None,
    toys_at: Literal["observed", "contours", "grid"] | None = None,
    log: Names | None = None,
    title: str | None = None,
    hold: Hold | None = None,
    method: Methods | None = None,
    toys: Toys | None = None,
    levels: Levels | None = None,
    refine: Levels | None = None,
    importance: Importance | None = None,
    nuisances: NuisanceOptions | None = None,
    name: str = "grid",
    seed: int = 1,
    progress: bool = True,
    cores: int | None = None,
) -> ExclusionResult:
    """Returns CLs and the limit for each signal of a grid, and the contours of what is excluded.

    The result is an `ExclusionResult`, and the level is 95% by default.

    models: A model for each point, which is a number or a pair of numbers.
    parameter: The signal's strength in every model, where one is the theory's prediction.
    axes: What the numbers of a point are called; by default x and y.
    cross_sections: In pb, as {value of the first axis: pb}, {point: pb} or a table.
    toys_at: Where toys go: where they could move the "contours", or only the "observed" one, or on
        the whole "grid".
    log: The axes that are logarithmic, in the interpolation and in the plot.
    title: The title of the plot.
    """
    keys, points = dict(locals()), _points(models)
    keys["axes"] = ["x", "y"][: len(points[0])] if axes is None else axes
    spec = _keys("exclusions", **{k: v for k, v in keys.items() if k not in _NO_KEYS})
    assert isinstance(spec, Exclusion)
    spec = spec.placed(spec.axes, points)
    by_name = {spec.member(name, p): own for p, own in zip(points, models.values(), strict=True)}
    # The main model says whether the results are labelled as simulated.
    main = max((by_name[member] for member in spec.members(name)), key=lambda own: own.simulated)
    family = Family(main, by_name.__getitem__)
    return ExclusionResult(_answer(family, name, spec, seed, progress, cores)[1])


def _points(models: object) -> list[list[float]]:
    pairs = models.items() if isinstance(models, Mapping) else ()
    if not pairs:
        raise InputError("models: expected {point: model}, as in {(200, 80): first, ...}")
    points = []
    for point, model in pairs:
        points.append(validate(Numbers, as_builtins(point), lambda _: "models: a point"))
        if not np.isfinite(points[-1]).all() or not isinstance(model, Model):
            raise InputError(f"models: expected a finite point and its model, at {point}")
    return points


@with_shared_options
def fit(
    model: Model,
    hold: Hold | None = None,
    *,
    method: Methods | None = None,
    toys: Toys | None = None,
    levels: Levels | None = None,
    refine: Levels | None = None,
    importance: Importance | None = None,
    nuisances: NuisanceOptions | None = None,
    name: str = "fit",
    seed: int = 1,
    progress: bool = True,
    cores: int | None = None,
) -> FitResult:
    """Returns the fit to the data, with its covariance, yields and spectra. It throws no toys."""
    return FitResult(_ask("fits", **locals())[1])


@with_shared_options
def impacts(
    model: Model,
    parameter: str,
    groups: Mapping[str, Names] | None = None,
    *,
    hold: Hold | None = None,
    method: Methods | None = None,
    toys: Toys | None = None,
    levels: Levels | None = None,
    refine: Levels | None = None,
    importance: Importance | None = None,
    nuisances: NuisanceOptions | None = None,
    name: str | None = None,
    seed: int = 1,
    progress: bool = True,
    cores: int | None = None,
) -> ImpactsResult:
    """Returns how far each nuisance moves a parameter, and its error by cause. It throws no toys.

    An impact is the shift of the parameter when one nuisance is held at its best fit ± its error,
    and all else is fitted again. The result is an `ImpactsResult`.

    parameter: The name whose shifts and errors are wanted.
    groups: {name: parameters or wildcards}, each of which gets its share of the error. By
        default those of a datacard.
    """
    name = name or str(parameter)
    return ImpactsResult(_ask("impacts", **locals())[1])


@with_shared_options
def toy_study(
    model: Model,
    at: Values,
    hypothesis: Conditions | None = None,
    *,
    statistic: StatisticName | None = None,
    hold: Hold | None = None,
    method: Methods | None = None,
    toys: Toys | None = None,
    levels: Levels | None = None,
    refine: Levels | None = None,
    importance: Importance | None = None,
    nuisances: NuisanceOptions | None = None,
    name: str = "study",
    seed: int = 1,
    progress: bool = True,
    cores: int | None = None,
) -> ToyStudyResult:
    """Returns toys thrown at a truth, with their fitted values and their statistic.

    Use it to see whether the fit returns an injected signal, and how far the statistic is from its
    asymptotic distribution. The result is a `ToyStudyResult`.

    at: The truth. The other parameters are fitted to the data.
    hypothesis: What the statistic tests; by default the truth.
    statistic: "two_sided" for λ, or "cls" for the one-sided q̃ of a CLs scan.
    """
    asked, tables = _ask("toy_studies", **locals())
    return ToyStudyResult(tables, asked.toy)


def _axis(name: str, axis: object, key: str = "grid") -> Any:
    if isinstance(axis, Mapping):
        return axis
    match axis:
        case [_, _, _] | [_, _, _, str()]:
            return dict(zip(Axis.model_fields, axis, strict=False))
    raise InputError(f"{key}.{name}: expected (start, stop, points), not a list of values")


def _listed(values: Any) -> Any:
    return list(values) if isinstance(values, range | pd.Series | pd.Index) else values


def _ask(
    part: str, model: Model, name: str, seed: int, progress: bool, cores: int | None, **keys: Any
) -> tuple[Any, dict[str, pd.DataFrame]]:
    return _answer(model, name, _keys(part, **keys), seed, progress, cores)


def _keys(part: str, **keys: Any) -> Question:
    """`keys` are those of the question in an analysis file, with None for any that is left out."""
    given = {key: value for key, value in keys.items() if value is not None}
    return with_defaults(validate(PARTS[part], as_builtins(given), lambda _: ""), Settings())


def _answer(
    models: Models, name: str, spec: Question, seed: int, progress: bool, cores: int | None
) -> tuple[Any, dict[str, pd.DataFrame]]:
    seed = validate(int, as_builtins(seed), lambda _: "seed")
    model, cores = models.member(MAIN), cores_to_use(cores)
    questions.check(models, name, spec)
    for text in ignored_options({name: spec}, Settings()):
        warn(text)
    with (
        one_thread(),
        when_compiling(_say_compiling) if progress else nullcontext(),
        Progress(name, shown=progress) as bar,
    ):
        needs_no_fit = spec.holds_numbers or spec.members(name)
        near = model.start if needs_no_fit else model.best_fit().values
        experiment = Experiment(model, near, known=bar.fits, family=models)
        asked = questions.calculation(experiment, name, spec, seed)
        if needs_no_fit and not model.simulated:
            model.warn_of_mistakes(asked.experiment.near)
        trials = list(bar.profiling(asked.plan()))
        planned = [toys for trial in trials for toys in trial.toy_sets()]
        with Farm(models, cores, planned) as farm:
            supply = ToySupply(models, bar.throwing(farm.throw, planned))
            found = asked.evaluate(trials, supply)._asdict()
        if planned:
            bar.begin("auditing the toys' fits")
        tables = dict(questions.labelled(asked, found, questions.audit(asked, trials)))
    for table in tables.values():
        table.attrs["simulated"] = model.simulated
        if model.asimov:
            table.attrs["asimov"] = {key: value for key, value, _ in model.asimov.limits}
    return asked, tables


def _say_compiling() -> None:
    tqdm.write(COMPILING, file=sys.stderr)
