"""Throwing toys on several cores. A toy depends on its index alone, so no number changes."""

import itertools
import math
import time
from collections.abc import Iterable
from functools import partial
from typing import Self

from profilefc.construction.toys.throwing import Toys, ToySet, join, throw
from profilefc.core.family import Models
from profilefc.support.workers import Call, Workers, forks

FIRST_TOYS = 4  # not timed, since they may compile
SECONDS_TO_TIME = 0.03
SECONDS_PER_WORKER = 0.15  # less work than this does not repay a fork
SECONDS_PER_PIECE = 0.003  # nor less than this a message
SECONDS_PER_NEW_PYTHON = 3.0  # nor this a worker that must import all and build the model again
LEAST_PATIENCE = 20.0  # in seconds, for the workers' first answer


class Farm:
    """`fetch` suits a Supply. It throws here until it has seen that workers are worth starting.

    Workers then throw the `planned` sets a little ahead of need. Any other set, such as one that
    refines an edge, is shared among them when it is asked for.
    """

    def __init__(self, models: Models, cores: int, planned: Iterable[ToySet] = ()) -> None:
        self._throw, self._cores = partial(throw, models), cores
        self._planned = list(dict.fromkeys(planned)) if cores > 1 else []
        self._places = {toys: place for place, toys in enumerate(self._planned)}
        self._ordered: dict[int, list[Call]] = {}
        self._next = 0  # the first planned set that has been neither thrown nor ordered
        self._n_planned = sum(toys.count for toys in self._planned)
        self._n_timed, self._seconds, self._first_seconds = 0, 0.0, 0.0
        self._workers: Workers | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._workers:
            self._workers.close()

    def fetch(self, toys: ToySet) -> Toys:
        return self.throw(toys, 0, toys.count)

    def throw(self, toys: ToySet, first: int, stop: int) -> Toys:
        """The toys with indices from `first` up to `stop`."""
        if self._cores == 1:
            return self._throw(toys, first, stop)
        place = self._places.get(toys, -1) if stop - first == toys.count else -1
        self._next = max(self._next, place + 1)
        parts = self._throw_here(toys, first, stop)
        if workers := self._workers:
            rest = range(first + sum(len(part.lambdas) for part in parts), stop)
            calls = self._ordered.pop(place, None) or self._order(workers, toys, rest, self._cores)
            if place >= 0:
                self._order_ahead(workers, place)
            parts += map(workers.result, calls)
        return join(parts)

    def _throw_here(self, toys: ToySet, first: int, end: int) -> list[Toys]:
        """In growing steps, to the end or until workers are started."""
        parts = []
        while first < end and not self._workers:
            stop = min(first + max(2 * self._n_timed, FIRST_TOYS), end)
            start = time.perf_counter()
            parts.append(self._throw(toys, first, stop))
            seconds = time.perf_counter() - start
            if self._first_seconds:
                self._n_timed, self._seconds = self._n_timed + stop - first, self._seconds + seconds
            else:
                self._first_seconds = seconds
            first = stop
            self._start_workers_if_worthwhile(end - first)
        return parts

    def _start_workers_if_worthwhile(self, n_left_in_set: int) -> None:
        if self._seconds < SECONDS_TO_TIME:
            return
        known = self._seconds_for(max(self._n_planned - self._n_timed, n_left_in_set))
        # Past its plan, a question that has taken long is likely to go on.
        least = SECONDS_PER_WORKER if forks() else SECONDS_PER_NEW_PYTHON
        count = min(int(max(known, self._seconds) / least), self._cores)
        if count > 1:
            largest = max([n_left_in_set, *(toys.count for toys in self._planned)])
            patience = LEAST_PATIENCE + 5 * (self._first_seconds + self._seconds_for(largest))
            self._cores = count if known > self._seconds else self._cores
            self._workers = Workers(self._throw, self._cores, patience)

    def _order_ahead(self, workers: Workers, place: int) -> None:
        """Sets go out whole, since each needs some preparation, until few are left."""
        window = 3 * self._cores
        for passed_over in [each for each in self._ordered if each < place - window]:
            del self._ordered[passed_over]
        while self._next < min(place + window, len(self._planned)):
            pieces = math.ceil(self._cores / (len(self._planned) - self._next))
            toys = self._planned[self._next]
            self._ordered[self._next] = self._order(workers, toys, range(toys.count), pieces)
            self._next += 1

    def _order(self, workers: Workers, toys: ToySet, span: range, pieces: int) -> list[Call]:
        first, count = span.start, len(span)
        pieces = max(min(pieces, int(self._seconds_for(count) / SECONDS_PER_PIECE)), 1)
        cuts = sorted({first + count * k // pieces for k in range(pieces + 1)})
        return [workers.submit(toys, *ends) for ends in itertools.pairwise(cuts)]

    def _seconds_for(self, count: int) -> float:
        return count * self._seconds / self._n_timed
