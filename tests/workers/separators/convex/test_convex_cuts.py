"""Tangents under squares, and gradient cuts for convex functions and cones."""

from dataclasses import replace

import numpy as np
import pytest

from cutpool.cuts import Scope
from tests.lifted import all_products, assert_hold, lifts, relaxed_point, violations
from workers.form import StandardForm
from workers.loop.solo import SoloContext
from workers.plugins import RelaxedPoint
from workers.separators.registry import make_separator


def weights_of(matrix):
    """x'Mx as weights on all the products."""
    return (2 * matrix - np.diag(matrix.diagonal()))[np.triu_indices(len(matrix))]


def with_row(lower, upper, matrix, linear, limit, sign=1):
    row = sign * np.append(linear, weights_of(matrix))[None]
    sides = ([-np.inf], [limit]) if sign > 0 else ([-limit], [np.inf])
    form = all_products(lower, upper)
    return replace(form, cost=0 * form.cost).with_rows(row, *sides)


def feasible(form, points):
    activity = lifts(form, points) @ form.rows.toarray()[0]
    return points[(form.row_lower <= activity) & (activity <= form.row_upper)]


@pytest.mark.parametrize("centre", [0.0, -37.2, 1e4])
def test_tangents_hold_for_all_reals_and_chords_for_all_integers(centre):
    rng, integer = np.random.default_rng(0), np.arange(6) < 3
    form = all_products(np.full(6, centre - 3), np.full(6, centre + 3), integer)
    for _ in range(10):
        x = centre + rng.uniform(-3, 3, 6)
        point = RelaxedPoint(form, form.lower, form.upper, form.lift(x))
        squares = 6 + np.flatnonzero(form.pairs[:, 0] == form.pairs[:, 1])
        point.z[squares] -= 0.01
        cuts = make_separator("tangent", form).separate(point, 100, SoloContext())
        fraction = (x - np.floor(x)) * integer
        assert violations(cuts, point) == pytest.approx(0.01 + fraction * (1 - fraction), abs=1e-5)
        points = x + rng.normal(size=(200, 6)) * 10.0 ** rng.integers(-6, 2, (200, 1))
        assert_hold(cuts, form.lower, form.upper, np.where(integer, points.round(), points))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("rank", [1, 2, 4])
def test_a_convex_row_is_cut_where_it_is_violated_and_nowhere_else(sign, rank):
    rng, box = np.random.default_rng(rank), (np.full(4, -np.inf), np.full(4, np.inf))
    factor = rng.normal(size=(rank, 4))
    form = with_row(*box, factor.T @ factor, rng.normal(size=4), 3.0, sign)
    separator, inside = make_separator("gradient", form), feasible(form, rng.normal(size=(2000, 4)))
    for x in 1.5 * rng.normal(size=(20, 4)):
        point = RelaxedPoint(form, *box, form.lift(x))
        cuts = separator.separate(point, 10, SoloContext())
        assert len(cuts) == (not form.is_feasible(x)) and (violations(cuts, point) > 0).all()
        assert_hold(cuts, *box, inside)


def test_a_convex_objective_is_cut_in_its_products():
    rng, count = np.random.default_rng(0), 0
    factor = rng.normal(size=(3, 4))
    form = StandardForm.from_objective(factor.T @ factor, np.ones(4), -np.ones(4), np.ones(4))
    for _ in range(20):
        point = relaxed_point(rng, form, form.lower, form.upper, full=False)
        cuts = make_separator("gradient", form).separate(point, 10, SoloContext())
        missed = form.objective(point.x) - form.cost @ point.z
        assert violations(cuts, point) == pytest.approx([missed] * int(missed > 0))
        assert_hold(cuts, form.lower, form.upper, 5 * rng.normal(size=(200, 4)))
        count += len(cuts)
    assert count


CONES = {
    "plain": np.diag([1.0, 2, -1]),
    "rotated": np.array([[1, 0, 0], [0, 0, -0.5], [0, -0.5, 0]]),
}


@pytest.mark.parametrize("cone", CONES)
@pytest.mark.parametrize("side", [1, -1])
def test_a_cone_is_cut_only_in_a_box_that_holds_one_of_its_halves(cone, side):
    rng, count = np.random.default_rng(0), 0
    whole = np.full(3, -4.0), np.full(3, 4.0)
    half = np.sort(side * np.array([[-4.0, 0, 0], [4, 4, 4]]), axis=0)
    for root, scope in (whole, Scope.LOCAL), (half, Scope.GLOBAL):
        form = with_row(*root, CONES[cone], np.zeros(3), 0.0)
        separator = make_separator("gradient", form)
        inside = feasible(form, rng.uniform(*half, (2000, 3)))
        for x in rng.uniform(*half, (10, 3)):
            point = RelaxedPoint(form, *half, form.lift(x), depth=1)
            cuts = separator.separate(point, 10, SoloContext())
            assert len(cuts) == (not form.is_feasible(x)) and (cuts.scope == scope).all()
            assert (violations(cuts, point) > 0).all()
            assert_hold(cuts, *half, inside)
            count += len(cuts)
            if root is whole:
                point = RelaxedPoint(form, *whole, form.lift(x))
                assert not len(separator.separate(point, 10, SoloContext()))
    assert count


@pytest.mark.parametrize(
    "matrix, limit",
    [
        ([[1e8, 1.001], [1.001, 1e-8]], 1.0),  # indefinite, though the eigenvalue is tiny
        ([[1, 0, 0], [0, 1, 0], [0, 0, -1]], 1e-3),  # a hyperboloid of one sheet
    ],
)
def test_a_row_that_is_nearly_convex_gets_no_cut(matrix, limit):
    n = len(matrix)
    form = with_row(np.zeros(n), np.full(n, 9.0), np.array(matrix, float), np.zeros(n), limit)
    assert not make_separator("gradient", form).applies()
