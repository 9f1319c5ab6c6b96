"""When a worker in another process sends the ledger a copy of its frontier."""

from __future__ import annotations

from workers.clock import now

LEAST_SECONDS = 1.0  # about the most work that is redone when one of a few workers is lost
INTERVAL_PER_COST = 100  # keeps snapshots near 1% of a worker's time
# On average. Reports come at a fixed rate in all, so this bounds what the relay carries.
BYTES_PER_REPORT = 64 << 10


class SnapshotPace:
    def __init__(self) -> None:
        self.report_interval = 0.0  # from the latest orders
        self._began = self._ended = now()
        self._cost = self._bytes = 0.0

    def is_due(self, giving: bool) -> bool:
        """Nodes given away stay in the last snapshot, and would be searched twice after a loss."""
        self._began = now()
        return self._began - self._ended >= max(
            0.0 if giving else LEAST_SECONDS,
            INTERVAL_PER_COST * self._cost,
            self.report_interval * self._bytes / BYTES_PER_REPORT,
        )

    def taken(self, size: float) -> None:
        self._ended = now()
        self._cost, self._bytes = self._ended - self._began, size
