"""Triangle cuts on the unit box (Padberg), with their switchings:

x[i] + x[j] + x[k] - X[i,j] - X[i,k] - X[j,k] <= 1   and   X[i,j] + X[i,k] - X[j,k] <= x[i].
"""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.compiled import kernel
from cutpool.cuts import NO_CUTS, Cuts, Family, Scope
from workers.plugins import RelaxedPoint, Separator
from workers.protocol import Context

LARGEST = 3000  # variables; the point is held as a dense matrix
LEAST_VIOLATION = 5e-4
# For each switching: the coefficients of x[i], x[j], x[k], X[i,j], X[i,k], X[j,k].
_COEFFICIENTS = np.array(
    [[1, 1, 1, -1, -1, -1], [-1, 0, 0, 1, 1, -1], [0, -1, 0, 1, -1, 1], [0, 0, -1, -1, 1, 1]], float
)


class Triangles(Separator):
    def applies(self) -> bool:
        return 3 <= self.form.in_product.sum() <= LARGEST

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        if not 3 <= len(point.free) <= LARGEST:
            return NO_CUTS
        unit, lifted = point.unit
        x = unit[0, 1:]
        # The chance that two variables differ, which is a metric at every feasible point.
        distance = (x[:, None] + x - 2 * unit[1:, 1:]).astype(np.float32)
        if point.full is None:
            distance[~lifted[1:, 1:]] = np.nan
        least = 2 * LEAST_VIOLATION if point.full is not None else 2e-5
        found, excess = _violated(distance, least, 16 * limit)
        if len(found) > limit:
            found = found[np.sort(np.argpartition(excess, -limit)[-limit:])]
        corners, kind = point.free[found[:, :3]] + 1, found[:, 3]
        first = corners[:, [0, 0, 0, 0, 0, 1]]
        first[:, :3] = 0
        second, coefficient = corners[:, [0, 1, 2, 1, 2, 2]], _COEFFICIENTS[kind]
        used = coefficient != 0
        starts = np.concatenate([[0], np.cumsum(np.where(kind == 0, 6, 4))])
        terms = first[used], second[used], coefficient[used]
        return Cuts.build(starts, *terms, 1.0 * (kind == 0), Family.TRIANGLE, Scope.BOX)


@kernel
def _violated(distance: Floats, least: float, capacity: int) -> tuple[Ints, Floats]:
    """Triples and switchings violated by more than `least`, which rises when there are too many."""
    size = len(distance)
    found, excess = np.empty((capacity + size, 4), np.int64), np.empty(capacity + size, np.float32)
    worst, threshold, count = np.empty(size, np.float32), np.float32(least), 0
    for i in range(size):
        for j in range(i + 1, size - 1):
            a = distance[i, j]
            if np.isnan(a):
                continue
            to_i, to_j, hits = distance[i, j + 1 :], distance[j, j + 1 :], 0
            for k in range(len(to_i)):
                total, apart = to_i[k] + to_j[k], abs(to_i[k] - to_j[k]) - a
                around = abs(total - np.float32(1)) + a - np.float32(1)
                worst[k] = around if around > apart else apart
                hits += worst[k] > threshold
            for k in range(len(to_i) if hits else 0):
                if worst[k] > threshold:
                    b, c = to_i[k], to_j[k]
                    if worst[k] == abs(b - c) - a:
                        kind = 1 if c > b else 2
                    else:
                        kind = 0 if b + c > 1 else 3
                    found[count, 0], found[count, 1] = i, j
                    found[count, 2], found[count, 3] = j + 1 + k, kind
                    excess[count] = worst[k]
                    count += 1
            if count >= capacity:
                total = 0.0
                for t in range(count):
                    total += excess[t]
                threshold, kept = np.float32(total / count), 0
                for t in range(count):
                    if excess[t] >= threshold * np.float32(0.999) and kept < 3 * capacity // 4:
                        for column in range(4):
                            found[kept, column] = found[t, column]
                        excess[kept] = excess[t]
                        kept += 1
                count = kept
    return found[:count], excess[:count]
