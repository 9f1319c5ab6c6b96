"""0-1/2 cuts: half the sum of some off-diagonal McCormick rows, its right-hand side rounded down.

Section 3.3 of Bonami, Günlük and Linderoth's paper on box QPs reduces the rows to two for each
product, 0 <= x[i] + x[j] - 2 X[i,j] <= 1. Modulo 2 each has two entries, so Gaussian elimination
that pivots on the least slack grows a minimum spanning forest, and every other row then sums with
a path of the forest to zero: a cut, when the right-hand side is odd. That is one pass over the
products. When it finds nothing the exact search takes over, so the whole closure is reached.
"""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from cutpool.compiled import kernel
from cutpool.cuts import Cuts, Family
from workers.plugins import RelaxedPoint
from workers.protocol import Context
from workers.separators.box.cycles import (
    ZERO,
    Cycles,
    Graph,
    is_full,
    keep_cycle,
    plain_weights,
    pop,
    push,
    room_for,
)
from workers.separators.box.odd_cycle import OddCycles

_DEPTH_TOLL = 1e-3  # among rows of like slack, prefer a shallow forest: its cuts are shorter
_CANDIDATES = 4  # cuts gathered for each one returned


class ZeroHalf(OddCycles):
    family = Family.ZERO_HALF

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        graph = self.graph(point)
        plain, usable = plain_weights(point)
        roots = context.rng.permutation(np.flatnonzero(usable))
        arcs = np.flatnonzero(
            usable[graph.tails] & usable[graph.heads] & (graph.tails < graph.heads)
        )
        cycles = room_for(_CANDIDATES * max(limit, 0), point.form.n)
        arrival, depth = _forest(graph, plain, usable, roots)
        count = _close(graph, plain, arrival, depth, context.rng.permutation(arcs), cycles)
        if 10 * count <= min(limit, len(roots)):
            return super().separate(point, limit, context)
        return self.inequalities(point, cycles, count, limit)


@kernel
def _forest(graph: Graph, plain: Floats, usable: Bools, roots: Ints) -> tuple[Ints, Ints]:
    """Prim's method on the slacks: the arc that reaches each vertex (-1: none), and its depth."""
    arrival, depth = np.full(len(usable), -1), np.full(len(usable), -1)
    keys, items = np.full(len(graph.heads) + 1, 0.0), np.full(len(graph.heads) + 1, -1)
    for vertex in roots:
        if depth[vertex] >= 0:
            continue
        depth[vertex], size = 0, ZERO
        while vertex >= 0:
            for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
                if usable[graph.heads[arc]] and depth[graph.heads[arc]] < 0:
                    slack = 0.5 - abs(plain[graph.edges[arc]] - 0.5)
                    size = push(keys, items, size, slack + _DEPTH_TOLL * depth[vertex], arc)
            vertex = -1
            while size and vertex < 0:
                arc = items[0]
                size = pop(keys, items, size)
                if depth[graph.heads[arc]] < 0:
                    vertex = graph.heads[arc]
                    arrival[vertex], depth[vertex] = arc, depth[graph.tails[arc]] + 1
    return arrival, depth


@kernel
def _close(
    graph: Graph, plain: Floats, arrival: Ints, depth: Ints, arcs: Ints, cycles: Cycles
) -> int:
    """Keep the violated cycles that these arcs close in the forest, and return their number."""
    count, place = ZERO, np.full(len(depth), -1)
    for closing in arcs:
        if is_full(cycles, count, len(depth)):
            break
        tail, head = graph.tails[closing], graph.heads[closing]
        up, down, length, parity, slack = head, tail, 1, 1, 0.0
        while up != down and slack < 1:
            if depth[up] >= depth[down]:
                arc = arrival[up]
                up = graph.tails[arc]
            else:
                arc = arrival[down]
                down = graph.tails[arc]
            flip = int(plain[graph.edges[arc]] > 0.5)
            slack += abs(flip - plain[graph.edges[arc]])
            length, parity = length + 1, parity ^ flip
        if slack + abs(parity - plain[graph.edges[closing]]) >= 1:
            continue
        # Up from the head to the common ancestor, down to the tail, and across the closing arc.
        front, back = cycles.starts[count], cycles.starts[count] + length - 1
        cycles.steps[back], cycles.edges[back] = 2 * tail + parity, graph.edges[closing]
        while head != up:
            edge = graph.edges[arrival[head]]
            cycles.steps[front], cycles.edges[front] = 2 * head + (plain[edge] > 0.5), edge
            head, front = graph.tails[arrival[head]], front + 1
        while tail != up:
            edge = graph.edges[arrival[tail]]
            tail, back = graph.tails[arrival[tail]], back - 1
            cycles.steps[back], cycles.edges[back] = 2 * tail + (plain[edge] > 0.5), edge
        count = keep_cycle(graph, plain, cycles, count, length, place)
    return count
