"""Odd cycles: for a cycle of products with an odd subset F of its edges, on the unit box,

    sum over F of (1 - d[e]) + sum over the rest of d[e] >= 1,   d[i,j] = x[i] + x[j] - 2 X[i,j].

Inequality (15) of Bonami, Günlük and Linderoth's paper on box QPs. The separation is exact: a
lightest such cycle is a shortest path between the two copies of a vertex in the graph doubled by
the parity of the flips so far.
"""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from cutpool.compiled import kernel
from cutpool.cuts import NO_CUTS, Cuts, Family
from workers.plugins import RelaxedPoint
from workers.protocol import Context
from workers.separators.box.cycles import (
    MIN_VIOLATION,
    ZERO,
    Cycles,
    CycleSeparator,
    Graph,
    is_full,
    keep_cycle,
    plain_weights,
    pop,
    push,
    room_for,
)

# Added to each edge's weight. The first keeps cuts short and searches local; the second only
# breaks ties, and runs when the first finds little.
_TOLLS = (0.02, 1e-9)
_CANDIDATES = 3  # cycles gathered for each one returned
_ARCS_PER_BATCH = 20_000_000  # the most that are scanned between looks at the clock


class OddCycles(CycleSeparator):
    family = Family.ODD_CYCLE

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        graph = self.graph(point)
        plain, usable = plain_weights(point)
        sources = context.rng.permutation(np.flatnonzero(usable))
        if len(sources) < 3 or limit < 1:
            return NO_CUTS
        cycles, count = room_for(_CANDIDATES * limit, point.form.n), 0
        each = -(-_CANDIDATES * limit // len(sources))
        batch = 1 + _ARCS_PER_BATCH // (1 + 2 * len(graph.heads))
        for toll in _TOLLS:
            alive = usable.copy()
            for first in range(0, len(sources), batch):
                if first and context.should_stop():
                    break
                chosen = sources[first : first + batch]
                count = _search(graph, plain, alive, chosen, toll, each, cycles, count)
            if 10 * count >= min(limit, len(sources)):
                break
        return self.inequalities(point, cycles, count, limit) if count else NO_CUTS


@kernel
def _search(
    graph: Graph,
    plain: Floats,
    alive: Bools,
    sources: Ints,
    toll: float,
    each: int,
    cycles: Cycles,
    count: int,
) -> int:
    """Add up to `each` light cycles through each source, and return the new number of cycles.

    Dijkstra's method on the states 2 * vertex + parity. The two halves of a cycle both start at
    the source and meet in an edge, so the search ends at distance 1/2. A source with no cycle is
    struck from `alive`.
    """
    n = len(alive)
    distance, settled_by = np.full(2 * n, np.inf), np.full(2 * n, -1)
    previous, via, branch = np.full(2 * n, -1), np.full(2 * n, -1), np.full(2 * n, -1)
    touched, place = np.full(2 * n, -1), np.full(n, -1)
    keys, items = np.full(4 * len(graph.heads) + 1, 0.0), np.full(4 * len(graph.heads) + 1, -1)
    # A heap of the lightest meetings, heaviest on top; each is 4 * arc + the parities at its ends.
    meeting_keys, meetings = np.full(each + 1, 0.0), np.full(each + 1, -1)
    for source in sources:
        if is_full(cycles, count, n):
            break
        distance[2 * source], touched[0], reached = 0.0, 2 * source, 1
        keys[0], items[0], branch[2 * source] = 0.0, 2 * source, source
        size, met, ceiling = ZERO + 1, ZERO, 1 - MIN_VIOLATION
        while size and 2 * keys[0] < ceiling:
            state = items[0]
            size = pop(keys, items, size)
            if settled_by[state] == source:
                continue
            settled_by[state] = source
            for arc in range(graph.starts[state >> 1], graph.starts[(state >> 1) + 1]):
                head, edge = graph.heads[arc], graph.edges[arc]
                if not alive[head]:
                    continue
                for flip in range(2):
                    far = distance[state] + abs(flip - plain[edge]) + toll
                    target = 2 * head + ((state ^ flip) & 1)
                    side = head if state == 2 * source else branch[state]
                    other = target ^ 1
                    whole = far + distance[other]
                    if settled_by[other] == source and whole < ceiling and branch[other] != side:
                        meeting = 4 * arc + 2 * (state & 1) + (other & 1)
                        met = push(meeting_keys, meetings, met, -whole, meeting)
                        if met > each:
                            met = pop(meeting_keys, meetings, met)
                        if met == each:
                            ceiling = -meeting_keys[0]
                    if far < distance[target] and 2 * far < ceiling and head != source:
                        if distance[target] == np.inf:
                            touched[reached] = target
                            reached += 1
                        distance[target], branch[target] = far, side
                        previous[target], via[target] = state, edge
                        size = push(keys, items, size, far, target)
        alive[source] = met > 0
        for k in range(met):
            if not is_full(cycles, count, n):
                length = _trace(graph, previous, via, source, meetings[k], cycles, count)
                count = keep_cycle(graph, plain, cycles, count, length, place)
        for k in range(reached):
            distance[touched[k]] = np.inf
    return count


@kernel
def _trace(
    graph: Graph, previous: Ints, via: Ints, source: int, meeting: int, cycles: Cycles, count: int
) -> int:
    """Write the closed walk of a meeting after the last cycle; return its length, 0 if too long."""
    arc = meeting >> 2
    near = 2 * graph.tails[arc] + ((meeting >> 1) & 1)
    far = 2 * graph.heads[arc] + (meeting & 1)
    back, forth = 0, 0
    state = near
    while state != 2 * source:
        state, back = previous[state], back + 1
    state = far
    while state != 2 * source:
        state, forth = previous[state], forth + 1
    if back + forth >= len(graph.starts):
        return 0
    middle = cycles.starts[count] + back
    cycles.steps[middle] = (near & ~1) + ((near ^ far ^ 1) & 1)
    cycles.edges[middle] = graph.edges[arc]
    for k in range(middle - 1, middle - back - 1, -1):
        cycles.steps[k], cycles.edges[k] = previous[near] ^ (near & 1), via[near]
        near = previous[near]
    for k in range(middle + 1, middle + forth + 1):
        cycles.steps[k], cycles.edges[k] = far ^ (previous[far] & 1), via[far]
        far = previous[far]
    return back + forth + 1
