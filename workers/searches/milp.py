"""A linear model, handed whole to HiGHS. Its points are checked, and its leaks are branched on.

An LP's bound and its infeasibility are proved afresh from the duals. A MILP has the bound of HiGHS.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Floats
from workers.exact import EPSILON
from workers.form import StandardForm, entry_rows
from workers.plugins import CONTRADICTED, Incumbents, Verifier
from workers.protocol import Context, Expansion, Solution
from workers.relaxations.highs import (
    SMALLEST_ENTRY,
    STRICT,
    LinearSolver,
    Status,
    cost_scale,
    is_empty,
)
from workers.relaxations.lagrangian import Polyhedron
from workers.searches.rays import find_ray, onto_rows

FAR = 1e9  # the presolve of HiGHS goes wrong on such bounds, so they are first left out
AGREEMENT = 1e-12  # a checked point this close to the bound, beside its terms, attains it


@dataclass(frozen=True, eq=False)
class MilpNode:
    lower: Floats
    upper: Floats
    strict: bool = False  # solve with tight tolerances, after the usual ones have failed

    @property
    def box(self) -> tuple[Floats, Floats]:
        """What HiGHS is given."""
        if self.strict:
            return self.lower, self.upper
        lower = np.where(self.lower <= -FAR, -np.inf, self.lower)
        return lower, np.where(self.upper >= FAR, np.inf, self.upper)


class MilpSearch:
    """Usually the root is the only node."""

    def __init__(self, form: StandardForm, verify: Verifier | None = None) -> None:
        if len(form.pairs) or form.sos:
            raise ValueError("MilpSearch needs a linear form without SOS")
        self.form = form
        self._incumbents = Incumbents(form, verify)

    def root(self) -> MilpNode:
        return MilpNode(self.form.lower, self.form.upper)

    def expand(self, node: MilpNode, context: Context) -> Expansion[MilpNode]:
        if self.form.n == 0:
            self._incumbents.offer(np.zeros(0), context)
            return Expansion(math.inf)
        status, bound, x = self._optimise(node, context)
        doubtful = status is (Status.FAILED if self._is_lp(node) else Status.INFEASIBLE)
        if status is Status.UNBOUNDED or (doubtful and self._is_open(node)):
            return self._settle_unbounded(node, context)
        if x is not None:
            self._offer(x, node, context)
        if (best := context.best) is not None:
            inside = (node.lower <= best.x).all() and (best.x <= node.upper).all()
            if inside and self._incumbents.contradict(bound, context):
                return self._retry(node, -math.inf, CONTRADICTED)
            size = np.abs(self.form.cost) @ np.abs(best.x) + abs(self.form.constant)
            if best.objective - bound <= AGREEMENT * size:
                return Expansion(max(bound, best.objective))
        if bound >= context.cutoff:
            return Expansion(bound)
        if status is Status.STOPPED:
            return Expansion(bound, [node])
        return self._repair(node, bound, x)

    def _is_lp(self, node: MilpNode) -> bool:
        return not (self.form.integer & (node.lower < node.upper)).any()

    def _load(self, node: MilpNode, cost: Floats, widening: float = 0.0) -> LinearSolver:
        form = self.form
        # The gap is tested here, against the context's cutoff.
        solver = LinearSolver(mip_rel_gap=0.0, mip_abs_gap=0.0, **(STRICT if node.strict else {}))
        integer = form.integer & (node.lower < node.upper)
        sides = form.row_lower - widening * form.margin, form.row_upper + widening * form.margin
        if integer.any():
            sides = _sides_for_integers(form, node, *sides)
        ends = np.abs(np.concatenate(node.box))
        if (ends[np.isfinite(ends)] >= FAR).any() or (node.strict and not integer.any()):
            solver.configure(presolve="off")
        solver.load(cost, node.box, form.rows, sides, integer)
        return solver

    def _optimise(self, node: MilpNode, context: Context) -> tuple[Status, float, Floats | None]:
        form, scale = self.form, cost_scale(self.form.cost)
        if self._is_lp(node):
            status, bound, x = self._solve_lp(node, scale * form.cost, context)
            return status, bound / scale + form.constant, x
        solver = self._load(node, scale * form.cost)
        if context.best is not None:
            solver.suggest(context.best.x)
        solver.configure(random_seed=int(context.rng.integers(2**31 - 1)))
        solver.on_solution(lambda x: self._incumbents.offer(x, context))

        def stop(so_far: float) -> bool:
            so_far = so_far / scale + form.constant
            return context.should_stop(so_far) or context.cutoff <= so_far < math.inf

        solver.stop_when(stop)
        status = solver.solve(context.time_left())
        return status, solver.bound(status) / scale + form.constant, solver.point()

    def _solve_lp(
        self, node: MilpNode, cost: Floats, context: Context
    ) -> tuple[Status, float, Floats | None]:
        """The status is INFEASIBLE only with a proof, which has a margin of half the tolerance."""
        form = self.form
        body = Polyhedron(node.lower, node.upper, form.rows, form.row_lower, form.row_upper)
        for widening in (0.0, 1 / 32, 0.5):
            solver = self._load(node, cost, widening)
            solver.stop_when(lambda _: context.should_stop())
            status, x = solver.solve(context.time_left()), solver.point()
            if status not in (Status.INFEASIBLE, Status.FAILED):
                duals = solver.duals() if status is Status.OPTIMAL else None
                return status, body.proved(cost, duals, x, solver.highs), x
            if not widening and is_empty(body, form.margin / 2, context):
                return Status.INFEASIBLE, math.inf, None
        return Status.FAILED, -math.inf, None

    def _offer(self, x: Floats, node: MilpNode, context: Context) -> None:
        if (mended := self._mended(x, node, context)) is not None:
            self._incumbents.offer(mended, context)

    def _mended(
        self, x: Floats, node: MilpNode, context: Context, cost: Floats | None = None
    ) -> Floats | None:
        """x if it is feasible once rounded; else the best feasible point with its integers."""
        integer = self.form.integer
        x = np.clip(np.where(integer, np.round(x), x), node.lower, node.upper)
        if self._incumbents.accepts(x):
            return x
        fixed = MilpNode(np.where(integer, x, node.lower), np.where(integer, x, node.upper), True)
        cost = cost_scale(self.form.cost) * self.form.cost if cost is None else cost
        status, _, solved = self._solve_lp(fixed, cost, context)
        if status is not Status.OPTIMAL or solved is None:
            return None
        solved = np.clip(solved, fixed.lower, fixed.upper)
        if not self._incumbents.accepts(solved):
            solved = onto_rows(self.form, (fixed.lower, fixed.upper), solved, context)
        return solved if self._incumbents.accepts(solved) else None

    def _is_open(self, node: MilpNode) -> bool:
        """Whether the box alone leaves the objective unbounded."""
        cost, (lower, upper) = self.form.cost, node.box
        return bool(np.isinf(lower[cost > 0]).any() or np.isinf(upper[cost < 0]).any())

    def _settle_unbounded(self, node: MilpNode, context: Context) -> Expansion[MilpNode]:
        """HiGHS may not tell infeasible from unbounded: look for a point, and then for a ray."""
        no_cost = np.zeros(self.form.n)
        if self._is_lp(node):
            status, _, raw = self._solve_lp(node, no_cost, context)
        else:
            solver = self._load(node, no_cost)
            solver.stop_when(lambda _: context.should_stop())
            status, raw = solver.solve(context.time_left()), solver.point()
        if status is Status.INFEASIBLE:
            return Expansion(math.inf)
        x = None if raw is None else self._mended(raw, node, context, no_cost)
        if x is not None:
            if find_ray(self.form, node.lower, node.upper, x, context) is not None:
                return Expansion(-math.inf, solutions=[Solution(-math.inf, x)])
            self._incumbents.offer(x, context)
        if status is Status.STOPPED or context.should_stop():
            return Expansion(-math.inf, [node])
        return self._repair(node, -math.inf, raw if x is None else None)

    def _repair(self, node: MilpNode, bound: float, x: Floats | None) -> Expansion[MilpNode]:
        """Branch on the integer whose rounding moves the rows most, or else solve more strictly."""
        form = self.form
        if x is not None and ((x > node.lower - 0.5) & (x < node.upper + 0.5)).all():
            reach = abs(form.rows).sum(axis=0) + np.abs(form.cost)
            leak = np.abs(x - np.round(x)) * reach * (form.integer & (node.lower < node.upper))
            if leak.max() > 0:
                j = int(leak.argmax())
                return Expansion(bound, _around(node, j, float(np.round(x[j]))))
        return self._retry(node, bound, "HiGHS found no answer that could be verified")

    def _retry(self, node: MilpNode, bound: float, reason: str) -> Expansion[MilpNode]:
        if node.strict:
            return Expansion(bound, unresolved=reason)
        return Expansion(bound, [MilpNode(node.lower, node.upper, strict=True)])


def _sides_for_integers(
    form: StandardForm, node: MilpNode, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Sides that stay valid although HiGHS drops tiny entries, and rounds integers by its own rule.

    It takes a side for exact. That loses a whole step where the rounding error of a row is not
    negligible beside an integer's coefficient.
    """
    rows, row = form.rows, entry_rows(form.rows)
    ends = rows.data * np.array([node.lower, node.upper])[:, rows.indices]
    tiny = np.abs(rows.data) <= SMALLEST_ENTRY
    least, most = (np.bincount(row[tiny], end, form.m) for end in np.sort(ends[:, tiny], axis=0))
    nearest = np.abs(np.clip(0.0, *np.sort(ends, axis=0)))
    sides = np.abs(np.where(np.isfinite([lower, upper]), [lower, upper], 0.0)).max(axis=0)
    error = 8 * EPSILON * (sides + np.bincount(row, nearest, form.m))
    felt = form.integer[rows.indices] & (error[row] > 1e-8 * np.abs(rows.data))
    error *= np.bincount(row, felt, form.m) > 0
    return lower - most - error, upper - least + error


def _around(node: MilpNode, variable: int, value: float) -> list[MilpNode]:
    """The variable at the value, below it and above it. A fixed variable cannot leak."""
    children = []
    for least, most in ((value, value), (-math.inf, value - 1), (value + 1, math.inf)):
        lower, upper = node.lower.copy(), node.upper.copy()
        lower[variable], upper[variable] = max(lower[variable], least), min(upper[variable], most)
        if lower[variable] <= upper[variable]:
            children.append(MilpNode(lower, upper, node.strict))
    return children
