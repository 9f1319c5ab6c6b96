"""Replacing variables by constants or by multiples of other variables."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from distbb.presolve.intervals import allowance, finite_size, in_sos
from distbb.presolve.steps import Reduced
from workers.form import Sos, StandardForm

CANCELLATION = 1e-15  # a sum this small beside its terms is what rounding left of zero


@dataclass(frozen=True, eq=False)
class Substitution:
    """old x = scale * new x[source] + shift. A source of -1 stands for zero."""

    source: Ints
    scale: Floats
    shift: Floats
    kept: Ints  # the old variables that are the new ones

    def apply(self, x: Floats) -> Floats:
        return x[self.kept]

    def undo(self, x: Floats) -> Floats:
        return self.scale * np.append(x, 0.0)[self.source] + self.shift


def remove_fixed(form: StandardForm) -> Reduced:
    """A fixed variable inside an SOS2 stays, since it keeps its neighbours apart."""
    fixed = (form.lower == form.upper) & ~in_sos(form)
    if not fixed.any():
        return None
    source = np.where(fixed, -1, np.arange(form.n))
    return substitute(form, source, np.where(fixed, 0.0, 1.0), np.where(fixed, form.lower, 0.0))


def linearise_binary_squares(form: StandardForm) -> Reduced:
    """x * x = x for a binary x."""
    first, second = form.pairs.T
    squares = np.flatnonzero((first == second) & form.binary[first])
    if not len(squares):
        return None
    width = len(form.cost)
    target = np.arange(width)
    target[form.n + squares] = first[squares]
    change = sparse.csr_array((np.ones(width), target, np.arange(width + 1)), (width, width))
    rows = without_noise(form.rows, change)
    return drop_unused_pairs(replace(form, cost=form.cost @ change, rows=rows)), None


def substitute(
    form: StandardForm, source: Ints, scale: Floats, shift: Floats
) -> tuple[StandardForm, Substitution]:
    """Put x = scale * x[source] + shift. The variables that are their own source remain."""
    kept = np.flatnonzero(source == np.arange(form.n))
    place = np.full(form.n + 1, -1)
    place[kept] = np.arange(len(kept))
    step = Substitution(place[source], scale, shift, kept)
    pairs, change = _lifted_map(form.pairs, step)
    offset = form.lift(shift)
    rows = without_noise(form.rows, change)
    row_lower, row_upper = _shifted_sides(form, offset, np.diff(rows.indptr) == 0)
    reduced = StandardForm(
        form.lower[kept],
        form.upper[kept],
        form.integer[kept],
        pairs,
        denoised(form.cost @ change, np.abs(form.cost) @ abs(change)),
        form.constant + float(form.cost @ offset),
        rows,
        row_lower,
        row_upper,
        tuple(Sos(group.kind, place[group.variables]) for group in form.sos),
        tuple(map(form.names.__getitem__, kept.tolist())) if form.names else (),
    )
    return drop_unused_pairs(reduced), step


def _lifted_map(pairs: Ints, step: Substitution) -> tuple[Ints, sparse.csr_array]:
    """The new pairs, and the matrix with old z = matrix @ new z + a constant."""
    source, scale, shift = step.source, step.scale, step.shift
    old_n, n = len(source), len(step.kept)
    i, j = pairs.T
    product = old_n + np.arange(len(pairs))
    both = (source[i] >= 0) & (source[j] >= 0)
    low, high = np.minimum(source[i], source[j])[both], np.maximum(source[i], source[j])[both]
    keys, column = np.unique(low * n + high, return_inverse=True)
    old = np.concatenate([np.arange(old_n), product, product, product[both]])
    new = np.concatenate([source, source[i], source[j], n + column])
    weight = np.concatenate(
        [scale, scale[i] * shift[j], scale[j] * shift[i], (scale[i] * scale[j])[both]]
    )
    used = (new >= 0) & (weight != 0)
    shape = (old_n + len(pairs), n + len(keys))
    matrix = sparse.csr_array((weight[used], (old[used], new[used])), shape=shape)
    return np.column_stack(np.divmod(keys, max(n, 1))).astype(np.int64), matrix


def _shifted_sides(form: StandardForm, offset: Floats, emptied: Bools) -> tuple[Floats, Floats]:
    """The sides less the constants. An emptied row is judged by the tolerance of its old side."""
    constant, size = form.rows @ offset, abs(form.rows) @ np.abs(offset)
    sides = []
    for side in (form.row_lower, form.row_upper):
        moved = denoised(side - constant, size + finite_size(side))
        sides.append(np.where(emptied & (np.abs(moved) <= allowance(side)), 0.0, moved))
    return sides[0], sides[1]


def denoised(sums: Floats, sizes: Floats) -> Floats:
    return np.where(np.abs(sums) <= CANCELLATION * sizes, 0.0, sums)


def without_noise(rows: sparse.csr_array, change: sparse.csr_array) -> sparse.csr_array:
    """rows @ change, without the entries that cancel."""
    if not rows.nnz:
        return sparse.csr_array((rows.shape[0], change.shape[1]))
    product = rows @ change
    real = abs(product) > CANCELLATION * (abs(rows) @ abs(change))
    product = sparse.csr_array(product.multiply(real))
    product.eliminate_zeros()
    product.sort_indices()
    return product


def drop_unused_pairs(form: StandardForm) -> StandardForm:
    used = (form.cost != 0) | (np.bincount(form.rows.indices, minlength=len(form.cost)) > 0)
    used[: form.n] = True
    if used.all():
        return form
    columns = (np.cumsum(used) - 1)[form.rows.indices]
    rows = sparse.csr_array((form.rows.data, columns, form.rows.indptr), (form.m, int(used.sum())))
    return replace(form, pairs=form.pairs[used[form.n :]], cost=form.cost[used], rows=rows)


def keep_rows(form: StandardForm, kept: Bools) -> StandardForm:
    if kept.all():
        return form
    lower, upper = form.row_lower[kept], form.row_upper[kept]
    rows = form.rows[np.flatnonzero(kept)]
    return drop_unused_pairs(replace(form, rows=rows, row_lower=lower, row_upper=upper))
