"""Starts the relay, which owns a solve's Ray actors, and makes sure that it leaves nothing behind.

The relay is a process of its own. So the caller's process never imports Ray, keeps its signal
handlers and environment, and need not wait for a Ray that is still starting when the solve ends.
Only where the caller has initialised Ray is the relay a thread, so as to use that connection.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from multiprocessing.connection import Connection
from pathlib import Path

from scheduler.cluster.processes import await_exit, end_session
from scheduler.cluster.quiet import guest_environment, private_environment
from scheduler.cluster.settings import RelaySettings

LEAVING_SECONDS = 3.0  # for a relay to dismiss its actors from a cluster
LONGEST_TEMP_DIR = 18  # Ray's sockets lie deep inside it, and a socket's path has 107 bytes


def open_relay(settings: RelaySettings) -> AbstractContextManager[Connection]:
    if os.name != "posix":
        raise RuntimeError("several workers need Linux or macOS")
    return _in_process(settings) if settings.embedded or settings.address else _in_thread(settings)


@contextmanager
def _in_thread(settings: RelaySettings) -> Iterator[Connection]:
    from scheduler.cluster.relay import Relay

    line, far_end = multiprocessing.Pipe()
    thread = threading.Thread(target=Relay(settings, far_end).run, name="distbb-relay", daemon=True)
    thread.start()
    try:
        yield line
    finally:
        _hang_up(line)
        thread.join(LEAVING_SECONDS)


@contextmanager
def _in_process(settings: RelaySettings) -> Iterator[Connection]:
    parent = tempfile.gettempdir()
    scratch = Path(
        tempfile.mkdtemp(prefix="distbb", dir=parent if len(parent) <= LONGEST_TEMP_DIR else "/tmp")
    )
    with contextlib.ExitStack() as stack:
        stack.callback(shutil.rmtree, scratch, ignore_errors=True)
        line, far_end = multiprocessing.Pipe()
        with far_end, open(scratch / "relay.log", "wb") as log:
            arguments = map(str, (far_end.fileno(), os.getpid(), scratch))
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "scheduler.cluster.relay_process", *arguments],
                env=_environment(settings, scratch),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[far_end.fileno()],
                start_new_session=True,  # out of reach of Ctrl-C, and easy to sweep up
            )
        stack.callback(_end, process, line, 0 if settings.embedded else LEAVING_SECONDS)
        try:
            line.send(settings)
            yield line
        except (EOFError, ConnectionError):
            last_words = (scratch / "relay.log").read_text(errors="replace").strip().splitlines()
            raise RuntimeError(": ".join(["Ray has stopped", *last_words[-1:]])) from None


def _environment(settings: RelaySettings, scratch: Path) -> dict[str, str]:
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    inherited = {**os.environ, "PYTHONPATH": paths}
    if settings.address is None:
        return private_environment(scratch, inherited)
    return guest_environment(inherited)


def _end(process: subprocess.Popen[bytes], line: Connection, grace: float) -> None:
    if grace:
        _hang_up(line)
        await_exit(process.pid, grace)
    end_session(process.pid)  # before it is reaped, while its number can be no one else's
    process.wait()


def _hang_up(line: Connection) -> None:
    """Unlike closing, this is safe while another thread is sending."""
    with (
        contextlib.suppress(OSError),
        socket.fromfd(line.fileno(), socket.AF_UNIX, socket.SOCK_STREAM) as end,
    ):
        end.shutdown(socket.SHUT_RDWR)
