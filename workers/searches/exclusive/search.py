"""Lists the sets of variables at 1, depth first (after Pardalos and Rodgers).

With r[j] the sum of j's negative couplings to the free variables, j stays at 0 if its slope plus
r[j] is not negative, and it can lower the objective by at most its slope plus r[j] / 2.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.compiled import kernel
from workers.plugins import Incumbents
from workers.protocol import Context, Expansion
from workers.searches.exclusive.problem import Penalised
from workers.searches.lattice import Lattice
from workers.tolerances import ROUNDING

WORK_PER_NODE = 5_000_000  # couplings read; then the open levels become children
IMPRECISE = "the gap asked for is below the rounding error of the objective; allow a larger one"


@dataclass(frozen=True, eq=False)
class ListingNode:
    chosen: Ints
    free: Ints


class ListingSearch:
    def __init__(self, problem: Penalised, incumbents: Incumbents) -> None:
        self._problem, self._incumbents = problem, incumbents
        self._lattice = Lattice(incumbents.form, incumbents.form.integer)
        self._rewards = bool(problem.couplings.min() < 0)
        # A value sums the couplings that were flipped or that reward, and penalties no larger.
        rewards = np.minimum(problem.couplings, 0).sum()
        flips = (np.abs(problem.couplings) @ problem.flipped).sum()
        size = abs(problem.base) + np.abs(problem.linear).sum() - rewards + flips
        self._error = ROUNDING * float(size)

    def root(self) -> ListingNode:
        return ListingNode(np.arange(0), np.arange(len(self._problem.linear)))

    def expand(self, node: ListingNode, context: Context) -> Expansion[ListingNode]:
        problem, size = self._problem, len(node.free)
        best = np.zeros(len(problem.linear))
        best[node.chosen] = 1.0
        slope = problem.linear + problem.couplings[node.chosen].sum(axis=0)
        start = problem.base + float((problem.linear + slope) @ best) / 2
        members, slopes = np.empty((size + 1, size), np.int64), np.empty((size + 1, size))
        counts, path, found = np.zeros((3, size + 1), np.int64)
        bounds = np.zeros(size + 1)
        members[0], slopes[0], counts[0] = node.free, slope[node.free], size
        cutoff = self._lattice.threshold(context.cutoff) + self._error
        levels = members, slopes, counts, path, bounds
        depth, length, pruned, visits = _descend(
            problem.couplings, self._rewards, start, cutoff, WORK_PER_NODE, *levels, found
        )
        context.statistics["listing.visits"] += visits
        best[found[:length]] = 1.0
        self._incumbents.offer(np.abs(best - problem.flipped), context)
        if depth < 0:
            return Expansion(self._certain(pruned), unresolved=IMPRECISE)
        children = [
            ListingNode(
                np.append(node.chosen, path[:level]), members[level, : counts[level]].copy()
            )
            for level in range(depth, -1, -1)
        ]
        own = [self._certain(bound) for bound in bounds[depth::-1]]
        return Expansion(min(own), children, (), own, self._certain(pruned))

    def _certain(self, bound: float) -> float:
        return self._lattice.raised(float(bound) - self._error)


@kernel
def _descend(
    couplings: Floats,
    rewards: bool,
    start: float,
    cutoff: float,
    budget: int,
    members: Ints,
    slopes: Floats,
    counts: Ints,
    path: Ints,
    bounds: Floats,
    found: Ints,
) -> tuple[int, int, float, int]:
    """Level d holds the variables still to try with path[:d] at 1, and a bound for them.

    Returns the deepest open level (-1 for none), the length of the best path, which is in `found`,
    a bound on all that was closed, and the visits.
    """
    values, reward = np.zeros(len(counts)), np.zeros(len(counts))
    values[0], best, length, pruned = start, start, 0, math.inf
    depth, work, visits = 0, 0, 0
    while depth >= 0:
        member, slope, count = members[depth], slopes[depth], counts[depth]
        for a in range(count if rewards else 0):
            reward[a] = 0.0
            for b in range(count):
                reward[a] += min(couplings[member[a], member[b]], 0.0)
        work += 8 + count * (count if rewards else 2)
        bound, kept, chosen, least = values[depth], 0, 0, math.inf
        for a in range(count):
            if slope[a] + reward[a] < 0:
                gain = slope[a] + reward[a] / 2
                bound += min(gain, 0.0)
                if gain < least:
                    chosen, least = kept, gain
                member[kept], slope[kept] = member[a], slope[a]
                kept += 1
        counts[depth], bounds[depth] = kept, bound
        if bound >= min(cutoff, best):
            pruned, depth = min(pruned, bound), depth - 1
            continue
        if work > budget and visits > 0:
            break
        visits, kept = visits + 1, kept - 1
        path[depth], values[depth + 1] = member[chosen], values[depth] + slope[chosen]
        member[chosen], slope[chosen] = member[kept], slope[kept]
        for a in range(kept):
            members[depth + 1, a] = member[a]
            slopes[depth + 1, a] = slope[a] + couplings[path[depth], member[a]]
        counts[depth] = counts[depth + 1] = kept
        depth += 1
        if values[depth] < best:
            best, length = values[depth], depth
            for level in range(depth):
                found[level] = path[level]
    return depth, length, min(pruned, best), visits
