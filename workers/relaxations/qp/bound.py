"""The bound that any point and any multipliers give on a conic problem.

For a feasible v, with the residual r = Hx + cost - rows'y and y in the dual cones,

    f(v) >= f(x) - y'(rows x - sides) + r'(v - x) + (v - x)'H(v - x)/2.

The last two terms are minimised over the box one variable at a time, with the part of H that is
diagonal. A residual at the level of its own terms' rounding counts as zero, as in `lagrangian`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Floats
from workers.exact import EPSILON
from workers.relaxations.lagrangian import FAR, SUM_ROUNDING, ZERO_IF_FAR, ZERO_IF_OPEN
from workers.relaxations.qp.problem import ConicProblem


@dataclass(frozen=True, eq=False)
class Proof:
    bound: float
    x: Floats
    duals: Floats
    residual: Floats
    losses: Floats  # what each variable's residual takes from the bound; may be infinite


def usable(problem: ConicProblem, duals: Floats) -> Floats:
    """The multipliers, moved into the dual cones."""
    duals = duals * np.isfinite(np.where(duals > 0, problem.row_lower, problem.row_upper))
    if len(heads := problem.heads):
        duals[heads] = np.maximum(duals[heads], (1 + 4 * EPSILON) * problem.tail_lengths(duals))
    return duals


def prove(problem: ConicProblem, x: Floats, duals: Floats) -> Proof:
    duals = usable(problem, duals)
    sides = np.where(duals > 0, problem.row_lower, np.where(duals < 0, problem.row_upper, 0.0))
    slope = problem.hessian @ x
    residual = slope + problem.cost - problem.columns @ duals
    weight = (
        problem.hessian_sizes @ np.abs(x)
        + np.abs(problem.cost)
        + problem.column_sizes @ np.abs(duals)
    )
    ends = np.where(residual > 0, problem.lower, problem.upper)
    level = np.where(np.isinf(ends), ZERO_IF_OPEN, ZERO_IF_FAR * (abs(ends) > FAR * (1 + abs(x))))
    steps = np.where(np.abs(residual) <= level * weight, 0.0, ends - x)
    curvature = problem.hessian.diagonal() * (np.diff(problem.hessian.indptr) == 1)
    curved = curvature > 0
    free_step = -residual[curved] / curvature[curved]
    steps[curved] = np.clip(free_step, (problem.lower - x)[curved], (problem.upper - x)[curved])
    losses = -residual * steps
    losses[curved] -= curvature[curved] * steps[curved] ** 2 / 2
    if not np.isfinite(losses).all():
        return Proof(-math.inf, x, duals, residual, losses)
    value = problem.constant + x @ (problem.cost + slope / 2) - duals @ (problem.rows @ x - sides)
    size = np.abs(duals) @ np.abs(sides) + weight @ np.abs(x) + np.abs(losses).sum()
    bound = float(value - losses.sum() - SUM_ROUNDING * size)
    return Proof(bound if math.isfinite(bound) else -math.inf, x, duals, residual, losses)
