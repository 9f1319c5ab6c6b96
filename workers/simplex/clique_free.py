"""Heavy graphs with no clique of more than k vertices: greedily, or by a MILP."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from workers.protocol import Context


def greedy_graph(n: int, pairs: Ints, k: int) -> Bools:
    """Take the pairs in order, each unless it would close a clique of k + 1 vertices."""
    return _grow(n, pairs, k)[0]


def heaviest_graph(
    weights: Floats, k: int, least: float, context: Context, rounds: int
) -> Bools | None:
    """A graph that weighs more than `least`, or None when none does or the rounds run out.

    This is the MILP (15) to (19) of Bonami, Lodi, Schweiger and Tramontani. Of its rows, one for
    each k + 1 vertices, only those that a solution violates are ever written.
    """
    from scipy import optimize

    n, pairs = len(weights), heavy_pairs(weights)
    cost = weights[tuple(pairs.T)]
    column = {pair: place for place, pair in enumerate(map(tuple, pairs.tolist()))}
    rows: list[list[int]] = []
    chosen = np.ones(len(pairs), bool)
    for _ in range(rounds):
        if cost @ chosen <= least or context.should_stop():
            return None
        graph, cliques = _grow(n, np.concatenate([pairs[chosen], pairs[~chosen]]), k)
        if (weights * graph).sum() / 2 > least:
            return graph
        rows += [[column[pair] for pair in itertools.combinations(each, 2)] for each in cliques]
        size = (k + 1) * k // 2
        places = np.repeat(np.arange(len(rows)), size), np.ravel(rows)
        matrix = sparse.csr_array((np.ones(len(rows) * size), places), (len(rows), len(pairs)))
        solved = optimize.milp(
            -cost / least,
            constraints=optimize.LinearConstraint(matrix, ub=size - 1),
            integrality=np.ones(len(pairs)),
            bounds=optimize.Bounds(0, 1),
            options={"node_limit": 200, "time_limit": context.time_left(), "mip_rel_gap": 1e-6},
        )
        if solved.x is None:
            return None
        chosen = solved.x > 0.5
    return None


def heavy_pairs(weights: Floats, least: float = 1e-9) -> Ints:
    """The pairs i < j that weigh more than `least`, the heaviest first."""
    pairs = np.argwhere(np.triu(weights > least, 1))
    return pairs[np.argsort(-weights[tuple(pairs.T)], kind="stable")]


def _grow(n: int, pairs: Ints, k: int) -> tuple[Bools, list[list[int]]]:
    """The greedy graph, and for each pair that it refused, the clique that was in the way."""
    neighbours, graph, cliques = [0] * n, np.zeros((n, n), bool), []
    for i, j in pairs.tolist():
        clique = _clique_within(neighbours, neighbours[i] & neighbours[j], k - 1)
        if clique is None:
            neighbours[i] |= 1 << j
            neighbours[j] |= 1 << i
            graph[i, j] = True
        else:
            cliques.append(sorted([*clique, i, j]))
    return graph | graph.T, cliques


def _clique_within(neighbours: list[int], vertices: int, size: int) -> list[int] | None:
    if size == 0:
        return []
    while vertices.bit_count() >= size:
        last = vertices.bit_length() - 1
        vertices ^= 1 << last
        clique = _clique_within(neighbours, vertices & neighbours[last], size - 1)
        if clique is not None:
            return [*clique, last]
    return None
