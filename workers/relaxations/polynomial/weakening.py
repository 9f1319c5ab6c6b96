"""Cuts of degree d from valid inequalities p >= 0 of a higher degree.

Each monomial above degree d gives way to an estimator: one from above where its coefficient is
positive, and from below where it is negative. Taking the tightest at the current point gives the
most violated cut (Djeumou Fomeni, Kaparis and Letchford, section 4.1 and Theorem 8).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Container, Iterable, Iterator

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from workers.relaxations.polynomial.estimators import Estimators, best_possible, one_degree_lower
from workers.relaxations.polynomial.unit import (
    Monomial,
    Polynomial,
    UnitProgram,
    degree,
    linearise,
    norm,
    plus,
)
from workers.tolerances import ROUNDING

MAX_DEGREE = 7  # a monomial of degree k has 2^k estimators of up to 2^k terms
MAX_HULL_DEGREE = 4  # higher monomials are lowered one degree at a time, recursively
MAX_GROUPS = 20_000
MIN_VIOLATION = 1e-6  # relative to the largest coefficient


def products_of_degree(
    program: UnitProgram, total: int, budget: int, least_rows: int = 0
) -> Iterator[Polynomial]:
    """Products of constraints and bound factors with this degree, up to a budget of terms.

    A single constraint of this degree or more is multiplied by one bound factor.
    """
    box = program.box
    rows = [row.loosened() for row in (*program.inequalities, *program.equations)]
    rows = [p for p in (*rows, *(row.loosened(-1) for row in program.equations)) if degree(p)]
    choices = itertools.chain.from_iterable(
        itertools.combinations_with_replacement(rows, count)
        for count in range(least_rows, total + 1)
    )
    groups = []
    for chosen in itertools.islice(choices, MAX_GROUPS):
        order = total - sum(map(degree, chosen))
        order = max(order, 1) if len(chosen) == 1 else order
        if order >= 0 and order + sum(map(degree, chosen)) <= MAX_DEGREE:
            terms = math.prod(map(len, chosen))
            groups.append((len(chosen) > 1, terms * box.factor_terms(order), terms, order, chosen))
    for _, _, terms, order, chosen in sorted(groups, key=lambda group: group[:2]):
        if terms > budget:
            continue
        product, size = box.product(chosen), math.prod(map(norm, chosen))
        for factor in box.bound_factors(order):
            budget -= terms * len(factor)
            if budget < 0:
                return
            # Without the allowance, a product that cancels would be scaled up from its rounding.
            yield plus(box.times(factor, product), ROUNDING * size * norm(factor))


class Weakening:
    """Separates the weakenings of fixed inequalities. Cuts are rows over `monomials`, () first."""

    def __init__(
        self, inequalities: Iterable[Polynomial], degree: int, lifted: Container[Monomial] = ()
    ) -> None:
        """Monomials in `lifted` have a variable of their own, whatever their degree."""
        places: dict[Monomial, int] = {(): 0}
        rows = linearise(inequalities, places)
        self._layers: list[tuple[Ints, Ints, Estimators]] = []  # in rising degree
        for size in range(max(map(len, places)), degree, -1):
            high = [m for m in places if len(m) == size and m not in lifted]
            if not high:
                continue
            exact = size <= MAX_HULL_DEGREE
            table = best_possible(size, degree) if exact else one_degree_lower(size)
            parts = [
                [places.setdefault(tuple(m[j] for j in s), len(places)) for s in table.subsets]
                for m in high
            ]
            self._layers.insert(0, (np.array([places[m] for m in high]), np.array(parts), table))
        self.monomials = [m for m in places if len(m) <= degree or m in lifted]
        self._low = np.array([places[m] for m in self.monomials])
        self._count = len(places)
        rows.resize((rows.shape[0], self._count))
        self._rows = _by_sign(rows)

    def separate(self, values: Floats, limit: int) -> sparse.csr_array:
        """The most violated cuts, row'y >= 0, at these values y of the monomials."""
        count, low = self._count, self._low
        # Entry k stands for monomial k or what lies above it, and count + k for what lies below.
        estimates = np.zeros((2, count))
        estimates[:, low] = values
        exact = np.concatenate([low, count + low])
        old, new, weights = [exact], [np.tile(low, 2)], [np.ones(len(exact))]
        for high, parts, table in self._layers:
            above = table.over / table.over_divisor[:, None]
            below = table.under / table.under_divisor[:, None]
            for side, options in enumerate((above, below)):
                at_point = estimates[side, parts] @ np.maximum(options, 0).T
                at_point += estimates[1 - side, parts] @ np.minimum(options, 0).T
                best = at_point.argmax(axis=1) if side else at_point.argmin(axis=1)
                estimates[side, high] = at_point[np.arange(len(high)), best]
                k, term = np.nonzero(chosen := options[best])
                old.append(side * count + high[k])
                new.append(np.where(chosen[k, term] > 0, side, 1 - side) * count + parts[k, term])
                weights.append(chosen[k, term])
        slack = self._rows @ estimates.ravel()
        violated = np.flatnonzero(slack < -MIN_VIOLATION)
        cuts = self._rows[violated[np.argsort(slack[violated], kind="stable")[:limit]]]
        entries = (np.concatenate(weights), (np.concatenate(old), np.concatenate(new)))
        lowering = sparse.csr_array(entries, (2 * count, 2 * count))
        for _ in range(len(self._layers) + 1):
            cuts = cuts @ lowering
        return sparse.csr_array(cuts[:, low])


def _by_sign(rows: sparse.csr_array) -> sparse.csr_array:
    """Scaled rows of twice the width, with their negative entries in the second half."""
    count, width = rows.shape
    largest = abs(rows).max(axis=1).toarray().ravel() if count else np.ones(0)
    values = rows.data / np.repeat(largest, np.diff(rows.indptr))
    places = rows.indices + width * (values < 0)
    return sparse.csr_array((values, places, rows.indptr), (count, 2 * width))
