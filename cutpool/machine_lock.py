"""The lock that lets one process of a machine compile while the others wait for its kernels.

It only saves work: where it cannot be had, each process compiles for itself.
"""

from __future__ import annotations

import errno
import os
import socket
import sys
from contextlib import suppress

import psutil


class MachineLock:
    """A POSIX record lock, which ends with its process and which a forked child does not inherit.

    The file is named after the host, since machines may share the folder. One thread at a time
    may use this.
    """

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._descriptor: int | None = None

    def is_busy(self) -> bool:
        """Take the lock if that can be done. True if a process that is at work has it."""
        if sys.platform == "win32":
            return False
        import fcntl

        path = os.path.join(self._folder, f"compiling-{os.getuid()}-{socket.gethostname()}.lock")
        try:
            if self._descriptor is None:
                self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
        except OSError:
            return False
        try:
            fcntl.lockf(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # any other error is a file system without locks
            return error.errno in (errno.EACCES, errno.EAGAIN) and not _is_stopped(self._descriptor)
        with suppress(OSError):
            os.pwrite(self._descriptor, b"%10d" % os.getpid(), 0)
        return False

    def release(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            with suppress(OSError):
                os.close(descriptor)


def _is_stopped(descriptor: int) -> bool:
    """Whether the holder is suspended, as by Ctrl-Z."""
    try:
        holder = psutil.Process(int(os.pread(descriptor, 10, 0)))
        return holder.status() in (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)
    except (OSError, ValueError, psutil.Error):
        return False
