"""The example, as a joint fit, through a real one-node Slurm. Opt in with `make test-slurm`, as root."""

import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest

from dalyflow.runner.plan import Plan
from studies import StudyOnDisk, dalyflow

CONFIGURATION = Path("/etc/slurm/slurm.conf")  # the executor drops SLURM_CONF, so it must be here


@pytest.fixture
def slurm(tmp_path):
    if os.geteuid() or not shutil.which("slurmctld"):
        pytest.skip("needs root, and Debian's slurmctld, slurmd, slurm-client and munge")
    if CONFIGURATION.exists():
        pytest.skip(f"{CONFIGURATION} exists, and is not ours to overwrite")
    host = socket.gethostname().partition(".")[0]
    CONFIGURATION.write_text(
        f"""ClusterName=test
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
MinJobAge=86400
StateSaveLocation={tmp_path}/state
SlurmdSpoolDir={tmp_path}/spool
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes={host} Default=YES State=UP
"""
    )
    daemons = []
    try:
        Path("/run/munge").mkdir(exist_ok=True)
        shutil.chown("/run/munge", "munge")
        for command, user in (
            (["munged", "--foreground"], "munge"),
            (["slurmctld", "-D"], None),
            (["slurmd", "-D"], None),
        ):
            daemons.append(subprocess.Popen(command, user=user))
            time.sleep(2)
        yield
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait()
        CONFIGURATION.unlink()


@pytest.mark.slurm
def test_slurm_gives_the_same_tables(slurm, tmp_path):
    dalyflow("init", folder := tmp_path / "study")
    with (folder / "config.yaml").open("a") as config:
        config.write("borrow: {locations: true}\n")
    dalyflow("run", "-d", local := shutil.copytree(folder, tmp_path / "local"))
    assert StudyOnDisk(local).rows("basis").share_borrowed.max() > 0
    submitted = [job for job in Plan(folder / "config.yaml").pending() if job.rule != "publish"]
    flags = "--slurm-status-command squeue --slurm-no-account --slurm-init-seconds-before-status-checks 2"
    dalyflow("run", "-d", folder, "--profile", "slurm", *flags.split(), "--seconds-between-status-checks", 2)
    assert subprocess.check_output(["squeue", "-h", "-t", "COMPLETED"], text=True).count("\n") == len(submitted)
    assert StudyOnDisk(folder).csv_bytes() == StudyOnDisk(local).csv_bytes()
