"""What every kind of question has: its keys, and the stages that lead to its answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

import pandas as pd
from pydantic import Field, WrapValidator

from profilefc.analysis.fields import Number
from profilefc.analysis.settings import Settings
from profilefc.construction.experiment import Experiment
from profilefc.construction.methods.recipes import matching
from profilefc.construction.trial import ToySupply, Trial
from profilefc.core.errors import InputError, located
from profilefc.core.model import Model
from profilefc.core.parameters import Hypothesis
from profilefc.questions.common.auditing import Audit, audits_of_ties, audits_of_toys
from profilefc.support.arrays import Floats

Tables = Mapping[str, pd.DataFrame]  # by the folder that each is stored in
Item = TypeVar("Item")


def _number_or_best_fit(given: Any, validate: Callable[[Any], Any]) -> Any:
    try:
        return validate(given)
    except ValueError:
        raise ValueError(f"should be a number or best_fit, not {given!r:.60}") from None


Held = Annotated[Number | Literal["best_fit"], WrapValidator(_number_or_best_fit)]


class Question(Settings):
    """A kind of question adds its keys, and says how large it is before any fit."""

    hold: dict[str, Held] = Field(default_factory=dict)
    several_methods: ClassVar[bool] = False

    @property
    def about(self) -> set[str]:
        """The parameters that it asks about. No wildcard or group under `hold` takes those in."""
        return set()

    def members(self, name: str) -> list[str]:
        """The models that it is put to, by their names in the family, if not the main one."""
        return []

    @property
    def held(self) -> Hypothesis:
        """What holds in every fit, once `with_held` has spelt it out."""
        return Hypothesis.of({name: float(value) for name, value in self.hold.items()})

    @property
    def holds_numbers(self) -> bool:
        """Whether it holds parameters, and none of them at the best fit."""
        return bool(self.hold) and "best_fit" not in self.hold.values()

    @property
    def form(self) -> str:
        """The key of its calculation, tables and figure in `catalogue.questions.FORMS`."""
        return type(self).__name__.lower()

    @property
    def toys_in_all(self) -> int:
        """A rough upper bound. It sizes the jobs."""
        raise NotImplementedError

    @property
    def n_points(self) -> int:
        """About how many hypotheses the data are profiled at."""
        return 1

    @property
    def most_shares(self) -> int:
        """How many jobs can share the profiling."""
        return 1

    @property
    def edges(self) -> int:
        """About how many edges can be refined side by side."""
        return 0

    @property
    def conclusions(self) -> int:
        """How many of its results may need more toys or fits once the planned ones are in."""
        return 0

    @property
    def steps(self) -> list[str]:
        """The tables that lead to its answer, beside those that every question of its form has."""
        return []

    @property
    def unplanned(self) -> set[str]:
        """The keys that cannot change where toys are planned."""
        return {"levels", "refine", "title"}

    def defaults(self, parent: Settings) -> dict[str, Any]:
        """Those that are not simply the settings at the top of the file."""
        return {} if self.several_methods else {"method": parent.method[:1]}


class Share(NamedTuple):
    """One of `total` equal parts of some work."""

    number: int = 0
    total: int = 1

    def of(self, items: Sequence[Item]) -> Sequence[Item]:
        first, stop = (len(items) * k // self.total for k in (self.number, self.number + 1))
        return items[first:stop]


Keys = TypeVar("Keys", bound=Question)


def with_held(spec: Keys, model: Model, best: Floats) -> Keys:
    """The question with a name and a number for all that it holds. A name beats a wildcard."""
    held = {}
    with located("hold"):
        for key, value in sorted(spec.hold.items(), key=lambda item: item[0] in model.names):
            if key in spec.about:
                raise InputError(f"'{key}' cannot be both held and asked about")
            for name in set(matching(model, [key])) - spec.about:
                held[name] = float(best[model.index(name)]) if value == "best_fit" else value
        spec = spec.model_copy(update={"hold": dict(sorted(held.items()))})
        model.require_possible(spec.held)
    return spec


@dataclass(frozen=True)
class Calculation(ABC, Generic[Keys]):
    """One question put to one experiment. `plan` and `evaluate` are all that an answer needs.

    The methods that take a share do some of their fits and toys in advance, so that the workflow
    can spread those over jobs. They change no number.
    """

    experiment: Experiment
    name: str
    spec: Keys
    seed: int

    @staticmethod
    @abstractmethod
    def check(model: Model, spec: Keys) -> None:
        """Refuse a question that makes no sense for the model. Nothing here fits or compiles."""

    def profile(self, share: Share) -> None:
        """Do this share of the fits that `plan` needs."""
        list(self.plan())

    @abstractmethod
    def plan(self) -> Iterator[Trial]:
        """The trials that are known before any toy is thrown."""

    def audits(self, trials: Sequence[Trial]) -> list[Audit]:
        """The checks that the fits behind these trials have found the right minima."""
        return [*audits_of_toys(trials), *audits_of_ties(trials)]

    def refine(self, trials: Iterable[Trial], supply: ToySupply, share: Share) -> None:
        """Throw the toys that place this share of the edges."""
        raise NotImplementedError

    def conclude(self, trials: Iterable[Trial], supply: ToySupply, share: Share) -> None:
        """Do this share of the fits and toys that `evaluate` still lacks."""
        self.evaluate(trials, supply)

    @abstractmethod
    def evaluate(self, trials: Iterable[Trial], supply: ToySupply) -> Any:
        """The result tables, as a named tuple. docs/outputs.md describes each."""

    @staticmethod
    def summarise(tables: Tables) -> dict[str, Any]:
        """What the tables add to summary.json: under each key, the entry of this question."""
        return {}
