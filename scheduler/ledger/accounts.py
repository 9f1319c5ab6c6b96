"""Who did how much, and how the solve went over time."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from scheduler.ledger.groups import GroupReport
from scheduler.records import Progress, WorkerSummary
from workers.loop.messages import Report

MAX_HISTORY = 1000


class Accounts:
    def __init__(self, earlier_statistics: Mapping[str, float]) -> None:
        self.own: Counter[str] = Counter(earlier_statistics)  # the scheduler's own statistics
        self._seats: list[WorkerSummary] = []
        self._group_seats: dict[int, Sequence[WorkerSummary]] = {}
        self._seat_of: dict[int, int] = {}
        self._vacant: list[int] = []
        self._statistics: dict[int, Mapping[str, float]] = {}  # each worker's latest

    @property
    def seats(self) -> list[WorkerSummary]:
        return [*self._seats, *itertools.chain.from_iterable(self._group_seats.values())]

    def seat(self, worker: int, host: str) -> None:
        if not self._vacant:
            self._vacant.append(len(self._seats))
            self._seats.append(WorkerSummary(host, 0, 0.0))
        seat = self._seat_of[worker] = self._vacant.pop()
        self._seats[seat] = replace(self._seats[seat], host=host)

    def vacate(self, worker: int) -> None:
        """The next worker to join takes this one's seat."""
        if worker in self._seat_of:
            self._vacant.append(self._seat_of[worker])

    def record(self, worker: int, report: Report) -> None:
        self._statistics[worker] = report.statistics
        if isinstance(report, GroupReport):
            self._group_seats[worker] = report.seats
            return
        seat = self._seat_of[worker]
        old = self._seats[seat]
        busy_seconds = old.busy_seconds + report.busy_seconds
        self._seats[seat] = WorkerSummary(old.host, old.nodes + report.nodes, busy_seconds)

    def statistics(self) -> dict[str, float]:
        total = self.own.copy()
        for statistics in self._statistics.values():
            total.update(statistics)
        # Searches add NumPy scalars, which JSON does not take.
        return {key: np.asarray(total[key]).item() for key in sorted(total)}


class History:
    """Evenly spaced samples: when there are too many, every other one goes."""

    def __init__(self) -> None:
        self._samples: list[Progress] = []
        self._latest: list[Progress] = []
        self._spacing = 0.0

    def add(self, progress: Progress) -> None:
        sample = replace(progress, best=None)
        if self._samples and sample.seconds < self._samples[-1].seconds + self._spacing:
            self._latest = [sample]
            return
        self._samples.append(sample)
        self._latest = []
        if len(self._samples) >= MAX_HISTORY:
            self._samples = self._samples[::2]
            self._spacing = sample.seconds / len(self._samples)

    def samples(self) -> tuple[Progress, ...]:
        return (*self._samples, *self._latest)
