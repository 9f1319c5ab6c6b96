"""Models in real units, of each kind that tolerances get wrong. A comment derives each value."""

import math
import pickle
import time
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import distbb
from distbb.presolve import presolve
from distbb.problems.generators import generate
from distbb.program.checking import check_point
from distbb.solving.planning import Plan
from tests.miqcp import INF, build
from tests.rewriting.models import Case
from workers.plugins import RelaxedPoint
from workers.protocol import Expansion, Solution
from workers.separators.convex.gradient import Gradients

FREE, PLUS, UNIT = (-INF, INF), (0, INF), (0, 1)
UNBOUNDED, INFEASIBLE = "unbounded", "infeasible"

MODELS = {
    # a and b together are over by 2; either alone gains at most 6.
    "an overfull knapsack": (
        -6,
        {"a": -5, "b": -6, "c": -1, "a b": -3},
        [(-INF, {"a": 4_000_001, "b": 4_000_001, "c": 7_000_000}, 8_000_000)],
        dict.fromkeys("abc", UNIT),
        "abc",
    ),
    "two large sides that cross": (
        INFEASIBLE,
        {"x y": 1},
        [(9_000_004, {"x": 1, "y": 1}, INF), (-INF, {"x": 1, "y": 1}, 9_000_000)],
        dict.fromkeys("xy", (0, 1e7)),
        "",
    ),
    # Within 13 of (20000, 20000), the best whole offset for 5 x + 12 y is (5, 12).
    "a disc far from the origin": (
        -169,
        {"x": -5, "y": -12, "": 340_000},
        [(-INF, {"x x": 1, "y y": 1, "x": -4e4, "y": -4e4}, 169 - 8e8)],
        dict.fromkeys("xy", (19_950, 20_050)),
        "xy",
    ),
    "a row of tiny coefficients": (
        INFEASIBLE,
        {"x y": 1},
        [(7e-9, {"x": 2e-9, "y": 3e-9}, INF)],
        dict.fromkeys("xy", UNIT),
        "",
    ),
    # 0.7 + 0.6 = 1.3 fills what the fixed load leaves, and earns 2 + 9.
    "an exact fit beside a fixed load": (
        -11,
        {"a": -1, "b": -1, "c": -4, "a b": -9, "b c": -1},
        [(-INF, {"w": 70_000_000.1, "a": 0.7, "b": 0.6, "c": 0.9}, 70_000_001.4)],
        dict.fromkeys("abc", UNIT) | {"w": (1, 1)},
        "abc",
    ),
    "cents beside millions": (
        -7,
        {"k": -1},
        [(9e8, {"total": 1, "k": -0.01}, 9e8)],
        {"total": (0, 9e8 + 0.07), "k": PLUS},
        "k",
    ),
    # Both rows bind at x = 0: y = z = 3e8.
    "an LP with a cost of 1e-9": (
        -0.3,
        {"x": 1, "y": -1e-9},
        [(-INF, {"y": 1, "z": -1, "x": -1}, 0), (-INF, {"y": 1, "z": 3, "x": 1}, 1.2e9)],
        dict.fromkeys("xyz", PLUS),
        "",
    ),
    "a ray with a cost of 1e-9": (
        UNBOUNDED,
        {"x": 1, "y": -1e-9},
        [(-INF, {"y": 1, "z": -1, "x": -1}, 0), (-INF, {"y": -3, "z": 1, "x": 1}, 4)],
        dict.fromkeys("xyz", PLUS),
        "",
    ),
    # y = 3 needs x = 3e14, which the second row just allows.
    "a MILP with entries of 1e-14": (
        -3,
        {"y": -1},
        [(-INF, {"y": 1, "x": -1e-14}, 0), (-INF, {"y": 1, "x": 1e-14}, 6.5)],
        dict.fromkeys("xy", PLUS),
        "y",
    ),
    # 4 x^2 <= w^2 means 2 x <= w, so the objective is never negative.
    "a ray only from outside": (
        0,
        {"w y": 1, "x y": -2},
        [(-INF, {"x x": 4, "w w": -1}, 0)],
        {"x": (0, 3), "w": (0, 3), "y": PLUS},
        "",
    ),
    # The row says x = y, so only the second term is left; a miss of 1e-6 would gain 1.
    "a square that must vanish": (
        -0.25,
        {"x": 1000, "y": -1001, "y y": 1},
        [(-INF, {"x x": 1, "x y": -2, "y y": 1}, 0)],
        dict.fromkeys("xy", (-2, 2)),
        "",
    ),
    # The third row is the sum of the others, to 3e-8. With y = 1 - x, x y is at most 1/4.
    "equations that nearly agree": (
        -0.25,
        {"x y": -1},
        [
            (1, {"x": 1, "y": 1, "u": 1, "v": -1}, 1),
            (0, {"u": -1, "v": 1, "s": 1, "t": -1}, 0),
            (1 + 3e-8, {"x": 1, "y": 1, "s": 1, "t": -1}, 1 + 3e-8),
            (0, {"u": 1, "v": -1, "s": 2, "t": -2}, 0),
        ],
        dict.fromkeys("xyuvst", UNIT),
        "",
    ),
    # The penalty is avoided at no cost, which leaves the least of 1e-8 (x^2 - 4 x y).
    "a tiny objective beside a penalty": (
        -3e-8,
        {"s": 1e3, "x x": 1e-8, "x y": -4e-8},
        [(-INF, {"x": 1, "y": 1, "s": -1}, 2), (-INF, {"x": 1, "s": -1, "y": -1}, 0.5)],
        {"x": UNIT, "y": UNIT, "s": PLUS},
        "",
    ),
    # With u = x - 3000 and so on: u v w - u on [0, 1] is least at u = 1, v = 0.
    "a cubic far from the origin": (
        -1,
        {"x y z": 1, "x y": -3e3, "x z": -3e3, "y z": -3e3}
        | {"x": 9e6 - 1, "y": 9e6, "z": 9e6, "": 3e3 - 27e9},
        [],
        dict.fromkeys("xyz", (3000, 3001)),
        "",
    ),
}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", MODELS)
def test_the_answer_is_proved(kind, sign):
    expected, objective, rows, bounds, integer = MODELS[kind]
    signed = {term: sign * weight for term, weight in objective.items()}
    program = build_any(signed, rows, bounds, list(integer), sign < 0)
    result = distbb.solve(program, workers=1, node_limit=2000, deterministic=True)
    if isinstance(expected, str):
        assert (result.status, result.x, result.violation) == (expected, None, None)
        return
    assert result.status == "optimal" and result.violation <= 1e-6
    assert sign * result.objective == pytest.approx(expected, rel=2e-4, abs=0 if expected else 1e-5)
    assert sign * result.bound <= expected + 1e-6 * abs(expected) + 1e-12


def build_any(objective, rows, bounds, integer, maximize):
    return Case(objective, rows, bounds, integer, maximize=maximize).program()


def test_a_sum_of_squares_is_never_negative_far_along_its_flat_direction():
    program = build({"x x": 1, "x y": -2, "y y": 1, "": 0.5}, [], dict.fromkeys("xy", FREE))
    assert check_point(program, np.array([1e9 + 1, 1e9 + 3])).objective == 4.5


def test_a_point_gains_nothing_from_terms_that_grow_and_cancel():
    rows = [(-INF, {"x x": 1, "x y": -2, "y y": 1}, 1)]
    form = presolve(build({"x": 1, "y": -1}, rows, dict.fromkeys("xy", FREE)), reduce=False).form
    assert form.is_feasible(np.array([1e7, 1e7 + 1]))
    assert not form.is_feasible(np.array([1e7, 1e7 + 3]))


@pytest.mark.parametrize(
    ("weight", "side", "x", "feasible"),
    [
        (1, 5e6, 5e6 + 1e-5, False),  # a large side buys only the rounding of its sum
        (1, 5e6, 5e6 + 4e-6, True),
        (1e3, 0, 2e-9, False),
        (1e3, 0, 9e-10, True),
        (1e-4, 0, 2e-6, False),  # a row of small coefficients has a small tolerance
        (1e-4, 0, 9e-7, True),
    ],
)
def test_the_check_and_the_form_apply_one_rule(weight, side, x, feasible):
    program = build({}, [(-INF, {"x": weight}, side)], {"x": FREE})
    assert check_point(program, np.array([x])).feasible == feasible
    if side == 0 or not feasible:
        assert presolve(program, reduce=False).form.is_feasible(np.array([x])) == feasible


def nearly_feasible():
    """The unit disc and a line that passes it by 4e-7."""
    rows = [(-INF, {"x x": 1, "y y": 1}, 1), (1 + 4e-7, {"x": 0.6, "y": 0.8}, INF)]
    return build({"x y": 1}, rows, dict.fromkeys("xy", (-2, 2)))


def test_a_model_that_is_feasible_within_the_tolerance_is_not_called_infeasible():
    program = nearly_feasible()
    assert check_point(program, np.array([0.6, 0.8])).feasible
    result = distbb.solve(program, workers=1, node_limit=3000)
    assert result.status != "infeasible" and result.objective == pytest.approx(0.48, abs=2e-3)


def pinched():
    """Exactly, the rows force y = 0.005; but (1, 0) misses the second by only 5e-7."""
    rows = [(1, {"x": 1, "y": 1}, 1), (1 + 5e-7, {"x": 1, "y": 1.0001}, 1 + 5e-7)]
    rows.append((-INF, {"y": 1, "x z": 1}, 0.001))
    return build({"x": -1, "z z": -1}, rows, dict.fromkeys("xyz", UNIT))


def test_rows_are_widened_before_a_model_is_called_infeasible():
    result = distbb.solve(pinched(), workers=1)
    assert result.status == "optimal" and result.objective == pytest.approx(-1, abs=1e-3)
    assert "only within the tolerance" in result.message


def test_the_second_search_takes_over_the_checkpoint(tmp_path):
    # No two of three points on [0, 1] can all be 0.6 apart, which only a search shows.
    pairs = ("ab", "ac", "bc")
    rows = [(0.36, {f"{u} {u}": 1, f"{u} {v}": -2, f"{v} {v}": 1}, INF) for u, v in pairs]
    program = build({"a": 1}, rows, dict.fromkeys("abc", UNIT))
    result = distbb.solve(program, workers=1, checkpoint=tmp_path)
    assert result.status == "infeasible" and any("widened" in line for line in result.log)
    again = distbb.resume(tmp_path, workers=1)
    assert again.status == "infeasible" and not any("widened" in line for line in again.log)


def small_portfolio():
    """The least of 1e-7 (x^2 + 3 y^2) on x + y = 1 is 7.5e-8."""
    objective = {"x x": 1e-7, "y y": 3e-7, "x z": 1e-7}
    return build(objective, [(1, {"x": 1, "y": 1, "z": -1}, INF)], dict.fromkeys("xyz", UNIT))


def test_the_default_absolute_gap_follows_the_objective_and_a_given_one_does_not():
    result = distbb.solve(small_portfolio(), workers=1)
    assert result.objective == pytest.approx(7.5e-8, rel=2e-4) and not result.message
    # Every point is within 1e-6 of the optimum, so the first bound closes the gap that is given.
    box = generate("boxqp", n=20, density=1.0)
    lax = distbb.solve(replace(box, cost=1e-11 * box.cost), abs_gap=1e-6, method="lp", workers=1)
    assert lax.status == "optimal" and lax.gap > 1e-4 and "absolute gap of 1e-06" in lax.message


def test_the_default_absolute_gap_is_still_a_number_and_stays_the_default(tmp_path):
    options = pickle.loads(pickle.dumps(replace(distbb.Options(), workers=1)))
    assert options.abs_gap == 1e-6 and options.given_abs_gap is None
    distbb.solve(small_portfolio(), options, node_limit=0, checkpoint=tmp_path)
    assert distbb.resume(tmp_path, workers=1).objective == pytest.approx(7.5e-8, rel=2e-4)


def test_progress_and_the_start_are_in_the_users_units():
    seen, start = [], {"x": 0, "y": 1, "z": 0}
    distbb.solve(small_portfolio(), workers=1, start=start, node_limit=0, callback=seen.append)
    assert seen[-1].objective == pytest.approx(3e-7) and seen[-1].x.tolist() == [0, 1, 0]


def test_the_log_gives_the_ranges():
    program = build(
        {"x": 2e-3, "y": 5}, [(-INF, {"x": 1e-4, "x y": 3e5}, 70)], {"x": (-8, 9e6), "y": UNIT}
    )
    ranges = (
        "Ranges: objective 0.002 to 5, coefficients 0.0001 to 3e+05, sides 70, bounds 1 to 9e+06"
    )
    assert ranges in distbb.solve(program, workers=1).log


class Boastful:
    """Claims a bound at the root, and then finds a point far below it."""

    def root(self):
        return 0

    def expand(self, depth, context):
        if depth == 0:
            return Expansion(-1.0, [1], [Solution(0.0, np.zeros(2))])
        while not context.should_stop() and context.statistics["waited"] < 3:
            context.statistics["waited"] += 1
            time.sleep(0.01)  # so that the ledger hears of the bound first
        return Expansion(math.inf, solutions=[Solution(-4.0, np.array([2.0, 2.0]))])


def test_a_bound_that_a_checked_point_beats_is_void(monkeypatch):
    monkeypatch.setattr("distbb.solving.pipeline.plan", lambda *_: Plan(Boastful(), "lp", ""))
    rows = [(-INF, {"x": 1e-5, "y": 1, "x x": 1}, 7), (-INF, {"x": 1, "y": 1}, 5)]
    result = distbb.solve(build({"x y": -1}, rows, dict.fromkeys("xy", (0, 3))), workers=1)
    assert (result.status, result.objective, result.bound) == ("unproven", -4, -math.inf)
    assert "beats the bound -1" in result.message and "row r0" in result.message


def test_an_invalid_cut_that_the_incumbent_exposes_ends_unproven():
    class TooDeep(distbb.Separator):
        def separate(self, point, limit, context):
            return self.cuts([({(0, 1): 1}, 1)])

    rows = [(-INF, {"x": 1, "y": 1}, 4), (-INF, {"x": 1, "y": -1}, 1)]
    program = build({"x y": -1}, rows, dict.fromkeys("xy", (0, 3)))
    result = distbb.solve(program, workers=1, separators=[TooDeep], start=[2, 2])
    assert (result.status, result.bound) == ("unproven", -math.inf) and "void" in result.message


def test_a_cone_stays_one_when_presolve_has_moved_its_apex():
    # The point nearest to the corners of a square, in sum, is its centre.
    corners = [(0.1, 0.3), (0.1, 1.0), (0.8, 0.3), (0.8, 1.0)]
    rows, bounds = [], {"x": FREE, "y": FREE}
    for k, (a, b) in enumerate(corners):
        rows += [(a, {"x": 1, f"u{k}": -1}, a), (b, {"y": 1, f"v{k}": -1}, b)]
        rows.append((-INF, {f"u{k} u{k}": 1, f"v{k} v{k}": 1, f"t{k} t{k}": -1}, 0))
        bounds |= {f"u{k}": FREE, f"v{k}": FREE, f"t{k}": PLUS}
    program = build({f"t{k}": 1 for k in range(4)}, rows, bounds)
    assert len(Gradients(presolve(program).form)._cones) == 4
    result = distbb.solve(program, workers=1, node_limit=200, deterministic=True)
    assert result.status == "optimal" and result.objective == pytest.approx(1.4 * 2**0.5, rel=2e-4)


@pytest.mark.parametrize("far", np.geomspace(1e2, 1e10, 17))
def test_a_tangent_far_along_a_cone_holds_further_on(far):
    """The tangent to x y = 1 at x = far has a coefficient of x that rounding can cancel."""
    program = build({"x": 1}, [(1, {"x y": 1}, INF)], {"x": PLUS, "y": PLUS})
    form = presolve(program, reduce=False).form
    point = RelaxedPoint(form, form.lower, form.upper, form.lift(np.array([far, 0.0])), 0)
    cuts = Gradients(form).supporting(point.x, point)
    assert len(cuts) == 1
    for x in (Fraction(10) ** k for k in range(-20, 21)):
        terms = zip(cuts.second, cuts.coefficient, strict=True)
        assert sum(Fraction(a) * (1, x, 1 / x)[j] for j, a in terms) <= Fraction(cuts.rhs[0])


def test_a_point_that_passed_a_looser_check_is_mended(monkeypatch):
    class Stored:
        """Like a checkpoint whose incumbent misses x + y <= 900 by 4e-4."""

        def root(self):
            return 0

        def expand(self, node, context):
            x = np.full(2, 450.0002)
            return Expansion(-x.prod(), solutions=[Solution(-x.prod(), x)])

    monkeypatch.setattr("distbb.solving.pipeline.plan", lambda *_: Plan(Stored(), "lp", ""))
    program = build({"x y": -1}, [(-INF, {"x": 1, "y": 1}, 900)], dict.fromkeys("xy", (0, 800)))
    result = distbb.solve(program, workers=1)
    assert result.status == "optimal" and result.x.sum() <= 900 + 1e-6
    assert result.objective == pytest.approx(-(450**2))
