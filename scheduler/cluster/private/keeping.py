"""Keeps a private Ray for the next solve. It ends after an idle time, or with the process."""

from __future__ import annotations

import atexit
import os
import threading
from typing import Any

IDLE_SECONDS = 20.0


class IdleRay:
    """Holds at most one relay, which has a method `end`."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._lock = threading.RLock()
        self._relay: Any = None
        self._timer: threading.Timer | None = None

    def __bool__(self) -> bool:
        return self._relay is not None

    def keep(self, relay: Any) -> None:
        with self._lock:
            self.end()
            self._relay, self._timer = relay, threading.Timer(IDLE_SECONDS, self._expire)
            self._timer.daemon = True
            self._timer.start()

    def take(self) -> Any:
        with self._lock:
            if self._timer is not None:
                self._timer.cancel()
            relay, self._relay, self._timer = self._relay, None, None
            return relay

    def end(self) -> None:
        with self._lock:  # so that the process's exit waits for a timer that is at work
            if (relay := self.take()) is not None:
                relay.end()

    def _expire(self) -> None:
        with self._lock:
            if threading.current_thread() is self._timer:
                self.end()


IDLE_RAY = IdleRay()
atexit.register(IDLE_RAY.end)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=IDLE_RAY.forget)  # it stays the parent's
