"""A worker's copy of the graph pool. A stored graph yields a fresh cut at any point of any node."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cutpool.arrays import Bools, Ints

if TYPE_CHECKING:
    import pyarrow as pa

CHANNEL = "graphs"
CAPACITY = 1 << 20  # bytes; a scan costs about a millisecond at this size
PARTITION = 0  # in place of a clique number: a complete bipartite graph, stored as one side
_OVERHEAD = 200  # bytes for each graph, besides its bits


@dataclass(eq=False, slots=True)
class _Entry:
    row: int  # of the model, whose variables are the vertices
    clique_number: int
    bits: bytes  # one for each vertex of a partition, else for each pair of vertices
    foreign: bool  # found by another worker
    last_used: int


@dataclass(frozen=True, eq=False)
class GraphSet:
    """The stored graphs of one row and kind, unpacked."""

    keys: list[int]
    members: Bools  # by graph, then by vertex or pair
    clique_numbers: Ints


class GraphPool:
    def __init__(self, capacity: int = CAPACITY) -> None:
        self._capacity = capacity
        self._entries: dict[int, _Entry] = {}
        self._unsent: dict[int, _Entry] = {}
        self._sets: dict[tuple[int, bool], GraphSet] = {}
        self._time = 0
        self.nbytes = 0

    def __len__(self) -> int:
        return len(self._entries)

    def publish(self, row: int, clique_number: int, members: Bools) -> bool:
        """Store a graph with no larger clique than stated, or a PARTITION. True if it is new."""
        if clique_number == PARTITION and members[0]:
            members = ~members
        bits = np.packbits(members).tobytes()
        digest = hashlib.blake2b(f"{row} {clique_number} ".encode() + bits, digest_size=8)
        key = int.from_bytes(digest.digest(), "little")
        if key in self._entries:
            return False
        self._unsent[key] = entry = _Entry(row, clique_number, bits, False, self._time)
        self._insert(key, entry)
        return True

    def graphs_of(self, row: int, partitions: bool, width: int) -> GraphSet:
        """`width` is the number of vertices of a partition, or else the number of pairs."""
        self._time += 1
        if (row, partitions) not in self._sets:
            size = (width + 7) // 8
            chosen = {
                key: entry
                for key, entry in self._entries.items()
                if (entry.row, entry.clique_number == PARTITION) == (row, partitions)
                and len(entry.bits) == size
            }
            packed = np.frombuffer(b"".join(entry.bits for entry in chosen.values()), np.uint8)
            self._sets[row, partitions] = GraphSet(
                list(chosen),
                np.unpackbits(packed.reshape(len(chosen), size), axis=1, count=width).view(bool),
                np.array([entry.clique_number for entry in chosen.values()], int),
            )
        return self._sets[row, partitions]

    def use(self, key: int) -> bool:
        """Note that a graph gave a cut, and say whether another worker found it."""
        entry = self._entries[key]
        entry.last_used = self._time
        return entry.foreign

    def drain(self) -> pa.RecordBatch | None:
        if not self._unsent:
            return None
        import pyarrow as pa

        from cutpool.columns import bytes_column, column

        unsent, self._unsent = self._unsent, {}
        entries = unsent.values()
        columns = {
            "key": column([*unsent], np.uint64),
            "row": column([entry.row for entry in entries], np.int32),
            "clique_number": column([entry.clique_number for entry in entries], np.int16),
            "bits": bytes_column([entry.bits for entry in entries], pa.large_binary()),
        }
        return pa.RecordBatch.from_arrays([*columns.values()], [*columns])

    def absorb(self, batch: pa.RecordBatch) -> None:
        columns = (batch[name].to_pylist() for name in ("key", "row", "clique_number", "bits"))
        for key, row, clique_number, bits in zip(*columns, strict=True):
            if key not in self._entries:
                self._insert(key, _Entry(row, clique_number, bits, True, self._time))

    def shrink(self, max_bytes: int) -> None:
        if self.nbytes <= max_bytes:
            return
        self._sets.clear()
        for key, entry in sorted(self._entries.items(), key=lambda item: item[1].last_used):
            if self.nbytes > max_bytes:
                del self._entries[key]
                self._unsent.pop(key, None)
                self.nbytes -= len(entry.bits) + _OVERHEAD

    def _insert(self, key: int, entry: _Entry) -> None:
        self._entries[key] = entry
        self._sets.pop((entry.row, entry.clique_number == PARTITION), None)
        self.nbytes += len(entry.bits) + _OVERHEAD
        if self.nbytes > self._capacity:
            self.shrink(self._capacity // 2)
