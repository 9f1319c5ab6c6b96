"""The knapsack search. A node re-splits the profits, fixes items by probing, and then tries to
finish depth first; if that takes too long, it branches, on an item or on the number of items.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from workers.plugins import Incumbents
from workers.protocol import Context, Expansion
from workers.searches.knapsack.exchange import good_packing
from workers.searches.knapsack.planes import Planes, descend, probe
from workers.searches.knapsack.problem import MOST_ITEMS, Knapsack
from workers.searches.knapsack.splitting import Split, better_split
from workers.searches.lattice import Lattice
from workers.tolerances import ROUNDING

ROOT_STEPS, ROOT_PATIENCE = 300, 15  # subgradient steps, and fruitless ones before they shorten
NODE_STEPS, NODE_PATIENCE = 50, 5
VISITS_PER_ITEM = 40  # of the depth-first search, before a node branches instead
MANY_FIXED = 0.15  # when probing fixes this share of the items, the rest is split afresh
# Planes are weak where most items are taken. Above this share, a node whose bound nearly fills
# its places branches on their number, and the full case is searched in the items left out.
CROWDED = 0.6
FIRST_ROUNDS, ROOT_ROUNDS_PER_ITEM = 20, 2  # of local search
MOST_PACKING_WORK = 20_000_000  # rounds times pairs of items
MOST_SPLITTING_WORK = 80_000_000  # steps times pairs: a node must not outlast a time limit
ASSISTS = 20
IMPRECISE = "the gap asked for is below the rounding error of the profits; allow a larger one"


@dataclass(frozen=True, eq=False)
class KnapsackNode:
    taken: Bools
    free: Ints
    split: Split | None = None  # of an ancestor, as a warm start
    depth: int = 0
    places: int = MOST_ITEMS  # the most items that it takes in all
    inverted: bool = False  # if so, `taken` and `places` are of the items left out, and it is exact


class KnapsackSearch:
    def __init__(self, problem: Knapsack, flipped: Bools, incumbents: Incumbents) -> None:
        self._problem, self._flipped, self._incumbents = problem, flipped, incumbents
        self._lattice = Lattice(incumbents.form, incumbents.form.integer)
        self._best = -math.inf  # found here, even if the check against the model refused it
        self._assists = 0

    def root(self) -> KnapsackNode:
        return KnapsackNode(np.zeros(len(self._flipped), bool), np.arange(len(self._flipped)))

    def strip(self, node: KnapsackNode) -> KnapsackNode:
        return replace(node, split=None)

    def assist(self, context: Context) -> bool:
        self._assists += 1
        if self._problem.room >= 0:
            start = 1.0 * (context.rng.random(len(self._flipped)) < context.rng.random())
            self._pack(self.root(), self._problem, start, len(start), context)
        return self._assists < ASSISTS

    def expand(self, node: KnapsackNode, context: Context) -> Expansion[KnapsackNode]:
        problem = self._problem_of(node)
        room = problem.room - problem.weights @ node.taken
        if room < 0 or node.taken.sum() > node.places:
            return Expansion(math.inf)
        node = replace(node, free=node.free[problem.weights[node.free] <= room])
        rest = problem.restricted(node.taken, node.free)
        if rest.exact and rest.most < rest.places:
            return Expansion(math.inf)
        size = abs(problem.base) + abs(problem.profits).sum() + problem.pair_profits.sum()
        if not rest.most:
            self._offer(node, rest, np.zeros(len(node.free)), context)
            return self._closed(rest.base, context)
        if node.depth == 0 or context.cutoff == math.inf:
            for value in (0.0, 1.0):
                self._pack(node, rest, np.full(len(node.free), value), FIRST_ROUNDS, context)
        split, mean = self._split(node, rest, context)
        rounds = ROOT_ROUNDS_PER_ITEM * len(mean) if node.depth == 0 else 1
        self._pack(node, rest, 1.0 * (mean > 0.5), rounds, context)
        tolls = len(mean) * (split.toll + split.tolls.sum())
        error = 10 * ROUNDING * float(size + np.abs(split.tilt).sum(dtype=float) + tolls)
        planes, target = Planes.of(rest, split), self._target(context) - error
        bounds = rest.base + probe(planes)
        if bounds.max(axis=0).min() <= target:
            return self._closed(bounds.max(axis=0).min() + error, context)
        fixed = bounds.min(axis=0) <= target
        if fixed.mean() <= MANY_FIXED and not context.should_stop():
            budget, y = VISITS_PER_ITEM * len(mean), np.zeros(len(mean))
            reached, visits = descend(planes, target - rest.base, budget, y)
            context.statistics["knapsack.visits"] += visits
            if reached > target - rest.base:
                self._offer(node, rest, y, context)
            if visits < budget:
                return self._closed(rest.base + reached + error, context)
        warm = replace(node, split=split, depth=node.depth + 1)
        return self._branch(warm, rest, bounds + error, fixed, mean)

    def _problem_of(self, node: KnapsackNode) -> Knapsack:
        if node.inverted:
            return self._problem.leaving_out(node.places)
        return replace(self._problem, places=node.places)

    def _target(self, context: Context) -> float:
        """Only a profit above this is of interest."""
        return -self._lattice.threshold(min(context.cutoff, -self._best))

    def _closed(self, profit: float, context: Context) -> Expansion[KnapsackNode]:
        return Expansion(self._lattice.raised(-float(profit)), unresolved=IMPRECISE)

    def _split(self, node: KnapsackNode, rest: Knapsack, context: Context) -> tuple[Split, Floats]:
        if node.split is None:
            split, steps, patience = Split.even(node.free), ROOT_STEPS, ROOT_PATIENCE
        else:
            split, steps, patience = node.split.among(node.free), NODE_STEPS, NODE_PATIENCE
        steps = min(steps, MOST_SPLITTING_WORK // len(node.free) ** 2)
        return better_split(rest, split, self._target(context), steps, patience)

    def _pack(
        self, node: KnapsackNode, rest: Knapsack, start: Floats, rounds: int, context: Context
    ) -> None:
        rounds = min(rounds, 1 + MOST_PACKING_WORK // len(start) ** 2)
        if not rest.exact:
            self._offer(node, rest, good_packing(rest, start, rounds, context.rng), context)

    def _offer(self, node: KnapsackNode, rest: Knapsack, y: Floats, context: Context) -> None:
        profit = rest.profit(y)
        if profit > self._best and rest.weights @ y <= rest.room:
            self._best, whole = profit, 1.0 * node.taken
            whole[node.free] = y
            self._incumbents.offer(np.abs(whole - (self._flipped ^ node.inverted)), context)

    def _branch(
        self, node: KnapsackNode, rest: Knapsack, bounds: Floats, fixed: Bools, mean: Floats
    ) -> Expansion[KnapsackNode]:
        """One child when probing has fixed many items; else two."""
        raised, whole = self._lattice.raised, float(bounds.max(axis=0).min())
        discarded = raised(-float(bounds.min(axis=0)[fixed].max(initial=-math.inf)))
        taken, stays = node.taken.copy(), ~fixed
        taken[node.free[fixed]] = bounds.argmax(axis=0)[fixed]
        child = replace(node, taken=taken, free=node.free[stays])
        if fixed.mean() > MANY_FIXED:
            return Expansion(raised(-whole), [child], discarded_bound=discarded)
        if not node.inverted and mean.sum() + 1 > rest.most > CROWDED * len(mean):
            children = _by_count(child, int(node.taken.sum()) + rest.most)
            return Expansion(raised(-whole), children, discarded_bound=discarded)
        doubt = mean * (1 - mean) + 1e-3  # branch on the item with the most profit in doubt
        score = doubt * (rest.pair_profits @ doubt)
        j = int(np.where(stays, score, -1.0).argmax())
        stays[j], with_it = False, taken.copy()
        with_it[node.free[j]] = True
        children = [replace(node, taken=each, free=node.free[stays]) for each in (taken, with_it)]
        own = [raised(-float(bound)) for bound in bounds[:, j]]
        return Expansion(raised(-whole), children, child_bounds=own, discarded_bound=discarded)


def _by_count(node: KnapsackNode, most: int) -> list[KnapsackNode]:
    """The points with exactly this many items, and those with fewer."""
    out = ~node.taken
    out[node.free] = False
    full = KnapsackNode(out, node.free, None, node.depth, len(out) - most, inverted=True)
    return [full, replace(node, places=most - 1)]
