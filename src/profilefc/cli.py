"""The `profilefc` command."""

import argparse
import io
import os
import re
import shlex
import signal
import sys
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from profilefc.core.errors import InputError, ResultWarning
from profilefc.support import bundle
from profilefc.support.collecting import collecting_rarely
from profilefc.support.version import __version__

CONFIG_HELP = "preset, seed, release or shard_size, as in preset=paper"


@collecting_rarely()
def main(arguments: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # σ and ±, where the locale lacks them
    is_run = arguments[:1] == ["run"]
    parser = _parser(() if is_run else _kinds())
    analysis = _take_analysis(arguments) if is_run else None
    options, others = parser.parse_known_args(arguments)
    if others and options.command != "run":
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    try:
        if options.command == "run":
            _run(analysis, options, others)
        elif options.command == "init":
            _init(options.file, options.kind)
        elif options.command == "export":
            _export(options.results, options.output)
        else:
            _check(options.analysis, options.config)
    except (InputError, OSError) as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(128 + signal.SIGINT)


def _kinds() -> Iterable[str]:
    from profilefc.catalogue.kinds import KINDS  # slow, and `run` needs none of it

    return [*KINDS, "covariance", "grid"]  # these two are no kinds, but have starters


def _take_analysis(arguments: list[str]) -> str | None:
    """Remove the analysis file from among Snakemake's flags, whose values argparse cannot tell."""
    for index, word in enumerate(arguments[1:], 1):
        is_file = index == 1 or word.lower().endswith((".yaml", ".yml"))
        after_flag = re.fullmatch(r"--(configfiles?|(workflow-)?profile)", arguments[index - 1])
        is_value = after_flag or (index > 1 and re.match(r"\w+=", word))
        if is_file and not is_value and not word.startswith("-"):
            return arguments.pop(index)
    return None


def _parser(kinds: Iterable[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="profilefc", description="Feldman–Cousins intervals with nuisance parameters."
    )
    parser.add_argument("--version", action="version", version=f"profilefc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser(
        "run",
        help="run an analysis",
        usage="profilefc run [analysis.yaml] [--cores N] [--config KEY=VALUE ...] [other flags]",
        description="Run an analysis file; by default the paper's. Other flags go to Snakemake.",
        allow_abbrev=False,
    )
    run.add_argument("--cores", "-c", metavar="N", help="default: all")
    run.add_argument("--verbose", action="store_true", help="show the full log, not a progress bar")
    init = commands.add_parser("init", help="write a starter analysis")
    init.add_argument("file", nargs="?", type=Path, default=Path("analysis.yaml"))
    init.add_argument("--kind", choices=kinds, default="counting", help="default: counting")
    export = commands.add_parser("export", help="write a run's results as a HEPData submission")
    export.add_argument("results", nargs="?", type=Path, help="results/<name>, or an analysis file")
    export.add_argument("--output", "-o", type=Path, help="a folder; default: <results>/hepdata")
    check = commands.add_parser("check", help="validate an analysis file, and estimate its cost")
    check.add_argument("analysis", nargs="?", help="default: the paper's")
    for command in (run, check):
        command.add_argument(
            "--config",
            "-C",
            nargs="+",
            action="extend",
            default=[],
            metavar="KEY=VALUE",
            help=CONFIG_HELP,
        )
    return parser


def _run(analysis: str | None, options: argparse.Namespace, flags: list[str]) -> None:
    from profilefc.pipeline.terminal.command import run_snakemake, snakemake_arguments

    if os.name != "posix":
        raise InputError("the workflow needs Linux or macOS. On Windows use WSL, or the Python API")
    settings = options.config
    if analysis:
        settings = [f"analysis={Path(analysis).absolute()}", *settings]
    if not any(flag.startswith("--configfile") for flag in flags):
        _say_if_not_theirs("Running", "run", settings)
    arguments = snakemake_arguments(options.cores, settings, flags)
    needs_terminal = any(flag == "--debug" or flag.startswith("--logger") for flag in flags)
    if not (options.verbose or needs_terminal):
        arguments = ["--logger", "profilefc", *arguments]
    if status := run_snakemake(arguments):
        sys.exit(status)


def _say_if_not_theirs(doing: str, command: str, settings: list[str]) -> None:
    """A user who names no file, and has one here, may well mean that one."""
    if Path("analysis.yaml").exists() and not any(s.startswith("analysis=") for s in settings):
        hint = f"{doing} the paper's analysis. For yours: profilefc {command} analysis.yaml"
        print(hint, file=sys.stderr)


def _init(file: Path, kind: str) -> None:
    first = f"{kind}.yaml"
    companions = sorted(p.name for p in bundle.EXAMPLES.glob(f"{kind}[._]*") if p.name != first)
    file = file / "analysis.yaml" if file.is_dir() else file
    targets = {first: file} | {name: file.parent / name for name in companions}
    for target in targets.values():
        if target.exists():
            raise InputError(f"{target} exists already, and nothing was written")
    file.parent.mkdir(parents=True, exist_ok=True)
    for name, target in targets.items():
        target.write_bytes((bundle.EXAMPLES / name).read_bytes())
        print(f"Wrote {target}")
    print(f"Next: profilefc run {shlex.quote(str(file))}")


def _export(results: Path | None, output: Path | None) -> None:
    from profilefc.publication.hepdata import export

    print(f"Wrote {export(results, output)}")


def _check(analysis: str | None, settings: list[str]) -> None:
    settings = [*settings, f"analysis={analysis}"] if analysis else settings
    _say_if_not_theirs("Checking", "check", settings)

    from profilefc.jit.compile_notice import COMPILING, when_compiling
    from profilefc.pipeline.checking import check_and_estimate
    from profilefc.pipeline.run import Run
    from profilefc.readers.documents import read_yaml

    config: dict[str, Any] = read_yaml(bundle.ROOT / "config" / "config.yaml").content
    config |= dict(setting.partition("=")[::2] for setting in settings)
    said: set[str] = set()
    with (
        warnings.catch_warnings(record=True) as caught,
        when_compiling(lambda: print(COMPILING, file=sys.stderr)),
    ):
        warnings.simplefilter("default", ResultWarning)
        for line in check_and_estimate(Run(config)):
            while caught:
                if (message := str(caught.pop(0).message)) not in said:
                    said.add(message)
                    print(f"Warning: {message}", file=sys.stderr)
            print(line, flush=True)
