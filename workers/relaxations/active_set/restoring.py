"""Whatever working set the last node left becomes a dual feasible start for the next."""

from __future__ import annotations

import math

from cutpool.arrays import Floats
from cutpool.compiled import inner_kernel
from workers.relaxations.active_set.directions import (
    add_rates,
    combine_directions,
    exchange,
    fetch_direction,
    functions_of,
    hold,
    move,
    multiply_hessian,
    release,
)
from workers.relaxations.active_set.problem import (
    AGE,
    AT_BOTH,
    AT_LOWER,
    AT_UPPER,
    DIRECTION,
    FAR,
    FREE,
    OBJECTIVE,
    PARKED,
    PART,
    REDUCED,
    SIZES,
    TABLEAU,
    Problem,
    WorkingSet,
)
from workers.relaxations.vectors import add, clear, copy, dot, largest

WRONG_SIGN = 1e-10  # of the largest multiplier; less is left alone


@inner_kernel
def start_afresh(p: Problem, s: WorkingSet) -> None:
    """Hold every variable, and nothing else. This also sheds the rounding errors of the updates."""
    clear(s.numbers)
    for constraint in range(len(s.slots)):
        s.slots[constraint] = -1
    for j in range(len(s.held)):
        side = AT_UPPER if p.cost[j] < 0 and p.roots[j] == 0 else AT_LOWER
        hold(s, j, j, side, 0.0)
    s.work[0] += 0.3 * len(s.numbers)


@inner_kernel
def restore(p: Problem, s: WorkingSet) -> None:
    """Move to the minimum on the held constraints' present sides, and mend the signs."""
    _evaluate(p, s)
    amounts = s.scratch[PART]
    for slot in range(len(s.held)):
        amounts[slot] = 0.0
        if s.held[slot] != FREE:
            _choose_target(s, slot)
            amounts[slot] = s.targets[slot] - value_of(s, slot)
    combine_directions(s, amounts)
    move(p, s, 1.0)
    _refine_multipliers(p, s)
    least = WRONG_SIGN * largest(s.multipliers)
    for _ in range(4 * len(s.held)):
        slot = _most_wrong(s, least)
        if slot < 0:
            break
        _mend(p, s, slot)
    if len(p.hessian):
        for slot in range(len(s.held)):  # a free slot's multiplier is the slope that is left
            amounts[slot] = s.multipliers[slot] if s.held[slot] == FREE else 0.0
            s.multipliers[slot] -= amounts[slot]
        combine_directions(s, amounts)
        move(p, s, -1.0)
    x, bend = s.values[: len(s.held)], s.scratch[REDUCED]
    multiply_hessian(p, s, x, bend)
    s.totals[OBJECTIVE] = p.constant + dot(p.cost, x) + dot(bend, x) / 2


@inner_kernel
def value_of(s: WorkingSet, slot: int) -> float:
    first, count = functions_of(s.held[slot], len(s.lower))
    value = 0.0
    for k in range(count):
        value += s.weights[slot, k] * s.values[first + k]
    return value


@inner_kernel
def subtract_normal(
    p: Problem, function: int, weight: float, reduced: Floats, sizes: Floats
) -> None:
    rows = p.rows
    for t in range(rows.starts[function], rows.starts[function + 1]):
        term = weight * rows.values[t]
        reduced[rows.indices[t]] -= term
        sizes[rows.indices[t]] += abs(term)


@inner_kernel
def _evaluate(p: Problem, s: WorkingSet) -> None:
    rows, values = p.rows, s.values
    for function in range(len(s.held), len(values)):
        value = p.offsets[function]
        for t in range(rows.starts[function], rows.starts[function + 1]):
            value += rows.values[t] * values[rows.indices[t]]
        values[function] = value
    s.work[0] += len(rows.values) + 3 * len(values)


@inner_kernel
def _choose_target(s: WorkingSet, slot: int) -> None:
    constraint, side = s.held[slot], s.sides[slot]
    if constraint >= len(s.lower):
        return
    low, high = s.lower[constraint], s.upper[constraint]
    if low == high:
        side = AT_BOTH
    elif side in (AT_BOTH, PARKED):
        side = AT_UPPER if s.multipliers[slot] < 0 else AT_LOWER
    target = high if side == AT_UPPER else low
    if abs(target) > FAR and side != AT_BOTH:
        side, target = PARKED, min(max(0.0, low), high)
    s.sides[slot], s.targets[slot] = side, target


@inner_kernel
def _refine_multipliers(p: Problem, s: WorkingSet) -> None:
    """One step of iterative refinement, from the old ones, on: gradient = sum of the normals."""
    residual = s.scratch[REDUCED]
    multiply_hessian(p, s, s.values, residual)
    add(residual, 1.0, p.cost)
    for slot in range(len(s.held)):
        if s.held[slot] == FREE:
            s.multipliers[slot] = 0.0
        elif s.multipliers[slot] != 0:
            first, count = functions_of(s.held[slot], len(s.lower))
            for k in range(count):
                weight = s.multipliers[slot] * s.weights[slot, k]
                subtract_normal(p, first + k, weight, residual, s.scratch[SIZES])
    for j in range(len(residual)):
        add_rates(s, j, residual[j], s.multipliers)


@inner_kernel
def _most_wrong(s: WorkingSet, least: float) -> int:
    worst = -1
    for slot in range(len(s.held)):
        side, multiplier = s.sides[slot], s.multipliers[slot]
        error = abs(multiplier) if side == PARKED else -side * multiplier
        if error > least and s.held[slot] != FREE:
            worst, least = slot, error
    s.work[0] += len(s.held)
    return worst


@inner_kernel
def _mend(p: Problem, s: WorkingSet, slot: int) -> None:
    """Go downhill along the slot's direction: to the minimum, or if it is flat, to a bound."""
    fetch_direction(s, slot)
    s.totals[AGE] += 1
    if release(p, s, slot, s.multipliers):
        return
    constraint, direction = s.held[slot], s.scratch[DIRECTION]
    rate = 1.0
    if constraint >= len(s.held):
        constraint = _sturdiest(s, s.multipliers[slot])
        rate, row = direction[constraint], s.scratch[TABLEAU]
        copy(row, s.directions[constraint])
        multiplier = s.multipliers[slot] / rate
        exchange(s, slot, row)
        add(s.multipliers, -multiplier, row)
        s.multipliers[slot] = multiplier
    low, high = s.lower[constraint], s.upper[constraint]
    side = AT_LOWER if s.multipliers[slot] > 0 else AT_UPPER
    target = max(low, min(high, 0.0) - FAR) if side == AT_LOWER else min(high, max(low, 0.0) + FAR)
    hold(s, slot, constraint, AT_BOTH if low == high else side, target)
    move(p, s, (target - s.values[constraint]) / rate)


@inner_kernel
def _sturdiest(s: WorkingSet, slope: float) -> int:
    """A variable that moves fast along the fetched direction, and best one that a bound stops."""
    direction, best, most = s.scratch[DIRECTION], 0, -1.0
    for j in range(len(direction)):
        end = s.lower[j] if slope * direction[j] > 0 else s.upper[j]
        score = abs(direction[j]) * (1e-3 if math.isinf(end) else 1.0)
        if score > most:
            best, most = j, score
    return best
