"""The arrays of the active-set tree, for one worker."""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Floats
from workers.bursts.candidates import make_candidates
from workers.bursts.domain import make_domain
from workers.bursts.sharing.pseudocosts import SharedPseudocosts
from workers.bursts.stack import make_stack
from workers.protocol import Context
from workers.relaxations.active_set.problem import make_working_set
from workers.searches.convex.active_set.extending import extend
from workers.searches.convex.active_set.tree import burst, make_memory
from workers.searches.convex.condensing import Condensed


class ActiveSetTree:
    def __init__(self, condensed: Condensed) -> None:
        self._condensed, extended = condensed, extend(condensed)
        self.variables, self.box = condensed.kept, (extended.lower, extended.upper)
        self.flipped = np.zeros(condensed.n, bool)
        self.stack = make_stack(len(extended.lower))
        sides = (np.append(self.box[end], extended.sides[:, end]) for end in (0, 1))
        self._state = state = make_working_set(extended.problem, *sides)
        domain = make_domain(extended.rows, extended.sides, condensed.sets, extended.integer)
        history = make_candidates(domain)
        self._arrays = extended.problem, state, domain, history, make_memory(state)
        form = condensed.model.form
        self._shared = SharedPseudocosts("active-set-gains", form, history.gains, history.counts)
        self.work = state.work

    def prepare(self, context: Context, joined_late: bool) -> None:
        self._shared.join(context)

    def burst(self, cutoff: float, last_work: float, most_nodes: int) -> int:
        return burst(*self._arrays, self.stack, float(cutoff), float(last_work), most_nodes)

    def point(self) -> Floats:
        return self._condensed.restore(self._state.values[: self._condensed.n])
