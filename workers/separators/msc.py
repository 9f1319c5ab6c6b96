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
from workers.separators.bipartite import SimplexSeparator
from workers.simplex.clique_free import greedy_graph, heaviest_graph, heavy_pairs
from workers.simplex.frames import Frame
from workers.simplex.partitions import LEAST_VIOLATION

LARGEST_CLIQUE = 6
GREEDY_TRIES = 3
EXACT_PAIRS = 120
EXACT_ROUNDS = 25
COMPLETED_VERTICES = 100  # a larger graph keeps to the pairs that the point uses


class MotzkinStraus(SimplexSeparator):
    slow = True

    def find(self, frame: Frame, context: Context, exact: bool) -> list[Cuts]:
        pool, cuts = context.pools.open(CHANNEL, GraphPool), []
        for k in range(2, LARGEST_CLIQUE + 1):
            least = (1 - 1 / k) / 2 + LEAST_VIOLATION
            if np.maximum(frame.products, 0).sum() / 2 <= least or context.should_stop():
                break
            graph = (_by_milp if exact else _by_greed)(frame, k, least, context)
            if graph is not None:
                graph = _maximal(frame, graph, k)
                edges = graph[np.triu_indices(len(graph), 1)]
                context.statistics["pool.graphs"] += pool.publish(frame.knapsack.row, k, edges)
                cuts.append(clique_cut(frame, graph, k, Family.MSC))
        return cuts


def clique_cut(frame: Frame, graph: Bools, clique_number: int, family: Family) -> Cuts:
    return frame.cut(graph, np.zeros(len(graph)), (1 - 1 / clique_number) / 2, family)


def _by_greed(frame: Frame, k: int, least: float, context: Context) -> Bools | None:
    """The heaviest pairs first; then those that most exceed their product, with noise."""
    weights = frame.products
    for attempt in range(GREEDY_TRIES):
        rank = weights
        if attempt:
            rank = weights / (1e-9 + abs(np.outer(frame.y, frame.y)))
            rank *= 1 + 0.3 * (attempt - 1) * context.rng.random(weights.shape)
        graph = greedy_graph(len(weights), heavy_pairs(rank * (weights > 1e-9)), k)
        if (weights * graph).sum() / 2 > least:
            return graph
    return None


def _by_milp(frame: Frame, k: int, least: float, context: Context) -> Bools | None:
    if len(heavy_pairs(frame.products)) > EXACT_PAIRS:
        return None
    context.statistics["simplex.exact_separations"] += 1
    return heaviest_graph(frame.products, k, least, context, EXACT_ROUNDS)


def _maximal(frame: Frame, graph: Bools, k: int) -> Bools:
    """Further edges only strengthen the cut. Those that the objective favours go first."""
    if len(graph) > COMPLETED_VERTICES:
        return graph
    free = frame.lifted & ~graph & (frame.products > -1e-9)
    rest = np.where(free, frame.knapsack.attraction, -np.inf)
    pairs = np.concatenate([np.argwhere(np.triu(graph)), heavy_pairs(rest, -np.inf)])
    return greedy_graph(len(graph), pairs, k)
