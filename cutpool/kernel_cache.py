"""Numba's cache, for many processes: a machine compiles a kernel once, and machines share a folder.

A process takes numba's lock and then the machine's, and there is no other, so none can deadlock.
"""

from __future__ import annotations

import hashlib
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from cutpool.compiling import COMPILING
from cutpool.machine_lock import MachineLock

POLL_SECONDS = 0.1
PATIENCE_SECONDS = 600.0  # for one kernel; several times what all of them take


class _Files(IndexDataCacheFile):
    """Numba numbers a kernel's files, and writes the index first.

    Two machines that save at once would take the same number, and one would then load code for the
    other's processor or signature. Here the worst outcome is a lost entry, which is compiled again.
    """

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:15], 16))
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})


class _Turns:
    """This process's use of the machine's lock. Numba's lock guards it."""

    def __init__(self) -> None:
        self.depth = 0  # of calls to `compile`: kernels compile the kernels they call
        self.taken_at: int | None = None  # the depth of the miss that asked for the lock
        self.worthwhile = True  # false once waiting for others has proved useless
        self._lock: MachineLock | None = None

    def wait(self, load: Callable[[], Any]) -> Any:
        """The kernel, as soon as another process has saved it; or None when it is our turn."""
        if self.taken_at is not None or not self.worthwhile:
            return None
        try:  # beside this file's own cache, so that there is one lock for the whole install
            self._lock = self._lock or MachineLock(FunctionCache(share_cache).cache_path)
        except RuntimeError:
            return None
        self.taken_at, began = self.depth, time.monotonic()
        with COMPILING.running():
            while self.worthwhile and self._lock.is_busy():
                COMPILING.report()
                time.sleep(POLL_SECONDS)
                if (found := load()) is not None:  # the holder may be at its next kernel by now
                    return found
                self.worthwhile = time.monotonic() - began < PATIENCE_SECONDS
            return load()

    def compile(self, work: Callable[[Any], Any], signature: Any) -> Any:
        with global_compiler_lock:
            outer = self.depth
            try:
                self.depth = outer + 1
                return work(signature)
            finally:
                self.depth = outer
                if self._lock is not None and self.taken_at == outer + 1:
                    self.taken_at = None
                    self._lock.release()


_TURNS = _Turns()


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        def load() -> Any:
            with suppress(OSError):  # such as a stale handle, when another machine has just saved
                return self._load_overload(sig, target_context)

        # Numba would first import all that it can compile, but machine code needs only the runtime.
        rtsys.initialize(target_context)
        found = load()
        return _TURNS.wait(load) if found is None else found

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:  # the disk is full, so taking turns would only make a queue
            _TURNS.worthwhile = False


def share_cache(dispatcher: Any) -> str | None:
    """Cache what the dispatcher compiles. Returns the folder, or None if none is writable."""
    try:
        dispatcher._cache = cache = _Cache(dispatcher.py_func)
    except RuntimeError:
        return None
    # A call from Python, a call from another kernel and an explicit request all come this way.
    work = dispatcher.compile
    dispatcher.compile = lambda sig: _TURNS.compile(work, sig)
    return str(cache.cache_path)
