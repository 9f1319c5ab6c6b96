"""Turns SIGINT and SIGTERM into an orderly stop."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any

GRACE_SECONDS = 2.0  # for a node to notice the stop, before it is broken off


class Interrupts:
    """The first signal sets `received`. Later ones break off the search where that is safe."""

    def __init__(self, catch_sigterm: bool, interruptible: Callable[[], bool]) -> None:
        self.received = False
        self._interruptible = interruptible
        self._signals = [signal.SIGINT]
        if catch_sigterm or signal.getsignal(signal.SIGTERM) is signal.default_int_handler:
            self._signals.append(signal.SIGTERM)
        self._previous: dict[signal.Signals, Any] = {}
        self._over = False
        self._nagging = threading.Lock()

    def __enter__(self) -> Interrupts:
        if threading.current_thread() is threading.main_thread():
            for number in self._signals:
                if signal.getsignal(number) is not None:  # None: set from C, not restorable
                    self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        with self._nagging:
            self._over = True
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _handle(self, number: int, _: FrameType | None) -> None:
        if not self.received:
            self.received = True
            threading.Thread(target=self._nag, args=(number,), daemon=True).start()
        elif self._interruptible():
            raise KeyboardInterrupt

    def _nag(self, number: int) -> None:
        while not self._over:
            time.sleep(GRACE_SECONDS)
            with self._nagging:
                if not self._over and self._interruptible() and hasattr(signal, "pthread_kill"):
                    signal.pthread_kill(threading.main_thread().ident or 0, number)
