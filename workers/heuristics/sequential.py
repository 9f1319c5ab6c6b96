"""Local methods that need only HiGHS: sequential linear programming, and Newton's projection."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats
from workers.heuristics.effort import Effort
from workers.heuristics.smooth import Subproblem
from workers.relaxations.highs import LinearSolver, Status
from workers.tolerances import FEASIBILITY

ACCURACY = FEASIBILITY / 200  # so that no point owes its objective to the tolerance
NEWTON_STEPS = 8
LARGEST_PENALTY = 1e6
FAR = 1e12  # an iterate this large is running away


def _solver() -> LinearSolver:
    return LinearSolver(presolve="off", primal_feasibility_tolerance=1e-9)


def _solve(
    solver: LinearSolver, problem: Subproblem, effort: Effort, seconds: float
) -> Floats | None:
    status = solver.solve(seconds)
    effort.charge(
        4e-4 + 2e-8 * problem.size + 2e-8 * len(problem.entry_row) * (10 + solver.iterations)
    )
    return solver.point() if status is Status.OPTIMAL else None


def linear_optimum(problem: Subproblem, x: Floats, effort: Effort) -> Floats:
    """The optimum of a problem with no product left, or x if it has none."""
    solver, offset = _solver(), problem.values(np.zeros(problem.n))[:-1]
    sides = problem.row_lower - offset, problem.row_upper - offset
    solver.load(problem.gradient(x), (problem.lower, problem.upper), problem.jacobian(x), sides)
    solved = _solve(solver, problem, effort, effort.context.time_left())
    return x if solved is None else np.clip(solved, problem.lower, problem.upper)


def project(problem: Subproblem, x: Floats, effort: Effort, accuracy: float = ACCURACY) -> Floats:
    """Repair a nearly feasible point, by shortest steps (in the 1-norm) onto the linearised rows.

    This ends an attempt, so it may overrun the allowance.
    """
    violation = problem.violation(x)
    if violation <= accuracy:
        return x
    solver, best = _solver(), (violation, x)
    price = np.tile(1 / np.sqrt(problem.units(x)), 2)
    for step in range(NEWTON_STEPS):
        # Steps are measured in units of the worst miss, to stay clear of the LP's tolerance.
        unit = min(1.0, max(problem.misses(x).max(), 1e-12))
        jacobian, values = problem.jacobian(x), problem.values(x)[:-1]
        room = np.minimum(np.concatenate([problem.upper - x, x - problem.lower]) / unit, FAR)
        slack = problem.allowances(x) * accuracy / FEASIBILITY / 2
        ends = (problem.row_lower - values - slack), (problem.row_upper - values + slack)
        sides = np.maximum(ends[0] / unit, -FAR), np.minimum(ends[1] / unit, FAR)
        both = sparse.hstack([jacobian, -jacobian], format="csr")
        solver.load(price, (np.zeros(len(room)), room), both, sides, keep_basis=step > 0)
        move = _solve(solver, problem, effort, effort.context.time_left())
        if move is None and accuracy < FEASIBILITY < violation and problem.distance(x) < 1e-5:
            accuracy = min(
                15 * accuracy, FEASIBILITY
            )  # redundant equations that do not quite agree
            continue
        if move is None:
            break
        x = np.clip(
            x + unit * (move[: problem.n] - move[problem.n :]), problem.lower, problem.upper
        )
        violation = problem.violation(x)
        if violation < best[0]:
            best = violation, x
        if violation <= accuracy or violation > 100 * best[0] or effort.context.should_stop():
            break
    return best[1]


class _Model:
    """The l1 penalty function, and the LP that minimises its linearisation within a radius."""

    def __init__(self, problem: Subproblem, x: Floats) -> None:
        self.problem, self.unit = problem, problem.units(x)
        largest = problem.largest_slopes(x, self.unit)
        typical = problem.largest_slopes(
            np.clip(x + self.unit / 3, problem.lower, problem.upper), self.unit
        )
        self.scale = 1 / np.maximum(np.maximum(largest, typical), 1e-6)
        self.penalty = 10.0
        self.solver = _solver()
        self._warm = False
        # Each row is followed by its two elastic columns.
        m, ends = problem.m, problem.starts[1:-1]
        elastic = problem.n + np.arange(2 * m)
        self._where = np.repeat(ends, 2)
        self._columns = np.insert(problem.entry_variable[: problem.starts[m]], self._where, elastic)
        self._starts = problem.starts[:-1] + 2 * np.arange(m + 1)

    def measure(self, x: Floats) -> tuple[float, float]:
        """The scaled objective and infeasibility."""
        problem = self.problem
        values = problem.values(x)
        missed = np.maximum(problem.row_lower - values[:-1], values[:-1] - problem.row_upper)
        return values[-1] * self.scale[-1], float(np.maximum(missed, 0) @ self.scale[:-1])

    def step(self, x: Floats, radius: Floats, effort: Effort) -> tuple[Floats, float, float] | None:
        """The step, and the change of objective and the infeasibility that the LP predicts."""
        problem, unit, m = self.problem, self.unit, self.problem.m
        slopes = problem.slopes(x) * self.scale[problem.entry_row] * unit[problem.entry_variable]
        data = np.insert(slopes[: problem.starts[m]], self._where, np.tile([1.0, -1.0], m))
        rows = sparse.csr_array((data, self._columns, self._starts), (m, problem.n + 2 * m))
        gradient, values = problem.gradient(x) * unit * self.scale[-1], problem.values(x)[:-1]
        self.solver.load(
            np.append(gradient, np.full(2 * m, self.penalty)),
            (
                np.append(np.maximum((problem.lower - x) / unit, -radius), np.zeros(2 * m)),
                np.append(np.minimum((problem.upper - x) / unit, radius), np.full(2 * m, np.inf)),
            ),
            rows,
            (
                (problem.row_lower - values) * self.scale[:-1],
                (problem.row_upper - values) * self.scale[:-1],
            ),
            keep_basis=self._warm,
        )
        self._warm = True
        solved = _solve(self.solver, problem, effort, effort.seconds_left())
        if solved is None:
            return None
        move = solved[: problem.n]
        return move * unit, float(gradient @ move), float(solved[problem.n :].sum())


def sequential_lp(problem: Subproblem, x: Floats, effort: Effort, steps: int = 150) -> Floats:
    """Descend on the l1 penalty function. A variable that turns back has its radius halved."""
    model = _Model(problem, x)
    curved = problem.in_product
    radius = np.where(curved, 0.3, 1e3)
    previous: Floats = np.zeros(problem.n)
    objective, missed = model.measure(x)
    for _ in range(steps):
        outcome = None if effort.is_over() else model.step(x, radius, effort)
        if outcome is None:
            break
        move, change, left = outcome
        predicted = -change + model.penalty * (missed - left)
        stalled = predicted <= 1e-9 + 1e-6 * abs(objective) + 1e-2 * model.penalty * left
        if left > 1e-8 and (stalled or left > missed * 1.001) and model.penalty < LARGEST_PENALTY:
            model.penalty *= 10
            radius = np.maximum(radius, 1e-3)
            continue
        if stalled and (left <= 1e-8 or predicted <= 1e-4 * model.penalty * left):
            return x if missed <= 1e-8 else np.clip(x + move, problem.lower, problem.upper)
        trial = np.clip(x + move, problem.lower, problem.upper)
        new_objective, new_missed = model.measure(trial)
        ratio = (objective - new_objective + model.penalty * (missed - new_missed)) / predicted
        length = np.abs(move) / model.unit
        if ratio < 0.02:
            radius = np.where(curved, np.minimum(radius, length[curved].max(initial=0)) / 3, radius)
            continue
        onward = (length >= 0.99 * radius) & (move * previous >= 0) & (ratio > 0.5)
        radius = radius * np.where(curved & (move * previous < 0), 0.5, np.where(onward, 2.0, 1.0))
        x, objective, missed, previous = trial, new_objective, new_missed, move
        if np.abs(x).max() > FAR:
            break
    return x
