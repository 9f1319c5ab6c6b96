from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from tests.zero_one import (
    binary_form,
    feasible_points,
    mixture,
    point_at,
    random_qubo,
    violations,
    with_random_row,
)
from workers.loop.solo import SoloContext
from workers.plugins import RelaxedPoint
from workers.separators.rlt.cover import Covers
from workers.separators.rlt.literals import knapsacks


def test_a_heavy_item_is_lifted_twice():
    form = binary_form(np.zeros((4, 4)), np.zeros(4))
    form = form.with_rows(np.array([[4.0, 4, 4, 9]]), [-np.inf], [11])
    point = RelaxedPoint(form, form.lower, form.upper, np.array([1, 1, 0.75, 0]))
    cuts = Covers(form).separate(point, 9, SoloContext())
    assert cuts.coefficient.tolist() == [1, 1, 1, 2]
    assert cuts.rhs == pytest.approx([2])


def test_cuts_hold_at_every_feasible_point():
    linear = quadratic = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        form = replace(random_qubo(rng, 7), integer=np.arange(7) >= seed % 2)
        form = with_random_row(form, rng)
        if seed % 3 == 0:
            form = replace(form, row_lower=form.row_upper - 2)
        moments = mixture(form, rng)
        point = point_at(form, moments)
        cuts = Covers(form).separate(
            point if seed % 4 else replace(point, full=None), 99, SoloContext()
        )
        assert (violations(cuts, moments) > 0).all()
        assert all((cuts.excess(x) <= 1e-9).all() for x in feasible_points(form, steps=3))
        products = np.bincount(cuts.row_of_term, cuts.first > 0, len(cuts)) > 0
        linear, quadratic = linear + (~products).sum(), quadratic + products.sum()
    assert linear > 5 and quadratic > 50


def test_a_capacity_that_is_left_of_large_terms_is_never_too_small():
    """2 a + 3 b + 4 c + 0.1 y <= side, where the least y leaves about 5."""
    for least in range(10**13, 10**13 + 20):
        form = binary_form(np.zeros((4, 4)), np.zeros(4))
        form = replace(form, lower=np.array([0.0, 0, 0, least]), upper=np.array([1.0, 1, 1, 2e13]))
        side = 0.1 * least + 5
        form = form.with_rows(np.array([[2, 3, 4, 0.1]]), [-np.inf], [side])
        (row,) = knapsacks(form, form.binary)
        assert row.capacity >= Fraction(side) - Fraction(0.1) * least


def test_a_cardinality_row_is_its_own_cover():
    form = binary_form(np.zeros((4, 4)), np.zeros(4))
    assert not Covers(form.with_rows(np.ones((1, 4)), [2], [2])).applies()
