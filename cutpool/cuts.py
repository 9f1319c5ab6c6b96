"""Cuts: linear rows over the entries of Y = [1 x'; x X].

Index 0 of Y is the constant, so the term (0, j + 1) is x[j] and (i + 1, j + 1) is x[i] * x[j].
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cached_property

import numpy as np

from cutpool.arrays import Bools, Floats, Ints


class Scope(IntEnum):
    """Where a cut holds. The numbers are stored in files."""

    BOX = 0  # written for the unit box; holds at any node after the box transform
    GLOBAL = 1  # written in the model's variables; holds at any node
    LOCAL = 2  # written in the model's variables; holds in one subtree, and is never pooled


class Family(IntEnum):
    """What found a cut. The numbers are stored in files: append, never renumber."""

    USER = 0
    MCCORMICK = 1
    TANGENT = 2
    TRIANGLE = 3
    ODD_CYCLE = 4
    ZERO_HALF = 5
    RLT = 6
    GRADIENT = 7
    EIGENVECTOR = 8
    DISJUNCTIVE = 9
    SECANT = 10
    SPLIT = 11
    COMPLEMENTARITY = 12
    PROJECTED_RLT = 13
    MSC = 14
    BIPARTITE = 15
    GMSC = 16
    GRAPH_POOL = 17
    PENTAGONAL = 18
    HEPTAGONAL = 19
    COVER = 20
    ST = 21
    MIXED_ST = 22
    REVERSE_ST = 23
    WEAKENED_RLT = 24
    GOMORY = 25
    MIR = 26
    IMPLIED = 27
    PERSPECTIVE = 28
    CLIQUE = 29

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


@dataclass(frozen=True, eq=False)
class Cuts:
    """Row r is: sum of coefficient[t] * Y[first[t], second[t]] <= rhs[r], over its terms t.

    Its terms are starts[r]:starts[r + 1], each with first <= second and 0 < second.
    """

    starts: Ints  # int64
    first: Ints  # int32
    second: Ints  # int32
    coefficient: Floats
    rhs: Floats
    family: Ints  # int8
    scope: Ints  # int8

    def __len__(self) -> int:
        return len(self.rhs)

    @staticmethod
    def build(
        starts: Ints | Sequence[int],
        first: Ints | Sequence[int],
        second: Ints | Sequence[int],
        coefficient: Floats | Sequence[float],
        rhs: Floats | Sequence[float],
        family: Family,
        scope: Scope,
    ) -> Cuts:
        """Cuts of one family and scope; the two indices of a term may come in either order."""
        one, other = np.asarray(first, np.int32), np.asarray(second, np.int32)
        return Cuts(
            np.array(starts, np.int64),
            np.minimum(one, other),
            np.maximum(one, other),
            np.array(coefficient, np.float64),
            np.array(rhs, np.float64),
            np.full(len(rhs), family, np.int8),
            np.full(len(rhs), scope, np.int8),
        )

    @staticmethod
    def from_rows(
        rows: Iterable[tuple[Mapping[tuple[int, int], float], float]], family: Family, scope: Scope
    ) -> Cuts:
        """Cuts from pairs of ({(i, j): coefficient}, rhs). A (0, 0) term moves to the right."""
        starts, first, second, coefficient, rhs = [0], [], [], [], []
        for terms, limit in rows:
            for (i, j), value in terms.items():
                if i == j == 0:
                    limit -= value
                elif value:
                    first.append(i)
                    second.append(j)
                    coefficient.append(value)
            starts.append(len(first))
            rhs.append(limit)
        return Cuts.build(starts, first, second, coefficient, rhs, family, scope)

    @staticmethod
    def join(parts: Iterable[Cuts]) -> Cuts:
        filled = [part for part in parts if len(part)]
        if len(filled) <= 1:
            return filled[0] if filled else NO_CUTS
        lengths = np.concatenate([[0], *(part.lengths for part in filled)])
        columns = (
            np.concatenate([getattr(part, column.name) for part in filled])
            for column in fields(Cuts)[1:]
        )
        return Cuts(np.cumsum(lengths), *columns)

    def take(self, rows: Ints | Bools) -> Cuts:
        lengths = self.lengths[rows]
        starts = np.zeros(len(lengths) + 1, np.int64)
        np.cumsum(lengths, out=starts[1:])
        terms = np.repeat(self.starts[:-1][rows] - starts[:-1], lengths) + np.arange(starts[-1])
        return Cuts(
            starts,
            self.first.take(terms),
            self.second.take(terms),
            self.coefficient.take(terms),
            self.rhs[rows],
            self.family[rows],
            self.scope[rows],
        )

    @cached_property
    def lengths(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def row_of_term(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.lengths)

    def excess(self, x: Floats) -> Floats:
        """Left side minus right side at X = xx'. For box cuts, x is a point of the unit box."""
        y = np.concatenate([[1.0], x])
        terms = self.coefficient * y[self.first] * y[self.second]
        return np.bincount(self.row_of_term, terms, len(self)) - self.rhs


NO_CUTS = Cuts.build([0], [], [], [], [], Family.USER, Scope.GLOBAL)
