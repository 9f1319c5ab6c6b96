"""The last digits of a local optimum: Newton's method on the bounds and rows that are active."""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Floats, Ints
from workers.heuristics.effort import Effort
from workers.heuristics.sequential import ACCURACY
from workers.heuristics.smooth import Subproblem

ACTIVE = 1e-6  # a bound or row this near, relatively, is held
LARGEST = 300  # order of the dense system
STEPS = 6


def polish(problem: Subproblem, x: Floats, effort: Effort) -> Floats:
    """A feasible point that is no worse than the feasible x, but for rounding."""
    best, value = x, problem.values(x)[-1]
    for _ in range(STEPS):
        x, held = _snapped(x, problem.lower, problem.upper)
        targets, active = _snapped(problem.values(x)[:-1], problem.row_lower, problem.row_upper)
        active |= problem.row_lower == problem.row_upper
        free, rows = np.flatnonzero(~held), np.flatnonzero(active)
        if len(free) + len(rows) > LARGEST:
            break
        step = np.zeros(problem.n)
        if len(free):
            sides = np.clip(targets, problem.row_lower, problem.row_upper)[rows]
            step[free] = _newton_step(problem, x, free, rows, sides)
        effort.charge(4e-4 + 1e-9 * (len(free) + len(rows)) ** 3 + 2e-8 * problem.size)
        room = np.where(step > 0, problem.upper - x, x - problem.lower)[step != 0]
        length = (room / np.abs(step[step != 0])).min(initial=1.0)
        x = np.clip(x + length * step, problem.lower, problem.upper)
        reached, violation = problem.values(x)[-1], problem.violation(x)
        if violation <= ACCURACY and reached <= value + 1e-8 * abs(value) + 1e-10:
            best = x
        if problem.distance(x) > 1e-2 or np.abs(step).max() <= 1e-9 * (1 + np.abs(x).max()):
            break
    return best


def _snapped(values: Floats, lower: Floats, upper: Floats) -> tuple[Floats, np.ndarray]:
    end = np.where(values - lower < upper - values, lower, upper)
    near = np.abs(values - end) <= ACTIVE * np.maximum(1, np.abs(values))
    return np.where(near, end, values), near


def _newton_step(problem: Subproblem, x: Floats, free: Ints, rows: Ints, sides: Floats) -> Floats:
    jacobian = problem.jacobian(x)[rows][:, free].toarray()
    gradient = problem.gradient(x)[free]
    multipliers = np.append(np.zeros(problem.m), 1.0)
    try:
        multipliers[rows] = np.linalg.lstsq(jacobian.T, -gradient, rcond=1e-11)[0]
        hessian = problem.hessian(multipliers)[free][:, free].toarray()
        system = np.block([[hessian, jacobian.T], [jacobian, np.zeros((len(rows), len(rows)))]])
        residual = np.append(
            gradient + multipliers[rows] @ jacobian, problem.values(x)[rows] - sides
        )
        return np.linalg.lstsq(system, -residual, rcond=1e-12)[0][: len(free)]
    except np.linalg.LinAlgError:
        return np.zeros(len(free))
