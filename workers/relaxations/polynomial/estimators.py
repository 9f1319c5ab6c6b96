"""Low-degree polynomials that lie above or below the monomial x[0]...x[k-1] on the unit box.

They are multilinear, so they hold for continuous variables, and for a monomial with powers once
its variables are identified (Djeumou Fomeni, Kaparis and Letchford, section 3).
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np

from cutpool.arrays import Ints


@dataclass(frozen=True, eq=False)
class Estimators:
    """Each row of `over` and `under` has one coefficient for each subset of the variables."""

    subsets: tuple[tuple[int, ...], ...]
    over: Ints
    under: Ints
    over_divisor: Ints  # of each row
    under_divisor: Ints


def _subsets(size: int, largest: int) -> tuple[tuple[int, ...], ...]:
    return tuple(s for k in range(largest + 1) for s in itertools.combinations(range(size), k))


def _contains(sets: tuple[tuple[int, ...], ...], subsets: tuple[tuple[int, ...], ...]) -> Ints:
    outer, inner = (np.array([sum(1 << j for j in s) for s in each]) for each in (sets, subsets))
    return (outer[:, None] & inner == inner).astype(np.int64)


def _from_inequalities(subsets: tuple[tuple[int, ...], ...], rows: Ints) -> Estimators:
    """Solve each inequality, row'(the subsets' products, the monomial) >= 0, for the monomial."""
    over, under = rows[rows[:, -1] < 0], rows[rows[:, -1] > 0]
    return Estimators(subsets, over[:, :-1], -under[:, :-1], -over[:, -1], under[:, -1])


@cache
def one_degree_lower(size: int) -> Estimators:
    """The best of degree size - 1: expand each product of x or 1 - x over all the variables."""
    subsets = _subsets(size, size)
    signs = (-1) ** np.array([len(subset) for subset in subsets])
    return _from_inequalities(subsets[:-1], _contains(subsets, subsets).T * np.outer(signs, signs))


@cache
def best_possible(size: int, degree: int) -> Estimators:
    """The facets of the hull of the monomial and those up to `degree`. Practical up to size 5."""
    subsets = _subsets(size, degree)
    columns = (*subsets, tuple(range(size)))
    # The vertices named by the columns themselves span a simplex; the others are added one by one.
    vertices = _contains((*columns, *_subsets(size, size - 1)[len(subsets) :]), columns)
    facets: Ints = np.rint(np.linalg.inv(vertices[: len(columns)])).astype(np.int64).T
    for count in range(len(columns), len(vertices)):
        facets = _with_vertex(facets, vertices[:count], vertices[count])
    return _from_inequalities(subsets, facets)


def _with_vertex(facets: Ints, vertices: Ints, vertex: Ints) -> Ints:
    """One step of the double description method, in exact integers."""
    slack = facets @ vertex
    tight = (facets @ vertices.T == 0) @ (1 << np.arange(len(vertices)))
    inside, outside = np.flatnonzero(slack > 0), np.flatnonzero(slack < 0)
    shared = tight[inside, None] & tight[outside]
    i, j = np.nonzero(np.bitwise_count(shared) >= len(vertex) - 2)
    ridge = np.array([np.count_nonzero(tight & both == both) == 2 for both in shared[i, j]], bool)
    i, j = inside[i[ridge]], outside[j[ridge]]
    fresh = slack[i, None] * facets[j] - slack[j, None] * facets[i]
    return np.vstack([facets[slack >= 0], fresh // np.gcd.reduce(fresh, axis=1)[:, None]])
