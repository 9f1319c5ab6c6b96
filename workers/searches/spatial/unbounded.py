"""Nodes whose LP is unbounded. No box is ever assumed: one is only used to get a point."""

from __future__ import annotations

import math

import numpy as np

from cutpool.arrays import Floats
from workers.branching.splits import can_split
from workers.branching.violations import product_errors
from workers.protocol import Context, Solution
from workers.relaxations.lp import LpRelaxation
from workers.relaxations.simplex import Ending
from workers.searches.spatial.state import Box, SearchState

MOST_NODES = 3000  # without any bound, before the search gives up on such nodes
BOUNDED_NODE_WEIGHT = 0.2  # the boxes split off an unbounded one grow without end
RAY_SPACING = 2  # a search for a ray costs as much as dozens of nodes, so they grow rarer


class Unbounded:
    def __init__(self, state: SearchState, lp: LpRelaxation) -> None:
        self._state, self._lp = state, lp
        self._nodes = 0.0
        self._after_giving_up = self._ray_calls = self._ray_due = 0
        self._given_up: str | None = None  # why a node was left without any bound

    def solve_confined(self, context: Context) -> Ending:
        """Find a point of the LP within artificial bounds; the node's bound ignores them."""
        simplex, n = self._lp.simplex, self._lp.form.n
        lower, upper = simplex.lower, simplex.upper
        centre = np.clip(0.0, lower, upper)
        ending = Ending.UNFINISHED
        for radius in (1e2, 1e4, 1e7):
            reach = radius * np.maximum(1, np.abs(centre))
            reach[n:] *= radius
            open_below, open_above = lower < -1e13, upper > 1e13
            simplex.confine(
                np.where(open_below, centre - reach, lower),
                np.where(open_above, centre + reach, upper),
            )
            ending = simplex.solve(context)
            if ending in (Ending.SOLVED, Ending.CUT_OFF):
                break
        simplex.confine(lower, upper)
        return Ending.UNBOUNDED if ending is Ending.SOLVED else ending

    def look_for_ray(self, box: Box, x: Floats, context: Context) -> None:
        self._ray_calls += 1
        if self._ray_calls < self._ray_due:
            return
        self._ray_due = RAY_SPACING * self._ray_calls
        from workers.searches.rays import find_ray

        state, form = self._state, self._state.form
        x = np.clip(np.where(form.integer, np.round(x), x), *box)
        for origin in [x] if context.best is None else [context.best.x, x]:
            if state.incumbents.accepts(origin) and (
                find_ray(form, form.lower, form.upper, origin, context) is not None
            ):
                context.submit(Solution(-math.inf, origin))
                return

    def is_hopeless(self, box: Box, bound: float) -> bool:
        """Whether to leave the node unresolved. Asked once for each node that would branch."""
        if self._given_up is not None:  # no proof can come any more, and the rest may be endless
            self._after_giving_up += 1
            if self._after_giving_up > MOST_NODES:
                return True
        self._nodes += 1 if bound == -math.inf else BOUNDED_NODE_WEIGHT
        hopeless = bound == -math.inf and self._nodes > MOST_NODES
        return hopeless and bool(np.isinf(box[1] - box[0]).any())

    def give_up(self, box: Box, bound: float) -> str | None:
        """Note that a node stays unresolved, and say why if unbounded variables are the cause."""
        complaint = self._state.form.lack_of_bounds(*box)
        if bound == -math.inf and self._given_up is None:
            self._given_up = complaint
        return complaint or self._given_up

    def culprit(self, box: Box, z: Floats) -> int | None:
        """The unbounded variable whose products are furthest from the truth."""
        form = self._lp.form
        errors = product_errors(form, z)
        free = np.isinf(box[0]) & np.isinf(box[1])
        nearest = np.maximum(1, np.abs(np.clip(0.0, *box)))
        errors *= (np.isinf(box[1] - box[0]) & can_split(*box)) * (1 + 1e3 * free) / nearest**3
        return int(errors.argmax()) if errors.max() > 0 else None
