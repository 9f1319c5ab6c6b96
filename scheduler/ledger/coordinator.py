"""Runs the ledger for real workers: it adds the clock, the limits, the pools and a lock."""

from __future__ import annotations

import logging
import math
import threading
from collections.abc import Callable

from cutpool.log import PoolLog
from scheduler.ledger.accounts import Accounts
from scheduler.ledger.epochs import Epochs
from scheduler.ledger.ledger import Ledger
from scheduler.ledger.node_store import NodeStore
from scheduler.ledger.rate_limit import RateLimit
from scheduler.records import Progress, RunSettings, Status
from scheduler.wire import Wire
from workers.clock import now
from workers.loop.messages import Orders, Report

DRIVER = 0  # the number of the worker in the caller's process
LOG_BYTES = 64 << 20
SEAL_SECONDS = 0.2
MAX_SEGMENTS = 256  # in one order; a new worker catches up over several
MAX_WARNINGS = 100

# Takes a worker's orders, and the numbers of the log's segments that go with them. Must not block.
Outlet = Callable[[int, Orders, range], None]


class Coordinator:
    """Every method may be called from any thread. Hold `lock` to read the ledger or the log."""

    def __init__(self, settings: RunSettings, ledger: Ledger, accounts: Accounts) -> None:
        self.settings, self.ledger, self.accounts = settings, ledger, accounts
        self.lock = threading.RLock()
        self.began = now()
        self.warnings: list[str] = []
        self.wire = Wire()
        self.store = NodeStore(self.wire, self.warn)
        self.log = PoolLog(min(LOG_BYTES, (settings.memory_limit or math.inf) / 50))
        self.epochs = Epochs(ledger) if settings.deterministic else None
        self.ending: Status | None = None  # why the search was stopped, unless its facts say more
        self.unfinished: set[int] = set()  # workers whose last report is worth waiting for
        self._outlets: dict[int, Outlet] = {}
        self._cursors: dict[int, int] = {}
        self._node_limit = ledger.nodes + settings.node_limit
        self._next_seal = 0.0
        self._rate_limit = RateLimit()
        self._bound = -math.inf

    def time_left(self) -> float:
        return max(0.0, self.settings.time_limit - (now() - self.began))

    def warn(self, message: str) -> None:
        if message not in self.warnings and len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(message)
            logging.getLogger("distbb").warning(message)

    def join(self, worker: int, host: str, outlet: Outlet) -> None:
        with self.lock:
            self._outlets[worker], self._cursors[worker] = outlet, 0
            self.accounts.seat(worker, host)
            if self.epochs is None or worker == DRIVER:
                self.ledger.join(worker)

    def report(self, worker: int, report: Report) -> None:
        if report.given:
            report.given = [self.store.put(parcel) for parcel in report.given]
        if report.snapshot and worker != DRIVER:
            report.snapshot = [self.store.put(parcel) for parcel in report.snapshot]
        with self.lock:
            if self.epochs is None or worker not in self._outlets:
                self._record(worker, report)
            else:
                self.epochs.hold(worker, report)
            self.advance()

    def lose(self, worker: int, reason: str) -> None:
        with self.lock:
            if self._outlets.pop(worker, None) is not None:
                self.accounts.vacate(worker)
                self.accounts.own["workers.lost"] += 1
                self.unfinished.discard(worker)
                self.ledger.lose(worker, reason)
                if self.epochs is not None:
                    self.epochs.forget(worker)
                self.advance()

    def stop(self, ending: Status) -> None:
        with self.lock:
            if self.ending is not None:
                return
            self.ending = ending
            self.ledger.halt()
            self.unfinished = set(filter(self.ledger.is_busy, self.ledger.leases))
            self.advance()
            # Out of turn, which is safe for the driver alone: its orders cannot overtake.
            self._outlets[DRIVER](DRIVER, Orders(stop=True, time_left=0.0), range(0))

    def advance(self) -> None:
        """Send the orders that follow from the events so far."""
        with self.lock:
            if self.epochs is not None:
                for worker, report in self.epochs.release():
                    self._record(worker, report)
            self._check_limits()
            if self.epochs is not None and not self.epochs.gathered(self._record):
                return
            if self.epochs is not None or now() >= self._next_seal:
                self._next_seal = now() + max(SEAL_SECONDS, self.ledger.interval)
                self.log.seal()
            answers = self.ledger.dispatch()
            nodes = self._node_share()
            for worker, orders in answers:
                self._send(worker, orders, nodes)

    def progress(self) -> Progress:
        with self.lock:
            ledger = self.ledger
            self._bound = min(max(self._bound, ledger.bound), ledger.incumbent)
            return Progress(
                seconds=now() - self.began,
                nodes=ledger.nodes,
                open_nodes=ledger.open_nodes,
                incumbent=ledger.incumbent,
                bound=self._bound,
                workers=max(1, sum(not lease.resting for lease in ledger.leases.values())),
                busy_workers=ledger.busy_workers,
                best=ledger.best,
            )

    def _record(self, worker: int, report: Report) -> None:
        if worker in self.ledger.leases:
            self.accounts.record(worker, report)
            self.accounts.own["reports"] += 1
            for channel, batch in report.pools.items():
                self.log.append(channel, batch)
            self._rate_limit.note(sum(batch.nbytes for batch in report.pools.values()))
        self.ledger.record(worker, report)
        if report.last or not report.open_nodes:
            self.unfinished.discard(worker)
        if report.failure is not None and self.ledger.failure is None:
            cause = report.failure.traceback.strip().splitlines()[-1]
            sequel = "the node is tried again" if report.failure.parcel else "it assists no more"
            self.warn(f"a worker met {cause}; {sequel}")

    def _check_limits(self) -> None:
        if self.ledger.exhausted or self.ledger.failure or self.ledger.incumbent == -math.inf:
            self.stop("unproven")
        elif self.ledger.nodes >= self._node_limit:
            self.stop("node_limit")
        elif self.time_left() == 0:
            self.stop("time_limit")

    def _node_share(self) -> float:
        share = (self._node_limit - self.ledger.nodes) / max(1, self.ledger.busy_workers)
        if math.isfinite(share):
            share = math.ceil(share)
        return share if self.epochs is None else min(share, self.epochs.next_length())

    def _send(self, worker: int, orders: Orders, nodes: float) -> None:
        first = max(self._cursors[worker], self.log.start)
        segments = range(first, first if orders.stop else min(self.log.end, first + MAX_SEGMENTS))
        self._cursors[worker] = segments.stop
        orders.nodes = nodes
        orders.time_left = 0.0 if orders.stop else self.time_left()
        has_readers = len(self.ledger.leases) > 1 or self.settings.checkpoint is not None
        is_free = orders.stop or self.epochs is not None  # the rate limit depends on the clock
        orders.share_pools = has_readers and (is_free or self._rate_limit.allows(now()))
        self._outlets[worker](worker, orders, segments)
