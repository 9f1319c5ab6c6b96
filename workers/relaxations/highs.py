"""One-off LPs and MILPs on HiGHS, silent and within the time that is left."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum
from typing import Any

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats
from workers.protocol import Context
from workers.relaxations.lagrangian import Polyhedron

SMALLEST_ENTRY = 1e-12  # HiGHS drops an entry that is no larger
STRICT = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
    "mip_feasibility_tolerance": 1e-9,
}
# HiGHS has absolute tolerances, so costs are scaled until the smallest or the largest reaches this.
SMALLEST_COST, LARGEST_COST = 2.0**-10, 2.0**30


class Status(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded or infeasible"
    STOPPED = "stopped at a limit"
    FAILED = "failed"


_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
    "kUnboundedOrInfeasible": Status.UNBOUNDED,
    "kTimeLimit": Status.STOPPED,
    "kIterationLimit": Status.STOPPED,
    "kSolutionLimit": Status.STOPPED,
    "kInterrupt": Status.STOPPED,
}


class LinearSolver:
    """Keyword arguments are options of HiGHS."""

    def __init__(self, **options: Any) -> None:
        from workers.relaxations.serial_highs import serial_highs

        self.highs = serial_highs()
        self.configure(output_flag=False, small_matrix_value=SMALLEST_ENTRY)
        self.configure(large_matrix_value=1e30, **options)
        self._loaded = self._integer = False
        self._last_bound = -np.inf
        self.nodes = 0  # of a MILP, when `stop` was last asked

    def configure(self, **options: Any) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def load(
        self,
        cost: Floats,
        box: tuple[Floats, Floats],
        rows: sparse.csr_array | sparse.csc_array,
        sides: tuple[Floats, Floats],
        integer: Bools | None = None,
        keep_basis: bool = False,
    ) -> None:
        """min cost'x over the box, with rows @ x between the sides."""
        basis = self.highs.getBasis() if keep_basis else None
        kinds = np.zeros(len(cost), np.int32) if integer is None else integer.astype(np.int32)
        layout, minimise, offset = 1 if rows.format == "csc" else 2, 1, 0.0
        status = self.highs.passModel(
            *(len(cost), rows.shape[0], rows.nnz, layout, minimise, offset, cost, *box, *sides),
            *(rows.indptr, rows.indices, rows.data, kinds),
        )
        self._loaded, self._integer = status.name != "kError", bool(kinds.any())
        if basis is not None and basis.valid:
            self.highs.setBasis(basis)

    def suggest(self, x: Floats) -> None:
        self.highs.setSolution(len(x), np.arange(len(x), dtype=np.int32), x)

    def stop_when(self, stop: Callable[[float], bool]) -> None:
        """`stop` is asked often, with the bound so far. Python's signal handlers run there too."""

        def ask(event: Any) -> None:
            self.nodes = event.data_out.mip_node_count if self._integer else 0
            self._last_bound = event.data_out.mip_dual_bound if self._integer else -np.inf
            if stop(self._last_bound):
                event.interrupt()

        if self._integer:
            self.highs.cbMipInterrupt.subscribe(ask)
        else:
            self.highs.cbSimplexInterrupt.subscribe(ask)
            self.highs.cbIpmInterrupt.subscribe(ask)

    def on_solution(self, take: Callable[[Floats], object]) -> None:
        self.highs.cbMipImprovingSolution.subscribe(
            lambda event: take(np.array(event.data_out.mip_solution))
        )

    def solve(self, seconds: float) -> Status:
        if not self._loaded:
            return Status.FAILED
        if seconds <= 0:
            return Status.STOPPED
        # For an LP, the limit is on a clock that runs on from one solve to the next.
        self.configure(time_limit=seconds + (0 if self._integer else self.highs.getRunTime()))
        self.highs.run()
        return _STATUSES.get(self.highs.getModelStatus().name, Status.FAILED)

    def point(self) -> Floats | None:
        solution = self.highs.getSolution()
        return np.array(solution.col_value) if solution.value_valid else None

    def duals(self) -> Floats | None:
        solution = self.highs.getSolution()
        return np.array(solution.row_dual) if solution.dual_valid else None

    @property
    def iterations(self) -> int:
        return max(0, self.highs.getInfo().simplex_iteration_count)

    def bound(self, status: Status) -> float:
        """The bound of HiGHS, which rests on its tolerances."""
        if status is Status.INFEASIBLE:
            return np.inf
        if status is Status.OPTIMAL:
            info = self.highs.getInfo()
            solved_in_presolve = not self._integer or info.mip_node_count <= 0
            return info.objective_function_value if solved_in_presolve else info.mip_dual_bound
        return self._last_bound if status is Status.STOPPED else -np.inf


def cost_scale(cost: Floats) -> float:
    sizes = np.abs(cost[cost != 0])
    if not len(sizes):
        return 1.0
    wanted = max(1 / sizes.max(), min(SMALLEST_COST / sizes.min(), LARGEST_COST / sizes.max()))
    return 2.0 ** max(0, math.frexp(wanted)[1] - 1)


def is_empty(body: Polyhedron, margin: Floats, context: Context) -> bool:
    """Whether it is proved that every point of the box misses some row by more than its margin.

    The certificate is the dual of the LP that minimises the sum of the misses.
    """
    m, n = body.rows.shape
    elastic = sparse.hstack([body.rows, sparse.eye_array(m), -sparse.eye_array(m)], format="csr")
    box = np.append(body.lower, np.zeros(2 * m)), np.append(body.upper, np.full(2 * m, np.inf))
    cost, sides = np.repeat([0.0, 1.0], [n, 2 * m]), (body.row_lower, body.row_upper)
    solver = LinearSolver(**STRICT)
    solver.load(cost, box, elastic, sides)
    solver.stop_when(lambda _: context.should_stop())
    if solver.solve(context.time_left()) is not Status.OPTIMAL or (duals := solver.duals()) is None:
        return False
    needed = float(np.abs(duals) @ margin)
    return body.proved(np.zeros(n), duals, None, solver.highs, needed) > needed
