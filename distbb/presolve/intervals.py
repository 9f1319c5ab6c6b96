"""Ranges of columns and rows over the box. Plain NumPy, so that presolve compiles nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats
from workers.exact import data_error
from workers.form import StandardForm, entry_rows
from workers.tolerances import ROUNDING


def times(one: Floats, other: Floats) -> Floats:
    """The product, with 0 * inf = 0."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where((one == 0) | (other == 0), 0.0, one * other)


def scaled_range(weight: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    ends = times(weight, lower), times(weight, upper)
    return np.minimum(*ends), np.maximum(*ends)


def column_ranges(form: StandardForm) -> tuple[Floats, Floats]:
    i, j = form.pairs.T
    ends = (form.lower, form.upper)
    corners = np.array([times(one[i], other[j]) for one in ends for other in ends])
    least = corners.min(axis=0)
    least = np.where(i == j, np.maximum(least, 0), least)
    return np.concatenate([form.lower, least]), np.concatenate([form.upper, corners.max(axis=0)])


def row_sums(rows: sparse.csr_array, values: Floats | Bools) -> Floats:
    """The sum over each row of a value for each stored entry."""
    return np.bincount(entry_rows(rows), values, rows.shape[0]).astype(float)


def finite_size(values: Floats) -> Floats:
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def subtraction_error(one: Floats, other: Floats) -> Floats:
    """How far their difference may be from that of the numbers that were meant."""
    with np.errstate(invalid="ignore"):
        return data_error(one) + data_error(other) + data_error(finite_size(one - other))


def integer_columns(form: StandardForm) -> Bools:
    return np.concatenate([form.integer, form.integer[form.pairs].all(axis=1)])


def in_sos(form: StandardForm) -> Bools:
    member = np.zeros(form.n, bool)
    for group in form.sos:
        member[group.variables] = True
    return member


@dataclass(frozen=True, eq=False)
class Activity:
    """The least and greatest value of each row, and bounds on their rounding errors."""

    least: Floats
    most: Floats
    least_error: Floats
    most_error: Floats


def activity(form: StandardForm, rows: sparse.csr_array) -> Activity:
    lower, upper = column_ranges(form)
    least, most = scaled_range(rows.data, lower[rows.indices], upper[rows.indices])
    return Activity(
        row_sums(rows, least),
        row_sums(rows, most),
        ROUNDING * row_sums(rows, finite_size(least)),
        ROUNDING * row_sums(rows, finite_size(most)),
    )
