"""Motzkin-Straus clique cuts: the sum of y[i] y[j] over a graph's edges is at most (1 - 1/k) / 2.

Here k is the clique number, and y >= 0 sums to at most one. Bonami, Lodi, Schweiger and
Tramontani, "Solving standard quadratic programming by cutting planes", sections 3 and 5.
"""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Bools
from cutpool.cuts import Cuts, Family
from cutpool.graphs import CHANNEL, GraphPool
from workers.protocol import Context
from workers.separators.standard_qp.bipartite import SimplexSeparator
from workers.separators.standard_qp.clique_free import (
    LEAST_WEIGHT,
    greedy_graph,
    heaviest_graph,
    heavy_pairs,
    partite_graph,
)
from workers.separators.standard_qp.frames import Frame
from workers.separators.standard_qp.partitions import LEAST_VIOLATION

LARGEST_CLIQUE = 6
PARTITE_STARTS = 4
EXACT_PAIRS = 120
EXACT_ROUNDS = 12
EXACT_FAILURES = 2  # in a row, after which a worker writes no more MILPs
COMPLETED_VERTICES = 100  # a larger graph keeps to the pairs that the point uses


class MotzkinStraus(SimplexSeparator):
    slow = True
    _failures = 0

    def find(self, frame: Frame, context: Context, exact: bool) -> list[Cuts]:
        pool, cuts = context.pools.open(CHANNEL, GraphPool), []
        for k in range(2, LARGEST_CLIQUE + 1):
            least = (1 - 1 / k) / 2 + LEAST_VIOLATION
            if np.maximum(frame.products, 0).sum() / 2 <= least or context.should_stop():
                break
            graph = (self._by_milp if exact else _by_heuristics)(frame, k, least, context)
            if graph is not None:
                graph = _maximal(frame, graph, k)
                edges = graph[np.triu_indices(len(graph), 1)]
                context.statistics["pool.graphs"] += pool.publish(frame.knapsack.row, k, edges)
                cuts.append(clique_cut(frame, graph, k, Family.MSC))
        return cuts

    def _by_milp(self, frame: Frame, k: int, least: float, context: Context) -> Bools | None:
        """To show that no graph is violated costs far more than a node, so failure ends this."""
        if self._failures >= EXACT_FAILURES or len(heavy_pairs(frame.products)) > EXACT_PAIRS:
            return None
        context.statistics["standard_qp.exact_separations"] += 1
        graph = heaviest_graph(frame.products, k, least, context, EXACT_ROUNDS)
        self._failures = self._failures + 1 if graph is None else 0
        return graph


def clique_cut(frame: Frame, graph: Bools, clique_number: int, family: Family) -> Cuts:
    return frame.cut(graph, np.zeros(len(graph)), (1 - 1 / clique_number) / 2, family)


def _by_heuristics(frame: Frame, k: int, least: float, context: Context) -> Bools | None:
    """Graphs grown greedily: from nothing, and from the heaviest k-partite one of a few."""
    weights = np.maximum(frame.products, 0)
    n, heavy = len(weights), heavy_pairs(weights)
    partite = max(
        (partite_graph(weights, k, context.rng) for _ in range(PARTITE_STARTS)),
        key=lambda graph: float((weights * graph).sum()),
    )
    excess = weights / (LEAST_WEIGHT + abs(np.outer(frame.y, frame.y)))
    orders = (
        heavy[np.argsort(~partite[tuple(heavy.T)], kind="stable")],
        heavy,
        heavy[np.argsort(-excess[tuple(heavy.T)], kind="stable")],
    )
    graphs = (greedy_graph(n, pairs, k) for pairs in orders)
    return next((graph for graph in graphs if (weights * graph).sum() / 2 > least), None)


def _maximal(frame: Frame, graph: Bools, k: int) -> Bools:
    """Further edges only strengthen the cut. Those that the objective favours go first."""
    if len(graph) > COMPLETED_VERTICES:
        return graph
    free = frame.lifted & ~graph & (frame.products > -LEAST_WEIGHT)
    rest = np.where(free, frame.knapsack.attraction, -np.inf)
    pairs = np.concatenate([np.argwhere(np.triu(graph)), heavy_pairs(rest, -np.inf)])
    return greedy_graph(len(graph), pairs, k)
