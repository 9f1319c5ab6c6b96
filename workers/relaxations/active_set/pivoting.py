"""One step of the method: raise a violated constraint's multiplier until the constraint holds."""

from __future__ import annotations

import math

from cutpool.compiled import inner_kernel
from workers.relaxations.active_set.directions import (
    absorb,
    combine_directions,
    exchange,
    fetch_direction,
    hold,
    move,
    release,
)
from workers.relaxations.active_set.pricing import Violation
from workers.relaxations.active_set.problem import (
    AGE,
    AT_BOTH,
    AT_LOWER,
    AT_UPPER,
    FREE,
    OBJECTIVE,
    PARKED,
    PART,
    TABLEAU,
    Problem,
    WorkingSet,
)
from workers.relaxations.vectors import largest

SMALLEST_PIVOT = 1e-9  # beside the largest entry of its row, or 1
LENIENCY = 1e-11  # by which a multiplier may pass zero for the sake of a larger pivot (Harris)


@inner_kernel
def pivot(p: Problem, s: WorkingSet, constraint: int, violated: Violation) -> bool:
    """The constraint's tableau row is in the scratch. False if nothing can make it hold."""
    weights, target, miss = violated
    side = AT_LOWER if miss > 0 else AT_UPPER
    row, miss, multiplier = s.scratch[TABLEAU], abs(miss), 0.0
    for _ in range(len(row) + 1):  # each pass but the last frees a slot
        s.totals[AGE] += 1
        square = _free_part(p, s)
        slot, step = _first_to_vanish(s, side)
        reaches = square > 0 and miss <= step * square
        if reaches:
            step = miss / square
        elif slot < 0:
            return False
        if square > 0:
            combine_directions(s, s.scratch[PART])
            move(p, s, side * step)
        for i in range(len(row)):
            s.multipliers[i] -= side * step * row[i] * (s.held[i] != FREE)
        multiplier += step
        s.totals[OBJECTIVE] += step * (miss - step * square / 2)
        miss -= step * square
        if reaches:
            slot = absorb(s, row, square)
        else:
            s.multipliers[slot] = 0.0
            fetch_direction(s, slot)
            if release(p, s, slot, row):
                continue
            move(p, s, side * miss / row[slot])
            exchange(s, slot, row)
        s.multipliers[slot] = side * multiplier
        if constraint < len(s.lower) and s.lower[constraint] == s.upper[constraint]:
            side = AT_BOTH
        hold(s, slot, constraint, side, target)
        s.weights[slot, 0], s.weights[slot, 1], s.weights[slot, 2] = weights
        return True
    return False


@inner_kernel
def _free_part(p: Problem, s: WorkingSet) -> float:
    """The tableau row on the free slots goes to the scratch. Its square, or 0 if that is noise."""
    if not len(p.hessian):
        return 0.0
    row, part, square = s.scratch[TABLEAU], s.scratch[PART], 0.0
    for slot in range(len(row)):
        part[slot] = row[slot] if s.held[slot] == FREE else 0.0
        square += part[slot] ** 2
    return square if square * p.steepest > SMALLEST_PIVOT**2 else 0.0


@inner_kernel
def _first_to_vanish(s: WorkingSet, side: int) -> tuple[int, float]:
    """The ratio test: the slot whose multiplier reaches zero, and after what step."""
    row, reach = s.scratch[TABLEAU], math.inf
    least = SMALLEST_PIVOT * max(1.0, 1e-3 * largest(row))
    best, fastest, step = -1, 0.0, math.inf
    for second_pass in range(2):
        for slot in range(len(row)):
            if abs(row[slot]) <= least or s.held[slot] == FREE:
                continue
            rate, room = abs(row[slot]), 0.0
            if s.sides[slot] != PARKED:
                rate = side * s.sides[slot] * row[slot]
                room = max(s.sides[slot] * s.multipliers[slot], 0.0)
            if rate <= 0:
                continue
            if not second_pass:
                reach = min(reach, (room + LENIENCY) / rate)
            elif room <= reach * rate and rate > fastest:
                best, fastest, step = slot, rate, room / rate
    s.work[0] += 100 + 5 * len(row)
    return best, step
