"""The check of a point against the model as the user gave it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Floats
from distbb.program.program import Program
from workers.form import outside, sos_violation
from workers.tolerances import FEASIBILITY


@dataclass(frozen=True, eq=False)
class Check:
    x: Floats  # the point, with its integers rounded exactly
    objective: float
    violation: float  # the worst, relative to max(1, |right-hand side|)
    place: str  # where that is

    @property
    def feasible(self) -> bool:
        return self.violation <= FEASIBILITY


def check_point(program: Program, point: Floats) -> Check:
    if not np.isfinite(point).all():
        name = program.names[int(np.argmin(np.isfinite(point)))]
        return Check(point, np.nan, np.inf, f"the value of {name}")
    x = np.where(program.integer, np.round(point), point) + 0.0
    off_bounds = outside(x, program.lower, program.upper)
    off_bounds = np.where(program.semicontinuous, np.minimum(off_bounds, abs(x)), off_bounds)
    z = program.lift(x)
    off_rows = outside(program.rows @ z, program.row_lower, program.row_upper)
    off_sos = np.array([sos_violation(group, x) for group in program.sos])
    worst, place = 0.0, "nothing"
    for amounts, kind, names in (
        (np.abs(x - point), "the integrality of", program.names),
        (off_bounds, "the bounds of", program.names),
        (np.nan_to_num(off_rows, nan=np.inf), "row", program.row_names),
        (off_sos, "SOS number", range(1, len(program.sos) + 1)),
    ):
        if amounts.max(initial=0.0) > worst:
            worst, place = float(amounts.max()), f"{kind} {names[int(amounts.argmax())]}"
    return Check(x, float(program.cost @ z) + program.constant, worst, place)
