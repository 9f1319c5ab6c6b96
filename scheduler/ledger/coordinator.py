"""The driver's dispatcher. It answers for the whole tree, and decides when the run is over."""

from __future__ import annotations

import logging
import math

from scheduler.ledger.accounts import Accounts
from scheduler.ledger.dispatcher import FEW_WORKERS, Dispatcher
from scheduler.ledger.epochs import Epochs
from scheduler.ledger.ledger import Ledger
from scheduler.records import Progress, RunSettings, Status
from scheduler.wire import Wire
from workers.clock import now
from workers.loop.messages import Orders, Report, Warmth

DRIVER = 0  # the number of the worker in the caller's process


class Coordinator(Dispatcher):
    def __init__(self, settings: RunSettings, ledger: Ledger, accounts: Accounts) -> None:
        super().__init__(ledger, accounts, Wire(), settings.memory_limit)
        self.settings, self.began = settings, now()
        self.epochs = Epochs(ledger) if settings.deterministic else None
        self.ending: Status | None = None  # why the search was stopped, unless its facts say more
        self._node_limit = ledger.nodes + settings.node_limit
        self._deadline = self.began + settings.time_limit
        self._bound = -math.inf

    def stop(self, ending: Status) -> None:
        with self.lock:
            if self.ending is not None:
                return
            self.ending = ending
            self._halt()
            self.advance()
            # Out of turn, which is safe for the driver alone: its orders cannot overtake.
            self._outlets[DRIVER](DRIVER, Orders(stop=True, time_left=0.0), range(0))

    def advance(self) -> None:
        with self.lock:
            if self.epochs is not None:
                for worker, report in self.epochs.release():
                    self._record(worker, report)
            self._check_limits()
            if self.epochs is not None:
                if not self.epochs.gathered(self._record):
                    return
                self.log.seal()
            self._dispatch()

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
                workers=max(1, ledger.workers),
                busy_workers=ledger.busy_workers,
                best=ledger.best,
            )

    def _announce(self, warning: str) -> None:
        logging.getLogger("distbb").warning(warning)

    def _admit(self, worker: int) -> None:
        if self.epochs is None or worker == DRIVER:
            self.ledger.join(worker)

    def _hear(self, worker: int, report: Report) -> None:
        if self.epochs is None or worker not in self._outlets:
            self._record(worker, report)
        else:
            self.epochs.hold(worker, report)

    def _dismiss(self, worker: int, reason: str) -> None:
        self.ledger.lose(worker, reason)
        if self.epochs is not None:
            self.epochs.forget(worker)

    def _check_limits(self) -> None:
        if self.ledger.exhausted or self.ledger.failure or self.ledger.incumbent == -math.inf:
            self.stop("unproven")
        elif self.ledger.nodes >= self._node_limit:
            self.stop("node_limit")
        elif self.time_left() == 0:
            self.stop("time_limit")

    def _node_share(self) -> float:
        share = super()._node_share()
        return share if self.epochs is None else min(share, self.epochs.next_length())

    # The limits on traffic depend on the clock, so a deterministic run has none.

    def _may_publish(self, orders: Orders) -> bool:
        has_readers = len(self.ledger.leases) > 1 or self.settings.checkpoint is not None
        return has_readers and (self.epochs is not None or super()._may_publish(orders))

    def _warmth(self, worker: int, orders: Orders) -> Warmth:
        if self.ledger.workers <= FEW_WORKERS:
            return "warm"
        return super()._warmth(worker, orders) if self.epochs is None else "light"
