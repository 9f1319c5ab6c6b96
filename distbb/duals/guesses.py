"""Guesses at which sides are active, from the cheapest to the most thorough."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cutpool.arrays import Floats
from distbb import deadline
from distbb.duals.local import Expansion, LocalProblem
from distbb.duals.newton import Guess, sides_near
from workers.relaxations.highs import STRICT, LinearSolver, Status

NEAR = 1e-7  # a side this close is taken for active at first
RADII = 1e-5, 1e-3, 1e-1, 1e3  # of the trust region


def guesses(problem: LocalProblem) -> Iterator[Guess]:
    point = problem.expand(problem.start)
    # From zero, Newton's method finds the smallest multipliers where there is a choice.
    sides = sides_near(problem, point.values, NEAR * (1 + point.value_sizes))
    yield Guess(point.x, np.zeros(len(sides)), sides)
    for radius in RADII:
        if guess := _from_lp(problem, point, radius):
            yield guess


def _from_lp(problem: LocalProblem, point: Expansion, radius: float) -> Guess | None:
    """The best linearised step in a box has multipliers of the right signs, on independent rows."""
    n, (lower, upper) = problem.n, _room(problem, point)
    unit = min(radius, 1.0)
    box = np.maximum(lower[:n], -radius) / unit, np.minimum(upper[:n], radius) / unit
    solver = LinearSolver(**STRICT)
    solver.load(point.gradient, box, point.jacobian, (lower[n:] / unit, upper[n:] / unit))
    status, y = solver.solve(deadline.left()), solver.duals()
    if status is not Status.OPTIMAL or y is None:
        return None
    multipliers = np.append(point.gradient - y @ point.jacobian, y)
    sides = -np.sign(multipliers).astype(int)
    sides[:n] *= np.where(sides < 0, -lower, upper)[:n] <= radius
    sides *= np.isfinite(np.where(sides < 0, lower, upper))
    return Guess(point.x, multipliers, np.where(problem.lower == problem.upper, -1, sides))


def _room(problem: LocalProblem, point: Expansion) -> tuple[Floats, Floats]:
    """How far each value may fall and rise. What is missed within the tolerance may stay so."""
    lower, upper = problem.lower - point.values, problem.upper - point.values
    equal = problem.lower == problem.upper
    return np.where(equal, 0.0, np.minimum(lower, 0)), np.where(equal, 0.0, np.maximum(upper, 0))
