"""The linear algebra: how the directions change when a constraint is held or released.

A variable that is held at a bound moves along its own slot alone, so its row is skipped.
"""

from __future__ import annotations

import math

from cutpool.arrays import Floats
from cutpool.compiled import inner_kernel
from workers.relaxations.active_set.problem import (
    BEND,
    DIRECTION,
    FREE,
    PART,
    TURN,
    Problem,
    WorkingSet,
)
from workers.relaxations.vectors import add, clear, dot, largest

Weights = tuple[float, float, float]

NOISE = 1e-14  # an entry of a direction that is no larger is dropped
FLAT = 1e-12  # a curvature this small, beside the largest, is none


@inner_kernel
def add_rates(s: WorkingSet, variable: int, weight: float, rates: Floats) -> None:
    """Add the rate at which weight * x[variable] grows along each direction."""
    if s.slots[variable] >= 0:
        rates[s.slots[variable]] += weight
    elif weight != 0:
        add(rates, weight, s.directions[variable])
        s.work[0] += 5 + 0.15 * len(rates)


@inner_kernel
def functions_of(constraint: int, linear: int) -> tuple[int, int]:
    """The first of a constraint's affine functions, and how many it has."""
    return (constraint, 1) if constraint < linear else (linear + 3 * (constraint - linear), 3)


@inner_kernel
def tableau_row(p: Problem, s: WorkingSet, constraint: int, weights: Weights, row: Floats) -> None:
    """The constraint's normal as a sum of the held ones', and its rates along the free slots."""
    clear(row)
    first, count = functions_of(constraint, len(s.lower))
    for k in range(count):
        for t in range(p.rows.starts[first + k], p.rows.starts[first + k + 1]):
            add_rates(s, int(p.rows.indices[t]), weights[k] * p.rows.values[t], row)


@inner_kernel
def fetch_direction(s: WorkingSet, slot: int) -> None:
    direction = s.scratch[DIRECTION]
    for j in range(len(direction)):
        direction[j] = s.directions[j, slot]
        if abs(direction[j]) < NOISE:
            direction[j] = s.directions[j, slot] = 0.0
    s.work[0] += 2 * len(direction)


@inner_kernel
def combine_directions(s: WorkingSet, amounts: Floats) -> None:
    direction = s.scratch[DIRECTION]
    for j in range(len(direction)):
        direction[j] = amounts[s.slots[j]] if s.slots[j] >= 0 else dot(s.directions[j], amounts)
    s.work[0] += 0.1 * len(direction) ** 2


@inner_kernel
def move(p: Problem, s: WorkingSet, step: float) -> None:
    """Along the direction in the scratch."""
    direction, columns, values, entries = s.scratch[DIRECTION], p.columns, s.values, 0
    for j in range(len(direction)):
        if direction[j] != 0:
            change = step * direction[j]
            for t in range(columns.starts[j], columns.starts[j + 1]):
                values[columns.indices[t]] += change * columns.values[t]
                entries += 1
    s.work[0] += entries + len(direction)


@inner_kernel
def multiply_hessian(p: Problem, s: WorkingSet, vector: Floats, product: Floats) -> None:
    clear(product)
    for j in range(len(p.hessian)):
        if vector[j] != 0 and p.roots[j] > 0:
            add(product, vector[j], p.hessian[j])
            s.work[0] += 5 + 0.15 * len(p.hessian)


@inner_kernel
def release(p: Problem, s: WorkingSet, slot: int, rates: Floats) -> bool:
    """Free the slot, whose direction is fetched, if that has curvature. `rates` are kept true."""
    if not len(p.hessian):
        return False
    direction, bend, turn = s.scratch[DIRECTION], s.scratch[BEND], s.scratch[TURN]
    multiply_hessian(p, s, direction, bend)
    curvature = dot(direction, bend)
    if not curvature > FLAT * p.steepest * largest(direction[: len(p.hessian)]) ** 2:
        return False
    if not curvature > FLAT**1.5 * p.steepest * largest(direction) ** 2:
        return False
    clear(turn)
    for j in range(len(p.hessian)):
        add_rates(s, j, bend[j] / curvature, turn)
    scale = 1 / math.sqrt(curvature)
    turn[slot] = 0.0
    _eliminate(s, slot, turn, 1.0, scale)
    rate = rates[slot]
    add(rates, -rate, turn)
    rates[slot] = rate * scale
    _vacate(s, slot)
    return True


@inner_kernel
def exchange(s: WorkingSet, slot: int, row: Floats) -> None:
    """Give the slot, whose direction is fetched and flat, to the constraint of this row."""
    _eliminate(s, slot, row, 1 / row[slot], 1 / row[slot])
    _vacate(s, slot)


@inner_kernel
def _eliminate(s: WorkingSet, slot: int, row: Floats, factor: float, scale: float) -> None:
    """Take factor * row[i] of the slot's direction from each direction i, and scale its own."""
    direction = s.scratch[DIRECTION]
    for j in range(len(direction)):
        if direction[j] != 0:
            add(s.directions[j], -factor * direction[j], row)
            s.directions[j, slot] = scale * direction[j]
            s.work[0] += 5 + 0.2 * len(direction)


@inner_kernel
def absorb(s: WorkingSet, row: Floats, square: float) -> int:
    """Turn the free directions so that the row's constraint sees only one, and return its slot.

    The scratch has the row's free part, whose squared length is given, and the sum of the
    directions with those weights. This is a Householder reflection.
    """
    part, direction, held_part = s.scratch[PART], s.scratch[DIRECTION], s.scratch[TURN]
    slot = 0
    for i in range(len(row)):
        held_part[i] = row[i] - part[i]
        if abs(part[i]) > abs(part[slot]):
            slot = i
    length = math.copysign(math.sqrt(square), part[slot])
    factor = 1 / (square + length * part[slot])
    for j in range(len(row)):
        if s.slots[j] < 0:
            add(s.directions[j], -factor * (direction[j] + length * s.directions[j, slot]), part)
            add(s.directions[j], -direction[j] / square, held_part)
            s.directions[j, slot] = direction[j] / square
            s.work[0] += 10 + 0.3 * len(row)
    return slot


@inner_kernel
def hold(s: WorkingSet, slot: int, constraint: int, side: int, target: float) -> None:
    s.held[slot], s.sides[slot], s.targets[slot] = constraint, side, target
    s.weights[slot, 0] = 1.0
    if constraint < len(s.slots):
        s.slots[constraint] = slot
    if constraint < len(s.held):
        clear(s.directions[constraint])
        s.directions[constraint, slot] = 1.0


@inner_kernel
def _vacate(s: WorkingSet, slot: int) -> None:
    if s.held[slot] < len(s.slots):
        s.slots[s.held[slot]] = -1
    s.held[slot] = FREE
