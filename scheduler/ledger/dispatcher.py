"""Runs a ledger for real workers: it adds the clock, the pools, limits on traffic and a lock."""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable

from cutpool.log import PoolLog
from scheduler.ledger.accounts import Accounts
from scheduler.ledger.groups import GroupReport
from scheduler.ledger.ledger import Ledger
from scheduler.ledger.node_store import NodeStore
from scheduler.ledger.rate_limit import RateLimit
from scheduler.wire import Wire
from workers.clock import now
from workers.loop.messages import Orders, Report, Warmth

LOG_BYTES = 64 << 20
SEAL_SECONDS = 0.2
MAX_SEGMENTS = 256  # in one order; a new worker catches up over several
MAX_WARNINGS = 100
FEW_WORKERS = 8
# In bytes a second. Every worker reads all that flows into the pools, at up to 40 ms a MB. Among
# many, a node's own cuts would not get through anyway, so they travel with it as a light gift.
POOL_RATE, POOL_RATE_AMONG_MANY, LIGHT_GIFT_RATE = 1 << 20, 256 << 10, 20 << 20
SNAPSHOT_RATE, WORKER_SNAPSHOT_RATE = 10 << 20, 1 << 20  # from all workers, and from one

# Takes a worker's orders, and the numbers of the log's segments that go with them. Must not block.
Outlet = Callable[[int, Orders, range], None]


def pool_rate(workers: int) -> float:
    return POOL_RATE if workers <= FEW_WORKERS else POOL_RATE_AMONG_MANY


class Dispatcher(ABC):
    """Every method may be called from any thread. Hold `lock` to read the ledger or the log."""

    def __init__(
        self, ledger: Ledger, accounts: Accounts, wire: Wire, memory_limit: float | None
    ) -> None:
        self.ledger, self.accounts, self.wire = ledger, accounts, wire
        self.lock = threading.RLock()
        self.warnings: list[str] = []
        self.store = NodeStore(wire, self.warn)
        self.log = PoolLog(min(LOG_BYTES, (memory_limit or math.inf) / 50))
        self.unfinished: set[int] = set()  # workers whose last report is worth waiting for
        self._outlets: dict[int, Outlet] = {}
        self._cursors: dict[int, int] = {}
        self._started: set[int] = set()  # those that have had nodes
        self._node_limit = self._deadline = math.inf
        self._next_seal = 0.0
        self._pool_flow, self._gift_flow = RateLimit(POOL_RATE), RateLimit(LIGHT_GIFT_RATE)
        self._warmths: dict[int, Warmth] = {}  # in each one's last orders

    @abstractmethod
    def advance(self) -> None:
        """Send the orders that follow from the events so far."""

    def time_left(self) -> float:
        return max(0.0, self._deadline - now())

    def warn(self, message: str) -> None:
        if message not in self.warnings and len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(message)
            self._announce(message)

    def warn_of_loss(self, reason: str, sequel: str = "") -> None:
        if not self.ledger.halted:
            cause = reason.strip().splitlines()[0]
            self.warn(f"a worker was lost and its work is redone{sequel}: {cause}")

    def join(self, worker: int, host: str | None, outlet: Outlet) -> None:
        """A group has no host."""
        with self.lock:
            self._outlets[worker], self._cursors[worker] = outlet, 0
            if host is not None:
                self.accounts.seat(worker, host)
            self._admit(worker)

    def report(self, worker: int, report: Report) -> None:
        if report.given:
            report.given = [self.store.put(parcel) for parcel in report.given]
        if report.snapshot:  # those of a worker in this process stay as they are
            store = self.store
            report.snapshot = [store.put(p) if store.nbytes(p) else p for p in report.snapshot]
        with self.lock:
            self._hear(worker, report)
            self.advance()

    def lose(self, worker: int, reason: str) -> None:
        with self.lock:
            if self._outlets.pop(worker, None) is not None:
                lease = self.ledger.leases.get(worker)
                self.accounts.vacate(worker)
                self.accounts.own["workers.lost"] += 1 if lease is None else lease.workers
                self.unfinished.discard(worker)
                self._dismiss(worker, reason)
                self.advance()

    @abstractmethod
    def _announce(self, warning: str) -> None: ...

    def _admit(self, worker: int) -> None:
        self.ledger.join(worker)

    def _hear(self, worker: int, report: Report) -> None:
        self._record(worker, report)

    def _dismiss(self, worker: int, reason: str) -> None:
        self.ledger.lose(worker, reason)

    def _record(self, worker: int, report: Report) -> None:
        if worker in self.ledger.leases:
            self.accounts.record(worker, report)
            self.accounts.own["reports"] += 1
            for channel, batch in report.pools.items():
                self.log.append(channel, batch)
            self._pool_flow.note(sum(batch.nbytes for batch in report.pools.values()))
            if report.given and self._warmths.get(worker) == "light":
                self._gift_flow.note(self.store.nbytes(report.given[0]))
        self.ledger.record(worker, report)
        if report.last or not report.open_nodes:
            self.unfinished.discard(worker)
        for warning in report.warnings if isinstance(report, GroupReport) else ():
            self.warn(warning)
        if report.failure is not None and self.ledger.failure is None:
            cause = report.failure.traceback.strip().splitlines()[-1]
            sequel = "the node is tried again" if report.failure.parcel else "it assists no more"
            self.warn(f"a worker met {cause}; {sequel}")

    def _halt(self) -> None:
        self.ledger.halt()
        self.unfinished = set(filter(self.ledger.is_busy, self.ledger.leases))

    def _dispatch(self) -> None:
        if now() >= self._next_seal:
            self._next_seal = now() + max(SEAL_SECONDS, self.ledger.interval)
            self.log.seal()
        if answers := self.ledger.dispatch():
            nodes = self._node_share()
            for worker, orders in answers:
                self._send(worker, orders, nodes)

    def _node_share(self) -> float:
        """For each worker, until its next report."""
        left = self._node_limit - self.ledger.nodes
        return math.ceil(left / max(1, self.ledger.busy_workers)) if math.isfinite(left) else left

    def _send(self, worker: int, orders: Orders, nodes: float) -> None:
        if orders.parcels and worker not in self._started:
            self._started.add(worker)
            self.log.seal()  # what the root has found must not come after its first nodes
        first = max(self._cursors[worker], self.log.start)
        segments = range(first, first if orders.stop else min(self.log.end, first + MAX_SEGMENTS))
        self._cursors[worker] = segments.stop
        workers = max(1, self.ledger.leases[worker].workers)
        rate = min(WORKER_SNAPSHOT_RATE, SNAPSHOT_RATE / max(1, self.ledger.workers))
        orders.nodes, orders.snapshot_rate = workers * nodes, workers * rate
        orders.time_left = 0.0 if orders.stop else self.time_left()
        orders.share_pools = self._may_publish(orders)
        orders.gifts = self._warmths[worker] = self._warmth(worker, orders)
        self._outlets[worker](worker, orders, segments)

    def _may_publish(self, orders: Orders) -> bool:
        self._pool_flow.rate = pool_rate(self.ledger.workers)
        return orders.stop or orders.hand_back or self._pool_flow.allows(now())

    def _warmth(self, worker: int, orders: Orders) -> Warmth:
        expected = max(1, self.ledger.leases[worker].asked)
        return "light" if orders.wanted and self._gift_flow.allows(now(), expected) else "stripped"
