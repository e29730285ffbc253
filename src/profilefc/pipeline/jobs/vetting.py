"""Checking an analysis before its jobs start, without running a user's code in Snakemake."""

import faulthandler
import sys
import traceback
import warnings
from collections.abc import Callable

from profilefc.core.errors import InputError, ResultWarning
from profilefc.pipeline.jobs.child import Child
from profilefc.pipeline.run import Run
from profilefc.pipeline.terminal.news import Kind

Say = Callable[[Kind, str], None]


def vet(run: Run, say: Say) -> None:
    """Raise InputError unless the model can be built, and every question suits it."""
    if sys.platform != "linux":  # elsewhere the system's libraries may not survive a fork
        return _check(run, say)
    child, errors = Child(), []
    if child.is_me:
        with child.working():
            faulthandler.enable()
            try:
                _check(run, lambda *said: child.send(said))
            except (InputError, OSError) as error:
                child.send(("error", str(error)))
            except Exception:
                child.send(("error", f"checking the model failed:\n{traceback.format_exc()}"))

    def hear(said: tuple[Kind, str]) -> None:
        if said[0] == "error":
            errors.append(said[1])
        else:
            say(*said)

    status = child.wait(hear=hear)
    if accident := child.accident(status or 0):
        raise InputError(f"the check of the model {accident}")
    if errors:
        raise InputError(errors[0])


def _check(run: Run, say: Say) -> None:
    # These are slow to import, and a dry run needs none of them.
    from profilefc.jit.compile_notice import COMPILING, when_compiling
    from profilefc.pipeline.checking import checked_models

    with (
        when_compiling(lambda: say("compiling", COMPILING)),
        warnings.catch_warnings(action="ignore", category=ResultWarning),  # the jobs say them
    ):
        try:
            model = checked_models(run).main
        except SystemExit as ending:
            raise InputError(f"the model's code called exit({ending.code!r})") from None
    for remark in model.remarks:
        say("note", remark)
