"""The pools' traffic, as batches that have a size and no content."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from cutpool.log import PoolLog, Segment

CHANNEL = "simulated"


class Batch(NamedTuple):
    nbytes: int

    @staticmethod
    def joined(batches: Iterable[Batch]) -> Batch:
        return Batch(sum(batch.nbytes for batch in batches))


class WeighedLog(PoolLog):
    """No cut is a duplicate here, so it carries more than a real log would."""

    def seal(self) -> None:
        pending: Any = self._pending.pop(CHANNEL, None)
        if pending:
            self.segments.append(Segment(self.end, CHANNEL, Batch.joined(pending)))
            self.end += 1
            self._size += self.segments[-1].size
        while self._size > self.max_bytes and len(self.segments) > 1:
            self._size -= self.segments.popleft().size
