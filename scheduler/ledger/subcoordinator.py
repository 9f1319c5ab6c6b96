"""A dispatcher for one group of workers. To the driver's ledger the group is a single worker.

Its workers feed each other, and only what they cannot use or find goes by way of the driver.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import Any

from cutpool.log import concatenate
from scheduler.ledger.accounts import Accounts
from scheduler.ledger.dispatcher import Dispatcher
from scheduler.ledger.groups import GroupReport
from scheduler.ledger.ledger import Ledger
from scheduler.ledger.snapshots import SnapshotPace
from scheduler.wire import Wire
from workers.clock import now
from workers.loop.messages import Orders, Parcel, Report, Warmth
from workers.loop.worker import Setup

PART_BYTES = 4 << 20  # of a snapshot, in one report
STOP_SECONDS = 2.0  # for its workers' last reports
NEWS_BYTES = 256 << 10  # the newest so many of its workers' cuts are offered to other groups


class Subcoordinator(Dispatcher):
    """Call `advance` now and then, even with no event."""

    def __init__(self, setup: Setup, wire: Wire, send: Callable[[GroupReport], None]) -> None:
        super().__init__(Ledger(setup.gap), Accounts({}), wire, setup.memory_limit)
        self._send_up = send
        self._orders = Orders()  # the driver's latest
        self._awaiting = False  # the last report is not answered yet
        self._next_report = self._node_limit = 0.0
        self._last = GroupReport(workers=0)  # the last report, for what the driver knows
        self._reported_nodes, self._reported_incumbent = 0, math.inf
        self._new_warnings: list[str] = []
        self._new_batches: deque[tuple[str, Any]] = deque()
        self._pace = SnapshotPace()
        self._unsent: list[Parcel] = []  # of the snapshot that is under way

    def obey(self, orders: Orders) -> None:
        if self._orders.stop:  # this answers its last report
            return
        parcels = [self.store.put(parcel) for parcel in orders.parcels]
        with self.lock:
            self._orders, self._awaiting = orders, False
            self._next_report = now() + (STOP_SECONDS if orders.stop else orders.interval)
            self._node_limit = self._reported_nodes + orders.nodes
            self._deadline = now() + orders.time_left
            self._pace.rate = orders.snapshot_rate
            self.ledger.wanted_elsewhere = orders.wanted
            if orders.best is not None:
                self.ledger.offer(orders.best)
                self._reported_incumbent = min(self._reported_incumbent, orders.best.objective)
            for parcel in parcels:
                self.ledger.enqueue(parcel)
            for channel, batch in orders.pools:
                self.log.append(channel, batch)
            orders.parcels = orders.pools = ()
            if orders.stop:
                self._halt()
            self.advance()

    def advance(self) -> None:
        with self.lock:
            # With nothing allowed, a worker would answer at once, and so on without end.
            if self.ledger.halted or not self._is_at_limit:
                self._dispatch()
            if not self._awaiting and self._has_news():
                self._report()

    @property
    def _is_at_limit(self) -> bool:
        return self.ledger.nodes >= self._node_limit or self.time_left() == 0

    def _has_news(self) -> bool:
        ledger, last = self.ledger, self._last
        if ledger.halted:
            return not self.unfinished or now() >= self._next_report
        if not ledger.workers:  # it is heard of while it has workers, and once more
            return bool(last.workers or not ledger.exhausted or self._new_warnings)
        if now() >= self._next_report or ledger.failure or self._is_at_limit:
            return True
        if ledger.incumbent < self._reported_incumbent or ledger.exhausted:
            return True
        has_gifts = 0 < ledger.wanted_elsewhere <= ledger.queued
        was_fed = last.open_nodes >= last.workers
        return has_gifts or (was_fed and ledger.open_nodes < ledger.workers)

    def _report(self) -> None:
        ledger, orders = self.ledger, self._orders
        given = ledger.surrender(ledger.wanted_elsewhere if ledger.workers else math.inf)
        report = GroupReport(
            nodes=ledger.nodes - self._reported_nodes,
            open_nodes=ledger.open_nodes,
            bound=ledger.open_bound,
            closed=ledger.closed,
            solution=ledger.best if ledger.incumbent < self._reported_incumbent else None,
            given=given,
            last=orders.stop,
            unresolved=dict(ledger.unresolved),
            statistics=self.accounts.statistics(),
            pools=self._drained() if orders.share_pools else {},
            workers=ledger.workers,
            level=ledger.level,
            seats=self.accounts.seats,
            warnings=self._new_warnings,
            fatal=ledger.failure,
        )
        self._add_snapshot(report)
        self._last = GroupReport(open_nodes=report.open_nodes, workers=report.workers)
        self._reported_nodes, self._reported_incumbent = ledger.nodes, ledger.incumbent
        self._new_warnings, self._awaiting, ledger.wanted_elsewhere = [], True, 0
        self._send_up(report)

    def _add_snapshot(self, report: GroupReport) -> None:
        if report.last or not report.open_nodes:
            self._unsent = []
        if not (report.open_nodes and (report.last or self._pace.is_due(giving=False))):
            return
        begins = not self._unsent
        self._unsent = self._unsent or self.ledger.parcels()
        part, size = [], 0.0
        while self._unsent and size < PART_BYTES:
            part.append(self._unsent.pop())
            size += self.store.nbytes(part[-1])
        report.snapshot, report.snapshot_part = part, (begins, not self._unsent)
        self._pace.taken(size)

    def _drained(self) -> dict[str, Any]:
        by_channel: dict[str, list[Any]] = {}
        while self._new_batches:
            channel, batch = self._new_batches.popleft()
            by_channel.setdefault(channel, []).append(batch)
        return {channel: concatenate(batches) for channel, batches in by_channel.items()}

    def _announce(self, warning: str) -> None:
        with self.lock:
            self._new_warnings.append(warning)

    def _hear(self, worker: int, report: Report) -> None:
        self._record(worker, report)
        if report.pools:
            batches = self._new_batches
            batches.extend(report.pools.items())
            while len(batches) > 1 and sum(batch.nbytes for _, batch in batches) > NEWS_BYTES:
                batches.popleft()

    def _warmth(self, worker: int, orders: Orders) -> Warmth:
        """Packed nodes cannot be stripped here, so gifts for others follow the driver's rule."""
        is_for_others = self.ledger.wanted_elsewhere > self.ledger.idle_workers
        return self._orders.gifts if is_for_others else super()._warmth(worker, orders)
