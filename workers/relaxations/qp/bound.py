"""The bound that any point and any multipliers give on a conic problem.

For a feasible v, with y in the dual cones and the residual r = Hx + cost - rows'y,

    f(v) >= f(x) - y'(rows x - sides) + r'(v - x) + (v - x)'D(v - x)/2,

where D is a diagonal below H. The last two terms are minimised over the box. Towards an open end, a
residual at the level of its own terms' rounding counts as zero, as in `lagrangian`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Floats
from workers.exact import EPSILON
from workers.relaxations.lagrangian import FAR, SUM_ROUNDING, ZERO_IF_FAR, ZERO_IF_OPEN
from workers.relaxations.qp.problem import ConicProblem

# Of the terms of Hx. It is strict, since they grow as x runs off along a flat direction.
ZERO_IN_HESSIAN = 8 * EPSILON
_WIDE = np.longdouble  # has more digits on some processors
_WIDE_ROUNDING = SUM_ROUNDING * float(np.finfo(_WIDE).eps) / EPSILON


@dataclass(frozen=True, eq=False)
class Proof:
    bound: float
    x: Floats
    duals: Floats
    residual: Floats
    losses: Floats  # what each variable's residual takes from the bound; may be infinite
    # The bound rises at least at this rate as a variable leaves the end that the sign points to.
    slopes: Floats


def usable(problem: ConicProblem, duals: Floats) -> Floats:
    """The multipliers, moved into the dual cones. Those are (a, b, c) with |c|^2 <= 4ab."""
    duals = duals * np.isfinite(np.where(duals > 0, problem.row_lower, problem.row_upper))
    if len(spare := problem.spare_factors):
        other = 2 * problem.heads + 1 - spare
        duals[problem.linear :] *= np.repeat(duals[other] > 0, problem.cone_sizes)
        needed = problem.body_squares(duals) / np.where(duals[other] > 0, 4 * duals[other], 1.0)
        duals[spare] = np.maximum(duals[spare], (1 + 8 * EPSILON) * needed)
    return duals


def prove(problem: ConicProblem, x: Floats, duals: Floats) -> Proof:
    """x need not be feasible, nor even in the box."""
    duals = usable(problem, duals)
    sides = np.where(duals > 0, problem.row_lower, np.where(duals < 0, problem.row_upper, 0.0))
    wide_x, wide_duals = x.astype(_WIDE), duals.astype(_WIDE)
    bend, pull = problem.hessian @ wide_x, problem.columns @ wide_duals
    residual = (bend + problem.cost - pull).astype(float)
    value = problem.constant + wide_x @ (problem.cost + bend / 2 - pull) + wide_duals @ sides
    bend_size = problem.hessian_sizes @ np.abs(x)
    size = np.abs(problem.cost) + problem.column_sizes @ np.abs(duals)

    ends = np.where(residual > 0, problem.lower, problem.upper)
    zero = np.where(
        np.isinf(ends),
        ZERO_IF_OPEN * size + ZERO_IN_HESSIAN * bend_size,
        ZERO_IF_FAR * (size + bend_size) * (np.abs(ends) > FAR * (1 + np.abs(x))),
    )
    steps = np.where(np.abs(residual) <= zero, np.clip(x, problem.lower, problem.upper), ends) - x
    curvature = problem.curvature
    curved = np.flatnonzero(curvature)
    free_steps = -residual[curved] / curvature[curved]
    steps[curved] = np.clip(free_steps, (problem.lower - x)[curved], (problem.upper - x)[curved])
    losses = -residual * steps
    losses[curved] -= curvature[curved] * steps[curved] ** 2 / 2
    slopes = residual * (steps == ends - x)
    slopes[curved] = curvature[curved] * (steps[curved] - free_steps)

    terms = np.abs(duals) @ np.abs(sides) + (size + bend_size) @ (np.abs(x) + np.abs(steps))
    error = _WIDE_ROUNDING * (terms + abs(problem.constant)) + SUM_ROUNDING * np.abs(losses).sum()
    bound = float(value - losses.sum() - error)
    bound -= EPSILON * abs(bound)
    return Proof(bound if math.isfinite(bound) else -math.inf, x, duals, residual, losses, slopes)


def excludes_all(problem: ConicProblem, proof: Proof) -> bool:
    """Whether a proof without an objective shows that half the margins would not admit a point."""
    return bool(proof.bound > np.abs(proof.duals) @ problem.margin / 2)
