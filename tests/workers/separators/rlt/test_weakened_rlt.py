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
from workers.loop.solo import SoloContext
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
