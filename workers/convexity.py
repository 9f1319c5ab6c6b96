"""Which rows, and which parts of the objective, are convex or are second-order cones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from workers.exact import EPSILON
from workers.form import StandardForm

LARGEST = 600  # variables in one eigendecomposition
MOST_SIDES = 2000  # that are examined
ENTRY_ERROR = 64 * EPSILON  # relative, of an entry that is a sum of thousands of products
_DOUBTFUL = 1e-10  # an eigenvalue this small, beside the largest, is computed a second time
_MOST_SWEEPS = 30  # of the balancing; each about halves the logarithm of what is left


@dataclass(frozen=True, eq=False)
class Side:
    """One side of a quadratic row, or the objective (row -1), as: weights'z[columns] <= limit."""

    row: int
    columns: Ints
    weights: Floats
    limit: float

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


def balancing(matrix: Floats) -> Floats:
    """Powers of two d for which each row of matrix / dd' has its largest entry near 1 (Ruiz)."""
    with np.errstate(divide="ignore"):
        logs = np.log2(np.abs(matrix))
    # The result depends on the start, so the start follows any scaling of the variables.
    squared = matrix.diagonal() != 0
    powers = logs.diagonal() / 2
    powers[~squared] = (logs[~squared][:, squared] - powers[squared]).max(axis=1, initial=-np.inf)
    powers[np.isinf(powers)] = 0.0
    for _ in range(_MOST_SWEEPS):
        excess = (logs - powers).max(axis=1) - powers
        excess[np.isinf(excess)] = 0.0
        if np.abs(excess).max() < 0.25:
            break
        powers += excess / 2
    return np.ldexp(1.0, powers.round().astype(int))


def balanced_spectrum(matrix: Floats, error: float = ENTRY_ERROR) -> tuple[Floats, Floats]:
    """Signs s and rows R with matrix = R' diag(s) R, up to rounding.

    An eigenvalue v'Mv counts as zero if it is within `error` of its own terms, |v|'|M||v|. The
    largest eigenvalue is no measure: it may belong to other variables.
    """
    scale = balancing(matrix)
    balanced = matrix / scale / scale[:, None]
    eigenvalues, vectors = np.linalg.eigh(balanced)
    sizes = np.abs(eigenvalues)
    kept = sizes > _DOUBTFUL * sizes.max()
    if kept.any() and not kept.all():
        # Rayleigh-Ritz: the vectors' error enters only squared, over the gap to the others.
        basis = vectors[:, ~kept]
        small, turn = np.linalg.eigh(basis.T @ balanced @ basis)
        basis = basis @ turn
        eigenvalues[~kept], vectors[:, ~kept] = small, basis
        terms = (np.abs(basis) * (np.abs(balanced) @ np.abs(basis))).sum(axis=0)
        floor = (ENTRY_ERROR * sizes.max()) ** 2 / sizes[kept].min()
        kept[~kept] = np.abs(small) > error * terms + floor
    return np.sign(eigenvalues[kept]), (vectors * np.abs(eigenvalues) ** 0.5).T[kept] * scale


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
