"""Recognises a standard quadratic program in a form, whatever its shift and scale."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from workers.exact import EPSILON
from workers.form import StandardForm

MAX_SIZE = 5000  # the matrix is held dense


@dataclass(frozen=True, eq=False)
class StandardQp:
    """min y'Qy + offset on the simplex. The form's x is origin + step * y on `variables`.

    A last coordinate of y beyond `variables` is the slack of an inequality.
    """

    matrix: Floats
    offset: float
    variables: Ints
    origin: Floats
    step: Floats
    folding_error: float = 0.0  # how far rounding may have moved a value from the form's

    @staticmethod
    def from_matrix(matrix: Floats) -> StandardQp:
        n = len(matrix)
        return StandardQp(matrix / 2 + matrix.T / 2, 0.0, np.arange(n), np.zeros(n), np.ones(n))

    @property
    def n(self) -> int:
        return len(self.matrix)

    @property
    def edges(self) -> int:
        return self.n * (self.n - 1) // 2

    @property
    def convex_edges(self) -> int:
        return int(self.convexity_graph.sum()) // 2

    @property
    def description(self) -> str:
        convex = f"convex along {self.convex_edges:,} of {self.edges:,} edges"
        return f"a QP on a simplex of {self.n:,} vertices, {convex}"

    def point(self, y: Floats) -> Floats:
        x = self.origin.copy()
        x[self.variables] += self.step * y[: len(self.variables)]
        return x

    @cached_property
    def convexity_graph(self) -> Bools:
        """The pairs along whose edge of the simplex the objective is strictly convex."""
        diagonal = self.matrix.diagonal()
        return (diagonal[:, None] - self.matrix) + (diagonal - self.matrix) > 0

    @cached_property
    def least_entry(self) -> float:
        return float(self.matrix.min())

    @cached_property
    def allowance(self) -> float:
        """What every bound gives up for rounding, and for supports that are all but flat."""
        matrix, diagonal = self.matrix, self.matrix.diagonal()
        # (Qy)[i] is the optimal value on an optimal support, and that caps y[i].
        least = matrix.min(axis=1)
        room = np.maximum(diagonal.min() - least, 0) + EPSILON * abs(least)
        cap = np.divide(room, diagonal - least, out=np.ones(self.n), where=diagonal - least > room)
        relevant = self.convexity_graph | np.eye(self.n, dtype=bool)
        size = cap @ (abs(matrix) * relevant * cap).max(axis=1)
        return float(EPSILON * (128 * size + 4 * abs(self.offset))) + self.folding_error


def find_standard_qp(form: StandardForm) -> StandardQp | None:
    """The form as a standard QP, if its feasible set is a simplex."""
    free = np.flatnonzero(form.lower < form.upper)
    if form.sos or form.integer[free].any() or not 0 < len(free) <= MAX_SIZE:
        return None
    if form.m == 0 and len(free) == 1:  # an interval: what presolve leaves of two variables
        width = (form.upper - form.lower)[free]
        return _fold(form, free, form.lower.copy(), width, True) if width[0] < np.inf else None
    if form.m != 1 or form.is_quadratic_row[0]:
        return None
    row = form.rows[:, : form.n].toarray()[0]
    sides = ((row, form.row_lower, form.row_upper), (-row, -form.row_upper, -form.row_lower))
    for weights, low, high in sides:
        corner = _corner(form, free, weights, float(low[0]), float(high[0]))
        if corner is not None:
            return _fold(form, free, *corner)
    return None


def _corner(
    form: StandardForm, free: Ints, row: Floats, low: float, high: float
) -> tuple[Floats, Floats, bool] | None:
    """The corner of the box that the row cuts off, the edges from it, and whether it is solid."""
    origin = np.where(row < 0, form.upper, form.lower)
    if not (row[free].all() and np.isfinite(origin).all() and np.isfinite(high)):
        return None
    # Exact, since the terms may be far larger than the room that they leave.
    terms = np.column_stack([row, origin])[(row != 0) & (origin != 0)].tolist()
    least = sum(Fraction(weight) * Fraction(value) for weight, value in terms)
    if not least < high or least < low < high or low > high:
        return None
    step = float(Fraction(high) - least) / row[free]
    if (abs(step) > (form.upper - form.lower)[free] * (1 + 8 * form.n * EPSILON)).any():
        return None
    return origin, step, low < high


def _fold(
    form: StandardForm, free: Ints, origin: Floats, step: Floats, slack: bool
) -> StandardQp | None:
    """On the simplex, 2c'y is y'(ce' + ec')y."""
    hessian, linear = form.hessian, form.cost[: form.n]
    with np.errstate(over="ignore", invalid="ignore"):
        matrix = hessian[free][:, free].toarray() * np.outer(step, step / 2)
        half = (hessian @ origin + linear)[free] * step / 2
        matrix, half = np.pad(matrix, (0, int(slack))), np.pad(half, (0, int(slack)))
        matrix += half[:, None] + half
        shifted = abs(hessian) @ abs(origin) + abs(linear)
        size = shifted @ abs(origin) + (shifted[free] * abs(step)).max()
    if not (abs(matrix).max() < 1e150 and np.isfinite(size)):
        return None
    error = 16 * EPSILON * float(size)
    return StandardQp(matrix / 2 + matrix.T / 2, form.objective(origin), free, origin, step, error)
