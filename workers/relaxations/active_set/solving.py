"""The method's loop, and what it does when its proof falls short of its own value."""

from __future__ import annotations

import math

from cutpool.compiled import inlined_kernel, inner_kernel
from workers.relaxations.active_set.pivoting import pivot
from workers.relaxations.active_set.pricing import choose, curved_value, describe
from workers.relaxations.active_set.problem import AGE, OBJECTIVE, Problem, WorkingSet
from workers.relaxations.active_set.proving import proved_bound, proves_empty
from workers.relaxations.active_set.restoring import restore, start_afresh

# How a solve ends. The bound holds in any case, and is inf for an empty box.
SOLVED, CUT_OFF, UNFINISHED, TROUBLED, _EMPTY = range(5)

COARSEST = 1e-2  # the precision of the cones, while the cutoff is far
GAP_SHARE = 0.3  # of the distance to the cutoff, that their precision may cost
REFINEMENT = 1e-2  # but they get no finer than by this factor: it is cheaper to branch
LIFETIME = 50  # pivots for each variable, before a start from scratch
AGREEMENT = 1e-7  # of the value's size, by which the proof may fall short


@inner_kernel
def solve(
    p: Problem, s: WorkingSet, cutoff: float, coarsest: float, most_work: float
) -> tuple[int, float]:
    """The ending and the bound. A failed proof is tried again: refined, then from scratch."""
    bound, stop, last = -math.inf, cutoff, s.work[0] + most_work
    for attempt in range(4):
        if attempt == 2 or s.totals[AGE] > LIFETIME * (len(s.held) + 100):
            start_afresh(p, s)
        restore(p, s)
        ending = _iterate(p, s, stop, coarsest, last)
        if ending == _EMPTY:
            return CUT_OFF, math.inf
        proved, value = proved_bound(p, s), s.totals[OBJECTIVE]
        bound = proved if proved > bound else bound
        if bound >= cutoff:
            return CUT_OFF, bound
        allowed = AGREEMENT * (1 + abs(value))
        if ending == UNFINISHED or (ending == SOLVED and abs(value - proved) <= allowed):
            return ending, bound
        if ending == CUT_OFF:  # by a hair, so solve to the end
            stop = math.inf
    return TROUBLED, bound


@inlined_kernel
def _iterate(p: Problem, s: WorkingSet, cutoff: float, coarsest: float, last: float) -> int:
    """The ending, which is proved only if the box is empty."""
    for _ in range(200 + 30 * len(s.held)):  # beyond this it is cycling
        if s.totals[OBJECTIVE] > cutoff + 1e-9 * (1 + abs(cutoff)):
            return CUT_OFF
        if s.work[0] > last:
            return UNFINISHED
        precision = coarsest
        if len(p.cones.kinds) and cutoff < math.inf:
            affordable = GAP_SHARE * (cutoff - s.totals[OBJECTIVE]) / (curved_value(s) + 1e-300)
            precision = max(min(coarsest, affordable), REFINEMENT * coarsest)
        constraint = choose(p, s, precision)
        if constraint < 0:
            return SOLVED
        violated = describe(p, s, constraint)
        if not pivot(p, s, constraint, violated):
            return _EMPTY if proves_empty(p, s, constraint, violated) else TROUBLED
    return TROUBLED
