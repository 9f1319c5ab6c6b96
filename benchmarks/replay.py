"""Recording a search on one worker, and expanding its nodes again on another that is new."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from cutpool import graphs, named, pool
from cutpool.replica import Pools, Replica, ReplicaT
from distbb.options import Options
from distbb.presolve import presolve
from distbb.program import Program
from distbb.solving.jobs import search_gap
from workers.loop.context import WorkerContext
from workers.loop.frontier import Frontier
from workers.protocol import Solution
from workers.searches.spatial import Settings, SpatialSearch
from workers.searches.spatial.node import Node

Batches = list[tuple[str, Any]]  # each with its channel
# The pools of cuts. Whatever else workers share, they share on both sides of a comparison.
REPLICAS: dict[str, Callable[[], Replica]] = {
    pool.CHANNEL: pool.CutPool,
    named.CHANNEL: named.NamedCuts,
    graphs.CHANNEL: graphs.GraphPool,
}


@dataclass(frozen=True)
class Sample:
    """A node, and what its worker knew and had published when it came to expand it."""

    node: Node
    best: Solution | None
    batches: int


@dataclass
class Run:
    seconds: float = 0.0
    nodes: int = 0
    first_seconds: float = 0.0  # of the first expansion
    first_bound: float = -math.inf
    best: Solution | None = None
    open: list[Node] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)
    batches: Batches = field(default_factory=list)


class _NoPools(Pools):
    def open(self, channel: str, create: Callable[[], ReplicaT]) -> ReplicaT:
        return create() if channel in REPLICAS else super().open(channel, create)


def without_cuts(batches: Batches) -> Batches:
    return [(channel, batch) for channel, batch in batches if channel not in REPLICAS]


def only_cuts(batches: Batches) -> Batches:
    return [(channel, batch) for channel, batch in batches if channel in REPLICAS]


class Problem:
    def __init__(self, program: Program, method: str) -> None:
        presolved = presolve(program)
        self.search = SpatialSearch(presolved.form, Settings(method), presolved.verify)
        self._gap = search_gap(Options(), presolved)

    def record(self, most_nodes: float, seconds: float = math.inf, pooled: bool = True) -> Run:
        context = self._context(None)
        if not pooled:
            context.pools = _NoPools()
        return _explore(copy.copy(self.search), [self.search.root()], context, most_nodes, seconds)

    def replay(
        self,
        nodes: Sequence[Node],
        best: Solution | None,
        batches: Batches,
        most_nodes: float = math.inf,
    ) -> Run:
        """Untimed: absorbing the batches, and a stopped expansion that sets up the solvers."""
        search, stopped = copy.copy(self.search), self._context(best, stop=True)
        stopped.nodes_left = 1
        search.expand(search.strip(nodes[0]), stopped)
        context = self._context(best)
        for channel, batch in batches:
            if channel in REPLICAS:
                context.pools.open(channel, REPLICAS[channel])
            context.pools.absorb(channel, batch)
        return _explore(search, nodes, context, most_nodes, math.inf)

    def gap_left(self, inherited: float, run: Run) -> float:
        """The share of a node's gap that is left by the run's first expansion."""
        if run.best is None:
            return math.nan
        cutoff = self._gap.cutoff(run.best.objective)
        return (cutoff - run.first_bound) / (cutoff - inherited) if run.first_bound < cutoff else 0

    def _context(self, best: Solution | None, stop: bool = False) -> WorkerContext:
        context = WorkerContext(self._gap, 0, True, lambda _: stop)
        if best is not None:
            context.submit(best)
        return context


def _explore(
    search: SpatialSearch,
    nodes: Sequence[Node],
    context: WorkerContext,
    most_nodes: float,
    seconds: float,
) -> Run:
    """Search in a worker's order."""
    run, frontier = Run(), Frontier()
    for node in nodes:
        frontier.add(node.bound, node)
    while run.nodes < most_nodes and run.seconds < seconds:
        if (entry := frontier.take(context.cutoff)) is None:
            break
        run.samples.append(Sample(entry[2], context.best, len(run.batches)))
        context.nodes_left = most_nodes - run.nodes
        began = time.process_time()
        expansion = search.expand(entry[2], context)
        run.seconds += time.process_time() - began
        bound = max(entry[0], expansion.bound)
        if not run.nodes:
            run.first_seconds, run.first_bound = run.seconds, bound
        run.nodes += expansion.nodes
        for solution in expansion.solutions:
            context.submit(solution)
        if expansion.children:
            frontier.branch(expansion.children, expansion.child_bounds, bound, context.cutoff)
        run.batches += context.pools.drain().items()
    frontier.prune(context.cutoff)
    run.best, run.open = context.best, [entry[2] for entry in frontier.entries()]
    return run
