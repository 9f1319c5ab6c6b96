"""The sides of quadratic rows, and which of their products are convex."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from workers.convexity.spectrum import balanced_spectrum
from workers.form import StandardForm

LARGEST = 600  # variables in one eigendecomposition
MOST_SIDES = 2000  # that are examined


@dataclass(frozen=True, eq=False)
class Side:
    """One side of a quadratic row, or the objective (row -1), as: weights'z[columns] <= limit."""

    row: int
    columns: Ints
    weights: Floats
    limit: float
    # Bounded variables j and tiny amounts d: the side is convex once d x[j]^2 is added for each.
    deficit: tuple[Ints, Floats] | None = None

    def matrix(self, form: StandardForm, with_linear: bool) -> tuple[Ints, Floats] | None:
        """Places of Y and a symmetric M with <M, Y> = the products' part, or left minus right."""
        chosen = np.flatnonzero((self.columns >= form.n) | with_linear)
        first, second = (index[self.columns[chosen]] for index in form.column_terms)
        places = np.unique(np.concatenate([first, second, [0] * with_linear])).astype(int)
        if len(places) > LARGEST:
            return None
        half = np.zeros((len(places), len(places)))
        half[np.searchsorted(places, first), np.searchsorted(places, second)] = self.weights[chosen]
        if with_linear:
            half[0, 0] = -self.limit
        return places, (half + half.T) / 2


def quadratic_sides(form: StandardForm) -> Iterator[Side]:
    if form.cost[form.n :].any():
        columns = np.flatnonzero(form.cost)
        yield Side(-1, columns, form.cost[columns], -form.constant)
    rows = form.rows
    for row in np.flatnonzero(form.is_quadratic_row):
        terms = slice(rows.indptr[row], rows.indptr[row + 1])
        for sign, limit in ((1, form.row_upper[row]), (-1, -form.row_lower[row])):
            if np.isfinite(limit):
                yield Side(int(row), rows.indices[terms], sign * rows.data[terms], float(limit))


def convex_part(side: Side, form: StandardForm) -> tuple[Ints, Floats] | None:
    """The side's products as `Side.matrix` gives them, if they form a convex function."""
    products = side.columns >= form.n
    pairs = form.pairs[side.columns[products] - form.n]
    square = pairs[:, 0] == pairs[:, 1]
    if not np.isin(pairs, pairs[square & (side.weights[products] > 0), 0]).all():
        return None
    part = side.matrix(form, with_linear=False)
    return part if part is not None and (balanced_spectrum(part[1])[0] > 0).all() else None


_NONCONVEX: WeakKeyDictionary[StandardForm, Bools] = WeakKeyDictionary()


def nonconvex_products(form: StandardForm) -> Bools:
    """The products whose error only narrower bounds can remove, where cuts remove the others'."""
    if form not in _NONCONVEX:  # several parts of a search ask, and it takes eigenvalues
        _NONCONVEX[form] = _nonconvex_products(form)
    return _NONCONVEX[form]


def _nonconvex_products(form: StandardForm) -> Bools:
    square = form.pairs[:, 0] == form.pairs[:, 1]
    found = np.zeros(len(form.pairs), bool)
    for count, side in enumerate(quadratic_sides(form)):
        products = side.columns >= form.n
        pairs = side.columns[products] - form.n
        doubtful = pairs[~square[pairs] | (side.weights[products] < 0)]
        if not found[doubtful].all() and (count >= MOST_SIDES or convex_part(side, form) is None):
            found[doubtful] = True
    return found
