"""A context with no scheduler behind it: for root bounds, subproblems and tests."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable

from workers import clock
from workers.loop.context import WorkerContext
from workers.protocol import NodeT, Search
from workers.tolerances import Gap


class SoloContext(WorkerContext):
    def __init__(
        self,
        gap: Gap | None = None,
        time_limit: float = math.inf,
        seed: int = 0,
        stop: Callable[[], bool] = bool,
        deterministic: bool = False,
    ) -> None:
        super().__init__(
            gap or Gap(), seed, deterministic, lambda _: not self.time_left() or stop()
        )
        self.deadline = clock.now() + time_limit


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
        context.nodes_left = node_limit - context.statistics["nodes"]
        expansion = search.expand(node, context)
        context.statistics["nodes"] += expansion.nodes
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
