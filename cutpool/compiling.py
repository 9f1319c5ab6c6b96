"""The time spent on the compiler. This does not import it, so a solve with no kernel never does."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Stopwatch:
    """Runs only once it is `watched`."""

    def __init__(self) -> None:
        self.watched = False
        self.announce: Callable[[], None] | None = None  # called once, when compiling next begins
        self.depth = 0  # kernels compile the kernels they call
        self.began = self.seconds = 0.0

    def start(self) -> None:
        if self.watched:
            if self.depth == 0:
                self.began = time.monotonic()
            self.depth += 1

    def stop(self) -> None:
        if self.depth == 1:
            self.seconds += time.monotonic() - self.began
        self.depth = max(self.depth - 1, 0)

    @contextmanager
    def running(self) -> Iterator[None]:
        self.start()
        try:
            yield
        finally:
            self.stop()


COMPILING = Stopwatch()
