"""A sub-coordinator in an actor. Its own relay owns its workers, so they end when it does."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from scheduler.cluster.outbox import Outbox
from scheduler.cluster.relaying.relay import relay_in_thread
from scheduler.cluster.remote.mailbox import Mailbox
from scheduler.cluster.settings import RelaySettings
from scheduler.ledger.groups import GroupReport
from scheduler.ledger.subcoordinator import Subcoordinator
from scheduler.wire import Wire
from workers.loop.messages import Orders

TICK_SECONDS = 0.01
NUMBERS_PER_GROUP = 1 << 24


class RemoteGroup:
    def __init__(self, settings: RelaySettings, number: int, size: int) -> None:
        self.mailbox = Mailbox()
        self._wire = Wire()
        self._group = Subcoordinator(self._wire.load_setup(settings.setup), self._wire, self._send)
        self._outbox = Outbox(self._group, settings.patience)
        self._trouble: str | None = None
        first = number * NUMBERS_PER_GROUP
        self._settings = replace(
            settings, size=size, driver_works=False, group_size=None, first_number=first
        )

    def resize(self, size: int) -> None:
        self._outbox.put("resize", size)

    def work(self) -> None:
        with relay_in_thread(self._settings) as line, self._outbox.sending(line, self._fail):
            while self._trouble is None:
                if line.poll(TICK_SECONDS):
                    self._handle(line.recv())
                if not self.mailbox.orders.empty():
                    data, pools = self.mailbox.orders.get()
                    orders: Orders = self._wire.loads(data)
                    orders.pools = pools
                    self._group.obey(orders)
                self._group.advance()
        raise RuntimeError(self._trouble)

    def _handle(self, message: tuple[Any, ...]) -> None:
        group = self._group
        match message:
            case ("report", worker, data):
                group.report(worker, self._wire.loads(data))
            case ("joined", worker, host):
                group.join(worker, host, self._outbox.post)
            case ("lost", worker, reason):
                group.warn_of_loss(reason)
                group.lose(worker, reason)
            case ("warning", text):
                group.warn(text)
            case ("failed", text):
                self._fail(text)

    def _fail(self, trouble: str) -> None:
        self._trouble = trouble

    def _send(self, report: GroupReport) -> None:
        packed = self._group.store.packed
        report.given = list(map(packed, report.given))
        if report.snapshot is not None:
            report.snapshot = list(map(packed, report.snapshot))
        self.mailbox.reports.put(self._wire.dumps(report))
