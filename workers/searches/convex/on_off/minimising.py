"""A primal active-set method for x'Hx/2 + c'x plus a piecewise quadratic function of each variable.

With its switch at the price p, an open variable costs d x^2 + p beyond the knee sqrt(p / d), and
lies on the chord from zero before it.
"""

from __future__ import annotations

import math

from cutpool.compiled import inner_kernel
from workers.relaxations.vectors import add, copy, dot
from workers.searches.convex.on_off.arrays import COUNT, FACTORED, OFF, ON, OPEN, Problem, State

Piece = tuple[float, float, float, float]

STATIONARY = 1e-10  # a slope, beside the largest cost


@inner_kernel
def minimise(p: Problem, s: State, price: float, least_slope: float) -> None:
    _set_price(p, s, price)
    _find_support(p, s)
    for _ in range(20 + 10 * len(s.x)):
        if _newton_step(p, s) and not _enter(p, s, least_slope):
            break


@inner_kernel
def shift(p: Problem, s: State, i: int, value: float) -> None:
    if value != s.x[i]:
        add(s.gradient, value - s.x[i], p.penalised[i])
        s.x[i] = value
        s.work[0] += 8 + 0.15 * len(s.x)


@inner_kernel
def share_on(p: Problem, s: State, i: int, price: float) -> float:
    """The value of an open variable's switch."""
    knee = s.knees[i, int(s.x[i] > 0)]
    if s.x[i] == 0:
        return 1.0 * (p.charges[i] + price * p.weights[i] < 0 and p.lower[i] <= 0 <= p.upper[i])
    return abs(s.x[i]) / knee if abs(s.x[i]) < knee else 1.0


@inner_kernel
def _set_price(p: Problem, s: State, price: float) -> None:
    """Place the knees, and bring x into the node."""
    for i in range(len(s.x)):
        low, high = p.lower[i], p.upper[i]
        if s.status[i] == OFF:
            low = high = 0.0
        elif s.status[i] == OPEN:
            charge = p.charges[i] + price * p.weights[i]
            knee = math.sqrt(charge / p.diagonal[i]) if charge > 0 else 0.0
            for above in range(2):
                near, far = (low, high) if above else (-high, -low)
                at = s.knees[i, above] = max(min(max(knee, near), far), 0.0)
                s.slopes[i, above] = p.diagonal[i] * at + charge / at if at > 0 else 0.0
            low, high = min(low, 0.0), max(high, 0.0)
        shift(p, s, i, min(max(s.x[i], low), high))
    s.work[0] += 10 * len(s.x)


@inner_kernel
def _piece(p: Problem, s: State, i: int, rising: bool) -> Piece:
    """The piece that x[i] enters if it rises, or if it falls. It is a point at a bound."""
    x, bend = s.x[i], 2 * p.diagonal[i]
    if s.status[i] == ON:
        return p.lower[i], p.upper[i], 0.0, bend
    above = x > 0 or (x == 0 and rising)
    knee, slope = s.knees[i, int(above)], s.slopes[i, int(above)]
    if abs(x) < knee or (abs(x) == knee and rising != above and x != 0):
        return (0.0, knee, slope, 0.0) if above else (-knee, 0.0, -slope, 0.0)
    if above:
        return knee, max(p.upper[i], knee), 0.0, bend
    return min(p.lower[i], -knee), -knee, 0.0, bend


@inner_kernel
def _find_support(p: Problem, s: State) -> None:
    """Keep the order of the last support, so that much of its factor stays true."""
    place = 0
    while place < s.sizes[COUNT]:
        i = s.support[place]
        piece = _piece(p, s, i, s.x[i] > 0)
        if s.status[i] != OFF and piece[0] < s.x[i] < piece[1]:
            _put(s, place, piece)
            place += 1
        else:
            _leave(s, place)
    for i in range(len(s.x)):
        if s.status[i] == ON or s.x[i] != 0:
            piece = _piece(p, s, i, s.x[i] > 0)
            if not s.inside[i] and piece[0] < s.x[i] < piece[1]:
                _append(s, i, piece)


@inner_kernel
def _put(s: State, place: int, piece: Piece) -> None:
    if piece[3] != s.pieces[place, 3]:
        s.sizes[FACTORED] = min(s.sizes[FACTORED], place)
    s.pieces[place, 0], s.pieces[place, 1], s.pieces[place, 2], s.pieces[place, 3] = piece


@inner_kernel
def _append(s: State, i: int, piece: Piece) -> None:
    s.support[s.sizes[COUNT]], s.inside[i] = i, 1
    _put(s, s.sizes[COUNT], piece)
    s.sizes[COUNT] += 1


@inner_kernel
def _leave(s: State, place: int) -> None:
    """Take a row and a column from the factor, by rotations."""
    s.inside[s.support[place]] = 0
    s.sizes[COUNT] -= 1
    for later in range(place, s.sizes[COUNT]):
        s.support[later] = s.support[later + 1]
        copy(s.pieces[later], s.pieces[later + 1])
    if place >= s.sizes[FACTORED]:
        return
    s.sizes[FACTORED] -= 1
    factor, count = s.factor, s.sizes[FACTORED]
    for row in range(place, count):
        copy(factor[row], factor[row + 1, : row + 2])
    for column in range(place, count):
        own, beyond = factor[column, column], 1 / factor[column, column + 1]
        reciprocal = 1 / math.sqrt(own * own + beyond * beyond)
        cosine, sine = own * reciprocal, beyond * reciprocal
        factor[column, column] = reciprocal
        for row in range(column + 1, count):
            one, other = factor[row, column], factor[row, column + 1]
            factor[row, column] = cosine * one + sine * other
            factor[row, column + 1] = cosine * other - sine * one
    s.work[0] += (count - place) * (20 + count)


@inner_kernel
def _extend_factor(p: Problem, s: State) -> None:
    factor = s.factor
    for place in range(s.sizes[FACTORED], s.sizes[COUNT]):
        entries, row = p.penalised[s.support[place]], factor[place]
        for k in range(place):
            row[k] = (entries[s.support[k]] - dot(row[:k], factor[k])) * factor[k, k]
        whole = entries[s.support[place]] + s.pieces[place, 3]
        pivot = whole - dot(row[:place], row)
        row[place] = 1 / math.sqrt(max(pivot, 1e-13 * whole, 1e-30))
        s.work[0] += place * (8 + 0.1 * place)
    s.sizes[FACTORED] = s.sizes[COUNT]


@inner_kernel
def _newton_step(p: Problem, s: State) -> bool:
    """Move to the minimum on the present pieces. False if the end of one comes first."""
    _extend_factor(p, s)
    count, step, factor, pieces = s.sizes[COUNT], s.step, s.factor, s.pieces
    for k in range(count):
        i = s.support[k]
        slope = s.gradient[i] + pieces[k, 2] + pieces[k, 3] * s.x[i]
        step[k] = (-slope - dot(step[:k], factor[k])) * factor[k, k]
    length, first = 1.0, -1
    for k in range(count - 1, -1, -1):
        step[k] *= factor[k, k]
        add(step, -step[k], factor[k, :k])
        room = pieces[k, int(step[k] > 0)] - s.x[s.support[k]]
        if step[k] != 0 and room / step[k] < length:
            length, first = max(room / step[k], 0.0), k
    for k in range(count):
        i = s.support[k]
        reached = min(max(s.x[i] + length * step[k], pieces[k, 0]), pieces[k, 1])
        shift(p, s, i, pieces[k, int(step[k] > 0)] if k == first else reached)
    s.work[0] += 30 + count * (20 + 0.2 * count)
    if first < 0:
        return True
    i, rising = s.support[first], step[first] > 0
    before = pieces[first, 2] + pieces[first, 3] * s.x[i]
    _leave(s, first)
    beyond = _piece(p, s, i, rising)
    smooth = abs(beyond[2] + beyond[3] * s.x[i] - before) <= 1e-9 * abs(before)
    if smooth and length > 0 and beyond[int(rising)] != s.x[i]:
        _append(s, i, beyond)
    return False


@inner_kernel
def _enter(p: Problem, s: State, least_slope: float) -> bool:
    """Add the variable with the steepest descent to the support. False if there is none."""
    best, upward, steepest = -1, False, least_slope
    for i in range(len(s.x)):
        if s.inside[i] or s.status[i] == OFF:
            continue
        gradient = s.gradient[i]
        if s.status[i] == OPEN and s.x[i] == 0:  # as most are
            above = int(gradient < 0)
            if abs(gradient) - s.slopes[i, above] <= steepest and s.slopes[i, 1 - above] >= 0:
                continue
        for end in range(2):
            piece = _piece(p, s, i, end == 1)
            descent = (1 - 2 * end) * (gradient + piece[2] + piece[3] * s.x[i])
            if descent > steepest and piece[end] != s.x[i]:
                best, upward, steepest = i, end == 1, descent
    s.work[0] += 3 * len(s.x)
    if best >= 0:
        _append(s, best, _piece(p, s, best, upward))
    return best >= 0
