"""A script that is handed over, with a server and without one."""

import os
import shlex
import subprocess
import sys
import time

import pytest

from dalyflow.runner.fork_server import fork_server
from dalyflow.runner.handover import SERVER, command_prefix
from dalyflow.runner.rules import rules

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the server is for Linux alone")

SCRIPT = """
import os, sys, time
print("pandera" in sys.modules, os.getpid(), flush=True)
{ending}
"""


def start(folder, environment, ending=""):
    """The process, whether its libraries were loaded, and the number of the process that does the work."""
    (folder / "script.py").write_text(SCRIPT.format(ending=ending))
    command = [*shlex.split(command_prefix()), sys.executable, folder / "script.py"]
    script = subprocess.Popen(command, cwd=folder, env=os.environ | environment, stdout=subprocess.PIPE, text=True)
    loaded, worker = script.stdout.readline().split()
    return script, loaded == "True", int(worker)


@pytest.mark.slow
def test_the_server_runs_it_gives_its_status_and_ends_with_it(tmp_path):
    with fork_server(tmp_path, [rules()["validate"].script], os.environ) as environment:
        for ending, status in (("", 0), ("sys.exit(1)", 1), ("os.kill(os.getpid(), 9)", 1)):
            script, loaded, worker = start(tmp_path, environment, ending)
            assert (loaded, worker != script.pid, script.wait()) == (True, True, status)
        script, _, worker = start(tmp_path, environment, "time.sleep(600)")
        script.kill()
        with pytest.raises(ProcessLookupError):
            for _ in range(600):
                os.kill(worker, 0)
                time.sleep(0.1)


def test_without_a_server_it_goes_on_by_itself(tmp_path):
    script, loaded, worker = start(tmp_path, {SERVER: "gone"})
    assert (loaded, worker, script.wait()) == (False, script.pid, 0)
