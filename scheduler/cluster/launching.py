"""Starts the relay, which owns a solve's Ray actors, and makes sure that it leaves nothing behind.

The relay is a process of its own. So the caller's process never imports Ray, keeps its signal
handlers and environment, and need not wait for a Ray that is still starting when the solve ends.
Only where the caller has initialised Ray is the relay a thread, so as to use that connection.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path

from scheduler.cluster.private.keeping import IDLE_RAY
from scheduler.cluster.processes import await_exit, end_session, hang_up, is_whole
from scheduler.cluster.quiet import guest_environment, private_environment
from scheduler.cluster.settings import LAUNCH_FILE, Launch, RelaySettings

LEAVING_SECONDS = 3.0  # for a relay to dismiss its actors from a cluster
LONGEST_TEMP_DIR = 18  # Ray's sockets lie deep inside it, and a socket's path has 107 bytes
STORE_BYTES = 256 << 20  # holds the pools' log, and the nodes on their way
ROOM_FOR_SETUPS = 64 << 20  # in the store, so that the next solve's is likely to fit too


@contextlib.contextmanager
def open_relay(settings: RelaySettings) -> Iterator[Connection]:
    """A process waits for ("settings", settings), which may be too long to send at once."""
    if os.name != "posix":
        raise RuntimeError("several workers need Linux or macOS")
    if not (settings.embedded or settings.address):
        from scheduler.cluster.relaying.relay import relay_in_thread

        with relay_in_thread(settings) as line:
            yield line
        return
    relay = _kept_relay(settings) or RelayProcess(settings)
    try:
        with relay.line() as line:
            yield line
    except BaseException:
        relay.end()
        raise
    if settings.embedded:
        IDLE_RAY.keep(relay)
    else:
        relay.end(LEAVING_SECONDS)


def _kept_relay(settings: RelaySettings) -> RelayProcess | None:
    relay: RelayProcess | None = IDLE_RAY.take() if settings.embedded else None
    if relay is None or relay.suits(settings):
        return relay
    relay.end()
    return None


class RelayProcess:
    def __init__(self, settings: RelaySettings) -> None:
        parent = tempfile.gettempdir()
        parent = parent if len(parent) <= LONGEST_TEMP_DIR else "/tmp"
        self._scratch = Path(tempfile.mkdtemp(prefix="distbb", dir=parent))
        self._inherited, self._directory = _inherited_environment(), os.getcwd()
        store_bytes = STORE_BYTES + max(ROOM_FOR_SETUPS, 2 * len(settings.setup))
        self._launch = Launch(settings.address, settings.size or 0, store_bytes, settings.loaded)
        try:
            self._process = self._start()
        except BaseException:
            shutil.rmtree(self._scratch, ignore_errors=True)
            raise

    def _start(self) -> subprocess.Popen[bytes]:
        scratch = self._scratch
        (scratch / LAUNCH_FILE).write_bytes(pickle.dumps(self._launch))
        if self._launch.address is None:
            environment = private_environment(scratch, self._inherited)
        else:
            environment = guest_environment(self._inherited)
        with socket.socket(socket.AF_UNIX) as listener, open(scratch / "relay.log", "wb") as log:
            listener.bind(str(scratch / "relay"))
            listener.listen(socket.SOMAXCONN)
            arguments = map(str, (listener.fileno(), os.getpid(), scratch))
            return subprocess.Popen(
                [sys.executable, "-P", "-m", "scheduler.cluster.relay_process", *arguments],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[listener.fileno()],
                start_new_session=True,  # out of reach of Ctrl-C, and easy to sweep up
            )

    def suits(self, settings: RelaySettings) -> bool:
        """Whether its workers are as those of a new one would be."""
        return (
            self._launch.cores == settings.size
            and self._launch.store_bytes >= STORE_BYTES + 2 * len(settings.setup)
            and (self._inherited, self._directory) == (_inherited_environment(), os.getcwd())
            and is_whole(self._process.pid)
        )

    @contextlib.contextmanager
    def line(self) -> Iterator[Connection]:
        try:
            with socket.socket(socket.AF_UNIX) as end:
                end.setblocking(True)  # whatever default the caller has set
                end.connect(str(self._scratch / "relay"))
                line = Connection(end.detach())
            try:
                yield line
            finally:
                hang_up(line)
        except (EOFError, ConnectionError, FileNotFoundError):
            raise RuntimeError(": ".join(["Ray has stopped", *self._last_words()])) from None

    def _last_words(self) -> list[str]:
        with contextlib.suppress(OSError):
            return (
                (self._scratch / "relay.log").read_text(errors="replace").strip().splitlines()[-1:]
            )
        return []

    def end(self, grace: float = 0.0) -> None:
        await_exit(self._process.pid, grace)
        end_session(self._process.pid)  # before it is reaped, while its number can be no one else's
        self._process.wait()
        shutil.rmtree(self._scratch, ignore_errors=True)


def _inherited_environment() -> dict[str, str]:
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    return {**os.environ, "PYTHONPATH": paths}
