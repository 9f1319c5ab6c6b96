"""The bound that any multipliers give on a linear function (Neumaier and Shcherbina).

    min cost'x >= y'side + sum over j of the least of (cost - A'y)[j] x[j] on its interval.

On a column with no bound that needs a reduced cost of exactly zero, which rounding denies. So one
that is at the level of its own terms' rounding counts as zero: the bound is then exact for data
that differ in their last digits. This is plain NumPy, for models that need nothing compiled;
`simplex` has it as a kernel.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats
from workers.tolerances import ROUNDING

# Of the sizes of a reduced cost's terms: what is zero without a bound, and with a distant one.
ZERO_IF_OPEN, ZERO_IF_FAR = 1e-12, 1e-15
FAR = 1e6  # times 1 + |x|
SUM_ROUNDING = 2e-15  # of the sizes of the bound's terms


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """row_lower <= rows x <= row_upper, in a box."""

    lower: Floats
    upper: Floats
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats

    @cached_property
    def _sizes(self) -> sparse.csr_array:
        return abs(self.rows)

    def usable(self, duals: Floats) -> Floats:
        """Without those whose sign calls for a side that the row lacks."""
        return duals * np.isfinite(np.where(duals > 0, self.row_lower, self.row_upper))

    def bound(
        self, cost: Floats, duals: Floats, x: Floats, cost_size: Floats | None = None
    ) -> tuple[float, Floats]:
        """The bound and the reduced costs. `cost_size` is of the terms that the cost came from."""
        duals = self.usable(duals)
        sides = np.where(duals > 0, self.row_lower, np.where(duals < 0, self.row_upper, 0.0))
        reduced = cost - duals @ self.rows
        weight = (np.abs(cost) if cost_size is None else cost_size) + np.abs(duals) @ self._sizes
        ends = np.where(reduced > 0, self.lower, self.upper)
        level = np.where(
            np.isinf(ends), ZERO_IF_OPEN, ZERO_IF_FAR * (abs(ends) > FAR * (1 + abs(x)))
        )
        ends = np.where(np.abs(reduced) <= level * weight, x, ends)
        if np.isinf(ends).any():
            return -math.inf, reduced
        size = np.abs(duals) @ np.abs(sides) + np.abs(reduced) @ np.abs(ends) + weight @ np.abs(x)
        return float(duals @ sides + reduced @ ends - SUM_ROUNDING * size), reduced

    def proved(
        self,
        cost: Floats,
        duals: Floats | None,
        x: Floats | None,
        highs: Any,
        enough: float | None = None,
    ) -> float:
        """The bound from an answer of HiGHS, cleaned of noise if it is short of `enough`.

        By default that is the value at x, to rounding.
        """
        if duals is None or not np.isfinite(duals).all():
            duals = np.zeros(len(self.row_lower))
        x = np.clip(0.0 if x is None else x, self.lower, self.upper)
        if enough is None:
            enough = float(cost @ x - ROUNDING * np.abs(cost) @ np.abs(x))
        bound, reduced = self.bound(cost, duals, x)
        for cleaner in () if bound > enough else cleaner_duals(highs, duals, reduced):
            bound = max(bound, self.bound(cost, cleaner, x)[0])
        return bound


def cleaner_duals(highs: Any, duals: Floats, reduced: Floats) -> Iterator[Floats]:
    """Versions of the duals or the ray of HiGHS whose reduced costs have less noise."""
    largest = np.abs(duals).max(initial=0.0)
    candidates = [duals]
    noise = np.where(np.abs(reduced) <= 1e-7 * largest, reduced, 0.0)
    if noise.any() and has_factors(highs):
        # One step of iterative refinement: a basic column's reduced cost should be zero.
        status, basic = highs.getBasicVariables()
        residual = np.where(basic >= 0, np.append(noise, 0.0)[np.clip(basic, 0, len(noise))], 0.0)
        if status.name == "kOk" and len(basic) == len(duals) and residual.any():
            scale = np.abs(residual).max()
            status, change = highs.getBasisTransposeSolve(residual / scale)
            if status.name == "kOk" and np.isfinite(change).all():
                candidates.insert(0, duals + scale * change)
                yield candidates[0].copy()
    for least in (1e-14, 1e-11):
        small = np.abs(candidates[0]) <= least * largest
        if candidates[0][small].any():
            yield candidates[0] * ~small


def has_factors(highs: Any) -> bool:
    """Without nonzeros HiGHS never factorises, and asking for its basis crashes the process."""
    status, valid = highs.getInfoValue("basis_validity")
    return status.name == "kOk" and valid > 0 and highs.getNumNz() > 0
