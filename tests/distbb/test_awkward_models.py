"""Kinds of model that break solvers. Each is minimised, and maximised with its objective negated.

The comment beside a model derives its value.
"""

import csv
import math

import pytest

import distbb
from distbb.program.checking import check_point
from tests.miqcp import INF, build

FREE, PLUS = (-INF, INF), (0, INF)
UNBOUNDED, INFEASIBLE = "unbounded", "infeasible"

MODELS = {
    # k^2 >= 10.5 + x gives k >= 4, which allows x = 5.5; k = 5 allows 14.5, but x <= 9.
    "an unbounded integer in a reverse-convex row": (
        12 - 5.5 / 2,
        {"k": 3, "x": -0.5},
        [(10.5, {"k k": 1, "x": -1}, INF)],
        {"x": (0, 9), "k": PLUS},
        {"integer": ["k"]},
    ),
    # A free integer: the parabola's vertex is at -17.3.
    "a free integer": (289 - 34.6 * 17, {"k k": 1, "k": 34.6}, [], {"k": FREE}, {"integer": ["k"]}),
    # The lens between y = x^2 and y = 8 - x^2; the tip (0, 8) is furthest from the origin.
    "bounds from quadratic rows alone": (
        -64,
        {"x x": -1, "y y": -1},
        [(-INF, {"x x": 1, "y": -1}, 0), (-INF, {"x x": 1, "y": 1}, 8)],
        {"x": FREE, "y": FREE},
        {},
    ),
    # x^2 + y^2 >= 2 |xy|, so xy is at most 6 inside the ellipse.
    "bounds from a tilted ellipse": (
        -6,
        {"x y": -1},
        [(-INF, {"x x": 1, "y y": 1, "x y": -1}, 6)],
        {"x": FREE, "y": FREE},
        {},
    ),
    # The gradient vanishes at (2, -1).
    "bounds from the incumbent": (
        -3,
        {"x x": 1, "y y": 1, "x y": 1, "x": -3},
        [],
        {"x": FREE, "y": FREE},
        {},
    ),
    "a saddle": (UNBOUNDED, {"x y": 5, "x": 1}, [], {"x": FREE, "y": FREE}, {}),
    "a saddle of integers in a cone": (
        UNBOUNDED,
        {"x y": -1, "x": 50},
        [(0, {"x": 2, "y": -3}, 0)],
        {"x": PLUS, "y": PLUS},
        {"integer": ["x", "y"]},
    ),
    "a valley that falls": (
        UNBOUNDED,
        {"x x": 1, "x y": -2, "y y": 1, "x": -1},
        [],
        {"x": FREE, "y": FREE},
        {},
    ),
    # Only one of the two may be nonzero, which leaves (x - 1)^2 - 1 or (y - 2)^2 - 4.
    "a ray that an SOS forbids": (
        -4,
        {"x x": 1, "y y": 1, "x y": -9, "x": -2, "y": -4},
        [],
        {"x": PLUS, "y": PLUS},
        {"sos": [(1, "x y")]},
    ),
    "a ray, but no point": (
        INFEASIBLE,
        {"t": -1, "t t": -1},
        [(-INF, {"x x": 1, "y y": 1}, 1), (0.6, {"x y": 1}, INF)],
        {"t": PLUS, "x": FREE, "y": FREE},
        {},
    ),
    # 9 x^2 + 4 y^2 >= 12 |xy|.
    "two mirrored pieces in a wide box": (
        60,
        {"x x": 9, "y y": 4},
        [(-INF, {"x y": 1}, -5)],
        {"x": (-1e5, 1e5), "y": (-1e5, 1e5)},
        {},
    ),
    # The rows give x = 3 and y = -2.
    "everything fixed, with a constant": (
        -12 + 4 + 7,
        {"x y": 2, "y y": 1, "": 7},
        [(1, {"x": 1, "y": 1}, 1), (8, {"x": 2, "y": -1}, 8)],
        {"x": FREE, "y": FREE},
        {},
    ),
    "everything fixed, against a row": (
        INFEASIBLE,
        {"x y": 1},
        [(7, {"x y": 1}, INF)],
        {"x": (2, 2), "y": (3, 3)},
        {},
    ),
    "no integer between the bounds": (
        INFEASIBLE,
        {"k x": 1},
        [],
        {"k": (-1.8, -1.2), "x": (0, 1)},
        {"integer": ["k"]},
    ),
    # j is in -2..1 and k in 1..3.
    "integers with fractional bounds": (
        -6,
        {"j k": 1},
        [],
        {"j": (-2.9, 1.9), "k": (0.1, 3.9)},
        {"integer": ["j", "k"]},
    ),
    # (x - 2)(y - 1) = 0. From (5, 3): x = 2 costs 9, and y = 1 costs 4.
    "complementarity, multiplied out": (
        4,
        {"x x": 1, "x": -10, "y y": 1, "y": -6, "": 34},
        [(-2, {"x y": 1, "x": -1, "y": -2}, -2)],
        {"x": (2, INF), "y": (1, INF)},
        {},
    ),
    # Both products vanish. Keeping y and u gains 9 + 4, and x + v <= 1 holds the others back.
    "complementarity, as one sum": (
        -13,
        {"x": -2, "y y": 1, "y": -6, "u u": 1, "u": -4, "v": -1},
        [(-INF, {"x y": 1, "u v": 3}, 0), (-INF, {"x": 1, "v": 1}, 1)],
        dict.fromkeys("xyuv", PLUS),
        {},
    ),
    # Open, the flow gains 400 at most.
    "a big M that does not pay": (
        0,
        {"b": 401, "f f": 1, "f": -40},
        [(-INF, {"f": 1, "b": -1e11}, 0)],
        {"f": PLUS, "b": (0, 1)},
        {"integer": ["b"]},
    ),
    "a big M that pays": (
        -10,
        {"b": 390, "f f": 1, "f": -40},
        [(-INF, {"f": 1, "b": -1e11}, 0)],
        {"f": PLUS, "b": (0, 1)},
        {"integer": ["b"]},
    ),
    # (x - 3)^2 - 9 is 0 at 0 and -5 at 5; (y - 1)^2 - 1 is 0 at 0 and 15 at 5.
    "semi-continuous without an upper bound": (
        -5,
        {"x x": 1, "x": -6, "y y": 1, "y": -2},
        [],
        {"x": (5, INF), "y": (5, INF)},
        {"semi": ["x", "y"]},
    ),
}


def program_of(sign, objective, rows, bounds, more):
    signed = {term: sign * weight for term, weight in objective.items()}
    return build(signed, rows, bounds, maximize=sign < 0, **more)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", MODELS)
def test_the_answer_is_proved(kind, sign):
    expected, *parts = MODELS[kind]
    program = program_of(sign, *parts)
    result = distbb.solve(program, workers=1, node_limit=2000, deterministic=True)
    if isinstance(expected, str):
        assert (result.status, result.x) == (expected, None)
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(sign * expected, rel=2e-4, abs=1e-5)
    assert sign * result.bound <= expected + 1e-6
    assert check_point(program, result.x).feasible


@pytest.mark.parametrize("sign", [1, -1])
def test_no_box_is_assumed_where_the_objective_falls_along_a_curve(sign):
    rows = [(1, {"x y": 1}, 1)]
    program = program_of(sign, {"x": -1}, rows, {"x": PLUS, "y": (0, 1)}, {})
    result = distbb.solve(program, workers=1, node_limit=60, deterministic=True)
    assert result.status in ("unproven", "node_limit")
    assert result.bound == -sign * math.inf
    assert "bounds" in result.message


def answers(table):
    with table.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("folder", ["", "numerics"])
def test_the_public_cases(shared, folder):
    for case in answers(shared / "cases" / folder / "answers.csv"):
        result = distbb.solve(shared / "cases" / folder / case["file"], workers=1, node_limit=2000)
        assert result.status in case["status"].split("|"), case["file"]
        if result.status == "optimal":
            value = float(case["objective"])
            expected = pytest.approx(value, rel=2e-4, abs=0 if value else 2e-6)
            assert result.objective == expected, case["file"]


def test_redundant_equations_of_a_public_model_are_no_contradiction(shared):
    result = distbb.solve(shared / "instances/minlplib2/maxmineig2.lp.gz", workers=1)
    assert result.status == "optimal" and result.objective == pytest.approx(0.3955069, rel=2e-4)


def test_the_reader_tests_of_other_projects_are_solved(shared):
    for case in answers(shared / "instances" / "optima.csv"):
        if case["file"].startswith("formats/") and case["value"]:
            result = distbb.solve(shared / "instances" / case["file"], workers=1, node_limit=5000)
            assert result.status == "optimal", case["file"]
            assert result.objective == pytest.approx(float(case["value"]), rel=2e-4), case["file"]
