"""McCormick's inequalities on the unit box, where the relaxation does not have them as rows:

X[i,j] >= 0,   X[i,j] <= x[i],   X[i,j] <= x[j],   X[i,j] >= x[i] + x[j] - 1.
"""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.cuts import NO_CUTS, Cuts, Family, Scope
from workers.plugins import RelaxedPoint, Separator
from workers.protocol import Context
from workers.relaxations.envelopes import ALL_SIDES_UP_TO
from workers.tolerances import MIN_WIDTH

LEAST_VIOLATION = 2e-4
# The coefficients of x[i], x[j] and X[i,j].
_COEFFICIENTS = np.array([[0, 0, -1], [-1, 0, 1], [1, 1, -1]], float)


class McCormick(Separator):
    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        if point.simplex is not None and len(point.form.pairs) <= ALL_SIDES_UP_TO:
            return NO_CUTS
        kind, i, j, excess = _of_pairs(point) if point.full is None else _of_matrix(point)
        if len(excess) > limit:
            chosen = np.argpartition(excess, -limit)[-limit:]
            kind, i, j = kind[chosen], i[chosen], j[chosen]
        i, j = i + 1, j + 1
        first, second = np.column_stack([0 * i, 0 * i, i]), np.column_stack([i, j, j])
        coefficient = _COEFFICIENTS[kind]
        used = coefficient != 0
        starts = np.concatenate([[0], np.cumsum(kind + 1)])
        terms = first[used], second[used], coefficient[used]
        return Cuts.build(starts, *terms, 1.0 * (kind == 2), Family.MCCORMICK, Scope.BOX)


def _of_matrix(point: RelaxedPoint) -> tuple[Ints, Ints, Ints, Floats]:
    unit, _ = point.unit
    x, products = unit[0, 1:], unit[1:, 1:]
    excess = np.stack([-products, products - x[:, None], x[:, None] + (x - 1) - products])
    found = np.flatnonzero(excess > (1e-6 if point.form.m else LEAST_VIOLATION))
    kind, i, j = np.unravel_index(found, excess.shape)
    kept = (i < j) | ((kind == 1) & (i != j))
    return kind[kept], point.free[i[kept]], point.free[j[kept]], excess.ravel()[found[kept]]


def _of_pairs(point: RelaxedPoint) -> tuple[Ints, Ints, Ints, Floats]:
    i, j = point.form.pairs.T
    width = point.upper - point.lower
    usable = np.isfinite(width) & (width > MIN_WIDTH)
    inverse = 1 / np.where(usable, width, np.nan)
    x = (point.x - np.where(usable, point.lower, 0)) * inverse
    error = (point.z[point.form.n :] - point.x[i] * point.x[j]) * inverse[i] * inverse[j]
    product = x[i] * x[j] + error
    excess = np.stack([-product, product - x[i], x[i] + x[j] - 1 - product, product - x[j]])
    kind, pair = np.nonzero((excess > 1e-6) & (i != j))
    one, other = np.where(kind == 3, j[pair], i[pair]), np.where(kind == 3, i[pair], j[pair])
    return np.where(kind == 3, 1, kind), one, other, excess[kind, pair]
