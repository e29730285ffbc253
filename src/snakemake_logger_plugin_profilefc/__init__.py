"""`snakemake --logger profilefc`: a progress bar of toys in place of Snakemake's log.

Snakemake finds a plugin by the name of its package, and imports it for every workflow. So
profilefc is imported only when the plugin is chosen.
"""

import logging
import os
import sys
import threading
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

SECONDS_PER_REFRESH = 0.2


class LogHandler(LogHandlerBase):
    """Anything but a real run, such as a dry run or a report, is shown as Snakemake would."""

    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False
    lock: Any

    def __post_init__(self) -> None:
        from profilefc.pipeline.terminal.news import WATCHED
        from profilefc.pipeline.terminal.watching import Watcher

        os.environ[WATCHED] = "1"
        self._watcher, self._is_closed = Watcher(), threading.Event()
        self._is_run = self._is_up_to_date = self._has_failed = False
        threading.Thread(target=self._keep_refreshing, daemon=True).start()

    def handle(self, record: logging.LogRecord) -> bool:
        """Sees every event, also those that `--quiet` keeps from `emit`."""
        event, news = getattr(record, "event", None), getattr(record, "news", None)
        self._is_run |= event == LogEvent.WORKFLOW_STARTED and not self.common_settings.dryrun
        self._is_up_to_date |= str(record.msg).startswith("Nothing to be done")  # it has no event
        self._has_failed |= event == LogEvent.ERROR or bool(news and news.kind == "error")
        if news:
            with self.lock:
                self._watcher.hear(news)
        return bool(super().handle(record))

    def emit(self, record: logging.LogRecord) -> None:
        text = self.format(record)
        if text not in ("", "None") and (self._is_run or not hasattr(record, "news")):
            self._watcher.log(text, is_complaint=record.levelno >= logging.ERROR)

    def close(self) -> None:
        with self.lock:
            if self._is_closed.is_set():
                return
            self._is_closed.set()
            self._watcher.conclude(self._has_failed)
        if self._has_failed or isinstance(sys.exception(), KeyboardInterrupt):
            return
        if not self._is_run:
            stream = sys.stdout if self.common_settings.dryrun else sys.stderr
            stream.writelines(f"{line}\n" for line in self._watcher.unlogged)
        elif self._is_up_to_date:
            print("Nothing to be done: the results are up to date.", file=sys.stderr)

    def _keep_refreshing(self) -> None:
        while not self._is_closed.wait(SECONDS_PER_REFRESH):
            with self.lock:
                if not self._is_closed.is_set():
                    self._watcher.refresh()
