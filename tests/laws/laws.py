"""The laws. Each takes a `Subject`, and tells it what held and what did not."""

import contextlib
import copy
import math
from dataclasses import replace

import numpy as np
from scipy import stats

import profilefc as pfc
from laws.described import base
from laws.described.base import InapplicableError, one_of, require
from laws.described.events import Events
from laws.figures import CHANCE, Lambda, Limit, Measured, Separation, Share
from laws.questions import (
    ALPHA,
    ALWAYS,
    LADDER,
    LEVEL,
    QUICK,
    WILKS,
    ClsCurve,
    ClsMap,
    Coverage,
    Goodness,
    Limits,
)
from laws.subject import Written

CODED = {"function", "cost", "density", "thrown density"}  # the forms that are the user's code
THOROUGH = 0.3  # the chance that a law asks the slower questions too
MISSED = 0.1  # in ℓ. A toy that is missed by less seldom crosses the data's λ


def _questions(subject, other, least=QUICK):
    """Which to ask again of the same experiment, written in an `other` style."""
    chance = THOROUGH if subject.described.is_light and subject.style.traced else THOROUGH / 2
    if subject.rng.random() > chance:
        return least
    # These need Asimov data at every point, and to throw them takes seconds.
    is_slow = other.has_thrown_asimov and isinstance(subject.questions[-1], ClsMap | Limits)
    return ALWAYS if is_slow else subject.questions


def same_answers(subject, **changes):
    """Write the experiment in another style, and ask again."""
    other = subject.written(**changes)
    _compare(subject, _questions(subject, other), other, subject.base, f"with {changes}")


def _compare(subject, questions, other, first, how, same_toys=False):
    for question in questions:
        with contextlib.suppress(InapplicableError):
            wanted, found = first.answer(question), other.answer(question)
            subject.compare(f"{question} {how}", found, wanted, other, first, same_toys=same_toys)


def units(subject):
    """Scale the parameters, the observable or Gaussian data by anything from 10⁻⁴⁶ to 10¹⁰."""
    rng, described = subject.rng, subject.described
    names, form = ["mu"], subject.style.form
    if form == "counting":
        form = "function"
    if form in CODED:
        names += [p.name for p in described.nuisances]
        if isinstance(described, Events) or not described.noise.counts:
            names.append("data")
    powers = {name: one_of(rng, -46, 10, int(rng.integers(-46, 11))) for name in names}
    if "data" in powers and rng.random() < 0.5:  # as for a flux, or a peak's position
        powers["data"] = powers[described.searched or "mu"]
    kept = [name for name in names if name == "mu" or rng.random() < 0.6]
    try:
        same_answers(subject, form=form, units={name: 10.0 ** powers[name] for name in kept})
    except pfc.InputError as error:
        # Without a start or an upper bound mu starts at 1, where a throw cannot make 10⁴⁶ events.
        has_no_scale = subject.mu.start is None and math.isinf(subject.mu.high)
        subject.hold(False, str(error), has_no_scale and "starting values the throw" in str(error))


def parametrisation(subject):
    """Write mu as c², or through an angle; by hand, or by substitution."""
    require(subject.mu.low == 0)
    form = subject.style.form if subject.style.form in CODED | {"joint"} else "function"
    through = "sine" if math.isfinite(subject.mu.high) and subject.rng.random() < 0.4 else "square"
    if subject.style.substituted:
        form = subject.style.form
    same_answers(subject, form=form, through=through)


def two_paths(subject):
    """Traced and untraced code agree, toy by toy."""
    require(subject.style.form in CODED | {"joint"})
    traced = subject.written(traced=True)
    slow = subject.written(traced=False) if subject.style.traced else subject.base
    traced.toys = slow.toys
    described = subject.described
    questions = _questions(subject, slow, ALWAYS if described.is_light else QUICK)
    if not described.is_light or subject.style.form == "cost" or len(described.parameters) > 2:
        questions = questions[: len(ALWAYS)]
    if described.searched and isinstance(described, Events):
        questions = QUICK[:1]  # to search each toy's events through Python takes a minute
    _compare(subject, questions, slow, traced, "untraced", same_toys=True)


def order(subject):
    """Permute bins, events, parameters and parts, and add a bin that is always empty."""
    shuffled = int(subject.rng.integers(1, 2**31))
    try:
        require(subject.rng.random() < 0.7)
        same_answers(subject, shuffled=shuffled, empty_bin=True)
    except InapplicableError:
        same_answers(subject, shuffled=shuffled)


def split_and_join(subject):
    """The joint model of the pieces is the whole, also if they are files of the same names."""
    in_file = subject.style.form in CODED and subject.rng.random() < 0.3
    same_answers(subject, pieces=True, in_file=in_file)


def many_forms(subject):
    """Every form agrees with the likelihood in plain NumPy, and with each other form."""
    for question in subject.questions:
        with contextlib.suppress(InapplicableError):
            found = subject.base.answer(question)
            subject.compare(
                f"{question} beside NumPy", found, question.truth(subject), subject.base
            )
    if subject.style.form == "workspace":
        _beside_pyhf(subject)
    others = [form for form in subject.described.forms if form != subject.style.form]
    form = one_of(subject.rng, *others or [subject.style.form])
    same_answers(subject, form=form, traced=True, numpy_numbers=subject.rng.random() < 0.5)


def _beside_pyhf(subject):
    import pyhf

    workspace = pyhf.Workspace(subject.described.write(subject.style)["workspace"], validate=False)
    model = workspace.model(validate=False)
    data, costs = workspace.data(model), []
    for fit in (subject.reference.fit(mu=subject.near), subject.reference.fit()):
        point = np.array(model.config.suggested_init())
        for name in fit.values.keys() & set(model.config.parameters):
            point[model.config.par_slice(name)] = fit.values[name]
        if "mcstat" in model.config.parameters:
            pulls = [fit.values.get(f"_error{k}", 0.0) for k in range(len(subject.described.data))]
            shares = subject.described.errors / np.maximum(subject.described.background, 1e-30)
            point[model.config.par_slice("mcstat")] = 1 + shares * pulls
        costs.append(-2 * model.logpdf(point, data)[0])
    row = subject.base.ask(pfc.hypothesis_test, {"mu": subject.near}, method="wilks")
    found, wanted = Lambda(row["lambda_data"]), Lambda(costs[0] - costs[1])
    subject.compare("beside pyhf", {"λ": found}, {"λ": wanted})


def asimov(subject):
    """A fit to Asimov data returns their truth. Their λ is the mean ℓ's, and the toys' median."""
    some = min(subject.rng.uniform(1.5, 3) * subject.mu.width, 0.9 * subject.mu.limits[1])
    try:
        blind, _ = _asimov_data_of(subject, 0.0, tested=some)
    except pfc.InputError as error:
        subject.hold(False, str(error), excused=not subject.base.has_asimov)
        return
    if isinstance(question := subject.questions[-1], ClsCurve):
        limits = question.ask(blind)
        median = {"the limit": Limit(limits["the expected limits"].value[1])}
        subject.compare("Asimov data without signal", limits, median, blind)
    blind, wanted = _asimov_data_of(subject, some, tested=0.0)
    if subject.described.is_large and subject.described.is_light:
        expected = {"at": blind.at(mu=some), "experiments": blind.toys}
        row = blind.ask(pfc.hypothesis_test, blind.at(mu=0.0), expected=expected, toys=20)
        error = math.sqrt(math.pi / 2 / blind.toys)  # of the median of unit Gaussians
        found = Measured(math.sqrt(row["median_lambda"]), error)
        subject.compare("the toys", {"median √λ": found}, {"median √λ": Measured(wanted)})


def _asimov_data_of(subject, mu, tested):
    """Checks them. Returns their model, and the right √λ of the tested value."""
    described = subject.described
    stated = {p.name: described.truth[p.name] for p in described.nuisances} | {"mu": mu}
    truth = {p.name: p.start for p in described.parameters} | stated
    blind, mean = subject.base.blinded(stated), subject.reference.asimov(truth)

    def apart(**values):
        return math.sqrt(max(mean.fit(**values).cost - mean.cost(truth)[0], 0.0))

    hypothesis = {"mu": tested} | subject.held
    row = blind.ask(pfc.hypothesis_test, blind.at(**hypothesis), method="wilks")
    found = {"√λ": Separation(math.sqrt(row["lambda_data"]))}
    # The reference's nodes resolve a peak only where it truly is.
    if not (described.searched and isinstance(described, Events)):
        found["√λ of the best fit"] = Separation(apart(**blind.fitted))
    wanted = {"√λ": Separation(apart(**hypothesis)), "√λ of the best fit": Separation(0.0)}
    subject.compare(f"Asimov data of mu = {mu:.4g}, at {tested:.4g}", found, wanted, blind)
    return blind, apart(**hypothesis)


def large_samples(subject):
    """There, toys agree with the asymptotic formulas."""
    require(subject.described.is_large)
    for question in subject.questions:
        with contextlib.suppress(InapplicableError):
            found, wanted = question.by_toys_and_formulas(subject.base)
            subject.compare(f"{question} beside the formulas", found, wanted)


def size_and_power(subject):
    """p is uniform under the hypothesis, and small for a glaring departure."""
    checks = [_sees_a_bump, _excludes_a_glaring_signal]
    asked = {type(question) for question in subject.questions}
    checks += [_covers] * (Coverage in asked) + [_fits_what_it_threw] * (Goodness in asked)
    for check in checks:
        with contextlib.suppress(InapplicableError):
            check(subject)


def _covers(subject):
    """With 49 toys, whole numbers of them decide each level. Discrete data may cover more."""
    require(not subject.described.searched)
    experiments = subject.base.toys // 4
    found = Coverage().shares(subject.base, "profile", experiments, toys=49)
    if subject.described.is_discrete:
        found = Share(np.minimum(found.value, LADDER), found.count)
    subject.compare("the profile construction", {"coverage": found}, {"coverage": Share(LADDER)})


def _fits_what_it_threw(subject, experiments=5, toys=40):
    require(subject.described.is_light)
    described, logs = subject.described, []
    truth = described.truth | subject.reference.measured
    for _ in range(experiments):
        written = Written(
            subject, subject.style, described.with_data(described.throw(subject.rng, truth))
        )
        row = Goodness().row(written, toys)
        logs.append(math.log((row["p"] * toys + (not row["p_is_bound"])) / (toys + 1)))
    together = stats.chi2.sf(-2 * sum(logs), 2 * experiments)  # Fisher's method
    subject.hold(together > CHANCE, f"true models fit with p = {np.exp(logs).round(3)}")


def _sees_a_bump(subject):
    described = subject.described
    require(subject.style.form != "cost")
    spoiled = described.with_data(described.with_bump(subject.rng))
    written = Written(subject, subject.style, spoiled)
    row = Goodness().row(written, toys := 30)
    # A true p of 10⁻⁴ lets three of these toys reach the data with a chance below CHANCE.
    subject.hold(row["p"] * toys < 2.5, f"a glaring bump fits with p = {row['p']:.3f}")


def _excludes_a_glaring_signal(subject):
    """CLs excludes a signal of many σ, also if a larger coupling would give a smaller one."""
    require(not subject.described.grows)
    written = subject.written()
    try:
        result = written.ask(
            pfc.scan, written.axis("mu", *subject.span, 15), statistic="cls", **WILKS
        )
    except pfc.InputError as error:
        subject.hold(False, str(error), excused="grow" in str(error))
        return
    mus = written.natural("mu", result.table[written.name("mu")])
    none = subject.reference.cost({"mu": 0.0})
    is_glaring = subject.reference.cost({"mu": mus}) - none > 36
    is_inside = [any(a <= mu <= (b or math.inf) for a, b in result.intervals[LEVEL]) for mu in mus]
    allowed = mus[is_glaring & (is_inside | (result.table["cls"] > ALPHA).to_numpy())]
    text = f"CLs allows mu = {allowed.round(2)}, which the data reject by over 6σ"
    subject.hold(not len(allowed), text, written.warned_of("grow"))


def lowest_minimum(subject):
    """No fit, of data or of a toy, ends above the best point of a dense grid."""
    best = subject.questions[0]
    subject.compare(
        "the data", subject.base.answer(best), {"λ of the best fit": Lambda(0.0)}, subject.base
    )
    written = subject.written()
    mu = 0.0 if subject.described.searched else subject.near
    count = min(subject.described.toys, 40)
    gaps = [gap for gap in _gaps_of_toys(subject, written, mu, count) if gap > MISSED]
    text = f"of {count} toys, {len(gaps)} end above the grid, by {np.round(sorted(gaps), 2)}"
    subject.hold(not gaps, text, written.warned_of("minim"))


def _gaps_of_toys(subject, written, mu, count):
    """Toys are not public, so this listens to `Model.fit`, and takes ℓ from `Model.deviance`."""
    described, model, lowest = subject.described, written.model, {}
    kind, fit = type(model), type(model).fit

    def listening(self, data, *args, **keywords):
        fits = fit(self, data, *args, **keywords)
        for row, cost, values in zip(data, fits.cost, fits.values, strict=True):
            if self is model and cost < lowest.get(row.tobytes(), (math.inf,))[0]:
                lowest[row.tobytes()] = cost, row.copy(), values.copy()
        return fits

    kind.fit = listening
    try:
        fixed = {"auxiliary": "fixed"}
        test = written.ask(pfc.hypothesis_test, written.at(mu=mu), toys=count, nuisances=fixed)
    finally:
        kind.fit = fit
    assert lowest or not test["n_toys"], "the toys were not fitted through Model.fit"
    for _, dataset, values in lowest.values():
        if dataset.tobytes() == model.observed.tobytes():
            continue
        # Wherever a dataset keeps its events, they are among its numbers.
        axes = {"mu": np.linspace(*subject.span, 25)} | described.grid((dataset[None], None))
        points = np.tile(values, (math.prod(map(len, axes.values())), 1))
        for name, column in zip(axes, np.meshgrid(*axes.values()), strict=True):
            own = "raw" if name == "mu" and written.style.derived else written.name(name)
            points[:, model.names.index(own)] = column.ravel()
        found, *grid = model.deviance(dataset, np.vstack([values, points]))
        yield float(found - np.nanmin(grid))


def a_value(subject):
    """Nothing that the user does after building a model changes its answers, or it is refused."""
    base.WRITTEN.clear()
    style = replace(subject.style, folder=subject.style.new_folder())
    style = replace(style, in_file=style.form in CODED and subject.rng.random() < 0.3)
    described = copy.deepcopy(subject.described)
    written = Written(subject, style, described)
    written.described = subject.described
    spoil = one_of(subject.rng, _change_the_arrays, _rebind_the_globals)
    spoil(described)
    for array in base.WRITTEN:
        if isinstance(array, np.ndarray):
            array += 3
    for path in style.folder.rglob("*.*"):
        path.write_text("")
    for question in reversed(_questions(subject, written, ALWAYS)):
        with contextlib.suppress(InapplicableError):
            wanted = subject.base.answer(question)
            try:
                found = written.answer(question)
            except pfc.InputError as error:
                subject.hold(False, f"{question}: {error}", excused="changed" in str(error))
                continue
            subject.compare(f"{question} after {spoil.__name__}", found, wanted, same_toys=True)


def _change_the_arrays(described):
    for part in getattr(described, "parts", [described]):
        part.background *= 3
        part.signal *= 0.2


def _rebind_the_globals(described):
    """As a loop in a notebook does, on its way to the next model."""
    for namespace in base.WRITTEN:
        if isinstance(namespace, dict):
            namespace["CODE"] = copy.deepcopy(namespace["CODE"])
            _change_the_arrays(namespace["CODE"].described)


LAWS = {
    "forms": many_forms,
    "minimum": lowest_minimum,
    "units": units,
    "parametrisation": parametrisation,
    "paths": two_paths,
    "order": order,
    "split": split_and_join,
    "asimov": asimov,
    "large": large_samples,
    "power": size_and_power,
    "value": a_value,
}
