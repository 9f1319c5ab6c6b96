"""The one format in which trees share what they learn: lists of numbers, each under a key."""

from __future__ import annotations

import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from workers.form import StandardForm
from workers.protocol import Context

if TYPE_CHECKING:
    import pyarrow as pa

FORMAT = 1  # in the channels' names, so that a checkpoint's records of another are passed over


@dataclass(frozen=True, eq=False)
class Records:
    """Record r is numbers[starts[r]:starts[r + 1]]. Of those with one key, the log keeps one."""

    keys: Ints
    starts: Ints
    numbers: Floats

    @staticmethod
    def of(by_key: Mapping[int, Floats]) -> Records:
        starts = np.cumsum([0, *map(len, by_key.values())])
        numbers = np.concatenate([np.zeros(0), *by_key.values()])
        return Records(np.array(list(by_key), np.uint64), starts, numbers)

    def __iter__(self) -> Iterator[tuple[int, Floats]]:
        for key, begin, end in zip(self.keys.tolist(), self.starts, self.starts[1:], strict=False):
            yield key, self.numbers[begin:end]


class SharedRecords(ABC):
    """A replica that its search owns. It does nothing until it is drained or given a batch."""

    def __init__(self, name: str, form: StandardForm) -> None:
        self.channel = f"{name}-{FORMAT}-{_checksum(form):08x}"

    def join(self, context: Context) -> None:
        """Call before each node. The first call takes in all that has been published."""
        context.pools.open(self.channel, lambda: self)

    def drain(self) -> pa.RecordBatch | None:
        records = self.news()
        return to_batch(records) if len(records.keys) else None

    def absorb(self, batch: pa.RecordBatch) -> None:
        if (records := from_batch(batch)) is not None:
            self.take(records)

    def shrink(self, max_bytes: int) -> None:  # noqa: B027
        """Its size is fixed."""

    @abstractmethod
    def news(self) -> Records:
        """What has not been published yet. This may be called in the middle of a node."""

    @abstractmethod
    def take(self, records: Records) -> None:
        """They may be repeats, this worker's own, or nonsense from a damaged file."""


def are_indices(numbers: Floats, count: float) -> Bools:
    return (numbers >= 0) & (numbers < count) & (numbers == np.floor(numbers))


def to_batch(records: Records) -> pa.RecordBatch:
    import pyarrow as pa

    from cutpool.columns import column, list_column

    lists = list_column(records.starts, records.numbers, np.float64)
    return pa.RecordBatch.from_arrays([column(records.keys, np.uint64), lists], ["key", "numbers"])


def from_batch(batch: pa.RecordBatch) -> Records | None:
    """None if it is empty or has another shape."""
    import pyarrow as pa

    from cutpool.columns import view

    if batch.schema.types != [pa.uint64(), pa.large_list(pa.float64())] or not batch.num_rows:
        return None
    try:
        batch.validate(full=True)
    except pa.ArrowInvalid:
        return None
    keys, lists = batch.columns
    if keys.null_count or lists.null_count or lists.values.null_count:
        return None
    starts = view(lists.offsets)
    numbers = view(lists.values)[starts[0] : starts[-1]]
    return Records(view(keys), starts - starts[0], numbers)


def _checksum(form: StandardForm) -> int:
    """Records name columns by number, so they are for one form with one set of products."""
    total, rows = 0, (form.rows.data, form.row_lower, form.row_upper)
    for part in (form.pairs, form.cost, form.lower, form.upper, *rows):
        total = zlib.crc32(np.ascontiguousarray(part, float).ravel().data, total)
    return total
