"""Bipartite Motzkin-Straus cuts: the sum of y[i] y[j] over i in M, j outside M, is at most 1/4.

Generalised (GMSC), it is at most (1 - 2t) y(M) + t^2 for any t. Here y >= 0 sums to at most one.
Bonami, Lodi, Schweiger and Tramontani, "Solving standard quadratic programming by cutting
planes", sections 3, 4 and 7.
"""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Bools
from cutpool.cuts import Cuts, Family
from cutpool.graphs import CHANNEL, PARTITION, GraphPool
from workers.form import StandardForm
from workers.plugins import RelaxedPoint, Separator
from workers.protocol import Context
from workers.separators.standard_qp import partitions
from workers.separators.standard_qp.frames import Frame, find_knapsacks, frame_of

CUTS_PER_FRAME = 5
EXACT_NODES = 200
EXACT_VERTICES = 60
HYBRID_ROUNDS = 200


class SimplexSeparator(Separator):
    """Separates from each simplex or knapsack row in turn."""

    transform = True  # whether cuts are written for the node's bounds
    exact = True  # whether an exact search follows a heuristic that finds nothing, at the root

    def __init__(self, form: StandardForm) -> None:
        super().__init__(form)
        self._knapsacks = find_knapsacks(form)
        self._misses = 0  # rounds in a row without a cut

    def applies(self) -> bool:
        return bool(self._knapsacks)

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        frames = (frame_of(knapsack, point, self.transform) for knapsack in self._knapsacks)
        hopeful = [frame for frame in frames if frame is not None and _overstates(frame)]
        found = [cut for frame in hopeful for cut in self.find(frame, context, exact=False)]
        # While other families go on finding cuts, only misses 0, 1, 2, 4, 8... are looked into.
        if not found and self.exact and point.depth == 0 and self._misses.bit_count() <= 1:
            found = [cut for frame in hopeful for cut in self.find(frame, context, exact=True)]
        self._misses = 0 if found else self._misses + 1
        return Cuts.join(found[:limit])

    def find(self, frame: Frame, context: Context, exact: bool) -> list[Cuts]:
        raise NotImplementedError


class Bipartite(SimplexSeparator):
    def find(self, frame: Frame, context: Context, exact: bool) -> list[Cuts]:
        return partition_cuts(frame, context, Family.BIPARTITE, exact)


class GeneralisedBipartite(SimplexSeparator):
    def find(self, frame: Frame, context: Context, exact: bool) -> list[Cuts]:
        return partition_cuts(frame, context, Family.GMSC, exact)


class Hybrid(SimplexSeparator):
    """At each node: bipartite cuts until none is violated, then 200 rounds of generalised ones."""

    _rounds = 0

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        if point.round == 0:
            self._rounds = 0
        generalised = self._rounds > 0
        cuts = super().separate(point, limit, context)
        self._rounds += generalised or bool((cuts.family == Family.GMSC).any())
        return cuts

    def find(self, frame: Frame, context: Context, exact: bool) -> list[Cuts]:
        if self._rounds >= HYBRID_ROUNDS:
            return []
        flat = [] if self._rounds else partition_cuts(frame, context, Family.BIPARTITE, exact)
        return flat or partition_cuts(frame, context, Family.GMSC, exact, EXACT_NODES // 10)


def partition_cuts(
    frame: Frame, context: Context, family: Family, exact: bool, nodes: int = EXACT_NODES
) -> list[Cuts]:
    """Find violated cuts of the family, and store their graphs."""
    tangent = family == Family.GMSC
    if not exact:
        sides = partitions.by_local_search(frame, tangent, context)[:CUTS_PER_FRAME]
    elif len(frame.support) <= EXACT_VERTICES:
        sides = partitions.by_exact_search(frame, tangent, context, nodes)
    else:
        return []
    pool = context.pools.open(CHANNEL, GraphPool)
    for side in sides:
        context.statistics["pool.graphs"] += pool.publish(frame.knapsack.row, PARTITION, side)
    return [bipartite_cut(frame, side, family) for side in sides]


def bipartite_cut(frame: Frame, side: Bools, family: Family) -> Cuts:
    touch = 0.5 if family == Family.BIPARTITE else float(frame.y @ side)
    return frame.cut(side[:, None] != side, (2 * touch - 1) * side, touch**2, family)


def _overstates(frame: Frame) -> bool:
    """No cut is violated by more than the Y[i,j] exceed their y[i] y[j]."""
    excess = np.maximum(frame.products - np.outer(frame.y, frame.y), 0) * frame.lifted
    return bool(excess.sum() / 2 > partitions.LEAST_VIOLATION)
