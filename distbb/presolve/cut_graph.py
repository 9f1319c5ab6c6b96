"""An unconstrained binary problem as a cut problem, and the vertices that can leave it.

With one more vertex, the apex, on side 0, the objective is a constant plus the weight of the edges
cut. Nothing changes when all of a connected graph changes sides, so its heaviest vertex is put on
side 0: that breaks max-cut's sign symmetry, where the apex has no edges. A vertex is eliminated
when the cost of its best side is again a cut function of its neighbours: when one edge outweighs
all its others together, or when it has three.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from distbb.presolve.steps import Reduced
from distbb.presolve.substitution import denoised
from workers.form import StandardForm, row_maxima

MAX_PASSES = 30
MAX_EDGES = 500_000  # elimination is a Python loop; larger graphs only lose their symmetry
Edges = dict[int, float]


@dataclass(frozen=True, eq=False)
class Sides:
    """New variable k says whether vertex kept[k] is on another side than anchor[k]."""

    kept: Ints
    anchor: Ints
    eliminated: Ints
    edges: sparse.csr_array  # row k: those of eliminated[k] when it left; the apex is last

    def apply(self, x: Floats) -> Floats:
        side = np.append(x, 0.0)
        return np.abs(side[self.kept] - side[self.anchor])

    def undo(self, x: Floats) -> Floats:
        spin = np.ones(self.edges.shape[1])
        spin[self.kept] = 1 - 2 * np.round(x)
        starts, neighbours, weights = self.edges.indptr, self.edges.indices, self.edges.data
        for k in reversed(range(len(self.eliminated))):
            own = slice(starts[k], starts[k + 1])
            spin[self.eliminated[k]] = 1 if weights[own] @ spin[neighbours[own]] >= 0 else -1
        return (1 - spin[:-1] * spin[-1]) / 2


def is_qubo(form: StandardForm) -> bool:
    """Binary, with no constraint and no square."""
    squares = (form.pairs[:, 0] == form.pairs[:, 1]).any()
    return form.n > 0 and not (form.m or form.sos or squares) and bool(form.binary.all())


def apex_weights(form: StandardForm, coefficients: Floats) -> Floats:
    """For a multilinear function of z, the edges to the apex: zero if 1 - x has the value of x."""
    ends, halves = form.pairs.ravel(), np.repeat(coefficients[form.n :] / 2, 2)
    linear = coefficients[: form.n]
    sizes = np.abs(linear) + np.bincount(ends, np.abs(halves), form.n).astype(float)
    return denoised(linear + np.bincount(ends, halves, form.n), sizes)


def reduce_cut_graph(form: StandardForm) -> Reduced:
    if not is_qubo(form):
        return None
    from scipy.sparse.csgraph import connected_components

    apex = sparse.csr_array(apex_weights(form, form.cost)[None, :])
    graph = sparse.csr_array(sparse.block_array([[-form.hessian / 2, apex.T], [apex, None]]))
    graph, constant, eliminated, edges = _eliminate(graph)
    count, component = connected_components(graph, directed=False)
    if count == 1 and not len(eliminated):
        return None
    order = np.lexsort((-abs(graph).sum(axis=1), component))
    anchor = order[np.searchsorted(component[order], component)]
    kept = np.flatnonzero(anchor != np.arange(form.n + 1))
    inner = graph[kept][:, kept]
    zeros = np.zeros(len(kept))
    linear = denoised(graph.sum(axis=1), abs(graph).sum(axis=1))[kept]
    box = StandardForm.from_objective(-2 * inner, linear, zeros, zeros + 1, zeros == 0)
    names = tuple(form.name(j) if j < form.n else "apex" for j in kept.tolist())
    reduced = replace(box, constant=form.constant + constant, names=names)
    return reduced, Sides(kept, anchor[kept], eliminated, edges)


def _eliminate(graph: sparse.csr_array) -> tuple[sparse.csr_array, float, Ints, sparse.csr_array]:
    """The remaining graph, the constant gained, the vertices that left and their last edges."""
    n, degree = graph.shape[0], np.diff(graph.indptr)
    easy = (2 * row_maxima(graph) >= abs(graph).sum(axis=1)) | (degree == 3)
    waiting = set(np.flatnonzero(easy & (degree > 0)).tolist())
    if not waiting or graph.nnz > 2 * MAX_EDGES:
        return graph, 0.0, np.zeros(0, int), sparse.csr_array((0, n))
    neighbours, weights, starts = graph.indices.tolist(), graph.data.tolist(), graph.indptr.tolist()
    adjacency = [
        dict(zip(neighbours[begin:end], weights[begin:end], strict=True))
        for begin, end in itertools.pairwise(starts)
    ]
    constant, gone = 0.0, dict[int, Edges]()
    for _ in range(MAX_PASSES):
        current, waiting = sorted(waiting, key=lambda v: (len(adjacency[v]), v)), set()
        for vertex in current:
            edges = adjacency[vertex]
            if not edges or (replacement := _best_response(edges)) is None:
                continue
            constant += replacement[0]
            gone[vertex], adjacency[vertex] = edges, {}
            for neighbour in edges:
                del adjacency[neighbour][vertex]
            for u, v, weight in replacement[1]:
                adjacency[u][v] = adjacency[v][u] = adjacency[u].get(v, 0.0) + weight
                if adjacency[u][v] == 0:
                    del adjacency[u][v], adjacency[v][u]
            waiting.update(edges)
    return _matrix(adjacency, n), constant, np.array([*gone], int), _matrix([*gone.values()], n)


def _best_response(edges: Edges) -> tuple[float, list[tuple[int, int, float]]] | None:
    """The cost of a vertex on its best side, as a constant and edges between its neighbours."""
    total = sum(edges.values())
    leader = max(edges, key=lambda v: abs(edges[v]))
    if 2 * abs(edges[leader]) >= sum(map(abs, edges.values())):
        sign = 1 if edges[leader] > 0 else -1
        merged = [(leader, v, sign * weight) for v, weight in edges.items() if v != leader]
        return (0.0 if sign > 0 else total), merged
    if len(edges) > 3:
        return None
    together = min(0.0, total)
    alone = {v: min(weight, total - weight) - together for v, weight in edges.items()}
    a, b, c = edges
    triangle = ((a, b, c), (a, c, b), (b, c, a))
    return together, [(u, v, (alone[u] + alone[v] - alone[w]) / 2) for u, v, w in triangle]


def _matrix(rows: list[Edges], n: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.array([v for row in rows for v in row], int)
    weights = np.array([weight for row in rows for weight in row.values()], float)
    return sparse.csr_array((weights, columns, starts), (len(rows), n))
