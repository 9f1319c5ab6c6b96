"""What the multipliers prove, computed afresh from the data, so that no update's error counts.

The objective lies above its tangent plane at x plus sum of curvature[j] (y[j] - x[j])^2 / 2. Less
any multiples of the constraints with the right signs, that is separable, and is minimised over the
box. Columns without a bound are treated as in `lagrangian`.
"""

from __future__ import annotations

import math

from cutpool.arrays import Floats
from cutpool.compiled import inner_kernel
from workers.relaxations.active_set.directions import Weights, functions_of, multiply_hessian
from workers.relaxations.active_set.pricing import Violation
from workers.relaxations.active_set.problem import (
    NEAREST,
    PART,
    REDUCED,
    SIZES,
    TABLEAU,
    Problem,
    WorkingSet,
)
from workers.relaxations.active_set.restoring import subtract_normal
from workers.relaxations.lagrangian import FAR, SUM_ROUNDING, ZERO_IF_FAR, ZERO_IF_OPEN
from workers.relaxations.vectors import clear, dot, largest

NEGLIGIBLE = 1e-13  # of the largest multiplier


@inner_kernel
def proved_bound(p: Problem, s: WorkingSet) -> float:
    """The scratch is left with the point of the box that attains it, and the slopes there."""
    x, reduced, sizes = s.values[: len(s.held)], s.scratch[REDUCED], s.scratch[SIZES]
    multiply_hessian(p, s, x, reduced)
    bound, spread = p.constant - dot(reduced, x) / 2, 0.0
    for j in range(len(p.hessian)):
        spread += p.roots[j] * abs(x[j])
    for j in range(len(x)):
        reduced[j] += p.cost[j]
        sizes[j] = abs(p.cost[j]) + p.roots[j] * spread
    sides, size, _ = _subtract_held(p, s, s.multipliers)
    return bound + sides + _least_over_box(p, s, 1.0) - SUM_ROUNDING * (size + abs(p.constant))


@inner_kernel
def proves_empty(p: Problem, s: WorkingSet, constraint: int, violated: Violation) -> bool:
    """Whether the tableau row of this violated constraint excludes the box, with the margins."""
    weights, target, miss = violated
    sign, ray = math.copysign(1.0, miss), s.scratch[PART]
    for slot in range(len(ray)):
        ray[slot] = -sign * s.scratch[TABLEAU, slot]
    clear(s.scratch[REDUCED])
    clear(s.scratch[SIZES])
    sides, size, margin = _subtract_held(p, s, ray)
    if constraint >= len(s.held):
        own = _subtract(p, s, constraint, weights, target, sign)
        sides, size, margin = sides + own[0], size + own[1], margin + own[2]
    return sides + _least_over_box(p, s, 0.0) - SUM_ROUNDING * size > margin


@inner_kernel
def _subtract_held(p: Problem, s: WorkingSet, multipliers: Floats) -> tuple[float, float, float]:
    sides = size = margin = 0.0
    least = NEGLIGIBLE * largest(multipliers)
    for slot in range(len(s.held)):
        if s.held[slot] >= len(s.held) and abs(multipliers[slot]) > least:
            weights = s.weights[slot, 0], s.weights[slot, 1], s.weights[slot, 2]
            one = _subtract(p, s, s.held[slot], weights, s.targets[slot], multipliers[slot])
            sides, size, margin = sides + one[0], size + one[1], margin + one[2]
    return sides, size, margin


@inner_kernel
def _subtract(
    p: Problem, s: WorkingSet, constraint: int, weights: Weights, side: float, multiplier: float
) -> tuple[float, float, float]:
    """Take a multiple of a row or tangent from the reduced costs, if its sign allows.

    Returns what its side adds to the bound, the size of that, and what its margin could take away.
    """
    margin = 0.0
    if constraint < len(s.lower):
        side = s.lower[constraint] if multiplier > 0 else s.upper[constraint]
        margin = p.margin[constraint]
    elif multiplier < 0:
        side = math.inf
    if math.isinf(side):
        return 0.0, 0.0, 0.0
    size = abs(side)
    first, count = functions_of(constraint, len(s.lower))
    for k in range(count):
        subtract_normal(p, first + k, multiplier * weights[k], s.scratch[REDUCED], s.scratch[SIZES])
        side -= weights[k] * p.offsets[first + k]
        size += abs(weights[k] * p.offsets[first + k])
    s.work[0] += 30 * count
    return multiplier * side, abs(multiplier) * size, abs(multiplier) * margin


@inner_kernel
def _least_over_box(p: Problem, s: WorkingSet, curved: float) -> float:
    reduced, sizes, nearest = s.scratch[REDUCED], s.scratch[SIZES], s.scratch[NEAREST]
    least = size = 0.0
    for j in range(len(reduced)):
        slope, x, curvature = reduced[j], s.values[j], curved * p.curvature[j]
        end = s.lower[j] if slope > 0 else s.upper[j]
        if curvature > 0:
            end = min(max(x - slope / curvature, s.lower[j]), s.upper[j])
        elif abs(end) > FAR * (1 + abs(x)):
            if abs(slope) <= (ZERO_IF_OPEN if math.isinf(end) else ZERO_IF_FAR) * sizes[j]:
                end, reduced[j] = x, 0.0
            elif math.isinf(end):
                return -math.inf
        least += slope * end + curvature * (end - x) ** 2 / 2
        size += abs(slope * end) + sizes[j] * (abs(x) if curved else min(abs(x), abs(end)))
        nearest[j] = end
        reduced[j] += curvature * (end - x)
    s.work[0] += 6 * len(reduced)
    return least - SUM_ROUNDING * size
