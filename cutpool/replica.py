"""What the scheduler needs from a pool in order to share it, and the pools one worker holds."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol, TypeVar, cast

if TYPE_CHECKING:
    import pyarrow as pa


class Replica(Protocol):
    """One worker's copy of a pool. Every batch has a uint64 column `key`: a hash of the content."""

    def drain(self) -> pa.RecordBatch | None:
        """What this worker has added since the last call."""

    def absorb(self, batch: pa.RecordBatch) -> None:
        """Take in a batch that was published elsewhere. Known keys are skipped."""

    def shrink(self, max_bytes: int) -> None:
        """Forget the entries unused for longest, down to the given size."""


ReplicaT = TypeVar("ReplicaT", bound=Replica)


class Pools:
    """A worker's replicas by channel. A search opens those it uses; the rest cost nothing."""

    def __init__(self) -> None:
        self._replicas: dict[str, Replica] = {}
        self._waiting: dict[str, list[pa.RecordBatch]] = {}

    def open(self, channel: str, create: Callable[[], ReplicaT]) -> ReplicaT:
        if channel not in self._replicas:
            self._replicas[channel] = create()
            for batch in self._waiting.pop(channel, []):
                self._replicas[channel].absorb(batch)
        return cast(ReplicaT, self._replicas[channel])

    def drain(self) -> dict[str, pa.RecordBatch]:
        drained = {channel: replica.drain() for channel, replica in self._replicas.items()}
        return {channel: batch for channel, batch in drained.items() if batch is not None}

    def absorb(self, channel: str, batch: pa.RecordBatch) -> None:
        if channel in self._replicas:
            self._replicas[channel].absorb(batch)
        else:
            self._waiting.setdefault(channel, []).append(batch)

    def shrink(self, max_bytes: int) -> None:
        for replica in self._replicas.values():
            replica.shrink(max_bytes // len(self._replicas))
