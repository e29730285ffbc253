"""Signs of life during work that has no steps to count, such as one long fit."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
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
