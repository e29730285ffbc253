"""The keys of `kind: joint`."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from profilefc.analysis.model_spec import ModelSpec, NestedModel
from profilefc.analysis.validation import Section
from profilefc.core.errors import located
from profilefc.core.model import Model
from profilefc.models.formulas.making import made
from profilefc.models.joint.model import Part, joined


class PartSpec(Section):
    model: NestedModel
    name: str | None = None
    rename: dict[str, str] = Field(default_factory=dict)


def _part(given: Any) -> Any:
    """A part's own keys may stand among its model's."""
    if not isinstance(given, dict) or "model" in given:
        return given
    own = {key: value for key, value in given.items() if key in PartSpec.model_fields}
    return own | {"model": {key: value for key, value in given.items() if key not in own}}


class JointSpec(ModelSpec):
    seconds_per_toy = 5e-2

    models: Annotated[list[Annotated[PartSpec, BeforeValidator(_part)]], Field(min_length=2)]

    def build(self) -> Model:
        parts = []
        for number, part in enumerate(self.models, 1):
            with located(title := part.name or f"model {number}"):
                parts.append(Part(title, made(part.model), part.rename))
        return joined(parts)

    @property
    def simulated(self) -> str:
        own = next(filter(None, (part.model.simulated for part in self.models)), "")
        return super().simulated or (own and f"partly {own}")
