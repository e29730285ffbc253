"""Ctrl-C at the awkward moments, which a whole run meets only now and then."""

import logging
import subprocess
import sys
from types import SimpleNamespace

import pytest
from snakemake.common import NOTHING_TO_BE_DONE_MSG
from snakemake.shell import shell
from snakemake_interface_logger_plugins.common import LogEvent

from profilefc.pipeline.jobs.tuning import hand_scripts_over_early
from profilefc.pipeline.terminal.news import WATCHED
from snakemake_logger_plugin_profilefc import LogHandler

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its jobs")


def output_of(code):
    """In a process of its own, since these change what a process does with its signals."""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    return (done.stdout + done.stderr).splitlines()


def test_closing_the_nursery_leaves_none_of_its_descendants():
    code = """if True:
        import os, time, psutil
        from profilefc.pipeline.jobs.nursery import close_nursery, open_nursery

        def two_generations():
            for _ in range(2):
                if os.fork():
                    break
            time.sleep(60)

        pid = open_nursery(two_generations)
        while len(family := psutil.Process().children(recursive=True)) < 3:
            time.sleep(0.01)
        close_nursery(pid)
        left = [each for each in family if psutil.pid_exists(each.pid)]
        for each in left:
            each.kill()
        print(len(left))
    """
    assert output_of(code) == ["0"]


@pytest.mark.parametrize("forking", ["fork()", "Workers(int, 1, 60).submit()"])
def test_ctrl_c_during_a_fork_is_not_lost(forking):
    code = f"""if True:
        import os, signal
        from profilefc.pipeline.jobs.child import fork
        from profilefc.support.workers import Workers

        signal.signal(signal.SIGINT, signal.default_int_handler)
        os.register_at_fork(after_in_parent=lambda: signal.raise_signal(signal.SIGINT))
        try:
            {forking}
        except KeyboardInterrupt:
            print("heard")
    """
    assert output_of(code) == ["heard"]


def test_an_interrupted_fork_leaves_no_child():
    code = """if True:
        import contextlib, os, psutil, signal, time
        from profilefc.pipeline.jobs.child import fork

        signal.signal(signal.SIGINT, signal.default_int_handler)
        os.register_at_fork(after_in_parent=lambda: signal.raise_signal(signal.SIGINT))
        with contextlib.suppress(KeyboardInterrupt):
            fork()
            time.sleep(60)
        print(len(psutil.Process().children()))
    """
    assert output_of(code) == ["0"]


def test_ctrl_c_among_snakemakes_tasks_gives_one_line():
    code = """if True:
        import asyncio, signal
        from profilefc.pipeline.terminal import command

        async def interrupted():
            signal.raise_signal(signal.SIGINT)

        async def plan():
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(interrupted())

        command._snakemake = lambda _: asyncio.run(plan())
        command.run_snakemake([])
    """
    [line] = output_of(code)
    assert line.startswith("Interrupted")


def test_ctrl_c_ends_a_run_although_it_left_a_lock_held():
    code = """if True:
        import signal, threading
        from profilefc.pipeline.terminal import command
        from profilefc.support import processes

        def log_and_tidy_up(_):
            (lock := threading.Lock()).acquire()
            try:
                signal.raise_signal(signal.SIGINT)
            finally:
                try:
                    lock.acquire()
                finally:
                    lock.acquire()

        command._snakemake, processes.SECONDS_TO_TIDY_UP = log_and_tidy_up, 0.05
        print(command.run_snakemake([]))
    """
    status, line = output_of(code)
    assert status == "130" and line.startswith("Interrupted")


@pytest.mark.parametrize("last", ["Building DAG of jobs...", NOTHING_TO_BE_DONE_MSG])
def test_a_run_that_ends_while_planning_is_not_called_up_to_date(monkeypatch, capsys, last):
    monkeypatch.setenv(WATCHED, "1")  # or the logger would set it for good
    logger = LogHandler(SimpleNamespace(dryrun=False), None)
    logger.handle(logging.makeLogRecord({"event": LogEvent.WORKFLOW_STARTED, "levelno": 20}))
    logger.handle(logging.makeLogRecord({"msg": last, "levelno": 20}))
    logger.close()
    assert ("up to date" in capsys.readouterr().err) == (last == NOTHING_TO_BE_DONE_MSG)


def test_a_script_is_deaf_to_ctrl_c_from_its_start(monkeypatch, tmp_path):
    prefixes = []
    monkeypatch.setattr(shell, "prefix", prefixes.append)
    rule = SimpleNamespace(norun=False, is_script=True)
    settings = SimpleNamespace(deployment_method=())
    hand_scripts_over_early(
        SimpleNamespace(is_main_process=True, rules=[rule], deployment_settings=settings)
    )
    (tmp_path / "a.sh").write_text("kill -INT $$; exit 7")
    done = subprocess.run(["bash", "-c", f"{prefixes[0].format()} sh a.sh"], cwd=tmp_path)
    assert done.returncode == 7
