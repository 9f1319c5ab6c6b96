import math
from dataclasses import replace

import numpy as np
import pytest

import distbb
from distbb.problems.generators import generate
from tests.zero_one import binary_form, feasible_points, grid, lifted, optimum
from workers.loop.solo import SoloContext, search_alone
from workers.plugins import Incumbents
from workers.searches.knapsack import search
from workers.searches.knapsack.planes import Planes, descend, probe
from workers.searches.knapsack.problem import quadratic_knapsack
from workers.searches.knapsack.search import KnapsackSearch
from workers.searches.knapsack.splitting import Split
from workers.tolerances import Gap


def disguised_knapsack(seed, n=11):
    """Some items are complemented, some profits negative, and the row may face either way."""
    rng = np.random.default_rng(seed)
    pairs = np.triu(rng.integers(1, 30, (n, n)) * (rng.random((n, n)) < rng.uniform(0.2, 1.3)), 1)
    signs, unit = rng.choice([1, 1, -1], n), rng.choice([1, 0.1, np.pi])
    hessian = -unit * (pairs + pairs.T) * np.outer(signs, signs)
    linear = -unit * signs * rng.integers(-40, 20, n) - hessian @ (signs < 0)
    weights = rng.integers(1, rng.choice([2, 5, 50]), n) * rng.choice([1, 0.1, np.e])
    row = signs * weights
    side = rng.uniform(-0.05, 1) * weights.sum() + row[signs < 0].sum()
    sides = (row[None], [-np.inf], [side]) if seed % 2 else (-row[None], [-side], [np.inf])
    return replace(binary_form(hessian, linear), constant=5.0).with_rows(*sides)


def test_the_knapsack_has_the_points_and_values_of_its_form():
    for seed in range(20):
        form = disguised_knapsack(seed, n=7)
        problem, flipped = quadratic_knapsack(form)
        for x in grid(form):
            y = np.abs(x - flipped)
            assert problem.profit(y) == pytest.approx(-form.objective(x))
            assert (problem.weights @ y <= problem.room) == form.is_feasible(x)


def test_what_is_no_quadratic_knapsack():
    form = binary_form(np.eye(3) - 1, -np.ones(3))
    row = np.array([[2.0, 3.0, 4.0]])
    knapsack = form.with_rows(row, [-np.inf], [5])
    assert quadratic_knapsack(knapsack) is not None
    for other in (
        form.with_rows(row, [5], [5]),
        form.with_rows(row * [1, 1, 0], [-np.inf], [4]),
        knapsack.with_rows(row, [-np.inf], [6]),
        replace(knapsack, upper=np.array([1.0, 1.0, 2.0])),
        replace(knapsack, integer=np.array([True, True, False])),
        replace(knapsack, cost=form.cost * [1, 1, 1, 1, 1, -1]),
    ):
        assert quadratic_knapsack(other) is None


def test_any_split_and_any_tolls_give_bounds_and_an_exact_descent():
    for seed in range(60):
        form, rng = disguised_knapsack(seed, n=9), np.random.default_rng(seed)
        problem, flipped = quadratic_knapsack(form)
        if problem.room < problem.weights.max():
            continue
        points = feasible_points(form)
        profits = -(lifted(form, points) @ form.cost + form.constant) - problem.base
        tilt, tolls = rng.normal(0, seed % 4, (9, 9)), rng.random(10) * (seed % 3)
        planes = Planes.of(problem, Split(np.arange(9), tilt - tilt.T, tolls[1:], tolls[0]))
        for (value, item), bound in np.ndenumerate(probe(planes)):
            agree = np.abs(points - flipped)[:, item] == value
            assert bound >= profits[agree].max(initial=-np.inf) - 1e-9
        best = np.zeros(9)
        reached, visits = descend(planes, -1.0, 10_000, best)
        assert visits < 10_000
        assert reached == pytest.approx(profits.max())
        assert problem.profit(best) - problem.base == pytest.approx(reached)


def test_the_inverted_problem_has_the_points_with_one_count():
    for seed in range(20):
        form, count = disguised_knapsack(seed, n=7), seed % 8
        problem, _ = quadratic_knapsack(form)
        inverted, points = problem.leaving_out(count), grid(form)
        for z in points[points.sum(axis=1) == count]:
            assert inverted.profit(z) == pytest.approx(problem.profit(1 - z))
            assert (inverted.weights @ z <= inverted.room) == (
                problem.weights @ (1 - z) <= problem.room
            )


@pytest.mark.parametrize(("visits", "crowded"), [(0, 2), (0, 0), (1, 0), (40, 0.6)])
def test_the_search_agrees_with_enumeration_without_its_heuristic(visits, crowded, monkeypatch):
    monkeypatch.setattr(search, "CROWDED", crowded)
    monkeypatch.setattr(search, "VISITS_PER_ITEM", visits)
    monkeypatch.setattr(search, "good_packing", lambda problem, start, *_: 0 * start)
    infeasible = 0
    for seed in range(50):
        form, context = disguised_knapsack(seed), SoloContext(Gap(0, 1e-6))
        bound = search_alone(KnapsackSearch(*quadratic_knapsack(form), Incumbents(form)), context)
        expected = optimum(form)
        assert context.incumbent == pytest.approx(expected, abs=1e-6)
        assert expected - 2e-6 <= bound <= expected + 1e-9
        infeasible += expected == math.inf
    assert 0 < infeasible < 20


@pytest.mark.parametrize("density", [0.25, 1.0])
def test_auto_takes_the_knapsack_search_and_the_relaxations_agree(density):
    program = generate("qkp", 3, n=16, density=density)
    expected = optimum(program)
    for method, chosen in (("auto", "knapsack"), ("lp", "lp"), ("sdp", "sdp")):
        result = distbb.solve(program, method=method, workers=1, gap=0)
        assert (result.status, result.method, result.objective) == ("optimal", chosen, expected)


def test_a_stopped_search_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "VISITS_PER_ITEM", 0)
    program = generate("qkp", 3, n=16, density=1.0)
    stopped = distbb.solve(program, workers=1, node_limit=1, checkpoint=tmp_path)
    assert stopped.status == "node_limit"
    result = distbb.resume(tmp_path, workers=1, node_limit=10_000)
    assert (result.status, result.objective) == ("optimal", optimum(program))
