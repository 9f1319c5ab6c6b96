"""The LPs behind disjunctive cuts. Only their multipliers are used, and any would be valid."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from workers.protocol import Context
from workers.separators.disjunctive.outer import Inequalities
from workers.tolerances import ROUNDING

Disjunction = tuple[Inequalities, Inequalities]  # every feasible point lies in one of the two

_BINDING = 1e-7  # the slack, or violation, that brings a row into the cut-generating LP
_MOST_PASSES = 20  # of adding violated rows
_MOST_ITERATIONS = 20_000


class SmallLp:
    """A HiGHS model that minimises, and that grows by rows."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        from workers.relaxations.serial_highs import serial_highs

        self.highs = serial_highs()
        self.set(output_flag=False, presolve="off", simplex_iteration_limit=_MOST_ITERATIONS)
        self.highs.addVars(len(lower), lower, upper)

    def set(self, **options: object) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def add_rows(
        self, matrix: sparse.csr_array, upper: Floats, lower: Floats | None = None
    ) -> None:
        lower = np.full(len(upper), -np.inf) if lower is None else lower
        terms = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        self.highs.addRows(len(upper), lower, upper, *terms)

    def set_cost(self, cost: Floats) -> None:
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def solve(self, context: Context) -> tuple[Floats, Floats] | None:
        """The columns' values and the multipliers of the rows' upper limits, if it is solved."""
        self.set(time_limit=self.highs.getRunTime() + context.time_left())
        self.highs.run()
        if self.highs.getModelStatus().name != "kOptimal":
            self.highs.clearSolver()
            return None
        solution = self.highs.getSolution()
        return np.array(solution.col_value), np.maximum(-np.array(solution.row_dual), 0)


def combine(rows: Inequalities, multipliers: Floats) -> tuple[Floats, float]:
    """The weighted sum of rows over w >= 0, weakened by its rounding error."""
    weights = np.maximum(multipliers, 0)
    row, size = rows.summed(weights)
    limit = weights @ rows.rhs + ROUNDING * (weights @ np.abs(rows.rhs))
    return row - ROUNDING * size, float(limit)


class Ranges:
    """Bounds on linear functions over a polyhedron."""

    def __init__(self, polyhedron: Inequalities, ceiling: Floats) -> None:
        self.polyhedron, self._ceiling = polyhedron, ceiling
        self._lp = SmallLp(np.zeros(len(ceiling)), ceiling)
        self._lp.set(simplex_strategy=4)  # primal: only the cost changes
        self._lp.add_rows(polyhedron.matrix, polyhedron.rhs)

    def most(self, c: Floats, context: Context) -> float:
        """At least the largest c'w, where c is zero on the columns without a ceiling."""
        by_box = float(np.maximum(c, 0).sum())
        self._lp.set_cost(-c)
        solved = self._lp.solve(context)
        if solved is None:
            return by_box
        row, rhs = combine(self.polyhedron, solved[1])
        residual, bounded = np.maximum(c - row, 0), np.isfinite(self._ceiling)
        noise = 10 * ROUNDING * self.polyhedron.summed(solved[1])[1]
        if (residual > noise)[~bounded].any():
            return by_box
        return min(by_box, rhs + float(residual[bounded].sum()))


class CutGenerator:
    """The cut-generating LP for one point and any number of two-term disjunctions.

    It is solved as its dual, which splits the point into a part in each term:

        min d  subject to  A y - s b <= d,  A (at - y) - (1 - s) b <= d,  0 <= y <= at,  0 <= s <= 1

    with each term's own rows among its A. Rows of unit 1-norm and free lower bounds make this the
    paper's normalisation, and its column generation becomes adding rows once they are violated.
    """

    def __init__(self, polyhedron: Inequalities, at: Floats) -> None:
        self._at = at
        self._lp = SmallLp(np.zeros(len(at) + 2), np.concatenate([at, [1, np.inf]]))
        self._lp.set_cost(np.concatenate([np.zeros(len(at) + 1), [1.0]]))
        self._shared = polyhedron
        self._shared_rows = self._split_rows((polyhedron, polyhedron))
        self._position = np.full(2 * len(polyhedron.rhs), -1)  # in the LP, once added
        self._count = 0
        self._bring_in(np.tile(polyhedron.rhs - polyhedron.matrix @ at < _BINDING, 2))

    def separate(self, disjunction: Disjunction, context: Context) -> tuple[Floats, float] | None:
        """An inequality row'w <= rhs that holds on both terms, and is violated if any is."""
        own = self._add(self._split_rows(disjunction))
        multipliers = self._solve(context)
        for row in own.tolist():  # deleting them would cost the basis
            self._lp.highs.changeRowBounds(row, -np.inf, np.inf)
        if multipliers is None:
            return None
        shared = np.split(np.append(multipliers, 0.0)[self._position], 2)
        private = np.split(multipliers[own], [len(disjunction[0].rhs)])
        rows, limits = [], []
        for term, on_shared, on_term in zip(disjunction, shared, private, strict=True):
            parts = combine(self._shared, on_shared), combine(term, on_term)
            rows.append(parts[0][0] + parts[1][0])
            limits.append(parts[0][1] + parts[1][1])
        return np.minimum(*rows), max(limits)

    def _solve(self, context: Context) -> Floats | None:
        for passes in range(_MOST_PASSES, -1, -1):
            solved = self._lp.solve(context)
            if solved is None or solved[0][-1] < _BINDING:
                return None
            excess = self._shared_rows.matrix @ solved[0] - self._shared_rows.rhs
            violated = (excess > _BINDING) & (self._position < 0)
            if not (passes and violated.any()):
                return solved[1]
            self._bring_in(violated)
        return None

    def _split_rows(self, terms: Disjunction) -> Inequalities:
        """The LP's rows, over (y, s, d), for the rows of each term."""
        one, other = terms
        rhs = np.concatenate([-one.rhs, other.rhs])
        left, right, width = one.matrix, other.matrix, len(self._at)
        starts = np.concatenate([left.indptr, left.nnz + right.indptr[1:]])
        ends = np.repeat(starts[1:], 2)  # each row gains a term in s and one in d
        extra = np.column_stack([rhs, -np.ones(len(rhs))]).ravel()
        values = np.insert(np.concatenate([left.data, -right.data]), ends, extra)
        columns = np.concatenate([left.indices, right.indices])
        columns = np.insert(columns, ends, np.tile([width, width + 1], len(rhs)))
        rows = values, columns, starts + 2 * np.arange(len(starts))
        limits = np.concatenate([np.zeros(len(one.rhs)), other.rhs - other.matrix @ self._at])
        return Inequalities(sparse.csr_array(rows, shape=(len(rhs), width + 2)), limits)

    def _bring_in(self, chosen: Bools) -> None:
        self._position[chosen] = self._add(self._shared_rows.take(chosen))

    def _add(self, rows: Inequalities) -> Ints:
        self._lp.add_rows(rows.matrix, rows.rhs)
        self._count += len(rows.rhs)
        return np.arange(self._count - len(rows.rhs), self._count)
