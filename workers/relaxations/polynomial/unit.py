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
from workers.tolerances import allowance

Monomial = tuple[int, ...]  # ascending variables; a binary appears at most once
Polynomial = dict[Monomial, float]  # with Python's integers for coefficients, products are exact

_DATA_ERROR = 1e-15  # of a row's terms: its numbers and the bounds were rounded when they were read


@dataclass(frozen=True, eq=False)
class UnitBox:
    """Variables in [0, 1], of which some are binary."""

    variables: Sequence[int]
    binary: frozenset[int]

    def times(self, one: Polynomial, other: Polynomial) -> Polynomial:
        product: Polynomial = defaultdict(int)
        for left, a in one.items():
            absorbed = self.binary.intersection(left)
            for right, b in other.items():
                product[tuple(sorted([*left, *(j for j in right if j not in absorbed)]))] += a * b
        return {monomial: value for monomial, value in product.items() if value}

    def product(self, factors: Iterable[Polynomial]) -> Polynomial:
        return reduce(self.times, factors, {(): 1})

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
class Constraint:
    """A polynomial that is at least 0, or is 0."""

    polynomial: Polynomial
    error: float = 0.0  # by which rounding may make a point of the model miss it
    tolerance: float = 0.0  # a further miss that still counts as feasible

    def loosened(self, sign: int = 1) -> Polynomial:
        """One side of it, as a polynomial that is at least 0 in spite of the error."""
        return plus({monomial: sign * v for monomial, v in self.polynomial.items()}, self.error)


@dataclass(frozen=True, eq=False)
class UnitProgram:
    """Minimise the objective, with every inequality at least 0 and every equation 0."""

    box: UnitBox
    objective: Polynomial
    inequalities: list[Constraint]
    equations: list[Constraint]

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
        On a box far from the origin the terms cancel, so each coefficient is summed exactly and
        rounded once.
        """
        lower, upper, integer = box
        columns = [(j,) for j in range(len(lower))]
        columns += [tuple(j for j in row if j >= 0) for row in monomials.tolist()]
        used = np.union1d(np.flatnonzero(cost), rows.indices[rows.data != 0]).tolist()
        variables = sorted({j for k in used for j in columns[k] if upper[j] > lower[j]})
        binary = frozenset(j for j in variables if integer[j] and upper[j] - lower[j] == 1)
        unit = UnitBox(variables, binary)
        needed = sorted({j for k in used for j in columns[k]})
        ends, denominator = _over_one_denominator([*lower[needed], *upper[needed]])
        lines: dict[int, Polynomial] = {
            j: {(): low, (j,): high - low}
            for j, low, high in zip(needed, ends[: len(needed)], ends[len(needed) :], strict=True)
        }
        # A column of degree d is a whole polynomial over denominator^d.
        top = max((len(columns[k]) for k in used), default=0)
        powers = [denominator**k for k in range(top + 1)]
        expanded = {k: unit.product(lines[j] for j in columns[k]) for k in used}
        reach = np.maximum(np.abs(lower), np.abs(upper)).tolist()

        def polynomial(terms: Sequence[int], values: Floats, offset: float) -> Polynomial:
            (whole_offset, *wholes), divisor = _over_one_denominator([offset, *values.tolist()])
            total: Polynomial = defaultdict(int, {(): whole_offset * powers[top]})
            for k, whole in zip(terms, wholes, strict=True):
                if whole:
                    value = whole * powers[top - len(columns[k])]
                    for monomial, weight in expanded[k].items():
                        total[monomial] += value * weight
            divisor *= powers[top]
            return {monomial: _quotient(v, divisor) for monomial, v in total.items() if v}

        def constraint(terms: Sequence[int], values: Floats, offset: float) -> Constraint:
            row, sizes = polynomial(terms, values, offset), np.abs(values).tolist()
            size = abs(offset) + norm(row)
            for k, value in zip(terms, sizes, strict=True):
                size += value and value * math.prod(reach[j] for j in columns[k])
            return Constraint(row, _DATA_ERROR * size, allowance(max(sizes, default=0.0)))

        inequalities, equations = [], []
        for r, (least, most) in enumerate(zip(*sides, strict=True)):
            own = slice(rows.indptr[r], rows.indptr[r + 1])
            terms, values = rows.indices[own].tolist(), rows.data[own]
            if least == most:
                equations.append(constraint(terms, values, -least))
                continue
            for sign, side in ((1, least), (-1, most)):
                if sign * side > -np.inf:
                    inequalities.append(constraint(terms, sign * values, -sign * side))
        objective = polynomial(range(len(cost)), cost, 0.0)
        return UnitProgram(unit, objective, inequalities, equations)


def _over_one_denominator(values: Iterable[float]) -> tuple[list[int], int]:
    """Numerators, and the power of two that they share."""
    ratios = [float(value).as_integer_ratio() for value in values]
    common = max((denominator for _, denominator in ratios), default=1)
    return [numerator * (common // denominator) for numerator, denominator in ratios], common


def _quotient(numerator: float, denominator: int) -> float:
    try:
        return numerator / denominator
    except OverflowError:
        return math.inf if numerator > 0 else -math.inf


def norm(polynomial: Polynomial) -> float:
    """The sum of its absolute coefficients, which no value on the unit box exceeds."""
    return sum(map(abs, polynomial.values()))


def plus(polynomial: Polynomial, constant: float) -> Polynomial:
    return {**polynomial, (): polynomial.get((), 0.0) + constant}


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
