"""A dense convex quadratic becomes a sum of squares: x'Mx = x'Dx + sum of y[k]^2, with y = R x.

The LP then needs one product for each variable, not one for each pair, and tangents to the separate
squares do the work of exponentially many gradient cuts (Vielma, Dunning, Huchette and Lubin). The
diagonal D stays with x, where integrality and perspective cuts strengthen it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from distbb import deadline
from distbb.presolve.intervals import finite_size, scaled_range
from distbb.presolve.steps import Reduced
from distbb.presolve.substitution import drop_unused_pairs
from workers.convexity import Side, balanced_spectrum, mostly_convex, quadratic_sides
from workers.convexity.diagonal import UNIFORM, Diagonals
from workers.form import StandardForm, row_sums
from workers.loop.threads import one_blas_thread

SMALLEST, LARGEST = 8, 2000  # variables in a block
LARGEST_FOR_NEWTON = 500
LEAST_DENSITY = 0.15
ROUNDED_DATA = 1e-6  # a concave part this small, beside the convex, comes from short decimals
MOST_SIDES = 200
SECONDS_PER_CUBE = 3e-10  # of a block's order, for its eigendecompositions


@dataclass(frozen=True, eq=False)
class Images:
    """New variables, matrix @ x, follow the old ones."""

    matrix: sparse.csr_array

    def apply(self, x: Floats) -> Floats:
        return np.append(x, self.matrix @ x)

    def undo(self, x: Floats) -> Floats:
        return x[: self.matrix.shape[1]]


@dataclass(frozen=True, eq=False)
class _Block:
    row: int  # -1 for the objective
    columns: Ints  # the products that it replaces
    variables: Ints
    diagonal: Floats
    images: Floats  # over `variables`
    weights: Floats  # of the images' squares


def split_into_squares(form: StandardForm) -> Reduced:
    if len(form.pairs) < 2 * SMALLEST or _has_own_method(form) or mostly_convex(form):
        return None
    sides = [side for side in quadratic_sides(form) if len(side.columns) >= 2 * SMALLEST]
    if len(sides) > MOST_SIDES:
        return None
    with one_blas_thread():
        blocks = [block for side in sides for block in _blocks(form, side)]
    if not blocks:
        return None
    # Products that other rows share would stay, and the squares would only add to them.
    uses = np.bincount(form.rows.indices, minlength=len(form.cost)) + (form.cost != 0)
    replaced = np.bincount(np.concatenate([block.columns for block in blocks]), minlength=len(uses))
    saved = np.count_nonzero((replaced == uses) & (uses > 0))
    return _rewrite(form, blocks) if saved > 2 * sum(len(b.weights) for b in blocks) else None


def _has_own_method(form: StandardForm) -> bool:
    """Box QPs, and what may be a standard QP, are better left whole."""
    bounded = np.isfinite(form.upper - form.lower).all()
    return bool(bounded and not form.sos and form.m <= (0 if form.integer.any() else 1))


def _blocks(form: StandardForm, side: Side) -> Iterator[_Block]:
    from scipy.sparse.csgraph import connected_components

    products = side.columns >= form.n
    columns = side.columns[products]
    weights = np.zeros(len(form.pairs))
    weights[columns - form.n] = side.weights[products]
    whole = form.quadratic_part(weights) / 2
    label = connected_components(whole, directed=False)[1]
    sizes = np.bincount(label)
    first = form.cost[columns[0]] if side.row < 0 else form.rows[side.row, columns[0]]
    sign = float(np.sign(first * weights[columns[0] - form.n]))  # a lower side is negated
    binary = form.integer & (form.upper - form.lower <= 1)
    for component in np.flatnonzero((sizes >= SMALLEST) & (sizes <= LARGEST)):
        variables = np.flatnonzero(label == component)
        own = columns[label[form.pairs[columns - form.n, 0]] == component]
        matrix = whole[variables][:, variables]
        dense = matrix.nnz >= LEAST_DENSITY * len(variables) ** 2
        if dense and not binary[variables].any() and (matrix.diagonal() > 0).all():
            deadline.check(SECONDS_PER_CUBE * len(variables) ** 3)
            parts = _decompose(matrix.toarray())
            if parts is not None:
                yield _Block(side.row, own, variables, sign * parts[0], parts[1], sign * parts[2])


def _decompose(matrix: Floats) -> tuple[Floats, Floats, Floats] | None:
    """D, R and w with matrix = diag(D) + R' diag(w) R, or None if it is not convex."""
    scale = matrix.diagonal() ** -0.5
    balanced = matrix * np.outer(scale, scale)
    spectrum = np.linalg.eigvalsh(balanced)
    if spectrum[0] < -ROUNDED_DATA * spectrum[-1]:
        return None
    diagonal: Floats = np.zeros(len(matrix))
    if spectrum[0] > 1e-3:
        if len(matrix) <= LARGEST_FOR_NEWTON:
            diagonal = Diagonals(matrix, np.ones(len(matrix), bool)).largest()
        else:
            diagonal = UNIFORM * spectrum[0] * matrix.diagonal()
    signs, images = balanced_spectrum(matrix - np.diag(diagonal))
    # A weight above 1 would magnify the LP's tolerance on its square.
    size = np.minimum(2.0 ** np.round(np.log2(np.abs(images).max(axis=1))), 1.0)
    return diagonal, images / size[:, None], signs * size**2


def _rewrite(form: StandardForm, blocks: list[_Block]) -> Reduced:
    n, count = form.n, sum(len(block.weights) for block in blocks)
    table = sparse.csr_array(
        sparse.vstack([form.rows, form.cost[None, :]])
    )  # the objective is last
    squares, parts = sparse.lil_array((form.m + 1, count)), []
    for block, end in zip(blocks, np.cumsum([len(block.weights) for block in blocks]), strict=True):
        row = block.row % (form.m + 1)
        terms = slice(table.indptr[row], table.indptr[row + 1])
        diagonal = np.zeros(len(form.cost))
        diagonal[form.columns_of(block.variables + 1, block.variables + 1)] = block.diagonal
        columns = table.indices[terms]
        replaced = np.isin(columns, block.columns)
        table.data[terms] = np.where(replaced, diagonal[columns], table.data[terms])
        squares[row, end - len(block.weights) : end] = block.weights
        parts.append(sparse.csr_array(block.images) @ sparse.eye_array(n).tocsr()[block.variables])
    matrix, new = sparse.csr_array(sparse.vstack(parts)), n + np.arange(count)
    gap = sparse.csr_array((form.m + 1, count))
    joined = sparse.csr_array(sparse.hstack([table[:, :n], gap, table[:, n:], squares]))
    joined.eliminate_zeros()
    low, high = _ranges(matrix, form.lower, form.upper)
    extended = StandardForm(
        np.append(form.lower, low),
        np.append(form.upper, high),
        np.append(form.integer, np.zeros(count, bool)),
        np.concatenate([form.pairs, np.column_stack([new, new])]),
        joined[[form.m]].toarray().ravel(),
        form.constant,
        joined[: form.m],
        form.row_lower,
        form.row_upper,
        form.sos,
        form.names and (*form.names, *(_name(form, matrix, k) for k in range(count))),
        form.tolerance,
    )
    definitions = sparse.hstack([matrix, -sparse.eye_array(count)])
    extended = extended.with_rows(definitions, np.zeros(count), np.zeros(count))
    return drop_unused_pairs(extended), Images(matrix)


def _ranges(matrix: sparse.csr_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    least, most = scaled_range(matrix.data, lower[matrix.indices], upper[matrix.indices])
    low, high = row_sums(matrix, least), row_sums(matrix, most)
    size = row_sums(matrix, finite_size(least) + finite_size(most))
    return low - 1e-12 * size, high + 1e-12 * size


def _name(form: StandardForm, matrix: sparse.csr_array, row: int) -> str:
    terms = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return f"a sum with {form.name(matrix.indices[terms][abs(matrix.data[terms]).argmax()])}"
