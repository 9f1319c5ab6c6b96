from dataclasses import replace

import numpy as np
import pytest

from tests.zero_one import (
    feasible_points,
    mixture,
    point_at,
    random_qubo,
    violations,
    with_random_row,
)
from workers.form import StandardForm
from workers.loop.solo import SoloContext
from workers.plugins import RelaxedPoint
from workers.separators.rlt.weakened import WeakenedRlt


@pytest.mark.parametrize("seed", range(12))
def test_cuts_from_linear_and_quadratic_rows_hold(seed):
    rng = np.random.default_rng(seed)
    form = replace(
        random_qubo(rng, 5, 0.8),
        lower=np.array([0.0, 0, -1, -2, 3 * (seed % 2)]),
        upper=np.array([1.0, 1, 1, 1, 3]),
        integer=np.array([True, True, True, False, False]),
    ).with_pairs(np.array([[0, 0], [3, 3]]))
    form = with_random_row(form, rng)
    row = rng.integers(-3, 4, len(form.cost))
    inside = feasible_points(form, steps=4)
    form = form.with_rows(row[None], [np.median([row @ form.lift(x) for x in inside])], [np.inf])
    moments = mixture(form, rng)
    cuts = WeakenedRlt(form).separate(point_at(form, moments), 200, SoloContext())
    assert len(cuts) and (violations(cuts, moments) > 0).all()
    assert all((cuts.excess(x) <= 1e-9).all() for x in feasible_points(form, steps=4))


@pytest.mark.parametrize("start", [0, 30_000])
@pytest.mark.parametrize("equation", [False, True])
def test_a_row_that_is_tight_up_to_rounding_keeps_its_point(start, equation):
    """0.1 x + 0.2 y <= 0.3 (start + 1), at x = y = start + 1."""
    lower, side = np.full(2, float(start)), 3 * (start + 1) / 10
    form = StandardForm.from_objective(np.eye(2) - 1, np.zeros(2), lower, lower + 1, [True, True])
    form = form.with_rows(np.array([[0.1, 0.2]]), [side if equation else -np.inf], [side])
    z = (form.lift(form.lower) + form.lift(form.upper)) / 2
    cuts = WeakenedRlt(form).separate(RelaxedPoint(form, lower, lower + 1, z), 99, SoloContext())
    assert (cuts.excess(form.upper) <= 0).all()
