"""Rows widened by their tolerance, so that `infeasible` also excludes what the check would pass."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from distbb.presolve.intervals import finite_size
from distbb.presolve.steps import Reduced
from distbb.program import Program
from workers.form import StandardForm

# Shares of each row's margin by which it is widened. The rest is for the rounding of a point.
SLIGHTLY, FULLY = 1 / 32, 0.9


def can_widen(program: Program) -> bool:
    """Whether a point might miss a row by less than its tolerance: not if all is whole."""
    rows, sides = program.rows, finite_size(np.append(program.row_lower, program.row_upper))
    integers = np.append(program.integer, True)[program.factors[rows.indices]].all()
    return not integers or bool((rows.data % 1).any() or (sides % 1).any())


def widen_rows(form: StandardForm, share: float) -> Reduced:
    by = share * form.margin
    lower, upper = form.row_lower - by, form.row_upper + by
    return replace(form, row_lower=lower, row_upper=upper, row_tolerance=form.tolerance - by), None
