"""The declared inputs of a job, opened."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

from profilefc.catalogue.asking import calculation
from profilefc.catalogue.kinds import KINDS
from profilefc.catalogue.questions import PARTS
from profilefc.construction.experiment import Experiment, KnownFits
from profilefc.construction.toys.throwing import Toys, ToySet
from profilefc.construction.trial import ToySupply, Trial
from profilefc.core.family import Family
from profilefc.core.model import Model
from profilefc.pipeline.steps.job import Job
from profilefc.questions.question import Calculation, Share
from profilefc.store.fits import read_fits
from profilefc.store.models import read_member, read_model
from profilefc.store.plans import read_trials
from profilefc.store.shards import ShardReader
from profilefc.store.tables import opened, read_table
from profilefc.store.toys import ToyStore, key_of

MODELS_KEPT = 64  # of a grid's signals, in memory at once
Work = list[tuple[str, dict[str, Any], int, int]]  # a question's name and keys, and a share


class Inputs:
    """`files` is the rule's named input. `names` are the questions whose fits are wanted."""

    def __init__(
        self, job: Job, files: Mapping[str, Any], part: str, names: Iterable[str] = ()
    ) -> None:
        self.job, self.files, self.part = job, dict(files), part
        self.model = read_model(self.path("model"), KINDS, samples=part == "fits")
        with opened(self.path("model")) as (_, about):
            self.code = about["toy_code"]
        self.family = Family(self.model, lru_cache(MODELS_KEPT)(self._signal))
        self.key = partial(key_of, self.family, self.code)
        self.known: dict[str, KnownFits] = read_fits(self.paths("profiles"), names)

    def _signal(self, name: str) -> Model:
        return read_member(self.path("signals"), KINDS, name)

    def path(self, name: str) -> Path:
        return Path(self.files[name])

    def paths(self, name: str) -> list[Path]:
        return list(map(Path, self.files.get(name, ())))

    @cached_property
    def cache(self) -> ToyStore:
        store = ToyStore(self.job.layout.toys, self.family, self.code, self.job.origin)
        store.on_damage = self.job.say
        return store

    def experiment(self, name: str) -> Experiment:
        best = read_table(self.path("best_fit"))["value"].to_numpy(copy=True)
        return Experiment(self.model, best, known=self.known[name], family=self.family)

    def asked(self, name: str, given: dict[str, Any]) -> Calculation[Any]:
        """The question, put to the data. The fits that it makes are added to `known`."""
        spec = PARTS[self.part].model_validate(given)
        return calculation(self.experiment(name), name, spec, self.job.origin["seed"])

    def shares(self, work: Work) -> Iterator[tuple[Calculation[Any], Share]]:
        return ((self.asked(name, given), Share(k, total)) for name, given, k, total in work)

    def trials(self, name: str) -> Iterator[Trial]:
        return read_trials(self.path("plan"), name)

    def supply(self, others: Callable[[ToySet, int, int], Toys]) -> ToySupply:
        """The toys of earlier jobs, and from `others` any that they lack."""
        reader = ShardReader(self.paths("toys"), self.key, others, self.job.say)
        return ToySupply(self.family, reader.fetch)
