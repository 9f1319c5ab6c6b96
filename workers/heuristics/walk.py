"""A weighted local search on the integers, for linear and quadratic rows alike.

The objective is one more row, which asks for less than the best value so far. A step takes a few
missed rows, and makes the change of one variable that lowers the weighted misses most. Where none
does, the missed rows gain weight, as in the feasibility jump of Luteberget and Sartor.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from cutpool.compiled import kernel
from workers.heuristics.effort import Effort
from workers.heuristics.smooth import Subproblem
from workers.heuristics.subsolvers import Guide, Subsolvers

SECONDS_PER_ENTRY = 6e-9
SLICE = 0.02  # seconds between two looks at the limits
SAMPLES = 30  # changes that one step compares
SATISFIED = 1e-9


def walk(subsolvers: Subsolvers, guide: Guide, effort: Effort) -> None:
    context = effort.context
    box = subsolvers.rounder.choose_windows(subsolvers.box, guide.x, effort)
    if box is None:
        return
    problem = subsolvers.subproblem(box, effort)
    if not problem.size:
        return
    start = guide.x if context.best is None or context.rng.random() < 0.5 else context.best.x
    x = problem.restrict(np.where(subsolvers.form.integer, np.round(start), start))
    structure = _structure(problem, x)
    weights, best = np.ones(problem.m + 1), x.copy()
    sides = np.append(problem.row_lower, -np.inf), np.append(problem.row_upper, np.inf)
    while not effort.is_over():
        state = x, problem.slopes(x).copy(), problem.values(x), weights, best
        variables = problem.lower, problem.upper, problem.integer
        seed, work = int(context.rng.integers(2**31)), SLICE / SECONDS_PER_ENTRY
        arguments: tuple[Any, ...] = (*state, *sides, *variables, *structure, seed, work)
        found = _walk(*arguments)
        effort.charge(SLICE)
        if found and problem.values(best)[-1] < context.incumbent:
            subsolvers.complete(problem.extend(best), effort)


def _structure(problem: Subproblem, x: Floats) -> tuple[np.ndarray, ...]:
    """The derivatives by row and by variable, how each variable changes them, and row scales."""
    by_variable = np.argsort(problem.entry_variable, kind="stable")
    variable_starts = np.searchsorted(problem.entry_variable[by_variable], np.arange(problem.n + 1))
    terms = problem.slope_map.tocoo()
    own = terms.col - 1 == problem.entry_variable[terms.row]
    squares = np.bincount(terms.row, terms.data * own / 2, len(by_variable))
    effects = problem.slope_map.tocsc()
    typical = np.clip(x + 0.5, problem.lower, problem.upper)
    total = np.bincount(problem.entry_row, np.abs(problem.slopes(typical)), problem.m + 1)
    scale = np.diff(problem.starts) / np.where(total > 0, total, 1.0)
    indices = [problem.starts, problem.entry_row, problem.entry_variable, variable_starts]
    indices += [by_variable, effects.indptr[1:], effects.indices]
    return *(part.astype(np.int64) for part in indices), effects.data, squares, scale


@kernel
def _miss(value: float, lower: float, upper: float, scale: float) -> float:
    """Zero for a row that holds; else a fixed part, and a part that grows with the distance."""
    distance = max(lower - value, value - upper) * scale
    return 0.5 + min(distance, np.sqrt(distance)) if distance > SATISFIED else 0.0


@kernel
def _step_toward(gap: float, slope: float, square: float) -> float:
    """The shortest t with slope t + square t^2 = gap, or else the t that comes nearest."""
    if square == 0:
        return gap / slope if slope != 0 else 0.0
    discriminant = slope * slope + 4 * square * gap
    if discriminant <= 0:
        return -slope / (2 * square)
    return 2 * gap / (slope + np.copysign(np.sqrt(discriminant), slope))


@kernel
def _walk(
    x: Floats,
    slopes: Floats,
    values: Floats,
    weights: Floats,
    best: Floats,
    row_lower: Floats,
    row_upper: Floats,
    lower: Floats,
    upper: Floats,
    integer: Bools,
    row_starts: Ints,
    entry_row: Ints,
    entry_variable: Ints,
    variable_starts: Ints,
    by_variable: Ints,
    effect_starts: Ints,
    effect_entries: Ints,
    effects: Floats,
    squares: Floats,
    scale: Floats,
    seed: int,
    work: float,
) -> bool:
    """Walk on from x, in place. True if `best` has been replaced by a better feasible point."""
    np.random.seed(seed)
    goal, found, step_number, count = len(values) - 1, False, 0, 0
    missed, place = np.zeros(goal + 1, np.int64), np.zeros(goal + 1, np.int64)
    misses, last_step, free_at = np.zeros(goal + 1), np.zeros(len(x)), np.zeros(len(x), np.int64)
    for r in range(goal + 1):
        misses[r] = _miss(values[r], row_lower[r], row_upper[r], scale[r])
        if misses[r] > 0:
            missed[count], place[r] = r, count
            count += 1
    while work > 0:
        step_number += 1
        work -= 10 * SAMPLES
        if count == 0:
            for j in range(len(x)):
                best[j] = x[j]
            row_upper[goal] = (
                values[goal] - 1e-5 * abs(values[goal]) - 1e-6 / max(scale[goal], 1e-9)
            )
            misses[goal] = _miss(values[goal], row_lower[goal], row_upper[goal], scale[goal])
            missed[0], place[goal], count, found = goal, 0, 1, True
        chosen, chosen_step, chosen_gain = -1, 0.0, -np.inf
        for _ in range(SAMPLES):
            r = missed[int(np.random.random() * count)]
            if row_starts[r] == row_starts[r + 1]:
                continue
            e = row_starts[r] + int(np.random.random() * (row_starts[r + 1] - row_starts[r]))
            j = entry_variable[e]
            gap = min(max(values[r], row_lower[r]), row_upper[r]) - values[r]
            step = _step_toward(gap, slopes[e], squares[e])
            if integer[j]:
                if step == 0:  # no slope yet: it may open the way for a partner
                    step = 1.0 if x[j] == lower[j] else -1.0
                step = np.copysign(
                    np.ceil(abs(step) - 1e-9) if np.random.random() < 0.7 else 1, step
                )
            step = min(max(x[j] + step, lower[j], -1e9), upper[j], 1e9) - x[j]
            if step == 0 or (step * last_step[j] < 0 and step_number < free_at[j]):
                continue
            gain = 1e-6 * np.random.random()
            for t in range(variable_starts[j], variable_starts[j + 1]):
                e = by_variable[t]
                r = entry_row[e]
                moved = values[r] + step * (slopes[e] + step * squares[e])
                gain += weights[r] * (
                    misses[r] - _miss(moved, row_lower[r], row_upper[r], scale[r])
                )
            work -= variable_starts[j + 1] - variable_starts[j]
            if gain > chosen_gain:
                chosen, chosen_step, chosen_gain = j, step, gain
        if chosen_gain <= 1e-6:
            for k in range(count):
                if missed[k] != goal or count == 1:
                    weights[missed[k]] += 1
            work -= count
        if chosen < 0:
            continue
        x[chosen] += chosen_step
        last_step[chosen] = chosen_step
        free_at[chosen] = step_number + 2 + int(np.random.random() * min(10, len(x)))
        for t in range(variable_starts[chosen], variable_starts[chosen + 1]):
            e = by_variable[t]
            r = entry_row[e]
            values[r] += chosen_step * (slopes[e] + chosen_step * squares[e])
            miss = _miss(values[r], row_lower[r], row_upper[r], scale[r])
            if miss > 0 and misses[r] == 0:
                missed[count], place[r] = r, count
                count += 1
            elif miss == 0 and misses[r] > 0:
                count -= 1
                missed[place[r]], place[missed[count]] = missed[count], place[r]
            misses[r] = miss
        for t in range(effect_starts[chosen], effect_starts[chosen + 1]):
            slopes[effect_entries[t]] += chosen_step * effects[t]
        work -= effect_starts[chosen + 1] - effect_starts[chosen]
    return found
