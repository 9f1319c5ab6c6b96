"""Ends a relay's line and the processes that it started, and no others."""

from __future__ import annotations

import contextlib
import os
import socket
import time
from multiprocessing.connection import Connection

import psutil

END_SECONDS = 10.0


def end_session(leader: int) -> None:
    """Kill the session that `leader` began, with its descendants, except the calling process."""
    deadline = time.monotonic() + END_SECONDS
    doomed: set[psutil.Process] = set()
    while time.monotonic() < deadline:  # again and again, for those that were being started
        doomed = set(filter(_is_alive, doomed | _members(leader)))
        if not doomed:
            return
        for process in doomed:
            with contextlib.suppress(psutil.Error):
                process.kill()
        time.sleep(0.005)


def await_exit(child: int, seconds: float) -> None:
    """Wait for a child to end, without reaping it."""
    deadline = time.monotonic() + seconds
    with contextlib.suppress(psutil.Error):
        while _is_alive(psutil.Process(child)) and time.monotonic() < deadline:
            time.sleep(0.01)


def is_whole(child: int) -> bool:
    """Whether it is alive, and so is every process that it started."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(child)
        return all(map(_is_alive, [process, *process.children()]))
    return False


def hang_up(line: Connection) -> None:
    """Unlike closing, this is safe while another thread is sending or waiting."""
    with (
        contextlib.suppress(OSError),
        socket.fromfd(line.fileno(), socket.AF_UNIX, socket.SOCK_STREAM) as end,
    ):
        end.shutdown(socket.SHUT_RDWR)


def _members(leader: int) -> set[psutil.Process]:
    found = set()
    for pid in psutil.pids():
        with contextlib.suppress(OSError, psutil.Error):
            if os.getsid(pid) == leader:
                found.add(psutil.Process(pid))
    with contextlib.suppress(psutil.Error):
        found.update(psutil.Process(leader).children(recursive=True))
    return {process for process in found if process.pid != os.getpid()}


def _is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False
