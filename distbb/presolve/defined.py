"""Variables that one row defines: an objective variable, a slack, a free column singleton."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from distbb.presolve.intervals import (
    activity,
    in_sos,
    integer_columns,
    scaled_range,
    subtraction_error,
)
from distbb.presolve.steps import Reduced
from distbb.presolve.substitution import denoised, keep_rows, substitute
from workers.form import StandardForm, entry_rows, row_sums


@dataclass(frozen=True, eq=False)
class Definition:
    """Each variable is recovered from row_lower <= weight * variable + rest z <= row_upper."""

    variables: Ints
    kept: Ints
    weight: Floats
    rest: sparse.csr_array
    pairs: Ints
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats

    def apply(self, x: Floats) -> Floats:
        return x[self.kept]

    def undo(self, x: Floats) -> Floats:
        full = np.zeros(len(self.kept) + len(self.variables))
        full[self.kept] = x
        rest = self.rest @ np.concatenate([full, full[self.pairs].prod(axis=1)])
        ends = np.array([self.row_lower - rest, self.row_upper - rest]) / self.weight
        least, most = np.sort(ends, axis=0)
        full[self.variables] = np.clip(np.clip(0.0, least, most), self.lower, self.upper)
        return full


def eliminate_defined(form: StandardForm) -> Reduced:
    """Remove variables that occur linearly in one row, and move their cost to its other terms."""
    if not form.m or form.in_product.all():
        return None
    row, variable, weight = _candidates(form)
    if not len(row):
        return None
    rest = form.rows[row]
    rest.data[rest.indices == variable[entry_rows(rest)]] = 0
    rest.eliminate_zeros()
    span = activity(form, rest)
    least, most = scaled_range(weight, form.lower[variable], form.upper[variable])
    lower, upper = form.row_lower[row], form.row_upper[row]
    # The cost presses the term against one side. It gets there unless its own bound stops it.
    pressure = form.cost[variable] / weight
    with np.errstate(invalid="ignore"):
        at_lower = (pressure > 0) & np.isfinite(lower) & (lower - span.most >= least)
        at_upper = (pressure < 0) & np.isfinite(upper) & (upper - span.least <= most)
    lower, upper = np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)
    new_lower = lower - most - subtraction_error(lower, most) * (most != 0)
    new_upper = upper - least + subtraction_error(upper, least) * (least != 0)
    vanishes = (span.least >= new_lower) & (span.most <= new_upper)
    # A bounded variable stays in a linear row: nothing is gained, and sum x = 1 would be lost.
    chosen = ((lower == upper) | (pressure == 0)) & (vanishes | form.is_quadratic_row[row])
    chosen &= ~form.integer[variable] | _stays_integer(form, rest, weight, lower, upper)
    if not chosen.any():
        return None
    row, variable, pressure = row[chosen], variable[chosen], pressure[chosen]
    rest = rest[np.flatnonzero(chosen)]
    cost = denoised(form.cost - pressure @ rest, np.abs(form.cost) + np.abs(pressure) @ abs(rest))
    constant = form.constant + float(pressure @ np.where(pressure == 0, 0.0, lower[chosen]))
    row_lower, row_upper = form.row_lower.copy(), form.row_upper.copy()
    row_lower[row], row_upper[row] = new_lower[chosen], new_upper[chosen]
    needed = np.ones(form.m, bool)
    needed[row] = ~vanishes[chosen]
    moved = replace(form, cost=cost, constant=constant, row_lower=row_lower, row_upper=row_upper)
    source = np.arange(form.n)
    source[variable] = -1
    reduced, removal = substitute(
        keep_rows(moved, needed), source, np.ones(form.n), np.zeros(form.n)
    )
    sides = lower[chosen], upper[chosen], form.lower[variable], form.upper[variable]
    return reduced, Definition(variable, removal.kept, weight[chosen], rest, form.pairs, *sides)


def _candidates(form: StandardForm) -> tuple[Ints, Ints, Floats]:
    """(row, variable, coefficient), at most one to a row: the freest, then one with a cost."""
    rows = form.rows
    alone = np.bincount(rows.indices, minlength=len(form.cost)) == 1
    alone[form.n :] = False
    alone[: form.n] &= ~form.in_product & ~in_sos(form)
    entries = np.flatnonzero(alone[rows.indices])
    row, variable = entry_rows(rows)[entries], rows.indices[entries]
    freedom = np.isinf(form.lower[variable]) * 1 + np.isinf(form.upper[variable])
    order = np.lexsort((form.cost[variable] == 0, -freedom, form.integer[variable], row))
    best = order[np.unique(row[order], return_index=True)[1]]
    return row[best], variable[best], rows.data[entries[best]]


def _stays_integer(
    form: StandardForm, rest: sparse.csr_array, weight: Floats, lower: Floats, upper: Floats
) -> Bools:
    """Whether the row, as an equation, gives its variable an integer value by itself."""
    ratio = rest.data / weight[entry_rows(rest)]
    whole = (ratio == np.round(ratio)) & integer_columns(form)[rest.indices]
    side = lower / weight
    return (row_sums(rest, ~whole) == 0) & (lower == upper) & (side == np.round(side))
