"""How far a point is from feasible in a standard form, and what it gains by that."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cutpool.arrays import Floats
from workers import exact
from workers.form.rows import entry_rows
from workers.tolerances import FEASIBILITY, ROUNDING, SUM_ERROR, allowance

if TYPE_CHECKING:
    from workers.form.standard import Sos, StandardForm


def violation(form: StandardForm, x: Floats) -> float:
    """The worst violation of a bound, row, integrality or SOS; inf for a NaN.

    Each is measured so that it is allowed up to FEASIBILITY.
    """
    if not np.isfinite(x).all():
        return np.inf
    shares = excess(x, form.lower, form.upper) / allowance(size=np.abs(x))
    worst = max(
        FEASIBILITY * shares.max(initial=0.0),
        FEASIBILITY * row_violations(form, x).max(initial=0.0),
        np.abs(x - np.round(x))[form.integer].max(initial=0.0),
    )
    return float(max([worst, *(sos_violation(group, x) for group in form.sos)]))


def row_violations(form: StandardForm, x: Floats) -> Floats:
    """By what share of its allowance each row is missed.

    That is the user's, but never more than the form's own units call for. In particular a
    point gains nothing by running along a direction in which a row's terms grow and cancel.
    """
    if not form.m:
        return np.zeros(0)
    missed, size = row_misses(form, x)
    users = form.tolerance + SUM_ERROR * size
    moved = np.where(form.is_quadratic_row, 0.0, size)  # by rounding x, over its relative error
    if ((missed > form.margin) & (missed <= users) & form.is_quadratic_row).any():
        moved = abs(form.jacobian(x)) @ np.abs(x)
    return missed / np.minimum(users, form.own_tolerance + ROUNDING * moved)


def owed_to_tolerance(form: StandardForm, x: Floats) -> float:
    """About how much the objective would lose if x were moved onto the rows that it misses."""
    missed, _ = row_misses(form, x)
    rows = np.flatnonzero(missed > FEASIBILITY * form.margin)
    if not len(rows) or form.integer.all():
        return 0.0
    movable = np.flatnonzero(~form.integer)
    normals = form.jacobian(x)[rows][:, movable]
    slopes = normals @ (form.cost[: form.n] + form.hessian @ x)[movable]
    return float(missed[rows] @ (np.abs(slopes) / (normals.power(2).sum(axis=1) + 1e-300)))


def row_misses(form: StandardForm, x: Floats) -> tuple[Floats, Floats]:
    """By how much each row is missed, and the sum of the sizes of its terms."""
    z, rows = form.lift(x), form.rows
    activity, size = rows @ z, form.row_sizes @ np.abs(z)
    missed = excess(activity, form.row_lower, form.row_upper)
    blurred = (ROUNDING * size > form.margin) & form.is_quadratic_row
    if blurred.any() and (missed <= form.tolerance + 2 * SUM_ERROR * size).all():
        terms = exact.term_factors(rows.data, rows.indices, form.pairs, x)
        activity = exact.sums_of_products(terms, entry_rows(rows), form.m)
        missed = excess(activity, form.row_lower, form.row_upper)
    return missed, size


def excess(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """How far each value lies outside its interval."""
    return np.maximum(np.maximum(lower - values, values - upper), 0)


def sos_violation(group: Sos, x: Floats) -> float:
    """The largest value outside the heaviest allowed window."""
    size = np.abs(x[group.variables])
    if len(size) <= group.kind:
        return 0.0
    start = int(np.argmax(np.convolve(size, np.ones(group.kind), "valid")))
    return float(np.delete(size, slice(start, start + group.kind)).max())
