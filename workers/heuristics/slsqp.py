"""Local solves by SciPy, for when Ipopt is not installed."""

from __future__ import annotations

import warnings

import numpy as np

from cutpool.arrays import Floats
from workers.heuristics.effort import Effort
from workers.heuristics.smooth import Subproblem


def suits(problem: Subproblem) -> bool:
    """SLSQP is dense."""
    return problem.m == 0 or _iteration_cost(problem) < 0.03


def _iteration_cost(problem: Subproblem) -> float:
    dense = problem.n**2 * (problem.m + 2 * problem.n) if problem.m else 0
    return 1e-4 + 2e-9 * dense + 1e-8 * problem.size


def quasi_newton(problem: Subproblem, x: Floats, effort: Effort) -> Floats:
    """SLSQP, or L-BFGS-B where there are no rows."""
    from scipy import optimize

    scale = 1 / np.maximum(problem.largest_slopes(x, np.ones(problem.n)), 1.0)
    equal = problem.row_lower == problem.row_upper

    def side(kind: str, chosen: np.ndarray, limits: Floats, sign: float) -> list[dict]:
        rows = np.flatnonzero(chosen & np.isfinite(limits))
        weight = sign * scale[rows]
        functions = {
            "fun": lambda at: weight * (problem.values(at)[rows] - limits[rows]),
            "jac": lambda at: weight[:, None] * problem.jacobian(at).toarray()[rows],
        }
        return [{"type": kind, **functions}] if len(rows) else []

    def watch(intermediate_result: object) -> None:
        effort.charge(_iteration_cost(problem))
        if effort.is_over():
            raise StopIteration

    constraints = side("eq", equal, problem.row_lower, 1.0)
    constraints += side("ineq", ~equal, problem.row_lower, 1.0)
    constraints += side("ineq", ~equal, problem.row_upper, -1.0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it reports each step that it clips to the box
        try:
            x = optimize.minimize(
                lambda at: scale[-1] * problem.values(at)[-1],
                x,
                jac=lambda at: scale[-1] * problem.gradient(at),
                method="SLSQP" if constraints else "L-BFGS-B",
                bounds=optimize.Bounds(problem.lower, problem.upper),
                constraints=constraints,
                callback=watch,
                options={"maxiter": 200, "ftol": 1e-11},
            ).x
        except StopIteration:  # before SciPy 1.17, SLSQP lets it through
            return x
    return np.clip(x, problem.lower, problem.upper)
