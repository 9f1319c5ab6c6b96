"""What runs inside a Ray actor: a worker, and its link to the relay."""

from __future__ import annotations

import os
import queue
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import ray

from scheduler.cluster.snapshots import SnapshotPace
from scheduler.wire import Wire
from workers.loop.messages import Orders, Parcel, Report
from workers.loop.threads import one_blas_thread
from workers.loop.worker import Worker


class RemoteWorker:
    """`work` runs in one thread for the actor's whole life, and `exchange` in another."""

    def __init__(self, setup: bytes, number: int, neighbours: int, home: str | None) -> None:
        if home is not None:  # Ray has read its token; the user's code gets the real home back
            os.environ["HOME"] = home
        self._wire = Wire()
        self._worker = Worker(self._wire.load_setup(setup), number, neighbours, self)
        self._orders: queue.SimpleQueue[tuple[bytes, list[Any]]] = queue.SimpleQueue()
        self._reports: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._pace = SnapshotPace()

    def work(self) -> None:
        with one_blas_thread():
            self._worker.run()

    def exchange(
        self, orders: bytes | None, segments: Sequence[tuple[str, Any]], seconds: float
    ) -> bytes | None:
        """Hand over orders and return the next report; or, as a sign of life, None in time."""
        if orders is not None:
            self._orders.put((orders, _fetched(segments)))
        try:
            return self._reports.get(timeout=seconds)
        except queue.Empty:
            return None

    def send(self, report: Report) -> None:
        report.given = self._packed(report.given)
        if report.snapshot is not None:
            report.snapshot = self._packed(report.snapshot)
            self._pace.taken(sum(len(parcel.cargo) for parcel in report.snapshot))
        self._reports.put(self._wire.dumps(report))

    def receive(self, wait: bool) -> Orders | None:
        if not wait and self._orders.empty():
            return None
        data, pools = self._orders.get()
        orders: Orders = self._wire.loads(data)
        orders.parcels = [replace(p, cargo=self._wire.loads(p.cargo)) for p in orders.parcels]
        orders.pools, self._pace.report_interval = pools, orders.interval
        return orders

    def wants_snapshot(self, giving: bool) -> bool:
        return self._pace.is_due(giving)

    def _packed(self, parcels: Sequence[Parcel]) -> list[Parcel]:
        """The driver stores and forwards these bytes without reading them."""
        return [replace(parcel, cargo=self._wire.dumps(parcel.cargo)) for parcel in parcels]


def _fetched(segments: Sequence[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """The log's batches, as views of the object store."""
    if not segments:
        return []
    from cutpool.files import batch_from_bytes

    channels, references = zip(*segments, strict=True)
    return list(zip(channels, map(batch_from_bytes, ray.get(list(references))), strict=True))
