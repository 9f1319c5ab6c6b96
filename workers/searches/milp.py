"""A linear model, handed whole to HiGHS. Its points are checked, and its leaks are branched on."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Floats
from workers.form import StandardForm
from workers.plugins import Incumbents, Verifier
from workers.protocol import Context, Expansion, Solution
from workers.relaxations.highs import LinearSolver, Status
from workers.searches.rays import find_ray

STRICT = {"primal_feasibility_tolerance": 1e-9, "mip_feasibility_tolerance": 1e-9}
FAR = 1e9  # the presolve of HiGHS goes wrong on such bounds, so they are first left out
AGREEMENT = 1e-9  # a checked point this close to the bound, relatively, attains it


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
        self._verify = verify
        self._incumbents = Incumbents(form, verify)

    def root(self) -> MilpNode:
        return MilpNode(self.form.lower, self.form.upper)

    def expand(self, node: MilpNode, context: Context) -> Expansion[MilpNode]:
        if self.form.n == 0:
            self._incumbents.offer(np.zeros(0), context)
            return Expansion(math.inf)
        status, bound, x = self._optimise(node, context)
        if status is Status.UNBOUNDED or (status is Status.INFEASIBLE and self._is_open(node)):
            return self._settle_unbounded(node, context)
        if x is not None:
            self._offer(x, node, context)
        if context.incumbent - bound <= AGREEMENT * max(1.0, abs(bound)) < math.inf:
            return Expansion(max(bound, context.incumbent))
        if bound >= context.cutoff:
            return Expansion(bound)
        if status is Status.STOPPED:
            return Expansion(bound, [node])
        return self._repair(node, bound, x)

    def _load(self, node: MilpNode, cost: Floats) -> LinearSolver:
        form = self.form
        # The gap is tested here, against the context's cutoff.
        solver = LinearSolver(mip_rel_gap=0.0, mip_abs_gap=0.0, **(STRICT if node.strict else {}))
        integer = form.integer & (node.lower < node.upper)
        sides = form.row_lower, form.row_upper
        ends = np.abs(np.concatenate(node.box))
        if (ends[np.isfinite(ends)] >= FAR).any():
            solver.configure(presolve="off")
        solver.load(cost, node.box, form.rows, sides, integer)
        return solver

    def _optimise(self, node: MilpNode, context: Context) -> tuple[Status, float, Floats | None]:
        form = self.form
        # HiGHS has absolute tolerances on costs, so small ones are scaled up.
        scale = 2.0 ** -min(0, math.frexp(np.abs(form.cost).max())[1])
        solver = self._load(node, scale * form.cost)
        if (form.integer & (node.lower < node.upper)).any():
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

    def _offer(self, x: Floats, node: MilpNode, context: Context) -> None:
        if (mended := self._mended(x, node, context)) is not None:
            self._incumbents.offer(mended, context)

    def _mended(
        self, x: Floats, node: MilpNode, context: Context, cost: Floats | None = None
    ) -> Floats | None:
        """x if it is feasible once rounded; else the best feasible point with its integers."""
        integer = self.form.integer
        x = np.clip(np.where(integer, np.round(x), x), node.lower, node.upper)
        if self._is_feasible(x):
            return x
        fixed = MilpNode(np.where(integer, x, node.lower), np.where(integer, x, node.upper), True)
        solver = self._load(fixed, self.form.cost if cost is None else cost)
        solver.stop_when(lambda _: context.should_stop())
        solved = solver.point() if solver.solve(context.time_left()) is Status.OPTIMAL else None
        return solved if solved is not None and self._is_feasible(solved) else None

    def _is_feasible(self, x: Floats) -> bool:
        return self.form.is_feasible(x) and (self._verify is None or self._verify(x) is not None)

    def _is_open(self, node: MilpNode) -> bool:
        """Whether the box alone leaves the objective unbounded."""
        cost, (lower, upper) = self.form.cost, node.box
        return bool(np.isinf(lower[cost > 0]).any() or np.isinf(upper[cost < 0]).any())

    def _settle_unbounded(self, node: MilpNode, context: Context) -> Expansion[MilpNode]:
        """HiGHS may not tell infeasible from unbounded: look for a point, and then for a ray."""
        no_cost = np.zeros(self.form.n)
        solver = self._load(node, no_cost)
        solver.stop_when(lambda _: context.should_stop())
        status = solver.solve(context.time_left())
        if status is Status.INFEASIBLE:
            return Expansion(math.inf)
        raw = solver.point()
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
        if not node.strict:
            return Expansion(bound, [MilpNode(node.lower, node.upper, strict=True)])
        advice = "HiGHS found no answer that passes the check; rescale the rows and variables"
        return Expansion(bound, unresolved=advice)


def _around(node: MilpNode, variable: int, value: float) -> list[MilpNode]:
    """The variable at the value, below it and above it. A fixed variable cannot leak."""
    children = []
    for least, most in ((value, value), (-math.inf, value - 1), (value + 1, math.inf)):
        lower, upper = node.lower.copy(), node.upper.copy()
        lower[variable], upper[variable] = max(lower[variable], least), min(upper[variable], most)
        if lower[variable] <= upper[variable]:
            children.append(MilpNode(lower, upper, node.strict))
    return children
