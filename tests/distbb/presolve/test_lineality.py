"""Flat directions, against NumPy's least squares."""

import numpy as np
import pytest

import distbb
from distbb.presolve import presolve
from tests.miqcp import INF, build


def collinear_fit(seed):
    rng = np.random.default_rng(seed)
    rank, extra = rng.integers(2, 5), rng.integers(1, 3)
    base = rng.normal(size=(12, rank))
    columns = np.hstack([base, base @ rng.integers(1, 3, (rank, extra))])
    return columns, rng.normal(size=12) * 10, rank, rng


@pytest.mark.parametrize("seed", range(20))
def test_every_point_slides_to_one_of_the_same_value(seed):
    columns, data, rank, rng = collinear_fit(seed)
    model = distbb.Model()
    residuals = columns @ model.add_vars(columns.shape[1]) - data
    model.minimize(residuals @ residuals)
    presolved, x = presolve(model.freeze()), rng.normal(size=columns.shape[1])
    assert presolved.form.n == rank
    slid = presolved.restore(presolved.reduce_point(x))
    assert columns @ slid == pytest.approx(columns @ x)


@pytest.mark.parametrize("seed", range(6))
def test_the_least_contrast_among_good_fits_is_proved(seed):
    columns, data, _, rng = collinear_fit(seed)
    best = np.linalg.lstsq(columns, data)[0]
    least, contrast = np.sum((columns @ best - data) ** 2), rng.normal(size=12) @ columns
    model = distbb.Model()
    residuals = columns @ (x := model.add_vars(len(best))) - data
    model.add(residuals @ residuals <= 1.1 * least)
    model.minimize(contrast @ x)
    spread = np.linalg.norm(contrast @ np.linalg.pinv(columns))
    result = distbb.solve(model, workers=1, node_limit=500, deterministic=True)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(
        contrast @ best - spread * (0.1 * least) ** 0.5, rel=2e-4
    )


@pytest.mark.parametrize("term", [{"x": 1e-9}, {"y y": 1 + 1e-9}, {"x k": 1}])
def test_a_direction_along_which_anything_changes_is_kept(term):
    objective = {"x x": 1, "x y": -2, "y y": 1, "k k": -1, "k": 1} | term
    bounds = {"x": (-INF, INF), "y": (-INF, INF), "k": (-1, 2)}
    assert {"x", "y"} <= set(presolve(build(objective, [], bounds)).form.names)
