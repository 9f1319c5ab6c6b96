"""Cuts from stored graphs: each gives its Motzkin-Straus cut for this node, at this point.

Bonami, Lodi, Schweiger and Tramontani, "Solving standard quadratic programming by cutting
planes", section 6.2.
"""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.cuts import Cuts, Family
from cutpool.graphs import CHANNEL, GraphPool, GraphSet
from workers.protocol import Context
from workers.separators.standard_qp.bipartite import SimplexSeparator, bipartite_cut, partition_cuts
from workers.separators.standard_qp.frames import Frame
from workers.separators.standard_qp.msc import clique_cut
from workers.separators.standard_qp.partitions import LEAST_VIOLATION, violations

CUTS_PER_SET = 10


class PooledBipartite(SimplexSeparator):
    """The paper's GraphPool: new graphs come from flat bipartite cuts alone."""

    def find(self, frame: Frame, context: Context, exact: bool) -> list[Cuts]:
        found = partition_cuts(frame, context, Family.BIPARTITE, exact)
        return found if exact else found + stored_cuts(frame, context)


class PooledGeneralised(SimplexSeparator):
    """Stored graphs, then new ones by local search for generalised cuts. Never an exact search."""

    exact = False

    def find(self, frame: Frame, context: Context, exact: bool) -> list[Cuts]:
        return stored_cuts(frame, context) + partition_cuts(frame, context, Family.GMSC, exact)


def stored_cuts(frame: Frame, context: Context) -> list[Cuts]:
    pool, n = context.pools.open(CHANNEL, GraphPool), len(frame.y)
    stored = pool.graphs_of(frame.knapsack.row, True, n)
    chosen = _most_violated(pool, stored, violations(frame, stored.members, True), context)
    cuts = [bipartite_cut(frame, stored.members[k], Family.GRAPH_POOL) for k in chosen]
    stored = pool.graphs_of(frame.knapsack.row, False, n * (n - 1) // 2)
    if stored.keys:
        pairs = np.triu_indices(n, 1)
        excess = stored.members @ frame.products[pairs] - (1 - 1 / stored.clique_numbers) / 2
        for k in _most_violated(pool, stored, excess, context):
            graph = np.zeros((n, n), bool)
            graph[pairs] = stored.members[k]
            cut = clique_cut(frame, graph | graph.T, stored.clique_numbers[k], Family.GRAPH_POOL)
            cuts.append(cut)
    return cuts


def _most_violated(pool: GraphPool, stored: GraphSet, excess: Floats, context: Context) -> Ints:
    order = np.argsort(-excess, kind="stable")[:CUTS_PER_SET]
    chosen = order[excess[order] > LEAST_VIOLATION]
    context.statistics["pool.graphs_from_others"] += sum(pool.use(stored.keys[k]) for k in chosen)
    return chosen
