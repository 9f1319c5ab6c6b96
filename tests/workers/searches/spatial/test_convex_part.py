"""Four bounded variables carry all that is nonconvex. The others are free, so they can be
minimised out by linear algebra, which leaves a problem small enough to enumerate."""

import numpy as np
import pytest

import distbb
from distbb.presolve import presolve
from tests.miqcp import best_point
from workers.convexity import mostly_convex
from workers.heuristics.effort import Effort
from workers.heuristics.subsolvers import Subsolvers
from workers.loop.solo import SoloContext
from workers.plugins import Incumbents

N, FEW = 48, 4
BOUND = np.append(np.full(FEW, 2.0), np.full(N - FEW, np.inf))


def least_squares(seed):
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(2 * N, N))
    return data.T @ data, -(data @ rng.uniform(-1, 1, N) + rng.normal(size=2 * N)) @ data


def minimised_out(hessian, cost):
    solved = np.linalg.solve(
        hessian[FEW:, FEW:], np.column_stack([hessian[FEW:, :FEW], cost[FEW:]])
    )
    links = hessian[:FEW, FEW:]
    parts = hessian[:FEW, :FEW] - links @ solved[:, :-1], cost[:FEW] - links @ solved[:, -1]
    return *parts, -cost[FEW:] @ solved[:, -1] / 2


@pytest.mark.parametrize("seed", range(8))
def test_bilinear_and_concave_terms(seed):
    hessian, cost = least_squares(seed)
    hessian[[0, 1], [1, 0]] += 70 + 10 * seed
    hessian[2, 2] *= -0.1 * (seed % 3)
    integer, sign = np.arange(N) == (3 if seed % 4 == 1 else -1), (-1) ** seed
    small_hessian, small_cost, constant = minimised_out(hessian, cost)
    small = distbb.Model.from_arrays(
        small_hessian, small_cost, lb=-2, ub=2, integer=integer[:FEW], constant=constant
    )
    value = best_point(small.freeze())[0]
    model = distbb.Model.from_arrays(
        sign * hessian, sign * cost, lb=-BOUND, ub=BOUND, integer=integer, maximize=sign < 0
    )
    result = distbb.solve(model, workers=1)
    assert result.status == "optimal" and result.statistics["nodes.convex_part"] > 0
    assert sign * result.objective == pytest.approx(value, rel=2e-4)
    assert sign * result.bound <= value + 1e-9 * abs(value)


def with_products(seed, products):
    hessian, cost = least_squares(seed)
    model = distbb.Model.from_arrays(hessian, cost, lb=-BOUND, ub=BOUND)
    x = model.variables
    model.add([x[0] * x[1] == products[0], x[2] * x[3] == products[1]])
    return model


@pytest.mark.parametrize("seed", range(3))
def test_bilinear_equations(seed):
    hessian, cost, constant = minimised_out(*least_squares(seed))
    axis = np.geomspace(0.5, 2, 400)
    a, b = (part.ravel() for part in np.meshgrid(*[np.append(-axis, axis)] * 2))
    grid = np.column_stack([a, 1 / a, b, -1 / b])
    value = ((grid @ hessian / 2 + cost) * grid).sum(axis=1).min() + constant
    result = distbb.solve(with_products(seed, (1, -1)), workers=1)
    assert result.status == "optimal" and result.statistics["nodes.convex_part"] > 0
    assert result.objective == pytest.approx(value, rel=2e-4) and result.bound <= value


def test_infeasible_products():
    # x0 x1 = 1 needs |x0 + x1| >= 2.
    model = with_products(0, (1, -1))
    model.add(model.variables[:2].sum().between(-1.9, 1.9))
    assert distbb.solve(model, workers=1).status == "infeasible"


def test_it_resumes_from_a_checkpoint(tmp_path):
    model = with_products(1, (1, -1))
    first = distbb.solve(model, workers=1, node_limit=2, checkpoint=tmp_path)
    resumed = distbb.resume(tmp_path, workers=1)
    assert (first.status, resumed.status) == ("node_limit", "optimal")
    assert "nodes.lp" not in resumed.statistics and resumed.bound >= first.bound


def test_a_model_that_is_far_from_convex_is_not_taken():
    matrix = np.random.default_rng(0).normal(size=(N, N)) + 3 * np.eye(N)
    model = distbb.Model.from_arrays(matrix, lb=-1, ub=1)
    assert mostly_convex(presolve(model.freeze()).form) is None


def test_a_heuristic_solves_what_a_cover_leaves_as_a_convex_problem():
    hessian, cost = least_squares(0)
    form, context = presolve(with_products(0, (1, -1)).freeze(), reduce=False).form, SoloContext()
    x = np.append([1, 1, 2, -0.5], np.zeros(N - FEW))
    found = Subsolvers(form, Incumbents(form)).complete(x, Effort(context, 10), np.array([0, 2]))
    rest = np.linalg.solve(hessian[FEW:, FEW:], -cost[FEW:] - hessian[FEW:] @ x)
    assert found == pytest.approx(np.append(x[:FEW], rest), abs=1e-5)
    assert context.statistics["local_solves.convex"] == 1
