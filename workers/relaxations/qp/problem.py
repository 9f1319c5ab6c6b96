"""The problem that the interior-point solvers take, and what they give back."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class ConicProblem:
    """min x'Hx/2 + cost'x + constant over a box, with rows x between its sides, and in cones.

    The last rows belong to the cones, each of `cone_sizes` in turn. For them rows x - row_lower
    is (t, u) with |u| <= t, and row_upper equals row_lower.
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
        """The row of each cone's t."""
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

    def value(self, x: Floats) -> float:
        return float(x @ (self.cost + self.hessian @ x / 2)) + self.constant

    def tail_lengths(self, values: Floats) -> Floats:
        """|u| for each cone, from a value for each row."""
        squares = values**2
        squares[self.heads] = 0.0
        return np.sqrt(np.add.reduceat(squares, self.heads)) if len(self.heads) else np.zeros(0)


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
