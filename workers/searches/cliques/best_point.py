"""A clique problem as its Motzkin-Straus program, whose minimum is 1 / the clique number."""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Floats, Ints
from workers.plugins import Incumbents
from workers.protocol import Context
from workers.searches.cliques.problem import CliqueProblem
from workers.searches.standard_qp.best_point import BestPoint
from workers.searches.standard_qp.structure import StandardQp


class BestClique(BestPoint):
    """Turns points into cliques, and rounds bounds to whole sizes."""

    def __init__(self, problem: CliqueProblem, incumbents: Incumbents) -> None:
        super().__init__(StandardQp.from_matrix(1.0 - problem.graph.toarray()), incumbents)
        self._problem = problem
        self._largest = 0

    def target(self, context: Context) -> float:
        wanted = max(self._largest + 1, self._problem.size_below(context.cutoff))
        return 1 / (wanted - 0.5)

    def proved(self, context: Context, floor: float) -> float:
        n = self._problem.n
        return float(self._problem.values[int(1 / floor + 0.25) if floor > 1 / n else n])

    def _offer(self, y: Floats, context: Context) -> None:
        clique = clique_from_point(self.qp.matrix, y)
        self._largest = max(self._largest, len(clique))
        self._incumbents.offer(self._problem.point(clique), context)


def clique_from_point(matrix: Floats, y: Floats) -> Ints:
    """A clique of at least 1 / y'Qy vertices: y'Qy is linear between two that share no edge."""
    y = y.copy()
    while True:
        support = np.flatnonzero(y > 0)
        apart = np.argwhere(np.triu(matrix[np.ix_(support, support)], 1))
        if not len(apart):
            return support
        pair = support[apart[0]]
        kept, dropped = pair[np.argsort(matrix[pair] @ y)]
        y[kept], y[dropped] = y[pair].sum(), 0.0
