"""The diagonal's tunings between workers: each combines what all of them have found.

The diagonals that leave the objective convex form a convex set, so any mixture of them does too.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable

import numpy as np

from cutpool.arrays import Floats
from workers.bursts.sharing.records import Records, SharedRecords
from workers.searches.convex.on_off.structure import OnOff

MOST_ROUNDS = 8
SLOTS = 8  # keys for each round, which bound what is read when many workers tune at once


class SharedDiagonal(SharedRecords):
    """A record is the diagonal that a tuning found. Its key gives the round."""

    def __init__(self, model: OnOff) -> None:
        super().__init__("diagonal", model.condensed.model.form)
        self._diagonals = model.diagonals
        self.diagonal = model.diagonals.uniform()
        self.round, self.is_own = 0, True  # the latest, and whether this worker tuned in it
        self._found: dict[int, Floats] = {}
        self._unsent: dict[int, Floats] = {}

    def tune(self, weights: Floats, stop: Callable[[], bool]) -> None:
        best = self._diagonals.largest(weights if self.round else None, stop)
        key = SLOTS * self.round + zlib.crc32(best.tobytes()) % SLOTS
        self._add(key, best)
        self._unsent[key], self.is_own = best, True

    def news(self) -> Records:
        unsent, self._unsent = self._unsent, {}
        return Records.of(unsent)

    def take(self, records: Records) -> None:
        """Bounds rest on the diagonal, so what a record leaves is tested for convexity here too."""
        for key, best in records:
            is_new = key < SLOTS * MOST_ROUNDS and key not in self._found
            if is_new and self._diagonals.contains(best):
                self.is_own &= key < SLOTS * self.round
                self._add(key, best)

    def _add(self, key: int, best: Floats) -> None:
        """A step of Frank and Wolfe for each round. One for each tuning would overshoot."""
        self._found[key] = np.array(best)
        rounds = sorted({key // SLOTS for key in self._found})
        diagonal = self._diagonals.uniform()
        for steps, round in enumerate(rounds):
            found = [d for key, d in sorted(self._found.items()) if key // SLOTS == round]
            # By differences, which leave an entry that all agree on exactly as it is.
            diagonal += np.mean(found - diagonal, axis=0) / (1 + steps) ** 0.8
        self.diagonal, self.round = diagonal, rounds[-1] + 1
