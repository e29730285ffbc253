"""Calling one function on several cores.

On Linux workers are forked, so they share the function as it is. Elsewhere loky starts new Pythons,
and cloudpickle sends them the function. Either way it may be a lambda or come from a notebook, and
a script needs no `if __name__` guard.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future, ProcessPoolExecutor
from contextlib import AbstractContextManager, suppress
from functools import lru_cache
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from profilefc.support.processes import end_with_parent, stops_put_off

NO_FORK = "PROFILEFC_NO_FORK"  # set to anything, it starts workers as on macOS and Windows
SECONDS_BETWEEN_LOOKS = 0.5  # at whether the parent still lives

_function: Callable[..., Any] | bytes  # in a worker; pickled, until its first call


class Reply(NamedTuple):
    value: Any
    warnings: list[tuple[str, type[Warning], str, int]]


class Call(NamedTuple):
    arguments: tuple[Any, ...]
    future: "Future[Reply | None] | None"


def forks() -> bool:
    """Whether workers are forked. macOS can fork, but its own libraries do not survive that."""
    return sys.platform == "linux" and hasattr(os, "fork") and not os.environ.get(NO_FORK)


class _Remembering:
    """A context that lists its processes, because an executor cannot stop a call that has begun."""

    def __init__(self, context: Any) -> None:
        self._context, self.made = context, list[Any]()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def Process(self, *arguments: Any, **options: Any) -> Any:
        self.made.append(self._context.Process(*arguments, **options))
        return self.made[-1]


class Workers:
    """A call that fails in a worker is made again here, where it raises as it would without them.

    If it does not, or if no forked worker answers within `patience` seconds, workers cannot use the
    function. All later calls are then made here, with a warning.
    """

    def __init__(self, function: Callable[..., Any], count: int, patience: float) -> None:
        self.function, self._is_forked = function, forks()
        self._patience = patience if self._is_forked else None  # only a fork inherits held locks
        self._warned = set[object]()
        self._pool: Any = None
        with suppress(OSError, NotImplementedError):  # a system without semaphores
            self._pool = self._forked(count) if self._is_forked else self._spawned(count)

    def _forked(self, count: int) -> Any:
        context: Any = _Remembering(multiprocessing.get_context("fork"))
        self._processes = context.made
        return ProcessPoolExecutor(count, context, _adopt, (self.function, None))

    def _spawned(self, count: int) -> Any:
        import cloudpickle
        import loky

        try:
            sent = cloudpickle.dumps(self.function)
        except Exception as error:
            _warn_of_one_core(f"the model cannot be sent to other processes ({error})")
            return None
        return loky.ProcessPoolExecutor(count, initializer=_adopt, initargs=(sent, os.getpid()))

    def submit(self, *arguments: Any) -> Call:
        if self._pool:
            # Python warns of a fork beside any thread, and every notebook has some.
            with suppress(OSError, BrokenExecutor), warnings.catch_warnings(), stops_put_off():
                warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
                return Call(arguments, self._pool.submit(_call, *arguments))
            self._give_up()
        return Call(arguments, None)

    def result(self, call: Call) -> Any:
        reply = None
        if call.future and self._pool:
            with suppress(BrokenExecutor, CancelledError, TimeoutError):
                reply = call.future.result(self._patience)
        if reply is None:
            value = self.function(*call.arguments)
            self._give_up()
            return value
        self._patience = None
        for warning in reply.warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                warnings.warn_explicit(*warning)
        return reply.value

    def close(self) -> None:
        """At once, whatever they are doing."""
        pool, self._pool = self._pool, None
        if pool and self._is_forked:
            for process in self._processes:
                if process.is_alive():
                    process.kill()
            pool.shutdown(cancel_futures=True)
        elif pool:
            pool.shutdown(kill_workers=True)

    def _give_up(self) -> None:
        if self._pool:
            self.close()
            hint = f". If the model uses a library that cannot be forked, as JAX, set {NO_FORK}=1"
            _warn_of_one_core(f"a worker process failed{hint if self._is_forked else ''}")


def _warn_of_one_core(reason: str) -> None:
    message = f"{reason}. One core does the rest, with the same numbers; cores=1 asks for that"
    warnings.warn(message, RuntimeWarning, stacklevel=3)


def one_thread() -> AbstractContextManager[object]:
    """For linear algebra, whose threads would crowd the workers and may change the rounding."""
    return _thread_pools(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _thread_pools(_n_modules: int) -> ThreadpoolController:
    """Finding them is slow, and only an import brings a new one."""
    return ThreadpoolController()


def _adopt(function: Callable[..., Any] | bytes, parent: int | None) -> None:
    global _function
    _function = function
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends its workers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if parent is None:
        end_with_parent()
    else:
        threading.Thread(target=_end_after, args=[parent], daemon=True).start()


def _end_after(parent: int) -> None:
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(SECONDS_BETWEEN_LOOKS)
    os._exit(1)


def _call(*arguments: Any) -> Reply | None:
    global _function
    with suppress(BaseException), warnings.catch_warnings(record=True) as caught:
        function = _function = pickle.loads(_function) if type(_function) is bytes else _function
        assert callable(function)
        with one_thread():
            value = function(*arguments)
        said = ((str(w.message), _importable(w.category), w.filename, w.lineno) for w in caught)
        return Reply(value, list(dict.fromkeys(said)))
    return None


def _importable(category: type[Warning]) -> type[Warning]:
    """Itself, or for a class defined in a function, its nearest base that can be sent."""
    try:
        pickle.dumps(category)
    except (pickle.PicklingError, AttributeError):
        return _importable(next(base for base in category.__bases__ if issubclass(base, Warning)))
    return category
