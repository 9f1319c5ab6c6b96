"""Heavy graphs with no clique of more than k vertices: greedily, by local search, or by a MILP."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from workers.protocol import Context
from workers.relaxations.highs import LinearSolver

LEAST_WEIGHT = 1e-9
MOVES_PER_VERTEX = 3
# On MILPs this small, the sub-MIPs, restarts and strong branching of HiGHS take most of the time.
_SMALL_MILP = {
    "mip_max_nodes": 200,
    "mip_rel_gap": 1e-6,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def greedy_graph(n: int, pairs: Ints, k: int) -> Bools:
    """Take the pairs in order, each unless it would close a clique of k + 1 vertices."""
    return _grow(n, pairs, k)[0]


def partite_graph(weights: Floats, k: int, rng: np.random.Generator) -> Bools:
    """A heavy complete k-partite graph: vertices change parts for as long as one gains by it."""
    n = len(weights)
    part, everyone = rng.integers(0, k, n), np.arange(n)
    lost = weights @ np.eye(k)[part]  # by vertex and part: the weight of its pairs inside that part
    for _ in range(MOVES_PER_VERTEX * n):
        gains = lost[everyone, part][:, None] - lost
        vertex, to = divmod(int(gains.argmax()), k)
        if gains[vertex, to] <= LEAST_WEIGHT:
            break
        lost[:, part[vertex]] -= weights[vertex]
        lost[:, to] += weights[vertex]
        part[vertex] = to
    return part[:, None] != part


def heaviest_graph(
    weights: Floats, k: int, least: float, context: Context, rounds: int
) -> Bools | None:
    """A graph that weighs more than `least`, or None when none does or the rounds run out.

    This is the MILP (15) to (19) of Bonami, Lodi, Schweiger and Tramontani. Of its rows, one for
    each k + 1 vertices, only those that a solution violates are ever written.
    """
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
        found = _heavy_enough(cost / least, np.array(rows), context)
        if found is None:
            return None
        chosen = found
    return None


def _heavy_enough(weights: Floats, cliques: Ints, context: Context) -> Bools | None:
    """Pairs that together weigh more than one, and miss a pair from each row of `cliques`."""
    count, size = cliques.shape
    places = np.repeat(np.arange(count), size), cliques.ravel()
    rows = sparse.csr_array((np.ones(cliques.size), places), (count, len(weights)))
    sides = np.full(count, -np.inf), np.full(count, size - 1.0)
    solver, ones = LinearSolver(objective_bound=-1.0, **_SMALL_MILP), np.ones(len(weights))
    solver.load(-weights, (0 * ones, ones), rows, sides, ones > 0)
    solver.stop_when(lambda bound: bound >= -1 or context.should_stop())
    solver.solve(context.time_left())
    x = solver.point()
    return None if x is None else x > 0.5


def heavy_pairs(weights: Floats, least: float = LEAST_WEIGHT) -> Ints:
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
