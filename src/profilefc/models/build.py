"""From the `model` section of an analysis file to a model."""

from pathlib import Path

from profilefc.bundle import NOVA_SYSTEMATICS
from profilefc.fitting.binned import BinnedModel
from profilefc.models.counting import counting_model
from profilefc.models.histfactory import histfactory_model
from profilefc.models.nova.model import nova_model
from profilefc.models.python import python_model
from profilefc.models.templates import templates_model
from profilefc.specs import models as specs


def build_model(spec: specs.ModelSpec, release: Path | None = None) -> BinnedModel:
    match spec:
        case specs.NovaSpec():
            return nova_model(spec.systematics or NOVA_SYSTEMATICS, release)
        case specs.CountingSpec():
            return counting_model(spec)
        case specs.TemplatesSpec():
            return templates_model(spec)
        case specs.HistFactorySpec():
            return histfactory_model(spec)
        case specs.PythonSpec():
            return python_model(spec)
