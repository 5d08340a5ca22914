"""`handover.py PYTHON SCRIPT`: have the run's fork server, which has the libraries loaded, run a rule's script.

Snakemake puts this before each job's command, as one would put `nice` or `time`. It must be quick to import.
"""

import os
import shlex
import signal
import socket
import struct
import sys
from contextlib import suppress

SERVER = "DALYFLOW_FORK_SERVER"  # the variable that holds the name of its socket
TAKEN = b"+"


def is_offered() -> bool:
    return SERVER in os.environ


def command_prefix() -> str:
    """For Snakemake's `shell.prefix`, which reads braces as placeholders."""
    return shlex.join([sys.executable, "-I", "-S", __file__]).replace("{", "{{").replace("}", "}}")


def hand_over(script: str) -> None:
    """Ends this process with the script's status. It returns only if no server takes the script."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
        if server.connect_ex(address(os.environ[SERVER])) or not is_same_user(server):
            return
        usual = signal.signal(signal.SIGINT, signal.SIG_IGN)  # the job hears it too, and tidies up before it ends
        with suppress(OSError):
            socket.send_fds(server, [os.fsencode(script)], [sys.stdout.fileno(), sys.stderr.fileno()])
            if server.recv(1) == TAKEN:
                os._exit(0 if server.recv(1) == bytes([0]) else 1)  # no answer: the job died with the server
        signal.signal(signal.SIGINT, usual)


def address(name: str) -> str:
    """In Linux's abstract namespace, so that a kill leaves no file behind."""
    return f"\0dalyflow-{name}"


def is_same_user(connection: socket.socket) -> bool:
    """Whether the process at the other end is this user's. Such a socket has no permissions to see to that."""
    _, user, _ = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return bool(user == os.geteuid())


if __name__ == "__main__":
    command = sys.argv[1:]
    hand_over(command[-1])
    os.execv(command[0], command)
