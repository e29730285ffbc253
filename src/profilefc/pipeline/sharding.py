"""How the work of an analysis is split into jobs. It is fixed before any fit: the DAG is static."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property

from profilefc.questions.question import Question
from profilefc.support.dealing import dealt

# A small part is still split, so that it fills a few cores, if each job gets so much work.
FEW_SHARDS, FEW_TOYS, FEW_SECONDS = 4, 100_000, 20
MOST_SHARDS = 10_000
TOYS_PER_POINT = 300  # as much work as profiling a point, with the fits between it and the next
STUDY_POINTS_PER_JOB = 20  # some seconds of work, in either of the paper's studies
MODELS_PER_JOB = 7  # of a grid's signals: their fits alone take as long as a job takes to start
EDGES, CONCLUSIONS = 1, 2  # the rounds of refine_edges

Hand = list[tuple[str, int, int]]  # a question's name, and which share of it among how many


class Sharding:
    """Of the questions in one part of an analysis. `size` is the most toys meant for a job."""

    def __init__(
        self, questions: Mapping[str, Question], size: int, seconds_per_toy: float
    ) -> None:
        self.questions, self.size = questions, size
        self._fewest = max(FEW_TOYS, int(FEW_SECONDS / seconds_per_toy))

    def jobs_for(self, toys: int) -> int:
        few = min(FEW_SHARDS, toys // self._fewest)
        return min(max(math.ceil(toys / self.size), few, 1), MOST_SHARDS)

    @cached_property
    def toys(self) -> int:
        """The number of jobs that throw the planned toys."""
        toys = sum(question.toys_in_all for question in self.questions.values())
        return max(self.jobs_for(toys), self._jobs_for_models if toys else 1)

    @property
    def _jobs_for_models(self) -> int:
        return sum(len(q.members(name)) for name, q in self.questions.items()) // MODELS_PER_JOB

    @cached_property
    def profiles(self) -> list[Hand]:
        """Fits are shared among as many jobs as their toys, but each job gets some points."""
        points = sum(question.n_points for question in self.questions.values())
        jobs = max(self.jobs_for(points * TOYS_PER_POINT), min(self.toys, points // 50))
        jobs = max(jobs, self._jobs_for_models)
        return self._dealt(lambda q: q.n_points, lambda q: q.most_shares, jobs)

    @cached_property
    def rounds(self) -> dict[int, list[Hand]]:
        """The last round finishes each curve, map and limit. Where those are too few to keep the
        jobs busy, a round before it refines single edges."""
        last = self._dealt(lambda q: q.toys_in_all or 1, lambda q: q.conclusions, self.toys)
        first = self._dealt(lambda q: q.edges, lambda q: q.edges, self.toys)
        rounds = {EDGES: first if len(first) >= 2 * len(last) else [], CONCLUSIONS: last}
        return {number: hands for number, hands in rounds.items() if hands}

    def experiments(self, name: str) -> int:
        """The number of jobs for a check of coverage."""
        question = self.questions[name]
        return min(self.jobs_for(question.toys_in_all), question.most_shares)

    def _dealt(
        self, work: Callable[[Question], int], most: Callable[[Question], int], jobs: int
    ) -> list[Hand]:
        """Each question is cut into shares no larger than a job's, if it has `most` so many."""
        weights = {name: work(q) for name, q in self.questions.items() if most(q)}
        shares: Hand = []
        for name, weight in weights.items():
            total = min(
                math.ceil(jobs * weight / sum(weights.values())), most(self.questions[name])
            )
            shares += [(name, number, total) for number in range(total)]
        return dealt(shares, lambda share: weights[share[0]] / share[2], min(jobs, len(shares)))
