"""Kernels on a graph in compressed rows: subgraphs, vertex order, and a tabu search."""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from cutpool.compiled import kernel


@kernel
def subgraph(starts: Ints, ends: Ints, vertices: Ints, place: Ints) -> Bools:
    """The dense adjacency matrix of these vertices. `place` is all -1, before and after."""
    adjacent = np.zeros((len(vertices), len(vertices)), np.bool_)
    for i, vertex in enumerate(vertices):
        place[vertex] = i
    for i, vertex in enumerate(vertices):
        for edge in range(starts[vertex], starts[vertex + 1]):
            if place[ends[edge]] >= 0:
                adjacent[i, place[ends[edge]]] = True
    for vertex in vertices:
        place[vertex] = -1
    return adjacent


@kernel
def smallest_last(adjacent: Bools) -> Ints:
    """Each vertex has the least degree among itself and those before it."""
    n = len(adjacent)
    degree, order = np.zeros(n, np.int64), np.zeros(n, np.int64)
    for i in range(n):
        for j in range(n):
            degree[i] += adjacent[i, j]
    for place in range(n - 1, -1, -1):
        last = n - 1
        for i in range(n - 1, -1, -1):
            if degree[i] < degree[last]:
                last = i
        order[place], degree[last] = last, 2 * n
        for j in range(n):
            degree[j] -= adjacent[last, j]
    return order


@kernel
def tabu_clique(starts: Ints, ends: Ints, start: Ints, draws: Floats) -> Bools:
    """The largest clique on a walk from `start` that adds, else swaps, else forces a vertex in."""
    n = len(starts) - 1
    inside, best = np.zeros(n, np.bool_), np.zeros(n, np.bool_)
    links, barred = np.zeros(n, np.int64), np.zeros(n, np.int64)
    choices, linked = np.zeros(n, np.int64), np.full(n, -1)
    size = largest = 0
    for step in range(len(start) + len(draws)):
        draw = draws[step % len(draws)]
        count, most = 0, size - 1
        for v in range(n):
            if links[v] >= most and not inside[v] and barred[v] <= step:
                if links[v] > most:
                    count, most = 0, links[v]
                choices[count] = v
                count += 1
        if step < len(start):
            new = start[step]
        elif count and (most == size or step % 100):
            new = choices[int(draw * count)]
        else:
            new = int(draw * n)
        if inside[new]:
            continue
        for edge in range(starts[new], starts[new + 1]):
            links[ends[edge]] += 1
            linked[ends[edge]] = step
        for v in range(n if links[new] < size else 0):
            if inside[v] and linked[v] != step:
                inside[v], barred[v] = False, step + 3 + int(draw * 1e6) % (7 + count)
                size -= 1
                for edge in range(starts[v], starts[v + 1]):
                    links[ends[edge]] -= 1
        inside[new] = True
        size += 1
        if size > largest:
            largest, best = size, inside.copy()
    return best
