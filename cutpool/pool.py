"""A worker's copy of the cut pool."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from cutpool.cuts import NO_CUTS, Cuts, Scope
from cutpool.keys import keys_of, unseen
from cutpool.transform import Substitution

if TYPE_CHECKING:
    import pyarrow as pa

CHANNEL = "cuts"
CAPACITY = 4 << 20  # bytes; a scan costs about a millisecond at this size
MOST_SEGMENTS = 12


@dataclass(eq=False)
class _Segment:
    cuts: Cuts
    keys: Ints
    last_used: Ints  # the number of the scan
    foreign: Bools  # found by another worker

    def take(self, rows: Ints | Bools) -> _Segment:
        return _Segment(
            self.cuts.take(rows), self.keys[rows], self.last_used[rows], self.foreign[rows]
        )

    @staticmethod
    def join(parts: list[_Segment]) -> _Segment:
        return _Segment(
            Cuts.join(part.cuts for part in parts),
            np.concatenate([part.keys for part in parts]),
            np.concatenate([part.last_used for part in parts]),
            np.concatenate([part.foreign for part in parts]),
        )


def _bytes_of(cuts: Cuts) -> Ints:
    return 16 * cuts.lengths + 35


class CutPool:
    def __init__(self, capacity: int = CAPACITY) -> None:
        self._capacity = capacity
        self._segments: list[_Segment] = []
        self._unsent: list[_Segment] = []
        self._known: set[int] = set()
        self._scans = 0
        self.nbytes = 0

    def __len__(self) -> int:
        return len(self._known)

    def publish(self, cuts: Cuts) -> int:
        """Keep and send those of the cuts that hold beyond their subtree; count the new ones."""
        if (added := self._insert_own(cuts)) is None:
            return 0
        self._unsent.append(added)
        del self._unsent[:-100]  # a lone worker is never drained
        return len(added.keys)

    def keep(self, cuts: Cuts) -> None:
        """As `publish`, but no other worker gets them."""
        self._insert_own(cuts)

    def violated(
        self, substitution: Substitution, values: Floats, limit: int, least: float
    ) -> tuple[Cuts, Bools]:
        """The most violated cuts at a node, and which of them came from other workers."""
        self._scans += 1
        if not self._segments:
            return NO_CUTS, np.zeros(0, bool)
        excess = [substitution.excess(segment.cuts, values) for segment in self._segments]
        large = np.concatenate([part[part > least] for part in excess])
        if not len(large):
            return NO_CUTS, np.zeros(0, bool)
        if len(large) > limit:
            least = float(np.partition(large, -limit)[-limit])
        chosen = []
        for segment, part in zip(self._segments, excess, strict=True):
            rows = np.flatnonzero(part >= least)[:limit]
            if len(rows):
                segment.last_used[rows] = self._scans
                chosen.append(segment.take(rows))
        found = _Segment.join(chosen)
        return found.cuts, found.foreign

    def drain(self) -> pa.RecordBatch | None:
        if not self._unsent:
            return None
        from cutpool.batches import to_batch

        unsent, self._unsent = _Segment.join(self._unsent), []
        return to_batch(unsent.cuts, unsent.keys)

    def absorb(self, batch: pa.RecordBatch) -> None:
        from cutpool.batches import from_batch

        if batch.num_rows:
            self._insert(*from_batch(batch), foreign=True)

    def shrink(self, max_bytes: int) -> None:
        if self.nbytes <= max_bytes:
            return
        whole = _Segment.join(self._segments)
        order = np.argsort(whole.last_used, kind="stable")[::-1]
        kept = whole.take(np.sort(order[np.cumsum(_bytes_of(whole.cuts)[order]) <= max_bytes]))
        self._segments = [kept]
        self._known = set(kept.keys.tolist())
        self.nbytes = int(_bytes_of(kept.cuts).sum())

    def _insert_own(self, cuts: Cuts) -> _Segment | None:
        shared = cuts.scope != Scope.LOCAL
        if not shared.all():
            cuts = cuts.take(shared)
        return self._insert(cuts, keys_of(cuts), foreign=False) if len(cuts) else None

    def _insert(self, cuts: Cuts, keys: Ints, foreign: bool) -> _Segment | None:
        listed = keys.tolist()
        fresh = ~np.fromiter(map(self._known.__contains__, listed), bool, len(listed))
        if not fresh.any():
            return None
        fresh &= unseen(keys, keys[:0])
        self._known.update(listed)
        added = _Segment(cuts, keys, np.full(len(keys), self._scans), np.full(len(keys), foreign))
        if not fresh.all():
            added = added.take(fresh)
        self._segments.append(added)
        self.nbytes += int(_bytes_of(added.cuts).sum())
        if self.nbytes > self._capacity:
            self.shrink(self._capacity // 2)
        elif len(self._segments) > MOST_SEGMENTS:
            self._segments[1:] = [_Segment.join(self._segments[1:])]
        return added
