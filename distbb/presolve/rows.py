"""Reductions that remove rows: redundant, forcing, singleton and parallel ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from distbb.presolve.bounds import solve_for, with_bounds
from distbb.presolve.intervals import finite_size, row_activity, scaled_range
from distbb.presolve.steps import Infeasible, Reduced
from distbb.presolve.substitution import CANCELLATION, keep_rows
from workers.exact import EPSILON
from workers.form import StandardForm, entry_rows, row_sums
from workers.tolerances import FEASIBILITY, ROUNDING, SUM_ERROR

NEGLIGIBLE = 1e-3  # of its margin; a row that no point of the box passes by more is redundant
FORCED = 1e-9  # a forcing row fixes the variables that it leaves this little of their range


def impossible_row(form: StandardForm, row: int) -> Infeasible:
    """Rows have lost their names by now, so the message names the variables."""
    columns = form.rows.indices[form.rows.indptr[row] : form.rows.indptr[row + 1]]
    products = form.pairs[columns[columns >= form.n] - form.n]
    names = [form.name(int(j)) for j in np.union1d(columns[columns < form.n], products)]
    if not names:
        return Infeasible("a row cannot hold at the values that its variables must take")
    listed = ", ".join(names[:4]) + (", ..." if len(names) > 4 else "")
    return Infeasible(f"a row over {listed} cannot hold")


def remove_redundant(form: StandardForm) -> Reduced:
    if not form.m:
        return None
    span = row_activity(form)
    lower, upper = form.row_lower, form.row_upper
    margin = form.margin
    broken = span.least - span.least_error > upper + margin
    broken |= span.most + span.most_error < lower - margin
    broken |= lower > upper + margin + SUM_ERROR * finite_size(upper)
    broken |= (lower == np.inf) | (upper == -np.inf)
    if broken.any():
        raise impossible_row(form, int(broken.argmax()))
    # Sides that are out of reach only within the tolerance move to where the row can be.
    lower = np.minimum(np.minimum(lower, upper), span.most)
    upper = np.maximum(upper, span.least)
    negligible = NEGLIGIBLE * np.minimum(margin, FEASIBILITY * (span.most - span.least))
    slack_below, slack_above = span.least >= lower - negligible, span.most <= upper + negligible
    needed = ~(slack_below & slack_above)
    # An equation stays one, since it says more to the methods that multiply rows.
    ranged = lower < upper
    lower = np.where(slack_below & ranged, -np.inf, lower)
    upper = np.where(slack_above & ranged, np.inf, upper)
    if needed.all() and (lower == form.row_lower).all() and (upper == form.row_upper).all():
        return None
    return keep_rows(replace(form, row_lower=lower, row_upper=upper), needed), None


def fix_forced(form: StandardForm) -> Reduced:
    """A linear row that holds only at one end of its range fixes its variables.

    Those whose terms are lost in the rounding of the row's sum stay free.
    """
    if not form.m:
        return None
    span, rows, row = row_activity(form), form.rows, entry_rows(form.rows)
    if not ((span.least >= form.row_upper) | (span.most <= form.row_lower)).any():
        return None
    linear = ~form.is_quadratic_row
    ranges = np.append(np.minimum(form.upper - form.lower, 1), np.zeros(len(form.pairs)))
    felt = FORCED * np.abs(rows.data) * ranges[rows.indices] * ROUNDING / EPSILON
    at_least = (linear & (span.least >= form.row_upper))[row] & (span.least_error[row] <= felt)
    at_most = (linear & (span.most <= form.row_lower))[row] & (span.most_error[row] <= felt)
    to_lower = rows.indices[np.where(rows.data > 0, at_least, at_most)]
    to_upper = rows.indices[np.where(rows.data > 0, at_most, at_least)]
    lower, upper = form.lower.copy(), form.upper.copy()
    upper[to_lower], lower[to_upper] = form.lower[to_lower], form.upper[to_upper]
    if (lower == form.lower).all() and (upper == form.upper).all():
        return None
    return with_bounds(form, lower, upper), None


def singletons_to_bounds(form: StandardForm) -> Reduced:
    rows = form.rows
    single = np.flatnonzero(np.diff(rows.indptr) == 1)
    single = single[rows.indices[rows.indptr[single]] < form.n]
    if not len(single):
        return None
    variable, weight = rows.indices[rows.indptr[single]], rows.data[rows.indptr[single]]
    sides = form.row_lower[single], form.row_upper[single]
    least, most = solve_for(weight, *sides, form.integer[variable], form.margin[single])
    lower, upper = form.lower.copy(), form.upper.copy()
    np.maximum.at(lower, variable, least)
    np.minimum.at(upper, variable, most)
    kept = np.ones(form.m, bool)
    kept[single] = False
    margin = np.full(form.n, np.inf)
    np.minimum.at(margin, variable, form.margin[single] / np.abs(weight))
    return keep_rows(with_bounds(form, lower, upper, margin), kept), None


def merge_parallel(form: StandardForm) -> Reduced:
    """Rows that are multiples of each other become the one with the largest coefficients."""
    rows = form.rows
    if form.m < 2 or not np.diff(rows.indptr).all():
        return None
    lead = rows.data[rows.indptr[:-1]]
    ratios, probe = rows.data / lead[entry_rows(rows)], 1.5 + np.sin(rows.indices**2.0) / 2
    fraction, exponent = np.frexp(row_sums(rows, ratios * probe))
    key = np.ldexp(np.round(fraction, 11), exponent)
    order = np.lexsort((-np.abs(lead), key))
    first = np.append(True, np.diff(key[order]) != 0)
    copy, original = order[~first], order[first][np.cumsum(first) - 1][~first]
    if not len(copy):
        return None
    unit = sparse.csr_array((ratios, rows.indices, rows.indptr), rows.shape)
    differences = abs(unit[copy] - unit[original]) > CANCELLATION * abs(unit[original])
    same = np.diff(differences.indptr) == 0
    copy, original = copy[same], original[same]
    if not len(copy):
        return None
    ratio = lead[original] / lead[copy]
    least, most = scaled_range(ratio, form.row_lower[copy], form.row_upper[copy])
    lower, upper = form.row_lower.copy(), form.row_upper.copy()
    np.maximum.at(lower, original, least)
    np.minimum.at(upper, original, most)
    kept = np.ones(form.m, bool)
    kept[copy] = False
    tolerance = form.tolerance.copy()
    np.minimum.at(tolerance, original, np.abs(ratio) * form.tolerance[copy])
    merged = replace(form, row_lower=lower, row_upper=upper, row_tolerance=tolerance)
    merged = keep_rows(merged, kept)
    return remove_redundant(merged) or (merged, None)  # the sides may have crossed
