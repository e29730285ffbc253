"""What every benchmark case reports."""

import time
from collections.abc import Callable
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


def case(ours_ms: float, peer: str, peer_ms: float, agrees: bool, **details: Any) -> Case:
    ratio = peer_ms / ours_ms
    return dict(
        ours_ms=ours_ms, peer=peer, peer_ms=peer_ms, ratio=ratio, agrees=bool(agrees), **details
    )
