"""Pruning on an integral objective: a bound rises to the next value that the objective takes."""

from __future__ import annotations

import math

import numpy as np

from cutpool.arrays import Bools, Floats
from workers.exact import is_rounded
from workers.form import StandardForm

_DENOMINATORS = (1, 2, 4, 10, 12, 100, 1000, 10_000)
_SLACK = 1e-4  # of a step; a bound must pass a value by this to rise to the next


class Lattice:
    """The objective's values are offset + step * k for whole k. A step of 0 means any value."""

    def __init__(self, form: StandardForm, whole: Bools) -> None:
        self.offset, self.step = form.constant, 0.0
        used = form.cost != 0
        if not used.any() or not form.lift(1.0 * whole)[used].all():
            return
        costs = form.cost[used]
        # Short decimals, in the user's units or in those of the smallest cost.
        for unit in (1.0, float(np.abs(costs).min())):
            if step := _common_step(costs / unit, 4e-16 if unit == 1 else 8e-16):
                self.step = step * unit
                break
        reach = form.lift(np.minimum(np.maximum(np.abs(form.lower), np.abs(form.upper)), 1e9))[used]
        # Costs that are multiples of the step only to rounding drift from it over a wide box.
        rounded = is_rounded(costs)
        if 8e-16 * np.abs(costs[rounded]) @ reach[rounded] > _SLACK * self.step / 2:
            self.step = 0.0

    def raised(self, bound: float) -> float:
        if not self._resolves(bound):
            return bound
        steps = math.ceil((bound - self.offset) / self.step - _SLACK)
        return max(bound, self.offset + self.step * steps)

    def threshold(self, cutoff: float) -> float:
        """The least bound that is raised to the cutoff."""
        if not self._resolves(cutoff):
            return cutoff
        below = math.ceil((cutoff - self.offset) / self.step) - 1
        threshold = self.offset + self.step * (below + 2 * _SLACK)
        return threshold if threshold < cutoff <= self.raised(threshold) else cutoff

    def _resolves(self, value: float) -> bool:
        """Whether rounding errors at this size are well below the slack."""
        return abs(value) + abs(self.offset) < 1e9 * self.step


def _common_step(values: Floats, error: float) -> float:
    for denominator in _DENOMINATORS:
        scaled = values * denominator
        rounded = np.round(scaled)
        if abs(scaled).max() < 1e12 and (abs(scaled - rounded) <= error * abs(scaled)).all():
            return float(np.gcd.reduce(rounded.astype(np.int64))) / denominator
    return 0.0
