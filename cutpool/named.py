"""A worker's copy of the pool of named cuts, which is never scanned: nodes ask for cuts by name.

A name is the leading bits of a cut's key. Every cut here holds at any node, so two cuts with one
name can cost time, but never a solution.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cutpool.arrays import Bools, Ints
from cutpool.cuts import Cuts, Scope
from cutpool.keys import keys_of
from cutpool.records import from_records, to_records

if TYPE_CHECKING:
    import pyarrow as pa

CHANNEL = "named-cuts"
NAME_BITS = 26
CAPACITY = 48 << 20  # bytes
MOST_UNSENT = 20_000  # cuts: about a second of the flow that all workers share
LONGEST = 2000  # terms; a longer cut is cheaper to find again than to send
_OVERHEAD = 110  # bytes for each cut, besides its record


def names_of(keys: Ints) -> Ints:
    return (keys >> np.uint64(64 - NAME_BITS)).astype(np.uint32)


def is_shareable(cuts: Cuts) -> Bools:
    return (cuts.scope != Scope.LOCAL) & (cuts.lengths <= LONGEST)


class NamedCuts:
    """Two generations: when the recent one is full the older is forgotten.

    A cut that binds again is renewed and sent again, since the shared log forgets it too.
    """

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._capacity = capacity
        self._recent: dict[int, bytes] = {}
        self._older: dict[int, bytes] = {}
        self._recent_bytes = self._older_bytes = 0
        self._unsent: dict[int, bytes] = {}  # by key

    @property
    def nbytes(self) -> int:
        return self._recent_bytes + self._older_bytes

    def publish(self, cuts: Cuts) -> tuple[Ints, int]:
        """The cuts' names, and the count of those that will be sent."""
        keys = keys_of(cuts)
        names = names_of(keys)
        known = np.fromiter(map(self._recent.__contains__, names.tolist()), bool, len(names))
        fresh = ~known & is_shareable(cuts)
        if fresh.any():
            records = to_records(cuts.take(fresh))
            self._insert(names[fresh], records)
            self._unsent.update(zip(keys[fresh].tolist(), records, strict=True))
            if len(self._unsent) > 2 * MOST_UNSENT:  # a lone worker is never drained
                self._unsent = dict(list(self._unsent.items())[-MOST_UNSENT:])
        return names, int(fresh.sum())

    def find(self, names: Ints, n: int) -> tuple[Cuts, Ints]:
        """Those that are known, as cuts on n variables, and the place of each one's name."""
        recent, older = self._recent.get, self._older.get
        return from_records([recent(name) or older(name, b"") for name in names.tolist()], n)

    def drain(self) -> pa.RecordBatch | None:
        if not self._unsent:
            return None
        import pyarrow as pa

        from cutpool.batches import NAMED_SCHEMA

        unsent, self._unsent = self._unsent, {}
        keys = np.fromiter(unsent, np.uint64, len(unsent))
        return pa.record_batch([keys, list(unsent.values())], schema=NAMED_SCHEMA)

    def absorb(self, batch: pa.RecordBatch) -> None:
        records = batch["record"].to_numpy(zero_copy_only=False).tolist()
        self._insert(names_of(batch["key"].to_numpy()), records)

    def shrink(self, max_bytes: int) -> None:
        while self.nbytes > max_bytes:
            self._age()

    def _insert(self, names: Ints, records: list[bytes]) -> None:
        if self._recent_bytes > self._capacity // 2:
            self._age()
        before = len(self._recent)
        self._recent.update(zip(names.tolist(), records, strict=True))
        usual = sum(map(len, records)) // max(len(records), 1) + _OVERHEAD
        self._recent_bytes += usual * (len(self._recent) - before)

    def _age(self) -> None:
        self._older, self._older_bytes = self._recent, self._recent_bytes
        self._recent, self._recent_bytes = {}, 0
