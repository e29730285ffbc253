"""Asking the nursery to run a script.

A script asks as soon as it begins, but by then Snakemake's preamble has spent a sixth of a second
on imports. So this file is also a program, which goes before the script's command and asks sooner.
It imports little, and nothing of profilefc.
"""

import marshal
import os
import signal
import socket
import sys

NURSERY = "PROFILEFC_NURSERY"  # names the warm process, if this machine has one
ENVIRONMENT = sys.executable.rpartition(os.sep)[0]  # `sys.prefix` would need the module `site`
PROGRAM = (sys.executable, "-I", "-S", __file__)


def hand_over(script: str) -> int | None:
    """Have the nursery run the script, and return its exit status.

    None if there is no nursery for this Python, as in a conda environment.
    """
    name, _, environment = os.environ.pop(NURSERY, "").partition(os.pathsep)
    if not name or environment != ENVIRONMENT:
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(f"\0{name}")
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # the copy hears it too, and tidies up
            connection.sendall(marshal.dumps((script, dict(os.environ), os.getcwd())))  # noqa: PTH109
        except OSError:
            return None
        try:
            return (connection.recv(1) or b"\1")[0]
        except OSError:
            return 1


def _would_ask(command: list[str]) -> bool:
    """Whether the command runs one of this workflow's scripts."""
    if len(command) != 2 or command[0] != sys.executable:
        return False
    with open(command[1], "rb") as script:  # noqa: PTH123
        return b"from profilefc.pipeline.launching import launch" in script.read()


if __name__ == "__main__":
    if _would_ask(sys.argv[1:]) and (status := hand_over(sys.argv[2])) is not None:
        os._exit(status)
    os.execvp(sys.argv[1], sys.argv[1:])
