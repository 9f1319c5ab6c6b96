"""Deterministic runs: the ledger hears all workers at once, in order, after so many nodes."""

from __future__ import annotations

from collections.abc import Callable

from scheduler.ledger.ledger import Ledger
from workers.loop.messages import Report

# An epoch is this share of the nodes so far, so that waiting wastes about that share of the run
# whether a node takes a microsecond or a minute.
EPOCH_SHARE = 0.05
MAX_EPOCH = 5000  # nodes for each worker


class Epochs:
    def __init__(self, ledger: Ledger) -> None:
        self.awaited: float = 0  # newcomers to wait for, once there is work to share
        self._ledger = ledger
        self._held: dict[int, Report] = {}
        self._newcomers: dict[int, Report] = {}
        self._only_exchanged = False  # in the last epoch

    def hold(self, worker: int, report: Report) -> None:
        (self._held if worker in self._ledger.leases else self._newcomers)[worker] = report

    def forget(self, worker: int) -> None:
        self._held.pop(worker, None)
        self._newcomers.pop(worker, None)

    def release(self) -> list[tuple[int, Report]]:
        """The epoch's reports, once all are in or the run is over."""
        if len(self._held) < self._ledger.owed_reports and not self._ledger.halted:
            return []
        held, self._held = self._held, {}
        return sorted(held.items())

    def gathered(self, record: Callable[[int, Report], None]) -> bool:
        """Whether the next epoch can begin. If so, the newcomers are now in the ledger."""
        if self._ledger.halted:
            return True
        if self._ledger.owed_reports:
            return False
        if self._ledger.open_nodes <= 1:
            return True
        if len(self._newcomers) < self.awaited:
            return False
        newcomers, self._newcomers, self.awaited = self._newcomers, {}, 0
        for worker, report in sorted(newcomers.items()):
            self._ledger.join(worker)
            record(worker, report)
        return True

    def next_length(self) -> int:
        """Nodes for each worker: none when idle workers are waiting for nodes to change hands."""
        self._only_exchanged = self._ledger.asked > 0 and not self._only_exchanged
        if self._only_exchanged:
            return 0
        return min(MAX_EPOCH, 1 + int(EPOCH_SHARE * self._ledger.nodes / len(self._ledger.leases)))
