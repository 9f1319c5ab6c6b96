import math
import pickle

import numpy as np
import pytest

from distbb.presolve import presolve
from tests.miqcp import INF, best_point, build, random_parts
from workers.loop.solo import SoloContext, search_alone
from workers.protocol import Solution
from workers.searches.milp import MilpSearch


def solve(program, context=None):
    presolved, context = presolve(program, reduce=False), context or SoloContext()
    search = pickle.loads(pickle.dumps(MilpSearch(presolved.form, presolved.verify)))
    bound = search_alone(search, context, node_limit=200)
    return presolved.sign * context.incumbent, presolved.sign * bound


def linear(poly):
    return {term: weight for term, weight in poly.items() if " " not in term}


def test_random_milps_against_enumeration():
    for seed in range(80):
        parts = random_parts(seed)
        rows = [(low, linear(poly), high) for low, poly, high in parts["rows"]]
        program = build(
            **parts | {"objective": linear(parts["objective"]), "rows": rows, "sos": []}
        )
        expected = best_point(program)[0]
        if expected is None:
            expected = -INF if program.maximize else INF
        assert solve(program) == pytest.approx((expected, expected), rel=2e-4, abs=1e-6), seed


@pytest.mark.parametrize("big", [1e7, 1e10, 1e14])
def test_a_binary_that_is_nearly_zero_carries_no_flow(big):
    # Two dear depots and a free but small one must ship 7 + 5 units.
    rows = [(-INF, {f"f{k}": 1, f"g{k}": 1, f"b{k}": -big}, 0) for k in "12"]
    rows += [(7, {"f1": 1, "f2": 1, "s": 1}, INF), (5, {"g1": 1, "g2": 1, "t": 1}, INF)]
    rows += [(-INF, {"s": 1, "t": 1}, 3)]
    bounds = dict.fromkeys(["f1", "f2", "g1", "g2", "s", "t"], (0, INF))
    cost = {"b1": 500, "b2": 400, "f1": 1, "f2": 2, "g1": 2, "g2": 1}
    program = build(cost, rows, bounds | {"b1": (0, 1), "b2": (0, 1)}, integer=["b1", "b2"])
    assert solve(program) == pytest.approx((413, 413), rel=2e-4)


@pytest.mark.parametrize("integer", [[], ["x"], ["x", "y"]])
@pytest.mark.parametrize("sign", [1, -1])
def test_unbounded_and_infeasible_are_told_apart(integer, sign):
    bounds = {"x": (0, INF), "y": (0, INF), "u": (-INF, INF), "v": (-INF, INF)}
    rows = [(0, {"x": 0.3, "y": -0.7}, 0), (1, {"u": 1, "v": 1}, INF)]
    common = {"bounds": bounds, "integer": integer, "maximize": sign < 0}
    assert solve(build({"x": -sign}, rows, **common))[0] == -sign * INF
    rows.append((-INF, {"u": 2, "v": 2}, 1))
    assert solve(build({"x": -sign}, rows, **common)) == (sign * INF, sign * INF)


def market_split(rows=4, n=36):
    weights = np.random.default_rng(1).integers(0, 100, (rows, n))
    names = [f"x{j}" for j in range(n)]
    equations = [
        (line.sum() // 2, dict(zip(names, line, strict=True)) | {f"s{r}": 1}, line.sum() // 2)
        for r, line in enumerate(weights)
    ]
    slacks = {f"s{r}": (0, INF) for r in range(rows)}
    return build(dict.fromkeys(slacks, 1), equations, dict.fromkeys(names, (0, 1)) | slacks, names)


def test_a_stop_returns_the_node_with_a_valid_bound():
    search = MilpSearch(presolve(market_split(), reduce=False).form)
    asked = iter(range(10**9))
    root = search.root()
    expansion = search.expand(root, SoloContext(stop=lambda: next(asked) > 30))
    assert list(expansion.children) == [root]
    assert expansion.bound <= 1e-9


def test_the_time_limit_reaches_highs():
    value, bound = solve(market_split(), SoloContext(time_limit=0.2))
    assert bound < value


@pytest.mark.parametrize("known", [-9.0, -3.0])
def test_an_incumbent_is_a_cutoff(known):
    rows = [(-INF, {"x": 2, "y": 3}, 7.5)]
    program = build({"x": -3, "y": -4}, rows, {"x": (0, INF), "y": (0, INF)}, ["x", "y"])
    context = SoloContext()
    context.submit(Solution(known, np.array([-known / 3, 0.0])))
    assert solve(program, context) == pytest.approx((-10, -10), rel=2e-4)
    assert math.isclose(solve(program, context)[1], -10, rel_tol=2e-4)


@pytest.mark.parametrize("huge", [1e9, 1e12, 1e15])
@pytest.mark.parametrize("integer", [["k"], ["k", "x"]])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_huge_bound_that_binds_is_kept(huge, integer, sign):
    rows = [(-INF, {"y": 1, "x": -1, "k": -1}, 0.5), (-INF, {"k": 2, "y": 1e-20}, 7)]
    bounds = {"x": (0, huge), "y": (0, INF), "k": (0, huge)}
    program = build({"y": -sign}, rows, bounds, integer, maximize=sign < 0)
    assert solve(program) == pytest.approx((-sign * huge, -sign * huge), rel=2e-4)
