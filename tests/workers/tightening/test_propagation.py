"""Interval propagation and ellipsoid bounds keep every feasible point."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from tests.lifted import BOUNDS, all_products, lifts, points_in, random_box, with_rows_around
from workers.form import Sos, StandardForm, sos_violation
from workers.tightening.ellipsoid import Ellipsoids
from workers.tightening.propagation import Propagator

INF = np.inf


@pytest.mark.parametrize("kind", BOUNDS)
def test_points_that_meet_the_rows_and_the_cutoff_stay(kind):
    rng, shrunk = np.random.default_rng(0), 0
    for _ in range(100):
        lower, upper = random_box(rng, 3, kind)
        points = points_in(rng, lower, upper, rng.integers(1, 4))
        integer = rng.random(3) < 0.25
        points[:, integer] = points[:, integer].round()
        lower = np.where(rng.random(3) < 0.2, -INF, np.minimum(lower, points.min(axis=0)))
        upper = np.where(rng.random(3) < 0.2, INF, np.maximum(upper, points.max(axis=0)))
        form = with_rows_around(rng, all_products(lower, upper, integer), points, 3, True)
        form = replace(form, cost=rng.normal(size=9) * (rng.random(9) < 0.3), constant=2.0)
        box = Propagator(form).tighten(lower, upper, (lifts(form, points) @ form.cost).max() + 2)
        assert box is not None and (box[0] >= lower).all() and (box[1] <= upper).all()
        margin = 1e-9 * (1 + np.abs(points))
        assert (box[0] <= points + margin).all() and (points - margin <= box[1]).all()
        shrunk += (box[0] > lower).any() or (box[1] < upper).any()
    assert shrunk > 50


@pytest.mark.parametrize(
    "row, sides, box, expected",
    [  # the columns are x, y, x^2, xy, y^2
        ([0, 0, 1, 0, 1], (-INF, 4), [[-INF, -INF], [INF, INF]], [[-2, -2], [2, 2]]),
        ([-2, 0, 1, 0, 0], (3, INF), [[0, 0], [9, 1]], [[3, 0], [9, 1]]),
        ([0, 0, 0, 1, 0], (6, INF), [[-1, -3], [9, 2]], [[3, 2 / 3], [9, 2]]),
        ([0, 0, 0, 1, 0], (-INF, -6), [[0, -3], [INF, INF]], [[2, -3], [INF, 0]]),
        ([0, 0, 0, 1, 0], (0, 0), [[0, 0], [5, 5]], [[0, 0], [5, 5]]),
        ([0, 0, 0, 1, 0], (5, INF), [[-2, -2], [2, 2]], None),
    ],
)
def test_one_row_gives_the_hull_of_its_points(row, sides, box, expected):
    form = all_products(*np.array(box, float)).with_rows(np.array([row], float), *zip(sides))
    found = Propagator(form).tighten(form.lower, form.upper)
    assert found is None if expected is None else np.allclose(found, expected)


@pytest.mark.parametrize("kind", [1, 2])
def test_an_sos_leaves_the_hull_of_its_points(kind):
    group = Sos(kind, np.array([2, 0, 3, 1]))
    propagator = Propagator(replace(all_products(-np.ones(4), np.ones(4)), sos=(group,)))
    for ends in itertools.product([(0.0, 1.0), (1.0, 1.0), (-1.0, -1.0)], repeat=4):
        points = np.array(list(itertools.product(*ends)))
        points = points[[sos_violation(group, x) == 0 for x in points]]
        found = propagator.tighten(*np.array(ends).T.copy())
        if len(points):
            assert np.array_equal(found, [points.min(axis=0), points.max(axis=0)])
        else:
            assert found is None


@pytest.mark.parametrize("seed", range(5))
def test_a_convex_objective_under_the_cutoff_bounds_free_variables_tightly(seed):
    rng = np.random.default_rng(seed)
    factor, centre = rng.normal(size=(3, 3)), 10 * rng.normal(size=3)
    hessian = 2 * factor.T @ factor
    form = StandardForm.from_objective(hessian, -hessian @ centre, [-INF] * 3, [INF] * 3)
    lower, upper = Ellipsoids(form).tighten(form.lower, form.upper, form.objective(centre) + 1)
    sphere = rng.normal(size=(3, 20_000))
    rim = centre + np.linalg.solve(factor, sphere / np.linalg.norm(sphere, axis=0)).T
    assert (lower <= rim).all() and (rim <= upper).all()
    assert upper - lower == pytest.approx(np.ptp(rim, axis=0), rel=0.01)
