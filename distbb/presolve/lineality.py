"""Directions of free variables along which nothing changes, as in a fit with collinear columns.

Every point can slide along such a direction until one chosen variable is zero, so that variable is
fixed. Left alone, solvers drift along it until the squares cancel, and no bound is ever derived.
A change within rounding of its own terms counts as none.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from distbb import deadline
from distbb.presolve.intervals import in_sos
from distbb.presolve.steps import Reduced
from workers.form import StandardForm, entry_rows, row_maxima
from workers.tolerances import ROUNDING

MOST_WORK = 3e8  # conditions times variables squared
SECONDS_PER_WORK = 2e-9


@dataclass(frozen=True, eq=False)
class Slide:
    """Direction k is 1 at pivots[k] and 0 at the other pivots."""

    directions: sparse.csr_array
    pivots: Ints

    def apply(self, x: Floats) -> Floats:
        return x - x[self.pivots] @ self.directions

    def undo(self, x: Floats) -> Floats:
        return x


def fix_flat_directions(form: StandardForm) -> Reduced:
    free = np.flatnonzero(
        np.isinf(form.lower) & np.isinf(form.upper) & ~form.integer & ~in_sos(form)
    )
    if len(free) < 2 or not form.in_product[free].any() or len(free) ** 3 > MOST_WORK:
        return None
    conditions = _conditions(form, free)
    if (work := conditions.shape[0] * len(free) ** 2) > MOST_WORK:
        return None
    deadline.check(SECONDS_PER_WORK * work)
    matrix = conditions.toarray() / row_maxima(conditions)[:, None]
    directions, pivots = _null_space(matrix)
    flat = (np.abs(directions @ matrix.T) <= ROUNDING * np.abs(directions) @ np.abs(matrix.T)).all(
        axis=1
    )
    if not flat.any():
        return None
    whole, pivots = np.zeros((flat.sum(), form.n)), free[pivots[flat]]
    whole[:, free] = directions[flat]
    lower, upper = form.lower.copy(), form.upper.copy()
    lower[pivots] = upper[pivots] = 0.0
    return replace(form, lower=lower, upper=upper), Slide(sparse.csr_array(whole), pivots)


def _conditions(form: StandardForm, free: Ints) -> sparse.csr_array:
    """A row for the linear part of each function, and for each row of its Hessian."""
    table = sparse.csr_array(sparse.vstack([form.rows, form.cost[None]]))
    first, second = (index[table.indices] for index in form.column_terms)
    place = np.full(form.n + 1, -1)
    place[free + 1] = np.arange(len(free))
    column = place[np.append(second, first)]
    keys = np.tile(entry_rows(table), 2) * (form.n + 1) + np.append(first, second)
    used = (column >= 0) & np.tile(table.data != 0, 2)
    keys, row = np.unique(keys[used], return_inverse=True)
    return sparse.csr_array(
        (np.tile(table.data, 2)[used], (row, column[used])), (len(keys), len(free))
    )


def _null_space(matrix: Floats) -> tuple[Floats, Ints]:
    """Candidates in echelon form, each with its pivot."""
    from scipy.linalg import qr

    sizes = np.maximum(np.abs(matrix).max(axis=0), 1e-300)
    balanced = matrix / sizes
    triangle, order = qr(balanced, mode="r", pivoting=True)
    strengths = np.abs(triangle.diagonal())
    rank = int((strengths > 1e-11 * strengths[0]).sum())
    pivots, others = order[rank:], order[:rank]
    directions = np.zeros((len(pivots), len(sizes)))
    directions[np.arange(len(pivots)), pivots] = 1.0
    for _ in range(2 if len(pivots) else 0):  # the second pass refines the first
        directions[:, others] -= np.linalg.lstsq(balanced[:, others], balanced @ directions.T)[0].T
    directions[np.abs(directions) < 1e-11] = 0.0
    return directions / sizes * sizes[pivots, None], pivots
