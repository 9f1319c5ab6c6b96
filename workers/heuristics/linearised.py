"""MILPs that stand in for the model over a box, solved by HiGHS.

A product is exact when a factor is fixed or takes two values. Any other is replaced by its tangent
plane at a point, or else relaxed to its McCormick envelope.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats
from workers.form import StandardForm
from workers.heuristics.effort import Effort
from workers.relaxations.highs import LinearSolver, Status
from workers.tightening.propagation import Box
from workers.tolerances import MIN_WIDTH

LARGEST_FACTOR = 1e6  # a wider bound gives no usable envelope
LARGEST_INTEGER = 1e7  # HiGHS may crash or hang on integers near 2^31, and on huge entries
LARGEST_ENTRY = 1e12
OPTIONS = {
    "mip_pool_soft_limit": 20,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 1,
    "mip_rel_gap": 1e-3,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
}


def open_products(form: StandardForm, box: Box) -> tuple[Bools, Bools]:
    """The products with no fixed factor, and those of them that their envelope states exactly."""
    width = box[1] - box[0]
    unfixed = np.asarray((width > MIN_WIDTH)[form.pairs].all(axis=1))
    bounded = (np.maximum(-box[0], box[1]) <= LARGEST_FACTOR)[form.pairs].all(axis=1)
    two_valued = (form.integer & (width == 1))[form.pairs].any(axis=1)
    return unfixed, unfixed & bounded & two_valued


@dataclass
class Milp:
    """min cost'v + constant. The first n columns are the model's variables."""

    n: int
    cost: Floats
    constant: float
    lower: Floats
    upper: Floats
    integer: Bools
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    centre: Floats  # the point at which it was made, with its products

    def add_rows(self, rows: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        rows.resize((rows.shape[0], len(self.cost)))
        self.rows = sparse.vstack([self.rows, rows], format="csr")
        self.row_lower = np.append(self.row_lower, lower)
        self.row_upper = np.append(self.row_upper, upper)

    def add_columns(self, columns: sparse.csr_array, cost: Floats) -> None:
        """Continuous and nonnegative."""
        self.rows = sparse.hstack([self.rows, columns], format="csr")
        self.cost = np.append(self.cost, cost)
        self.lower = np.append(self.lower, np.zeros(len(cost)))
        self.upper = np.append(self.upper, np.full(len(cost), np.inf))
        self.integer = np.append(self.integer, np.zeros(len(cost), bool))

    def soften(self, prices: Floats) -> None:
        """Let each of the model's rows that has a price be missed, at that price a unit."""
        soft = np.flatnonzero(prices)
        places = np.tile(soft, 2), np.arange(2 * len(soft))
        shape = len(self.row_lower), 2 * len(soft)
        slacks = sparse.csr_array((np.repeat([1.0, -1.0], len(soft)), places), shape)
        self.add_columns(slacks, np.tile(prices[soft], 2))

    def exclude(self, x: Floats) -> None:
        """Cut off the values that x gives to the two-valued integers, if there are any."""
        switches = np.flatnonzero(self.integer & (self.upper - self.lower == 1))
        if len(switches):
            sign = np.where(x[switches] < self.lower[switches] + 0.5, 1.0, -1.0)
            row = sparse.csr_array((sign, switches, [0, len(sign)]), (1, len(self.cost)))
            self.add_rows(row, np.array([1 + sign @ np.round(x[switches])]), np.array([np.inf]))

    def cap(self, ceiling: float) -> None:
        """Ask for a value under the ceiling, by a row: HiGHS takes no cutoff for a MILP."""
        if np.isfinite(ceiling) and self.cost.any():
            scale = 1 / np.abs(self.cost).max()
            limit = np.array([scale * (ceiling - self.constant)])
            self.add_rows(sparse.csr_array(scale * self.cost[None]), np.array([-np.inf]), limit)

    def solve(self, effort: Effort, haste: float = 1.0, warm: bool = False) -> list[Floats]:
        """The points found, the best first. With one in hand, `haste` of the effort is enough."""
        context, integer = effort.context, self.integer & (self.lower < self.upper)
        reach = np.where(integer, LARGEST_INTEGER, LARGEST_ENTRY)
        nearest = np.abs(np.clip(0.0, self.lower, self.upper))
        if (nearest >= reach).any() or np.abs(self.rows.data).max(initial=0.0) > LARGEST_ENTRY:
            return []
        beyond = np.where(integer, LARGEST_INTEGER, np.inf)
        lower = np.where(self.lower < -reach, -beyond, self.lower)
        upper = np.where(self.upper > reach, beyond, self.upper)
        scale = 1 / np.clip(np.abs(self.cost).max(), 1e-12, 1.0)
        solver = LinearSolver(random_seed=int(context.rng.integers(2**31 - 1)), **OPTIONS)
        sides = self.row_lower, self.row_upper
        solver.load(scale * self.cost, (lower, upper), self.rows, sides, integer)
        found: list[Floats] = []
        size, nodes, enough = self.rows.nnz, 0, effort.used + haste * effort.allowance
        effort.charge(3e-3 + 3e-6 * size)

        def stop(_: float) -> bool:
            nonlocal nodes
            step = 3e-6 if integer.any() and not solver.nodes else 1e-8  # a cut round, or a pivot
            effort.charge(2e-5 + step * size + (solver.nodes - nodes) * (2e-4 + 3e-7 * size))
            nodes = solver.nodes
            return effort.is_over() or (bool(found) and effort.used >= enough)

        if integer.any():
            solver.on_solution(found.append)
            if warm:
                solver.suggest(self.centre)
        solver.stop_when(stop)
        status = solver.solve(effort.seconds_left())
        if status is Status.OPTIMAL and not found and (point := solver.point()) is not None:
            found.append(point)
        return [point[: self.n] for point in reversed(found)]


def linearise(form: StandardForm, box: Box, x: Floats, relaxed: bool = False) -> Milp:
    n, x = form.n, np.clip(x, *box)
    unfixed, exact = open_products(form, box)
    is_lifted = unfixed if relaxed else exact
    lifted, flat = np.flatnonzero(is_lifted), np.flatnonzero(~is_lifted)
    i, j = form.pairs[flat].T
    # z = change @ (x, the lifted products) + offset
    old = np.concatenate([np.arange(n), n + lifted, n + flat, n + flat])
    new = np.concatenate([np.arange(n + len(lifted)), i, j])
    weights = np.concatenate([np.ones(n + len(lifted)), x[j], x[i]])
    change = sparse.csr_array((weights, (old, new)), (len(form.cost), n + len(lifted)))
    offset = np.zeros(len(form.cost))
    offset[n + flat] = -x[i] * x[j]
    shift = form.rows @ offset
    lower, upper = box[0].copy(), box[1].copy()
    factors = np.unique(form.pairs[lifted])
    lower[factors] = np.maximum(lower, np.minimum(-LARGEST_FACTOR, np.floor(x)))[factors]
    upper[factors] = np.minimum(upper, np.maximum(LARGEST_FACTOR, np.ceil(x)))[factors]
    i, j = form.pairs[lifted].T
    corners = np.array([one[i] * other[j] for one in (lower, upper) for other in (lower, upper)])
    milp = Milp(
        n,
        form.cost @ change,
        form.constant + float(form.cost @ offset),
        np.append(lower, np.where(i == j, np.maximum(corners.min(axis=0), 0), corners.min(axis=0))),
        np.append(upper, corners.max(axis=0)),
        np.append(form.integer, np.zeros(len(lifted), bool)),
        sparse.csr_array(form.rows @ change),
        form.row_lower - shift,
        form.row_upper - shift,
        np.append(x, x[i] * x[j]),
    )
    if len(lifted):
        _add_envelopes(milp, form, lifted, x)
    return milp


def _add_envelopes(milp: Milp, form: StandardForm, lifted: np.ndarray, x: Floats) -> None:
    """Tangent planes at corners, on the sides toward which a row or the cost presses a product."""
    rows, lower, upper = form.rows, milp.lower, milp.upper
    owner = np.repeat(np.arange(form.m), np.diff(rows.indptr))
    capped, floored = np.isfinite(form.row_upper)[owner], np.isfinite(form.row_lower)[owner]
    down, up = form.cost > 0, form.cost < 0
    down[rows.indices[np.where(rows.data > 0, capped, floored)]] = True
    up[rows.indices[np.where(rows.data > 0, floored, capped)]] = True
    down, up = down[form.n + lifted], up[form.n + lifted]
    i, j = form.pairs[lifted].T
    planes = [(down, 1, lower[i], lower[j]), (down, 1, upper[i], upper[j])]
    planes += [(up, -1, lower[i], upper[j]), (up & (i != j), -1, upper[i], lower[j])]
    for share in (-0.5, -0.15, 0.0, 0.15, 0.5):  # a square has tangents inside its interval too
        at = x[i] + abs(share) * ((upper if share > 0 else lower)[i] - x[i])
        planes.append((down & (i == j) & (lower[i] < at) & (at < upper[i]), 1, at, at))
    k = np.concatenate([np.flatnonzero(plane[0]) for plane in planes])
    sign, p, q = (
        np.concatenate([np.broadcast_to(plane[part], len(i))[plane[0]] for plane in planes])
        for part in (1, 2, 3)
    )
    # sign * (product - q x[i] - p x[j] + p q) >= 0
    places = np.tile(np.arange(len(k)), 3), np.concatenate([form.n + k, i[k], j[k]])
    data = np.concatenate([sign, -sign * q, -sign * p])
    added = sparse.csr_array((data, places), (len(k), len(milp.cost)))
    milp.add_rows(added, -sign * p * q, np.full(len(k), np.inf))
