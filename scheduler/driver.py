"""The caller's thread: it is a worker, and between two looks at its orders it minds the run."""

from __future__ import annotations

import queue
import socket
from collections.abc import Callable
from typing import TYPE_CHECKING

from scheduler.ledger.accounts import History
from scheduler.ledger.coordinator import DRIVER, Coordinator
from scheduler.records import Observer
from scheduler.signals import Interrupts
from workers.clock import now
from workers.loop.messages import Orders, Report
from workers.loop.worker import Setup, Worker

if TYPE_CHECKING:
    from scheduler.checkpoints.saving import Saver

PROGRESS_SECONDS = 0.1
WAIT_SECONDS = 0.02
LASTING_SECONDS = 0.05
SNAPSHOT_SECONDS = 10.0  # without checkpoints, a snapshot only frees the parcels it replaces


class Driver:
    """The in-process executor: the link between the ledger and the worker in this process."""

    def __init__(
        self,
        coordinator: Coordinator,
        setup: Setup,
        neighbours: int,
        observer: Observer | None,
        saver: Saver | None,
    ) -> None:
        self.worker = Worker(setup, DRIVER, neighbours, self)
        self.interrupts = Interrupts(
            lambda: self.worker.interruptible, None if saver is None else saver.request_urgently
        )
        self.history = History()
        self.observer_error: BaseException | None = None
        self.once_lasting: Callable[[], None] | None = None
        self._coordinator, self._observer, self._saver = coordinator, observer, saver
        # A timed wait on a SimpleQueue never ends if a signal handler outlasts it.
        self._mailbox: queue.Queue[Orders] = queue.Queue()
        self._next_progress = now() + PROGRESS_SECONDS
        self._next_snapshot = now() + SNAPSHOT_SECONDS
        self._shown_incumbent = float("inf")
        self._sent_snapshot = False  # with the last report
        coordinator.join(DRIVER, socket.gethostname(), self._post)

    def _post(self, _: int, orders: Orders, numbers: range) -> None:
        segments = self._coordinator.log.read(numbers.start, numbers.stop)
        orders.pools = [(segment.channel, segment.batch) for segment in segments]
        self._mailbox.put(orders)

    def send(self, report: Report) -> None:
        self._sent_snapshot = report.snapshot is not None
        if self._sent_snapshot:
            self._next_snapshot = now() + SNAPSHOT_SECONDS
        self._coordinator.report(DRIVER, report)

    def receive(self, wait: bool) -> Orders | None:
        while True:
            self._mind()
            try:
                orders = self._mailbox.get(wait, WAIT_SECONDS)
            except queue.Empty:
                if wait:
                    continue
                return None
            if self._sent_snapshot and not orders.stop:
                self._save_if_due()
            orders.parcels = [self._coordinator.store.opened(parcel) for parcel in orders.parcels]
            return orders

    def wants_snapshot(self, giving: bool) -> bool:
        return now() >= self._next_snapshot or (self._saver is not None and self._saver.due)

    def _mind(self) -> None:
        coordinator = self._coordinator
        if coordinator.ending is not None:
            return
        if self.once_lasting is not None and now() - coordinator.began >= LASTING_SECONDS:
            prepare, self.once_lasting = self.once_lasting, None
            prepare()
        if self.interrupts.received:
            coordinator.stop("interrupted")
        elif coordinator.time_left() == 0:
            coordinator.stop("time_limit")
        elif now() >= self._next_progress or coordinator.ledger.incumbent < self._shown_incumbent:
            self.show_progress()
            with coordinator.lock:
                idle = not coordinator.ledger.is_busy(DRIVER)
                # Nodes still under way may have nothing left to find.
                if coordinator.ledger.open_bound >= coordinator.ledger.cutoff:
                    coordinator.stop("unproven")
            if self._saver is not None:
                self._saver.watch()
            if idle:
                self._save_if_due()

    def _save_if_due(self) -> None:
        if self._saver is not None and self._saver.due:
            self._saver.request()

    def show_progress(self) -> None:
        progress = self._coordinator.progress()
        self._next_progress, self._shown_incumbent = now() + PROGRESS_SECONDS, progress.incumbent
        self.history.add(progress)
        if self._observer is None or self.observer_error is not None:
            return
        try:
            enough = self._observer(progress)
        except BaseException as error:  # raised again once the run is saved and cleared away
            self.observer_error, enough = error, True
        if enough:
            self._coordinator.stop("interrupted")
