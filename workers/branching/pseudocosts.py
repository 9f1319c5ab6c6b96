"""What past branchings gained, for each unit of whatever they removed."""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Floats, Ints


class Pseudocosts:
    """Entry 2 * j + side is for integrality, and 2 * (n + j) + side for a spatial split."""

    def __init__(self, n: int) -> None:
        self._n = n
        self._gain, self._amount = np.zeros(4 * n), np.zeros(4 * n)
        self.count = np.zeros(4 * n, np.int64)
        self._total_gain, self._total_amount = [1e-9, 1e-9], [1e-9, 1e-9]

    def entries(self, variables: Ints, spatial: bool) -> Ints:
        """One row for each variable: its entries for the lower part and the upper part."""
        return 2 * (variables[:, None] + self._n * spatial) + np.arange(2)

    def record(self, entry: int, amount: float, gain: float) -> None:
        gain, kind = max(gain, 0.0), entry // (2 * self._n)
        self._gain[entry] += gain
        self._amount[entry] += amount
        self.count[entry] += 1
        self._total_gain[kind] += gain
        self._total_amount[kind] += amount

    def predict(self, entries: Ints, amounts: Floats) -> Floats:
        kind = int(entries[0, 0]) // (2 * self._n)
        usual = self._total_gain[kind] / self._total_amount[kind]
        # An entry leans on the overall rate until it has seen amounts of the size in question.
        prior = 0.2 * amounts + 1e-300
        return amounts * (self._gain[entries] + prior * usual) / (self._amount[entries] + prior)
