"""Projected RLT cuts: f * (b - a'x) >= 0 for a bound factor f, with unlifted products estimated.

The row says that the g[i] sum to at most r, where g[i] = a[i] (x[i] - corner[i]) is in [0, G[i]].
With f in [0, F], a product f g[i] that has no column becomes 0 or G[i] f + F g[i] - F G[i].
Where every product is lifted, the two sides of an equation give its RLT equations. Bonami, Lodi,
Schweiger and Tramontani, "Solving standard quadratic programming by cutting planes", section 2.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cutpool.cuts import Cuts, Family, Scope
from workers.form import StandardForm
from workers.plugins import RelaxedPoint, Separator
from workers.protocol import Context
from workers.separators.standard_qp.frames import MOST_VERTICES, Knapsack, find_knapsacks
from workers.tolerances import MIN_WIDTH, ROUNDING

LEAST_VIOLATION = 1e-5  # relative to F * r


class ProjectedRlt(Separator):
    def __init__(self, form: StandardForm) -> None:
        super().__init__(form)
        sides = find_knapsacks(form)
        self._sides = [side for side in sides if len(side.variables) <= 2 * MOST_VERTICES]

    def applies(self) -> bool:
        return bool(self._sides)

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        found = [each for side in self._sides for each in _violated(side, point, limit)]
        found.sort(key=lambda each: -each[0])
        return Cuts.join(cut for _, cut in found[:limit])


def _violated(side: Knapsack, point: RelaxedPoint, limit: int) -> Iterator[tuple[float, Cuts]]:
    """The tables have a row for each factor f, and a column for each term g."""
    variables, weights = side.variables, side.weights
    lower, upper, x = point.lower[variables], point.upper[variables], point.x[variables]
    corner, width = side.corner(point.lower, point.upper), upper - lower
    if not np.isfinite(width).all():
        return
    size = abs(side.capacity) + abs(weights) @ np.maximum(abs(lower), abs(upper))
    room = side.capacity - weights @ corner + ROUNDING * size
    if not room > MIN_WIDTH * size:
        return
    root = np.array_equal(
        (lower, upper), (point.form.lower[variables], point.form.upper[variables])
    )
    moments, lifted = point.moments(variables)
    moments, lifted = moments[1:, 1:], lifted[1:, 1:]
    g, reach, places = weights * (x - corner), abs(weights) * width, variables + 1
    for sign, bound in ((1.0, lower), (-1.0, upper)):
        f = sign * (x - bound)
        exact = (sign * (moments - np.outer(bound, x)) - np.outer(f, corner)) * weights
        envelope = np.outer(f - width, reach) + np.outer(width, g)
        estimated = ~lifted & (envelope > 0)
        excess = (exact * lifted + envelope * estimated).sum(axis=1) - room * f
        excess /= room * np.where(width > MIN_WIDTH, width, np.inf)
        for j in np.argsort(-excess, kind="stable")[: min(limit, (excess > LEAST_VIOLATION).sum())]:
            kept, guessed = weights * lifted[j], weights * estimated[j]
            # The cut is f * (kept'x + slope) + F * (guessed'x - offset) <= 0.
            slope = reach @ estimated[j] - kept @ corner - room
            offset = reach @ estimated[j] + guessed @ corner
            linear = width[j] * guessed - sign * bound[j] * kept
            linear[j] += sign * slope
            rhs = width[j] * offset + sign * bound[j] * slope
            rhs += ROUNDING * size * (abs(lower[j]) + abs(upper[j]))
            one, two = np.flatnonzero(linear), np.flatnonzero(kept)
            cut = Cuts.build(
                [0, len(one) + len(two)],
                np.repeat([0, places[j]], [len(one), len(two)]),
                np.append(places[one], places[two]),
                np.append(linear[one], sign * kept[two]),
                [rhs],
                Family.PROJECTED_RLT,
                Scope.GLOBAL if root else Scope.LOCAL,
            )
            yield float(excess[j]), cut
