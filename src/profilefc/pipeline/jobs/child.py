"""Work done in a child process, which can be stopped, timed and asked how it ended.

The work may be a user's code or machine code. Either can hang where no signal handler runs, or
take its process down.
"""

import gc
import os
import signal
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Pipe
from typing import Any

from profilefc.support.collecting import RARELY
from profilefc.support.processes import end_family, end_with_parent, stops_put_off

SECONDS_BETWEEN_LOOKS = 0.25
CRASHES = (signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGABRT)
LIKELY_CAUSES: dict[int, str] = {
    signal.SIGKILL: ", perhaps for want of memory",
    signal.SIGTERM: ": it was cancelled, or ran out of time",
}


def fork() -> int:
    """As `os.fork`, for a child that ends with this process and leaves Ctrl-C to it."""
    _flush()
    parent, pid = os.getpid(), None
    try:
        with stops_put_off():
            pid = os.fork()
    except KeyboardInterrupt:
        if pid:  # the caller will never learn of it
            end_family(pid)
        raise
    if pid == 0:
        end_with_parent()
        if os.getppid() != parent:
            os._exit(1)
        gc.set_threshold(RARELY)  # its life is short, and much of it is imports
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        # Another thread of the parent may have been writing, and would hold their locks for good.
        sys.stdout, sys.stderr = (
            os.fdopen(number, "w", 1, "utf-8", "backslashreplace", closefd=False)
            for number in (1, 2)
        )
    return pid


class Child:
    """Making one forks. The child then enters `working`, and the parent calls `wait`."""

    def __init__(self) -> None:
        reader, writer = Pipe(duplex=False)
        self.pid = fork()
        self._pipe, unused = (writer, reader) if self.is_me else (reader, writer)
        unused.close()
        self._has_reported = False

    @property
    def is_me(self) -> bool:
        """True in the child."""
        return self.pid == 0

    @contextmanager
    def working(self) -> Iterator[None]:
        """The child ends with the block."""
        status = 1
        try:
            yield
            status = 0
        except SystemExit as ending:
            status = int(bool(ending.code))
        except BaseException:
            traceback.print_exc()
        finally:
            _flush()
            with suppress(OSError):
                self.send(None)
            os._exit(status)

    def send(self, message: object) -> None:
        """From the child to the parent's `hear`."""
        self._pipe.send(message)

    def wait(
        self, is_wanted: Callable[[], bool] = lambda: True, hear: Callable[[Any], None] = print
    ) -> int | None:
        """Return the exit status, or None if it was killed for being no longer wanted."""
        pid = 0
        try:
            with self._pipe as pipe:
                while not pid and is_wanted():
                    if not pipe.poll(SECONDS_BETWEEN_LOOKS):
                        pid, status, self.usage = os.wait4(self.pid, os.WNOHANG)
                    elif self._relay(hear):
                        pid, status, self.usage = os.wait4(self.pid, 0)
        finally:
            if not pid:
                end_family(self.pid)
        return os.waitstatus_to_exitcode(status) if pid else None

    def _relay(self, hear: Callable[[Any], None]) -> bool:
        """Pass one message on. True if there will be no more."""
        try:
            message = self._pipe.recv()
        except (EOFError, OSError):
            return True
        if message is None:
            self._has_reported = True
        else:
            hear(message)
        return self._has_reported

    def accident(self, status: int) -> str | None:
        """How the child ended, unless it had the chance to say so itself."""
        if status >= 0:
            return None if self._has_reported else f"was ended by a call of exit({status})"
        name = signal.Signals(-status).name if -status in [*signal.Signals] else f"signal {-status}"
        if -status in CRASHES:
            return f"crashed in machine code with {name} ({signal.strsignal(-status)})"
        return f"was killed by {name}{LIKELY_CAUSES.get(-status, '')}"


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
