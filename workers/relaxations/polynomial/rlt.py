"""The level-k RLT relaxation of Sherali and Adams.

Every product of k + 1 bound factors is at least 0, and so is every constraint times k of them.
Each monomial then becomes a variable of an LP. For a 0-1 program, level n gives the optimum.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats
from workers.protocol import Context
from workers.relaxations.polynomial.unit import (
    Constraint,
    Monomial,
    Polynomial,
    UnitProgram,
    linearise,
    norm,
)
from workers.relaxations.polynomial.weakening import Weakening, products_of_degree
from workers.tolerances import ROUNDING

MAX_WEAKENED_TERMS = 2_000_000
CUTS_PER_ROUND = 500
MOST_ERROR = 1e-9  # of a scaled row: well inside the tolerance of HiGHS


def relaxation_terms(program: UnitProgram, level: int) -> int:
    """About how many nonzeros the relaxation has."""
    rows = (*program.inequalities, *program.equations, *_envelopes(program, level))
    box, terms = program.box, sum(len(row.polynomial) for row in rows)
    return box.factor_terms(level + 1) + box.factor_terms(level) * terms


def rlt_bound(program: UnitProgram, level: int, weakened: bool, context: Context) -> float:
    """The relaxation's bound; `weakened` adds the cuts that come from the level above."""
    box = program.box

    def in_time(products: Iterator[Polynomial]) -> Iterator[Polynomial]:
        return itertools.takewhile(lambda _: context.time_left() > 0, products)

    def multiplied(rows: list[Constraint]) -> tuple[sparse.csr_array, Floats]:
        """Each row times each factor, and how far each product may be missed."""
        products = (box.times(factor, row.polynomial) for row in rows for factor in factors)
        matrix = linearise(in_time(products), columns)
        # A factor lies in [0, 1], so it does not magnify a miss.
        misses = [(row.error + rounding * norm(row.polynomial), row.tolerance) for row in rows]
        return matrix, np.repeat(np.reshape(misses, (-1, 2)), len(factors), 0)[: matrix.shape[0]]

    factors = list(in_time(box.bound_factors(level)))
    rounding = ROUNDING * max(map(norm, factors), default=1.0)
    columns: dict[Monomial, int] = {(): 0}
    cost = linearise([program.objective], columns)
    bound_products = linearise(in_time(box.bound_factors(level + 1)), columns)
    inequalities = multiplied([*program.inequalities, *_envelopes(program, level)])
    equations = multiplied(program.equations)
    cost.resize((1, len(columns)))
    lp = _UnitLp(cost.toarray()[0])
    lp.add(bound_products)
    lp.add(*inequalities)
    lp.add(*equations, upper=0.0)
    context.statistics.update({"rlt.rows": lp.rows.shape[0], "rlt.columns": len(columns) - 1})
    bound = lp.solve(context.time_left())
    if not weakened or context.should_stop():
        return bound
    higher = products_of_degree(program, level + 2, MAX_WEAKENED_TERMS)
    weakening = Weakening(in_time(higher), level + 1, columns)
    places = np.array([columns[monomial] for monomial in weakening.monomials])
    while math.isfinite(bound) and not context.should_stop():
        cuts = weakening.separate(lp.values[places], CUTS_PER_ROUND)
        if not cuts.shape[0]:
            break
        context.statistics["cuts.found.weakened-rlt"] += cuts.shape[0]
        lp.add(sparse.csr_array((cuts.data, places[cuts.indices], cuts.indptr)))
        bound = max(bound, lp.solve(context.time_left()))
    return bound


def _envelopes(program: UnitProgram, level: int) -> list[Constraint]:
    """The linear envelope of each of the model's monomials that bound factors do not reach."""
    high = {m for m in program.objective if len(m) > level + 1}
    rows = (*program.inequalities, *program.equations)
    high |= {m for row in rows for m in row.polynomial if len(m) > 1}
    envelopes: list[Polynomial] = []
    for monomial in sorted(high):
        envelopes += [{monomial: 1.0}, *({(j,): 1.0, monomial: -1.0} for j in set(monomial))]
        linear: Polynomial = {(j,): -1.0 * monomial.count(j) for j in monomial}
        envelopes.append({monomial: 1.0, (): len(monomial) - 1.0, **linear})
    return [Constraint(envelope) for envelope in envelopes]


class _UnitLp:
    """min cost'y over y in [0, 1] with y[0] = 1, and rows that are 0 or at least 0."""

    def __init__(self, cost: Floats) -> None:
        import highspy

        from workers.relaxations.serial_highs import serial_highs

        self.cost, self.values = cost, np.ones(len(cost))
        self.rows, self._equation = sparse.csr_array((0, len(cost))), np.zeros(0, bool)
        self._misses = np.zeros((0, 2))
        self._scale = float(np.abs(cost[1:]).max(initial=0.0)) or 1.0
        self._highs = highs = serial_highs()
        self._status = highspy.HighsModelStatus
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("solver", "ipm")  # these LPs are highly degenerate
        highs.addVars(len(cost), 1.0 * (np.arange(len(cost)) == 0), np.ones(len(cost)))
        scaled = np.asarray(cost[1:] / self._scale, np.float64)
        highs.changeColsCost(len(scaled), np.arange(1, len(cost)), scaled)

    def add(
        self, rows: sparse.csr_array, misses: Floats | None = None, upper: float = np.inf
    ) -> None:
        """`misses` has each row's error and tolerance, as in a `Constraint`."""
        filled = np.flatnonzero(np.diff(rows.indptr))
        rows, misses = (
            rows[filled],
            np.zeros((len(filled), 2)) if misses is None else misses[filled],
        )
        count = rows.shape[0]
        if not count:
            return
        rows.resize((count, len(self.cost)))
        # A row that has cancelled down to its error must not be scaled up to a full one.
        divisors = np.maximum(abs(rows).max(axis=1).toarray().ravel(), misses[:, 0] / MOST_ERROR)
        rows.data /= np.repeat(divisors, np.diff(rows.indptr))
        self._misses = np.vstack([self._misses, misses / divisors[:, None]])
        sides = np.zeros(count), np.full(count, upper)
        self._highs.addRows(count, *sides, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        self.rows = sparse.csr_array(sparse.vstack([self.rows, rows]))
        self._equation = np.append(self._equation, np.full(count, upper == 0))

    def solve(self, seconds: float) -> float:
        """A bound that is recomputed from the duals, so it holds however HiGHS ended."""
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.run()
        highs.setOptionValue("solver", "simplex")
        if highs.getModelStatus() == self._status.kInfeasible:
            highs.setOptionValue("presolve", "off")  # a ray comes from the simplex method alone
            highs.run()
            ray = np.array(highs.getDualRay()[-1])
            margins = self._misses.sum(axis=1)
            if max(self._bound(0 * self.cost, sign * ray, margins) for sign in (1, -1)) > 0:
                return math.inf
        solution = highs.getSolution()
        if solution.value_valid:
            self.values = np.array(solution.col_value)
        duals = np.array(solution.row_dual) * self._scale
        return max(
            self._bound(self.cost, each, self._misses[:, 0]) for each in (np.zeros(0), duals)
        )

    def _bound(self, cost: Floats, duals: Floats, misses: Floats) -> float:
        """A bound over the points that miss each row by no more than this."""
        if len(duals) != len(self._equation) or not np.isfinite(duals).all():
            duals = np.zeros(len(self._equation))
        duals = np.where(self._equation, duals, np.maximum(duals, 0))
        reduced = cost - duals @ self.rows
        error = ROUNDING * (np.abs(cost).sum() + (np.abs(duals) @ abs(self.rows)).sum())
        return float(reduced[0] + np.minimum(reduced[1:], 0).sum() - error - np.abs(duals) @ misses)
