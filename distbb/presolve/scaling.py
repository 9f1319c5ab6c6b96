"""Centring and scaling, so that no tolerance further on depends on the user's units or origin.

Every factor is a power of two, which is exact. What is in ordinary units already is left alone.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats
from distbb.presolve.coefficients import integral_rows
from distbb.presolve.intervals import finite_size, in_sos
from distbb.presolve.magnitudes import NARROW, WIDE, magnitudes
from distbb.presolve.steps import Reduced
from distbb.presolve.substitution import substitute
from workers.exact import data_error
from workers.form import StandardForm, entry_rows, row_maxima

FAR = 4  # an interval that begins this many widths from the origin is moved there
FAR_END = 2.0**10  # and so is one that begins here and has no other end
SMALL, LARGE = 2.0**-4, 2.0**10  # a function whose largest coefficient is between is left alone
MOST_BITS = 200  # of any one factor


@dataclass(frozen=True, eq=False)
class Scaling:
    """old x = scale * new x + shift, and the old objective is `unit` times the new."""

    scale: Floats
    shift: Floats
    unit: float = 1.0

    def apply(self, x: Floats) -> Floats:
        return (x - self.shift) / self.scale

    def undo(self, x: Floats) -> Floats:
        return self.scale * x + self.shift


def normalise(form: StandardForm) -> Reduced:
    """Centre the variables, and scale them, the rows and the objective."""
    shift = far_ends(form.lower, form.upper, form.integer) * ~in_sos(form)
    centred = _centred(form, shift) if shift.any() else form
    sizes = magnitudes(centred)
    odd = ~form.integer & ((sizes < NARROW) | (sizes > WIDE))
    scale = np.where(odd, power_below(sizes), 1.0)
    scaled = _with_columns_scaled(centred, scale) if odd.any() else centred
    scaled = _with_rows_scaled(scaled, ~integral_rows(scaled))  # those are rounded first
    costs = variable_costs(scaled)
    unit = float(_unit(costs.min(), costs.max())) if len(costs) else 1.0
    if scaled is form and unit == 1:
        return None
    scaled = replace(scaled, cost=scaled.cost / unit, constant=scaled.constant / unit)
    return scaled, Scaling(scale, shift, unit)


def scale_rows(form: StandardForm) -> Reduced:
    """Rows of small whole numbers stay whole."""
    whole = integral_rows(form) & (row_maxima(form.rows) < LARGE**2)
    scaled = _with_rows_scaled(form, ~whole)
    return None if scaled is form else (scaled, None)


def variable_costs(form: StandardForm) -> Floats:
    """For each variable in the objective, its largest term when no variable is above 1."""
    terms = form.unit_terms
    largest = terms[: form.n].copy()
    for factors in form.pairs.T:
        np.maximum.at(largest, factors, terms[form.n :])
    return largest[largest > 0]


def far_ends(lower: Floats, upper: Floats, integer: Bools) -> Floats:
    """The end that should become the origin, for each variable that lives far from it; else 0."""
    nearest, width = np.clip(0.0, lower, upper), upper - lower
    far = np.abs(nearest) > np.minimum(FAR * width, np.where(np.isinf(width), FAR_END, np.inf))
    two_valued = integer & (width == 1)  # it becomes a binary
    return np.where(
        (width > 0) & (far | two_valued), np.where(np.isfinite(lower), lower, upper), 0.0
    )


def shifted_bounds(
    lower: Floats, upper: Floats, integer: Bools, shift: Floats
) -> tuple[Floats, Floats]:
    """The shift is one end. The other is rounded outward by the error of both."""
    error = (data_error(lower) + data_error(upper)) * ((shift != 0) & ~integer)
    return lower - shift - error * (lower != shift), upper - shift + error * (upper != shift)


def _centred(form: StandardForm, shift: Floats) -> StandardForm:
    moved, _ = substitute(form, np.arange(form.n), np.ones(form.n), shift)
    lower, upper = shifted_bounds(form.lower, form.upper, form.integer, shift)
    return replace(moved, lower=lower, upper=upper)


def _with_columns_scaled(form: StandardForm, scale: Floats) -> StandardForm:
    factors, rows = form.lift(scale), form.rows
    return replace(
        form,
        lower=form.lower / scale,
        upper=form.upper / scale,
        cost=form.cost * factors,
        rows=sparse.csr_array(
            (rows.data * factors[rows.indices], rows.indices, rows.indptr), rows.shape
        ),
        row_tolerance=form.tolerance,
    )


def _with_rows_scaled(form: StandardForm, chosen: Bools) -> StandardForm:
    rows, row = form.rows, entry_rows(form.rows)
    largest = row_maxima(rows)
    if ((largest >= SMALL) & (largest <= LARGE)).all():
        return form
    smallest = np.full(form.m, np.inf)
    np.minimum.at(smallest, row, np.abs(rows.data))
    unit = np.where(chosen, _unit(smallest, largest), 1.0)
    if (unit == 1).all():
        return form
    return replace(
        form,
        rows=sparse.csr_array((rows.data / unit[row], rows.indices, rows.indptr), rows.shape),
        row_lower=form.row_lower / unit,
        row_upper=form.row_upper / unit,
        row_tolerance=form.tolerance / unit,
    )


def _unit(smallest: Floats, largest: Floats) -> Floats:
    """What to divide a function by. A large one shrinks only until its smallest term is 1."""
    shrunk = np.where(largest > LARGE, np.maximum(finite_size(smallest), 1.0), 1.0)
    return power_below(np.where((largest > 0) & (largest < SMALL), largest, shrunk))


def power_below(values: Floats) -> Floats:
    return np.ldexp(1.0, np.minimum(np.maximum(np.frexp(values)[1] - 1, -MOST_BITS), MOST_BITS))
