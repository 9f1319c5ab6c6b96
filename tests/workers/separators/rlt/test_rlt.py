"""Products of rows with bounds, with rows, and of equations with variables."""

import numpy as np
import pytest

from cutpool.cuts import Scope
from tests.lifted import (
    all_products,
    assert_hold,
    points_in,
    random_box,
    relaxed_point,
    violations,
    with_rows_around,
)
from workers.form import StandardForm
from workers.loop.solo import SoloContext
from workers.searches.spatial import relaxation_bound
from workers.separators.registry import make_separator


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("kind", ["unit", "shifted", "wide", "zero-width"])
def test_global_cuts_hold_everywhere_and_local_ones_in_their_box(full, kind):
    rng, scopes = np.random.default_rng(0), set()
    for _ in range(8):
        lower, upper = random_box(rng, 5, kind)
        points = points_in(rng, lower, upper, 30)
        points[:, 0] = 2 * points[:, 1] - points[:, 2] + 1
        lower[0], upper[0] = points[:, 0].min(), np.inf
        form = with_rows_around(rng, all_products(lower, upper), points, 4, quadratic=False)
        form = form.with_rows(np.array([[1.0, -2, 1, 0, 0]]), [1], [1])
        inner = points[:3].min(axis=0), points[:3].max(axis=0)
        point = relaxed_point(rng, form, *inner, full, depth=1)
        cuts = make_separator("rlt", form).separate(point, 1000, SoloContext())
        scopes |= set(cuts.scope.tolist())
        assert (violations(cuts, point) > 0).all()
        assert_hold(cuts, *inner, points[:3])
        assert_hold(cuts.take(cuts.scope != Scope.LOCAL), lower, upper, points)
    assert scopes == {Scope.GLOBAL, Scope.LOCAL}


def test_an_equation_times_a_variable_closes_the_gap_that_envelopes_leave():
    """x (a + b) - x is 0 wherever a + b = 1."""
    hessian = np.array([[0.0, 1, 1], [1, 0, 0], [1, 0, 0]])
    form = StandardForm.from_objective(hessian, [-1, 0, 0], np.zeros(3), np.ones(3))
    form = form.with_rows(np.array([[0.0, 1, 1]]), [1], [1])
    assert relaxation_bound(form, "lp", (), SoloContext()) == pytest.approx(-0.5)
    assert relaxation_bound(form, "lp", ["rlt"], SoloContext()) == pytest.approx(0, abs=1e-8)


def test_a_row_times_a_row_closes_the_gap_of_their_product():
    """(x + y)(x - y) >= 0 wherever both factors are."""
    form = StandardForm.from_objective(np.diag([2.0, -2]), np.zeros(2), [-50, -50], [50, 50])
    form = form.with_rows(np.array([[1.0, 1], [1, -1]]), [0, 0], [np.inf, np.inf])
    assert relaxation_bound(form, "lp", (), SoloContext()) < -100
    assert relaxation_bound(form, "lp", ["rlt"], SoloContext()) == pytest.approx(0, abs=1e-6)
