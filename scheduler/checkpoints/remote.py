"""A store behind a URI, reached through a process of its own.

A call into pyarrow's S3 client cannot be broken off, and the interpreter waits for it at exit.
A process can be killed.
"""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from typing import IO, Any

from scheduler.checkpoints.stores import Activity, blocks_of

TIME_OUT = 30.0  # seconds for one request, beyond what its bytes take on the slowest link
SLOWEST_LINK = 1e6  # bytes a second
FLUSH_BYTES = 32 << 20  # the client buffers without limit unless it is made to wait
START_SECONDS = 30.0  # for the process to import pyarrow, on however busy a machine


class RemoteStore:
    def __init__(self, uri: str, activity: Activity) -> None:
        self._uri, self._activity = "".join(uri), activity
        self._process: subprocess.Popen[bytes] | None = None
        self._downloads: dict[str, IO[bytes]] = {}

    def __del__(self) -> None:
        self.disconnect()
        for file in self._downloads.values():
            file.close()

    def names(self) -> list[str]:
        return list(self._ask("names"))

    @contextlib.contextmanager
    def opened(self, name: str) -> Iterator[IO[bytes]]:
        """It is fetched once, into a temporary file."""
        if name not in self._downloads:
            with contextlib.ExitStack() as on_failure:
                file = on_failure.enter_context(tempfile.TemporaryFile())
                self._ask("begin_download", name)
                while block := self._ask("read"):
                    file.write(block)
                on_failure.pop_all()
            self._downloads[name] = file
        yield self._downloads[name]

    def put(self, draft: str, fill: Callable[[IO[bytes]], str]) -> str:
        # The name holds the content's digest, so the file is made here first.
        with tempfile.TemporaryFile() as file:
            name, unsent = fill(file), 0
            try:
                self._ask("begin_upload", draft, name)
                for block in blocks_of(file):
                    unsent += len(block)
                    self._ask("write", block, unsent >= FLUSH_BYTES, size=unsent)
                    unsent *= unsent < FLUSH_BYTES
                self._ask("finish_upload", size=unsent)
            except BaseException:
                self.disconnect()  # closing the upload would publish the part that was sent
                raise
        return name

    def delete(self, name: str) -> None:
        self._ask("delete", name)

    def disconnect(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(1.0)
            for pipe in filter(None, (process.stdin, process.stdout)):
                with contextlib.suppress(OSError):
                    pipe.close()

    def _ask(self, *request: Any, size: int = 0) -> Any:
        if (process := self._process) is None:
            self._activity.note()
            self._activity.ready_at = math.inf
            try:
                process = self._process = _start()
                self._exchange(process, ("greet", self._uri), START_SECONDS)
            finally:
                self._activity.ready_at = time.monotonic()
        return self._exchange(process, request, size / SLOWEST_LINK)

    def _exchange(self, process: subprocess.Popen[bytes], request: Any, allowance: float) -> Any:
        assert process.stdin is not None and process.stdout is not None
        self._activity.note(allowance)
        began, timer = time.monotonic(), threading.Timer(TIME_OUT + allowance, process.kill)
        timer.daemon = True
        timer.start()
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            failure, answer = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.disconnect()
            if (waited := time.monotonic() - began) >= TIME_OUT:
                raise TimeoutError(f"the store did not answer for {waited:.0f} s") from None
            raise OSError("the process that speaks to the store has ended") from None
        finally:
            timer.cancel()
        self._activity.note()
        if failure is not None:
            raise OSError(failure)
        return answer


def _start() -> subprocess.Popen[bytes]:
    with _deaf_to_stops():
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "scheduler.checkpoints.remote_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # the client's own messages may quote the URI
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )


@contextlib.contextmanager
def _deaf_to_stops() -> Iterator[None]:
    """A child inherits the mask. A stop sent to the whole job is when it is needed most."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)
