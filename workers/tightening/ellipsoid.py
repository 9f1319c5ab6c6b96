"""Bounds from strictly convex rows, and from a strictly convex objective under the cutoff.

If (x - c)'M(x - c) <= r, then |x[i] - c[i]| <= sqrt(r * inverse(M)[i,i]).
"""

from __future__ import annotations

import math

import numpy as np

from cutpool.arrays import Floats
from workers.convexity import convex_part, quadratic_sides
from workers.form import StandardForm


class Ellipsoids:
    def __init__(self, form: StandardForm) -> None:
        self._bodies = []
        for side in quadratic_sides(form):
            convex = convex_part(side, form)
            if convex is None or np.count_nonzero(convex[1]) == len(convex[1]):
                continue  # propagation deals with sums of squares
            variables, matrix = convex[0] - 1, convex[1]
            scale = matrix.diagonal() ** -0.5
            balanced = matrix * np.outer(scale, scale)
            if np.linalg.eigvalsh(balanced)[0] < 1e-8:
                continue
            inverse = np.linalg.inv(balanced) * np.outer(scale, scale)
            linear = np.zeros(form.n)
            linear[side.columns[side.columns < form.n]] = side.weights[side.columns < form.n]
            centre = -inverse @ linear[variables] / 2
            depth = float(centre @ matrix @ centre)
            linear[variables] = 0
            others = np.flatnonzero(linear)
            body = (side, variables, centre, inverse.diagonal(), depth, others, linear[others])
            self._bodies.append(body)

    def tighten(self, lower: Floats, upper: Floats, cutoff: float) -> tuple[Floats, Floats]:
        lower, upper = lower.copy(), upper.copy()
        for side, variables, centre, spread, depth, others, weights in self._bodies:
            rest = weights @ np.where(weights > 0, lower[others], upper[others])
            room = side.limit + (cutoff if side.row < 0 else 0.0) - rest
            if math.isfinite(room):
                radius = max(0.0, room + depth + 1e-6 * (abs(room) + depth))
                reach = np.sqrt(radius * spread) * (1 + 1e-6) + 1e-6 * np.abs(centre).max() + 1e-9
                lower[variables] = np.clip(centre - reach, lower[variables], upper[variables])
                upper[variables] = np.clip(centre + reach, lower[variables], upper[variables])
        return lower, upper
