"""Lists supports depth first, with a Cholesky factor that grows by one row a level.

Some optimum y has a support T on which y'Qy is strictly convex along sum y = 1, and
(Qy)[i] is the optimal value for each i in T. Let S be part of T, and p the minimiser over
the affine hull of S, of value q. Then:

- S plus any further member of T is strictly convex, with an affine minimum no lower than y'Qy;
- unless S is T, some further member u has (Qp)[u] <= y'Qy, as p'Qy = y'Qy <= q;
- T has at most one member in each colour of the convexity graph.

So only the candidates of the second rule need a branch, or those left over by a colouring that
is too light to beat the target, whichever are fewer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.compiled import index, uncounted_kernel
from workers.exact import EPSILON

FLAT = 16 * EPSILON  # a relative pivot this small counts as zero; StandardQp.allowance pays for it
PASSIVE, BRANCH, DONE = 0, 1, 2


class Stack(NamedTuple):
    """Level d has d members in its support. Row d of a table describes that level."""

    member: Ints  # the member that level d adds
    sizes: Ints  # how many candidates it has
    candidate: Ints
    state: Ints  # by position: PASSIVE, BRANCH or DONE
    pivot: Floats  # by position: the curvature that the candidate would add
    slope: Floats  # by position: (Qp)[u] - q; on level 0, the diagonal
    factor: Floats  # by variable: the Cholesky column of member d; on level 0, the least pivot
    step: Floats  # the right-hand side of that column
    value: Floats  # q
    weights: Floats  # p, for the level last evaluated
    colours: Ints  # scratch

    @staticmethod
    def allocate(n: int) -> Stack:
        """Untouched rows cost no memory."""
        levels, table = n + 2, (n + 2, n)
        return Stack(
            np.zeros(levels, np.int64),
            np.zeros(levels, np.int64),
            np.empty(table, np.int32),
            np.empty(table, np.int8),
            np.empty(table),
            np.empty(table),
            np.empty(table),
            np.zeros(levels),
            np.zeros(levels),
            np.zeros(levels),
            np.zeros((2, n), np.int64),
        )

    def remaining(self, level: int) -> Ints:
        count = self.sizes[level]
        return self.candidate[level, :count][self.state[level, :count] != DONE]

    def branches(self, level: int) -> Ints:
        """In the order in which they would be taken."""
        places = np.flatnonzero(self.state[level, : self.sizes[level]] == BRANCH)[::-1]
        return self.candidate[level, places[np.argsort(self.slope[level, places], kind="stable")]]


class Limits(NamedTuple):
    target: float  # only values below this are sought
    floor: float  # the optimum, if it is in this subtree, is above this
    least: float  # the least entry of Q
    noise: float  # the rounding error of an entry of Qp, for each unit of |p|


@uncounted_kernel
def _extend(matrix: Floats, stack: Stack, level: int, place: int, floor: float) -> None:
    """Fill the next level, by adding the candidate at `place` to the support."""
    member, sizes, candidate, state, pivot, slope, factor, step, value, _, _ = stack
    new = member[level] = candidate[level, place]
    state[level, place] = DONE
    anchor, root, move = member[0], 1.0, 0.0
    if level:
        root = np.sqrt(pivot[level, place])
        move = step[level] = slope[level, place] / root
        factor[level, new] = root
    q = value[level + 1] = value[level] - move * move if level else matrix[new, new]
    base, inverse = matrix[anchor, anchor] - matrix[anchor, new], 1 / root
    kept = 0
    for k in range(sizes[level]):
        if state[level, k] == DONE:
            continue
        u = candidate[level, k]
        if level:
            entry = matrix[new, u] - matrix[anchor, u] + base
            for earlier in range(1, level):
                entry -= factor[earlier, u] * factor[earlier, new]
            entry = factor[level, u] = entry * inverse
            curvature, rise = pivot[level, k] - entry * entry, slope[level, k] - entry * move
        else:
            rise = matrix[new, u] - q
            curvature = (matrix[u, u] - matrix[new, u]) - rise
            factor[0, u] = FLAT * (abs(matrix[u, u]) + abs(q) + 2 * abs(matrix[new, u]))
        candidate[level + 1, kept] = u
        pivot[level + 1, kept], slope[level + 1, kept] = curvature, rise
        kept += (curvature > factor[0, u]) & (rise * rise <= (q - floor) * curvature)
    sizes[level + 1] = kept


@uncounted_kernel
def _minimiser(stack: Stack, level: int) -> float:
    """Put p in the stack, and return the sum of its negative entries."""
    member, factor, weights = stack.member, stack.factor, stack.weights
    rest, negative = 1.0, 0.0
    for i in range(level - 1, 0, -1):
        total = -stack.step[i]
        for j in range(i + 1, level):
            total -= factor[i, member[j]] * weights[j]
        weights[i] = total / factor[i, member[i]]
        rest -= weights[i]
        negative += min(weights[i], 0.0)
    weights[0] = rest
    return negative + min(rest, 0.0)


@uncounted_kernel
def _colour(matrix: Floats, stack: Stack, level: int, limits: Limits, most: int) -> None:
    """Branch on what a colouring leaves over, if that is fewer than `most` candidates.

    With g the least entry, y'Qy >= g + 1 / (sum over T of 1 / (Q[k,k] - g)). Candidates come in
    order of their diagonal, so the first of a colour is its heaviest.
    """
    candidate, waiting, peers = stack.candidate, stack.colours[0], stack.colours[1]
    room = 1 / (limits.target - limits.least)
    for i in range(level):
        room -= 1 / (matrix[stack.member[i], stack.member[i]] - limits.least)
    left = stack.sizes[level]
    for k in range(left):
        waiting[k] = k
    while left:
        first = candidate[level, waiting[0]]
        room -= 1 / (matrix[first, first] - limits.least)
        if not room >= 0:
            break
        size = skipped = 0
        for k in range(left):
            u, joins = candidate[level, waiting[k]], True
            for j in range(size):
                v = peers[j]
                if matrix[u, u] - matrix[v, u] > matrix[v, u] - matrix[v, v]:
                    joins = False
                    break
            peers[size], waiting[skipped] = u, waiting[k]
            size += joins
            skipped += not joins
        left = skipped
    if left < most:
        for k in range(stack.sizes[level]):
            stack.state[level, k] = PASSIVE
        for k in range(left):
            stack.state[level, waiting[k]] = BRANCH


@uncounted_kernel
def _visit(matrix: Floats, stack: Stack, level: int, limits: Limits, best: Floats) -> None:
    """Keep p if it beats `best` (a point, then its value), and mark the branches."""
    q, count = stack.value[level], stack.sizes[level]
    if not count and q >= best[-1]:
        return
    negative = _minimiser(stack, level)
    if q < best[-1] and negative == 0:
        for k in range(len(best)):
            best[k] = 0.0
        for i in range(level):
            best[stack.member[i]] = stack.weights[i]
        best[-1] = q
    threshold = min(0.0, limits.target - q + limits.noise * (1 - 2 * negative))
    branches = 0
    for k in range(count):
        steep = stack.slope[level, k] < threshold
        stack.state[level, k] = BRANCH if steep else PASSIVE
        branches += steep
    if branches > 2 and limits.target > limits.least:
        _colour(matrix, stack, level, limits, branches)


@uncounted_kernel
def _steepest(stack: Stack, level: int) -> int:
    """The place of the next branch, or -1."""
    state, slope, place = stack.state, stack.slope, -1
    for k in range(stack.sizes[level]):
        if state[level, k] == BRANCH and (place < 0 or slope[level, k] <= slope[level, place]):
            place = k
    return place


@uncounted_kernel
def enter(
    matrix: Floats, stack: Stack, variables: Ints, forced: int, limits: Limits, best: Floats
) -> bool:
    """Start at the support variables[:forced]. False when no optimum can contain it."""
    stack.sizes[0] = len(variables)
    for k, u in enumerate(variables):
        stack.candidate[0, k], stack.slope[0, k], stack.state[0, k] = u, matrix[u, u], BRANCH
    for level in range(forced):
        if not stack.sizes[level] or stack.candidate[level, 0] != variables[level]:
            return False
        _extend(matrix, stack, level, index(0), limits.floor)
        for k in range(stack.sizes[level + 1]):
            stack.state[level + 1, k] = PASSIVE
    if forced:
        _visit(matrix, stack, forced, limits, best)
    return True


@uncounted_kernel
def descend(
    matrix: Floats, stack: Stack, top: int, limits: Limits, best: Floats, budget: int
) -> tuple[int, int]:
    """Search below level `top` until done, out of budget, or at a point below the target.

    Returns the deepest level still open (top - 1 when none is) and the supports visited.
    """
    level, visited = top, 0
    while level >= top:
        place = _steepest(stack, level)
        if place < 0:
            level -= 1
            continue
        if visited and (budget < 0 or best[-1] < limits.target):
            break
        budget -= 30 + stack.sizes[level] * (4 + level // 2)
        _extend(matrix, stack, level, place, limits.floor)
        level += 1
        visited += 1
        _visit(matrix, stack, level, limits, best)
    return level, visited


@uncounted_kernel
def probe(
    matrix: Floats, stack: Stack, top: int, limits: Limits, best: Floats, draws: Floats
) -> float:
    """Knuth's estimate, from one random path, of the budget that `descend` needs.

    Early branches hold most of the work, so branch r is drawn with a chance near 1 / r.
    """
    level, paths, work = top, 1.0, 0.0
    while True:
        branches, count = 0, stack.sizes[level]
        for k in range(count):
            branches += stack.state[level, k] == BRANCH
        if not branches or paths > 1e100:
            return work
        span = np.log(branches + 1.0)
        rank = min(int(np.exp(draws[level] * span)), branches)
        for _ in range(1, rank):
            stack.state[level, _steepest(stack, level)] = DONE
        paths *= span / np.log(1 + 1 / rank)
        work += paths * (30 + count * (4 + level // 2))
        _extend(matrix, stack, level, _steepest(stack, level), limits.floor)
        level += 1
        _visit(matrix, stack, level, limits, best)
