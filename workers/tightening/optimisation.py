"""Bound tightening by minimising and maximising each variable over the LP, under the cutoff."""

from __future__ import annotations

import math

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.transform import Rows
from workers.protocol import Context
from workers.relaxations.lp import LpRelaxation
from workers.relaxations.simplex import Ending
from workers.tolerances import LARGEST_BOUND


def optimise_bounds(
    lp: LpRelaxation, variables: Ints, cutoff: float, budget: float, context: Context
) -> tuple[Floats, Floats] | None:
    """A tighter box, or None if nothing beats the cutoff. The LP must be loaded again after."""
    form, simplex = lp.form, lp.simplex
    lower, upper, stop_at = lp.lower.copy(), lp.upper.copy(), simplex.work + budget
    used = np.flatnonzero(form.cost)
    if math.isfinite(cutoff) and len(used):
        scale = 2.0 ** -math.frexp(np.abs(form.cost).max())[1]
        limit = np.array([(cutoff - form.constant) * scale])
        simplex.add_rows(Rows(np.array([0, len(used)]), used, form.cost[used] * scale, limit))
    # A bound that some LP solution comes near cannot move.
    near = 0.02 * np.minimum(upper - lower, 1e3)
    wanted = np.zeros((2, form.n), bool)
    wanted[:, variables] = True
    ending = Ending.SOLVED
    for j in variables:
        for side, sign in enumerate((1.0, -1.0)):
            if ending is Ending.SOLVED:
                wanted[0] &= simplex.z[: form.n] > lower + near
                wanted[1] &= simplex.z[: form.n] < upper - near
            if not wanted[side, j]:
                continue
            if simplex.work > stop_at or context.should_stop():
                return lower, upper
            cost = np.zeros(len(form.cost))
            cost[j] = sign
            simplex.set_cost(cost)
            ending = simplex.solve(context, iterations=2000, primal=True)
            if simplex.bound == math.inf:
                return None
            bound = simplex.bound - 1e-9 * (1 + abs(simplex.bound))
            if abs(bound) < LARGEST_BOUND and sign > 0:
                lower[j] = min(max(lower[j], bound), upper[j])
            elif abs(bound) < LARGEST_BOUND:
                upper[j] = max(min(upper[j], -bound), lower[j])
    return lower, upper
