"""Signs of life and a time limit, for work that has no steps to count, such as one long fit."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from tqdm.auto import tqdm

QUIET_SECONDS = 2.0  # a shorter wait needs no explaining
SECONDS_PER_TICK = 1.0  # a bar's clock shows no less


@contextmanager
def ticking(bar: Any) -> Iterator[None]:
    """Keeps a bar's clock running. Give it `miniters=0`, and `smoothing=0` for a true rate."""
    is_done = threading.Event()

    def tick() -> None:
        while not is_done.wait(SECONDS_PER_TICK):
            bar.update(0)

    (thread := threading.Thread(target=tick, daemon=True)).start()
    try:
        yield
    finally:
        is_done.set()
        thread.join()


@contextmanager
def waiting(doing: str) -> Iterator[None]:
    """If the work inside takes long, a line says what it is and for how long it has run."""
    line = {"desc": doing, "bar_format": "{desc} [{elapsed}]", "leave": False}
    with tqdm(**line, delay=QUIET_SECONDS, miniters=0) as bar, ticking(bar):
        yield


class _OutOfTime(BaseException):
    """Not an `Exception`, so that it passes through a fit as Ctrl-C does."""


@contextmanager
def given_up_after(seconds: float) -> Iterator[None]:
    """Leaves the block once it has had so much of the processor's time, where signals allow."""
    deadline = time.thread_time() + seconds  # a library's idle threads may spin, and do not count

    def stop(*_: object) -> None:
        if time.thread_time() > deadline:
            raise _OutOfTime

    if not hasattr(signal, "setitimer") or threading.current_thread() != threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGPROF, stop)
    with suppress(_OutOfTime):
        try:
            signal.setitimer(signal.ITIMER_PROF, SECONDS_PER_TICK, SECONDS_PER_TICK)
            yield
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    signal.signal(signal.SIGPROF, before)
