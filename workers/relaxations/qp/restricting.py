"""A conic problem without its fixed variables, and without the rows and cones that they settle.

That saves time, and it gives back the interior that x <= M z or x^2 <= t z loses at z = 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from workers.form import entry_rows
from workers.relaxations.qp.problem import ConicProblem
from workers.tolerances import ROUNDING, SUM_ERROR

MOST_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Restriction:
    problem: ConicProblem
    variables: Ints  # that are left
    rows: Ints
    fixed: Floats  # a value for every variable of the whole problem

    def whole(self, values: Floats, others: Floats | None = None) -> Floats:
        whole = (self.fixed if others is None else others).copy()
        whole[self.variables] = values[: len(self.variables)]
        return whole


def restricted(problem: ConicProblem) -> Restriction | None:
    """None if a row cannot hold, even within its margin."""
    if (problem.lower < problem.upper).all():
        return Restriction(problem, np.arange(problem.n), np.arange(problem.m), problem.lower)
    reduction = _Reduction(problem)
    for _ in range(MOST_ROUNDS):
        fixed = np.count_nonzero(reduction.fixed)
        if not (reduction.settle_cones() and reduction.settle_rows()):
            return None
        if np.count_nonzero(reduction.fixed) == fixed:
            break
    return reduction.result()


class _Reduction:
    def __init__(self, problem: ConicProblem) -> None:
        self._problem = problem
        self._lower, self._upper = problem.lower.copy(), problem.upper.copy()
        self._row_lower, self._row_upper = problem.row_lower, problem.row_upper.copy()
        self._margin = problem.margin.copy()
        self._linear = np.arange(problem.m) < problem.linear
        self._kept = np.ones(problem.m, bool)
        nonzero = problem.rows.data != 0
        self._row = entry_rows(problem.rows)[nonzero]
        self._column, self._value = problem.rows.indices[nonzero], problem.rows.data[nonzero]

    @property
    def fixed(self) -> Bools:
        return self._lower == self._upper

    def settle_cones(self) -> bool:
        """A cone with a zero factor or body becomes linear rows; a constant one is checked."""
        problem, first = self._problem, self._problem.heads
        if not len(first):
            return True
        second, fixed = first + 1, self.fixed
        constant = self._sums(~fixed[self._column]) == 0
        values = problem.rows @ np.where(fixed, self._lower, 0.0) - self._row_lower
        zero, standing = constant & (values == 0), self._kept[first] & ~self._linear[first]
        flat = standing & (zero[first] | zero[second] | (problem.body_squares(1.0 * ~zero) == 0))
        settled = standing & ~flat & np.logical_and.reduceat(constant, first)
        f, g = (values[row] + self._margin[row] for row in (first, second))
        beyond = problem.body_squares(values) > f * g * (1 + SUM_ERROR) + self._margin[first]
        if (settled & (beyond | (f < 0) | (g < 0))).any():
            return False
        rows = slice(problem.linear, None)
        self._kept[rows] &= ~np.repeat(settled, problem.cone_sizes)
        self._linear[rows] |= np.repeat(flat, problem.cone_sizes)
        self._margin[rows] += np.repeat(flat * np.sqrt(self._margin[first]), problem.cone_sizes)
        self._row_upper[first[flat]] = self._row_upper[second[flat]] = np.inf
        return True

    def settle_rows(self) -> bool:
        """Drop the rows that the box implies, that force their variables, or that have only one."""
        row, column, value = self._row, self._column, self._value
        live, moving = self._kept & self._linear, ~self.fixed[column]
        lowest = np.where(value > 0, self._lower[column], self._upper[column])
        highest = np.where(value > 0, self._upper[column], self._lower[column])
        least, most = self._sums(value * lowest), self._sums(value * highest)
        above = least - self._row_upper - SUM_ERROR * self._sums(np.abs(value * lowest))
        below = self._row_lower - most - SUM_ERROR * self._sums(np.abs(value * highest))
        if (live & ((above > self._margin) | (below > self._margin))).any():
            return False
        at_least, at_most = live & (least >= self._row_upper), live & (most <= self._row_lower)
        if ((at_least | at_most)[row] & moving).any():
            for forced, ends in ((at_least[row], lowest), (at_most[row], highest)):
                self._lower[column[forced]] = self._upper[column[forced]] = ends[forced]
            return True  # two of them may disagree, so they are looked at again
        counts = self._sums(moving)
        alone = (live & (counts == 1))[row] & moving
        offset = self._sums(value * np.where(moving, 0.0, lowest))
        sides = np.array([self._row_lower - offset, self._row_upper - offset])[:, row[alone]]
        low, high = np.sort(sides / value[alone], axis=0)
        lower, upper = self._lower.copy(), self._upper.copy()
        np.maximum.at(lower, column[alone], low)
        np.minimum.at(upper, column[alone], high)
        crossed = lower > upper  # such rows stay, since their margins decide
        self._lower = np.where(crossed, self._lower, lower)
        self._upper = np.where(crossed, self._upper, upper)
        implied = (least >= self._row_lower) & (most <= self._row_upper)
        self._kept &= ~(live & (implied | (counts == 0)))
        self._kept[row[alone]] &= crossed[column[alone]]
        return True

    def result(self) -> Restriction:
        problem, left = self._problem, np.flatnonzero(~self.fixed)
        x = np.where(self.fixed, self._lower, 0.0)
        rows = np.flatnonzero(self._kept)
        rows = rows[np.argsort(~self._linear[rows], kind="stable")]
        offset, size = problem.rows @ x, np.abs(x)
        size = size @ (np.abs(problem.cost) + problem.hessian_sizes @ size)
        smaller = ConicProblem(
            problem.hessian[left][:, left],
            (problem.cost + problem.hessian @ x)[left],
            problem.value(x) - ROUNDING / 100 * float(size),
            *(self._lower[left], self._upper[left], problem.rows[rows][:, left]),
            *((self._row_lower - offset)[rows], (self._row_upper - offset)[rows]),
            problem.cone_sizes[(self._kept & ~self._linear)[problem.heads]],
            self._margin[rows],
        )
        return Restriction(smaller, left, rows, x)

    def _sums(self, entries: Floats | Bools) -> Floats:
        return np.bincount(self._row, entries, self._problem.m).astype(float)
