"""Rounding and local search for problems with bounds alone.

Each start first descends in the binary restriction, where every variable sits at a bound (Bonami,
Gunluk and Linderoth found its optimum within 0.1% of the true one), and then over the whole box.
"""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from cutpool.compiled import kernel
from workers.form import StandardForm
from workers.plugins import Heuristic, Incumbents, RelaxedPoint
from workers.protocol import Context

STARTS = 100
ROUNDINGS = 6


class BoxSearch(Heuristic):
    def __init__(self, form: StandardForm, incumbents: Incumbents) -> None:
        super().__init__(form, incumbents)
        hessian = form.hessian
        self._matrix = (
            hessian.indptr.astype(np.int64),
            hessian.indices.astype(np.int64),
            hessian.data,
        )
        self._lower = np.where(form.integer, np.ceil(form.lower), form.lower)
        self._upper = np.where(form.integer, np.floor(form.upper), form.upper)

    def applies(self) -> bool:
        form = self.form
        return not form.m and not form.sos and bool(np.isfinite(form.upper - form.lower).all())

    def start(self, lower: Floats, upper: Floats, context: Context) -> None:
        count = max(2, min(STARTS, 2 * self.form.n, 2_000_000 // (1 + len(self.form.pairs))))
        at_upper = context.rng.random((count, self.form.n)) < 0.5
        self._descend_from(np.where(at_upper, self._upper, self._lower), context)

    def improve(self, point: RelaxedPoint, context: Context) -> None:
        x = np.clip(point.x, self._lower, self._upper)
        self._descend_from(np.vstack([x, point.roundings(ROUNDINGS, context.rng)]), context)

    def _descend_from(self, points: Floats, context: Context) -> None:
        form = self.form
        points[:, form.integer] = np.round(points[:, form.integer])
        box = self._lower, self._upper, form.integer
        values = _descend(*self._matrix, form.cost, *box, points) + form.constant
        best = int(np.argmin(values))
        if values[best] < context.incumbent - 1e-12 * abs(values[best] - form.constant):
            self.incumbents.offer(points[best], context)


@kernel
def _descend(
    starts: Ints,
    neighbours: Ints,
    weights: Floats,
    linear: Floats,
    lower: Floats,
    upper: Floats,
    integer: Bools,
    points: Floats,
) -> Floats:
    """Coordinate descent from each point, in place. The first point skips the restriction."""
    n = len(lower)
    values, gradient, curvature = np.zeros(len(points)), np.zeros(n), np.zeros(n)
    for k in range(len(points)):
        x = points[k]
        for i in range(n):
            gradient[i] = linear[i]
            for t in range(starts[i], starts[i + 1]):
                gradient[i] += weights[t] * x[neighbours[t]]
                if neighbours[t] == i:
                    curvature[i] = weights[t]
        restricted, total = k > 0, 0.0
        for _ in range(300):
            gain = 0.0
            for i in range(n):
                q = curvature[i]
                slope = gradient[i] - q * x[i]
                if q > 0 and not restricted:
                    target = min(max(-slope / q, lower[i]), upper[i])
                    target = np.rint(target) if integer[i] else target
                else:
                    target = upper[i] if slope + q * (lower[i] + upper[i]) / 2 < 0 else lower[i]
                step = target - x[i]
                if step * (gradient[i] + q * step / 2) < 0:
                    gain -= step * (gradient[i] + q * step / 2)
                    x[i] = target
                    for t in range(starts[i], starts[i + 1]):
                        gradient[neighbours[t]] += step * weights[t]
            total += gain
            if gain <= 1e-13 * total:
                if not restricted:
                    break
                restricted = False
        for i in range(n):
            values[k] += x[i] * (gradient[i] + linear[i]) / 2
    return values
