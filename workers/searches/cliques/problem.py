"""Recognises a maximum clique problem: as a 0-1 program, or as a Motzkin-Straus matrix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from workers.exact import EPSILON
from workers.form import StandardForm
from workers.searches.standard_qp.structure import MAX_SIZE, StandardQp


@dataclass(frozen=True, eq=False)
class CliqueProblem:
    """A form whose optimum is values[k], with k the clique number of the graph."""

    graph: sparse.csr_array  # symmetric, with no loops
    values: Floats  # falling, from size 0 to size n; never above the objective they stand for
    qp: StandardQp | None = None  # None when the form's x is the clique's indicator

    @staticmethod
    def counting(graph: sparse.csr_array, worth: float = 1.0, base: float = 0.0) -> CliqueProblem:
        return CliqueProblem(graph, base - worth * np.arange(graph.shape[0] + 1))

    @property
    def n(self) -> int:
        return self.graph.shape[0]

    @property
    def density(self) -> float:
        return self.graph.nnz / max(1, self.n * (self.n - 1))

    @property
    def nearly_complete(self) -> bool:
        """So large, and with so few edges missing, that an LP bounds it better than colouring."""
        return self.n > 400 and self.density > 0.95

    @property
    def description(self) -> str:
        return f"a largest clique among {self.n:,} vertices, at density {self.density:.2f}"

    def point(self, clique: Ints) -> Floats:
        y = np.zeros(self.n)
        y[clique] = 1.0
        return y if self.qp is None else self.qp.point(y / len(clique))

    def size_below(self, objective: float) -> int:
        """The least size whose value is below the objective; n + 1 when none is."""
        return int(np.searchsorted(-self.values, -objective, side="right"))


def motzkin_straus(qp: StandardQp) -> CliqueProblem | None:
    """With d on the diagonal, g < d on edges and d or more elsewhere, y'Qy >= g + (d - g) / k."""
    matrix, least = qp.matrix, qp.least_entry
    diagonal = float(matrix.diagonal().min())
    noise = 16 * EPSILON * (abs(diagonal) + abs(least)) + qp.folding_error
    if diagonal - least <= 1e6 * noise or matrix.diagonal().max() > diagonal + noise:
        return None
    edges = matrix < diagonal - noise
    if matrix[edges].max() > least + noise:
        return None
    sizes = np.arange(1, qp.n + 1)
    values = (
        least + (diagonal - least) / sizes + qp.offset - 2 * noise - 4 * EPSILON * abs(qp.offset)
    )
    return CliqueProblem(sparse.csr_array(edges), np.append(np.inf, values), qp)


def set_packing(form: StandardForm) -> CliqueProblem | None:
    """The most binaries at one, when each row allows one of its variables at most."""
    if len(form.pairs) or form.sos or not 0 < form.n <= MAX_SIZE or not form.binary.all():
        return None
    worth, rows = -float(form.cost[0]), form.rows
    if not (worth > 0 and (form.cost == -worth).all()):
        return None
    if (rows.data != 1).any() or (form.row_upper != 1).any() or (form.row_lower > 0).any():
        return None
    edges = (rows.T @ rows).toarray() == 0
    np.fill_diagonal(edges, False)
    return CliqueProblem.counting(sparse.csr_array(edges), worth, form.constant)
