import itertools
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import distbb
from distbb.presolve import presolve
from tests import miqcp
from tests.miqcp import INF, build
from tests.planted_convex import in_other_units, planted, program_of
from tests.standard_qps import least_on_simplex
from workers.convexity import recognise
from workers.form import Sos
from workers.loop.solo import SoloContext, search_alone
from workers.plugins import Incumbents
from workers.relaxations.qp import subsolvers
from workers.relaxations.qp.problem import Answer, Claim
from workers.searches.convex.by_conic import ConicExpander
from workers.searches.convex.node import ConvexNode
from workers.tolerances import Gap

FREE, POSITIVE = (-INF, INF), (0, INF)


class ConicSearch:
    """Every node goes to the expander, on the model as it was typed."""

    def __init__(self, program):
        self.form = presolve(program, reduce=False).form
        self.expander = ConicExpander(recognise(self.form), Incumbents(self.form))

    def root(self):
        return ConvexNode(self.form.lower, self.form.upper)

    def expand(self, node, context):
        own = isinstance(node, ConvexNode)
        return (self.expander if own else self.expander.general).expand(node, context)


def searched(program, node_limit=2000):
    context = SoloContext(Gap(1e-5, 1e-5))
    return search_alone(ConicSearch(program), context, node_limit), context


def assert_proves(program, value, by_itself=True):
    bound, context = searched(program)
    if value is None:
        assert (bound, context.best) == (INF, None)
    else:
        assert bound <= value + 1e-8 * (1 + abs(value))
        assert [bound, context.incumbent] == pytest.approx([value, value], rel=3e-5, abs=3e-5)
    assert not (by_itself and context.statistics["nodes.handed_over"])
    return context


def random_program(seed, n=4):
    """Boxed, often singular, and sometimes infeasible."""
    rng, flat = np.random.default_rng(seed), np.zeros((n, n))
    root = 1.0 * rng.integers(-3, 4, (rng.integers(1, n + 2), n))
    rows = [
        (side - rng.choice([0, 2, INF]), (flat, 1.0 * rng.integers(-3, 4, n)), side)
        for side in rng.integers(-4, 5, rng.integers(0, 4)) / 2
    ]
    objective = root.T @ root, 1.0 * rng.integers(-15, 16, n)
    return program_of(objective, rows, rng.choice([0, -2], n), rng.choice([1, 2], n))


@pytest.mark.parametrize("seed", range(25))
def test_a_qp_agrees_with_its_active_sets(seed):
    program = random_program(seed)
    assert_proves(program, miqcp.best_point(program)[0])


@pytest.mark.parametrize("seed", range(30))
def test_integers_and_sos_agree_with_enumeration(seed):
    sos = (Sos(1 + seed % 2, np.array([3, 0, 2, 1])),) * (seed % 3 == 0)
    program = replace(random_program(seed), integer=np.arange(4) < seed % 5, sos=sos)
    assert_proves(program, miqcp.best_point(program)[0])


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_degenerate_models_with_free_variables_in_any_units(seed, curved):
    case = in_other_units(planted(seed, curved, largest=12), seed, digits=seed % 3)
    result = distbb.solve(case.program, method="convex", workers=1, node_limit=500)
    assert result.status == "optimal"
    assert result.bound <= case.value + 1e-9 * (1 + abs(case.value))
    assert result.objective == pytest.approx(case.value, rel=1e-4, abs=1e-5)


def facilities(seed, count=4, clients=6, inverted=False):
    """With the open facilities known, a client splits its demand in inverse ratio to the costs."""
    rng = np.random.default_rng(seed)
    fixed, cost = rng.uniform(1, 6, count), rng.uniform(1, 9, (count, clients))
    sign, rows, objective = -1 if inverted else 1, [], {"": inverted * fixed.sum()}
    bounds = {f"z{i}": (0, 1) for i in range(count)}
    objective |= {f"z{i}": sign * fixed[i] for i in range(count)}
    for i, j in np.ndindex(count, clients):
        bounds[f"x{i}{j}"], objective[f"x{i}{j} x{i}{j}"] = POSITIVE, cost[i, j]
        rows.append((-INF, {f"x{i}{j}": 1, f"z{i}": -sign}, 1 * inverted))
    rows += [(1, {f"x{i}{j}": 1 for i in range(count)}, 1) for j in range(clients)]
    choices = [np.array(z) for z in itertools.product([0, 1], repeat=count) if any(z)]
    value = min(fixed @ z + (1 / (z @ (1 / cost))).sum() for z in choices)
    return build(objective, rows, bounds, integer=[f"z{i}" for i in range(count)]), value


@pytest.mark.parametrize("seed", range(6))
def test_the_perspective_closes_most_of_the_gap_at_the_root(seed):
    program, value = facilities(seed, inverted=bool(seed % 2))
    assert_proves(program, value)
    plain = searched(replace(program, integer=np.zeros(program.n, bool)))[0]
    assert value - searched(program, node_limit=1)[0] <= (value - plain) / 2


def test_polishing_completes_the_integers():
    program, value = facilities(0)
    search, context = ConicSearch(program), SoloContext()
    for z in itertools.product([0.1, 0.9], repeat=4):
        search.expander.polish(np.append(z, np.zeros(24)), context)
    assert context.incumbent == pytest.approx(value, rel=1e-7)


def rounded_covariance(seed, n):
    returns = np.random.default_rng(seed).normal(size=(3, n)) + np.array([[1.5], [0], [0]])
    matrix = np.round(returns.T @ returns, 3)
    assert np.linalg.eigvalsh(matrix)[0] < -1e-5
    return matrix


@pytest.mark.parametrize("seed", range(8))
def test_a_rounded_covariance_is_paid_for(seed):
    n, flat = 7, np.zeros((7, 7))
    matrix, budget = rounded_covariance(seed, n), (1, (flat, np.ones(n)), 1)
    program = program_of((matrix, np.zeros(n)), [budget], np.zeros(n), np.ones(n))
    assert_proves(program, least_on_simplex(matrix))


@pytest.mark.parametrize("seed", range(4))
def test_a_rounded_covariance_in_a_row_is_paid_for(seed):
    matrix, flat = np.zeros((8, 8)), np.zeros((8, 8))
    matrix[:7, :7], risk = rounded_covariance(seed, 7), np.eye(8)[7]
    rows = [(1, (flat, 1 - risk), 1), (-INF, (matrix, -risk), 0)]
    program = program_of((flat, risk), rows, -99 * risk, 1 + 99 * risk)
    assert_proves(program, least_on_simplex(matrix[:7, :7]))


SQUARE = {"x x": 1, "x y": -2, "y y": 1}
CONE = (-INF, {"x x": 1, "y y": 1, "t t": -1}, 0)
BOUNDS = {"x": FREE, "y": FREE, "t": POSITIVE}
WITHOUT_OPTIMUM = {
    "rows": (
        "infeasible",
        SQUARE,
        [(3, {"x": 1, "y": 1}, INF), (0, {"x": -1, "y": -1, "t": -1}, 1)],
    ),
    "ball": ("infeasible", {"x": 1}, [(-INF, {"x x": 1, "y y": 1}, 2), (2.1, {"x": 1, "y": 1}, 9)]),
    "cone": ("infeasible", {"t": 1}, [CONE, (1, {"x": 3, "y": 4, "t": -5.5}, INF)]),
    "flat": ("unbounded", SQUARE | {"x": -1}, []),
    "barely": ("unbounded", SQUARE | {"x": -1, "y": 0.999, "": 1e5}, []),
    "parabola": ("unbounded", {"t": -1}, [(-INF, SQUARE | {"t": -1}, 0)]),
    "inside": ("unbounded", {"x": -2, "y": -1, "t": 1}, [CONE]),
}


@pytest.mark.parametrize("name", WITHOUT_OPTIMUM)
def test_infeasible_and_unbounded_models(name):
    status, objective, rows = WITHOUT_OPTIMUM[name]
    program = build(objective, rows, BOUNDS)
    bound, context = searched(program)
    assert bound == context.incumbent == (INF if status == "infeasible" else -INF)
    assert not context.statistics["nodes.handed_over"]
    assert distbb.solve(program, workers=1, node_limit=50).status == status


def test_equations_that_agree_within_the_tolerance_are_not_infeasible():
    rows = [(1, {"x": 1, "y": 1, "t": 1}, 1), (1 + 2e-7, {"x": 1, "y": 1, "t": 1}, 1 + 2e-7)]
    program = build({"x x": 1, "y y": 1, "t t": 1}, rows, BOUNDS)
    bound, context = searched(program)
    assert context.incumbent == pytest.approx(1 / 3, rel=1e-5)
    assert context.cutoff <= bound <= 1 / 3 + 1e-6


def lying(claim):
    def solve(problem, *_, **__):
        value = math.nan if claim is Claim.UNFINISHED else 1.0
        return Answer(claim, np.full(problem.n, value), np.full(problem.m, value))

    return solve


@pytest.mark.parametrize("claim", Claim)
@pytest.mark.parametrize("failing", [["by_piqp"], ["by_clarabel"], ["by_piqp", "by_clarabel"]])
def test_a_failing_subsolver_is_not_believed(monkeypatch, claim, failing):
    for name in failing:
        monkeypatch.setattr(subsolvers, name, lying(claim))
    program = random_program(2)
    assert_proves(program, miqcp.best_point(program)[0], by_itself=len(failing) == 1)


def test_an_interrupt_passes_through_clarabel():
    def interrupt():
        raise KeyboardInterrupt

    search = ConicSearch(build({"t": 1, "x": 0.5}, [CONE, (1, {"y": 1}, 2)], BOUNDS))
    with pytest.raises(KeyboardInterrupt):
        search.expand(search.root(), SoloContext(stop=interrupt))


def test_a_node_comes_back_when_the_time_is_out():
    search = ConicSearch(planted(3, curved=True, largest=30).program)
    expansion = search.expand(search.root(), SoloContext(time_limit=0))
    assert [type(child) for child in expansion.children] == [ConvexNode]


def test_the_method_refuses_a_nonconvex_model():
    program = build({"x y": 1, "x": 1}, [(1, {"x x": 1, "y": 1}, 3)], {"x": (-3, 3), "y": (-3, 3)})
    with pytest.raises(distbb.InputError, match="method convex needs a convex objective"):
        distbb.solve(program, method="convex", workers=1)


def test_a_continuous_search_loads_neither_numba_nor_ray():
    script = (
        "import sys\nfrom distbb.presolve import presolve\n"
        "from tests.planted_convex import planted\n"
        "from workers.loop.solo import SoloContext, search_alone\n"
        "from workers.searches.convex.search import ConvexSearch\n"
        "for seed in range(6):\n"
        "    form = presolve(planted(seed, seed % 2).program, reduce=False).form\n"
        "    search_alone(ConvexSearch(form), SoloContext())\n"
        "assert not {'numba', 'ray'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
