"""From a `model` section to its model, with the keys that every kind has."""

from profilefc.analysis.model_spec import ModelSpec
from profilefc.core.errors import located
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis
from profilefc.models.formulas.derived import with_derived
from profilefc.models.formulas.substituted import with_substitutions


def made(spec: ModelSpec, built: Model | None = None) -> Model:
    """What its kind has `built`, with the substitutions, derived quantities and Asimov data."""
    model = spec.build() if built is None else built
    if spec.substitute:
        with located("new_parameters"):
            new = [each.build(name) for name, each in spec.new_parameters.items()]
        with located("substitute"):
            model = with_substitutions(model, spec.substitute, new)
    if spec.derived:
        with located("derived"):
            model = with_derived(model, spec.derived)
    with located("asimov"):
        return model.with_asimov_data(Hypothesis.of(spec.asimov)) if spec.asimov else model


def modules_of(spec: ModelSpec) -> list[str]:
    """Where the code is defined that this section's model runs."""
    return [*spec.modules(), *[__name__] * bool(spec.substitute or spec.derived)]
