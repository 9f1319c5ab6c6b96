"""A context with no scheduler behind it: for root bounds, subproblems and tests."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from cutpool.replica import Pools
from workers import clock
from workers.protocol import NodeT, Search, Solution
from workers.tolerances import Gap


class SoloContext:
    idle_workers = 0

    def __init__(
        self,
        gap: Gap | None = None,
        time_limit: float = math.inf,
        seed: int = 0,
        stop: Callable[[], bool] = bool,
        deterministic: bool = False,
    ) -> None:
        self.rng = np.random.default_rng(seed)
        self.pools = Pools()
        self.statistics: Counter[str] = Counter()
        self.best: Solution | None = None
        self.incumbent = self.cutoff = math.inf
        self.deterministic = deterministic
        self._gap = gap or Gap()
        self._deadline = clock.now() + time_limit
        self._stop = stop

    def submit(self, solution: Solution) -> None:
        if solution.objective < self.incumbent:
            self.best, self.incumbent = solution, solution.objective
            self.cutoff = self._gap.cutoff(solution.objective)

    def time_left(self) -> float:
        return max(0.0, self._deadline - clock.now())

    def should_stop(self, bound: float = -math.inf) -> bool:
        return self.time_left() == 0 or self._stop()


def search_alone(
    search: Search[NodeT], context: SoloContext, node_limit: float = math.inf
) -> float:
    """Search best-first, and return the bound proved. The solution is left in the context."""
    order = itertools.count()
    frontier = [(-math.inf, 0, search.root())]
    closed = math.inf
    while frontier and frontier[0][0] < context.cutoff:
        if context.statistics["nodes"] >= node_limit or context.should_stop():
            break
        inherited, _, node = heapq.heappop(frontier)
        expansion = search.expand(node, context)
        context.statistics["nodes"] += 1
        for solution in expansion.solutions:
            context.submit(solution)
        bound = max(inherited, expansion.bound)
        closed = min(closed, max(inherited, expansion.discarded_bound))
        if not expansion.children:
            closed = min(closed, bound)
        own = expansion.child_bounds or [bound] * len(expansion.children)
        for child, child_bound in zip(expansion.children, own, strict=True):
            heapq.heappush(frontier, (max(bound, child_bound), -1 - next(order), child))
    return min(closed, context.incumbent, frontier[0][0] if frontier else math.inf)
