"""Models that are convex but for a few products, which then become variables of their own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from workers.convexity.definite import deficit_of
from workers.convexity.model import objective_products, recognise
from workers.convexity.sides import LARGEST, convex_part, quadratic_sides
from workers.form import StandardForm, entry_rows

SMALLEST_PART = 40  # variables in convex products; tangents soon close in on fewer
MOST_LIFTED, LARGEST_SHARE = 24, 0.25  # products and integers together; and beside those variables
PROMINENT = 0.05  # a variable's share of a direction of negative curvature
NOISE = 1e-9  # an eigenvalue of a matrix with a unit diagonal


@dataclass(frozen=True, eq=False)
class MostlyConvex:
    """`form` is convex. With its last variables equal to the products `pairs`, it is the model."""

    form: StandardForm
    pairs: Ints


_FOUND: WeakKeyDictionary[StandardForm, MostlyConvex | None] = WeakKeyDictionary()


def mostly_convex(form: StandardForm) -> MostlyConvex | None:
    if form not in _FOUND:
        _FOUND[form] = _find(form)
    return _FOUND[form]


def _find(form: StandardForm) -> MostlyConvex | None:
    squares, width = form.pairs[:, 0] == form.pairs[:, 1], form.upper - form.lower
    room = min(MOST_LIFTED, LARGEST_SHARE * squares.sum()) - form.integer.sum()
    if form.sos or squares.sum() < SMALLEST_PART or room < 1:
        return None
    bent = _nonconvex_rows(form, room)
    if bent is None or (shift := _convexifying_diagonal(form, room)) is None:
        return None
    shifted = np.flatnonzero(shift)
    whole = form.with_pairs(np.column_stack([shifted, shifted]))
    own, rows, n = whole.columns_of(shifted + 1, shifted + 1), whole.rows, form.n
    moved = bent[entry_rows(rows)] & (rows.indices >= n)
    lifted = np.union1d(rows.indices[moved], own)
    count, pairs = len(lifted), whole.pairs[lifted - n]
    if not 0 < count <= room or np.isinf(width[pairs]).any():
        return None
    columns = rows.indices + count * (rows.indices >= n)
    columns[moved] = n + np.searchsorted(lifted, rows.indices[moved])
    cost = np.insert(whole.cost, n, np.zeros(count))
    cost[own + count] += shift[shifted]
    cost[n + np.searchsorted(lifted, own)] -= shift[shifted]
    relaxed = replace(
        whole,
        lower=np.append(form.lower, np.full(count, -np.inf)),
        upper=np.append(form.upper, np.full(count, np.inf)),
        integer=np.zeros(n + count, bool),
        cost=cost,
        rows=sparse.csr_array(
            (rows.data, columns, rows.indptr), (form.m, len(cost))
        ).sorted_indices(),
        names=(),
        row_tolerance=form.tolerance,
    )
    if recognise(relaxed) is None or recognise(form) is not None:
        return None
    return MostlyConvex(relaxed, pairs)


def _nonconvex_rows(form: StandardForm, room: float) -> Bools | None:
    """None if they hold more products than there is room for."""
    bent, products = np.zeros(form.m, bool), set[int]()
    for side in quadratic_sides(form):
        if side.row >= 0 and not bent[side.row] and convex_part(side, form) is None:
            bent[side.row] = True
            products.update(side.columns[side.columns >= form.n].tolist())
            if len(products) > room:
                return None
    return bent


def _convexifying_diagonal(form: StandardForm, room: float) -> Floats | None:
    """d >= 0, on few bounded variables, such that the objective plus the sum of d x^2 is convex."""
    shift, width, hessian = np.zeros(form.n), form.upper - form.lower, form.hessian
    used = np.flatnonzero(np.diff(hessian.indptr))
    diagonal = hessian.diagonal()[used]
    if np.count_nonzero(diagonal <= 0) > room:
        return None
    if deficit_of(objective_products(form), np.isfinite(width)) is not None:
        return shift
    if len(used) > LARGEST or not (diagonal > 0).any():
        return None
    scale = np.maximum(np.abs(diagonal), 1e-3 * np.abs(diagonal).mean()) ** -0.5
    matrix = hessian[used][:, used].toarray() * np.outer(scale, scale)
    few = _bending_variables(matrix, np.isfinite(width[used]), room)
    if few is None or not few.any():
        return None
    # The whole is convex once the Schur complement is, whose negative part a diagonal dominates.
    rest, links = matrix[np.ix_(~few, ~few)], matrix[np.ix_(~few, few)]
    solved = np.linalg.solve(rest + 2 * NOISE * np.eye(len(rest)), links)
    reach = np.maximum(width[used] / scale, NOISE)[few]
    complement = (matrix[np.ix_(few, few)] - links.T @ solved) * np.outer(reach, reach)
    values, vectors = np.linalg.eigh(complement)
    needed = np.abs((vectors * np.minimum(values, 0)) @ vectors.T).sum(axis=1) / reach**2
    shift[used[few]] = (1.001 * needed + 1e-6) / scale[few] ** 2 / 2
    return shift


def _bending_variables(matrix: Floats, bounded: Bools, room: float) -> Bools | None:
    """Bounded variables without which the matrix is positive semidefinite."""
    few = np.zeros(len(matrix), bool)
    while few.sum() <= room:
        values, vectors = np.linalg.eigh(matrix[np.ix_(~few, ~few)])
        if values[0] > -NOISE:
            return few
        shares = (vectors[:, values <= -NOISE] ** 2).sum(axis=1) * bounded[~few]
        if few.sum() + (values <= -NOISE).sum() > room or not shares.any():
            break
        few[~few] = shares >= min(PROMINENT, shares.max())
    return None
