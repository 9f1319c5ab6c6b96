"""Dense blocks of X: sets of variables whose products and squares are all lifted."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Floats, Ints
from workers.form import StandardForm
from workers.plugins import RelaxedPoint

_MOST_BLOCKS = 5000


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks of one size k."""

    variables: Ints  # shape (blocks, k), each row ascending
    columns: Ints  # shape (blocks, k, k): the column of z for each product

    def covariances(self, point: RelaxedPoint, scale: Floats) -> Floats:
        """X - xx' on each block, for the variables x * scale."""
        x, scale = point.x[self.variables], scale[self.variables]
        spread = point.z[self.columns] - x[:, :, None] * x[:, None, :]
        return spread * scale[:, :, None] * scale[:, None, :]


class BlockCover:
    """The blocks of whichever form the relaxation has lifted, found once."""

    def __init__(self) -> None:
        self._pairs: Ints | None = None
        self._blocks: list[Blocks] = []

    def of(self, form: StandardForm) -> list[Blocks]:
        if form.pairs is not self._pairs:
            by_size = defaultdict(list)
            for clique in _clique_cover(form.pairs):
                by_size[len(clique)].append(clique)
            self._pairs = form.pairs
            self._blocks = [_blocks(form, np.array(cliques)) for cliques in by_size.values()]
        return self._blocks


def _blocks(form: StandardForm, variables: Ints) -> Blocks:
    one, other = variables[:, :, None] + 1, variables[:, None, :] + 1
    return Blocks(variables, form.columns_of(np.minimum(one, other), np.maximum(one, other)))


def _clique_cover(pairs: Ints) -> list[list[int]]:
    """Maximal cliques that cover the products among the squared variables, chosen greedily."""
    squared = pairs[pairs[:, 0] == pairs[:, 1], 0]
    neighbours: dict[int, set[int]] = {variable: set() for variable in squared.tolist()}
    for i, j in pairs[np.isin(pairs, squared).all(axis=1)].tolist():
        if i != j:
            neighbours[i].add(j)
            neighbours[j].add(i)
    uncovered = {variable: set(others) for variable, others in neighbours.items()}
    cliques = [[variable] for variable, others in neighbours.items() if not others]
    for variable, pending in uncovered.items():
        while pending and len(cliques) < _MOST_BLOCKS:
            clique, candidates = [variable], set(neighbours[variable])
            while candidates:
                clique.append(min(candidates & pending or candidates))
                candidates &= neighbours[clique[-1]]
            for member in clique:
                uncovered[member].difference_update(clique)
            cliques.append(sorted(clique))
    return cliques


def liftable(form: StandardForm) -> Ints:
    """The variables whose further products the McCormick rows can hold."""
    return np.flatnonzero(form.in_product & np.isfinite(form.upper - form.lower))


def all_pairs(variables: Ints) -> Ints:
    return variables[np.column_stack(np.triu_indices(len(variables)))]


def completion(form: StandardForm, largest: int) -> Ints:
    """Pairs that make each connected group of products one block; in a larger one, the squares."""
    variables = liftable(form)
    labels = components(form)[variables]
    sizes = np.bincount(labels, minlength=1)
    pairs = [np.column_stack([variables, variables])]
    for label in np.flatnonzero((sizes > 2) & (sizes <= largest)):
        pairs.append(all_pairs(variables[labels == label]))
    return np.concatenate(pairs)


def components(form: StandardForm) -> Ints:
    """For each variable, the number of its connected component in the graph of products."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(form.quadratic_part(np.ones(len(form.pairs))))[1]
