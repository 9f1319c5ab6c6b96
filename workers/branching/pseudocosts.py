"""What past branchings gained, for each unit of whatever they removed."""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Floats, Ints


class Pseudocosts:
    """Entry 2 * j + side is for the part of variable j below the point, or above it.

    The last entry is of all variables.
    """

    def __init__(self, n: int) -> None:
        self.gains, self.amounts = np.zeros(2 * n + 1), np.zeros(2 * n + 1)
        self.gains[-1] = self.amounts[-1] = 1e-9

    def record(self, entry: int, amount: float, gain: float) -> None:
        self.gains[[entry, -1]] += max(gain, 0.0)
        self.amounts[[entry, -1]] += amount

    def predict(self, variables: Ints, amounts: Floats) -> Floats:
        """For each variable, the gains of its two parts."""
        entries = 2 * variables[:, None] + np.arange(2)
        usual = self.gains[-1] / self.amounts[-1]
        # An entry leans on the overall rate until it has seen amounts of the size in question.
        prior = 0.2 * amounts + 1e-300
        return amounts * (self.gains[entries] + prior * usual) / (self.amounts[entries] + prior)
