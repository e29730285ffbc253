"""What starting and stopping processes needs from the operating system."""

import ctypes
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
# Having cancelled its jobs, an executor waits for its next look at them, which may be minutes away.
SECONDS_TO_TIDY_UP = 5.0


def end_with_parent() -> None:
    """Have Linux kill this process when its parent ends, however that ends."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


def adopt_orphans() -> None:
    """Have Linux make this process the parent of any descendant that loses its own."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1)


def end_family(pid: int) -> None:
    """Kill a child and all that it started, such as a model's program. Returns once they are gone.

    Given this process's own pid, it ends the descendants alone.
    """
    import psutil  # slow, and most jobs never need it

    adopt_orphans()  # only a parent can wait for a process
    family = [] if pid == os.getpid() else [pid]
    with suppress(psutil.Error):
        family += [each.pid for each in psutil.Process(pid).children(recursive=True)]
    killed = []
    for member in family:  # parents come first, so each is ours by the time we wait for it
        with suppress(OSError):
            os.kill(member, signal.SIGKILL)
            killed.append(member)
    for member in killed:
        with suppress(ChildProcessError):
            os.waitpid(member, 0)


@contextmanager
def stops_put_off() -> Iterator[None]:
    """For a fork, during which Python drops what a handler of Ctrl-C or `kill` raises.

    They take effect after the block. The child must set its own handlers for both.
    """
    pid, heard, handlers = os.getpid(), [], {}
    with suppress(ValueError):  # not the main thread, where alone handlers run
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(signal.getsignal(number)):
                handlers[number] = signal.signal(number, lambda number, _: heard.append(number))
    try:
        yield
    finally:
        if os.getpid() == pid:
            for number, handler in handlers.items():
                signal.signal(number, handler)
            if heard:
                signal.raise_signal(heard[0])


def insist_on_exit(number: int) -> None:
    """After this signal, break off any tidying up that takes long, until `stop_insisting`.

    Again and again: an interrupt can leave a lock held, and each later step may wait for it.
    """
    signal.signal(signal.SIGALRM, lambda *_: sys.exit(128 + number))
    signal.setitimer(signal.ITIMER_REAL, SECONDS_TO_TIDY_UP, SECONDS_TO_TIDY_UP)


def stop_insisting() -> None:
    signal.setitimer(signal.ITIMER_REAL, 0)
