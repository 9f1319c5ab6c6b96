"""Lines for the log: what a model holds, and what kind of problem presolve has left of it."""

from __future__ import annotations

from typing import Any

import numpy as np

from distbb.program import Program
from distbb.text import count
from workers.convexity import convex_part, quadratic_sides
from workers.form import StandardForm

_LARGEST_CLASSIFIED = 200  # variables; a log line is not worth a larger eigendecomposition


def describe(program: Program) -> str:
    binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
    nonlinear = np.diff(program.rows[:, program.n :].indptr) > 0
    degree = int((program.monomials >= 0).sum(axis=1).max(initial=2))
    kinds = {
        "binary": binary.sum(),
        "integer": (program.integer & ~binary).sum(),
        "semi-continuous": program.semicontinuous.sum(),
    }
    parts = [
        count(program.n, "variable") + _among(kinds),
        count(program.m, "row")
        + _among({"quadratic" if degree == 2 else "polynomial": nonlinear.sum()}),
        count(len(program.monomials), "product")
        + (f" of degree up to {degree}" if degree > 2 else ""),
    ]
    if program.sos:
        parts.append(count(len(program.sos), "SOS set"))
    return f"{'maximise' if program.maximize else 'minimise'} over {', '.join(parts)}"


def _among(kinds: dict[str, Any]) -> str:
    listed = ", ".join(f"{amount:,} {kind}" for kind, amount in kinds.items() if amount)
    return f" ({listed})" if listed else ""


def structure_of(form: StandardForm, maximize: bool) -> str:
    quadratic = int(form.is_quadratic_row.sum())
    amounts = {
        "linear row": form.m - quadratic,
        "quadratic row": quadratic,
        "SOS set": len(form.sos),
        "binary variable": form.binary.sum(),
        "integer variable": (form.integer & ~form.binary).sum(),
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
