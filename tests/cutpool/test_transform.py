"""The box transform and its relatives, against the substitution done by hand."""

import numpy as np
import pytest

from cutpool.cuts import Cuts, Family, Scope
from cutpool.transform import Substitution, in_model_variables
from tests.lifted import BOUNDS, assert_hold, points_in, random_box

N = 5


def valid_cuts(rng, scope, count=20):
    """Multilinear rows, each tight at a corner of the unit box. A term may occur twice."""
    first = rng.integers(0, N, 6 * count)
    second = rng.integers(first + 1, N + 1)
    terms = 6 * np.arange(count + 1), first, second, rng.normal(size=6 * count)
    open_ended = Cuts.build(*terms, np.zeros(count), Family.USER, scope)
    corners = (np.arange(2**N)[:, None] >> np.arange(N)) & 1
    return Cuts.build(*terms, np.max([open_ended.excess(x) for x in corners], 0), 0, scope)


def excess_of_rows(rows, values):
    row = np.repeat(np.arange(len(rows.rhs)), np.diff(rows.starts))
    return np.bincount(row, rows.values * values[rows.columns], len(rows.rhs)) - rows.rhs


def flat(x):
    return np.outer(np.append(1, x), np.append(1, x)).ravel()


@pytest.mark.parametrize("kind", BOUNDS)
def test_a_transformed_cut_holds_at_random_points_of_its_box(kind):
    rng = np.random.default_rng(0)
    for _ in range(20):
        cuts, (lower, upper) = valid_cuts(rng, Scope.BOX), random_box(rng, N, kind)
        assert_hold(cuts, lower, upper, points_in(rng, lower, upper, 100))
        rows = Substitution.to_centred(lower, upper, rng.random(N)).rows(cuts)
        free = (upper > lower).sum()
        for y in points_in(rng, -np.ones(free), np.ones(free), 20):
            assert excess_of_rows(rows, flat(y)).max() <= 1e-13


@pytest.mark.parametrize("scope", Scope)
@pytest.mark.parametrize("kind", ["shifted", "wide", "zero-width"])
def test_a_transformed_cut_is_no_weaker_than_the_original(scope, kind):
    rng = np.random.default_rng(1)
    for _ in range(10):
        cuts, (lower, upper) = valid_cuts(rng, scope), random_box(rng, N, kind)
        share = rng.random(N) * (upper > lower)
        x = lower + share * (upper - lower)
        expected = cuts.excess(share if scope == Scope.BOX else x)
        norms = np.sqrt(np.bincount(cuts.row_of_term, cuts.coefficient**2))
        for substitution, values in (
            (Substitution.to_model(lower, upper), flat(x)),
            (
                Substitution.to_centred(lower, upper, np.zeros(N)),
                flat(2 * share[upper > lower] - 1),
            ),
        ):
            close = pytest.approx(expected, rel=1e-9, abs=1e-5)
            assert excess_of_rows(substitution.rows(cuts), values) == close
            assert substitution.excess(cuts, values) * norms == close


def test_a_cut_without_its_bound_or_its_product_says_nothing():
    cuts = Cuts.from_rows([({(1, 2): 1, (0, 1): -1}, 0), ({(2, 3): -1}, 0)], 0, Scope.BOX)
    moved = in_model_variables(cuts, np.zeros(3), np.array([np.inf, 2, 2]))
    assert moved.rhs[0] == np.inf and moved.lengths.tolist() == [0, 1]
    assert (moved.scope == Scope.LOCAL).all()
    keys = np.array([1, 2, 3, 1 * 4 + 2])  # the variables, and the product of the first two
    substitution = Substitution.to_model(np.zeros(3), np.ones(3), keys)
    assert np.isinf(substitution.rows(cuts).rhs).tolist() == [False, True]
    assert np.isnan(substitution.excess(cuts, np.ones(4))).tolist() == [False, True]
