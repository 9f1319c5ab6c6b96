"""Replacing variables by constants or by multiples of other variables."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from distbb.presolve.intervals import in_sos
from distbb.presolve.steps import Reduced
from workers import exact
from workers.convexity import recognise
from workers.form import Sos, StandardForm, entry_rows
from workers.tolerances import SUM_ERROR

CANCELLATION = 1e-15  # a sum this small beside its terms is what rounding left of zero
HARMLESS = 1e-10  # an error in a side, beside the row's smallest coefficient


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
    values = np.where(fixed, form.lower, 0.0)
    return substitute(inheriting_errors(form, values), source, np.where(fixed, 0.0, 1.0), values)


def inheriting_errors(form: StandardForm, values: Floats) -> StandardForm:
    """A value that was solved from an equation brings its harmless error to every row it is in."""
    doubtful = exact.is_rounded(values)
    if not doubtful.any():
        return form
    columns = np.append(doubtful, doubtful[form.pairs].any(axis=1))
    return replace(form, row_tolerance=form.tolerance + HARMLESS * (abs(form.rows) @ columns))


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


def linearise_unless_convex(form: StandardForm) -> Reduced:
    """A binary's square stays if it may be what keeps a product with another kind convex."""
    outcome = linearise_binary_squares(form)
    if outcome is None:
        return None
    binary = form.binary[form.pairs]
    needed = (binary[:, 0] != binary[:, 1]).any() and recognise(form) is not None
    return None if needed else outcome


def substitute(
    form: StandardForm, source: Ints, scale: Floats, shift: Floats
) -> tuple[StandardForm, Substitution]:
    """Put x = scale * x[source] + shift. The variables that are their own source remain."""
    kept = np.flatnonzero(source == np.arange(form.n))
    place = np.full(form.n + 1, -1)
    place[kept] = np.arange(len(kept))
    step = Substitution(place[source], scale, shift, kept)
    pairs, images = _lifted_map(form.pairs, step)
    cost, rows = _rewritten(form, images)
    row_lower, row_upper, tolerance = _shifted_sides(form, shift, rows)
    reduced = StandardForm(
        form.lower[kept],
        form.upper[kept],
        form.integer[kept],
        pairs,
        cost,
        form.objective(shift),
        rows,
        row_lower,
        row_upper,
        tuple(Sos(group.kind, place[group.variables]) for group in form.sos),
        tuple(map(form.names.__getitem__, kept.tolist())) if form.names else (),
        tolerance,
    )
    return drop_unused_pairs(reduced), step


class _Images(NamedTuple):
    """Old z[k] is a constant plus weights times new z[columns], over starts[k]:starts[k + 1]."""

    starts: Ints
    columns: Ints
    weights: Floats
    width: int


def _lifted_map(pairs: Ints, step: Substitution) -> tuple[Ints, _Images]:
    """The new pairs, and what each old column becomes."""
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
    order = np.flatnonzero(used)[np.argsort(old[used], kind="stable")]
    starts = np.searchsorted(old[order], np.arange(old_n + len(pairs) + 1))
    images = _Images(starts, new[order], weight[order], n + len(keys))
    return np.column_stack(np.divmod(keys, max(n, 1))).astype(np.int64), images


def _rewritten(form: StandardForm, images: _Images) -> tuple[Floats, sparse.csr_array]:
    """The cost and the rows over the new columns. Far from the origin their sums cancel."""
    costed, width = np.flatnonzero(form.cost), max(images.width, 1)
    row = np.concatenate([entry_rows(form.rows), np.full(len(costed), form.m)])
    column = np.concatenate([form.rows.indices, costed])
    lengths = np.diff(images.starts)[column]
    term = np.repeat(np.arange(len(column)), lengths)
    part = np.arange(len(term)) + (images.starts[column] - np.cumsum(lengths) + lengths)[term]
    factors = np.array([np.append(form.rows.data, form.cost[costed])[term], images.weights[part]])
    keys, entry = np.unique(row[term] * width + images.columns[part], return_inverse=True)
    if len(keys) == len(entry):
        values = np.bincount(entry, factors.prod(axis=0), len(keys)).astype(float)
    else:
        sizes = np.bincount(entry, np.abs(factors.prod(axis=0)), len(keys)).astype(float)
        values = denoised(exact.sums_of_products(factors, entry, len(keys)), sizes)
    (row, column), values = np.divmod(keys[values != 0], width), values[values != 0]
    starts, cost = np.searchsorted(row, np.arange(form.m + 1)), np.zeros(images.width)
    cost[column[starts[-1] :]] = values[starts[-1] :]
    terms = values[: starts[-1]], column[: starts[-1]], starts
    return cost, sparse.csr_array(terms, (form.m, images.width))


def _shifted_sides(
    form: StandardForm, shift: Floats, rest: sparse.csr_array
) -> tuple[Floats, Floats, Floats]:
    """The sides less the rows' values at the shift, rounded outward, and the new tolerances."""
    rows = form.rows
    used = np.flatnonzero(form.lift(shift)[rows.indices])
    if not len(used):
        return form.row_lower, form.row_upper, form.tolerance
    terms = exact.term_factors(-rows.data[used], rows.indices[used], form.pairs, shift)
    return moved_sides(
        form.row_lower, form.row_upper, form.tolerance, terms, entry_rows(rows)[used], rest
    )


def moved_sides(
    lower: Floats,
    upper: Floats,
    tolerance: Floats,
    terms: Floats,
    row: Ints,
    rest: sparse.csr_array,
) -> tuple[Floats, Floats, Floats]:
    """Add to each row's sides the products of the columns of `terms` that belong to it.

    A side is rounded outward by the error of the data that it came from, which is no longer in
    sight. An equation stays one while that error is far below any term that is left.
    """
    m, sizes = len(lower), np.abs(terms.prod(axis=0))
    size = np.bincount(row, sizes, m).astype(float)
    of_terms = 2 * exact.EPSILON * np.bincount(row, sizes * exact.is_rounded(terms).any(axis=0), m)
    groups, ones = np.append(row, np.arange(m)), np.ones((len(terms) - 1, m))
    sides, errors = [], []
    for side in (lower, upper):
        finite = np.where(np.isfinite(side), side, 0.0)
        moved = exact.sums_of_products(np.hstack([terms, np.vstack([finite, ones])]), groups, m)
        errors.append((of_terms + exact.data_error(finite)) * (size > 0))
        sides.append(np.where(np.isfinite(side), moved, side))
    smallest = np.full(m, np.inf)
    np.minimum.at(smallest, entry_rows(rest), np.abs(rest.data))
    stays = (lower == upper) & (errors[0] <= HARMLESS * smallest)
    # What is left of a side may be nothing but that error.
    zero = stays & (np.abs(sides[0]) <= errors[0])
    outward = sides[0] - errors[0], sides[1] + errors[1]
    lower, upper = (np.where(stays, sides[0] * ~zero + 0.0, side) for side in outward)
    return lower, upper, tolerance + np.maximum(SUM_ERROR * size - np.maximum(*errors), 0)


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
    form = replace(
        form, rows=rows, row_lower=lower, row_upper=upper, row_tolerance=form.tolerance[kept]
    )
    return drop_unused_pairs(form)
