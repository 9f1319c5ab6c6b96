import numpy as np
import pytest

from distbb.presolve import presolve
from tests.miqcp import INF, build
from workers.loop.solo import SoloContext
from workers.searches.rays import find_ray, is_ray

FREE, PLUS = (-INF, INF), (0, INF)
SQUARED_GAP = {"x x": 1, "x y": -2, "y y": 1}

# name: (objective, rows, bounds of x and y, a feasible point, other arguments)
UNBOUNDED = {
    "linear": ({"x": -1}, [(1, {"x": 0.1, "y": -0.3}, 1)], (PLUS, PLUS), (10, 0), {}),
    "awkward ratio": ({"x": -1}, [(0, {"x": np.pi, "y": -np.e}, 0)], (PLUS, PLUS), (0, 0), {}),
    "whole steps": (
        {"x": -1},
        [(1, {"x": 7, "y": -3}, 1)],
        (PLUS, PLUS),
        (1, 2),
        {"integer": "xy"},
    ),
    "saddle": ({"x y": 1}, [], (FREE, FREE), (0, 0), {}),
    "narrow saddle": ({"x x": 1, "x y": -4.1, "y y": 4}, [], (FREE, FREE), (0, 0), {}),
    "concave": ({"x x": -1, "x": 100}, [(0, {"x": 1, "y": -2}, 3)], (PLUS, PLUS), (0, 0), {}),
    "flat valley": (SQUARED_GAP | {"x": -1}, [], (FREE, FREE), (0, 0), {}),
    "bounded partner": ({"x y": -1}, [], (PLUS, (0, 1)), (0, 1), {}),
    "reverse convex": ({"x": -1}, [(4, {"x x": 1, "y y": -1}, INF)], (FREE, FREE), (2, 0), {}),
    "hyperbola": ({"x": -1, "y": -1}, [(1, {"x y": 1}, INF)], (PLUS, PLUS), (1, 1), {}),
    "sos": ({"x": -1, "y": -1}, [], (PLUS, PLUS), (0, 1), {"sos": [(1, "x y")]}),
}
BOUNDED = {
    "convex": ({"x x": 1e-9, "x": -1}, [], (FREE, FREE), (0, 0), {}),
    "copositive": ({"x y": 1}, [], (PLUS, PLUS), (0, 0), {}),
    "closing wedge": (
        {"x": -1},
        [(-INF, {"x": 1, "y": -1}, 1), (-INF, {"x": -1, "y": 1 + 1e-11}, 1)],
        *((PLUS, PLUS), (0, 0), {}),
    ),
    "square hides a tilt": (
        {"x": -1},
        [(-INF, SQUARED_GAP, 1), (1, {"x": 1 + 1e-8, "y": -1}, 1)],
        *((PLUS, FREE), (0, -1), {}),
    ),
    "irrational cone": (
        {"x": -1},
        [(0, {"x x": 1, "y y": -2}, 0)],
        *((PLUS, PLUS), (0, 0), {"integer": "xy"}),
    ),
    "sos": ({"x y": -1}, [], (PLUS, PLUS), (0, 1), {"sos": [(1, "x y")]}),
    "noise in the point": ({"x y": -1}, [(-INF, {"y": 1}, 0)], (PLUS, PLUS), (0, 5e-7), {}),
    "infeasible start": ({"x": -1}, [(1, {"y y": -1}, INF)], (PLUS, PLUS), (0, 0), {}),
}


def ray_of(case, seed=0):
    objective, rows, bounds, x, rest = case
    program = build(objective, rows, dict(zip("xy", bounds, strict=True)), **rest)
    form, x = presolve(program, reduce=False).form, np.array(x, float)
    return form, x, find_ray(form, form.lower, form.upper, x, SoloContext(seed=seed))


@pytest.mark.parametrize("name", UNBOUNDED)
def test_a_ray_is_found_and_leads_away(name):
    form, x, ray = ray_of(UNBOUNDED[name])
    assert ray is not None
    near, far = x + 1e4 * ray, x + 1e6 * ray
    assert form.is_feasible(far)
    assert form.objective(far) < 10 * form.objective(near) < 0


@pytest.mark.parametrize("name", BOUNDED)
def test_no_ray_is_claimed_for_a_bounded_problem(name):
    assert all(ray_of(BOUNDED[name], seed)[2] is None for seed in range(2))


def test_the_box_of_the_node_counts():
    form, x, ray = ray_of(UNBOUNDED["linear"])
    assert not is_ray(form, form.lower, np.array([INF, 50]), x, ray)
