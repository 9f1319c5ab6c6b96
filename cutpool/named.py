"""A worker's copy of the pool of named cuts, which is never scanned: nodes ask for cuts by name.

A name is the leading bits of a cut's key. Every cut here holds at any node, so two cuts with one
name can cost time, but never a solution.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cutpool.arrays import Bools, Ints
from cutpool.cuts import Cuts, Scope
from cutpool.keys import keys_of
from cutpool.records import from_records, to_records

if TYPE_CHECKING:
    import pyarrow as pa

CHANNEL = "named-cuts"
NAME_BITS = 26
CAPACITY = 64 << 20  # bytes: about a million cuts, which is what the shared log holds
RECENT_SHARE = 1 / 6  # of the capacity
MOST_UNSENT = 20_000  # cuts: about a second of the flow that all workers share
LONGEST = 2000  # terms; a longer cut is cheaper to find again than to send
_OVERHEAD = 110  # bytes for each recent cut, besides its record


def names_of(keys: Ints) -> Ints:
    return (keys >> np.uint64(64 - NAME_BITS)).astype(np.uint32)


def is_shareable(cuts: Cuts) -> Bools:
    return (cuts.scope != Scope.LOCAL) & (cuts.lengths <= LONGEST)


class Enclosure(NamedTuple):
    """The records of some names, in their order, for a worker whose pool may lack them."""

    sizes: Ints
    data: bytes


class _Generation:
    """Records packed into a third of the bytes that they take in a dictionary."""

    def __init__(self, records: dict[int, bytes]) -> None:
        names = np.fromiter(records, np.uint32, len(records))
        sizes = np.fromiter(map(len, records.values()), np.int64, len(records))
        order, ends = names.argsort(), np.cumsum(sizes)
        self._names, self._data = names[order], b"".join(records.values())
        self._spans = np.column_stack([ends - sizes, ends])[order].astype(np.uint32)
        self.nbytes = len(self._data) + self._names.nbytes + self._spans.nbytes

    def look_up(self, names: Ints) -> tuple[Bools, Ints]:
        rows = np.minimum(np.searchsorted(self._names, names), len(self._names) - 1)
        return self._names[rows] == names, rows

    def find(self, names: Ints) -> tuple[Bools, list[bytes]]:
        found, rows = self.look_up(names)
        return found, [self._data[begin:end] for begin, end in self._spans[rows[found]].tolist()]


class NamedCuts:
    """The recent cuts, and older generations, of which the oldest is forgotten first.

    A cut in the older half that binds again is renewed, and sent again: the log forgets it too.
    """

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._capacity = capacity
        self._recent: dict[int, bytes] = {}
        self._recent_bytes = 0
        self._older: list[_Generation] = []  # the newest first
        self._unsent: dict[int, bytes] = {}  # by key

    @property
    def nbytes(self) -> int:
        return self._recent_bytes + sum(generation.nbytes for generation in self._older)

    def publish(self, cuts: Cuts) -> tuple[Ints, int]:
        """The cuts' names, and the count of those that will be sent."""
        keys = keys_of(cuts)
        names = names_of(keys)
        known = np.fromiter(map(self._recent.__contains__, names.tolist()), bool, len(names))
        fresh = ~known & is_shareable(cuts)
        age = 0
        for generation in self._older:
            if (age := age + generation.nbytes) > self._capacity / 2:
                break
            fresh[fresh] = ~generation.look_up(names[fresh])[0]
        if fresh.any():
            records = to_records(cuts.take(fresh))
            self._insert(names[fresh], records)
            self._unsent.update(zip(keys[fresh].tolist(), records, strict=True))
            if len(self._unsent) > 2 * MOST_UNSENT:  # a lone worker is never drained
                self._unsent = dict(list(self._unsent.items())[-MOST_UNSENT:])
        return names, int(fresh.sum())

    def find(self, names: Ints, n: int) -> tuple[Cuts, Ints]:
        """Those that are known, as cuts on n variables, and the place of each one's name."""
        return from_records(self._records(names), n)

    def enclose(self, names: Ints) -> Enclosure:
        records = self._records(names)
        return Enclosure(np.fromiter(map(len, records), np.uint16, len(records)), b"".join(records))

    def take_in(self, names: Ints, enclosure: Enclosure) -> None:
        ends = np.cumsum(enclosure.sizes, dtype=np.int64)
        spans = np.column_stack([ends - enclosure.sizes, ends])[known := enclosure.sizes > 0]
        self._insert(names[known], [enclosure.data[begin:end] for begin, end in spans.tolist()])

    def _records(self, names: Ints) -> list[bytes]:
        """Empty for a name that is not known."""
        records = [self._recent.get(name, b"") for name in names.tolist()]
        missing = np.flatnonzero([not record for record in records])
        for generation in self._older:
            found, older = generation.find(names[missing])
            for place, record in zip(missing[found].tolist(), older, strict=True):
                records[place] = record
            missing = missing[~found]
        return records

    def drain(self) -> pa.RecordBatch | None:
        if not self._unsent:
            return None
        import pyarrow as pa

        from cutpool.batches import NAMED_SCHEMA
        from cutpool.columns import bytes_column, column

        unsent, self._unsent = self._unsent, {}
        keys, records = column([*unsent], np.uint64), bytes_column([*unsent.values()], pa.binary())
        return pa.RecordBatch.from_arrays([keys, records], schema=NAMED_SCHEMA)

    def absorb(self, batch: pa.RecordBatch) -> None:
        from cutpool.columns import bytes_of, view

        self._insert(names_of(view(batch["key"])), bytes_of(batch["record"]))

    def shrink(self, max_bytes: int) -> None:
        while self.nbytes > max_bytes:
            if self._older:
                self._older.pop()
            else:
                self._pack()

    def _insert(self, names: Ints, records: list[bytes]) -> None:
        before = len(self._recent)
        self._recent.update(zip(names.tolist(), records, strict=True))
        usual = sum(map(len, records)) // max(len(records), 1) + _OVERHEAD
        self._recent_bytes += usual * (len(self._recent) - before)
        if self._recent_bytes > RECENT_SHARE * self._capacity:
            self._pack()
        self.shrink(self._capacity)

    def _pack(self) -> None:
        self._older.insert(0, _Generation(self._recent))
        self._recent, self._recent_bytes = {}, 0
