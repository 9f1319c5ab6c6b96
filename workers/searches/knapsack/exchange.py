"""Iterated local search for the quadratic knapsack: force a few changes, repair, and exchange."""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.compiled import kernel
from workers.searches.knapsack.problem import Knapsack

FORCED = 3  # items flipped at the start of a round, at most


def good_packing(problem: Knapsack, start: Floats, rounds: int, rng: np.random.Generator) -> Floats:
    """A feasible point, from any 0-1 start. The room must not be negative."""
    draws = rng.integers(len(start), size=(rounds, 2, 4 * FORCED))
    field = problem.profits + problem.pair_profits @ start
    return _iterate(start.copy(), field, problem.pair_profits, problem.weights, problem.room, draws)


@kernel
def _flip(item: int, y: Floats, field: Floats, pair_profits: Floats) -> None:
    step = 1.0 - 2.0 * y[item]
    y[item] += step
    for j in range(len(y)):
        field[j] += step * pair_profits[item, j]


@kernel
def _iterate(
    y: Floats, field: Floats, pair_profits: Floats, weights: Floats, room: float, draws: Ints
) -> Floats:
    n = len(y)
    best_y, best_field, held = y.copy(), field.copy(), np.zeros(n, np.bool_)
    best, value, best_left = -np.inf, 0.0, 0.0
    for j in range(n):
        room -= weights[j] * y[j]
    for round in range(len(draws)):
        # Force items across the boundary: each is the nearest to it of a few drawn at random.
        for kick in range(min(round, 1 + round % FORCED)):
            side, chosen, nearest = 1.0 * (draws[round, 1, kick] % 2), -1, np.inf
            for draw in range(kick % 2 * FORCED, 4 * FORCED - round % 4 * kick):
                j = draws[round, 0, (draw + 5 * kick) % (4 * FORCED)]
                distance = (2 * side - 1) * field[j] / weights[j]
                if y[j] == side and not held[j] and distance < nearest:
                    chosen, nearest = j, distance
            if chosen >= 0:
                step, held[chosen] = 1.0 - 2.0 * side, True
                value, room = value + step * field[chosen], room - step * weights[chosen]
                _flip(chosen, y, field, pair_profits)
        for _ in range(4 * n):
            leaving, entering, most = -1, -1, -np.inf if room < 0 else 1e-12 * abs(value)
            for j in range(n):
                rate = field[j] / weights[j]
                if room < 0:
                    score = -1e300 if held[j] else -rate
                    if y[j] == 1 and score > most:
                        leaving, most = j, score
                elif y[j] == 0 and not held[j] and weights[j] <= room and rate > most:
                    entering, most = j, rate
            if leaving < 0 and entering < 0:
                for j in range(n):
                    held[j] = False
                for i in range(n):
                    if y[i] == 1 and -field[i] > most:
                        leaving, entering, most = i, -1, -field[i]
                    for j in range(n if y[i] == 1 else 0):
                        gain = field[j] - field[i] - pair_profits[i, j]
                        if (gain > most) & (y[j] == 0) & (weights[j] <= room + weights[i]):
                            leaving, entering, most = i, j, gain
                if leaving < 0:
                    break
            for item in (leaving, entering):
                if item >= 0:
                    step = 1.0 - 2.0 * y[item]
                    value, room = value + step * field[item], room - step * weights[item]
                    _flip(item, y, field, pair_profits)
        if room >= 0 and value >= best:
            best, best_left = value, room
            for j in range(n):
                best_y[j], best_field[j] = y[j], field[j]
        elif round % 4 == 0 and best > -np.inf:
            value, room = best, best_left
            for j in range(n):
                y[j], field[j] = best_y[j], best_field[j]
    return best_y
