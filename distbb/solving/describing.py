"""One line for the log on what kind of problem presolve has left."""

from __future__ import annotations

import numpy as np

from distbb.text import count
from workers.convexity import convex_part, quadratic_sides
from workers.form import StandardForm

_LARGEST_CLASSIFIED = 200  # variables; a log line is not worth a larger eigendecomposition


def structure_of(form: StandardForm, maximize: bool) -> str:
    quadratic = int(form.is_quadratic_row.sum())
    binary = form.integer & (form.lower >= 0) & (form.upper <= 1)
    amounts = {
        "linear row": form.m - quadratic,
        "quadratic row": quadratic,
        "SOS set": len(form.sos),
        "binary variable": binary.sum(),
        "integer variable": (form.integer & ~binary).sum(),
        "unbounded factor": (form.in_product & np.isinf(form.upper - form.lower)).sum(),
    }
    parts = [f"a {_curvature(form, maximize)} objective"]
    if not (form.m or form.sos):
        parts.append("no constraints but bounds")
    parts += [count(int(amount), noun) for noun, amount in amounts.items() if amount]
    return ", ".join(parts)


def _curvature(form: StandardForm, maximize: bool) -> str:
    used = form.pairs[form.cost[form.n :] != 0]
    if not len(used):
        return "linear"
    if np.count_nonzero(np.bincount(used.ravel())) > _LARGEST_CLASSIFIED:
        return "quadratic"
    easy = "concave" if maximize else "convex"  # the form is always minimised
    return easy if convex_part(next(quadratic_sides(form)), form) else f"non{easy}"
