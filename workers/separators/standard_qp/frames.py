"""The simplex transform: a row a'x <= b, seen from the corner of a box at which a'x is least.

With o that corner, y[i] = a[i] (x[i] - o[i]) / (b - a'o) is nonnegative and sums to at most one,
so every Motzkin-Straus cut holds for y. An equation is two such rows.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from cutpool.cuts import Cuts, Family, Scope
from workers.form import StandardForm
from workers.plugins import RelaxedPoint
from workers.tolerances import ROUNDING

MOST_ROWS = 40
MOST_VERTICES = 300  # a cut has a term for about a quarter of their pairs
CROWD = 6  # continuous variables of a row, from which on `auto` tries these cuts
LEAST_ROOM = 1e-5  # of b - a'o, relative to the terms that cancel in it


@dataclass(frozen=True, eq=False)
class Knapsack:
    """One side of a linear row, as weights'x <= capacity."""

    row: int
    variables: Ints
    weights: Floats
    capacity: float
    is_vertex: Bools  # which of the variables have a product with another of them
    attraction: Floats  # between vertices: how much the objective gains from their product

    @cached_property
    def vertices(self) -> Ints:
        return self.variables[self.is_vertex]

    def corner(self, lower: Floats, upper: Floats) -> Floats:
        return np.where(self.weights > 0, lower[self.variables], upper[self.variables])


def linear_sides(form: StandardForm, rows: Ints) -> Iterator[tuple[int, Ints, Floats, float]]:
    """Each finite side of these linear rows, as (row, variables, weights, capacity)."""
    for row in rows:
        terms = slice(form.rows.indptr[row], form.rows.indptr[row + 1])
        order = np.argsort(form.rows.indices[terms])
        variables, weights = form.rows.indices[terms][order], form.rows.data[terms][order]
        for sign, capacity in ((1, form.row_upper[row]), (-1, -form.row_lower[row])):
            if np.isfinite(capacity):
                yield int(row), variables[weights != 0], sign * weights[weights != 0], capacity


def find_knapsacks(form: StandardForm) -> list[Knapsack]:
    """The sides of those rows that hold the most products of two of their own variables."""
    pairs = form.pairs[form.pairs[:, 0] != form.pairs[:, 1]]
    lengths = np.diff(form.rows.indptr)
    rows = np.flatnonzero(~form.is_quadratic_row & (lengths >= 2))
    if not len(pairs) or not len(rows):
        return []
    linked = abs(form.quadratic_part((form.pairs[:, 0] != form.pairs[:, 1]).astype(float)))
    rows = rows[np.argsort(-lengths[rows], kind="stable")[: 10 * MOST_ROWS]]
    found = []
    for row, variables, weights, capacity in linear_sides(form, rows):
        inside = linked[variables][:, variables]
        is_vertex = np.diff(inside.indptr) > 0
        if 2 <= is_vertex.sum() <= MOST_VERTICES:
            vertices, scale = variables[is_vertex], weights[is_vertex]
            attraction = -form.hessian[vertices][:, vertices].toarray() / np.outer(scale, scale)
            found.append(
                (inside.nnz, Knapsack(row, variables, weights, capacity, is_vertex, attraction))
            )
    return [side for _, side in sorted(found, key=lambda pair: -pair[0])[:MOST_ROWS]]


def has_crowded_row(form: StandardForm) -> bool:
    """Whether the objective multiplies most pairs of some row's many continuous variables."""
    priced = form.pairs[(form.cost[form.n :] != 0) & ~form.integer[form.pairs].any(axis=1)]
    if len(priced) < CROWD * (CROWD - 1) // 4:
        return False
    for side in find_knapsacks(form):
        continuous = ~form.integer[side.vertices]
        size, inside = continuous.sum(), side.attraction[np.ix_(continuous, continuous)]
        if size >= CROWD and 4 * np.count_nonzero(np.triu(inside, 1)) > size * (size - 1):
            return True
    return False


@dataclass(frozen=True, eq=False)
class Frame:
    """A relaxed point in the coordinates y = scale * (x - origin) of a knapsack's vertices."""

    knapsack: Knapsack
    origin: Floats
    scale: Floats
    scope: Scope
    y: Floats
    products: Floats  # Y[i,j]; zero, which is an underestimate, where `lifted` is false
    lifted: Bools  # false on the diagonal

    def cut(self, edges: Bools, linear: Floats, limit: float, family: Family) -> Cuts:
        """The sum of y[i] y[j] over the edges, plus linear'y, is at most the limit."""
        edges = edges & self.lifted
        shift = self.scale * self.origin
        pull = edges @ shift
        size = 1 + 2 * abs(shift)
        limit += float(linear @ shift - shift @ pull / 2)
        limit += ROUNDING * float(size @ edges @ size + abs(linear) @ size)
        weights = (linear - pull) * self.scale
        i, j = np.nonzero(np.triu(edges))
        k, places = np.flatnonzero(weights), self.knapsack.vertices + 1
        return Cuts.build(
            [0, len(k) + len(i)],
            np.concatenate([np.zeros(len(k), int), places[i]]),
            np.concatenate([places[k], places[j]]),
            np.concatenate([weights[k], self.scale[i] * self.scale[j]]),
            [limit],
            family,
            self.scope,
        )

    @cached_property
    def support(self) -> Ints:
        """The vertices on which the violation of a cut depends."""
        return np.flatnonzero(abs(self.y) + abs(self.products).sum(axis=1) > 1e-7)


def frame_of(knapsack: Knapsack, point: RelaxedPoint, transform: bool = True) -> Frame | None:
    """From the corner of the node's box; without the transform, from that of the model's."""
    root = knapsack.corner(point.form.lower, point.form.upper)
    corner = knapsack.corner(point.lower, point.upper) if transform else root
    if not np.isfinite(corner).all():
        return None
    size = abs(knapsack.capacity) + abs(knapsack.weights) @ abs(corner)
    room = knapsack.capacity - knapsack.weights @ corner + ROUNDING * size
    if not room > LEAST_ROOM * size:
        return None
    origin, scale = corner[knapsack.is_vertex], knapsack.weights[knapsack.is_vertex] / room
    moments, lifted = point.moments(knapsack.vertices)
    x, lifted = moments[0, 1:], lifted[1:, 1:] & ~np.eye(len(origin), dtype=bool)
    crossed = np.outer(x - origin / 2, origin)
    products = (moments[1:, 1:] - crossed - crossed.T) * np.outer(scale, scale) * lifted
    scope = Scope.GLOBAL if np.array_equal(corner, root) else Scope.LOCAL
    return Frame(knapsack, origin, scale, scope, scale * (x - origin), products, lifted)
