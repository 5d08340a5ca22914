"""A script's first step: let the run's fork server, which has the libraries loaded, run it. Quick to import."""

import os
import signal
import socket
import struct
import sys
from contextlib import suppress

SERVER = "DALYFLOW_FORK_SERVER"  # the variable that holds the name of its socket
TAKEN = b"+"


def hand_over() -> None:
    """Ends this process with the script's status. Only if no server takes it does the script go on here."""
    if SERVER not in os.environ:
        return
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
        if server.connect_ex(address(os.environ[SERVER])) or not is_our_own(server):
            return
        usual = signal.signal(signal.SIGINT, signal.SIG_IGN)  # the job hears it too, and tidies up before it ends
        with suppress(OSError):
            socket.send_fds(server, [os.fsencode(sys.argv[0])], [sys.stdout.fileno(), sys.stderr.fileno()])
            if server.recv(1) == TAKEN:
                os._exit(0 if server.recv(1) == bytes([0]) else 1)  # no answer: the job died with the server
        signal.signal(signal.SIGINT, usual)


def address(name: str) -> str:
    """In Linux's abstract namespace, so that a kill leaves no file behind."""
    return f"\0dalyflow-{name}"


def is_our_own(connection: socket.socket) -> bool:
    """Whether the process at the other end is this user's. Such a socket has no permissions to see to that."""
    _, user, _ = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return bool(user == os.geteuid())
