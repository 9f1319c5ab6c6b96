"""Tangents under a square: X[i,i] >= (a + b) x[i] - a b.

With a = b this holds everywhere; with b = a + 1, at every integer.
"""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Floats
from cutpool.cuts import NO_CUTS, Cuts, Family, Scope
from workers.form import StandardForm
from workers.plugins import RelaxedPoint, Separator
from workers.protocol import Context

FARTHEST = 1e7  # a tangent beyond this is too badly scaled for the LP


class Tangents(Separator):
    def __init__(self, form: StandardForm) -> None:
        super().__init__(form)
        self._source: StandardForm | None = None

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        return self._at(point.x, point)

    def supporting(self, x: Floats, point: RelaxedPoint) -> Cuts:
        """The tangents at x, violated or not."""
        return self._at(x, point, every=True)

    def _at(self, x: Floats, point: RelaxedPoint, every: bool = False) -> Cuts:
        form = point.form
        if form is not self._source:
            self._source = form
            self._squares = np.flatnonzero(form.pairs[:, 0] == form.pairs[:, 1])
        variables = form.pairs[self._squares, 0]
        if not len(variables):
            return NO_CUTS
        x, integer = np.clip(x[variables], -FARTHEST, FARTHEST), form.integer[variables]
        # Short mantissas keep a + b and a * b exact.
        a = np.where(integer, np.floor(x), x.astype(np.float32))
        b = a + integer
        excess = (a + b) * point.x[variables] - a * b - point.z[form.n + self._squares]
        if point.full is None:
            chosen = np.flatnonzero(every | (excess > 2e-8 + 1e-12 * x * x))
        else:  # the cone implies the continuous ones
            width = (point.upper - point.lower)[variables]
            chosen = np.flatnonzero(integer & (width > 1) & (excess > 1e-3))
        if not len(chosen):
            return NO_CUTS
        place, a, b = variables[chosen] + 1, a[chosen], b[chosen]
        first, second = np.column_stack([0 * place, place]).ravel(), np.repeat(place, 2)
        coefficient = np.column_stack([a + b, -np.ones(len(a))]).ravel()
        starts = 2 * np.arange(len(a) + 1)
        return Cuts.build(starts, first, second, coefficient, a * b, Family.TANGENT, Scope.GLOBAL)
