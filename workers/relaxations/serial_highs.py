"""HiGHS on the calling thread alone. As shipped, it starts a thread for every second core.

HiGHS keeps a scheduler for each thread that calls it. The first run fixes its size, and a run that
asks for another size fails, leaving the last status in place. So each run here drops the scheduler
before and after, which takes a microsecond; the user's next run makes one of the size it asks for.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

import highspy

_AS_IT_IS = 0  # the value of `threads` that fits any scheduler


class _SerialHighs(highspy.Highs):
    def run(self) -> Any:
        return self._serially(super().run)

    def getDualRay(self) -> Any:  # solves an LP if it has no ray at hand
        return self._serially(super().getDualRay)  # type: ignore[misc]

    def _serially(self, work: Callable[[], Any]) -> Any:
        if _in_callback():  # the run that called back still needs its scheduler
            self.setOptionValue("threads", _AS_IT_IS)
            return work()
        self.setOptionValue("threads", 1)
        self.resetGlobalScheduler(False)
        try:
            return work()
        finally:
            self.resetGlobalScheduler(False)


def _in_callback() -> bool:
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals is not _HIGHSPY:
        frame = frame.f_back
    return frame is not None


_HIGHSPY = vars(sys.modules[highspy.Highs.__module__])


def serial_highs() -> Any:
    """Use this for every `Highs`. It is untyped because the stubs lack methods that it has."""
    return _SerialHighs()
