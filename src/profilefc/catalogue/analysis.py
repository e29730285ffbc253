"""The analysis file, validated."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from profilefc.analysis.fields import Condition, Name
from profilefc.analysis.labels import Label, Style
from profilefc.analysis.model_spec import ModelSpec
from profilefc.analysis.settings import Settings
from profilefc.analysis.validation import validate
from profilefc.catalogue.kinds import AnyModel
from profilefc.catalogue.questions import PARTS
from profilefc.catalogue.signals import find_signals
from profilefc.catalogue.studies import AnyStudies
from profilefc.core.errors import InputError, located
from profilefc.core.sizes import TOYS, require_at_most
from profilefc.questions.coverage import Coverage
from profilefc.questions.exclusion.keys import Exclusion
from profilefc.questions.fit import Fit
from profilefc.questions.goodness import Goodness
from profilefc.questions.impacts import Impacts
from profilefc.questions.limits.keys import Limits
from profilefc.questions.question import Question
from profilefc.questions.scan.keys import Scan
from profilefc.questions.tails import Tails
from profilefc.questions.test.keys import Sensitivity, Test
from profilefc.questions.toy_study import ToyStudy
from profilefc.readers.archives import remembering
from profilefc.readers.documents import read_yaml
from profilefc.readers.patterns import PLACEHOLDER

Preset = Literal["quick", "paper"]
PATTERN_IN_MODEL = (
    "Under `model` goes one likelihood, such as the background's or one signal's. A pattern goes "
    "under the `signals` of an exclusion"
)


class Analysis(Settings):
    name: Name
    model: AnyModel
    labels: dict[str, Label] = Field(default_factory=dict)
    style: Style = Field(default_factory=list)
    experiment: str | None = None
    hypotheses: dict[str, dict[str, Condition]] = Field(default_factory=dict)
    scans: dict[Name, Scan] = Field(default_factory=dict)
    tests: dict[Name, Test] = Field(default_factory=dict)
    sensitivities: dict[Name, Sensitivity] = Field(default_factory=dict)
    coverage: dict[Name, Coverage] = Field(default_factory=dict)
    tails: dict[Name, Tails] = Field(default_factory=dict)
    goodness_of_fit: dict[Name, Goodness] = Field(default_factory=dict)
    limits: dict[Name, Limits] = Field(default_factory=dict)
    exclusions: dict[Name, Exclusion] = Field(default_factory=dict)
    fits: dict[Name, Fit] = Field(default_factory=dict)
    impacts: dict[Name, Impacts] = Field(default_factory=dict)
    toy_studies: dict[Name, ToyStudy] = Field(default_factory=dict)
    studies: AnyStudies = Field(default_factory=dict)
    _signals: dict[str, ModelSpec] = PrivateAttr(default_factory=dict)

    @property
    def signals(self) -> dict[str, ModelSpec]:
        """The models of the grids' points, by their names in the family."""
        return self._signals

    @model_validator(mode="after")
    def _hand_down_settings(self) -> Self:
        if self.name.casefold() == "readme.md":
            raise ValueError("the name README.md is taken")
        for part in PARTS:
            questions = getattr(self, part)
            if len({name.casefold() for name in questions}) < len(questions):
                raise ValueError(f"{part}: two names differ only in case, and would share a file")
            for name, question in questions.items():
                questions[name] = with_defaults(question, self)
        require_at_most(sum(map(self.most_toys_in, PARTS)), TOYS, "toys")
        return self

    def most_toys_in(self, part: str) -> int:
        """A rough upper bound on a part's toys, known before any fit. It sizes the jobs."""
        return sum(question.toys_in_all for question in getattr(self, part).values())


def with_defaults(question: Question, parent: Settings) -> Question:
    """The question, with each setting that it leaves out taken from the top of the file."""
    if len(question.method) > 1 and not question.several_methods:
        raise InputError("only scans and coverage can list several methods")
    defaults = question.defaults(parent)
    unset = {key: value for key, value in defaults.items() if key not in question.model_fields_set}
    return question.inheriting(parent).model_copy(update=unset)


def load_analysis(path: Path, preset: Preset = "quick", release: object = None) -> Analysis:
    document = read_yaml(path)
    content = _choose(document.content, preset)
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected keys such as name, model and scans")
    context = {"folder": path.parent, "hypotheses": content.get("hypotheses"), "release": release}
    try:
        analysis = validate(Analysis, content, document.place, context)
    except InputError as error:
        in_model = PLACEHOLDER.finditer(str(content.get("model")))
        if any(match[0] in str(error) for match in in_model):
            raise InputError(f"{error}. {PATTERN_IN_MODEL}") from None
        raise
    for name, grid in analysis.exclusions.items():
        with located(f"{document.place(['exclusions', name])}: exclusions.{name}"), remembering():
            analysis.exclusions[name], found = find_signals(name, grid, content["model"], context)
        analysis.signals.update(found)
    return analysis


def _choose(content: Any, preset: Preset) -> Any:
    """Any value may be written {quick: …, paper: …}."""
    if isinstance(content, list):
        return [_choose(item, preset) for item in content]
    if not isinstance(content, dict):
        return content
    if content.keys() == {"quick", "paper"}:
        return _choose(content[preset], preset)
    return {key: _choose(value, preset) for key, value in content.items()}
