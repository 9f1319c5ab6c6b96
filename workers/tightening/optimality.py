"""Reductions from first-order conditions, for variables in no row and no SOS.

With the others held, such a variable minimises q x^2 / 2 + h x over its own bounds. If q <= 0 it
sits at a bound (Bonami, Gunluk and Linderoth); otherwise at the point nearest to -h / q. The
rule for q = 0 is the only one that breaks a tie, and it is the same at every node.
"""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from cutpool.compiled import kernel
from workers.form import StandardForm
from workers.tolerances import ROUNDING


class FirstOrder:
    def __init__(self, form: StandardForm) -> None:
        self._form = form
        hessian = form.hessian
        finite = np.isfinite(form.upper - form.lower)
        in_objective = (np.diff(hessian.indptr) > 0) | (form.cost[: form.n] != 0)
        # The conditions describe minimisers, so the objective must be bounded.
        self._loose = ~form.in_constraint & finite & finite[in_objective].all()
        self._curvature = hessian.diagonal()
        self._matrix = (
            hessian.indptr.astype(np.int64),
            hessian.indices.astype(np.int64),
            hessian.data,
        )
        self.at_a_bound = self._loose & (self._curvature <= 0)
        self._ends = (
            np.where(form.integer, np.ceil(form.lower), form.lower),
            np.where(form.integer, np.floor(form.upper), form.upper),
        )

    def tighten(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
        """The part of the box that can hold a global minimiser, or None."""
        if not self._loose.any():
            return lower, upper
        form, lower, upper = self._form, lower.copy(), upper.copy()
        objective = (*self._matrix, form.cost, self._curvature)
        alive = _tighten(*objective, self._loose, form.integer, *self._ends, lower, upper)
        return (lower, upper) if alive else None


@kernel
def _tighten(
    starts: Ints,
    neighbours: Ints,
    weights: Floats,
    linear: Floats,
    curvature: Floats,
    loose: Bools,
    integer: Bools,
    floor: Floats,
    ceiling: Floats,
    lower: Floats,
    upper: Floats,
) -> bool:
    for _ in range(50):
        progress = False
        for i in range(len(lower)):
            if not loose[i]:
                continue
            q = curvature[i]
            least = most = linear[i]
            size = abs(linear[i]) + abs(q) * (abs(floor[i]) + abs(ceiling[i]))
            for t in range(starts[i], starts[i + 1]):
                if neighbours[t] != i:
                    a, b = weights[t] * lower[neighbours[t]], weights[t] * upper[neighbours[t]]
                    least, most, size = least + min(a, b), most + max(a, b), size + abs(a) + abs(b)
            least, most = least - ROUNDING * size, most + ROUNDING * size
            if q > 0:
                low, high = -most / q, -least / q
                if integer[i]:
                    low, high = np.ceil(low - 0.5 - 1e-9), np.floor(high + 0.5 + 1e-9)
                low = max(lower[i], min(low, ceiling[i]))
                high = min(upper[i], max(high, floor[i]))
            else:
                chord = q * (floor[i] + ceiling[i]) / 2
                low = floor[i] if lower[i] <= floor[i] and most + chord >= 0 else ceiling[i]
                high = ceiling[i] if upper[i] >= ceiling[i] and least + chord <= 0 else floor[i]
                low, high = max(low, lower[i]), min(high, upper[i])
            if low > high:
                return False
            if high - low < 0.99 * (upper[i] - lower[i]):
                progress = True
                lower[i], upper[i] = low, high
        if not progress:
            break
    return True
