"""Reductions that change the bounds of variables."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats
from distbb import deadline
from distbb.presolve.intervals import column_ranges, finite_size, implied_box, in_sos, scaled_range
from distbb.presolve.magnitudes import CREDIBLE
from distbb.presolve.steps import CrossedBounds, Infeasible, Reduced
from workers.convexity import recognise
from workers.form import StandardForm, entry_rows
from workers.relaxations.highs import LinearSolver, Status
from workers.relaxations.lagrangian import Polyhedron
from workers.tolerances import FEASIBILITY, LARGEST_BOUND, ROUNDING, SUM_ERROR

WORTHWHILE = 1e-3  # the share of its width by which an implied bound must shrink an interval
# Propagation in NumPy takes all rows at once. Its work is in nonzeros.
LEAST_SWEEPS, MOST_SWEEPS, SWEEP_WORK = 3, 20, 40_000
MOST_LP_WORK = 100_000  # variables times nonzeros, for bounds by optimisation


def with_bounds(
    form: StandardForm, lower: Floats, upper: Floats, margin: Floats | float = 0.0
) -> StandardForm:
    """The form inside these bounds too. Ends that cross by at most the margin and rounding meet."""
    lower, upper = np.maximum(lower, form.lower), np.minimum(upper, form.upper)
    lower = np.where(form.integer, np.ceil(lower - FEASIBILITY) + 0.0, lower)
    upper = np.where(form.integer, np.floor(upper + FEASIBILITY), upper)
    rounding = SUM_ERROR * finite_size(upper)
    empty = lower > upper + np.where(form.integer, 0, margin + rounding)
    empty |= (lower == np.inf) | (upper == -np.inf)
    if empty.any():
        j = int(empty.argmax())
        raise CrossedBounds(form, j, float(lower[j]), float(upper[j]))
    crossed = np.flatnonzero(lower > upper)
    middle = (lower[crossed] + upper[crossed]) / 2
    lower[crossed] = upper[crossed] = np.clip(middle, form.lower[crossed], form.upper[crossed])
    return replace(form, lower=lower, upper=upper)


def solve_for(
    weight: Any, lower: Any, upper: Any, integer: Any, margin: Any
) -> tuple[Floats, Floats]:
    """Bounds on x from lower <= weight * x <= upper, for numbers or arrays.

    An integer is rounded by the margin of the row: 1e9 x >= 1 excludes x = 0.
    """
    least, most = np.sort(np.array([lower, upper]) / weight, axis=0)
    slack = margin / np.abs(weight)
    return (
        np.where(integer, np.ceil(least - ROUNDING * finite_size(least) - slack), least),
        np.where(integer, np.floor(most + ROUNDING * finite_size(most) + slack), most),
    )


def round_bounds(form: StandardForm) -> Reduced:
    if not form.integer.any() and (form.lower < form.upper).all():
        return None
    return with_bounds(form, form.lower, form.upper, FEASIBILITY), None


def imply_bounds(form: StandardForm) -> Reduced:
    """A plain MILP is left to the presolve of HiGHS."""
    return propagate_bounds(form) if len(form.pairs) or form.sos else None


def propagate_bounds(form: StandardForm) -> Reduced:
    """A continuous model that is convex, or has linear rows, is spared the compiler's start-up."""
    if not form.m:
        return None
    if not (form.integer.any() or form.sos):
        swept = _swept(form)
        narrowed = swept and _narrowed(form, *swept)
        if not form.is_quadratic_row.any() or recognise(narrowed[0] if narrowed else form):
            return narrowed
    from workers.tightening.propagation import Propagator

    box = Propagator(form).tighten(form.lower.copy(), form.upper.copy())
    if box is None:
        raise Infeasible("the bounds that the rows imply contradict each other")
    return _narrowed(form, *box)


def with_missing_bounds(form: StandardForm) -> StandardForm:
    """Infinite bounds give way to those that the rows imply. Finite ones stay as they are."""
    if not len(form.pairs) or np.isfinite(form.upper - form.lower).all():
        return form
    implied = form
    for reduction in (propagate_bounds, optimise_bounds):
        implied, _ = reduction(implied) or (implied, None)
    lower = np.where(np.isinf(form.lower), implied.lower, form.lower)
    upper = np.where(np.isinf(form.upper), implied.upper, form.upper)
    return replace(form, lower=lower, upper=upper)


def _swept(form: StandardForm) -> tuple[Floats, Floats] | None:
    """Propagation in plain NumPy, through linear terms and squares. None if bounds cross."""
    n, sides = form.n, (form.row_lower, form.row_upper)
    squares = np.flatnonzero(form.pairs[:, 0] == form.pairs[:, 1])
    is_linear, squared = not form.is_quadratic_row.any(), form.pairs[squares, 0]
    for _ in range(min(max(SWEEP_WORK // (form.rows.nnz + 2000), LEAST_SWEEPS), MOST_SWEEPS)):
        deadline.check()
        ranges = (form.lower, form.upper) if is_linear else column_ranges(form)
        lower, upper = implied_box(form.rows, sides, *ranges)
        if not is_linear:
            reach = np.sqrt(np.maximum(upper[n + squares], 0.0)) * (1 + ROUNDING)
            lower[squared] = np.maximum(lower[squared], -reach)
            upper[squared] = np.minimum(upper[squared], reach)
        if (lower > upper).any():
            return None
        raised, lowered = _worthwhile(form, lower[:n], upper[:n])
        if not (raised.any() or lowered.any()):
            break
        box = np.where(raised, lower[:n], form.lower), np.where(lowered, upper[:n], form.upper)
        form = replace(form, lower=box[0], upper=box[1])
    return form.lower, form.upper


def _worthwhile(form: StandardForm, lower: Floats, upper: Floats) -> tuple[Bools, Bools]:
    least_gain = WORTHWHILE * finite_size(form.upper - form.lower) + FEASIBILITY
    least_gain = np.where(form.integer, 0.5, least_gain)
    raised = (lower > form.lower + least_gain) & (np.abs(lower) < LARGEST_BOUND)
    return raised, (upper < form.upper - least_gain) & (np.abs(upper) < LARGEST_BOUND)


def _narrowed(form: StandardForm, lower: Floats, upper: Floats) -> Reduced:
    raised, lowered = _worthwhile(form, lower, upper)
    if not (raised.any() or lowered.any()):
        return None
    lower, upper = np.where(raised, lower, -np.inf), np.where(lowered, upper, np.inf)
    form = with_bounds(form, lower, upper)
    # Propagation rounds outward, which leaves a fixed variable a sliver.
    sliver = np.flatnonzero(form.upper - form.lower <= 4 * ROUNDING * finite_size(form.upper))
    sliver = sliver[(raised | lowered)[sliver] & ~form.integer[sliver]]
    lower, upper = form.lower.copy(), form.upper.copy()
    middle = np.where(lowered[sliver], (lower[sliver] + upper[sliver]) / 2, upper[sliver])
    lower[sliver] = upper[sliver] = np.where(raised[sliver], middle, lower[sliver])
    return replace(form, lower=lower, upper=upper), None


def optimise_bounds(form: StandardForm) -> Reduced:
    """Bounds from LPs over the linear rows, for a few variables whose place is still unknown."""
    wide = np.flatnonzero((form.upper - form.lower > CREDIBLE) & form.in_constraint)
    linear = np.flatnonzero(~form.is_quadratic_row)
    rows = sparse.csr_array(form.rows[linear][:, : form.n])
    if len(linear) < 2 or not 0 < len(wide) * (rows.nnz + 500) <= MOST_LP_WORK:
        return None
    sides = form.row_lower[linear], form.row_upper[linear]
    # With half of the margins, so that rows which disagree by a hair cannot pinch the box.
    sides = sides[0] - form.margin[linear] / 2, sides[1] + form.margin[linear] / 2
    body, solver = Polyhedron(form.lower, form.upper, rows, *sides), LinearSolver(presolve="off")
    ends = np.array([form.lower, -form.upper])
    for j, end in itertools.product(wide, (0, 1)):
        deadline.check()
        cost = np.zeros(form.n)
        cost[j] = 1 - 2 * end
        solver.load(cost, (form.lower, form.upper), rows, sides, keep_basis=True)
        if solver.solve(math.inf) is Status.OPTIMAL:
            bound = body.proved(cost, solver.duals(), solver.point(), solver.highs)
            ends[end, j] = max(ends[end, j], bound if bound > -LARGEST_BOUND else -np.inf)
    useful = -ends.sum(axis=0) < (form.upper - form.lower) / 2
    if not useful.any() or (ends.sum(axis=0) > 0).any():
        return None
    return with_bounds(
        form, np.where(useful, ends[0], -np.inf), np.where(useful, -ends[1], np.inf)
    ), None


def fix_monotone(form: StandardForm) -> Reduced:
    """Dual fixing: move a variable to a bound if, all over the box, that harms no row or cost."""
    movable = _unlocked(form)
    if not movable.any():
        return None
    row, variable, least, most = _slopes(form, movable)
    # The objective is row m, and resists rising as a row with an upper side does.
    capped = np.append(np.isfinite(form.row_upper), True)[row]
    floored = np.append(np.isfinite(form.row_lower), False)[row]
    may_rise, may_fall = movable, movable.copy()
    may_rise[variable[(capped & (most > 0)) | (floored & (least < 0))]] = False
    may_fall[variable[(capped & (least < 0)) | (floored & (most > 0))]] = False
    value = np.where(may_fall, form.lower, form.upper)
    value = np.where(may_fall & may_rise, np.clip(0.0, form.lower, form.upper), value)
    fixed = (may_fall | may_rise) & np.isfinite(value) & (form.lower < form.upper)
    if not fixed.any():
        return None
    lower, upper = np.where(fixed, value, form.lower), np.where(fixed, value, form.upper)
    return replace(form, lower=lower, upper=upper), None


def _unlocked(form: StandardForm) -> Bools:
    """The variables that the linear rows alone leave free to reach one of their bounds."""
    rows, row = form.rows, entry_rows(form.rows)
    linear = ~form.is_quadratic_row[row]
    capped, floored = (np.isfinite(side)[row] & linear for side in (form.row_upper, form.row_lower))
    may_rise, may_fall = np.ones((2, form.n), bool)
    may_rise[rows.indices[(capped & (rows.data > 0)) | (floored & (rows.data < 0))]] = False
    may_fall[rows.indices[(capped & (rows.data < 0)) | (floored & (rows.data > 0))]] = False
    return (may_rise | may_fall) & ~in_sos(form)


def _slopes(form: StandardForm, wanted: Bools) -> tuple[np.ndarray, ...]:
    """(row, variable, least, most) for the derivatives of the rows and the objective by these."""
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
    if not wanted.all():
        kept = wanted[variable]
        variable, partner, row, weight = variable[kept], partner[kept], row[kept], weight[kept]
    lower, upper = np.append(form.lower, 1.0), np.append(form.upper, 1.0)
    least, most = scaled_range(weight, lower[partner], upper[partner])
    keys = row * n + variable
    if form.m:
        keys, place = np.unique(keys, return_inverse=True)
    else:
        keys, place = np.arange(n), keys
    sums = (np.bincount(place, ends, len(keys)) for ends in (least, most))
    return (*np.divmod(keys, max(n, 1)), *sums)
