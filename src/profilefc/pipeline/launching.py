"""How every script starts its job.

    with launch(snakemake, "Fitting the data") as job:
        from profilefc.pipeline.steps.model import fit_data

        fit_data(job)

The step is imported inside the block, because a process that has imported it already may take
the script over (jobs/nursery.py). The block runs in a child process. Its parent stops it when the
run ends, and says what happened if it crashes.
"""

import faulthandler
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TextIO

from profilefc.pipeline.jobs import nursery
from profilefc.pipeline.jobs.benchmarks import benchmark_file, leave_usage
from profilefc.pipeline.jobs.child import Child
from profilefc.pipeline.jobs.handover import hand_over
from profilefc.pipeline.jobs.lease import RUN_ID, Lease
from profilefc.pipeline.shielding import unshielded
from profilefc.pipeline.terminal.news import WATCHED, News, post
from profilefc.support.files import guard_writing
from profilefc.support.processes import adopt_orphans, end_family

if TYPE_CHECKING:
    from profilefc.pipeline.steps.job import Job


@contextmanager
def launch(snakemake: Any, doing: str) -> Iterator["Job"]:
    """Yields the job of a rule that has `params.origin` and a log. `doing` is for the progress bar.

    The script ends with the block.
    """
    if (status := hand_over(sys.argv[0])) is not None:
        sys.exit(status)
    for name, value in snakemake.params.items():
        setattr(snakemake.params, name, unshielded(value))
    origin, path = dict(snakemake.params.origin, rule=snakemake.rule), Path(snakemake.log[0])
    results = Path(origin["results"])
    if not any(Path(each).is_relative_to(results) for each in snakemake.output):
        _fail(results, f"Error: the results go to {results}, and a module cannot move them")
    lease = Lease(results, os.environ[RUN_ID])
    if not lease.is_live():
        sys.exit(1)
    log = _opened(path, results)
    adopt_orphans()
    child = Child()
    if not child.is_me:
        _watch(child, lease, path, log, results)
    with child.working():
        faulthandler.enable(log)
        guard_writing(lease.is_live)

        from profilefc.pipeline.steps.job import running

        with running(origin, path.stem, log, snakemake.threads, doing) as job:
            yield job


def _opened(path: Path, results: Path) -> TextIO:
    """The job's log. Under a progress bar, all that the job prints goes there too."""
    try:
        path.unlink(missing_ok=True)  # an earlier job may still have it open
        log = path.open("a", buffering=1, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        _fail(results, f"Error: could not write {path}: {error.strerror}")
    if os.environ.get(WATCHED):
        for number in (1, 2):
            os.dup2(log.fileno(), number)
    return log


def _watch(child: Child, lease: Lease, path: Path, log: TextIO, results: Path) -> NoReturn:
    parent, signals = os.getppid(), []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))

    def is_wanted() -> bool:
        return not signals and os.getppid() == parent and lease.is_live()

    status = child.wait(is_wanted)
    with suppress(ChildProcessError):  # which says that it has left no process behind
        os.waitpid(-1, os.WNOHANG)
        end_family(os.getpid())
    if not lease.is_live():
        sys.exit(1)
    if status is None:
        status = -(signals[0] if signals else signal.SIGTERM)
    if accident := child.accident(status):
        message = f"Error: the job {path.stem} {accident}. Its log is {path}"
        post(results, News("ended", job=path.stem))
        with suppress(OSError):
            print(message, file=log)
        _fail(results, message)
    leave_usage(benchmark_file(results, path.stem), child.usage, not nursery.is_here())
    sys.exit(status)


def _fail(results: Path, message: str) -> NoReturn:
    post(results, News("error", message))
    if not os.environ.get(WATCHED):
        print(message, file=sys.stderr)
    sys.exit(1)
