"""How long work will take, from timing a little of it.

The clock is the processor's, which a busy machine does not inflate.
"""

import time
from collections.abc import Sequence
from dataclasses import replace

from profilefc.construction.toys.throwing import Source, ToySet, throw
from profilefc.core.family import Models
from profilefc.pipeline.terminal.progress import duration

TIMED_SETS, TIMED_SECONDS = 4, 0.004
SLOW_TOY = 0.3  # in seconds: one such toy is timed well enough
SHORT_WORK = 10.0  # in seconds: more than two sets would only put off work that is soon done


def describe_cost(n_toys: int, seconds: float) -> str:
    hours = "under 0.01" if seconds < 36 else f"about {float(f'{seconds / 3600:.2g}'):,g}"
    toys = f"{n_toys:,} toys to throw" if n_toys else "no toys to throw"
    return f"{toys}, {hours} core-hours ({duration(seconds)} on one core)" if seconds else toys


def seconds_for(models: Models, toy_sets: Sequence[ToySet], n_toys: float) -> float:
    """Of so many toys in sets like these, with the preparation that each set needs."""
    if not (n_toys and toy_sets):
        return 0.0
    timed = []
    for toys in toy_sets[:: -(-len(toy_sets) // TIMED_SETS)]:
        timed.append(_timed(models, toys))
        per_toy = timed[-1][1]
        if per_toy > SLOW_TOY or (len(timed) > 1 and per_toy * n_toys < SHORT_WORK):
            break
    n_sets = n_toys * len(toy_sets) / sum(toys.count for toys in toy_sets)
    # The first preparation may compile, which happens once.
    preparation = min(each[0] for each in timed) * n_sets
    return preparation + n_toys * sum(each[1] for each in timed) / len(timed)


def _timed(models: Models, toys: ToySet) -> tuple[float, float]:
    """A set's preparation, and one toy. Batches grow until the toys outweigh a batch's own cost."""

    def seconds(count: int) -> float:
        start = time.thread_time()
        throw(models, toys, 0, count)
        return time.thread_time() - start

    toys, count = replace(toys, source=Source(toys.source.point), reach=None), 3
    cold, first = seconds(1), seconds(1)
    if first > SLOW_TOY:
        return max(cold - first, 0.0), first
    while (more := min(seconds(count), seconds(count)) - first) < max(TIMED_SECONDS, first):
        count *= 4
    return cold, more / (count - 1)
