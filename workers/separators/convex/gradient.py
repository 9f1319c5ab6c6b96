"""Gradient cuts at a point p.

For a convex x'Mx in a row or the objective:  <M, X> >= 2 p'Mx - p'Mp.
For a row that reads |R [1 x]| <= |v'[1 x]|, a cone:  u'R [1 x] <= +-v'[1 x], with u the unit vector
along R [1 p], wherever the box fixes the sign of v'[1 x].
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.cuts import Cuts, Family, Scope
from workers.convexity import (
    MOST_SIDES,
    Side,
    balanced_spectrum,
    balancing,
    convex_part,
    quadratic_sides,
)
from workers.exact import EPSILON
from workers.form import StandardForm
from workers.plugins import RelaxedPoint, Separator
from workers.protocol import Context
from workers.tolerances import FEASIBILITY

ACTIVE = 10 * FEASIBILITY  # a row this close to its side gets a supporting cut
# Stricter than for a convex row: an eigenvalue that is let go moves the apex by its square root.
_CONE_ERROR = 4 * EPSILON
_SIDE_ERROR = 64 * EPSILON
_AXIS_NOISE = 1e-14  # of the axis's largest entry, once balanced
# A shorter u leaves slack that grows with the point, as a cancelled coefficient's error does.
_SHORTENED = 1e-12


class Gradients(Separator):
    def __init__(self, form: StandardForm) -> None:
        super().__init__(form)
        self._convex: list[tuple[Side, Ints, Floats]] = []
        self._cones: list[tuple[Ints, Floats, Floats, float]] = []
        for side, _ in zip(quadratic_sides(form), range(MOST_SIDES), strict=False):
            pairs = form.pairs[side.columns[side.columns >= form.n] - form.n]
            convex = convex_part(side, form)
            if convex is None:
                self._find_cone(side)
            elif (pairs[:, 0] != pairs[:, 1]).any():  # tangents deal with sums of squares
                self._convex.append((side, *convex))

    def _find_cone(self, side: Side) -> None:
        products = side.columns >= self.form.n
        pairs = self.form.pairs[side.columns[products] - self.form.n]
        squares = (pairs[:, 0] == pairs[:, 1]) & (side.weights[products] > 0)
        if side.row < 0 or len(np.unique(pairs)) > squares.sum() + 2:
            return
        whole = side.matrix(self.form, with_linear=True)
        if whole is None:
            return
        places, matrix = whole
        # A side that was rounded outward reads |Ry|^2 <= (v'y)^2 + e, so |Ry| <= |v'y| + sqrt(e).
        for error in dict.fromkeys([0.0, _SIDE_ERROR * abs(side.limit)]):
            matrix[0, 0] += error
            signs, rows = balanced_spectrum(matrix, _CONE_ERROR)
            if (signs < 0).sum() == 1 and len(signs) > 2:
                axis = rows[signs < 0][0]
                sizes = np.abs(axis) / balancing(matrix)
                axis[sizes <= _AXIS_NOISE * sizes.max()] = 0.0
                self._cones.append((places, rows[signs > 0], axis, error**0.5))
                return

    def applies(self) -> bool:
        return bool(self._convex or self._cones)

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        return self._at(point.x, point, FEASIBILITY / 10)

    def supporting(self, x: Floats, point: RelaxedPoint) -> Cuts:
        """The cuts at x, for the objective and for the rows that are active there."""
        return self._at(x, replace(point, z=point.form.lift(x)), -ACTIVE)

    def _at(self, x: Floats, point: RelaxedPoint, least: float) -> Cuts:
        y = np.concatenate([[1.0], x])
        cuts = [self._tangent(*convex, y, point, least) for convex in self._convex]
        cuts += [self._cone_cut(*cone, y, point, least) for cone in self._cones]
        return Cuts.join(cut for cut in cuts if cut is not None)

    def _tangent(
        self, side: Side, places: Ints, matrix: Floats, y: Floats, point: RelaxedPoint, least: float
    ) -> Cuts | None:
        slope = matrix @ y[places]
        value = float(slope @ y[places])
        first, second = (index[side.columns] for index in self.form.column_terms)
        products = first > 0
        if side.row < 0:
            lifted = point.form.columns_of(first[products], second[products])
            excess = value - side.weights[products] @ point.z[lifted]
            kept, sign, limit = products, -1.0, value
        else:
            # The row itself bounds <M, X>, which leaves a cut in x alone.
            kept, sign, limit = ~products, 1.0, value + side.limit
            excess = value + side.weights[kept] @ y[second[kept]] - side.limit
        if excess <= least * max(1.0, abs(side.limit)):
            return None
        coefficient = np.concatenate([2 * slope, sign * side.weights[kept]])
        terms = np.append(0 * places, first[kept]), np.append(places, second[kept]), coefficient
        limit += 1e-12 * float(abs(y[places]) @ abs(matrix) @ abs(y[places]))
        return Cuts.build([0, len(coefficient)], *terms, [limit], Family.GRADIENT, Scope.GLOBAL)

    def _cone_cut(
        self,
        places: Ints,
        rows: Floats,
        axis: Floats,
        slack: float,
        y: Floats,
        point: RelaxedPoint,
        least: float,
    ) -> Cuts | None:
        image = rows @ y[places]
        length = float(np.linalg.norm(image))
        if length <= max(abs(float(axis @ y[places])) + slack + least, FEASIBILITY / 10):
            return None
        sign, scope = _sign_over_box(axis, places, self.form.lower, self.form.upper), Scope.GLOBAL
        if not sign:
            sign, scope = _sign_over_box(axis, places, point.lower, point.upper), Scope.LOCAL
        if not sign:
            return None
        normal = (1 - _SHORTENED) * image @ rows / length - sign * axis
        limit = slack - normal[0] + 1e-11 * abs(normal) @ (1 + abs(y[places]))
        terms = 0 * places[1:], places[1:], normal[1:]
        return Cuts.build([0, len(places) - 1], *terms, [limit], Family.GRADIENT, scope)


def _sign_over_box(axis: Floats, places: Ints, lower: Floats, upper: Floats) -> float:
    used = axis != 0
    ends = axis[used] * [np.append(1.0, bound)[places[used]] for bound in (lower, upper)]
    return 1.0 if ends.min(axis=0).sum() >= 0 else -1.0 if ends.max(axis=0).sum() <= 0 else 0.0
