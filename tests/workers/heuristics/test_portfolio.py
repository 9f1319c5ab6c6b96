"""Each move alone, both local solvers, and the budget. Work is counted, never timed."""

import numpy as np
import pytest

from distbb.presolve import presolve
from tests.miqcp import INF, best_point, build
from workers.heuristics import covers, ipopt, portfolio
from workers.heuristics.effort import Effort
from workers.heuristics.fill import factorisation_seconds
from workers.heuristics.linearised import linearise
from workers.heuristics.local import descend
from workers.heuristics.smooth import Subproblem, Terms
from workers.heuristics.subsolvers import Guide, Subsolvers, random_point
from workers.loop.solo import SoloContext
from workers.plugins import Incumbents, RelaxedPoint


def form_of(*parts, **more):
    return presolve(build(*parts, **more), reduce=False).form


def on_a_sphere():
    """min x + 2y + 2z on the sphere of radius 3: its only local minimum is -9."""
    rows = [(9, {"x x": 1, "y y": 1, "z z": 1}, 9), (-INF, {"x y": 1}, 5)]
    return form_of({"x": 1, "y": 2, "z": 2}, rows, dict.fromkeys("xyz", (-5, 5)))


def whole(form):
    return Subproblem(Terms(form), form.lower, form.upper)


@pytest.fixture(params=["ipopt", "scipy", "slp"])
def solver(request, monkeypatch):
    if request.param == "ipopt":
        pytest.importorskip("cyipopt")
    else:
        monkeypatch.setattr(ipopt, "library", lambda: None)
    return request.param


def test_each_local_solver_reaches_the_minimum(solver, capfd):
    form, context = on_a_sphere(), SoloContext(deterministic=True)
    x = descend(whole(form), np.array([1.0, -0.5, 0.3]), Effort(context, 10.0), solver != "slp")
    assert context.statistics == {f"local_solves.{solver}": 1}
    assert form.is_feasible(x)
    assert form.objective(x) == pytest.approx(-9, abs=1e-3)
    assert capfd.readouterr() == ("", "")


def test_each_local_solver_stops_when_told(solver):
    spent = []
    for stop in (False, True):
        effort = Effort(SoloContext(deterministic=True, stop=lambda stop=stop: stop), 10.0)
        descend(whole(on_a_sphere()), np.array([1.0, -0.5, 0.3]), effort, solver != "slp")
        spent.append(effort.used)
    assert spent[1] < spent[0] / 4


def test_derivatives_match_differences_with_a_variable_fixed():
    form = depots()
    lower, upper = form.lower.copy(), form.upper.copy()
    lower[0] = upper[0] = 1.5
    problem, rng = Subproblem(Terms(form), lower, upper), np.random.default_rng(0)
    x, weights = rng.random(problem.n), rng.normal(size=problem.m + 1)

    def slopes(at):
        return np.array([problem.values(at + d) - problem.values(at - d) for d in steps]).T / 2

    steps = np.eye(problem.n)
    assert problem.values(x)[-1] == pytest.approx(form.objective(problem.extend(x)))
    assert np.vstack([problem.jacobian(x).toarray(), problem.gradient(x)]) == pytest.approx(
        slopes(x)
    )
    curvature = np.array([weights @ (slopes(x + d) - slopes(x)) for d in steps])
    assert problem.hessian(weights).toarray() == pytest.approx(curvature)


def depots():
    """Flows f at qualities q, from depots b that cost to open, must blend to a given amount."""
    rows = [(-INF, {f"f{k}": 1, f"b{k}": -4}, 0) for k in range(4)]
    rows.append((7, {f"f{k} q{k}": 1 for k in range(4)}, 7))
    rows.append((-INF, {f"q{k}": 1 for k in range(4)}, 3))
    cost = {f"b{k}": 3 + k for k in range(4)} | {f"f{k}": 1 + k / 2 for k in range(4)}
    ends = {"f": (0, 4), "q": (0.2, 1), "b": (0, 1)}
    bounds = {f"{kind}{k}": ends[kind] for kind in ends for k in range(4)}
    return form_of(cost, rows, bounds, integer=[f"b{k}" for k in range(4)])


@pytest.mark.parametrize("name", [move.name for move in portfolio.moves_for(depots())])
def test_each_move_finds_or_improves_a_point_by_itself(name):
    form, context = depots(), SoloContext(deterministic=True)
    subsolvers = Subsolvers(form, Incumbents(form))
    move = next(move for move in portfolio.moves_for(form) if move.name == name)
    if move.needs_incumbent:
        poor = np.array([4, 4, 4, 0, 0.6, 0.6, 0.55, 0.2, 1, 1, 1, 1])
        assert subsolvers.incumbents.offer(poor, context)
    before = context.incumbent
    for _ in range(15):
        guide = Guide(random_point(subsolvers.box, context.rng), *subsolvers.box)
        if context.incumbent == before:
            move.attempt(subsolvers, guide, Effort(context, 0.1))
    assert 15.5 - 1e-6 <= context.incumbent < before  # the two cheapest depots ship 4 and 3
    assert form.is_feasible(context.best.x)


def test_the_milp_over_a_fixed_cover_is_exact():
    form, context = depots(), SoloContext(deterministic=True)
    box, x = (form.lower, form.upper), np.repeat([2.0, 0.7, 1.0], 4)
    for _ in range(6):
        cover = covers.cover(form, box, context.rng)
        assert np.isin(form.pairs, cover).sum(axis=1).tolist() == [1] * 4
        for point in linearise(form, covers.held(box, cover, x), x).solve(Effort(context, 1.0)):
            assert form.is_feasible(point)


def test_a_milp_over_products_of_binaries_is_the_model():
    names = [f"b{j}" for j in range(6)]
    rng = np.random.default_rng(0)
    cost = {f"{u} {v}": rng.normal() for u in names for v in names if u < v}
    program = build(cost, [(3, dict.fromkeys(names, 1), 3)], dict.fromkeys(names, (0, 1)), names)
    form = presolve(program, reduce=False).form
    milp = linearise(form, (form.lower, form.upper), np.zeros(6))
    best = milp.solve(Effort(SoloContext(deterministic=True), 10.0))[0]
    assert form.objective(best) == pytest.approx(best_point(program)[0], rel=1e-3)


def test_integers_too_large_for_highs_are_not_given_to_it():
    rows = [(4, {"x": -7.3, "k": 0.1, "j": -1, "x x": -1, "j k": 2}, 4)]
    bounds = {"j": (-5, 0), "x": (0, 10), "k": (4e9, INF)}
    form = form_of({"k": -100, "j": 1}, rows, bounds, integer=["j", "k"])
    milp = linearise(form, (form.lower, form.upper), np.array([0, 10, 2e15]), relaxed=True)
    assert milp.solve(Effort(SoloContext(), 1.0)) == []


def test_fill_is_told_from_size():
    n, rng = 20_000, np.random.default_rng(0)
    order = rng.permutation(n)
    arrow = np.append(order[1:], np.zeros(n, int)), np.append(order[:-1], np.arange(n))
    assert factorisation_seconds(n, *arrow) < 1e-3
    assert factorisation_seconds(n, *rng.integers(n, size=(2, 4 * n))) > 10


def test_a_search_with_a_small_gap_keeps_most_of_its_time(monkeypatch):
    efforts = []

    def recorded(*arguments):
        efforts.append(Effort(*arguments))
        return efforts[-1]

    monkeypatch.setattr(portfolio, "Effort", recorded)
    form, context, nodes = on_a_sphere(), SoloContext(deterministic=True), 1000
    heuristic = portfolio.Portfolio(form, Incumbents(form))
    point = RelaxedPoint(form, form.lower, form.upper, form.lift(np.array([-1.0, -2.0, -2.01])))
    for _ in range(nodes):
        heuristic.improve(point, context)
    assert context.incumbent == pytest.approx(-9, abs=1e-6)
    assert len(efforts) > 2
    assert sum(effort.used for effort in efforts) < 0.15 * nodes * 2e-3  # a node counts as 2 ms


def test_a_random_point_may_have_a_bound_of_minus_zero():
    box = np.array([0.0, 1.0]), np.array([-0.0, 2.0])
    x = random_point(box, np.random.default_rng(0))
    assert x[0] == 0
    assert 1 <= x[1] <= 2
