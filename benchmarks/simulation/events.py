"""Simulated time, and processes that take one message at a time."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable

Event = Callable[[], object]


class Timeline:
    def __init__(self) -> None:
        self.now = 0.0
        self._events: list[tuple[float, int, Event]] = []
        self._serial = itertools.count()

    def monotonic(self) -> float:
        return self.now

    def at(self, moment: float, event: Event) -> None:
        heapq.heappush(self._events, (moment, next(self._serial), event))

    def every(self, seconds: float, event: Event) -> None:
        event()
        self.at(self.now + seconds, lambda: self.every(seconds, event))

    def run(self, is_over: Callable[[], object]) -> None:
        while not is_over():
            self.now, _, event = heapq.heappop(self._events)
            event()


class Server:
    def __init__(self, timeline: Timeline) -> None:
        self.busy_seconds = 0.0
        self._timeline, self._free_at = timeline, 0.0

    def charge(self, seconds: float) -> None:
        self._free_at = max(self._free_at, self._timeline.now) + seconds
        self.busy_seconds += seconds

    def serve(self, seconds: float, then: Event, delay: float = 0.0) -> None:
        self.charge(seconds)
        self._timeline.at(self._free_at + delay, then)
