"""How large each variable is likely to be.

A narrow interval says so. A wide one may stand for "no bound", so there the coefficients decide,
as in the scaling of Curtis and Reid: with x[j] about 2^c[j], the terms and the side of each row
should be of one size. The fit is in the 1-norm, so that a big M or a bound of 1e9 is outvoted.
A poor estimate costs time or the proof, never the truth of a bound.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats
from distbb.presolve.intervals import finite_size
from workers.form import StandardForm, entry_rows

NARROW, WIDE = 2.0**-6, 2.0**12  # a variable between these is in ordinary units
CREDIBLE = 16.0  # a bound up to here is taken at its word
ORDINARY = 2.0**-10, 2.0**14  # a model with no number outside these needs no fit
WIDTH_VOTE, UNIT_VOTE = 0.25, 0.05  # beside a term's: for a wide interval's width, and for 1
ROUNDS, LARGEST_DENSE = 8, 300


def magnitudes(form: StandardForm) -> Floats:
    width = np.maximum(np.abs(form.lower), np.abs(form.upper))
    width = np.where(width > 0, width, 1.0)
    doubtful = (width > CREDIBLE) & ~form.integer
    sizes = np.where(width > WIDE, 1.0, width)
    if doubtful.any() and not is_ordinary(form):
        sizes[doubtful] = 1.0
        most = np.where(np.isfinite(width), width, _ceilings(form))
        sizes[doubtful] = np.minimum(2.0 ** _fit(form, doubtful, sizes, width), most[doubtful])
    return sizes


def _ceilings(form: StandardForm) -> Floats:
    """Too large an estimate hides real terms below the tolerances, so one side can veto it."""
    rows = form.rows
    sides = np.maximum(finite_size(form.row_lower), finite_size(form.row_upper))[entry_rows(rows)]
    telling = (sides > 0) & (rows.indices < form.n) & (rows.data != 0)
    ceilings = np.full(form.n, np.inf)
    np.minimum.at(ceilings, rows.indices[telling], sides[telling] / np.abs(rows.data[telling]))
    return np.maximum(CREDIBLE * ceilings, 1.0)


def is_ordinary(form: StandardForm) -> bool:
    ends = form.row_lower, form.row_upper, form.lower[form.in_product], form.upper[form.in_product]
    numbers = finite_size(np.concatenate([form.rows.data, form.cost, *ends]))
    return not ((numbers > ORDINARY[1]) | ((numbers > 0) & (numbers < ORDINARY[0]))).any()


def _fit(form: StandardForm, doubtful: Bools, sizes: Floats, width: Floats) -> Floats:
    """log2 of the sizes of the doubtful variables, given the others'."""
    design, targets, votes = _equations(form, doubtful, sizes, width)
    weights, fitted, count = votes, np.zeros(design.shape[1]), doubtful.sum()
    columns = sparse.csr_array(design.T)
    signs = columns.data
    for round in range(ROUNDS):  # least squares, reweighted towards the 1-norm
        columns.data, before = signs * weights[columns.indices], fitted
        fitted = _solved(columns @ design, columns @ targets, fitted)
        if round and _is_settled(before[:count], fitted[:count], ROUNDS - 1 - round):
            break
        weights = votes / np.maximum(np.abs(design @ fitted - targets), 1.0)
    return np.clip(fitted[:count], -100, 100)


def _is_settled(before: Floats, after: Floats, rounds_left: int) -> bool:
    """Whether, at its present pace, each estimate stays within half a bit or stays ordinary."""
    drift = rounds_left * np.abs(after - before)
    ordinary = (after - drift > np.log2(NARROW)) & (after + drift < np.log2(WIDE))
    return bool((ordinary | (drift < 0.5)).all())


def _equations(
    form: StandardForm, doubtful: Bools, sizes: Floats, width: Floats
) -> tuple[sparse.csr_array, Floats, Floats]:
    """Wishes on c and on the log2 of each row's size, the objective's last; and their votes."""
    count, costed = int(doubtful.sum()), np.flatnonzero(form.cost)
    row = np.concatenate([entry_rows(form.rows), np.full(len(costed), form.m)])
    column = np.concatenate([form.rows.indices, costed])
    terms = np.abs(np.append(form.rows.data, form.cost[costed])) * form.lift(sizes)[column]
    place = np.append(-1, np.where(doubtful, np.cumsum(doubtful) - 1, -1))
    first, second = (place[index[column]] for index in form.column_terms)
    relevant = np.bincount(row, (first >= 0) | (second >= 0), form.m + 1) > 0
    kept = relevant[row] & (terms > 0)
    row, terms, first, second = row[kept], terms[kept], first[kept], second[kept]
    sides = np.append(np.maximum(finite_size(form.row_lower), finite_size(form.row_upper)), 0.0)
    sided = np.flatnonzero(relevant & (sides > 0))
    bounded = np.flatnonzero(np.isfinite(width[doubtful]))
    own = count + np.cumsum(relevant) - 1  # each row's unknown
    # Wish k: the sum of the unknowns plus[:, k], less minus[k], should be targets[k]; -1 is none.
    lone = np.concatenate([own[sided], bounded, np.arange(count)])
    plus = np.array([np.append(first, np.full(len(lone), -1)), np.append(second, lone)])
    targets = np.log2(
        np.concatenate([1 / terms, sides[sided], width[doubtful][bounded], np.ones(count)])
    )
    votes = np.repeat(
        [1.0, 1.0, WIDTH_VOTE, UNIT_VOTE], [len(row), len(sided), len(bounded), count]
    )
    wish = np.append(np.nonzero(plus >= 0)[1], np.arange(len(row)))
    signs = np.repeat([1.0, -1.0], [len(wish) - len(row), len(row)])
    shape = len(targets), count + int(relevant.sum())
    design = sparse.csr_array((signs, (wish, np.append(plus[plus >= 0], own[row]))), shape)
    return design, targets, votes


def _solved(matrix: sparse.csr_array, right: Floats, start: Floats) -> Floats:
    if len(right) <= LARGEST_DENSE:
        return np.linalg.solve(matrix.toarray(), right)
    # Conjugate gradients with Jacobi's scaling. SciPy's take longer to import than these to run.
    x, diagonal, residual = start, matrix.diagonal(), right - matrix @ start
    direction, previous, enough = 0 * x, 1.0, 1e-6 * (right @ right)
    for _ in range(40):
        if residual @ residual <= enough:
            break
        scaled = residual / diagonal
        size = residual @ scaled
        direction, previous = scaled + size / previous * direction, size
        image = matrix @ direction
        length = size / (direction @ image)
        x, residual = x + length * direction, residual - length * image
    return x
