"""A clock that stands still while kernels compile, so that limits measure solving alone."""

import time
from collections.abc import Callable
from typing import Any


class _Compilation:
    depth = 0  # kernels compile the kernels they call
    began = 0.0
    seconds = 0.0
    watched = False
    announce: Callable[[], None] | None = None


def now() -> float:
    moment = _Compilation.began if _Compilation.depth else time.monotonic()
    return moment - _Compilation.seconds


def watch_compilation(announce: Callable[[], None] | None = None) -> None:
    """Stop the clock during compilation, and call `announce` when it next begins."""
    if announce is not None:
        _Compilation.announce = announce
    if _Compilation.watched:
        return
    _Compilation.watched = True
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if _Compilation.depth == 0:
                _Compilation.began = time.monotonic()
            _Compilation.depth += 1
            once, _Compilation.announce = _Compilation.announce, None
            if once is not None:
                once()

        def on_end(self, _: Any) -> None:
            if _Compilation.depth == 1:
                _Compilation.seconds += time.monotonic() - _Compilation.began
            _Compilation.depth -= 1

    event.register("numba:compile", Listener())
