"""An actor's end of the line to its relay."""

from __future__ import annotations

import queue
from collections.abc import Sequence
from typing import Any

import ray


class Mailbox:
    """`exchange` runs in one thread of the actor, and its work in another."""

    def __init__(self) -> None:
        self.orders: queue.SimpleQueue[tuple[bytes, list[Any]]] = queue.SimpleQueue()
        self.reports: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def exchange(
        self, orders: bytes | None, segments: Sequence[tuple[str, Any]], seconds: float
    ) -> bytes | None:
        """Hand over orders and return the next report; or, as a sign of life, None in time."""
        if orders is not None:
            self.orders.put((orders, _fetched(segments)))
        try:
            return self.reports.get(timeout=seconds)
        except queue.Empty:
            return None


def _fetched(segments: Sequence[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """The log's batches, as views of the object store."""
    if not segments:
        return []
    from cutpool.files import batch_from_bytes

    channels, references = zip(*segments, strict=True)
    return list(zip(channels, map(batch_from_bytes, ray.get(list(references))), strict=True))
