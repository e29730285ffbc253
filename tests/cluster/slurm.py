"""A private one-node Slurm. Every address in it is on the loopback interface."""

import os
import shlex
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

CONFIGURATION = """ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
MinJobAge=3600
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000 State=UNKNOWN
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return result


def output_of(environment, *command):
    return subprocess.run(command, env=environment, capture_output=True, text=True).stdout


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running_slurm():
    """Yields the environment in which Slurm's commands reach it."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        for name in ("state", "spool", "bin"):
            (folder / name).mkdir()
        configuration, host = folder / "slurm.conf", socket.gethostname().split(".")[0]
        ports = free_port(), free_port()
        configuration.write_text(CONFIGURATION.format(host=host, ports=ports, folder=folder))
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)

        # The job-step plugin drops SLURM_CONF, and srun would then ask DNS for a controller.
        real, setting = shlex.quote(shutil.which("srun")), shlex.quote(str(configuration))
        (folder / "bin" / "srun").write_text(f'#!/bin/sh\nSLURM_CONF={setting} exec {real} "$@"\n')
        (folder / "bin" / "srun").chmod(0o755)
        path = f"{folder}/bin:{os.environ['PATH']}:/usr/sbin"
        environment = os.environ | {"SLURM_CONF": str(configuration), "PATH": path}

        def start(*command):
            process = subprocess.Popen(command, env=environment)
            stack.callback(process.wait, 30)
            stack.callback(process.terminate)

        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        start("munged", "--foreground", *(f"--{k}={folder}/munge.{v}" for k, v in files.items()))
        wait_for((folder / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", host)
        wait_for(lambda: output_of(environment, "sinfo", "-h", "-o", "%T").strip() == "idle")
        try:
            yield environment
        finally:
            output_of(environment, "scancel", "--partition=main")
            wait_for(lambda: not output_of(environment, "squeue", "-h"))
