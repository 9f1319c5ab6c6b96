"""The clique search: a bitset search for a while, then its open levels as children."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Ints
from workers.plugins import Incumbents
from workers.protocol import Context, Expansion
from workers.searches.cliques import bitsets
from workers.searches.cliques.graphs import smallest_last, subgraph, tabu_clique
from workers.searches.cliques.problem import CliqueProblem
from workers.searches.standard_qp.best_point import IMPRECISE

BUDGET = 20_000  # cliques visited in one expansion
MAX_BITS = 3000  # a sparse node with more candidates is split before any bitset is built
VISITS_PER_WALK = 300_000
ASSISTS = 100


@dataclass(frozen=True, eq=False)
class CliqueNode:
    """The cliques made of all of `clique` and some of `candidates`."""

    clique: Ints
    candidates: Ints


class CliqueSearch:
    def __init__(self, problem: CliqueProblem, incumbents: Incumbents, budget: int = BUDGET):
        self._problem = problem
        self._incumbents = incumbents
        self._budget = budget
        self._rows = problem.graph.indptr.astype(np.int64), problem.graph.indices.astype(np.int32)
        self._place = np.full(problem.n, -1, np.int32)
        self._largest = 0  # found here, even if the check against the model refused it
        self._until_walk = self._assists = 0

    def root(self) -> CliqueNode:
        vertices = np.arange(self._problem.n, dtype=np.int32)
        return CliqueNode(vertices[:0], vertices)

    def expand(self, node: CliqueNode, context: Context) -> Expansion[CliqueNode]:
        if self._until_walk <= 0:
            self._walk(node.clique, context)
        if len(node.clique) >= self._wanted(context):
            self._walk(node.clique, context)
        wanted, size = self._wanted(context), len(node.candidates)
        if size > MAX_BITS and self._problem.density < 0.1:
            children, most = self._split(node, wanted)
        else:
            children, most = self._descend(node, wanted, context)
        values = self._problem.values
        closed = float(values[min(self._wanted(context) - 1, self._problem.n)])
        if not children:
            return Expansion(closed, unresolved=IMPRECISE if closed < context.cutoff else None)
        return Expansion(float(values[len(node.clique) + most]), children, discarded_bound=closed)

    def assist(self, context: Context) -> bool:
        self._walk(self.root().clique, context)
        self._assists += 1
        return self._assists < ASSISTS

    def _wanted(self, context: Context) -> int:
        return max(self._largest + 1, self._problem.size_below(context.cutoff))

    def _walk(self, start: Ints, context: Context) -> None:
        n = self._problem.n
        draws = context.rng.random(max(1, min(50 * n, 10_000_000 // n)))
        clique = np.flatnonzero(tabu_clique(*self._rows, start.astype(np.int32), draws))
        self._until_walk = VISITS_PER_WALK
        if len(clique) > self._largest:
            self._largest = len(clique)
            self._incumbents.offer(self._problem.point(clique), context)

    def _descend(
        self, node: CliqueNode, wanted: int, context: Context
    ) -> tuple[list[CliqueNode], int]:
        """The subtrees left after one budget, and the most candidates that a clique can hold."""
        vertices, size = np.sort(node.candidates), len(node.candidates)
        adjacent = subgraph(*self._rows, vertices, self._place)
        order = smallest_last(adjacent)
        vertices, board = vertices[order], bitsets.Board.allocate(size)
        words = board.neighbours.shape[1]
        board.neighbours[:] = bitsets.pack(adjacent[order][:, order], words)
        board.candidates[0] = bitsets.pack(np.ones((1, size), bool), words)
        missing = min(wanted - len(node.clique), size + 1)
        most = bitsets.clique_bound(board, missing - 1)
        reached, visited = bitsets.descend(board, missing, self._budget)
        context.statistics["supports"] += visited
        self._until_walk -= visited
        members = np.concatenate([node.clique, vertices[board.member[: max(reached, 0)]]])
        if reached == missing:
            self._walk(members, context)
        children = []
        for level in range(reached + 1):
            clique = members[: len(node.clique) + level]
            rest = bitsets.unpack(board.candidates[level])
            branches = bitsets.unpack(board.branches[level])
            for _ in range(min(len(branches), 4 * context.idle_workers if level == 0 else 0)):
                last, branches = branches[-1], branches[:-1]
                rest = rest[rest != last]
                linked = rest[adjacent[order[last], order[rest]]]
                children.append(CliqueNode(np.append(clique, vertices[last]), vertices[linked]))
            if len(branches):
                children.append(CliqueNode(clique, vertices[rest]))
        return children, most

    def _split(self, node: CliqueNode, wanted: int) -> tuple[list[CliqueNode], int]:
        """Branch on the quarter of the candidates that has the least degrees."""
        missing = wanted - len(node.clique)
        graph = self._problem.graph[node.candidates][:, node.candidates]
        degrees = np.diff(graph.indptr)
        order = np.argsort(-degrees, kind="stable")
        graph, vertices = graph[order][:, order], node.candidates[order]
        useful = int((degrees + 1 >= missing).sum())
        kept = min(useful, 3 * len(order) // 4)
        children = [CliqueNode(node.clique, vertices[:kept])]
        for last in range(kept, useful):
            linked = graph.indices[graph.indptr[last] : graph.indptr[last + 1]]
            linked = linked[linked < last]
            if len(linked) + 1 >= missing:
                clique = np.append(node.clique, vertices[last])
                children.append(CliqueNode(clique, vertices[linked]))
        return children, int(degrees.max()) + 1
