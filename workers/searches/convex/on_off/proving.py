"""The bound that any point and multipliers give, in closed form.

x'Px/2 lies above its tangent plane. Less the multiples of the rows, what is left is separable: each
variable gains something if it is on, and the best choice is found with one price for the count.
"""

from __future__ import annotations

import math

from cutpool.arrays import Floats
from cutpool.compiled import inner_kernel
from workers.relaxations.lagrangian import SUM_ROUNDING
from workers.relaxations.vectors import add, clear, dot
from workers.searches.convex.on_off.arrays import OFF, ON, OPEN, Problem, State


@inner_kernel
def separable_bound(p: Problem, s: State, multipliers: Floats, objective: float) -> float:
    """Sets the gains, and returns the bound without those of the open variables.

    With `objective` 0, a positive bound proves that the rows cannot be met within their margins.
    """
    n, slopes = len(p.rest), s.step[: len(p.rest)]
    clear(slopes)
    spread = 0.0
    for i in range(n if objective else 0):
        if s.x[i] != 0:
            add(slopes, s.x[i], p.rest[i])
            spread += p.roots[i] * abs(s.x[i])
            s.work[0] += 8 + 0.15 * n
    bound = objective * p.constant - dot(slopes, s.x) / 2
    size, pull = objective * abs(p.constant) + spread**2, 0.0
    add(slopes, objective, p.cost[:n])
    for row in range(len(multipliers)):
        y = multipliers[row]
        side = p.sides[row, int(y < 0)]
        if not math.isinf(side):
            add(slopes, -y, p.rows[row, :n])
            bound += y * side - (1 - objective) * abs(y) * p.sides[row, 2]
            size, pull = size + abs(y * side), pull + abs(y)  # no entry of a row is above 1
    for i in range(n):
        if s.status[i] == OFF:
            continue
        d, slope = objective * p.diagonal[i], slopes[i]
        at = min(max(-slope / (2 * d), p.lower[i]), p.upper[i]) if slope != 0 else 0.0
        gain = at * (d * at + slope) if not math.isinf(at) else -math.inf
        terms = abs(at) * (p.roots[i] * spread + objective * abs(p.cost[i]) + pull + abs(slope))
        s.gains[i] = gain - SUM_ROUNDING * terms
        if i < len(p.charges):
            s.gains[i] += objective * p.charges[i]
        if s.status[i] == ON:
            bound += s.gains[i]
            size += abs(s.gains[i])
    s.work[0] += 8 * n
    return bound - SUM_ROUNDING * size


@inner_kernel
def room_left(p: Problem, s: State) -> tuple[float, float]:
    """The least and the most that the open variables may add to the count."""
    used = 0.0
    for i in range(len(p.weights)):
        used += p.weights[i] * (s.status[i] == ON)
    return p.fewest - used, p.most - used


@inner_kernel
def open_part(p: Problem, s: State, price: float, room: tuple[float, float]) -> float:
    """What the open variables add to the bound at this price, whatever it is."""
    total = -price * room[int(price > 0)] if price != 0 else 0.0
    size = abs(total)
    for i in range(len(p.weights)):
        net = s.gains[i] + price * p.weights[i]
        if s.status[i] == OPEN and not net >= 0:
            total, size = total + net, size + abs(s.gains[i])
    return total - SUM_ROUNDING * size


@inner_kernel
def best_prices(
    p: Problem, s: State, near: float, room: tuple[float, float]
) -> tuple[float, float]:
    """The price that gives the best bound, and the next at which a variable would go off."""
    price, beyond = _critical(p, s, near, room[1], 0.0)
    if price == 0 and room[0] > 0:
        price, beyond = _critical(p, s, min(near, 0.0), room[0], -math.inf)
        price = min(price, 0.0) if price > -math.inf else 0.0
    return price, beyond if beyond < math.inf and room[1] < math.inf else price


@inner_kernel
def _critical(p: Problem, s: State, price: float, room: float, floor: float) -> tuple[float, float]:
    """Walk to the least price, from the floor up, at which those that gain fit into the room."""
    price, above = max(price, floor), math.inf
    for _ in range(len(p.weights) + 2):
        gaining = level = 0.0
        above, below = math.inf, floor
        for i in range(len(p.weights)):
            if s.status[i] == OPEN and p.weights[i] > 0:
                worth = -s.gains[i] / p.weights[i]
                if worth > price:
                    gaining, above = gaining + p.weights[i], min(above, worth)
                elif worth == price:
                    level += p.weights[i]
                else:
                    below = max(below, worth)
        s.work[0] += 3 * len(p.weights)
        if gaining > room + 1e-9 and above < math.inf:
            price = above
        elif gaining + level <= room + 1e-9 and price > floor:
            price = below
        else:
            break
    return price, above
