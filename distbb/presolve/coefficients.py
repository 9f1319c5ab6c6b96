"""Reductions that rewrite a row without changing the points it allows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools
from distbb.presolve.intervals import integer_columns, row_activity, subtraction_error
from distbb.presolve.rows import impossible_row
from distbb.presolve.steps import Reduced
from workers.exact import data_error
from workers.form import StandardForm, entry_rows, row_sums
from workers.tolerances import ROUNDING

EXACT = 2.0**50  # whole numbers up to here are added without error


def integral_rows(form: StandardForm) -> Bools:
    rows = form.rows
    if not form.integer.any():
        return rows.indptr[1:] == rows.indptr[:-1]
    whole = (rows.data == np.round(rows.data)) & (np.abs(rows.data) < EXACT)
    return row_sums(rows, ~(whole & integer_columns(form)[rows.indices])) == 0


def round_sides(form: StandardForm) -> Reduced:
    """A row of integers takes only multiples of the greatest divisor of its coefficients."""
    if not form.m or not form.integer.any():
        return None
    integral = integral_rows(form)
    row = entry_rows(form.rows)
    inside = integral[row]
    divisor = np.zeros(form.m, np.int64)
    np.gcd.at(divisor, row[inside], form.rows.data[inside].astype(np.int64))
    step = np.maximum(divisor, 1)
    lower, upper = form.row_lower, form.row_upper
    margin = form.margin + data_error(lower) + data_error(upper)
    lower = np.where(integral, np.ceil((lower - margin) / step) * step + 0.0, lower)
    upper = np.where(integral, np.floor((upper + margin) / step) * step, upper)
    if (integral & (lower > upper)).any():
        raise impossible_row(form, int((integral & (lower > upper)).argmax()))
    if (lower == form.row_lower).all() and (upper == form.row_upper).all():
        return None
    return replace(form, row_lower=lower, row_upper=upper), None


def tighten_big_m(form: StandardForm) -> Reduced:
    """No binary needs a coefficient larger than the most by which its row can be violated."""
    if not form.m or not form.binary.any():
        return None
    rows, span = form.rows, row_activity(form)
    capped, floored = np.isfinite(form.row_upper), np.isfinite(form.row_lower)
    sign = np.where(capped, 1.0, -1.0)  # each row is read as sign * row <= side
    side = np.where(capped != floored, np.where(capped, form.row_upper, -form.row_lower), 0.0)
    most = np.where(capped, span.most, -span.least)
    error = np.where(capped, span.most_error, span.least_error) + ROUNDING * np.abs(side)
    excess = most - side + np.where(integral_rows(form) & (error < ROUNDING * EXACT), 0.0, error)
    row = entry_rows(rows)
    switch = np.append(form.binary, np.zeros(len(form.pairs), bool))[rows.indices]
    # A tiny excess would shrink the row until its tolerance let every point through.
    suitable = (capped != floored) & (excess > 1e3 * form.margin)
    large = switch & suitable[row] & (np.abs(rows.data) > 1.001 * excess[row])
    if not large.any():
        return None
    data = np.where(large, np.copysign(excess[row], rows.data), rows.data)
    pushing = large & (sign[row] * rows.data > 0)
    removed = row_sums(rows, np.abs(rows.data) * pushing)
    error = subtraction_error(side, removed) + row_sums(rows, data_error(rows.data) * pushing)
    side = side - removed + row_sums(rows, np.abs(data) * pushing) + error * (removed > 0)
    lower = np.where(floored & ~capped, -side, form.row_lower)
    upper = np.where(capped & ~floored, side, form.row_upper)
    rows = sparse.csr_array((data, rows.indices, rows.indptr), rows.shape)
    return replace(form, rows=rows, row_lower=lower, row_upper=upper), None
