"""Ray's worker processes as forks of one that has loaded the solver already.

A new Python needs two seconds for Ray, the solver and its kernels, and a fork some milliseconds.
The raylet starts a stub in a worker's place, which hands its arguments over and lives as long as
the fork. Each solve has new forks, so nothing of one solve is left for the next.
"""

from __future__ import annotations

import contextlib
import gc
import marshal
import os
import runpy
import signal
import socket
import sys
import threading
import traceback
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from scheduler.cluster.preloading import preload

FOR_RUNTIME_ENVIRONMENTS = ("--language", "--serialized-runtime-env-context")
STUB = """\
import _socket, marshal, posix, sys
line = _socket.socket(_socket.AF_UNIX)
line.connect(sys.argv[1])
line.sendall(marshal.dumps((sys.argv[2:], posix.environ)))
line.recv(1)
"""


class ForkServer:
    """Make it before this process has any thread of Ray's."""

    def __init__(self, folder: Path, loaded: bytes, unwanted: socket.socket) -> None:
        self._address, self._stub = str(folder / "forks"), folder / "stub.py"
        self._stub.write_text(STUB)
        self._loaded = loaded
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(self._address)
            listener.listen(socket.SOMAXCONN)
            if os.fork() == 0:
                unwanted.close()
                _serve(listener, loaded)

    @property
    def command(self) -> list[str]:
        """Takes the flags of Ray's worker."""
        return [sys.executable, "-I", "-S", str(self._stub), self._address]

    def preload(self, loaded: bytes) -> None:
        """For all the workers that are asked for after this."""
        if loaded != self._loaded:
            self._loaded = loaded
            with socket.socket(socket.AF_UNIX) as line:
                line.connect(self._address)
                line.sendall(marshal.dumps(loaded))


def _serve(listener: socket.socket, loaded: bytes) -> NoReturn:
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the forks need no reaping
        _load(loaded)
        while True:
            with listener.accept()[0] as line, contextlib.suppress(EOFError, OSError):
                with line.makefile("rb") as stream:
                    request: Any = marshal.load(stream)
                if isinstance(request, bytes):
                    _load(request)
                elif os.fork() == 0:
                    listener.close()
                    _be_worker(line, *request)
    except BaseException:
        traceback.print_exc()
    os._exit(1)


def _load(loaded: bytes) -> None:
    gc.disable()
    with contextlib.suppress(Exception):  # each worker then meets it, and says so
        preload(loaded)
    gc.freeze()  # a collection in a fork would copy every page that it looks at
    gc.enable()


def _be_worker(line: socket.socket, flags: list[str], environment: dict[bytes, bytes]) -> NoReturn:
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        threading.Thread(target=_end_with, args=(line,), daemon=True).start()
        os.environb.update(environment)
        np.random.seed()  # else every fork would draw the same numbers
        sys.argv[1:] = [flag for flag in flags if not flag.startswith(FOR_RUNTIME_ENVIRONMENTS)]
        runpy.run_module("ray._private.workers.default_worker", run_name="__main__")
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


def _end_with(line: socket.socket) -> None:
    with contextlib.suppress(OSError):
        line.recv(1)
    os._exit(0)
