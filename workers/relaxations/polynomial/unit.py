"""Polynomial programs on the unit box, and the products that RLT forms from their constraints."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints

Monomial = tuple[int, ...]  # ascending variables; a binary appears at most once
Polynomial = dict[Monomial, float]


@dataclass(frozen=True, eq=False)
class UnitBox:
    """Variables in [0, 1], of which some are binary."""

    variables: Sequence[int]
    binary: frozenset[int]

    def times(self, one: Polynomial, other: Polynomial) -> Polynomial:
        product: Polynomial = defaultdict(float)
        for left, a in one.items():
            absorbed = self.binary.intersection(left)
            for right, b in other.items():
                product[tuple(sorted([*left, *(j for j in right if j not in absorbed)]))] += a * b
        return {monomial: value for monomial, value in product.items() if value}

    def product(self, factors: Iterable[Polynomial]) -> Polynomial:
        return reduce(self.times, factors, {(): 1.0})

    def bound_factors(self, order: int) -> Iterator[Polynomial]:
        """Every product of `order` terms x or 1 - x; a continuous variable may recur."""
        if len(self.binary) == len(self.variables):
            subsets: Iterable[Monomial] = itertools.combinations(
                self.variables, min(order, len(self.variables))
            )
        else:
            subsets = self._multisets(order)
        for subset in subsets:
            choices: list[Iterable[tuple[Polynomial, ...]]] = [
                itertools.combinations_with_replacement(
                    ({(j,): 1.0}, {(): 1.0, (j,): -1.0}), len(list(repeats))
                )
                for j, repeats in itertools.groupby(subset)
            ]
            for choice in itertools.product(*choices):
                yield self.product(itertools.chain(*choice))

    def factor_terms(self, order: int) -> int:
        """About how many terms `bound_factors` yields in all."""
        binaries, others = len(self.binary), len(self.variables) - len(self.binary)
        if not others:
            order = min(order, binaries)
            return math.comb(binaries, order) * 3**order
        return sum(
            math.comb(binaries, k) * 3**k * math.comb(3 * others + order - k - 1, order - k)
            for k in range(min(order, binaries) + 1)
        )

    def _multisets(self, order: int) -> Iterator[Monomial]:
        binaries = sorted(self.binary)
        others = [j for j in self.variables if j not in self.binary]
        for k in range(min(order, len(binaries)) + 1):
            for some in itertools.combinations(binaries, k):
                for rest in itertools.combinations_with_replacement(others, order - k):
                    yield some + rest


@dataclass(frozen=True, eq=False)
class UnitProgram:
    """Minimise the objective, with every inequality at least 0 and every equation 0."""

    box: UnitBox
    objective: Polynomial
    inequalities: list[Polynomial]
    equations: list[Polynomial]

    @staticmethod
    def scaled(
        box: tuple[Floats, Floats, Bools],
        monomials: Ints,
        cost: Floats,
        rows: sparse.csr_array,
        sides: tuple[Floats, Floats],
    ) -> UnitProgram:
        """Put x = lower + (upper - lower) u, in a cost and rows over x and then its monomials.

        `box` is the bounds, finite wherever they are needed, and integrality. -1 pads a monomial.
        """
        lower, upper, integer = box
        columns = [(j,) for j in range(len(lower))]
        columns += [tuple(j for j in row if j >= 0) for row in monomials.tolist()]
        used = np.union1d(np.flatnonzero(cost), rows.indices[rows.data != 0]).tolist()
        variables = sorted({j for k in used for j in columns[k] if upper[j] > lower[j]})
        binary = frozenset(j for j in variables if integer[j] and upper[j] - lower[j] == 1)
        unit = UnitBox(variables, binary)
        expanded = {
            k: unit.product({(): lower[j], (j,): upper[j] - lower[j]} for j in columns[k])
            for k in used
        }

        def polynomial(terms: Iterable[int], values: Floats, constant: float) -> Polynomial:
            total: Polynomial = defaultdict(float, {(): constant})
            for k, value in zip(terms, values.tolist(), strict=True):
                for monomial, weight in expanded[k].items() if value else ():
                    total[monomial] += value * weight
            return {monomial: float(value) for monomial, value in total.items() if value}

        inequalities, equations = [], []
        for r, (bottom, top) in enumerate(zip(*sides, strict=True)):
            own = slice(rows.indptr[r], rows.indptr[r + 1])
            terms, values = rows.indices[own].tolist(), rows.data[own]
            if bottom == top:
                equations.append(polynomial(terms, values, -bottom))
                continue
            for sign, side in ((1, bottom), (-1, top)):
                if sign * side > -np.inf:
                    inequalities.append(polynomial(terms, sign * values, -sign * side))
        return UnitProgram(unit, polynomial(range(len(cost)), cost, 0.0), inequalities, equations)


def degree(polynomial: Polynomial) -> int:
    return max(map(len, polynomial), default=0)


def linearise(polynomials: Iterable[Polynomial], columns: dict[Monomial, int]) -> sparse.csr_array:
    """One row for each polynomial. Monomials not yet in `columns` are added to it."""
    starts, places, values = [0], list[int](), list[float]()
    for polynomial in polynomials:
        places += [columns.setdefault(monomial, len(columns)) for monomial in polynomial]
        values += polynomial.values()
        starts.append(len(places))
    arrays = (np.array(values, np.float64), np.array(places, int), starts)
    return sparse.csr_array(arrays, (len(starts) - 1, len(columns)))
