"""Which of a question's toys are audited, in a form that can be dealt out to jobs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from profilefc.construction.audit import (
    Findings,
    Refits,
    audit_toys,
    check_ties,
    conclude,
    sample_size,
)
from profilefc.construction.experiment import Experiment
from profilefc.construction.toys.throwing import ToySet
from profilefc.construction.trial import Trial
from profilefc.core.family import MAIN

MOST_SETS = 8  # each costs the set-up of a search
EDGE_LAMBDA = 2.7  # about where limits are set


@dataclass(frozen=True)
class Audited:
    """What some audits found. They add up, in whatever jobs they were done."""

    findings: Findings = field(default_factory=Findings)
    sets: int = 0
    toys_in_sets: int = 0

    def __add__(self, other: "Audited") -> "Audited":
        sizes = self.sets + other.sets, self.toys_in_sets + other.toys_in_sets
        return Audited(self.findings + other.findings, *sizes)

    def refits(self, name: str) -> Refits:
        """Warns if missed minima could move p by more than its error."""
        return conclude(self.findings, name, self.toys_in_sets / self.sets if self.sets else 1)


@dataclass(frozen=True)
class Audit:
    """Of the first `count` toys of a set. With `lambda_data`, of the point they are thrown at."""

    toys: ToySet
    count: int = 0
    lambda_data: float | None = None

    def carry_out(self, experiment: Experiment, name: str) -> Audited:
        experiment = experiment.of_member(self.toys.member)
        model, name = experiment.model, experiment.member or name
        toys = replace(self.toys, member=MAIN)  # from here on that model stands alone
        if self.lambda_data is None:
            return Audited(audit_toys(model, toys, 0, self.count), 1, toys.count)
        check_ties(model, name, toys, self.lambda_data, experiment.near)
        return Audited()


def audits_of_toys(trials: Iterable[Trial]) -> list[Audit]:
    """Of a few sets, evenly spread."""
    sets = [toys for trial in trials for toys in trial.toy_sets()]
    kept = sets[:: max(-(-len(sets) // MOST_SETS), 1)]
    total = sum(toys.count for toys in kept)
    return [Audit(toys, sample_size(toys, total, len(kept))) for toys in kept]


def audits_of_ties(trials: Sequence[Trial]) -> list[Audit]:
    """Of the profile construction's trial that lies nearest to an edge."""
    thrown = [t for t in trials if t.method == "profile" and any(t.toy_sets())]
    nearest = sorted(thrown, key=lambda trial: abs(trial.lambda_data - EDGE_LAMBDA))[:1]
    return [
        Audit(toys, lambda_data=trial.lambda_data)
        for trial in nearest
        for toys in (*trial.toys.sets, *trial.rival_toys.sets)
    ]
