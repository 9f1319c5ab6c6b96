"""Reductions that change the bounds of variables."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from cutpool.arrays import Floats
from distbb.presolve.intervals import allowance, entry_rows, finite_size, in_sos, scaled_range
from distbb.presolve.steps import Infeasible, Reduced
from workers.form import StandardForm
from workers.tolerances import FEASIBILITY, ROUNDING

WORTHWHILE = 1e-3  # the share of its width by which an implied bound must shrink an interval
LARGEST_IMPLIED = 1e12  # a larger implied bound harms the relaxation more than it helps


def with_bounds(form: StandardForm, lower: Floats, upper: Floats) -> StandardForm:
    """The form inside these bounds too. Ends that cross within the tolerance meet."""
    lower, upper = np.maximum(lower, form.lower), np.minimum(upper, form.upper)
    lower = np.where(form.integer, np.ceil(lower - FEASIBILITY) + 0.0, lower)
    upper = np.where(form.integer, np.floor(upper + FEASIBILITY), upper)
    empty = lower > upper + np.where(form.integer, 0, allowance(upper))
    empty |= (lower == np.inf) | (upper == -np.inf)
    if empty.any():
        j = int(empty.argmax())
        raise Infeasible(
            f"{form.name(j)} must be at least {lower[j]:.10g} and at most {upper[j]:.10g}"
        )
    met = np.flatnonzero(upper - lower <= ROUNDING * finite_size(upper) * ~form.integer)
    crossed = met[~form.integer[met]]
    middle = (lower[crossed] + upper[crossed]) / 2
    lower[crossed] = upper[crossed] = np.clip(middle, form.lower[crossed], form.upper[crossed])
    return replace(form, lower=lower, upper=upper)


def solve_for(weight: Any, lower: Any, upper: Any, integer: Any) -> tuple[Floats, Floats]:
    """Bounds on x from lower <= weight * x <= upper, for numbers or arrays.

    An integer is rounded in the units of the row: 1e9 x >= 1 excludes x = 0.
    """
    least, most = np.sort(np.array([lower, upper]) / weight, axis=0)
    slack = FEASIBILITY / np.maximum(1, np.abs(weight))
    return (
        np.where(integer, np.ceil(least - ROUNDING * finite_size(least) - slack), least),
        np.where(integer, np.floor(most + ROUNDING * finite_size(most) + slack), most),
    )


def round_bounds(form: StandardForm) -> Reduced:
    return with_bounds(form, form.lower, form.upper), None


def imply_bounds(form: StandardForm) -> Reduced:
    """Bounds by interval propagation. A plain MILP is left to the presolve of HiGHS."""
    if not form.m or not (len(form.pairs) or form.sos):
        return None
    from workers.tightening.propagation import Propagator

    box = Propagator(form).tighten(form.lower.copy(), form.upper.copy())
    if box is None:
        raise Infeasible("the bounds that the rows imply contradict each other")
    lower, upper = box
    least_gain = WORTHWHILE * finite_size(form.upper - form.lower) + FEASIBILITY
    least_gain = np.where(form.integer, 0.5, least_gain)
    raised = (lower > form.lower + least_gain) & (np.abs(lower) < LARGEST_IMPLIED)
    lowered = (upper < form.upper - least_gain) & (np.abs(upper) < LARGEST_IMPLIED)
    if not (raised.any() or lowered.any()):
        return None
    lower, upper = np.where(raised, lower, -np.inf), np.where(lowered, upper, np.inf)
    return with_bounds(form, lower, upper), None


def fix_monotone(form: StandardForm) -> Reduced:
    """Dual fixing: move a variable to a bound if, all over the box, that harms no row or cost."""
    row, variable, least, most = _slopes(form)
    # The objective is row m, and resists rising as a row with an upper side does.
    capped = np.append(np.isfinite(form.row_upper), True)[row]
    floored = np.append(np.isfinite(form.row_lower), False)[row]
    may_rise, may_fall = ~in_sos(form), ~in_sos(form)
    may_rise[variable[(capped & (most > 0)) | (floored & (least < 0))]] = False
    may_fall[variable[(capped & (least < 0)) | (floored & (most > 0))]] = False
    value = np.where(may_fall, form.lower, form.upper)
    value = np.where(may_fall & may_rise, np.clip(0.0, form.lower, form.upper), value)
    fixed = (may_fall | may_rise) & np.isfinite(value) & (form.lower < form.upper)
    if not fixed.any():
        return None
    lower, upper = np.where(fixed, value, form.lower), np.where(fixed, value, form.upper)
    return replace(form, lower=lower, upper=upper), None


def _slopes(form: StandardForm) -> tuple[np.ndarray, ...]:
    """(row, variable, least, most) for each partial derivative of the rows and the objective."""
    n = form.n
    costed = np.flatnonzero(form.cost)
    row = np.concatenate([entry_rows(form.rows), np.full(len(costed), form.m)])
    column = np.concatenate([form.rows.indices, costed])
    weight = np.concatenate([form.rows.data, form.cost[costed]])
    linear = column < n
    i, j = form.pairs[column[~linear] - n].T
    # A linear term is a product with the constant 1, kept in place n.
    variable = np.concatenate([column[linear], i, j])
    partner = np.concatenate([np.full(linear.sum(), n), j, i])
    row = np.concatenate([row[linear], row[~linear], row[~linear]])
    weight = np.concatenate([weight[linear], weight[~linear], weight[~linear]])
    lower, upper = np.append(form.lower, 1.0), np.append(form.upper, 1.0)
    least, most = scaled_range(weight, lower[partner], upper[partner])
    keys = row * n + variable
    if form.m:
        keys, place = np.unique(keys, return_inverse=True)
    else:
        keys, place = np.arange(n), keys
    sums = (np.bincount(place, ends, len(keys)) for ends in (least, most))
    return (*np.divmod(keys, max(n, 1)), *sums)
