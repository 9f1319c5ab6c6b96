"""Which violated constraint to hold next: the steepest edge among a few of the worst.

The tangent to u^2 <= v w at the ratio a is  v - 2 a u + a^2 w >= 0.  If u is whole, w is 1 and a is
halfway between two integers, the right side is 1/4.
"""

from __future__ import annotations

import math

import numpy as np

from cutpool.compiled import inner_kernel
from workers.relaxations.active_set.directions import Weights, tableau_row
from workers.relaxations.active_set.problem import (
    NEAREST,
    PART,
    ROTATED,
    SIZES,
    TABLEAU,
    WHOLE_SQUARE,
    Problem,
    WorkingSet,
)
from workers.relaxations.vectors import copy, dot

# A violated constraint's weights, the side that it misses, and that side less its value.
Violation = tuple[Weights, float, float]

SHORTLIST = 3
MET = 1e-9  # a bound or a scaled row that is missed by less is met
FINEST = 1e-10  # likewise for a cone, beside its terms


@inner_kernel
def choose(p: Problem, s: WorkingSet, precision: float) -> int:
    """The constraint, with its tableau row in the scratch, or -1 if all are met."""
    count = _shortlist(p, s, precision)
    best, steepest, row = -1, -1.0, s.scratch[PART]
    for place in range(count):
        constraint = int(s.scratch[NEAREST, place])
        weights, _, miss = describe(p, s, constraint)
        tableau_row(p, s, constraint, weights, row)
        steepness = miss * miss / (dot(row, row) + 1e-300)
        if not steepness <= steepest:
            best, steepest = constraint, steepness
            copy(s.scratch[TABLEAU], row)
    return best


@inner_kernel
def describe(p: Problem, s: WorkingSet, constraint: int) -> Violation:
    if constraint < len(s.lower):
        value = s.values[constraint]
        side = s.lower[constraint] if value < s.lower[constraint] else s.upper[constraint]
        return (1.0, 0.0, 0.0), side, side - value
    cone = constraint - len(s.lower)
    at = len(s.lower) + 3 * cone
    u, v, w = s.values[at], s.values[at + 1], s.values[at + 2]
    a, side = _tangent(
        p.cones.kinds[cone], p.cones.ratios[cone, 0], p.cones.ratios[cone, 1], u, v, w
    )
    scale = 1 / (2 * abs(a) * p.norms[at] + p.norms[at + 1] + a * a * p.norms[at + 2] + 1e-30)
    miss = side - (v - 2 * a * u + a * a * w)
    return (-2 * a * scale, scale, a * a * scale), side * scale, miss * scale


@inner_kernel
def curved_value(s: WorkingSet) -> float:
    """What the objective would gain if every cone were tighter by all of its terms."""
    total, linear = 0.0, len(s.lower)
    for slot in range(len(s.held)):
        if s.held[slot] >= linear:
            u = s.values[linear + 3 * (s.held[slot] - linear)]
            total += abs(s.multipliers[slot] * s.weights[slot, 0] * u)
    return total


@inner_kernel
def _tangent(
    kind: int, least: float, most: float, u: float, v: float, w: float
) -> tuple[float, float]:
    """The ratio and the side of the tangent that best cuts off this point."""
    if kind == WHOLE_SQUARE:
        return np.floor(min(max(u, least), most)) + 0.5, 0.25
    a = u / max(w, 1e-12)
    if kind == ROTATED:  # at the nearest point of the cone
        length = math.sqrt(4 * u * u + (v - w) ** 2)
        if length > 0 and u != 0:
            a = (length + v - w) / (2 * u) if v > w else 2 * u / (length + w - v)
    return min(max(a, least), most), 0.0


@inner_kernel
def _shortlist(p: Problem, s: WorkingSet, precision: float) -> int:
    """The worst few go to the scratch, with their distances."""
    linear, values, count = len(s.lower), s.values, 0
    names, distances = s.scratch[NEAREST][:SHORTLIST], s.scratch[SIZES][:SHORTLIST]
    for constraint in range(linear):
        value = values[constraint]
        miss = max(s.lower[constraint] - value, value - s.upper[constraint])
        if miss > MET and miss > 1e-12 * abs(value) and s.slots[constraint] < 0:
            count = _enlist(names, distances, count, constraint, miss / p.norms[constraint])
    cones = p.cones
    for group in range(len(cones.starts) - 1):
        first, last, total = cones.starts[group], cones.starts[group + 1], 0.0
        for cone in range(first, last):
            total += cones.weights[cone] * abs(values[linear + 3 * cone + 1])
        for cone in range(first, last):
            at, kind = linear + 3 * cone, cones.kinds[cone]
            u, v, w = values[at], values[at + 1], values[at + 2]
            # A term may be short by its share of what the whole sum may be.
            allowed = precision * total / (last - first) / cones.weights[cone]
            if kind != WHOLE_SQUARE and u * u <= (v + allowed) * w:
                continue
            a, side = _tangent(kind, cones.ratios[cone, 0], cones.ratios[cone, 1], u, v, w)
            miss = side - (v - 2 * a * u + a * a * w)
            norm = 2 * abs(a) * p.norms[at] + p.norms[at + 1] + a * a * p.norms[at + 2]
            if miss > allowed + min(FINEST, precision / 10) * norm:
                distance = miss / (total / cones.weights[cone] + miss)
                count = _enlist(names, distances, count, linear + cone, distance)
    s.work[0] += 1.5 * linear + 5 * len(p.cones.kinds)
    return count


@inner_kernel
def _enlist(
    names: np.ndarray, distances: np.ndarray, count: int, constraint: int, distance: float
) -> int:
    if count == len(names) and distance <= distances[count - 1]:
        return count
    place = min(count, len(names) - 1)
    while place > 0 and distances[place - 1] < distance:
        names[place], distances[place] = names[place - 1], distances[place - 1]
        place -= 1
    names[place], distances[place] = constraint, distance
    return min(count + 1, len(names))
