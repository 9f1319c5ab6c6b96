"""The problem that the interior-point solvers take, and what they give back."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from workers.tolerances import ROUNDING


@dataclass(frozen=True, eq=False)
class ConicProblem:
    """min x'Hx/2 + cost'x + constant over a box, with rows x between its sides, and in cones.

    The last rows belong to the cones, each of `cone_sizes` in turn. For them rows x - row_lower
    is (f, g, u) with |u|^2 <= f g and f, g >= 0, and row_upper equals row_lower.
    """

    hessian: sparse.csr_array  # symmetric and positive semidefinite
    cost: Floats
    constant: float
    lower: Floats
    upper: Floats
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    cone_sizes: Ints
    margin: Floats  # for each row: what a feasible point may miss it by

    @property
    def n(self) -> int:
        return len(self.cost)

    @property
    def m(self) -> int:
        return len(self.row_lower)

    @cached_property
    def linear(self) -> int:
        """The number of rows before the cones."""
        return self.m - int(self.cone_sizes.sum())

    @cached_property
    def heads(self) -> Ints:
        """The row of each cone's f."""
        return self.linear + np.cumsum(self.cone_sizes) - self.cone_sizes

    @cached_property
    def columns(self) -> sparse.csc_array:
        return self.rows.T

    @cached_property
    def column_sizes(self) -> sparse.csc_array:
        return abs(self.columns)

    @cached_property
    def hessian_sizes(self) -> sparse.csr_array:
        return abs(self.hessian)

    @cached_property
    def curvature(self) -> Floats:
        """A diagonal D with H - D positive semidefinite."""
        diagonal, sizes = self.hessian.diagonal(), self.hessian_sizes @ np.ones(self.n)
        surplus = 2 * diagonal - sizes * (1 + ROUNDING * (sizes > diagonal))
        if (surplus >= -2 * ROUNDING * sizes).all():  # H is diagonally dominant
            return np.maximum(surplus, 0.0)
        return diagonal * (sizes == diagonal)

    @cached_property
    def spare_factors(self) -> Ints:
        """For each cone, the row of the factor with fewer variables."""
        lengths = np.diff(self.rows.indptr)
        return self.heads + (lengths[self.heads + 1] <= lengths[self.heads])

    def value(self, x: Floats) -> float:
        return float(x @ (self.cost + self.hessian @ x / 2)) + self.constant

    def body_squares(self, values: Floats) -> Floats:
        """|u|^2 for each cone, from a value for each row."""
        squares = values**2
        squares[self.heads] = squares[self.heads + 1] = 0.0
        return np.add.reduceat(squares, self.heads) if len(self.heads) else np.zeros(0)

    def without_objective(self) -> ConicProblem:
        flat = sparse.csr_array((self.n, self.n))
        return replace(self, hessian=flat, cost=np.zeros(self.n), constant=0.0)


class Claim(Enum):
    """What a subsolver says. It only decides what we try to prove."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNFINISHED = "unfinished"


@dataclass(frozen=True, eq=False)
class Answer:
    """At an optimum Hx + cost - rows'duals is left to the box: a lower side has a dual >= 0."""

    claim: Claim
    x: Floats  # a direction, if the claim is UNBOUNDED
    duals: Floats  # a certificate, if it is INFEASIBLE
