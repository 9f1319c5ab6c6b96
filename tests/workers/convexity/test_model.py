import numpy as np
import pytest
from scipy import sparse

from distbb.presolve import presolve
from tests.miqcp import INF, build
from workers.convexity import recognise
from workers.convexity.definite import square_root
from workers.convexity.model import objective_products
from workers.form import StandardForm

FREE, POSITIVE = (-INF, INF), (0, INF)


def form_of(objective, rows, bounds):
    return presolve(build(objective, rows, bounds), reduce=False).form


def over_box(hessian, lower=0.0, upper=1.0):
    n = hessian.shape[0]
    return StandardForm.from_objective(hessian, np.zeros(n), np.full(n, lower), np.full(n, upper))


def gram(seed, rank, n):
    factor = np.random.default_rng(seed).normal(size=(rank, n))
    return factor.T @ factor


def second_differences(n):
    steps = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    return sparse.csr_array(steps.T @ steps)


@pytest.mark.parametrize("seed", range(10))
def test_a_singular_matrix_is_convex_in_any_units_and_a_shifted_one_is_not(seed):
    units = np.diag(10.0 ** np.random.default_rng(seed).integers(-6, 7, 30))
    matrix = gram(seed, 3 + 2 * seed, 30)
    assert not recognise(over_box(units @ matrix @ units, -INF, INF)).deficit.any()
    assert recognise(over_box(units @ (matrix - 0.1 * np.eye(30)) @ units)) is None


def test_a_large_sparse_matrix_is_factorised():
    matrix = second_differences(5000)
    assert not recognise(over_box(matrix, -INF, INF)).deficit.any()
    assert recognise(over_box(matrix - 0.1 * sparse.eye_array(5000))) is None


@pytest.mark.parametrize("matrix", [gram(0, 5, 9), gram(1, 20, 9), second_differences(900)])
def test_the_square_root_gives_the_function(matrix):
    rows, places, values = square_root(objective_products(over_box(matrix)))
    x = np.random.default_rng(0).normal(size=matrix.shape[0])
    image = np.bincount(rows, values * x[places])
    assert image @ image == pytest.approx(x @ matrix @ x / 2, rel=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_rounded_data_get_a_deficit_that_suffices_and_needs_bounds(seed):
    matrix = np.round(gram(seed, 6, 25), 5)
    least, deficit = np.linalg.eigvalsh(matrix)[0], recognise(over_box(matrix)).deficit
    assert least < 0 <= np.linalg.eigvalsh(matrix + np.diag(deficit))[0]
    assert deficit.min() < -2 * least
    assert recognise(over_box(matrix, 0, INF)) is None


@pytest.mark.parametrize(
    ("cost", "bounds", "others", "is_convex"),
    [
        (1, FREE, [], True),
        (1, POSITIVE, [(-INF, {"t": 1, "x": 1}, 4)], True),
        (-1, FREE, [], False),
        (1, (1, INF), [], False),
        (1, FREE, [(1, {"t": 1, "x": 1}, INF)], False),
    ],
)
def test_an_equation_is_convex_if_its_variable_is_only_pressed_down(
    cost, bounds, others, is_convex
):
    rows = [(0, {"x x": 1, "x y": -2, "y y": 1, "t": -1}, 0), *others]
    model = recognise(form_of({"t": cost}, rows, {"x": FREE, "y": FREE, "t": bounds}))
    assert (model is not None) == is_convex
    if is_convex:
        assert model.settled(np.array([1.0, 3.0, 9.0])) == pytest.approx([1, 3, 4])


CONES = {
    "plain": ({"x x": 1, "y y": 1, "z z": -1}, 0, {"z": POSITIVE}, []),
    "downward": ({"x x": 1, "y y": 1, "z z": -1}, 0, {"z": (-INF, 0)}, []),
    "shifted": ({"x x": 1, "x": -2, "z z": -1, "z": -4}, 3, {"z": (-2, INF)}, []),
    "rotated": ({"x x": 1, "y z": -1}, 0, {"y": POSITIVE, "z": POSITIVE}, []),
    "hyperbola": ({"x y": -1}, -1, {"x": POSITIVE}, []),
    "tilted": ({"x x": 1, "x z": -2, "z z": -3}, 0, {"z": (0.5, INF)}, []),
    "by a row": (
        {"x x": 2, "y y": -1, "y z": -2, "z z": -1},
        0,
        {},
        [(0, {"y": 1, "z": 1}, INF)],
    ),
    "queue": (
        {"z y": 1, "x y": 1, "z x": -1},
        0,
        dict.fromkeys("xyz", POSITIVE),
        [(-INF, {"y": 1, "z": -1}, 0)],
    ),
}


def cone_form(name, with_bounds=True, with_rows=True, widening=0.0):
    polynomial, limit, bounds, rows = CONES[name]
    box = dict.fromkeys("xyz", FREE) | (bounds if with_bounds else {})
    return form_of({"x": 1}, [(-INF, polynomial, limit + widening), *rows * with_rows], box)


def in_cone(cone, x):
    y = np.append(x, 1.0)
    body, (first,), (second,) = cone.body @ y, cone.first @ y, cone.second @ y
    return min(first, second) >= -1e-9 and body @ body <= first * second + 1e-9


@pytest.mark.parametrize("name", CONES)
def test_a_cone_holds_exactly_the_feasible_points(name):
    form = cone_form(name)
    (cone,) = recognise(form).cones
    points = np.random.default_rng(0).integers(-6, 7, (400, 3)) / 2
    points = np.clip(points, form.lower, form.upper)
    feasible = [form.is_feasible(x) for x in points]
    assert any(feasible)
    for x, is_feasible in zip(points, feasible, strict=True):
        activity = form.rows @ form.lift(x)
        if ((form.row_lower <= activity) & (activity <= form.row_upper))[1:].all():
            assert in_cone(cone, x) == is_feasible


@pytest.mark.parametrize("name", CONES)
def test_a_model_that_reaches_both_nappes_is_refused(name):
    has_rows = bool(CONES[name][3])
    assert recognise(cone_form(name, with_bounds=has_rows, with_rows=False)) is None


def test_one_signed_factor_leaves_a_ray_of_the_other_nappe():
    rows = [(-INF, {"x x": 1, "y z": -1}, 0)]
    assert recognise(form_of({"z": 1}, rows, {"x": FREE, "y": POSITIVE, "z": FREE})) is None


def test_a_widened_cone_keeps_the_points_near_its_apex():
    (cone,) = recognise(cone_form("rotated", widening=9e-7)).cones
    assert in_cone(cone, np.array([9e-4, 0.0, 0.0]))
    assert not in_cone(cone, np.array([1.01, 1.0, 1.0]))


@pytest.mark.parametrize("seed", range(150))
def test_whatever_is_taken_for_a_cone_holds_every_feasible_point(seed):
    rng, names = np.random.default_rng(seed), ["x", "y", "z", ""]
    first, second, body = rng.integers(-2, 3, (3, 4)) * (rng.random((3, 4)) < 0.5)
    matrix = np.outer(body, body) - np.outer(first, second if seed % 2 else first)
    polynomial = {f"{names[i]} {names[j]}": matrix[i, j] for i, j in np.argwhere(matrix)}
    linear = dict(zip(names, first + rng.integers(-1, 2) * body, strict=True))
    rows = [(-INF, polynomial, 0), (rng.integers(-1, 2), linear, INF)]
    ends = [FREE, POSITIVE, POSITIVE, (-1, 2), (1, 3)]
    form = form_of({"x": 1}, rows, {name: ends[rng.integers(5)] for name in "xyz"})
    if (model := recognise(form)) is not None:
        points = np.clip(rng.integers(-6, 7, (150, 3)) / 2, form.lower, form.upper)
        for cone in model.cones:
            assert all(in_cone(cone, x) for x in points if form.is_feasible(x))
