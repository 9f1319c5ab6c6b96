"""The shared pools as one log of immutable Arrow batches. Each reader keeps a cursor into it."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cutpool.arrays import Ints

if TYPE_CHECKING:
    import pyarrow as pa

SEGMENT_OVERHEAD = 8 << 10  # charged to each, so that tiny ones cannot pile up without end
LASTING_SHARE = 1 / 16  # of the log: a channel's last segment, if no larger, is published again


@dataclass(frozen=True, eq=False)
class Segment:
    number: int
    channel: str
    batch: pa.RecordBatch

    @property
    def size(self) -> int:
        return int(self.batch.nbytes) + SEGMENT_OVERHEAD


class PoolLog:
    """Holds each key once. Over `max_bytes` the oldest segments go, and their keys may return."""

    def __init__(self, max_bytes: float) -> None:
        self.max_bytes = max_bytes
        self.segments: deque[Segment] = deque()
        self.end = 0  # the number of the next segment
        self.published = self.duplicates = 0  # rows
        self._size = 0
        self._pending: dict[str, list[pa.RecordBatch]] = {}
        self._keys: dict[str, Ints] = {}  # sorted

    @property
    def start(self) -> int:
        return self.end - len(self.segments)

    def append(self, channel: str, batch: pa.RecordBatch) -> None:
        """Readers see it after the next `seal`."""
        self._pending.setdefault(channel, []).append(batch)

    def seal(self) -> None:
        """Make one segment a channel from what was appended."""
        pending, self._pending = self._pending, {}
        for channel, batches in pending.items():
            batch = self._without_known(channel, concatenate(batches))
            if batch.num_rows:
                self.segments.append(Segment(self.end, channel, batch))
                self.end += 1
                self._size += self.segments[-1].size
        while self._size > self.max_bytes and len(self.segments) > 1:
            self._drop(self.segments.popleft())

    def read(self, start: int, end: int) -> list[Segment]:
        """The segments from `start` to before `end` that are still here."""
        first = self.start
        return [self.segments[number - first] for number in range(max(start, first), end)]

    def _without_known(self, channel: str, batch: pa.RecordBatch) -> pa.RecordBatch:
        known = self._keys.get(channel, np.zeros(0, np.uint64))
        keys, rows = np.unique(_keys_of(batch), return_index=True)
        places = np.searchsorted(known, keys)
        new = np.searchsorted(known, keys, side="right") == places
        self._keys[channel] = np.insert(known, places[new], keys[new])
        self.published += int(new.sum())
        self.duplicates += batch.num_rows - int(new.sum())
        return batch if new.sum() == batch.num_rows else _rows_of(batch, np.sort(rows[new]))

    def _drop(self, segment: Segment) -> None:
        self._size -= segment.size
        known = self._keys[segment.channel]
        places = np.searchsorted(known, _keys_of(segment.batch))
        self._keys[segment.channel] = np.delete(known, places)
        is_last = not len(self._keys[segment.channel])
        if is_last and segment.size <= LASTING_SHARE * self.max_bytes:
            self.append(segment.channel, segment.batch)


def _keys_of(batch: pa.RecordBatch) -> Ints:
    from cutpool.columns import view

    return view(batch.column("key"))


def _rows_of(batch: pa.RecordBatch, rows: Ints) -> pa.RecordBatch:
    from cutpool.columns import column

    return batch.take(column(rows, np.int64))


def concatenate(batches: list[pa.RecordBatch]) -> pa.RecordBatch:
    import pyarrow as pa

    return batches[0] if len(batches) == 1 else pa.concat_batches(batches)
