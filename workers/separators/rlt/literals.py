"""Linear rows as knapsacks over literals, and cuts written as sums of products of literals.

A literal is a variable scaled to [0, 1] by its root bounds, or one minus that.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from cutpool.cuts import Cuts, Family, Scope
from workers.form import StandardForm
from workers.tolerances import MIN_WIDTH, ROUNDING


@dataclass(frozen=True, eq=False)
class Literals:
    """offset + slope * Y[0, place], as arrays of one shape."""

    place: Ints
    offset: Floats
    slope: Floats

    @staticmethod
    def of_binaries(variables: Ints, value: Ints | int) -> Literals:
        """The indicators that binary variables take the value."""
        values = np.broadcast_to(np.asarray(value, float), variables.shape)
        return Literals(variables + 1, 1 - values, 2 * values - 1)

    def __getitem__(self, which: Ints | Bools | tuple[slice | Ints, None]) -> Literals:
        return Literals(self.place[which], self.offset[which], self.slope[which])


UNITY = Literals(np.array(0), np.array(0.0), np.array(1.0))


@dataclass(frozen=True, eq=False)
class Knapsack:
    """weights'literals <= capacity, with positive weights."""

    literals: Literals
    weights: Floats
    capacity: float

    @property
    def variables(self) -> Ints:
        return self.literals.place - 1


def knapsacks(form: StandardForm, allowed: Bools) -> list[Knapsack]:
    """Each side of each linear row, over the allowed variables; the others take their best case."""
    found = []
    for row in np.flatnonzero(~form.is_quadratic_row):
        terms = slice(form.rows.indptr[row], form.rows.indptr[row + 1])
        nonzero = form.rows.data[terms] != 0
        variables, values = form.rows.indices[terms][nonzero], form.rows.data[terms][nonzero]
        width = form.upper[variables] - form.lower[variables]
        kept = allowed[variables] & np.isfinite(width) & (width > MIN_WIDTH)
        for alpha, beta in ((values, form.row_upper[row]), (-values, -form.row_lower[row])):
            lightest = np.where(alpha > 0, form.lower[variables], form.upper[variables])
            if kept.sum() < 2 or not np.isfinite(beta) or not np.isfinite(lightest).all():
                continue
            # The terms may cancel, and leave their rounding error in a small capacity.
            error = ROUNDING * (abs(beta) + np.abs(alpha) @ np.abs(lightest))
            capacity = float(beta - alpha @ lightest + error)
            weights = np.abs(alpha[kept]) * width[kept]
            if weights.sum() > capacity:
                slope = np.sign(alpha[kept]) / width[kept]
                literals = Literals(variables[kept] + 1, -lightest[kept] * slope, slope)
                found.append(Knapsack(literals, weights, capacity))
    return found


def pairs_between(some: Ints, others: Ints) -> Ints:
    pairs = np.column_stack([np.repeat(some, len(others)), np.tile(others, len(some))])
    return pairs[pairs[:, 0] != pairs[:, 1]].astype(np.int64)


def product_cuts(
    form: StandardForm, products: Iterable[tuple[Floats, Literals, Literals]], family: Family
) -> Cuts:
    """Global cuts: the sum of weight * left * right is at most 0.

    Each weight has a row for each cut, and its literals broadcast against it.
    """
    size = form.n + 1
    idempotent = np.concatenate([[False], form.binary])
    cuts, keys, values, count = [], [], [], 0
    for weight, left, right in products:
        count = len(weight)
        cut, _ = used = np.nonzero(weight)
        p, a, b, q, c, d = (
            np.broadcast_to(part, weight.shape)[used]
            for side in (left, right)
            for part in (side.place.astype(np.int64), side.offset, side.slope)
        )
        both = np.where(
            (p == q) & idempotent[p.astype(np.intp)], p, np.minimum(p, q) * size + np.maximum(p, q)
        )
        for key, value in ((0 * p, a * c), (p, b * c), (q, a * d), (both, b * d)):
            cuts.append(cut)
            keys.append(key)
            values.append(weight[used] * value)
    cut, key, value = np.concatenate(cuts), np.concatenate(keys), np.concatenate(values)
    rhs = np.bincount(cut, np.where(key == 0, -value, 0.0) + ROUNDING * abs(value), count)
    varying = (key > 0) & (value != 0)
    rows = sparse.csr_array((value[varying], (cut[varying], key[varying])), (count, size * size))
    rows.eliminate_zeros()
    first, second = np.divmod(rows.indices, size)
    return Cuts.build(
        rows.indptr, first, second, rows.data, rhs.astype(float), family, Scope.GLOBAL
    )
