"""Turns SIGINT and SIGTERM into an orderly stop."""

from __future__ import annotations

import contextlib
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType

GRACE_SECONDS = 2.0  # for a node to notice the stop, before it is broken off


class Interrupts:
    """The first signal sets `received`. Later ones break off the search where that is safe.

    `save` is called at the first, from another thread: a kill may follow before the node ends.
    """

    def __init__(self, interruptible: Callable[[], bool], save: Callable[[], None] | None) -> None:
        self.received = False
        self._interruptible, self._save = interruptible, save
        self._signals = [signal.SIGINT]
        if save is not None or signal.getsignal(signal.SIGTERM) is signal.default_int_handler:
            self._signals.append(signal.SIGTERM)
        self._undo = contextlib.ExitStack()
        self._over = False
        self._nagging = threading.Lock()
        self._saved = threading.Lock()  # taken by the first thread to hear of a signal

    def __enter__(self) -> Interrupts:
        if threading.current_thread() is threading.main_thread():
            for number in self._signals:
                if signal.getsignal(number) is not None:  # None: set from C, not restorable
                    self._undo.callback(signal.signal, number, signal.signal(number, self._handle))
            if self._save is not None:
                self._undo.enter_context(self._listening())
        return self

    def __exit__(self, *_: object) -> None:
        with self._nagging:
            self._over = True
        self._undo.close()

    @contextlib.contextmanager
    def _listening(self) -> Iterator[None]:
        """A handler waits for compiled code to return, but the wake-up socket hears at once."""
        reader, writer = socket.socketpair()
        writer.setblocking(False)
        threading.Thread(target=self._listen, args=(reader,), daemon=True).start()
        with writer:
            previous = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
            if previous != -1:  # an event loop needs it
                signal.set_wakeup_fd(previous)
            try:
                yield
            finally:
                signal.set_wakeup_fd(previous)

    def _listen(self, reader: socket.socket) -> None:
        with reader, contextlib.suppress(OSError):
            reader.settimeout(None)
            while numbers := reader.recv(64):
                if any(number in numbers for number in self._signals):
                    self._save_once()

    def _save_once(self) -> None:
        if self._save is not None and self._saved.acquire(blocking=False):
            self._save()

    def _handle(self, number: int, _: FrameType | None) -> None:
        if not self.received:
            self.received = True
            threading.Thread(target=self._nag, args=(number,), daemon=True).start()
        elif self._interruptible():
            raise KeyboardInterrupt

    def _nag(self, number: int) -> None:
        self._save_once()
        while not self._over:
            time.sleep(GRACE_SECONDS)
            with self._nagging:
                if not self._over and self._interruptible() and hasattr(signal, "pthread_kill"):
                    signal.pthread_kill(threading.main_thread().ident or 0, number)
