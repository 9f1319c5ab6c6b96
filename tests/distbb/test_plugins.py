"""A user's separator, heuristic, branching rule and callback, in the quadratic solver."""

import itertools

import numpy as np
import pytest

import distbb
from tests import zero_one

N = 12
each_method = pytest.mark.parametrize("method", ["lp", "sdp"])


@pytest.fixture(scope="module")
def problem():
    """A weighted max-cut with a row, which neither relaxation settles at once, and its optimum."""
    weights = np.triu(np.random.default_rng(3).uniform(1, 2, (N, N)), 1)
    weights += weights.T
    form = zero_one.binary_form(2 * weights, -weights.sum(axis=1))
    model = distbb.Model.from_arrays(
        2 * weights, -weights.sum(axis=1), binary=True, A_ub=[np.arange(1, N + 1)], b_ub=[30]
    )
    return model, zero_one.optimum(form.with_rows([np.arange(1, N + 1)], [-np.inf], [30]))


def solve(problem, method, **plugins):
    return distbb.solve(problem[0], method=method, cuts="none", workers=1, **plugins)


def assert_optimal(result, problem):
    assert result.status == "optimal" and result.objective == pytest.approx(problem[1], rel=2e-4)


@each_method
@pytest.mark.parametrize("scope", ["global", "local", "box"])
def test_a_separator_tightens_the_bound(problem, method, scope):
    class Triangles(distbb.Separator):
        def separate(self, point, limit, context):
            y, rows = point.moments(np.arange(self.form.n))[0], []
            x, products = y[0, 1:], y[1:, 1:]
            for i, j, k in itertools.combinations(range(self.form.n), 3):
                if x[[i, j, k]].sum() - products[[i, i, j], [j, k, k]].sum() > 1.001:
                    rows.append(({i: 1, j: 1, k: 1, (i, j): -1, (k, i): -1, (j, k): -1}, 1))
            return self.cuts(rows[:limit], scope)

    result = solve(problem, method, separators=[Triangles])
    assert_optimal(result, problem)
    assert result.statistics["cuts.found.user"] > 0
    if method == "lp":  # the SDP stops when it sees fit, so its bounds need not be in order
        plain, cut = (solve(problem, method, node_limit=1, separators=s) for s in ([], [Triangles]))
        assert cut.bound > plain.bound


@pytest.mark.parametrize(
    ("row", "scope", "cause"),
    [
        (({N: 1}, 0), "global", "not one or two of the variables"),
        (({(0, 1, 2): 1}, 0), "global", "not one or two of the variables"),
        (({0: np.nan}, 0), "global", "coefficient nan"),
        (({0: 1}, 1), "everywhere", "global, local or box"),
    ],
)
def test_a_malformed_cut_ends_the_solve_with_its_cause(problem, row, scope, cause):
    class Faulty(distbb.Separator):
        def separate(self, point, limit, context):
            return self.cuts([row], scope)

    result = solve(problem, "lp", separators=[Faulty])
    assert result.status == "unproven" and cause in result.message and "separate" in result.failure


@each_method
def test_a_heuristic_supplies_points_but_only_feasible_ones_count(problem, method):
    seen = []

    class Exhaustive(distbb.Heuristic):
        def start(self, lower, upper, context):
            for point in zero_one.grid(self.form):
                self.incumbents.offer(point, context)
            seen.append(context.incumbent)

    assert_optimal(solve(problem, method, heuristics=[Exhaustive]), problem)
    assert seen == [pytest.approx(problem[1])]


@each_method
def test_a_branching_rule_is_followed(problem, method):
    first_free = []

    def in_order(point):
        free = np.flatnonzero(point.lower < point.upper)
        if point.depth == 1:
            first_free.append(free[0])
        return (free[0], 0.5) if len(free) else None

    class Idle(distbb.Heuristic):
        def applies(self):
            return False

    result = solve(problem, method, branching_rule=in_order, heuristics=[Idle], gap=1e-7)
    assert_optimal(result, problem)
    assert first_free and 0 not in first_free


def test_a_callback_sees_the_best_point_and_stops_the_solve():
    rng = np.random.default_rng(0)
    matrix, seen = rng.normal(size=(60, 60)), []

    def watch(progress):
        seen.append(progress)
        return progress.objective is not None

    model = distbb.Model.from_arrays(matrix, lb=0, ub=1, maximize=True)
    result = distbb.solve(model, method="lp", cuts="none", workers=1, callback=watch)
    assert result.status == "interrupted" and seen[-1].objective < seen[-1].bound
    assert seen[-1].x @ matrix @ seen[-1].x / 2 == pytest.approx(result.objective)
