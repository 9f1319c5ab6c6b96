"""The burst: search the price and the multipliers, fix from the bound, and branch."""

from __future__ import annotations

import math

from cutpool.compiled import inner_kernel, uncounted_kernel
from workers.bursts.domain import Domain, propagate
from workers.bursts.stack import FOUND, PAUSED, STALLED, Stack, close, next_node, push
from workers.relaxations.vectors import add, copy, dot, largest
from workers.searches.convex.on_off.arrays import OPEN, Problem, State
from workers.searches.convex.on_off.minimising import STATIONARY, minimise, share_on
from workers.searches.convex.on_off.proving import (
    best_prices,
    open_part,
    room_left,
    separable_bound,
)

Room = tuple[float, float]

ROUNDS, FIRST_ROUNDS, LEAF_ROUNDS = 4, 15, 40  # of a node, a node without a parent, and a leaf
ROUGH, EXACT = 1e-3, 1e-10  # by how much the rows may be missed at a node, and at a leaf
COUNT_MISS = 0.05  # the largest weight is about 1


@uncounted_kernel
def burst(
    p: Problem, s: State, d: Domain, stack: Stack, cutoff: float, last_work: float, most_nodes: int
) -> int:
    """Search until the count of work or nodes is reached, or a node needs Python."""
    lower, upper, n = s.box[0], s.box[1], len(s.x)
    while True:
        top = next_node(stack, cutoff, most_nodes)
        if top < 0:
            return PAUSED
        copy(lower, stack.lower[top])
        copy(upper, stack.upper[top])
        if not propagate(d, lower, upper, s.work):
            continue
        is_leaf, price, rounds = True, stack.notes[top, 1], ROUNDS
        for i in range(len(lower)):
            s.status[i] = int(lower[i] + upper[i])
            is_leaf &= s.status[i] != OPEN
        if stack.notes[top, 0] < 0:
            price, rounds = p.usual_price, FIRST_ROUNDS
        else:
            copy(s.x, s.starts[top, :n])
            copy(s.multipliers, s.starts[top, n:])
        base, bound, price, miss = _bound(p, s, price, LEAF_ROUNDS if is_leaf else rounds, cutoff)
        bound = bound if bound > stack.bounds[top] else stack.bounds[top]
        if bound >= cutoff:
            close(stack, bound)
        elif is_leaf:
            push(stack, lower, upper, bound)
            return FOUND if miss <= 1e3 * EXACT else STALLED
        else:
            _branch(p, s, stack, base, bound, price, cutoff)
        if s.work[0] > last_work:
            return PAUSED


@inner_kernel
def _bound(
    p: Problem, s: State, price: float, rounds: int, cutoff: float
) -> tuple[float, float, float, float]:
    """The separable bound of the last round, the best bound, the price, and the rows' miss."""
    room, least_slope = room_left(p, s), STATIONARY * (largest(p.cost) + p.usual_price**0.5)
    cheap, dear = (-math.inf, 0.0), (math.inf, 0.0)  # prices, and the count's excess at each
    base, best, miss = -math.inf, -math.inf, 0.0
    _refresh_gradient(p, s)
    for turn in range(rounds):
        minimise(p, s, price, least_slope)
        miss = _update_multipliers(p, s)
        base = separable_bound(p, s, s.multipliers, 1.0)
        bound = base + open_part(p, s, best_prices(p, s, price, room)[0], room)
        best = bound if bound > best else best
        used, excess = _count(p, s, price, room)
        settled = abs(excess) <= COUNT_MISS
        if best >= cutoff or (settled and miss <= (EXACT if rounds == LEAF_ROUNDS else ROUGH)):
            break
        if turn + 1 < rounds and excess != 0:
            cheap, dear = ((price, excess), dear) if excess > 0 else (cheap, (price, excess))
            price = _next_price(p, price, cheap, dear, (used + 0.1) / (used - excess + 0.1), room)
    _note_usefulness(p, s, price)
    if best < cutoff and miss > 1e3 * EXACT and (miss > ROUGH or rounds == LEAF_ROUNDS):
        empty = separable_bound(p, s, s.ray, 0.0)
        if empty + open_part(p, s, best_prices(p, s, 0.0, room)[0], room) > 0:
            return base, math.inf, price, miss
        base = separable_bound(p, s, s.multipliers, 1.0)
    return base, best, price, miss


@inner_kernel
def _refresh_gradient(p: Problem, s: State) -> None:
    copy(s.gradient, p.cost)
    for row in range(len(p.rows)):
        add(s.gradient, -s.multipliers[row] - p.penalty * p.targets[row], p.rows[row])
    for i in range(len(s.x)):
        if s.x[i] != 0:
            add(s.gradient, s.x[i], p.penalised[i])
            s.work[0] += 8 + 0.15 * len(s.x)


@inner_kernel
def _update_multipliers(p: Problem, s: State) -> float:
    """A step of the method of multipliers. Returns the largest miss."""
    for row in range(len(p.rows)):
        s.ray[row] = p.targets[row] - dot(p.rows[row], s.x)
        s.multipliers[row] += p.penalty * s.ray[row]
        add(s.gradient, -p.penalty * s.ray[row], p.rows[row])
    s.work[0] += p.rows.size
    return largest(s.ray)


@inner_kernel
def _count(p: Problem, s: State, price: float, room: Room) -> tuple[float, float]:
    """What the open switches add to the count, and how far that is above what the price wants."""
    used, any_open = 0.0, False
    for i in range(len(p.weights)):
        if s.status[i] == OPEN:
            used, any_open = used + p.weights[i] * share_on(p, s, i, price), True
    wanted = min(max(used, room[0]), room[1]) if price == 0 else room[int(price > 0)]
    return used, used - max(wanted, 0.0) if any_open and not math.isinf(wanted) else 0.0


@inner_kernel
def _next_price(
    p: Problem, price: float, cheap: Room, dear: Room, ratio: float, room: Room
) -> float:
    """The secant between two prices that bracket the best; until then, a step by the ratio."""
    if cheap[0] > -math.inf and dear[0] < math.inf:
        new = cheap[0] + (dear[0] - cheap[0]) * cheap[1] / (cheap[1] - dear[1])
    else:
        reach = max(abs(price), p.charges[len(p.charges) // 2], 0.02 * p.usual_price)
        new = price + reach * (min(max(ratio, 0.3), 3.0) ** 1.5 - 1)
    crosses = new * price < 0 and room[0] < room[1]
    return 0.0 if crosses or (new < 0 and room[0] <= 0) else new


@inner_kernel
def _note_usefulness(p: Problem, s: State, price: float) -> None:
    for place in range(s.sizes[0]):
        i = s.support[place]
        if s.status[i] == OPEN and s.x[i] != 0:
            s.usefulness[i] += s.x[i] ** 2 * (1 / share_on(p, s, i, price) - 1)


@inner_kernel
def _branch(
    p: Problem, s: State, stack: Stack, base: float, bound: float, price: float, cutoff: float
) -> None:
    """Fix what cannot go the other way; then split on the open variable that weighs most."""
    lower, upper, room = s.box[0], s.box[1], room_left(p, s)
    low, high = best_prices(p, s, price, room)
    at_low, at_high = base + open_part(p, s, low, room), base + open_part(p, s, high, room)
    chosen, heaviest, if_off, if_on = -1, -math.inf, bound, bound
    for i in range(len(lower)):
        if s.status[i] != OPEN:
            continue
        off = at_low + max(-s.gains[i] - low * p.weights[i], 0.0)
        on = at_high + max(s.gains[i] + high * p.weights[i], 0.0)
        if off >= cutoff or on >= cutoff:
            lower[i], upper[i] = off >= cutoff, not on >= cutoff
            close(stack, min(off if lower[i] else math.inf, math.inf if upper[i] else on))
            continue
        weight = abs(s.x[i]) * math.sqrt(p.roots[i] ** 2 + 2 * p.diagonal[i])
        if weight > heaviest or chosen < 0:
            chosen, heaviest, if_off, if_on = i, weight, off, on
    if chosen < 0:
        _push_child(s, stack, bound, price)
        return
    for value in range(2):
        lower[chosen] = upper[chosen] = value
        own = if_on if value else if_off
        _push_child(s, stack, own if own > bound else bound, price)
    if heaviest == 0:  # no open variable is in use, so the point may be a solution as it stands
        lower[chosen] = upper[chosen] = 0.0
        copy(upper, lower)
        _push_child(s, stack, bound, price)


@inner_kernel
def _push_child(s: State, stack: Stack, bound: float, price: float) -> None:
    top = push(stack, s.box[0], s.box[1], bound)
    stack.notes[top, 0], stack.notes[top, 1] = 0.0, price
    copy(s.starts[top], s.x)
    copy(s.starts[top, len(s.x) :], s.multipliers)
    s.work[0] += len(s.x)
