"""What checkpoints need of the place that keeps them, and a folder of this machine as one."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from typing import IO, Protocol

BLOCK_BYTES = 4 << 20
SLOWEST_DISK = 10e6  # bytes a second


class Activity:
    """Tells a slow store from a stalled one, for a thread that waits for another's work."""

    def __init__(self) -> None:
        self.ready_at = self._expected_at = time.monotonic()
        self.is_abandoned = False

    def note(self, allowance: float = 0.0) -> None:
        """A step is done, and the next may take so many seconds more than usual."""
        if self.is_abandoned:
            raise TimeoutError("the store did not answer in time")
        self._expected_at = time.monotonic() + allowance

    @property
    def silence(self) -> float:
        return time.monotonic() - self._expected_at


class Store(Protocol):
    """A flat folder of files. Failures are `OSError`s."""

    def names(self) -> list[str]: ...

    def opened(self, name: str) -> contextlib.AbstractContextManager[IO[bytes]]:
        """The file, on this machine."""

    def put(self, draft: str, fill: Callable[[IO[bytes]], str]) -> str:
        """`fill` writes a file and returns its name, under which it appears whole or not at all.

        Until then it may be seen as `draft`.
        """

    def delete(self, name: str) -> None: ...

    def disconnect(self) -> None:
        """Break off what another thread is waiting for, if that can be done."""


class LocalStore:
    def __init__(self, folder: str, activity: Activity) -> None:
        self._folder, self._activity = folder, activity

    def names(self) -> list[str]:
        try:
            return os.listdir(self._folder)
        except FileNotFoundError:
            return []

    def opened(self, name: str) -> IO[bytes]:
        return open(os.path.join(self._folder, name), "rb")

    def put(self, draft: str, fill: Callable[[IO[bytes]], str]) -> str:
        os.makedirs(self._folder, exist_ok=True)
        path = os.path.join(self._folder, draft)
        try:
            with open(path, "wb") as file:
                name = fill(file)
                self._activity.note(file.tell() / SLOWEST_DISK)
                file.flush()
                os.fsync(file.fileno())
            self._activity.note()
            os.replace(path, os.path.join(self._folder, name))
        except BaseException:
            with contextlib.suppress(OSError):
                os.remove(path)
            raise
        with contextlib.suppress(OSError):  # not every system can flush a directory
            descriptor = os.open(self._folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
        return name

    def delete(self, name: str) -> None:
        os.remove(os.path.join(self._folder, name))

    def disconnect(self) -> None:
        """A call to the file system cannot be broken off."""


def blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while block := file.read(BLOCK_BYTES):
        yield block
