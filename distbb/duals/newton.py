"""Newton's method on the conditions of Karush, Kuhn and Tucker, from a guess of what is active.

    gradient = the multipliers of the bounds + J' (the multipliers of the rows),

with none negative at a lower side, none positive at an upper side, and none but zero in between.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cutpool.arrays import Bools, Floats, Ints
from distbb import deadline
from distbb.duals.local import Expansion, LocalProblem
from workers.form import row_maxima

ACCURACY = 1e-9  # of each condition, beside its own terms
ACCEPTED = 1e-7  # the same, once multipliers of the wrong sign are set to zero
NOISE = 1e-13  # of the terms that cancel in a derivative or a row
REGULARISATION = 1e-11  # of the balanced system, which may be singular; the next step undoes it
VANISHED = 1e-6  # a row's gradient, beside its terms
PIVOTING = 1e-3  # strict pivoting would let one dense row fill the factors
MOST_STEPS = 30


@dataclass(frozen=True, eq=False)
class Guess:
    x: Floats
    multipliers: Floats  # of the variables and then the rows
    sides: Ints  # -1 at the lower side, 1 at the upper side, 0 at neither


@dataclass(frozen=True, eq=False)
class Attempt:
    x: Floats
    multipliers: Floats
    fault: int | None  # the variable or row at which the conditions fail worst, if they do


def sides_near(problem: LocalProblem, values: Floats, distance: Floats | float) -> Ints:
    below, above = values - problem.lower, problem.upper - values
    near = (np.minimum(below, above) <= distance) | (problem.lower == problem.upper)
    return np.where(below <= above, -1, 1) * near


def refine(problem: LocalProblem, guess: Guess) -> Attempt:
    """The first side in a step's way becomes active. Once at rest, wrong signs leave."""
    n, sides, y = problem.n, guess.sides.copy(), guess.multipliers[problem.n :]
    x, system, may_leave = guess.x, None, problem.lower < problem.upper
    previous = np.inf
    for _ in range(MOST_STEPS):
        deadline.check()
        targets = np.where(sides < 0, problem.lower, problem.upper)
        free, active = sides[:n] == 0, sides[n:] != 0
        x, y = np.where(free, x, targets[:n]), y * active
        point = problem.expand(x)
        reduced = point.gradient - y @ point.jacobian
        multipliers = np.append(reduced * ~free, y)
        misses = np.where(sides != 0, targets - point.values, 0.0)
        room = ACCURACY + NOISE * point.value_sizes
        errors = np.append(_imbalance(point, multipliers, ACCURACY), (np.abs(misses) / room)[n:])
        error = errors.max(initial=0.0)
        if error <= 1 or previous / 2 < error <= ACCEPTED / ACCURACY:
            wrong = may_leave & (multipliers * sides > 0)
            passed = sides_near(problem, point.values, -ACCEPTED / ACCURACY * room) * (sides == 0)
            signed = _with_signs(point, multipliers * ~wrong, sides, may_leave)
            if _imbalance(point, signed, ACCEPTED).max(initial=0.0) <= 1 and not passed.any():
                return Attempt(x, signed, _vanished_row(problem, point, signed))
            sides, system, previous = sides * ~wrong + passed, None, np.inf
            continue
        if system is None or error > previous / 100:
            system = _System(problem.hessian(x, y), point.jacobian, free, active)
        step, change = system.solve(reduced, misses[n:])
        if not np.isfinite(step).all():
            break
        length, blocked = _longest_step(problem, point, step, sides, room)
        x, y, previous = x + length * step, y + length * change, error
        if blocked.any():
            sides, system, previous = sides + blocked, None, np.inf
    return Attempt(x, multipliers, int(errors.argmax()))


def _imbalance(point: Expansion, multipliers: Floats, accuracy: float) -> Floats:
    """For each variable, what is left of its gradient, over what may be left."""
    n = len(point.x)
    y = multipliers[n:]
    terms = np.abs(point.gradient) + np.abs(y) @ abs(point.jacobian)
    noise = NOISE * (1 + point.gradient_sizes + np.abs(y) @ point.jacobian_sizes)
    left = point.gradient - y @ point.jacobian - multipliers[:n]
    return np.abs(left) / (accuracy * terms + accuracy / ACCURACY * noise)


def _with_signs(point: Expansion, multipliers: Floats, sides: Ints, may_leave: Bools) -> Floats:
    """Each bound takes what the rows leave of the gradient, as far as its sign allows."""
    n = len(point.x)
    reduced = point.gradient - multipliers[n:] @ point.jacobian
    usable = ~may_leave[:n] | (reduced * sides[:n] < 0)
    return np.append(reduced * usable, multipliers[n:])


def _vanished_row(problem: LocalProblem, point: Expansion, multipliers: Floats) -> int | None:
    """As x^2 <= 0 shows, a row with no gradient gets a multiplier that only rounding limits."""
    free = np.flatnonzero(problem.free)
    slopes, sizes = (row_maxima(part[:, free]) for part in (point.jacobian, point.jacobian_sizes))
    pull = np.abs(multipliers[problem.n :]) * slopes
    vanished = (slopes < VANISHED * np.maximum(sizes, 1.0)) & (pull > VANISHED)
    return problem.n + int(vanished.argmax()) if vanished.any() else None


def _longest_step(
    problem: LocalProblem, point: Expansion, step: Floats, sides: Ints, room: Floats
) -> tuple[float, Ints]:
    """How much of the step the linearised constraints allow, and the sides that it then meets."""
    rates = np.append(step, point.jacobian @ step)
    distances = np.where(rates < 0, point.values - problem.lower, problem.upper - point.values)
    distances = np.maximum(distances, 0.0)
    crossed = (sides == 0) & (np.abs(rates) > distances + room)
    if not crossed.any():
        return 1.0, np.zeros(len(sides), int)
    length = float((distances[crossed] / np.abs(rates[crossed])).min())
    met = crossed & (length * np.abs(rates) + room >= distances)
    return length, np.sign(rates).astype(int) * met


class _System:
    """[H J'; J 0] on the free variables and the active rows, balanced and factorised."""

    def __init__(
        self, hessian: sparse.csr_array, jacobian: sparse.csr_array, free: Bools, active: Bools
    ) -> None:
        self._free, self._active = free, active
        columns = np.flatnonzero(free)
        normals = jacobian[np.flatnonzero(active)][:, columns]
        blocks = [[hessian[columns][:, columns], normals.T], [normals, None]]
        matrix = sparse.csr_array(sparse.block_array(blocks))
        self._scale = np.ones(matrix.shape[0])
        for _ in range(4):  # Ruiz's equilibration
            largest = row_maxima(matrix)
            factors = 1 / np.sqrt(np.where(largest > 0, largest, 1.0))
            matrix = sparse.csr_array(matrix.multiply(factors).multiply(factors[:, None]))
            self._scale *= factors
        shift = np.repeat([REGULARISATION, -REGULARISATION], normals.shape[::-1])
        try:
            self._factors = splu(
                sparse.csc_array(matrix + sparse.diags_array(shift)), diag_pivot_thresh=PIVOTING
            )
        except RuntimeError:  # singular in spite of the shift
            self._factors = None

    def solve(self, reduced: Floats, misses: Floats) -> tuple[Floats, Floats]:
        """The changes of x and of the rows' multipliers."""
        right = self._scale * np.append(-reduced[self._free], misses[self._active])
        solved = self._scale * (self._factors.solve(right) if self._factors else np.nan)
        step, change, count = np.zeros(len(reduced)), np.zeros(len(misses)), self._free.sum()
        step[self._free], change[self._active] = solved[:count], -solved[count:]
        return step, change
