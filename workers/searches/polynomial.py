"""Evaluates 0-1 polynomials at every point, a block of points at a time.

A point is a bit mask, and so is a monomial. A polynomial's value is the sum of the coefficients of
the point's subsets, so Yates's transform gives all 2^k values of a block in k 2^(k-1) additions.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.compiled import kernel
from workers.plugins import Incumbents
from workers.protocol import Context, Expansion
from workers.tolerances import ROUNDING

BLOCK_BITS = 14  # a block of values stays in the cache
LEAF_BITS = 24  # log2 of the points times the polynomials that one node evaluates
REFUSED = "rounding errors spoil the check of the best point; scale the model, or try method lp"


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Minimise constant + polynomial 0, with each other one between its lower and upper."""

    bits: int
    starts: Ints  # polynomial k has the terms starts[k]:starts[k + 1]
    masks: Ints
    coefficients: Floats
    constant: float
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Points:
    """Those from `first` to first + 2^bits."""

    first: int
    bits: int


class EnumerationSearch:
    def __init__(
        self, problem: Polynomials, decode: Callable[[int], Floats], incumbents: Incumbents
    ) -> None:
        """`decode` turns a mask into a point of the standard form."""
        self._problem, self._decode, self._incumbents = problem, decode, incumbents
        self._masks = problem.masks[: problem.starts[1]]
        self._costs = problem.coefficients[: problem.starts[1]]
        size = float(np.abs(self._costs).sum()) + abs(problem.constant)
        exact = size < 2**53 and not (np.append(self._costs, problem.constant) % 1).any()
        self._error = 0.0 if exact else ROUNDING * size
        self._leaf_bits = max(LEAF_BITS - len(problem.lower).bit_length(), 0)

    @property
    def bits(self) -> int:
        return self._problem.bits

    def root(self) -> Points:
        return Points(0, self._problem.bits)

    def expand(self, node: Points, context: Context) -> Expansion[Points]:
        problem = self._problem
        if node.bits > self._leaf_bits:
            bits = node.bits - 1
            halves = [Points(node.first, bits), Points(node.first + (1 << bits), bits)]
            bounds = [self._bound(half) for half in halves]
            return Expansion(min(bounds), halves, child_bounds=bounds)
        terms = problem.starts, problem.masks, problem.coefficients
        block = min(node.bits, BLOCK_BITS)
        point, value = _least(node.first, node.bits, block, *terms, problem.lower, problem.upper)
        if point >= 0:
            self._incumbents.offer(self._decode(point), context)
        return Expansion(problem.constant + value - self._error, unresolved=REFUSED)

    def _bound(self, node: Points) -> float:
        """Each term that is still open counts if it is negative."""
        missing = self._masks & ~node.first
        counted = (missing == 0) | ((missing >> node.bits == 0) & (self._costs < 0))
        return self._problem.constant + float(self._costs @ counted) - self._error


@kernel
def _least(
    first: int,
    bits: int,
    block: int,
    starts: Ints,
    masks: Ints,
    coefficients: Floats,
    lower: Floats,
    upper: Floats,
) -> tuple[int, float]:
    """The best feasible point and its value; -1 and inf if there is none."""
    size = 1 << block
    objective, row = np.empty(size), np.empty(size)
    best_point, best = -1, math.inf
    for base in range(first, first + (1 << bits), size):
        for k in range(len(starts) - 1):
            own = slice(starts[k], starts[k + 1])
            _tabulate(base, masks[own], coefficients[own], row if k else objective)
            for j in range(size if k else 0):
                if not lower[k - 1] <= row[j] <= upper[k - 1]:
                    objective[j] = math.inf
            better = 0
            for j in range(size):
                better += objective[j] < best
            if not better:
                break
        else:
            for j in range(size):
                if objective[j] < best:
                    best_point, best = base + j, objective[j]
    return best_point, best


@kernel
def _tabulate(base: int, masks: Ints, coefficients: Floats, values: Floats) -> None:
    size = len(values)
    for j in range(size):
        values[j] = 0.0
    for term in range(len(masks)):
        missing = masks[term] & ~base
        if missing < size:
            values[missing] += coefficients[term]
    half = 1
    if size >= 8:  # the three lowest bits at once: their runs are too short to vectorise
        half = 8
        for j in range(0, size, 8):
            a, b, c, d = values[j], values[j + 1], values[j + 2], values[j + 3]
            e, f, g, h = values[j + 4], values[j + 5], values[j + 6], values[j + 7]
            b, d, f, h = b + a, d + c, f + e, h + g
            c, d, g, h = c + a, d + b, g + e, h + f
            values[j + 1], values[j + 2], values[j + 3] = b, c, d
            values[j + 4], values[j + 5], values[j + 6], values[j + 7] = e + a, f + b, g + c, h + d
    while half < size:
        for begin in range(0, size, 2 * half):
            without, having = values[begin : begin + half], values[begin + half : begin + 2 * half]
            for j in range(half):
                having[j] += without[j]
        half *= 2
