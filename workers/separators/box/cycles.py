"""The graph of lifted products, and what both searches for odd cycles in it share.

On the unit box, d = x[i] + x[j] - 2 X[i,j] lies in [0, 1]. An edge enters a cycle either plain, at
weight d, or flipped, at weight 1 - d. Every cycle with an odd number of flips weighs at least 1.

A cycle is a sequence of steps. The step 2 * v + flip leaves the vertex v, by way of the edge kept
beside it.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from cutpool.compiled import kernel
from cutpool.cuts import Cuts, Family, Scope
from workers.form import StandardForm
from workers.plugins import RelaxedPoint, Separator
from workers.separators.blocks import components

MIN_VIOLATION = 1e-4  # of a cycle's weight below 1
ZERO = cast(int, np.int64(0))  # a literal 0 would compile each kernel it is passed to twice
_TERMS_PER_CYCLE = 64  # room reserved on average; a search that runs out stops early


class Graph(NamedTuple):
    """Both directions of each edge, by vertex. An edge is named by its row of `form.pairs`."""

    starts: Ints
    tails: Ints
    heads: Ints
    edges: Ints


class Cycles(NamedTuple):
    """Room for cycles: number k is the steps starts[k]:starts[k + 1]."""

    starts: Ints
    steps: Ints
    edges: Ints
    weights: Floats


class CycleSeparator(Separator):
    family: Family

    def __init__(self, form: StandardForm) -> None:
        super().__init__(form)
        self._pairs, self._graph = form.pairs, _product_graph(form)

    def applies(self) -> bool:
        """Whether the graph has a cycle: a forest has fewer edges than vertices."""
        degrees = np.diff(self._graph.starts)
        if degrees.sum() >= 2 * np.count_nonzero(degrees) > 0:
            return True
        trees = len(np.unique(components(self.form)))
        return bool(degrees.sum() // 2 > self.form.n - trees)

    def graph(self, point: RelaxedPoint) -> Graph:
        if point.form.pairs is not self._pairs:
            self._pairs, self._graph = point.form.pairs, _product_graph(point.form)
        return self._graph

    def inequalities(self, point: RelaxedPoint, cycles: Cycles, count: int, limit: int) -> Cuts:
        """The inequalities of the best distinct cycles among the first `count`."""
        starts = cycles.starts[: count + 1]
        lengths = np.diff(starts)
        steps, edges = cycles.steps[: starts[-1]], cycles.edges[: starts[-1]]
        flips = steps & 1
        scrambled = np.sin(2.0 * edges + flips + 1) * 2.0**50
        distinct = np.unique(np.add.reduceat(scrambled.astype(int), starts[:-1]), True)[1]
        efficacy = (1 - cycles.weights[distinct]) / np.sqrt(lengths[distinct])
        best = distinct[np.argsort(-efficacy, kind="stable")[:limit]]

        # Each step gives two terms: its vertex, unless the flips on its two sides differ, then
        # its edge.
        before = np.roll(flips, 1)
        before[starts[:-1]] = flips[starts[1:] - 1]
        ends = point.form.pairs[edges] + 1
        first = np.column_stack([np.zeros_like(steps), ends[:, 0]]).ravel()
        second = np.column_stack([(steps >> 1) + 1, ends[:, 1]]).ravel()
        coefficient = np.column_stack([flips + before - 1, 1 - 2 * flips]).ravel()
        kept = coefficient != 0
        row_starts = np.concatenate([[0], np.cumsum(kept)])[2 * starts]
        rhs = np.add.reduceat(flips, starts[:-1]) // 2
        terms = first[kept], second[kept], coefficient[kept]
        return Cuts.build(row_starts, *terms, rhs, self.family, Scope.BOX).take(best)


def _product_graph(form: StandardForm) -> Graph:
    edges = np.flatnonzero(form.pairs[:, 0] != form.pairs[:, 1])
    tails, heads = form.pairs[edges].T.ravel(), form.pairs[edges, ::-1].T.ravel()
    order = np.argsort(tails, kind="stable")
    starts = np.searchsorted(tails[order], np.arange(form.n + 1))
    return Graph(starts, tails[order], heads[order], np.tile(edges, 2)[order])


def plain_weights(point: RelaxedPoint) -> tuple[Floats, Bools]:
    """d for each pair, and the vertices that a violated cycle can visit.

    Through a variable at a bound, the McCormick rows imply every cycle's inequality.
    """
    n, free = point.form.n, point.free
    shift, width = np.zeros(n), np.ones(n)
    shift[free], width[free] = point.lower[free], point.upper[free] - point.lower[free]
    unit = (point.x - shift) / width
    i, j = point.form.pairs.T
    covariance = (point.z[n:] - point.x[i] * point.x[j]) / (width[i] * width[j])
    plain = unit[i] + unit[j] - 2 * (covariance + unit[i] * unit[j])
    usable = np.zeros(n, bool)
    usable[free] = np.minimum(unit, 1 - unit)[free] > MIN_VIOLATION / 4
    return np.clip(plain, 0.0, 1.0), usable


def room_for(count: int, n: int) -> Cycles:
    size = count * _TERMS_PER_CYCLE + 2 * n
    return Cycles(
        np.zeros(count + 1, int), np.empty(size, int), np.empty(size, int), np.empty(count)
    )


@kernel
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Add to a binary heap, and return its new size."""
    hole = size
    while hole > 0 and keys[(hole - 1) >> 1] > key:
        parent = (hole - 1) >> 1
        keys[hole], items[hole] = keys[parent], items[parent]
        hole = parent
    keys[hole], items[hole] = key, item
    return size + 1


@kernel
def pop(keys: Floats, items: Ints, size: int) -> int:
    """Remove entry 0, the least, from a binary heap, and return its new size."""
    size -= 1
    hole, child = 0, 1
    while child < size:
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= keys[size]:
            break
        keys[hole], items[hole] = keys[child], items[child]
        hole, child = child, 2 * child + 1
    keys[hole], items[hole] = keys[size], items[size]
    return size


@kernel
def keep_cycle(
    graph: Graph, plain: Floats, cycles: Cycles, count: int, length: int, place: Ints
) -> int:
    """Keep the closed walk written after the last cycle if it is simple and violated.

    It is first cut short along chords while that makes it more effective. `place` is scratch, -1
    for each vertex. Returns the new number of cycles.
    """
    begin = cycles.starts[count]
    steps, edges = cycles.steps[begin:], cycles.edges[begin:]
    weight, flips = np.full(length + 1, 0.0), np.full(length + 1, 0)  # running sums
    while True:
        simple = True
        for k in range(length):
            simple &= place[steps[k] >> 1] < 0
            place[steps[k] >> 1] = k
            weight[k + 1] = weight[k] + abs((steps[k] & 1) - plain[edges[k]])
            flips[k + 1] = flips[k] + (steps[k] & 1)
        total = weight[length]
        best, origin, span, chord, chord_flip = (1 - total) ** 2 / length, 0, 0, 0, 0
        for k in range(length if simple and length > 3 else 0):
            for arc in range(graph.starts[steps[k] >> 1], graph.starts[(steps[k] >> 1) + 1]):
                end = place[graph.heads[arc]]
                ahead = end - k + length * (end < k)
                if end < 0 or ahead < 2 or ahead > length - 2:
                    continue
                flip = (flips[end] - flips[k] + (end < k) + 1) & 1
                violation = 1 - (weight[end] - weight[k] + total * (end < k))
                violation -= abs(flip - plain[graph.edges[arc]])
                if violation > MIN_VIOLATION and violation**2 / (ahead + 1) > best:
                    best = violation**2 / (ahead + 1)
                    origin, span, chord, chord_flip = k, ahead, graph.edges[arc], flip
        for k in range(length):
            place[steps[k] >> 1] = -1
        if span == 0:
            break
        for k in range(length):  # a second lap, so that the part kept is in one piece
            steps[length + k], edges[length + k] = steps[k], edges[k]
        for k in range(span + 1):
            steps[k], edges[k] = steps[origin + k], edges[origin + k]
        steps[span], edges[span] = (steps[span] & ~1) + chord_flip, chord
        length = span + 1
    if not (simple and length > 2 and flips[length] & 1 and total < 1 - MIN_VIOLATION):
        return count
    cycles.starts[count + 1], cycles.weights[count] = begin + length, total
    return count + 1


@kernel
def is_full(cycles: Cycles, count: int, n: int) -> bool:
    return count == len(cycles.weights) or cycles.starts[count] + 2 * n > len(cycles.steps)
