import itertools

import numpy as np
import pytest

from workers.relaxations.polynomial.estimators import best_possible, one_degree_lower
from workers.relaxations.polynomial.unit import UnitBox
from workers.relaxations.polynomial.weakening import Weakening


def rows(table):
    return {tuple(row) for row in table.tolist()}


@pytest.mark.parametrize(
    ("size", "degree", "count"),
    # The counts of the paper's sections 3.1 and 3.3. Its 694 for the quintic monomial is all the
    # facets of the hull, of which 120 leave the monomial out and so estimate nothing.
    [(3, 1, 3 + 2), (3, 2, 4 + 4), (4, 3, 8 + 8), (4, 2, 16 + 23), (5, 2, 694 - 120)],
)
def test_the_hull_has_the_published_number_of_estimators(size, degree, count):
    table = best_possible(size, degree)
    assert len(table.over) + len(table.under) == count
    for x in itertools.product([0, 1], repeat=size):
        values = [all(x[j] for j in subset) for subset in table.subsets]
        assert (table.over @ values / table.over_divisor).min() == all(x)
        assert (table.under @ values / table.under_divisor).max() == all(x)


@pytest.mark.parametrize("size", [2, 3, 4, 5])
def test_expanding_bound_factors_gives_the_hull(size):
    lemma, hull = one_degree_lower(size), best_possible(size, size - 1)
    assert rows(lemma.over) == rows(hull.over) and rows(lemma.under) == rows(hull.under)


def test_one_quartic_estimator_has_thirds():
    table = best_possible(4, 2)
    assert rows(table.over[table.over_divisor == 3]) == {(1, -1, -1, -1, -1, 1, 1, 1, 1, 1, 1)}


@pytest.mark.parametrize(("high", "low"), [(3, 1), (3, 2), (4, 2), (6, 2), (6, 4)])
def test_a_weakened_inequality_lies_above_its_source(high, low):
    rng = np.random.default_rng(high + low)
    box = UnitBox(range(6), frozenset([0, 1]))
    for _ in range(5):
        monomials = [box.product({(j,): 1.0} for j in rng.integers(6, size=high)) for _ in range(5)]
        source = {next(iter(monomial)): rng.uniform(-1, 1) for monomial in monomials} | {(): -50.0}
        weakening = Weakening([source], low)
        assert max(map(len, weakening.monomials)) <= low
        values = np.append(1, rng.random(len(weakening.monomials) - 1) / 10)
        (cut,) = weakening.separate(values, 1).toarray() * 50
        for x in rng.random((60, 6)) ** rng.choice([0.01, 1, 100], (60, 6)):
            x[:2] = x[:2].round()
            exact = sum(weight * x[list(m)].prod() for m, weight in source.items())
            assert cut @ [x[list(m)].prod() for m in weakening.monomials] >= exact - 1e-9
