"""Polynomials become quadratic: a shared subproduct ab gets a variable y and the row y = ab.

The pair that the most monomials share goes first, and pairs of binaries before all others, so
that a mixed 0-1 polynomial gains binary variables only.
"""

from __future__ import annotations

import heapq
import itertools
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from distbb.errors import InputError
from distbb.presolve.intervals import times
from distbb.presolve.steps import Converted
from distbb.program import Program
from workers.tolerances import HUGE

LONGEST_NAME = 60
Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Subproducts:
    """One variable follows the old ones for each row of `factors`, which may name earlier ones."""

    factors: Ints

    def apply(self, x: Floats) -> Floats:
        values = x.tolist()
        for a, b in self.factors.tolist():
            values.append(values[a] * values[b])
        return np.array(values)

    def undo(self, x: Floats) -> Floats:
        return x[: len(x) - len(self.factors)]


def quadratise(program: Program) -> Converted:
    if not (program.monomials[:, 2:] >= 0).any():
        return None
    binary = (program.integer & (program.lower > -1) & (program.upper < 2)).tolist()
    used = (program.cost != 0) | (abs(program.rows).sum(axis=0) > 0)
    monomials = [
        sorted({j for j in row if j >= 0 and binary[j]})
        + [j for j in row if j >= 0 and not binary[j]]
        for row in program.monomials.tolist()
    ]
    for unused in np.flatnonzero(~used[program.n :]):
        del monomials[unused][1:]
    factors = _share_pairs(monomials, binary)
    step = Subproducts(np.array(factors, np.int64).reshape(-1, 2))
    return _rewritten(program, monomials, factors), step


def _pairs(monomial: list[int]) -> set[Pair]:
    return set(itertools.combinations(sorted(monomial), 2)) if len(monomial) > 2 else set()


def _share_pairs(monomials: list[list[int]], binary: list[bool]) -> list[Pair]:
    """Shorten the monomials in place to two factors; return the factors of each new variable."""
    holders: dict[Pair, set[int]] = defaultdict(set)
    for index, monomial in enumerate(monomials):
        for pair in _pairs(monomial):
            holders[pair].add(index)

    def rank(pair: Pair) -> tuple[bool, int, bool, int, Pair]:
        # Among equals a square is tighter, and old factors keep the products shallow.
        a, b = pair
        return not (binary[a] and binary[b]), -len(holders[pair]), a != b, b, pair

    queue = sorted(map(rank, holders))
    factors: list[Pair] = []
    while queue:
        entry = heapq.heappop(queue)
        a, b = pair = entry[-1]
        if not holders[pair]:
            continue
        if entry != rank(pair):  # it has lost holders since it was queued
            heapq.heappush(queue, rank(pair))
            continue
        y, fresh = len(binary), set()
        factors.append(pair)
        binary.append(binary[a] and binary[b])
        for index in sorted(holders[pair]):
            monomial = monomials[index]
            before = _pairs(monomial)
            while len(monomial) > 2 and a in monomial and monomial.count(b) > (a == b):
                monomial.remove(a)
                monomial.remove(b)
                monomial.append(y)
            after = _pairs(monomial)
            for lost in before - after:
                holders[lost].discard(index)
            for gained in after - before:
                holders[gained].add(index)
                fresh.add(gained)
        for gained in fresh:
            heapq.heappush(queue, rank(gained))
    return factors


def _rewritten(program: Program, monomials: list[list[int]], factors: list[Pair]) -> Program:
    count, n = len(factors), program.n + len(factors)
    short = [tuple(sorted(monomial)) for monomial in monomials]
    pairs = sorted({*factors, *(monomial for monomial in short if len(monomial) == 2)})
    column = {pair: n + k for k, pair in enumerate(pairs)}
    target = [*range(program.n), *(column[m] if len(m) == 2 else m[0] for m in short)]
    old, width = len(target), n + len(pairs)
    change = sparse.csr_array((np.ones(old), target, np.arange(old + 1)), (old, width))
    places = [place for k, pair in enumerate(factors) for place in (program.n + k, column[pair])]
    definitions = sparse.csr_array(
        (np.tile([1.0, -1.0], count), np.array(places, int), 2 * np.arange(count + 1)),
        (count, width),
    )
    lower, upper, integer, names = _with_products(program, factors)
    return replace(
        program,
        lower=lower,
        upper=upper,
        integer=integer,
        semicontinuous=np.append(program.semicontinuous, np.zeros(count, bool)),
        monomials=np.array(pairs, np.int64).reshape(-1, 2),
        cost=program.cost @ change,
        rows=sparse.csr_array(sparse.vstack([program.rows @ change, definitions])),
        row_lower=np.append(program.row_lower, np.zeros(count)),
        row_upper=np.append(program.row_upper, np.zeros(count)),
        names=tuple(names),
        row_names=(*program.row_names, *(f"product({name})" for name in names[program.n :])),
        start=None,
    )


def _with_products(
    program: Program, factors: list[Pair]
) -> tuple[Floats, Floats, Bools, list[str]]:
    """The bounds, integrality and names of the old variables and then the new."""
    room = np.zeros(len(factors))
    lower, upper = np.append(program.lower, room), np.append(program.upper, room)
    integer, names = np.append(program.integer, room > 0), list(program.names)
    for y, (a, b) in enumerate(factors, program.n):
        name = f"{names[a]}*{names[b]}"
        names.append(name if len(name) <= LONGEST_NAME else name[:LONGEST_NAME] + "...")
        corners = times(np.array([[lower[a]], [upper[a]]]), np.array([lower[b], upper[b]]))
        lower[y], upper[y] = max(corners.min(), 0) if a == b else corners.min(), corners.max()
        if lower[y] >= HUGE or upper[y] <= -HUGE:
            raise InputError(f"the product {names[y]} is always beyond {HUGE:g}: scale the model")
        lower[y] = lower[y] if lower[y] > -HUGE else -np.inf
        upper[y] = upper[y] if upper[y] < HUGE else np.inf
        # A product of general integers is whole by itself, and branching on it gains nothing.
        integer[y] = integer[a] and integer[b] and upper[y] - lower[y] <= 1
    return lower, upper, integer, names
