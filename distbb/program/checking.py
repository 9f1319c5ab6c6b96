"""The check of a point against the model as the user gave it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Floats
from distbb.program.program import Program
from workers.form import excess, row_maxima, row_sums, sos_violation
from workers.tolerances import FEASIBILITY, allowance


@dataclass(frozen=True, eq=False)
class Check:
    x: Floats  # the point, with its integers rounded exactly
    objective: float
    violation: float  # the worst; see `violations`
    place: str  # where that is
    tolerance: float = FEASIBILITY

    @property
    def feasible(self) -> bool:
        return self.violation <= self.tolerance


def check_point(program: Program, point: Floats, tolerance: float = FEASIBILITY) -> Check:
    if not np.isfinite(point).all():
        name = program.names[int(np.argmin(np.isfinite(point)))]
        return Check(point, np.nan, np.inf, f"the value of {name}", tolerance)
    x = np.where(program.integer, np.round(point), point) + 0.0
    off_bounds = excess(x, program.lower, program.upper)
    off_bounds = np.where(program.semicontinuous, np.minimum(off_bounds, abs(x)), off_bounds)
    rows, z = program.rows, program.lift(x)
    off_rows = excess(rows @ z, *program.sides_at(x))
    sizes = row_sums(rows, np.abs(rows.data * z[rows.indices]))
    off_rows = violations(off_rows, row_maxima(rows), sizes, tolerance)
    off_sos = np.array([sos_violation(group, x) for group in program.sos])
    worst, place = 0.0, "nothing"
    for amounts, kind, names in (
        (np.abs(x - point), "the integrality of", program.names),
        (violations(off_bounds, 1.0, np.abs(x), tolerance), "the bounds of", program.names),
        (np.where(np.isnan(off_rows), np.inf, off_rows), "row", program.row_names),
        (off_sos, "SOS number", range(1, len(program.sos) + 1)),
    ):
        if amounts.max(initial=0.0) > worst:
            worst, place = float(amounts.max()), f"{kind} {names[int(amounts.argmax())]}"
    return Check(x, program.objective(x), worst, place, tolerance)


def violations(missed: Floats, largest: Floats | float, size: Floats, tolerance: float) -> Floats:
    """Each miss over min(1, the largest coefficient), less its rounding error where that decides.

    So a row holds exactly when this is at most the tolerance.
    """
    unit, rounding = allowance(largest, tolerance=1.0), allowance(size=size, tolerance=0.0)
    beyond_rounding = np.maximum(missed - rounding, 0) / unit
    return np.where(beyond_rounding <= tolerance, beyond_rounding, missed / unit)
