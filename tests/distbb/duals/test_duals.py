import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import distbb
from distbb import InputError, Model
from distbb.duals import Sensitivity
from tests.miqcp import best_point

STEP = 1e-5
KINDS = ["linear", "convex", "nonconvex", "integer"]


def random_program(kind, seed):
    """With a singleton row, a doubleton equation and a parallel row, which presolve removes."""
    rng, model = np.random.default_rng(seed), Model()
    x = model.add_vars(4, lb=-2, ub=[1, 2, 3, 2], integer=[0, 0, 0, kind == "integer"])
    normals = rng.normal(size=(2, 4))
    model.add(normals @ x <= rng.uniform(0.5, 1, 2))
    model.add(-3 * normals[0] @ x >= -3 * rng.uniform(0.5, 1))
    model.add((2 * x[0]).between(-1.3, 0.9))
    model.add(x[1] - 1.7 * x[2] == 0.1)
    root = rng.normal(size=(4, 4))
    hessian = {"linear": 0 * root, "nonconvex": root}.get(kind, root @ root.T)
    objective = x @ hessian @ x / 4 + 3 * rng.normal(size=4) @ x + 5
    model.maximize(-objective) if seed % 2 else model.minimize(objective)
    return model.freeze()


def slopes(program, lower, upper, place):
    """Left and right differences of the enumerated optimum, as one interval moves."""
    values = []
    for step in (-STEP, 0, STEP):
        move = step * (np.arange(len(getattr(program, lower))) == place)
        moved = {name: getattr(program, name) + move for name in (lower, upper)}
        values.append(best_point(replace(program, **moved))[0])
    return np.diff(values) / STEP


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_against_finite_differences(kind, seed):
    program = random_program(kind, seed)
    result = distbb.solve(program, workers=1)
    fixed = {
        side: np.where(program.integer, result.x, getattr(program, side))
        for side in ("lower", "upper")
    }
    local = replace(program, **fixed, integer=np.zeros(4, bool))
    for row, dual in enumerate(result.duals.values()):
        assert slopes(local, "row_lower", "row_upper", row) == pytest.approx(dual, abs=1e-3)
    for variable, cost in enumerate(result.reduced_costs.values()):
        assert slopes(local, "lower", "upper", variable) == pytest.approx(cost, abs=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(10, 14))
def test_units_change_them_as_they_change_a_derivative(kind, seed):
    program, rng = random_program(kind, seed), np.random.default_rng(seed)
    point = best_point(program)[1]
    columns = np.where(program.integer, 1, 10 ** rng.uniform(-5, 5, 4))
    rows, unit = 10 ** rng.uniform(-5, 5, program.m), 10 ** rng.uniform(-5, 5)
    scaled = replace(
        program,
        lower=program.lower / columns,
        upper=program.upper / columns,
        cost=unit * program.cost * program.lift(columns),
        rows=sparse.csr_array(rows[:, None] * program.rows.toarray() * program.lift(columns)),
        row_lower=rows * program.row_lower,
        row_upper=rows * program.row_upper,
    )
    rough = point + 1e-5 * rng.normal(size=4) * ~program.integer
    plain, found = Sensitivity(program, point), Sensitivity(scaled, rough / columns)
    assert found.duals * rows / unit == pytest.approx(plain.duals, abs=1e-6)
    assert found.reduced_costs / columns / unit == pytest.approx(plain.reduced_costs, abs=1e-6)


@pytest.mark.parametrize("centre", [0, 1000])
def test_a_ball(centre):
    # The least of c'x with |x - centre|^2 <= s is a constant less |c| sqrt(s).
    model = Model()
    x = model.add_vars(3)
    ball = model.add(((x - centre) ** 2).sum() <= 4)
    model.minimize([1, 2, 2] @ (x - centre))
    assert ball.dual(distbb.solve(model)) == pytest.approx(-3 / (2 * np.sqrt(4)), rel=1e-6)


def test_a_cone():
    # With 3 x + 4 y = b and x^2 + y^2 - t^2 <= s, the least t is sqrt(b^2 / 25 - s).
    model = Model()
    x, t = model.add_vars(2), model.add_var(lb=0)
    cone, line = model.add(x @ x - t**2 <= 0), model.add([3, 4] @ x == 10)
    model.minimize(t)
    result = distbb.solve(model)
    assert (cone.dual(result), line.dual(result)) == pytest.approx((-1 / 4, 1 / 5), rel=1e-6)


def test_a_nonconvex_row_and_a_cubic():
    # The greatest x y z with x + y + z <= b is (b / 3)^3.
    model = Model()
    x = model.add_vars(3, lb=0, ub=5)
    budget = model.add(x.sum() <= 6)
    model.maximize(x.prod())
    assert budget.dual(distbb.solve(model, workers=1)) == pytest.approx(4, rel=1e-6)
    # The least x + y with x y >= s is 2 sqrt(s).
    area = model.add(x[0] * x[1] >= 4)
    model.minimize(x[0] + x[1])
    assert area.dual(distbb.solve(model, workers=1)) == pytest.approx(1 / 2, rel=1e-6)


@pytest.mark.parametrize("switch", ["big M", "indicator", "semi-continuous", "SOS"])
def test_the_price_is_the_marginal_cost_of_the_plant_that_runs(switch):
    # The cheap plant needs 8 to run, and the demand is 5.
    model = Model()
    semi = switch == "semi-continuous"
    cheap = model.add_var(lb=8 * semi, ub=20, semicontinuous=semi, name="cheap")
    dear, on = model.add_var(lb=0, ub=20), model.add_var(binary=True)
    if switch == "big M":
        model.add([cheap <= 20 * on, cheap >= 8 * on])
    elif switch == "indicator":
        model.add_indicator(on, [cheap >= 8, cheap == 0], active=[1, 0])
    elif switch == "SOS":
        model.add_sos([cheap, on])
        model.add(cheap >= 8 * (1 - on))
    demand = model.add(cheap + dear == 5)
    model.minimize(cheap + 3 * dear + dear**2)
    assert demand.dual(distbb.solve(model, workers=1)) == pytest.approx(3 + 2 * 5)


def test_a_degenerate_vertex_gets_a_dual_between_its_two_derivatives():
    model = Model()
    x = model.add_vars(2, lb=0)
    rows = model.add([x[0] <= 1, x[1] <= 1, x.sum() <= 2, x[0] - x[1] <= 0, 3 * x[1] - x[0] <= 2])
    model.maximize(x[0] + 0.1 * x[1])
    duals = rows.dual(distbb.solve(model))
    assert duals.min() >= 0
    assert duals @ [[1, 0], [0, 1], [1, 1], [1, -1], [-1, 3]] == pytest.approx([1, 0.1])


def test_handles_have_the_shape_or_keys_of_their_constraints():
    model, targets = Model(), np.arange(6.0).reshape(2, 3)
    x = model.add_vars((2, 3))
    grid = model.add(targets + 1 <= x, name="floor")
    nested = model.add([[x[i, j] <= 9 for j in range(3)] for i in range(2)], name="floor")
    keyed = model.add({"a": x[0, 0] >= -1, ("b", 2): x[0, 1].between(-9, 5)})
    model.minimize((x**2).sum())
    result = pickle.loads(pickle.dumps(distbb.solve(model)))
    assert grid.dual(result) == pytest.approx(2 * (targets + 1))
    assert grid[1, 2].dual(result) == pytest.approx(12) == result.duals["floor[1,2]"]
    assert result.duals["floor[1,2]#2"] == 0
    assert nested.slack(result) == pytest.approx(8 - targets, abs=1e-5)
    assert [row.shape for row in nested] == [(3,), (3,)]
    assert keyed.slack(result) == pytest.approx({"a": 2, ("b", 2): 3}, abs=1e-5)
    assert keyed["b", 2].dual(result) == 0
    assert pickle.loads(pickle.dumps(result)).duals == result.duals
    with pytest.raises(InputError, match="added after"):
        model.add(x[0, 0] <= 50).dual(result)


@pytest.mark.parametrize("centre", [0, 1])
def test_a_row_without_a_gradient_has_none(centre):
    model = Model()
    x = model.add_var()
    row = model.add((x - centre) ** 2 <= 0)
    model.minimize(x)
    with pytest.raises(InputError, match="no duals: no multipliers"):
        row.dual(distbb.solve(model))
    for miss in (1e-4, 1e-8):
        with pytest.raises(InputError, match="no duals: no multipliers"):
            _ = Sensitivity(model.freeze(), np.array([centre - miss])).duals


def test_a_result_without_a_point_has_none():
    result = distbb.solve(Model.from_arrays(c=[1], lb=0, A_ub=[[1]], b_ub=-1))
    with pytest.raises(InputError, match="no duals: the result is infeasible"):
        _ = result.duals


def test_twenty_thousand_rows():
    # Each pair is a projection onto x + y >= b, at the cost b^2 / 4.
    m = 20_000
    sides = np.random.default_rng(0).normal(size=m)
    pairs = sparse.kron(sparse.eye_array(m), [[1, 1]])
    program = Model.from_arrays(sparse.eye_array(2 * m), A_ub=-pairs, b_ub=-sides).freeze()
    point = np.repeat(np.maximum(sides, 0) / 2, 2) + 1e-9
    assert Sensitivity(program, point).duals == pytest.approx(-np.maximum(sides, 0) / 2)


@pytest.mark.parametrize("name", ["DUALC1", "HS76", "LOTSCHD", "QISRAEL", "CONT-050", "AUG2DCQP"])
def test_against_piqp_where_they_are_unique(shared, name):
    piqp = pytest.importorskip("piqp")
    program = Model.read(shared / f"instances/maros/{name}.qps.gz").freeze()
    n, lower, upper = program.n, program.row_lower, program.row_upper
    half = sparse.csc_matrix((program.cost[n:], tuple(program.monomials.T)), (n, n))
    rows, equal = sparse.csr_matrix(program.rows[:, :n]), lower == upper
    peer = piqp.SparseSolver()
    equations = rows[equal].tocsc(), lower[equal]
    others = rows[~equal].tocsc(), lower[~equal], upper[~equal]
    peer.setup(half + half.T, program.cost[:n], *equations, *others, program.lower, program.upper)
    peer.solve()
    expected = np.zeros(program.m)
    expected[equal], expected[~equal] = -peer.result.y, peer.result.z_l - peer.result.z_u
    found = Sensitivity(program, np.array(peer.result.x)).duals
    assert found == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())
