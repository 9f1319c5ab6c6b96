"""Equations in two variables: a x + b y = c removes x."""

from __future__ import annotations

import numpy as np

from distbb import deadline
from distbb.presolve.bounds import solve_for, with_bounds
from distbb.presolve.intervals import in_sos, subtraction_error
from distbb.presolve.steps import Reduced
from distbb.presolve.substitution import inheriting_errors, keep_rows, substitute
from workers.form import StandardForm

LARGEST_RATIO = 1e3  # between the two coefficients; errors in y grow by this in x
LARGEST_SHIFT = 1e3  # of a variable in a product, whose expansion would otherwise cancel


def aggregate_doubletons(form: StandardForm) -> Reduced:
    rows = form.rows
    doubles = np.flatnonzero((np.diff(rows.indptr) == 2) & (form.row_lower == form.row_upper))
    doubles = doubles[rows.indices[rows.indptr[doubles] + 1] < form.n]
    if not len(doubles) or (form.m == 1 and form.n == 2 and len(form.pairs)):
        return None  # the latter may be a standard QP, which has methods of its own
    source, scale, shift = np.arange(form.n), np.ones(form.n), np.zeros(form.n)
    lower, upper = form.lower.copy(), form.upper.copy()
    pinned = in_sos(form)  # and, as the pass goes on, each variable that stands for another
    kept, margin = np.ones(form.m, bool), np.full(form.n, np.inf)
    # The hub of a star stays: else each round would move it, and the shifts' errors would add up.
    hub = np.bincount(rows[doubles].indices, minlength=form.n) > 2
    reasons_to_stay = np.column_stack([form.integer, hub, form.in_product])
    for row in doubles:
        deadline.check()
        entries = slice(rows.indptr[row], rows.indptr[row + 1])
        terms = sorted(
            zip(rows.indices[entries], rows.data[entries], strict=True),
            key=lambda term: (*reasons_to_stay[term[0]], -abs(term[1])),
        )
        for (x, a), (y, b) in (terms, terms[::-1]):
            slope, offset = -b / a, form.row_lower[row] / a
            if pinned[x] or source[x] != x or source[y] != y:
                continue
            if not _is_safe(form, x, y, slope, offset):
                continue
            source[x], scale[x], shift[x] = y, slope, offset
            ends = np.array([lower[x], upper[x]])
            ends = (
                ends - offset + subtraction_error(ends, np.full(2, offset)) * [-1, 1] * bool(offset)
            )
            least, most = solve_for(
                slope, ends[0], ends[1], form.integer[y], form.margin[row] / abs(a)
            )
            margin[y] = min(margin[y], form.margin[row] / abs(b))
            lower[y], upper[y] = max(lower[y], least), min(upper[y], most)
            pinned[y], kept[row] = True, False
            break
    if kept.all():
        return None
    bounded = with_bounds(inheriting_errors(form, shift), lower, upper, margin)
    return substitute(keep_rows(bounded, kept), source, scale, shift)


def _is_safe(form: StandardForm, x: int, y: int, slope: float, offset: float) -> bool:
    """Whether x = slope * y + offset keeps integrality and accuracy."""
    if form.integer[x] and not (form.integer[y] and slope.is_integer() and offset.is_integer()):
        return False
    if form.in_product[x] and abs(offset) > LARGEST_SHIFT:
        return False
    return 1 / LARGEST_RATIO <= abs(slope) <= LARGEST_RATIO
