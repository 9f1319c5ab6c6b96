"""An LP on HiGHS whose bounds are recomputed from its duals, so that they hold however it ends."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum

import highspy
import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.transform import Rows, stack
from workers.protocol import Context
from workers.relaxations.dual_bound import dual_bound
from workers.relaxations.lagrangian import (
    cleaner_duals,
    has_factors,
)
from workers.relaxations.serial_highs import serial_highs
from workers.tolerances import FEASIBILITY, SENSITIVITY

_Status = highspy.HighsModelStatus
_BASIS = np.array([highspy.HighsBasisStatus(code) for code in range(3)], object)
AT_LOWER, BASIC, AT_UPPER = 0, 1, 2
_DUAL, _PRIMAL = 1, 4
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "dual_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-8,
    "small_matrix_value": 1e-12,
}
# Exact edge weights halve a long solve, but setting them up costs more than a short one.
_WEIGHTS, _DEVEX, _STEEPEST_EDGE = "simplex_dual_edge_weight_strategy", 1, 2
_SHORT, _SHORT_PER_ROW = 100, 0.03  # iterations
_SLICE = 3000  # further iterations between looks at the clock and the news
_SETUP_SECONDS = 2.5e-7  # for each unit of size, before HiGHS first looks at its clock
_AS_INFINITE = 1e14  # for HiGHS alone
_NO_MARGIN = np.zeros(0)


class Ending(Enum):
    SOLVED = "solved"
    CUT_OFF = "cut off"  # infeasible, or no better than the cutoff
    UNBOUNDED = "unbounded"
    UNFINISHED = "unfinished"  # a limit, or numerical trouble


class Simplex:
    """min cost'z subject to row_lower <= rows z <= rows.rhs and lower <= z <= upper."""

    def __init__(self) -> None:
        self._highs = serial_highs()
        self._set: dict[str, object] = {}
        for name, value in _OPTIONS.items():
            self._option(name, value)
        self.iterations = 0
        self.work = 0.0  # a count that follows the time spent, in rough microseconds

    def load(
        self,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        rows: Rows,
        row_lower: Floats,
        basis: Ints | None,
        margin: Floats = _NO_MARGIN,
    ) -> None:
        """`margin` is by how much each of the first rows may be missed by a point that counts."""
        self._margin, self._widened = margin, False
        self.duals: Floats
        self.cost, self.lower, self.upper = cost, lower, upper
        self.rows, self.row_lower = rows, row_lower
        self.bound, self.value = -math.inf, -math.inf
        self.z, self.reduced, self.duals = np.zeros(len(cost)), cost, np.zeros(len(rows.rhs))
        # A power of two that brings the costs near 1, where the dual tolerance is meaningful.
        self._cost_scale = 2.0 ** -math.frexp(max(np.abs(cost).max() ** 0.5, 1e-6))[1]
        self._option(_WEIGHTS, _DEVEX)
        self._pass()
        if basis is not None:
            start = highspy.HighsBasis()
            start.col_status = _BASIS[basis[: len(cost)]].tolist()
            start.row_status = _BASIS[basis[len(cost) :]].tolist()
            start.valid, start.alien = True, False
            self._highs.setBasis(start)

    def add_rows(self, rows: Rows) -> None:
        lower = np.full(len(rows.rhs), -np.inf)
        terms = (rows.starts.astype(np.int32), rows.columns.astype(np.int32), rows.values)
        self._highs.addRows(len(lower), lower, rows.rhs, len(rows.values), *terms)
        self.rows, self.row_lower = stack([self.rows, rows]), np.append(self.row_lower, lower)
        self.duals = np.append(self.duals, np.zeros(len(lower)))

    def set_cost(self, cost: Floats) -> None:
        columns = np.arange(len(cost), dtype=np.int32)
        self._highs.changeColsCost(len(cost), columns, cost)
        self.cost, self._cost_scale = cost, 1.0

    def confine(self, lower: Floats, upper: Floats) -> None:
        """Have HiGHS search a smaller box. Bounds are still computed for the whole one."""
        self._highs.changeColsBounds(
            len(lower), np.arange(len(lower), dtype=np.int32), lower, upper
        )

    def solve(
        self,
        context: Context,
        cutoff: float = math.inf,
        iterations: float = math.inf,
        primal: bool = False,
        stop: Callable[[], bool] | None = None,
    ) -> Ending:
        self._option("simplex_strategy", _PRIMAL if primal else _DUAL)
        early = cutoff + 1e-9 * (1 + abs(cutoff)) if math.isfinite(cutoff) else math.inf
        cleared = False
        for _ in range(5):
            self._option("objective_bound", early * self._cost_scale)
            status, early = self._run(context, iterations, stop or context.should_stop), math.inf
            if status == _Status.kInfeasible and self._ray_proves_infeasible():
                self.bound = math.inf
                return Ending.CUT_OFF
            if status == _Status.kInfeasible and self._margin.any():
                self._widen_rows()
                continue
            self._read_solution(status == _Status.kOptimal)
            if self.bound >= cutoff:
                return Ending.CUT_OFF
            if status == _Status.kOptimal:
                return Ending.SOLVED
            if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
                return Ending.UNBOUNDED
            if status in (_Status.kIterationLimit, _Status.kTimeLimit):
                break
            if status != _Status.kObjectiveBound:
                if cleared or iterations < math.inf:
                    break
                cleared = True
                self._highs.clearSolver()
        return Ending.UNFINISHED

    def basis(self) -> Ints | None:
        """A status for each column, then each row. Follows `solve`."""
        if not has_factors(self._highs):
            return None
        status, basic = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk or len(basic) != len(self.duals):
            return None
        column_up = self.upper - self.z < self.z - self.lower
        row_up = np.isinf(self.row_lower) | ((self.duals < 0) & np.isfinite(self.rows.rhs))
        basis = (AT_UPPER * np.concatenate([column_up, row_up])).astype(np.int8)
        basis[np.where(basic >= 0, basic, len(self.z) - 1 - basic)] = BASIC
        return basis

    def inverse_rows(self, columns: Ints) -> Floats:
        """For those of the columns that are basic, their rows of the inverse. Follows `solve`."""
        found = []
        if has_factors(self._highs):
            status, basic = self._highs.getBasicVariables()
            if status == highspy.HighsStatus.kOk:
                places = np.flatnonzero(np.isin(basic, columns)).tolist()
                found = [self._highs.getBasisInverseRow(place)[1] for place in places]
        return np.nan_to_num(np.reshape(found, (len(found), len(self.duals))), posinf=0, neginf=0)

    def _pass(self) -> None:
        rows, count = self.rows, len(self.cost)
        self._highs.passModel(
            count,
            len(rows.rhs),
            len(rows.values),
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            self.cost * self._cost_scale,
            np.where(self.lower < -_AS_INFINITE, -np.inf, np.minimum(self.lower, _AS_INFINITE)),
            np.where(self.upper > _AS_INFINITE, np.inf, np.maximum(self.upper, -_AS_INFINITE)),
            self.row_lower,
            rows.rhs,
            rows.starts.astype(np.int32),
            rows.columns.astype(np.int32),
            rows.values,
            np.zeros(count, np.int32),
        )

    def _run(self, context: Context, iterations: float, stop: Callable[[], bool]) -> _Status:
        highs, step = self._highs, _SLICE
        on_devex = self._set[_WEIGHTS] == _DEVEX and self._set["simplex_strategy"] == _DUAL
        if on_devex:
            step = _SHORT + int(_SHORT_PER_ROW * len(self.duals))
        size = len(self.rows.values) + 5 * len(self.duals)
        if _SETUP_SECONDS * size > context.time_left() + 0.3:
            return _Status.kTimeLimit
        # Past this many iterations the method is cycling.
        left = min(iterations, 20_000 + 30 * (len(self.duals) + len(self.cost)))
        while True:
            self._option("simplex_iteration_limit", int(min(step, left)))
            self._option("time_limit", highs.getRunTime() + context.time_left())
            highs.run()
            done = self._info("simplex_iteration_count")
            self.iterations += done
            self.work += 200 + 0.15 * size + done * (3 + 0.004 * size)
            status, left, step = highs.getModelStatus(), left - step, step + _SLICE
            if status != _Status.kIterationLimit or left <= 0 or stop():
                return status
            if on_devex:
                on_devex = False
                self._use_exact_weights()

    def _use_exact_weights(self) -> None:
        """Until the next load. HiGHS reads this option only when it starts afresh."""
        basis = self._highs.getBasis()
        self._option(_WEIGHTS, _STEEPEST_EDGE)
        self._highs.clearSolver()
        if basis.valid:
            self._highs.setBasis(basis)

    def _read_solution(self, optimal: bool) -> None:
        solution = self._highs.getSolution()
        z, duals = np.array(solution.col_value), np.array(solution.row_dual) / self._cost_scale
        if len(z) == len(self.cost) and np.isfinite(z).all():
            self.z = z
        if len(duals) != len(self.duals) or not np.isfinite(duals).all():
            duals = np.zeros(len(self.duals))
        self.value = float(self.cost @ self.z)
        enough = self.value - 1e-9 * (1 + abs(self.value)) if optimal else -1e300
        self.bound, self.reduced, self.duals = self._best_bound(self.cost, duals, enough)
        if not optimal and self.bound > -math.inf:
            # Rows that contradict each other by a hair drive the duals, and the bound, to infinity.
            ordinary = SENSITIVITY * (abs(self.bound) + np.abs(self.cost).max())
            self.bound -= max(0.0, self._sensitivity(self.duals) - ordinary)

    def _ray_proves_infeasible(self) -> bool:
        """Also for the points that miss rows by their margins."""
        _, exists, ray = self._highs.getDualRay()
        if exists and len(ray) == len(self.duals) and np.abs(ray).max(initial=0.0) > 0:
            for signed in (ray / np.abs(ray).max(), -ray / np.abs(ray).max()):
                needed = self._sensitivity(signed)
                if self._best_bound(np.zeros(len(self.cost)), signed, needed)[0] > needed:
                    return True
        empty = np.diff(self.rows.starts) == 0
        missed = np.maximum(-self.rows.rhs[empty], self.row_lower[empty])
        return bool((missed > FEASIBILITY).any())

    def _sensitivity(self, duals: Floats) -> float:
        return float(np.abs(duals[: len(self._margin)]) @ self._margin)

    def _widen_rows(self) -> None:
        """Spend a little of the margins, and if that is not enough, half of what is left."""
        count, by = len(self._margin), self._margin * (0.5 if self._widened else 1 / 32)
        self._margin, self._widened = _NO_MARGIN if self._widened else self._margin - by, True
        lower, upper = self.row_lower.copy(), self.rows.rhs.copy()
        lower[:count] -= by
        upper[:count] += by
        self.rows, self.row_lower = replace(self.rows, rhs=upper), lower
        changed = np.arange(count, dtype=np.int32)
        self._highs.changeRowsBounds(count, changed, lower[:count], upper[:count])

    def _best_bound(
        self, cost: Floats, duals: Floats, enough: float
    ) -> tuple[float, Floats, Floats]:
        """The bound, reduced costs and duals; cleaned of noise where it is short of `enough`."""
        best = self._dual_bound(cost, duals)
        if not best[0] > enough:
            for cleaner in cleaner_duals(self._highs, duals, best[1]):
                best = max(best, self._dual_bound(cost, cleaner), key=lambda found: found[0])
                if best[0] > enough:
                    break
        return best

    def _dual_bound(self, cost: Floats, duals: Floats) -> tuple[float, Floats, Floats]:
        rows = self.rows
        matrix = (rows.starts, rows.columns, rows.values, self.row_lower, rows.rhs)
        return *dual_bound(*matrix, cost, self.lower, self.upper, self.z, duals), duals

    def _info(self, name: str) -> int:
        """After a failed run HiGHS returns uninitialised memory, with a warning status."""
        status, value = self._highs.getInfoValue(name)
        return max(0, int(value)) if status == highspy.HighsStatus.kOk else 0

    def _option(self, name: str, value: object) -> None:
        if self._set.get(name) != value:
            self._highs.setOptionValue(name, value)
            self._set[name] = value
