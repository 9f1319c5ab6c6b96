"""Pseudocosts between workers: a short history is filled up from a longer one.

Histories are never added, so a record that is lost or repeated does no harm. An entry is published
when its count has doubled, under a key that is the same on every worker. So a reader gets a few
records for each entry, however many workers there are.
"""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Floats, Ints
from workers.bursts.sharing.records import Records, SharedRecords, are_indices
from workers.form import StandardForm

MOST_RECORDS = 2000  # in one batch
LEVELS = 64
LARGEST_GAIN = 1e100  # so that a product of two stays finite


class SharedPseudocosts(SharedRecords):
    """A record is an entry, its count, and the sum of its gains."""

    def __init__(self, name: str, form: StandardForm, gains: Floats, counts: Floats) -> None:
        """The arrays are the tree's own, and are changed in place."""
        super().__init__(name, form)
        self._gains, self._counts = gains.reshape(-1), counts.reshape(-1)
        self._due = np.ones(len(self._counts))  # the count at which an entry is next worth sending

    def news(self) -> Records:
        entries = np.flatnonzero(self._counts >= self._due)[:MOST_RECORDS]
        counts = self._counts[entries]
        self._due[entries] = 2.0 ** _level(counts)
        table = np.column_stack([entries, counts, self._gains[entries]])
        keys = LEVELS * entries + _level(counts)
        return Records(keys, 3 * np.arange(len(keys) + 1), table.ravel())

    def take(self, records: Records) -> None:
        if (np.diff(records.starts) != 3).any():
            return
        table = records.numbers.reshape(-1, 3)
        places, counts, gains = table.T
        sound = are_indices(places, len(self._due)) & (counts < 2.0**53)
        table = table[sound & (gains >= 0) & (gains < LARGEST_GAIN)]
        table = table[table[:, 1] >= self._due[table[:, 0].astype(int)]]
        table = table[np.argsort(-table[:, 1], kind="stable")]
        entries, longest = np.unique(table[:, 0].astype(int), return_index=True)
        _, counts, gains = table[longest].T
        lacking = np.maximum(counts - self._counts[entries], 0.0)
        self._gains[entries] += lacking * gains / counts
        self._counts[entries] += lacking
        self._due[entries] = 2.0 ** _level(counts)


def _level(counts: Floats) -> Ints:
    """The exponent of the next power of two."""
    return np.frexp(counts)[1].astype(np.int64)
