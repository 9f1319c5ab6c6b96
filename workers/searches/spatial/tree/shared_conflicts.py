"""Conflict rows between workers: those that have lasted, each with the cutoff that it rests on."""

from __future__ import annotations

import math
import zlib
from collections import deque

import numpy as np

from cutpool.arrays import Floats
from workers.bursts.sharing.records import Records, SharedRecords, are_indices
from workers.form import StandardForm
from workers.searches.spatial.tree.conflicts import IDLE, KEPT, Conflicts

# Rows are published in rounds, ever more reports apart. A round has few keys, and the log keeps one
# record for each, so neither many workers nor a long solve can fill it.
ROWS_A_ROUND, KEYS_A_ROUND, GROWTH, LAST_ROUND = 8, 64, 1.05, 400
LONGEST = 200  # terms
MOST_WAITING = KEPT // 4  # so that a tree keeps most of its own


class SharedConflicts(SharedRecords):
    """A record is a cutoff, a side, and then a row's columns and its values."""

    def __init__(self, form: StandardForm, conflicts: Conflicts) -> None:
        super().__init__("conflicts", form)
        self._conflicts = conflicts
        self._cutoff = math.inf  # all of the tree's rows hold for the points below this
        self._waiting: deque[Floats] = deque(maxlen=MOST_WAITING)
        self._known: set[int] = set()  # the checksums of the rows sent and taken
        self._sides, self._boxes = conflicts.sides.copy(), 0  # at the last report
        self._round = self._reports = 0

    def set_cutoff(self, cutoff: float) -> int:
        """Keep the rows that hold below it, take in those of others that do, and count them."""
        f = self._conflicts
        if cutoff > self._cutoff:  # as it may be for one of several blocks
            f.lengths[:] = 0
        self._cutoff, taken = cutoff, 0
        while self._waiting:
            record = self._waiting.popleft()
            if record[0] >= cutoff:
                slot, (columns, values) = f.used_in[:-1].argmin(), record[2:].reshape(2, -1)
                f.lengths[slot] = 0  # Ctrl-C must not leave half a row
                f.columns[slot, : len(columns)], f.values[slot, : len(columns)] = columns, values
                f.used_in[-1] += 1  # or the next row could take the same slot
                f.sides[slot], f.used_in[slot] = record[1], f.used_in[-1]
                f.lengths[slot], taken = len(columns), taken + 1
        return taken

    def news(self) -> Records:
        """The shortest of the rows that were there at the last report, and have acted since.

        The first report goes with the first nodes that are given away, and takes any in use.
        """
        f, is_first = self._conflicts, self._boxes == 0
        has_lasted = is_first | (f.sides == self._sides)
        most = MOST_WAITING if is_first else ROWS_A_ROUND
        has_acted = f.used_in[:-1] > max(self._boxes, f.used_in[-1] - IDLE)
        is_short = (f.lengths > 0) & (f.lengths <= LONGEST)
        slots = np.flatnonzero(has_lasted & has_acted & is_short)
        self._sides, self._boxes, self._reports = f.sides.copy(), f.used_in[-1], self._reports + 1
        records: dict[int, Floats] = {}
        if self._reports < GROWTH**self._round - 1:
            return Records.of(records)
        for slot in slots[f.lengths[slots].argsort(kind="stable")]:
            terms = f.columns[slot, : f.lengths[slot]], f.values[slot, : f.lengths[slot]]
            record = np.concatenate([[self._cutoff, f.sides[slot]], *terms])
            if len(records) < most and self._is_new(record):
                records[KEYS_A_ROUND * self._round + _checksum(record) % KEYS_A_ROUND] = record
        if records:
            self._round, self._reports = min(self._round + 1, LAST_ROUND), 0
        return Records.of(records)

    def take(self, records: Records) -> None:
        for key, record in deque(records, maxlen=MOST_WAITING):
            if self._is_sound(record) and self._is_new(record):
                self._waiting.append(record)
                self._round = max(self._round, min(key // KEYS_A_ROUND, LAST_ROUND))

    def _is_sound(self, record: Floats) -> bool:
        f, (length, odd) = self._conflicts, divmod(len(record) - 2, 2)
        if odd or not (len(f.sides) and 0 < length <= f.columns.shape[1]):
            return False
        columns, values = record[2:].reshape(2, -1)
        in_range = are_indices(columns, len(f.reach)).all()
        return bool(in_range and np.isfinite(record[1:]).all() and values.all())

    def _is_new(self, record: Floats) -> bool:
        count = len(self._known)
        self._known.add(_checksum(record))
        return len(self._known) > count


def _checksum(record: Floats) -> int:
    """Without the cutoff, which falls while the row stays the same."""
    return zlib.crc32(record[1:].tobytes())
