"""What every benchmark case reports."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

Case = dict[str, Any]


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least time on the processor in ms, which other work does not add to; and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(1e3 * (time.process_time() - start))
    return min(times), result


def in_turns(*works: Callable[[int], Any], turns: int) -> list[tuple[float, list[Any]]]:
    """Each one's whole time and its results. By taking turns, all meet the same load."""
    rounds = [[timed(partial(work, turn)) for work in works] for turn in range(turns)]
    each = (zip(*own, strict=True) for own in zip(*rounds, strict=True))
    return [(sum(times), list(results)) for times, results in each]


def case(ours_ms: float, peer: str, peer_ms: float, agrees: bool, **details: Any) -> Case:
    ratio = peer_ms / ours_ms
    return dict(
        ours_ms=ours_ms, peer=peer, peer_ms=peer_ms, ratio=ratio, agrees=bool(agrees), **details
    )
