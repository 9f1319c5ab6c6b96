"""Depth-first clique search on bitsets.

To reach a given size, a clique needs k + 1 more vertices. Any k colour classes hold at most k of
them, and so do those classes with a further vertex that unit propagation refutes. Only the
vertices left after that need a branch.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cutpool.arrays import Bools, Ints
from cutpool.compiled import bit_operations, index, uncounted_kernel

leading_zeros: Any = bit_operations.leading_zeros
trailing_zeros: Any = bit_operations.trailing_zeros

ONE = np.uint64(1)
FREE, FORCED, SPENT = 0, 1, 2  # what a colour class is doing


class Board(NamedTuple):
    """A subgraph, and the search's stack. Sets are rows of 64-bit words."""

    neighbours: Ints
    candidates: Ints  # by level
    branches: Ints  # by level
    member: Ints  # by level
    classes: Ints
    role: Ints  # by class
    trail: Ints  # the classes forced by propagation, and their vertices
    scratch: Ints

    @staticmethod
    def allocate(size: int) -> Board:
        words = size // 64 + 1
        return Board(
            np.zeros((size, words), np.uint64),
            np.zeros((size + 1, words), np.uint64),
            np.zeros((size + 1, words), np.uint64),
            np.zeros(size + 1, np.int64),
            np.zeros((size + 1, words), np.uint64),
            np.zeros(size + 1, np.int8),
            np.zeros((size + 1, 2), np.int64),
            np.zeros((3, words), np.uint64),
        )


def pack(matrix: Bools, words: int) -> Ints:
    """Rows of booleans as sets."""
    packed = np.zeros((len(matrix), 8 * words), np.uint8)
    packed[:, : (matrix.shape[1] + 7) // 8] = np.packbits(matrix, axis=1, bitorder="little")
    return packed.view("<u8")


def unpack(words: Ints) -> Ints:
    return np.flatnonzero(np.unpackbits(words.astype("<u8").view(np.uint8), bitorder="little"))


def clique_bound(board: Board, enough: int) -> int:
    """The most vertices of a clique on level 0, by bisection from the colours down to `enough`."""
    low, most = max(enough, 0), colour(board, 0, len(board.neighbours))
    while low < most:
        middle = (low + most) // 2
        mark_branches(board, 0, middle + 1)
        low, most = (middle + 1, most) if board.branches[0].any() else (low, middle)
    return most


@uncounted_kernel
def _flip(sets: Ints, row: int, vertex: int) -> None:
    sets[row, vertex >> 6] ^= ONE << np.uint64(vertex & 63)


@uncounted_kernel
def colour(board: Board, level: int, most: int) -> int:
    """Fill at most `most` classes greedily, and return how many; the rest become branches."""
    neighbours, rest, classes, fits = board.neighbours, board.branches, board.classes, board.scratch
    words = rest.shape[1]
    for w in range(words):
        rest[level, w] = board.candidates[level, w]
    for k in range(most):
        left = np.uint64(0)
        for w in range(words):
            fits[0, w] = rest[level, w]
            left |= rest[level, w]
        if not left:
            return k
        board.role[k] = FREE
        for w in range(words):
            word, taken = fits[0, w], np.uint64(0)
            while word:
                vertex = 64 * w + index(trailing_zeros(word))
                taken |= word & ~(word - ONE)
                word &= (word - ONE) & ~neighbours[vertex, w]
                for later in range(w + 1, words):
                    fits[0, later] &= ~neighbours[vertex, later]
            classes[k, w] = taken
            rest[level, w] ^= taken
    return most


@uncounted_kernel
def _only(classes: Ints, k: int, sets: Ints, row: int) -> int:
    """The one vertex of class k in a set; -1 when there is none, -2 when there are more."""
    found = -1
    for w in range(classes.shape[1]):
        word = classes[k, w] & sets[row, w]
        if word:
            if found >= 0 or word & (word - ONE):
                return -2
            found = 64 * w + index(trailing_zeros(word))
    return found


@uncounted_kernel
def _recolour(board: Board, count: int, vertex: int) -> bool:
    """Put the vertex in a class, after moving its only neighbour there to another."""
    classes, neighbours, role = board.classes, board.neighbours, board.role
    for k in range(count):
        other = _only(classes, k, neighbours, vertex) if role[k] == FREE else -2
        if other == -1:
            _flip(classes, k, vertex)
            return True
        for to in range(count if other >= 0 else 0):
            if to != k and role[to] == FREE and _only(classes, to, neighbours, other) == -1:
                _flip(classes, k, other)
                _flip(classes, to, other)
                _flip(classes, k, vertex)
                return True
    return False


@uncounted_kernel
def _spend(board: Board, vertex: int, emptied: int, forced: int) -> None:
    """Retire the emptied class, and those of the forced ones that it took to empty it."""
    classes, neighbours, unexplained = board.classes, board.neighbours, board.scratch
    words = classes.shape[1]
    board.role[emptied] = SPENT
    for w in range(words):
        unexplained[2, w] = classes[emptied, w] & neighbours[vertex, w]
    for step in range(forced - 1, -1, -1):
        k, unit = board.trail[step, 0], board.trail[step, 1]
        excluded = np.uint64(0)
        for w in range(words):
            excluded |= unexplained[2, w] & ~neighbours[unit, w]
        board.role[k] = SPENT if excluded else FREE
        if excluded:
            for w in range(words):
                unexplained[2, w] &= neighbours[unit, w]
                unexplained[2, w] |= classes[k, w] & neighbours[vertex, w]
            _flip(unexplained, index(2), unit)


@uncounted_kernel
def _refute(board: Board, count: int, vertex: int) -> bool:
    """Whether a clique through the vertex must miss one of the free classes."""
    classes, neighbours, allowed, role = board.classes, board.neighbours, board.scratch, board.role
    for w in range(classes.shape[1]):
        allowed[1, w] = neighbours[vertex, w]
    forced, quiet, k = 0, 0, 0
    while quiet < count:
        unit = _only(classes, k, allowed, index(1)) if role[k] == FREE else -2
        quiet += 1
        if unit == -1:
            _spend(board, vertex, k, forced)
            return True
        if unit >= 0:
            role[k], board.trail[forced, 0], board.trail[forced, 1] = FORCED, k, unit
            forced, quiet = forced + 1, 1
            for w in range(classes.shape[1]):
                allowed[1, w] &= neighbours[unit, w]
        k = k + 1 if k + 1 < count else 0
    for step in range(forced):
        role[board.trail[step, 0]] = FREE
    return False


@uncounted_kernel
def mark_branches(board: Board, level: int, size: int) -> None:
    """Find candidates of which every clique of `size` or more vertices holds one."""
    count = colour(board, level, max(size - level - 1, 0))
    for w in range(board.branches.shape[1]):
        word = board.branches[level, w]
        while word:
            vertex = 64 * w + index(trailing_zeros(word))
            word &= word - ONE
            if not (_recolour(board, count, vertex) or _refute(board, count, vertex)):
                return
            _flip(board.branches, level, vertex)


@uncounted_kernel
def descend(board: Board, size: int, budget: int) -> tuple[int, int]:
    """Search until done, out of budget, or at a clique of `size` vertices.

    Returns the level reached (-1 when done) and the cliques visited.
    """
    candidates, branches, words = board.candidates, board.branches, board.branches.shape[1]
    level, visited = index(0), 0
    mark_branches(board, level, size)
    while 0 <= level < size:
        w = words - 1
        while w >= 0 and not branches[level, w]:
            w -= 1
        if w < 0:
            level -= 1
            continue
        if visited >= budget:
            break
        vertex = board.member[level] = 64 * w + 63 - index(leading_zeros(branches[level, w]))
        _flip(branches, level, vertex)
        _flip(candidates, level, vertex)
        for w in range(words):
            candidates[level + 1, w] = candidates[level, w] & board.neighbours[vertex, w]
        level += 1
        visited += 1
        mark_branches(board, level, size)
    return level, visited
