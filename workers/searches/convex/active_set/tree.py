"""The burst: propagate, bound, fix from the bound, and branch by reliability."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.compiled import index, inlined_kernel, inner_kernel, uncounted_kernel
from workers.bursts.candidates import (
    Candidates,
    expected_gain,
    list_violated,
    record,
    restrict,
    score,
)
from workers.bursts.domain import Domain, propagate
from workers.bursts.stack import FOUND, PAUSED, STALLED, Stack, close, next_node, push
from workers.relaxations.active_set.pricing import FINEST
from workers.relaxations.active_set.problem import (
    NEAREST,
    OBJECTIVE,
    REDUCED,
    Problem,
    WorkingSet,
)
from workers.relaxations.active_set.solving import COARSEST, CUT_OFF, SOLVED, solve
from workers.relaxations.vectors import copy

RELIABLE = 3  # gains seen on each side, after which a candidate is no longer tried
PATIENCE = 3  # trials in a row that find nothing better
MOST_NODE_WORK = 1e9
TRIAL_SHARE = 0.5  # of all the work
FREE_TRIALS = 2e7  # work for trials that need not be earned
MOST_TRIAL_WORK = 20.0  # times the square of the number of variables


class Memory(NamedTuple):
    """The working set and the box of a node, while its children are tried."""

    numbers: Floats
    labels: Ints
    lower: Floats
    upper: Floats
    children: Floats  # [the best or the latest candidate, side]: a bound, and a gain
    trial_work: Floats


def make_memory(s: WorkingSet) -> Memory:
    box = np.zeros(len(s.held)), np.zeros(len(s.held))
    return Memory(s.numbers.copy(), s.labels.copy(), *box, np.zeros((2, 4)), np.zeros(1))


@uncounted_kernel
def burst(
    p: Problem,
    s: WorkingSet,
    d: Domain,
    c: Candidates,
    memory: Memory,
    stack: Stack,
    cutoff: float,
    last_work: float,
    most_nodes: int,
) -> int:
    """Search until the count of work or nodes is reached, or a node needs Python."""
    n = len(s.held)
    lower, upper = s.lower[:n], s.upper[:n]
    while True:
        top = next_node(stack, cutoff, most_nodes)
        if top < 0:
            return PAUSED
        copy(lower, stack.lower[top])
        copy(upper, stack.upper[top])
        ending, bound, violated = _bound(p, s, d, c, cutoff)
        entry, distance, before = stack.notes[top, 0], stack.notes[top, 1], stack.notes[top, 2]
        record(c, int(entry), distance, min(bound, cutoff) - before)
        if ending == CUT_OFF:
            close(stack, bound)
        elif ending != SOLVED or not violated:
            push(stack, lower, upper, max(bound, stack.bounds[top]))
            return FOUND if ending == SOLVED else STALLED
        else:
            if _fix_from_bound(p, s, d, cutoff - bound):
                close(stack, cutoff)
            _branch(p, s, d, c, memory, stack, violated, max(bound, stack.bounds[top]), cutoff)
        if s.work[0] > last_work:
            return PAUSED


@inlined_kernel
def _bound(
    p: Problem, s: WorkingSet, d: Domain, c: Candidates, cutoff: float
) -> tuple[int, float, int]:
    """The ending, the bound, and how many candidates the point violates."""
    lower, upper = s.lower[: len(s.held)], s.upper[: len(s.held)]
    if not propagate(d, lower, upper, s.work):
        return CUT_OFF, math.inf, 0
    precision = COARSEST
    while True:  # a point that may be a solution must meet the cones precisely
        ending, bound = solve(p, s, cutoff, precision, MOST_NODE_WORK)
        violated = list_violated(c, d, s.values, lower, upper) if ending == SOLVED else 0
        if violated or ending != SOLVED or precision <= FINEST or not len(p.cones.kinds):
            return ending, bound, violated
        precision *= 1e-3


@inner_kernel
def _fix_from_bound(p: Problem, s: WorkingSet, d: Domain, gap: float) -> bool:
    """Cut from the box what the proof of the bound puts beyond the cutoff. True if anything."""
    changed = False
    for j in range(len(s.held) if gap < math.inf else 0):
        if not (d.integer[j] or math.isinf(s.upper[j] - s.lower[j])):
            continue
        slope, nearest = abs(s.scratch[REDUCED, j]), s.scratch[NEAREST, j]
        # Where slope * step + curvature * step^2 / 2 is the gap.
        reach = 2 * gap / (slope + math.sqrt(slope * slope + 2 * gap * p.curvature[j]))
        reach = reach * (1 + 1e-6) + 1e-9 * (1 + abs(nearest))
        low, high = nearest - reach, nearest + reach
        if d.integer[j]:
            low, high = np.ceil(low), np.floor(high)
        if reach < 1e6 and (low > s.lower[j] or high < s.upper[j]):
            s.lower[j], s.upper[j], changed = max(s.lower[j], low), min(s.upper[j], high), True
    return changed


@inlined_kernel
def _branch(
    p: Problem,
    s: WorkingSet,
    d: Domain,
    c: Candidates,
    memory: Memory,
    stack: Stack,
    violated: int,
    bound: float,
    cutoff: float,
) -> None:
    """Push the children that are worth searching, the more promising on top."""
    value = s.totals[OBJECTIVE]
    copy(memory.lower, s.lower[: len(s.held)])
    copy(memory.upper, s.upper[: len(s.held)])
    candidate, children = _choose(p, s, d, c, memory, violated, cutoff), memory.children[0]
    first = index(children[2] < children[3])
    for side in (first, 1 - first):
        if children[side] >= cutoff:
            close(stack, children[side])
            continue
        top = push(stack, memory.lower, memory.upper, max(bound, children[side]))
        restrict(c, d, candidate, side, stack.lower[top], stack.upper[top])
        stack.notes[top, 0], stack.notes[top, 2] = 2 * candidate + side, value
        stack.notes[top, 1] = c.places[candidate, 1 + side]


@inlined_kernel
def _choose(
    p: Problem,
    s: WorkingSet,
    d: Domain,
    c: Candidates,
    memory: Memory,
    violated: int,
    cutoff: float,
) -> int:
    """The candidates in the order of their promise; those with a short record are tried."""
    for place in range(violated):
        candidate = c.listed[place]
        gains = expected_gain(c, candidate, index(0)), expected_gain(c, candidate, index(1))
        c.scores[place] = score(*gains)
    best, best_score, fruitless, saved = c.listed[0], -1.0, 0, False
    latest = memory.children[1]
    for _ in range(violated):
        place = _take_best(c.scores[:violated])
        candidate = c.listed[place]
        reliable = min(c.counts[candidate, 0], c.counts[candidate, 1]) >= RELIABLE
        reliable |= memory.trial_work[0] > FREE_TRIALS + TRIAL_SHARE * s.work[0]
        if not (reliable or saved):
            copy(memory.numbers, s.numbers)
            copy(memory.labels, s.labels)
            saved = True
        for side in range(2):
            latest[side], latest[2 + side] = -math.inf, expected_gain(c, candidate, side)
            if not reliable:
                _try(p, s, d, c, memory, candidate, side, cutoff)
        decided = max(latest[0], latest[1]) >= cutoff
        fruitless += 1
        if decided or score(latest[2], latest[3]) > best_score:
            best, best_score, fruitless = candidate, score(latest[2], latest[3]), 0
            copy(memory.children[0], latest)
        if decided or fruitless >= PATIENCE:
            break
    return best


@inner_kernel
def _take_best(scores: Floats) -> int:
    best = 0
    for place in range(len(scores)):
        if scores[place] > scores[best]:
            best = place
    scores[best] = -1.0
    return best


@inlined_kernel
def _try(
    p: Problem,
    s: WorkingSet,
    d: Domain,
    c: Candidates,
    memory: Memory,
    candidate: int,
    side: int,
    cutoff: float,
) -> None:
    """Bound a child with a little work, note what it gains, and put the parent back."""
    n, began, before = len(s.held), s.work[0], s.totals[OBJECTIVE]
    lower, upper, bound = s.lower[:n], s.upper[:n], math.inf
    restrict(c, d, candidate, side, lower, upper)
    if propagate(d, lower, upper, s.work):
        bound = solve(p, s, cutoff, COARSEST, MOST_TRIAL_WORK * (n + 30) ** 2)[1]
    gain = min(bound, cutoff) - before
    record(c, 2 * candidate + side, c.places[candidate, 1 + side], gain)
    memory.children[1, side] = bound
    memory.children[1, 2 + side] = max(gain, 1e-12 * c.places[candidate, 1 + side])
    copy(s.numbers, memory.numbers)
    copy(s.labels, memory.labels)
    copy(lower, memory.lower)
    copy(upper, memory.upper)
    s.work[0] += 0.3 * len(s.numbers)
    memory.trial_work[0] += s.work[0] - began
