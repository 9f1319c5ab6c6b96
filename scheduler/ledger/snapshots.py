"""When a worker or a group in another process sends the ledger a copy of its open nodes."""

from __future__ import annotations

import math

from workers.clock import now

LEAST_SECONDS = 1.0  # about the most work that is redone when one of a few workers is lost
INTERVAL_PER_COST = 100  # keeps snapshots near 1% of a worker's time


class SnapshotPace:
    def __init__(self) -> None:
        self.rate = math.inf  # in bytes a second, from the latest orders
        self._began = self._ended = now()
        self._cost = self._bytes = 0.0

    def is_due(self, giving: bool) -> bool:
        """Nodes given away stay in the last snapshot, and would be searched twice after a loss."""
        self._began = now()
        return self._began - self._ended >= max(
            0.0 if giving else LEAST_SECONDS,
            INTERVAL_PER_COST * self._cost,
            self._bytes / self.rate,
        )

    def taken(self, size: float) -> None:
        self._ended = now()
        self._cost, self._bytes = self._ended - self._began, size
