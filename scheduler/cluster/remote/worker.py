"""A worker in an actor, and its link to the ledger."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace

from scheduler.cluster.preloading import preload
from scheduler.cluster.remote.mailbox import Mailbox
from scheduler.cluster.settings import RelaySettings
from scheduler.ledger.snapshots import SnapshotPace
from scheduler.wire import Wire
from workers.loop.messages import Orders, Parcel, Report
from workers.loop.threads import one_blas_thread
from workers.loop.worker import Worker


class RemoteWorker:
    def __init__(self, settings: RelaySettings, number: int, neighbours: int) -> None:
        if settings.home is not None:  # Ray has read its token; the user's code gets the real one
            os.environ["HOME"] = settings.home
        self.mailbox = Mailbox()
        self._wire, self._pace = Wire(), SnapshotPace()
        with one_blas_thread():
            preload(settings.loaded)
            self._worker = Worker(self._wire.load_setup(settings.setup), number, neighbours, self)

    def work(self) -> None:
        with one_blas_thread():
            self._worker.run()

    def send(self, report: Report) -> None:
        report.given = self._packed(report.given)
        if report.snapshot is not None:
            report.snapshot = self._packed(report.snapshot)
            self._pace.taken(sum(len(parcel.cargo) for parcel in report.snapshot))
        self.mailbox.reports.put(self._wire.dumps(report))

    def receive(self, wait: bool) -> Orders | None:
        if not wait and self.mailbox.orders.empty():
            return None
        data, pools = self.mailbox.orders.get()
        orders: Orders = self._wire.loads(data)
        orders.parcels = [replace(p, cargo=self._wire.loads(p.cargo)) for p in orders.parcels]
        orders.pools, self._pace.rate = pools, orders.snapshot_rate
        return orders

    def wants_snapshot(self, giving: bool) -> bool:
        return self._pace.is_due(giving)

    def _packed(self, parcels: Sequence[Parcel]) -> list[Parcel]:
        """The driver stores and forwards these bytes without reading them."""
        return [replace(parcel, cargo=self._wire.dumps(parcel.cargo)) for parcel in parcels]
