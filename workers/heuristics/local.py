"""One local solve: which method runs, and what makes its point feasible."""

from __future__ import annotations

import importlib

import numpy as np

from cutpool.arrays import Floats
from workers.heuristics import ipopt, slsqp
from workers.heuristics.effort import Effort
from workers.heuristics.sequential import linear_optimum, project, sequential_lp
from workers.heuristics.smooth import Subproblem

NEARLY_FEASIBLE = 1e-2  # a point that misses by more is not worth projecting


def load_second_order() -> None:
    if ipopt.library() is None:
        importlib.import_module("scipy.optimize")


def descend(problem: Subproblem, x: Floats, effort: Effort, second_order: bool) -> Floats:
    """A local optimum near x, or else the point at which the method gave up."""
    if problem.n == 0:
        return x
    with np.errstate(all="ignore"):
        found = _run_method(problem, x, effort, second_order)
        if not np.isfinite(found).all():
            return x
        if problem.distance(found) < NEARLY_FEASIBLE and not effort.context.should_stop():
            return project(problem, found, effort)
    return found


def _run_method(problem: Subproblem, x: Floats, effort: Effort, second_order: bool) -> Floats:
    statistics = effort.context.statistics
    if problem.is_linear:
        return linear_optimum(problem, x, effort)
    second_order &= bool(np.count_nonzero(problem.row_lower == problem.row_upper) <= problem.n)
    if second_order and ipopt.library() is None:
        if slsqp.suits(problem):
            statistics["local_solves.scipy"] += 1
            return slsqp.quasi_newton(problem, x, effort)
    elif second_order and ipopt.suits(problem, effort):
        statistics["local_solves.ipopt"] += 1
        return ipopt.interior_point(problem, x, effort)
    statistics["local_solves.slp"] += 1
    return sequential_lp(problem, x, effort)
