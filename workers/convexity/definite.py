"""Whether a quadratic of any size is convex, what it lacks if it nearly is, and its square root.

The test is a Cholesky factorisation of the matrix scaled to a unit diagonal, which is raised by the
rounding error of each row. SciPy's sparse factors are slow to import, so small matrices are dense.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from workers.convexity.spectrum import balanced_spectrum
from workers.exact import EPSILON

ROW_ERROR = 16 * EPSILON  # of the sizes of a row's entries
# Short decimals explain a deficit of this share of the diagonal, or of the sizes of a mean row.
MOST_DEFICIT, MOST_DEFICIT_OF_ROW = 1e-3, 1e-4
ALWAYS_DENSE, DENSE_FROM = 300, 0.05  # an order, and a density
LARGEST_SPECTRUM = 600
_BISECTIONS = 9  # of the deficit's logarithm; they leave it about 5% too large


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The sum of weights * y[first] * y[second], over distinct pairs with first <= second."""

    first: Ints
    second: Ints
    weights: Floats

    def __neg__(self) -> Quadratic:
        return Quadratic(self.first, self.second, -self.weights)

    def part(self, terms: Bools | Ints) -> Quadratic:
        return Quadratic(self.first[terms], self.second[terms], self.weights[terms])

    def plus_squares(self, places: Ints, amounts: Floats) -> Quadratic:
        """With more of squares that it has already."""
        added = np.bincount(places, amounts, self.second.max() + 1)[self.first]
        return Quadratic(
            self.first, self.second, self.weights + added * (self.first == self.second)
        )

    def compact(self) -> tuple[Ints, Quadratic]:
        """The places of y that occur, and the same function of those alone."""
        used, index = np.unique(np.concatenate([self.first, self.second]), return_inverse=True)
        return used, Quadratic(index[: len(self.first)], index[len(self.first) :], self.weights)

    def diagonal(self, order: int) -> Floats:
        squares = self.weights * (self.first == self.second)
        return np.bincount(self.first, squares, order).astype(float)

    def dense(self, order: int) -> Floats:
        half = np.zeros((order, order))
        half[self.first, self.second] = self.weights / 2
        return half + half.T

    def matrix(self, order: int) -> Any:
        """Symmetric, and dense or sparse as suits a factorisation."""
        if order <= ALWAYS_DENSE or 2 * len(self.weights) >= DENSE_FROM * order**2:
            return self.dense(order)
        half = sparse.csc_array((self.weights / 2, (self.first, self.second)), (order, order))
        return sparse.csc_array(half + half.T)

    def components(self, order: int) -> Iterator[tuple[Ints, Quadratic]]:
        """The compact parts that share no variable, except for those that are one square."""
        from scipy.sparse.csgraph import connected_components

        graph = sparse.csr_array((self.weights, (self.first, self.second)), (order, order))
        label = connected_components(graph, directed=False)[1][self.first]
        terms = np.argsort(label, kind="stable")
        for own in np.split(terms, np.flatnonzero(np.diff(label[terms])) + 1):
            if self.first[own[0]] != self.second[own[0]] or len(own) > 1:
                yield self.part(own).compact()


def deficit_of(quadratic: Quadratic, bounded: Bools) -> Floats | None:
    """Tiny d >= 0, on `bounded` alone, with quadratic + sum d y^2 convex; None if there is none."""
    order = len(bounded)
    diagonal = quadratic.diagonal(order)
    if (diagonal[quadratic.first] <= 0).any() or (diagonal[quadratic.second] <= 0).any():
        return None
    unit, deficit = _scaled(quadratic, diagonal), np.zeros(order)
    if np.abs(unit.weights).max(initial=0.0) > 2 * (1 + MOST_DEFICIT):
        return None
    # Diagonal dominance, in the model's units or in those of the diagonal.
    if (_row_sizes(quadratic, order) <= 2 * diagonal).all() or _row_sizes(unit, order).max() <= 2:
        return deficit
    used, unit = unit.compact()
    whole, sizes = unit.matrix(len(used)), _row_sizes(unit, len(used))
    if _is_definite(whole, ROW_ERROR * sizes):
        return deficit
    if not _is_definite(whole, ROW_ERROR * sizes + _most_deficit(sizes) * bounded[used]):
        return None
    for places, block in unit.components(len(used)):
        variables = used[places]
        shift = _least_shift(block.matrix(len(places)), sizes[places], bounded[variables])
        if shift is None:
            return None
        deficit[variables] = shift * bounded[variables] * diagonal[variables]
    return deficit


def is_convex(quadratic: Quadratic) -> bool:
    used, compact = quadratic.compact()
    return not len(used) or deficit_of(compact, np.zeros(len(used), bool)) is not None


def square_root(quadratic: Quadratic) -> tuple[Ints, Ints, Floats]:
    """The entries (row, place, value), by rows, of R with |R y|^2 = a convex quadratic."""
    if (quadratic.first == quadratic.second).all():
        return np.arange(len(quadratic.first)), quadratic.first, np.sqrt(quadratic.weights)
    used, compact = quadratic.compact()
    diagonal = compact.diagonal(len(used))
    unit = _scaled(compact, diagonal)
    matrix, error = unit.matrix(len(used)), ROW_ERROR * _row_sizes(unit, len(used))
    if sparse.issparse(matrix):
        factors = _sparse_factors(matrix, 2 * error)
        pivots = np.sqrt(factors.U.diagonal())
        root = sparse.csr_array(sparse.diags_array(1 / pivots) @ factors.U[:, factors.perm_c])
        rows, places, values = root.tocoo().row, root.indices, root.data
    else:
        if _is_definite(matrix, -1e3 * error):
            dense = np.linalg.cholesky(matrix).T
        elif len(used) > LARGEST_SPECTRUM:
            dense = np.linalg.cholesky(matrix + np.diag(2 * error)).T
        else:
            signs, images = balanced_spectrum(matrix)
            dense = images[signs > 0]
        rows, places = dense.nonzero()
        values = dense[rows, places]
    return rows, used[places], values * np.sqrt(diagonal[places])


def _scaled(quadratic: Quadratic, diagonal: Floats) -> Quadratic:
    first, second, roots = quadratic.first, quadratic.second, np.sqrt(diagonal)
    return Quadratic(first, second, quadratic.weights / roots[first] / roots[second])


def _row_sizes(quadratic: Quadratic, order: int) -> Floats:
    half = np.abs(quadratic.weights) / 2
    sizes = np.bincount(quadratic.first, half, order) + np.bincount(quadratic.second, half, order)
    return sizes.astype(float)


def _most_deficit(sizes: Floats) -> float:
    return max(MOST_DEFICIT, MOST_DEFICIT_OF_ROW * float(sizes.mean()))


def _least_shift(matrix: Any, sizes: Floats, bounded: Bools) -> float | None:
    error = ROW_ERROR * sizes
    if _is_definite(matrix, error):
        return 0.0
    low, high = ROW_ERROR, _most_deficit(sizes)
    if not _is_definite(matrix, error + high * bounded):
        return None
    for _ in range(_BISECTIONS):
        middle = (low * high) ** 0.5
        enough = _is_definite(matrix, error + middle * bounded)
        low, high = (low, middle) if enough else (middle, high)
    return 1.01 * high + error.max()


def _is_definite(matrix: Any, shift: Floats) -> bool:
    try:
        if sparse.issparse(matrix):
            factors = _sparse_factors(matrix, shift)
            is_symmetric = (factors.perm_r == factors.perm_c).all()
            return bool(is_symmetric and (factors.U.diagonal() > 0).all())
        np.linalg.cholesky(matrix + np.diag(shift))
    except (np.linalg.LinAlgError, RuntimeError):
        return False
    return True


def _sparse_factors(matrix: sparse.csc_array, shift: Floats) -> Any:
    """With pivots on the diagonal, LU is L D L'."""
    from scipy.sparse.linalg import splu

    shifted = sparse.csc_array(matrix + sparse.diags_array(shift))
    return splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
