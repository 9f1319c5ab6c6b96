"""Triangle and McCormick cuts, against a listing of all of them."""

import itertools

import numpy as np
import pytest

from tests.lifted import (
    BOUNDS,
    all_products,
    assert_hold,
    points_in,
    random_box,
    relaxed_point,
    violations,
)
from workers.form import StandardForm
from workers.loop.solo import SoloContext
from workers.separators.registry import make_separator


def triangles(x, products):
    for i, j, k in itertools.combinations(range(len(x)), 3):
        a, b, c = products[i, j], products[i, k], products[j, k]
        around = x[i] + x[j] + x[k] - a - b - c - 1
        yield max(around, a + b - c - x[i], a + c - b - x[j], b + c - a - x[k])


def mccormicks(x, products):
    for i, j in itertools.combinations(range(len(x)), 2):
        yield from np.array([-1, 1, 1, -1]) * products[i, j] + [0, -x[i], -x[j], x[i] + x[j] - 1]


each_family = pytest.mark.parametrize("name", ["triangle", "mccormick"])


@each_family
@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("kind", BOUNDS)
def test_cuts_found_in_one_box_hold_in_every_other(name, full, kind):
    rng, count = np.random.default_rng(1), 0
    for _ in range(8):
        form = all_products(*random_box(rng, 6, kind))
        point = relaxed_point(rng, form, form.lower, form.upper, full)
        cuts = make_separator(name, form).separate(point, 100, SoloContext())
        count += len(cuts)
        for box in (form.lower, form.upper), random_box(rng, 6, rng.choice(BOUNDS)):
            assert_hold(cuts, *box, points_in(rng, *box, 100))
    assert count > 10


@pytest.mark.parametrize("name, listing", [("triangle", triangles), ("mccormick", mccormicks)])
@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("limit", [3, 1000])
def test_the_most_violated_cuts_are_returned(name, listing, full, limit):
    rng = np.random.default_rng(2)
    for _ in range(5):
        lower = rng.uniform(-3, 3, 12)
        width = rng.uniform(0.5, 3, 12)
        form = all_products(lower, lower + width)
        point = relaxed_point(rng, form, form.lower, form.upper, full)
        spread = np.zeros((12, 12))
        spread[tuple(form.pairs.T)] = (point.z - form.lift(point.x))[12:]
        x = (point.x - lower) / width
        listed = np.sort(list(listing(x, np.outer(x, x) + spread / np.outer(width, width))))
        cuts = make_separator(name, form).separate(point, limit, SoloContext())
        found = np.sort(violations(cuts, point))
        assert found.min() > 0
        assert found[found > 0.01] == pytest.approx(listed[listed > 0.01][-limit:], abs=1e-6)


@each_family
def test_no_cut_needs_a_missing_product_or_bound(name):
    rng = np.random.default_rng(3)
    for _ in range(10):
        hessian = np.triu(rng.random((7, 7)) < 0.8) * 1.0
        form = StandardForm.from_objective(hessian, np.zeros(7), np.zeros(7), [np.inf] + [2] * 6)
        point = relaxed_point(rng, form, form.lower, form.upper, full=False)
        cuts = make_separator(name, form).separate(point, 100, SoloContext())
        assert len(cuts) and (violations(cuts, point) > 0).all()
