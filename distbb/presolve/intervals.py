"""Ranges of columns and rows over the box. Plain NumPy, so that presolve compiles nothing."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from workers.exact import data_error
from workers.form import StandardForm, entry_rows, row_sums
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


def implied_box(
    rows: sparse.csr_array, sides: tuple[Floats, Floats], lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """The box less what each linear row excludes by itself, rounded outward. Ends may cross."""
    row, column, weight = entry_rows(rows), rows.indices, rows.data
    least, most = scaled_range(weight, lower[column], upper[column])
    tops = _room(rows.shape[0], row, least, sides[1]) / weight
    bottoms = -_room(rows.shape[0], row, -most, -sides[0]) / weight
    lower, upper = lower.copy(), upper.copy()
    np.maximum.at(lower, column, np.where(weight > 0, bottoms, tops))
    np.minimum.at(upper, column, np.where(weight > 0, tops, bottoms))
    return lower + 0.0, upper + 0.0


def _room(m: int, row: Ints, least: Floats, side: Floats) -> Floats:
    """For each term, the most that its row's side and the other terms leave it."""
    is_open = np.isinf(least)
    finite = np.where(is_open, 0.0, least)
    others = np.bincount(row, finite, m)[row] - finite
    error = ROUNDING * (np.bincount(row, np.abs(finite), m) + finite_size(side))
    error *= np.bincount(row, minlength=m) > 1
    return np.where(
        np.bincount(row, is_open, m)[row] > is_open, np.inf, (side + error)[row] - others
    )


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


_ACTIVITY: WeakKeyDictionary[StandardForm, Activity] = WeakKeyDictionary()


def row_activity(form: StandardForm) -> Activity:
    if form not in _ACTIVITY:  # several reductions ask, and most leave the form as it is
        _ACTIVITY[form] = activity(form, form.rows)
    return _ACTIVITY[form]


def activity(form: StandardForm, rows: sparse.csr_array) -> Activity:
    is_linear = rows.indices.max(initial=-1) < form.n
    lower, upper = (form.lower, form.upper) if is_linear else column_ranges(form)
    least, most = scaled_range(rows.data, lower[rows.indices], upper[rows.indices])
    return Activity(
        row_sums(rows, least),
        row_sums(rows, most),
        ROUNDING * row_sums(rows, finite_size(least)),
        ROUNDING * row_sums(rows, finite_size(most)),
    )
