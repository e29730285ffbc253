"""A process that has imported the libraries, and forks a copy of itself for each local job.

Importing takes a job over a second, which is longer than most jobs' work. Snakemake still starts
each script. The script asks for a copy to run it (handover.py), which lives only while it waits.
"""

import gc
import marshal
import os
import runpy
import select
import signal
import socket
import struct
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from profilefc.pipeline.jobs.child import fork
from profilefc.pipeline.jobs.handover import ENVIRONMENT, NURSERY
from profilefc.support.processes import end_family

IDLE_SECONDS = 0.5  # longer than a short job, so a long one is probably running
_is_here = False


def is_here() -> bool:
    """Whether this process is the nursery or a copy of it."""
    return _is_here


def open_nursery(*warm_ups: Callable[[], None]) -> int | None:
    """Fork the nursery and return its pid. Where that fails, each job imports for itself.

    It calls the first of `warm_ups` at once, and the others when no job has come for a while.
    """
    if sys.platform != "linux" or NURSERY in os.environ:
        return None
    name = f"profilefc-{os.urandom(16).hex()}"
    with suppress(OSError), socket.socket(socket.AF_UNIX) as server:
        server.bind(f"\0{name}")  # an abstract address, so that a kill leaves no file
        server.listen(socket.SOMAXCONN)
        if (pid := fork()) == 0:
            _serve(server, list(warm_ups))
        os.environ[NURSERY] = f"{name}{os.pathsep}{ENVIRONMENT}"
        return pid
    return None


def close_nursery(pid: int) -> None:
    """Its copies end too: one that has just reported may still be on its way out."""
    os.environ.pop(NURSERY, None)
    end_family(pid)


def _serve(server: socket.socket, warm_ups: list[Callable[[], None]]) -> NoReturn:
    global _is_here
    _is_here = True
    try:
        _warm(warm_ups.pop(0))
        while True:
            while warm_ups and not select.select([server], [], [], IDLE_SECONDS)[0]:
                _warm(warm_ups.pop(0))
            with server.accept()[0] as script:
                if _is_same_user(script) and os.fork() == 0:
                    server.close()
                    _run_script(script)
    finally:
        os._exit(0)


def _warm(warm_up: Callable[[], None]) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # it may run a program, and wait for it
    with suppress(Exception):  # the jobs will meet it again, and report it
        warm_up()
    gc.freeze()
    signal.signal(signal.SIGCHLD, _reap)


def _reap(*_: object) -> None:
    """Only so is a copy's CPU time added to that of the run."""
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _is_same_user(script: socket.socket) -> bool:
    """No other user may have code run here."""
    peer = script.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
    return struct.unpack("iII", peer)[1] == os.geteuid()


def _run_script(script: socket.socket) -> NoReturn:
    status = 1
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        with script.makefile("rb") as request:
            path, environment, folder = marshal.load(request)
        os.environ.update(environment)
        os.chdir(folder)
        threading.Thread(target=_stop_after, args=[script], daemon=True).start()
        runpy.run_path(path, run_name="__main__")
        status = 0
    except SystemExit as ending:
        status = int(bool(ending.code))
    except Exception:
        traceback.print_exc()
    finally:
        with suppress(OSError):
            script.sendall(bytes([status]))
        os._exit(status)


def _stop_after(script: socket.socket) -> None:
    with suppress(OSError):
        script.recv(1)
    os.kill(os.getpid(), signal.SIGTERM)
