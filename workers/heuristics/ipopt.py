"""Local solves by Ipopt, with exact sparse first and second derivatives."""

from __future__ import annotations

from functools import cache
from types import ModuleType

import numpy as np

from cutpool.arrays import Floats, Ints
from workers.heuristics.effort import Effort
from workers.heuristics.fill import factorisation_seconds
from workers.heuristics.sequential import ACCURACY, FAR
from workers.heuristics.smooth import Subproblem

MOST_TERMS = 1_000_000
FACTORISATIONS = 6  # between two looks at the clock, when the inertia must be corrected
OVERRUN = 0.3  # seconds
OPTIONS = {
    "print_level": 0,
    "sb": "yes",  # no banner
    "option_file_name": "",  # a stray ipopt.opt must not steer the solve
    "max_iter": 300,
    "tol": 1e-7,
    "constr_viol_tol": ACCURACY,
    "acceptable_iter": 5,
    "bound_relax_factor": 1e-10,
    "diverging_iterates_tol": FAR,
    "mumps_pivot_order": 2,  # approximate minimum fill: quick and repeatable
    "min_refinement_steps": 0,
    "mumps_mem_percent": 100,
}


@cache
def library() -> ModuleType | None:
    try:
        import cyipopt
    except (ImportError, OSError):
        return None
    return cyipopt


def suits(problem: Subproblem, effort: Effort) -> bool:
    """Whether an iteration is short beside the attempt's allowance and the time that is left."""
    if problem.size > MOST_TERMS:
        return False
    entries, (row, column, _) = problem.starts[problem.m], problem.hessian_map
    first = np.append(problem.n + problem.entry_row[:entries], row)
    second = np.append(problem.entry_variable[:entries], column)
    seconds = FACTORISATIONS * factorisation_seconds(problem.n + problem.m, first, second)
    return seconds <= OVERRUN + min(effort.allowance, effort.context.time_left()) / 2


class Callbacks:
    """The problem under the names that cyipopt asks for."""

    def __init__(self, problem: Subproblem, effort: Effort) -> None:
        self.problem, self.effort = problem, effort
        self.gradient = problem.gradient
        self._entries = problem.starts[problem.m]
        self._iteration_cost = 3e-4 + 4e-6 * (problem.n + problem.m) + 1e-7 * problem.size

    def objective(self, x: Floats) -> float:
        return float(self.problem.values(x)[-1])

    def constraints(self, x: Floats) -> Floats:
        return self.problem.values(x)[:-1]

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        problem = self.problem
        return problem.entry_row[: self._entries], problem.entry_variable[: self._entries]

    def jacobian(self, x: Floats) -> Floats:
        return self.problem.slopes(x)[: self._entries]

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self.problem.hessian_map[:2]

    def hessian(self, x: Floats, multipliers: Floats, objective_weight: float) -> Floats:
        return self.problem.hessian_map[2] @ np.append(multipliers, objective_weight)

    def intermediate(self, *_: float) -> bool:
        self.effort.charge(self._iteration_cost)
        return not self.effort.is_over()


def interior_point(problem: Subproblem, x: Floats, effort: Effort) -> Floats:
    """A large first barrier weight forgets the start and a small one keeps it, so it is drawn."""
    cyipopt = library()
    assert cyipopt is not None
    box, sides = (problem.lower, problem.upper), (problem.row_lower, problem.row_upper)
    solver = cyipopt.Problem(problem.n, problem.m, Callbacks(problem, effort), *box, *sides)
    rng = effort.context.rng
    barrier = float(10 ** rng.uniform(-3.5, -1))
    start = {"mu_init": barrier, "bound_push": barrier / 10, "bound_frac": barrier / 10}
    strategy = {"mu_strategy": "adaptive" if rng.random() < 0.7 else "monotone"}
    for name, value in (OPTIONS | start | strategy).items():
        solver.add_option(name, value)
    try:
        return np.clip(solver.solve(x)[0], *box)
    finally:
        solver.close()
