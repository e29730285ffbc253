"""One bar that says what a question is doing, and how far it has come."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Self

from tqdm.auto import tqdm

from profilefc.construction.experiment import WatchedFits
from profilefc.construction.toys.throwing import Toys, ToySet, join
from profilefc.construction.trial import Trial
from profilefc.support.waiting import ticking

FIRST_TOYS, SECONDS_PER_STEP = 16, 2.0


class Progress:
    def __init__(self, name: str, shown: bool) -> None:
        self._name, self._shown, self._step = name, shown, FIRST_TOYS
        doing = f"{name}: fitting the data"
        self._bar = tqdm(desc=doing, unit=" fits", miniters=0, smoothing=0, disable=not shown)
        self._clock = ExitStack()
        self.fits = WatchedFits(self._count_fit)

    def __enter__(self) -> Self:
        if self._shown:
            self._clock.enter_context(ticking(self._bar))
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._clock.close()
        if not failure:
            self._bar.total = self._bar.n or None
            self._bar.set_description_str(self._name, refresh=False)
        self._bar.close()

    def begin(self, doing: str) -> None:
        self._bar.set_description_str(f"{self._name}: {doing}")

    def profiling(self, trials: Iterable[Trial]) -> Iterator[Trial]:
        self.begin("profiling")
        for count, trial in enumerate(trials, 1):
            self._bar.set_postfix_str(f"{count} hypotheses", refresh=False)
            self._bar.update(0)
            yield trial

    def throwing(
        self, throw: Callable[[ToySet, int, int], Toys], planned: Sequence[ToySet]
    ) -> Callable[[ToySet], Toys]:
        """What fetches a set of toys. A slow one comes in steps, so that the bar moves."""
        if planned and self._shown:
            self._bar.unit, self._bar.postfix = " toys", None
            self._bar.reset(sum(toys.count for toys in planned))
            self.begin("throwing toys")

        def fetch(toys: ToySet) -> Toys:
            parts, first = [], 0
            while first < toys.count:
                stop = min(first + self._step, toys.count) if self._shown else toys.count
                began = time.perf_counter()
                parts.append(throw(toys, first, stop))
                rate = (stop - first) / max(time.perf_counter() - began, 1e-6)
                self._step = max(int(SECONDS_PER_STEP * rate), FIRST_TOYS)
                self._count_toys(stop - first)
                first = stop
            return join(parts)

        return fetch

    def _count_toys(self, count: int) -> None:
        if self._shown and self._bar.n + count > (self._bar.total or 0):
            self._bar.total = self._bar.n + count
            self._bar.set_description_str(f"{self._name}: refining edges", refresh=False)
        self._bar.update(count)

    def _count_fit(self) -> None:
        counts_toys = self._shown and self._bar.total
        if counts_toys:
            self._bar.set_postfix_str(f"{len(self.fits)} fits", refresh=False)
        self._bar.update(0 if counts_toys else 1)
