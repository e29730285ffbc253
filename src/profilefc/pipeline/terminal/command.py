"""The Snakemake command line that `profilefc run` stands for, and running it."""

import io
import json
import logging
import os
import re
import signal
import sys
import warnings
from contextlib import redirect_stderr
from pathlib import Path

from platformdirs import AppDirs

from profilefc.core.errors import InputError
from profilefc.pipeline.cores import CORES
from profilefc.support import bundle
from profilefc.support.processes import insist_on_exit, stop_insisting

INTERRUPTED = "Interrupted. Finished toys are kept: run the same command again to resume."
BAD_USAGE = 2  # argparse's exit status
DEFAULT_PROFILE, CLUSTER_PROFILES = Path("profiles/default"), Path("workflow/profiles")
PATH_SETTINGS = ("analysis", "release")


def run_snakemake(arguments: list[str]) -> int:
    """In this process, so that a signal to the command reaches it. Returns the exit status."""
    signals: list[int] = []

    def interrupt(number: int, _: object) -> None:
        signals.append(number)
        insist_on_exit(number)
        # Snakemake plans in asyncio's tasks, and each that is cut short would be reported.
        logging.getLogger("asyncio").disabled = True
        warnings.filterwarnings("ignore", "coroutine .* was never awaited")
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    try:
        status = _snakemake(arguments)
    except (KeyboardInterrupt, SystemExit):
        if not signals:
            raise
    if signals:
        stop_insisting()
        print(INTERRUPTED, file=sys.stderr)
        return 128 + signals[0]
    return status


def _snakemake(arguments: list[str]) -> int:
    from snakemake.cli import args_to_api, parse_args
    from snakemake.exceptions import print_exception

    try:
        with redirect_stderr(io.StringIO()) as said:  # which profile it uses, or pages of usage
            parser, options = parse_args(arguments)
        return 0 if args_to_api(options, parser) else 1
    except SystemExit as ending:
        if ending.code != BAD_USAGE:
            raise
        reason = said.getvalue().strip().rpartition(": error: ")[2]  # in argparse's fixed form
        raise InputError(f"{reason}. See `snakemake --help`") from None
    except Exception as error:
        print_exception(error)
        return 1


def snakemake_arguments(cores: str | None, settings: list[str], flags: list[str]) -> list[str]:
    """With the bundled Snakefile and profiles, unless the user has their own."""
    command = ["--snakefile", str(bundle.ROOT / "Snakefile")]
    if not any(flag.startswith("--workflow-profile") for flag in flags):
        # Left to itself, Snakemake takes any folder named `default` for the profile.
        folder = DEFAULT_PROFILE if _is_profile(DEFAULT_PROFILE) else bundle.ROOT / DEFAULT_PROFILE
        command += ["--workflow-profile", str(folder.absolute())]
    for flag in flags:
        name, _, value = flag.partition("=")
        if name == "--profile" and value:
            command += [name, _profile(value)]
        else:
            command.append(_profile(flag) if command[-1] == "--profile" else flag)
    if cores or not any(flag.startswith(("--profile", "--executor")) for flag in flags):
        command += ["--cores", cores or os.environ.get(CORES) or "all"]
    return command + (["--config", *map(_quoted, settings)] if settings else [])


def _profile(name: str) -> str:
    """A user's own profile, wherever Snakemake would look for it; else the bundled one."""
    bundled = bundle.ROOT / CLUSTER_PROFILES / Path(name).name
    if Path(name).parent not in (Path(), CLUSTER_PROFILES) or not _is_profile(bundled):
        return name
    folders = AppDirs("snakemake", "snakemake")
    own = (Path(each) / name for each in ("", folders.user_config_dir, folders.site_config_dir))
    return str(next(filter(_is_profile, own), bundled).absolute())


def _is_profile(folder: Path) -> bool:
    return any(any(folder.glob(f"{stem}*.yaml")) for stem in ("config", "profile"))


def _quoted(setting: str) -> str:
    """Snakemake reads a value as YAML, where ` #` begins a comment and `007` is a number.

    It strips quotes from the ends first, so spaces shield them.
    """
    key, _, value = setting.partition("=")
    if key not in PATH_SETTINGS or re.fullmatch(r"""([a-zA-Z/][\w/.-]*|["'].*|~|)""", value):
        return setting
    return f"{key}= {json.dumps(value, ensure_ascii=False)} "
