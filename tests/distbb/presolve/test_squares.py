import itertools

import numpy as np
import pytest

import distbb
from distbb.presolve import presolve
from distbb.presolve.squares import split_into_squares


def gram(rng, rows, n):
    factor = rng.normal(size=(rows, n)) * 10.0 ** rng.integers(-1, 2, n)
    return factor.T @ factor


@pytest.mark.parametrize("seed", range(8))
def test_every_point_keeps_its_objective_and_its_rows(seed):
    rng, model = np.random.default_rng(seed), distbb.Model()
    x = model.add_vars(12, lb=-1, ub=[np.inf, *range(1, 12)])
    y = model.add_vars(9, lb=-2, ub=3)
    model.add(x.sum() + y.sum() <= 4)
    model.add(x[0] * x[1] - y @ gram(rng, 2 + 2 * seed, 9) @ y >= -50)
    model.minimize(x @ gram(rng, 3 + 3 * seed, 12) @ x - x[3])
    form = presolve(model.freeze(), reduce=False).form
    reduced, step = split_into_squares(form)
    assert len(reduced.pairs) < len(form.pairs) / 2
    for _ in range(20):
        corner = np.where(rng.random(form.n) < 0.5, form.lower, np.minimum(form.upper, 99))
        point = step.apply(corner)
        assert (step.undo(point) == corner).all()
        assert ((reduced.lower <= point) & (point <= reduced.upper)).all()
        assert reduced.objective(point) == pytest.approx(form.objective(corner), rel=1e-10)
        activity = reduced.rows @ reduced.lift(point)
        assert activity[: form.m] == pytest.approx(form.rows @ form.lift(corner), rel=1e-10)
        assert activity[form.m :] == pytest.approx(0, abs=1e-9)


def test_an_indefinite_block_stays_whole():
    rng, model = np.random.default_rng(0), distbb.Model()
    x = model.add_vars(10, lb=0, ub=np.inf)
    matrix = gram(rng, 4, 10)
    model.minimize(x @ (matrix - 0.1 * np.diag(matrix.diagonal())) @ x)
    assert split_into_squares(presolve(model.freeze(), reduce=False).form) is None


@pytest.mark.parametrize("maximize", [False, True])
def test_best_subset_regression_agrees_with_enumeration(maximize):
    rng, model = np.random.default_rng(1), distbb.Model()
    data, target = rng.normal(size=(30, 12)), rng.normal(size=30)
    fits = (
        np.linalg.lstsq(data[:, subset], target) for subset in itertools.combinations(range(12), 3)
    )
    weights, (least,), *_ = min(fits, key=lambda fit: fit[1][0])
    assert abs(weights).max() < 2
    x, used = model.add_vars(12, lb=-2, ub=2), model.add_vars(12, binary=True)
    for row in (x <= 2 * used, x >= -2 * used, used.sum() <= 3):
        model.add(row)
    loss = x @ (data.T @ data) @ x - 2 * (target @ data) @ x + target @ target
    model.maximize(-loss) if maximize else model.minimize(loss)
    result = distbb.solve(model, workers=1, method="lp")
    assert result.status == "optimal"
    assert abs(result.objective) == pytest.approx(least, rel=2e-4)
    assert abs(result.bound) <= least * (1 + 1e-9)
    assert result.statistics["cuts.found.perspective"] > 0
