"""What happens in Snakemake's own processes, before and after the jobs.

Snakemake ignores a module's `onstart` and `onsuccess`, and calls neither when there is nothing to
do. So the hooks follow the events of its logger.
"""

import atexit
import gc
import logging
import os
import pickle
import signal
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any, NoReturn

from snakemake.logging import logger
from snakemake_interface_common.exceptions import ApiError, WorkflowError
from snakemake_interface_logger_plugins.common import LogEvent

from profilefc.core.errors import InputError
from profilefc.pipeline.config import load_config
from profilefc.pipeline.jobs import benchmarks
from profilefc.pipeline.jobs.handover import NURSERY
from profilefc.pipeline.jobs.lease import RUN_ID, Lease
from profilefc.pipeline.jobs.nursery import close_nursery, open_nursery
from profilefc.pipeline.jobs.tuning import lift_default_rate_limit
from profilefc.pipeline.jobs.vetting import vet
from profilefc.pipeline.run import Run
from profilefc.pipeline.terminal.ahead import toys_ahead
from profilefc.pipeline.terminal.closing import closing_words
from profilefc.pipeline.terminal.news import (
    FULL_LOG,
    JOURNAL,
    WATCHED,
    JournalReader,
    Kind,
    News,
    post,
)
from profilefc.pipeline.warming import warm_up, warm_up_drawing
from profilefc.store.documents import read_document
from profilefc.store.repair import find_damaged
from profilefc.support.files import written_whole
from profilefc.support.processes import insist_on_exit, stop_insisting
from profilefc.support.shadows import mark_as_no_package

# Each cluster job reads the Snakefile again. These hold the settings as they were at the start.
SNAPSHOTS = Path(".snakemake", "profilefc", ".snapshots")
SECONDS_BETWEEN_LOOKS = 1.0


def hooks_for(workflow: Any, config: dict[str, Any]) -> "Hooks":
    """The same hooks for the same config, since each `use rule` reads a module anew.

    `workflow` is the Snakefile's variable of that name.
    """
    made = [handler for handler in logger.handlers if isinstance(handler, Hooks)]
    for hooks in made:
        if hooks.config == config:
            return hooks
    with plain_errors(config):
        if not workflow.is_main_process:
            hooks = Hooks.in_a_job(config, len(made))
        else:
            if not made:
                os.environ[RUN_ID] = uuid.uuid4().hex
                os.environ.pop(NURSERY, None)
            hooks = MainHooks(config, len(made), workflow)
    logger.addHandler(hooks)
    return hooks


class Hooks(logging.Handler):
    """Ends a Snakemake whose run is over, before it removes the outputs of a later one."""

    def __init__(self, config: dict[str, Any], run: Run) -> None:
        super().__init__()
        self.config, self.run = dict(config), run
        self.lease = Lease(run.layout.root, os.environ[RUN_ID])
        self.is_guarding = False

    @classmethod
    def in_a_job(cls, config: dict[str, Any], number: int) -> "Hooks":
        """For the Snakemake that an executor starts to run one job."""
        for name in (NURSERY, WATCHED):  # it stays in its allocation, and has its own output
            os.environ.pop(name, None)
        try:
            hooks = cls(config, pickle.loads(_snapshot(number).read_bytes()))
        except FileNotFoundError:
            _abandon("the run that started this job is over")
        hooks.guard()
        return hooks

    def guard(self) -> None:
        """From now on, look at the lease with each event and at intervals."""

        def keep_looking() -> None:
            while self.is_guarding:
                self._look()
                time.sleep(SECONDS_BETWEEN_LOOKS)

        self.is_guarding = True
        self._look()
        threading.Thread(target=keep_looking, daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        self._look()

    def close(self) -> None:
        self.is_guarding = False
        super().close()

    def _look(self) -> None:
        if not self.is_guarding or self.lease.is_live() or not self.is_guarding:
            return
        if self.lease.is_taken:
            _abandon(f"{self.run.layout.root} was removed, or taken over by another run")
        _abandon("the run that started this job is over")


class MainHooks(Hooks):
    """Starts and ends the run."""

    def __init__(self, config: dict[str, Any], number: int, workflow: Any) -> None:
        super().__init__(config, Run(config))
        self._workflow, self._is_dry = workflow, workflow.output_settings.dryrun
        self._snapshot, self._settings = _snapshot(number).absolute(), pickle.dumps(self.run)
        self._benchmarks: dict[int, Path] = {}
        self._nursery: int | None = None
        self._has_started = self._is_going_well = self._is_stopping = False
        self._clear_damage()
        atexit.register(gc.freeze)  # or Python would spend a second searching every object

    def emit(self, record: Any) -> None:
        super().emit(record)
        event = getattr(record, "event", None)
        if self._is_dry:
            return
        if event == LogEvent.WORKFLOW_STARTED:
            self._is_going_well = True
            lift_default_rate_limit(self._workflow)
        elif event == LogEvent.RUN_INFO:  # the jobs are chosen, and none has begun
            self.start()
        elif event == LogEvent.JOB_INFO and record.benchmark:
            self._benchmarks[record.jobid] = Path(record.benchmark).absolute()
        elif event == LogEvent.JOB_FINISHED and record.job_id in self._benchmarks:
            benchmarks.correct(self._benchmarks.pop(record.job_id))
        elif event == LogEvent.ERROR:
            self._is_going_well = False

    def start(self) -> None:
        """Refuse bad input while every earlier result is still in place."""
        root = self.run.layout.root
        self._stop_jobs_on_signals()
        try:
            self._nursery = open_nursery(warm_up, warm_up_drawing)
            vet(self.run, announce)
            self.lease.take()
            with written_whole(self._snapshot) as partial:
                partial.write_bytes(self._settings)
            (root / JOURNAL).parent.mkdir(exist_ok=True)
            for log in (JOURNAL, FULL_LOG):
                (root / log).unlink(missing_ok=True)
            if self.run.analysis.coverage or (root / "coverage").is_dir():
                mark_as_no_package(root / "coverage")
            post(root, *toys_ahead(self.run))
        except (InputError, OSError) as error:
            raise ApiError(str(error)) from None  # the kind that Snakemake shows in one line
        except KeyboardInterrupt:
            sys.exit(1)  # or Snakemake would show a traceback
        self._has_started = True
        self.guard()
        started = News("started", str(root.absolute()))
        logger.info(f"The results go to {root}", extra={"news": started})

    def close(self) -> None:
        """Snakemake closes its log's handlers last of all."""
        super().close()
        if self._is_stopping:
            stop_insisting()
        while self._benchmarks:  # with --quiet, Snakemake does not say that a job has finished
            benchmarks.correct(self._benchmarks.popitem()[1])
        self.lease.end_jobs()
        self.lease.close()
        if self._nursery:
            close_nursery(self._nursery)
        with suppress(OSError):
            self._snapshot.unlink()
        went_well, self._is_going_well, self._nursery = self._is_going_well, False, None
        if went_well and not (self._is_stopping or sys.exception()):
            self._show_results()

    def _stop_jobs_on_signals(self) -> None:
        """Snakemake itself waits for local jobs, which may never finish."""
        if threading.current_thread() is not threading.main_thread():
            return
        earlier = signal.getsignal(signal.SIGINT)

        def stop(number: int, frame: FrameType | None) -> None:
            self.is_guarding = False
            if self._has_started:
                post(self.run.layout.root, News("stopping"))
            self.lease.end_jobs()
            insist_on_exit(number)
            self._is_stopping = True
            if callable(earlier):
                earlier(number, frame)
            raise KeyboardInterrupt  # on which Snakemake cancels what it has submitted

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)

    def _show_results(self) -> None:
        """With the table, unless the run stopped short of it and it is of other settings."""
        layout, stamp = self.run.layout, self.run.stamp
        news = JournalReader(layout.root).unread() if self._has_started else ()
        was_shown = os.environ.get(WATCHED) and any(each.kind == "table" for each in news)
        if layout.summary.is_file() and stamp.is_file() and not was_shown:
            summary = read_document(layout.summary)
            alike = all(summary.get(key, value) == value for key, value in self.run.origin.items())
            if alike and layout.summary.stat().st_mtime >= stamp.stat().st_mtime:
                print(closing_words(summary))
        if layout.root.is_dir():
            print(f"The results are in {layout.root.absolute()}", flush=True)

    def _clear_damage(self) -> None:
        """Snakemake makes again only what is missing when it plans, which is before `start`."""
        for path, loss in list(find_damaged(self.run.outputs)):
            if not self._is_dry:
                self.lease.take()
                path.unlink(missing_ok=True)
            announce("note", f"{loss}; it {'would' if self._is_dry else 'will'} be made again")


def announce(kind: Kind, text: str) -> None:
    """Tell the user, through whichever logger Snakemake has."""
    level = logging.ERROR if kind == "error" else logging.WARNING
    logger.log(level, text, extra={"news": News(kind, text)})


@contextmanager
def plain_errors(config: dict[str, Any]) -> Iterator[None]:
    """For the Snakefile, where Snakemake would print a traceback with any exception."""
    try:
        try:
            yield
        except WorkflowError:  # from the schema
            load_config(config)  # which says the same in fewer words, and suggests a spelling
            raise
    except (InputError, OSError) as error:
        announce("error", f"Error: {error}")
        sys.exit(1)


def _snapshot(number: int) -> Path:
    return SNAPSHOTS / f"{os.environ.get(RUN_ID)}-{number}"


def _abandon(reason: str) -> NoReturn:
    """At once, since tidying up would remove files. The jobs end by themselves."""
    with suppress(OSError):
        os.write(2, f"\nError: {reason}\n".encode())
    os._exit(1)
