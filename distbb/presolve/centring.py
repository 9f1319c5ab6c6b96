"""A polynomial is centred before it is made quadratic, since its subproducts would cancel."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np
from scipy import sparse

from distbb.presolve.scaling import Scaling, far_ends, shifted_bounds
from distbb.presolve.steps import Converted
from distbb.presolve.substitution import denoised, moved_sides
from distbb.program import Program
from workers import exact
from workers.form import entry_rows

MOST_TERMS = 1_000_000  # after multiplying out
Monomial = tuple[int, ...]


def centre_polynomial(program: Program) -> Converted:
    if not (program.monomials[:, 2:] >= 0).any():
        return None
    box = np.where(program.integer, np.ceil(program.lower), program.lower), program.upper
    shift = far_ends(*box, program.integer)
    for group in program.sos:
        shift[group.variables] = 0.0
    table = sparse.csr_array(sparse.vstack([program.rows, program.cost[None]]))
    factors = program.factors[table.indices]
    moving = np.append(shift != 0, False)[factors]
    if not moving.any() or (2.0 ** np.minimum(moving.sum(axis=1), 60)).sum() > MOST_TERMS:
        return None
    row, monomials, terms = _multiplied_out(table, factors, shift)
    products = sorted({monomial for monomial in monomials if len(monomial) > 1})
    singles: list[Monomial] = [(j,) for j in range(program.n)]
    place = {monomial: k for k, monomial in enumerate([*singles, *products, ()])}
    width = len(place) - 1
    column = np.array([place[monomial] for monomial in monomials])
    keys, entry = np.unique(row * len(place) + column, return_inverse=True)
    sizes = np.bincount(entry, np.abs(terms.prod(axis=0))).astype(float)
    sums = exact.sums_of_products(terms, entry, len(keys))
    values = np.where(keys % len(place) == width, sums, denoised(sums, sizes))
    table = sparse.csr_array((values, np.divmod(keys, len(place))), (program.m + 1, len(place)))
    table.eliminate_zeros()
    rows, objective = table[:-1, :width], table[[-1]].toarray()[0]
    constants = (column == width) & (row < program.m)
    terms[0] *= -1
    sides = program.row_lower, program.row_upper, np.zeros(program.m)
    row_lower, row_upper, _ = moved_sides(*sides, terms[:, constants], row[constants], rows)
    lower, upper = shifted_bounds(*box, program.integer, shift)
    padded = [[*monomial, *[-1] * (factors.shape[1] - len(monomial))] for monomial in products]
    centred = replace(
        program,
        lower=lower,
        upper=upper,
        monomials=np.array(padded, np.int64),
        cost=objective[:width],
        constant=program.objective(shift),
        rows=rows,
        row_lower=row_lower,
        row_upper=row_upper,
        start=None,
    )
    return centred, Scaling(np.ones(program.n), shift)


def _multiplied_out(
    table: sparse.csr_array, factors: np.ndarray, shift: np.ndarray
) -> tuple[np.ndarray, list[Monomial], np.ndarray]:
    """Each term of the shifted polynomials: its row, its monomial, and a column of its factors."""
    rows, monomials, terms, ends = [], [], [], [*shift.tolist(), 0.0]
    for row, weight, variables in zip(entry_rows(table), table.data, factors.tolist(), strict=True):
        choices = [[(j, 1.0), (-1, ends[j])] if ends[j] else [(j, 1.0)] for j in variables]
        for picks in itertools.product(*choices):
            rows.append(row)
            monomials.append(tuple(j for j, _ in picks if j >= 0))
            terms.append([weight, *(value for _, value in picks)])
    return np.array(rows), monomials, np.array(terms).T
