"""The `model` section, which each kind of model extends with its keys."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    SerializeAsAny,
    ValidationInfo,
    model_validator,
)

from profilefc.analysis.fields import Number, ParameterSpec
from profilefc.analysis.formulas import FormulaText
from profilefc.analysis.validation import Section
from profilefc.core.errors import suggestion
from profilefc.core.parameters import Hypothesis

if TYPE_CHECKING:
    import pandas as pd

    from profilefc.core.model import Model


class Drawing(NamedTuple):
    """A figure: its key in `catalogue.drawings`, and the tables that it gets, in order."""

    draw: str
    tables: list[str]


class Published(NamedTuple):
    """A published number, and the keys of ours in summary.json."""

    what: str
    keys: tuple[str, ...]
    value: str


class ModelSpec(Section):
    """The `model` section. A kind adds its keys and `build`, and overrides what else it has."""

    kind: str
    asimov: Annotated[dict[str, Number], Field(min_length=1)] | None = None
    substitute: dict[str, FormulaText] = Field(default_factory=dict)
    new_parameters: dict[str, ParameterSpec] = Field(default_factory=dict)
    derived: dict[str, FormulaText] = Field(default_factory=dict)
    seconds_per_toy: ClassVar[float] = 2e-2  # generous: what cluster jobs ask for
    stored_tables: ClassVar[type | None] = None  # its kernel's; else each job builds it anew
    stored_breakdown: ClassVar[Any] = None  # the class that splits its stored spectra by sample
    axis_labels: ClassVar[Mapping[str, str]] = {}  # by parameter, in Matplotlib's mathtext
    figures: ClassVar[Mapping[str, Drawing]] = {}  # drawn if the analysis makes their tables
    published: ClassVar[tuple[Published, ...]] = ()  # for the report's front page
    caveat: ClassVar[str] = ""  # the same

    def build(self) -> "Model":
        raise NotImplementedError

    @model_validator(mode="after")
    def _new_parameters_are_used(self) -> Self:
        if self.new_parameters and not self.substitute:
            raise ValueError("new_parameters needs `substitute`")
        return self

    def files(self) -> list[Path]:
        """Every file that the model is made from."""
        found = _within(dict(self))
        return [f for each in found for f in ([each] if isinstance(each, Path) else each.files())]

    def modules(self) -> list[str]:
        """Where this kind is defined, and the kinds of any sections within it."""
        inner = (spec for spec in _within(dict(self)) if isinstance(spec, ModelSpec))
        return [type(self).__module__, *(module for spec in inner for module in spec.modules())]

    @property
    def simulated(self) -> str:
        """What the data is, if it is made up."""
        if not self.asimov:
            return ""
        return f"simulated: the Asimov data of {Hypothesis.of(self.asimov)}, and no measurement"

    @property
    def compared_scans(self) -> tuple[str, ...]:
        """The scans of which the experiment's own results are at hand."""
        return ()

    def compare(self, scans: Mapping[str, "pd.DataFrame"]) -> "pd.DataFrame":
        """The `official` table: the experiment's own results, beside those scans."""
        raise NotImplementedError


class Study(Section):
    """A calculation that needs no model and no data, and makes one table."""

    figures: ClassVar[Mapping[str, Drawing]] = {}

    @property
    def points(self) -> Sequence[Any]:
        """The settings that it goes through. Each is worked out apart, so jobs can share them."""
        raise NotImplementedError


Kinds = Mapping[str, type[ModelSpec]]


def of_its_kind(given: Any, kinds: Kinds, context: Mapping[str, Any] | None = None) -> Any:
    """The section, validated by the class of its `kind`. Sections within it may be of any kind."""
    if not isinstance(given, dict):
        return given
    if "kind" not in given:
        raise ValueError("the key 'kind' is missing")
    if (kind := str(given["kind"])) not in kinds:
        raise ValueError(f"'{kind}' is not known. {suggestion(kind, kinds)}")
    return kinds[kind].model_validate(given, context={**(context or {}), "kinds": kinds})


def _nested(given: Any, info: ValidationInfo) -> Any:
    return of_its_kind(given, (info.context or {}).get("kinds", {}), info.context)


NestedModel = Annotated[SerializeAsAny[ModelSpec], BeforeValidator(_nested)]


def _within(value: Any) -> Iterator[Path | ModelSpec]:
    if isinstance(value, Path | ModelSpec):
        yield value
    elif isinstance(value, BaseModel | dict):
        yield from _within(list(dict(value).values()))
    elif isinstance(value, list):
        for item in value:
            yield from _within(item)
