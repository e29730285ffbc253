"""The functions that make a model."""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from profilefc.analysis.fields import Number, as_list
from profilefc.analysis.validation import as_builtins, validate
from profilefc.catalogue.analysis import Preset, load_analysis
from profilefc.catalogue.kinds import AnyModel
from profilefc.core.errors import InputError
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis, Parameter
from profilefc.models.custom import CustomModel
from profilefc.models.formulas.derived import with_derived
from profilefc.models.formulas.making import made
from profilefc.models.formulas.substituted import with_substitutions
from profilefc.models.joint.model import Part, joined
from profilefc.models.python import model_of_function
from profilefc.models.unbinned.model import UnbinnedModel
from profilefc.support.waiting import waiting


def counting_model(observed: int, background: float = 0.0, background_error: float = 0.0) -> Model:
    """Returns the model of one Poisson count, whose mean is `signal` + `background`.

    observed: The number of events that were seen.
    background: The number that is expected without a signal.
    background_error: Its standard deviation. If it is above zero, `background` is a parameter too,
        with a Gaussian constraint.
    """
    given = {"observed": observed, "background": background, "background_error": background_error}
    return make_model({"kind": "counting", **given})


def function_model(
    function: Callable[..., ArrayLike],
    parameters: Sequence[Parameter],
    observed: ArrayLike,
    errors: ArrayLike | None = None,
    covariance: ArrayLike | Callable[..., ArrayLike] | None = None,
    *,
    chi2: str | None = None,
    channels: Sequence[str] | Mapping[str, int] | None = None,
) -> Model:
    """Returns the model of bins whose expected contents your function gives.

    By default the bins are Poisson counts n with means e, and ℓ = 2 Σ (e − n + n ln(n / e)) plus
    the penalty terms, as in the paper's section 4.2.

    function: It takes the parameters, by name or as one array, and returns a value for each bin.
    parameters: A list of `Parameter`.
    observed: The data, with a value for each bin.
    errors: Standard deviations, which make the bins Gaussian.
    covariance: A matrix V, or a function of the parameters that returns one. Then ℓ is
        rᵀV⁻¹r + ln det V, for r = data − prediction.
    chi2: "pearson" leaves out that determinant, and "cnp" fits counts by the combined
        Neyman–Pearson χ².
    channels: Names for tables and figures: one for each bin, or each channel's number of bins, as
        in `{"near": 20, "far": 12}`.
    """
    given = observed, errors, covariance, chi2, channels
    return _built(lambda: model_of_function(function, _listed(parameters), *given))


def unbinned_model(
    density: Callable[..., Any],
    parameters: Sequence[Parameter],
    events: ArrayLike,
    limits: ArrayLike | None = None,
    throw: Callable[..., ArrayLike] | None = None,
) -> Model:
    """Returns the model of a list of events, with the extended ℓ = 2 total − 2 Σ ln density.

    density: `density(x, **parameters)` returns the expected total number of events, and the
        density at x, which integrates to that total.
    parameters: A list of `Parameter`.
    events: The data, of shape (n,) for one observable or (columns, n) for several.
    limits: The range of a single observable, or a list of ranges. Toys are drawn from the density
        within it.
    throw: `throw(rng, **parameters)` returns the events of one toy. Several columns need it.
    """
    columns = [str(name) for name in getattr(events, "columns", ())]
    return _built(
        lambda: UnbinnedModel(density, _listed(parameters), events, limits, throw, columns)
    )


def custom_model(
    cost: Callable[..., Any],
    throw: Callable[..., ArrayLike],
    parameters: Sequence[Parameter],
    observed: ArrayLike,
) -> Model:
    """Returns the model of any likelihood that you can evaluate and simulate.

    cost: `cost(data, **parameters)` returns −2 ln L, without the penalty terms.
    throw: `throw(rng, **parameters)` returns one dataset, of the shape of `observed`. It must take
        all its random numbers from the NumPy generator `rng`.
    parameters: A list of `Parameter`.
    observed: The data, as an array of any shape.
    """
    return _built(lambda: CustomModel(cost, throw, _listed(parameters), observed))


def joint_model(*models: Model | tuple[Model, Mapping[str, str]]) -> Model:
    """Returns the combination of several models, whose likelihood is the product of theirs.

    Parameters of the same name are one parameter, and a shared constraint counts once.

    models: Two or more. A pair `(model, {old: new})` renames some of that model's parameters.
    """
    pairs = (each if isinstance(each, tuple) else (each, {}) for each in models)
    return joined([Part(f"model {k}", *pair) for k, pair in enumerate(pairs, 1)])


def derived_model(model: Model, quantities: Mapping[str, Callable[..., Any] | str]) -> Model:
    """Returns the same likelihood, with functions of its parameters that act like parameters.

    They can be scanned, tested, held and reported. A hypothesis about one is met exactly in the fit
    to the data and in every toy's, and the function may be many-to-one.

    quantities: by name, a function whose arguments are named as the parameters are, such as
        `lambda a, b: a + b`; or a formula, such as `"a + b"`.
    """
    return _built(lambda: with_derived(model, quantities), model)


def substituted_model(
    model: Model,
    functions: Mapping[str, Callable[..., Any] | str],
    parameters: Sequence[Parameter] = (),
) -> Model:
    """Returns the model with some parameters replaced by functions of new ones.

    functions: by the name of the parameter that goes, a function or formula of the new parameters
        and of those that stay. The old parameter's bounds go with it.
    parameters: the new ones.
    """
    new = _listed(parameters) if as_list(parameters) else []
    return _built(lambda: with_substitutions(model, functions, new), model)


def make_model(section: Mapping[str, Any], release: Path | str | None = None) -> Model:
    """Returns a model of any kind, such as templates, a workspace or a datacard.

    section: The `model` section of an analysis file, as a dictionary. For example,
        `{"kind": "datacard", "file": "card.txt"}`.
    release: For a kind that reads an experiment's data release, its folder or "download".
    """
    spec = validate(AnyModel, as_builtins(section), lambda _: "model", {"release": release or None})
    return _built(lambda: made(spec))


def load_model(
    analysis: Path | str, preset: Preset = "quick", release: Path | str | None = None
) -> Model:
    """Returns the model of an analysis file. The file's questions are not run.

    analysis: The path of the file.
    preset: "quick" or "paper", which chooses among values that are written for both.
    release: As for `make_model`.
    """
    spec = load_analysis(Path(analysis), preset, release or None).model
    return _built(lambda: made(spec))


def asimov_model(model: Model, truth: Mapping[str, float]) -> Model:
    """Returns a copy of the model whose data are the mean (Asimov) data, for a blind analysis.

    truth: {name: value}. Parameters that it leaves out are at their starting values, and are
        never fitted to the observed data.
    """
    if not (values := validate(dict[str, Number], as_builtins(truth), lambda _: "truth")):
        raise InputError("truth: give the value of at least one parameter, such as the signal")
    return model.with_asimov_data(Hypothesis.of(values))


def _listed(parameters: Any) -> list[Parameter]:
    """`Parameter.correlated` gives a list, which may stand among the others."""
    flat = [each for item in as_list(parameters) for each in as_list(item)]
    if not flat or not all(isinstance(each, Parameter) for each in flat):
        raise InputError("a model needs parameters, as a list of `Parameter`")
    return flat


def _built(make: Callable[[], Model], base: Model | None = None) -> Model:
    with waiting("Building the model"):
        model = make()
    for remark in model.remarks[len(base.remarks) if base else 0 :]:
        print(remark, file=sys.stderr)
    return model
