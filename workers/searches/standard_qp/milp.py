"""A standard QP as a MILP: min t, with (Qy)[j] at most t wherever a binary lets y[j] be positive.

Gondzio and Yildirim, "Global solutions of nonconvex standard quadratic programs via mixed integer
linear programming reformulations". MILP1 also asks for (Qy)[j] >= t: the KKT conditions.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from workers.form import StandardForm
from workers.protocol import Context, Expansion, Solution
from workers.searches.milp import MilpNode, MilpSearch
from workers.searches.standard_qp.best_point import BestPoint
from workers.searches.standard_qp.bounds import simple_bound
from workers.searches.standard_qp.dnn import DoublyNonnegative
from workers.searches.standard_qp.structure import StandardQp

DNN_SIZE = 300  # up to here, the big-Ms come from the doubly nonnegative bound
FEW_PAIRS = 2000  # more rows of the convexity graph slow HiGHS down, except on a clique problem


@dataclass(frozen=True)
class Variant:
    stationary: bool  # MILP1, else MILP2
    dnn: bool  # whether the big-Ms come from the doubly nonnegative bound, or the simple one
    convexity_graph: bool  # whether the rows (38) are written

    @staticmethod
    def chosen(qp: StandardQp, method: str, cuts: Sequence[str] | None, clique: bool) -> Variant:
        if cuts is not None:
            return Variant(method == "milp1", "dnn" in cuts, "convexity-graph" in cuts)
        graph_pays = clique or qp.edges - qp.convex_edges <= FEW_PAIRS
        return Variant(method == "milp1", qp.n <= DNN_SIZE, graph_pays)

    @property
    def description(self) -> str:
        graph = ", with the rows of the convexity graph" if self.convexity_graph else ""
        return f"big-Ms from the {'doubly nonnegative' if self.dnn else 'simple'} bound{graph}"


@dataclass(frozen=True, eq=False)
class SupportMilpNode:
    floor: float  # the bound on y'Qy behind the big-Ms; -inf at the root alone
    lower: Floats  # of the MILP's variables
    upper: Floats
    strict: bool = False


def support_milp(matrix: Floats, stationary: bool, apart: Ints) -> StandardForm:
    """The MILP over (y, slacks, binaries, t), for a matrix whose y'Qy is never negative.

    No support may hold both ends of a pair in `apart`.
    """
    n, count = len(matrix), len(apart)
    big_m, identity, ones = matrix.max(axis=0), sparse.eye_array(n), np.ones(n)
    places = np.repeat(np.arange(count), 2), apart.ravel()
    rows = sparse.block_array(
        [
            [sparse.csr_array(matrix), -identity, None, sparse.csr_array(-ones[:, None])],
            [sparse.csr_array(ones[None]), None, None, None],
            [identity, None, -identity, None],
            [None, identity, sparse.diags_array(big_m), None],
            [None, None, sparse.csr_array((np.ones(2 * count), places), (count, n)), None],
        ],
        format="csr",
    )
    slope_floor = np.full(n, 0.0 if stationary else -np.inf)
    return StandardForm(
        lower=np.zeros(3 * n + 1),
        upper=np.concatenate([ones, big_m, ones, [matrix.diagonal().min()]]),
        integer=np.repeat([False, True, False], [2 * n, n, 1]),
        pairs=np.zeros((0, 2), np.int64),
        cost=np.append(np.zeros(3 * n), 1.0),
        constant=0.0,
        rows=rows,
        row_lower=np.concatenate([slope_floor, [1.0], np.full(2 * n + count, -np.inf)]),
        row_upper=np.concatenate([0 * ones, [1.0], 0 * ones, big_m, np.ones(count)]),
    )


class SupportMilpSearch:
    """HiGHS searches the whole tree, so the root is the only node unless a big-M leaks."""

    def __init__(self, best_point: BestPoint, variant: Variant) -> None:
        self._best_point = best_point
        self._variant = variant

    def root(self) -> SupportMilpNode:
        return SupportMilpNode(-math.inf, np.zeros(0), np.zeros(0))

    def expand(self, node: SupportMilpNode, context: Context) -> Expansion[SupportMilpNode]:
        best_point, qp, at_root = self._best_point, self._best_point.qp, node.floor == -math.inf
        floor = self._first_bound(context) if at_root else node.floor
        if floor >= best_point.target(context):
            return best_point.closed(context, floor)
        view = _MilpContext(best_point, context, floor)
        apart = np.argwhere(np.triu(~qp.convexity_graph & self._variant.convexity_graph, 1))
        form = support_milp(view.scaled(qp.matrix), self._variant.stationary, apart)
        search = MilpSearch(form)
        lower, upper = (form.lower, form.upper) if at_root else (node.lower, node.upper)
        upper = np.append(upper[:-1], min(upper[-1], view.cutoff))  # (39) and (40), sharpened
        inner = MilpNode(lower, upper, node.strict)
        context.statistics["standard_qp.milps"] += 1
        expansion = search.expand(inner, view)
        if expansion.bound >= view.cutoff:
            return best_point.closed(context, floor)
        bound = view.proved(expansion.bound)
        return Expansion(
            bound,
            [SupportMilpNode(floor, c.lower, c.upper, c.strict) for c in expansion.children],
            discarded_bound=best_point.proved(context, best_point.target(context)),
            unresolved=expansion.unresolved,
        )

    def _first_bound(self, context: Context) -> float:
        """The simple bound is exact in the trivial case: a least entry on the diagonal."""
        best_point, qp = self._best_point, self._best_point.qp
        best_point.explore(context)
        floor = simple_bound(qp.least_entry, qp.matrix.diagonal())
        if floor < best_point.target(context):
            best_point.explore(context, rounds=qp.n)
        if self._variant.dnn and floor < best_point.target(context):
            floor = max(floor, self._relax(qp, context))
        return floor

    def _relax(self, qp: StandardQp, context: Context) -> float:
        best_point, allowed = self._best_point, qp.convexity_graph | np.eye(qp.n, dtype=bool)
        relaxation = DoublyNonnegative(qp.matrix, allowed, best_point.target(context))
        relaxation.run(lambda: best_point.target(context), context.should_stop)
        context.statistics["dnn.iterations"] += relaxation.iterations
        return relaxation.bound


class _MilpContext:
    """The worker's context in the units of the MILP, where the floor is 0 and t is at most 1."""

    incumbent = math.inf  # of the MILP: its t can lie below y'Qy, so it is never trusted
    best: Solution | None = None
    nodes_left = math.inf

    def __init__(self, best_point: BestPoint, context: Context, floor: float) -> None:
        self._best_point, self._context, matrix = best_point, context, best_point.qp.matrix
        self._floor = floor - best_point.qp.allowance
        span = max(matrix.diagonal().min() - self._floor, 1e-4 * abs(matrix - self._floor).max())
        self._unit = float(span) or 1.0
        self.rng, self.pools, self.statistics = context.rng, context.pools, context.statistics
        self.idle_workers, self.deterministic = context.idle_workers, context.deterministic

    def scaled(self, matrix: Floats) -> Floats:
        return (matrix - self._floor) / self._unit

    def proved(self, bound: float) -> float:
        floor = self._floor + self._unit * max(bound, 0.0)
        return self._best_point.proved(
            self._context, min(floor, self._best_point.target(self._context))
        )

    @property
    def cutoff(self) -> float:
        return (self._best_point.target(self._context) - self._floor) / self._unit

    def submit(self, solution: Solution) -> None:
        self._best_point.improve(solution.x[: self._best_point.qp.n], self._context)

    def time_left(self) -> float:
        return self._context.time_left()

    def should_stop(self, bound: float = -math.inf) -> bool:
        return self._context.should_stop(self.proved(bound))
