import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import distbb
from distbb.presolve import presolve
from distbb.problems.generators import generate
from tests.front import CHECKOUT
from tests.zero_one import optimum, random_polynomial_program, random_qubo, with_random_row
from workers.loop.solo import SoloContext, search_alone
from workers.searches.spatial import Settings, SpatialSearch
from workers.searches.spatial.choice import choose_relaxation

CROSSINGS = CHECKOUT.parent / "shared/instances/formats/scip/bip_cross_min.10.10.10.1.pip"


def test_the_petersen_graph_has_a_cut_of_twelve():
    graph = nx.relabel_nodes(nx.petersen_graph(), lambda v: ("vertex", v))
    graph.add_node("alone")
    result = distbb.max_cut(graph, workers=1)
    left, right = result.partition
    assert (result.status, result.objective) == ("optimal", 12)
    assert nx.cut_size(graph, left, right) == 12
    assert left | right == set(graph)


def test_every_way_to_give_a_graph_agrees():
    upper = np.triu(np.random.default_rng(0).integers(-5, 10, (9, 9)), 1)
    sides = np.array([*itertools.product([0, 1], repeat=9)])
    expected = ((sides @ (upper + upper.T)) * (1 - sides)).sum(axis=1).max()
    edges = {(f"v{u}", f"v{v}"): weight for (u, v), weight in np.ndenumerate(upper) if weight}
    graphs = upper, upper.T, upper + upper.T, sparse.csr_array(upper), upper.tolist(), edges
    for graph in (*graphs, nx.from_numpy_array(upper + upper.T)):
        assert distbb.max_cut(graph, workers=1).objective == expected


def test_every_way_to_give_a_qubo_agrees():
    matrix = np.random.default_rng(1).integers(-9, 10, (8, 8))
    points = np.array([*itertools.product([0, 1], repeat=8)])
    values = ((points @ matrix) * points).sum(axis=1)
    graph = nx.from_numpy_array(matrix, create_using=nx.DiGraph)
    for given in (matrix, sparse.coo_array(matrix), dict(np.ndenumerate(matrix)), graph):
        result = distbb.solve_qubo(given, workers=1)
        x = np.array([result.assignment[k] for k in range(8)])
        assert result.objective == x @ matrix @ x == values.min()
    assert distbb.solve_qubo(matrix, sense="maximize", workers=1).objective == values.max()


def test_an_empty_graph_has_an_empty_cut():
    result = distbb.max_cut({}, workers=1)
    assert (result.status, result.objective, result.partition) == ("optimal", 0, (set(), set()))


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ([[0, 1], [2, 0]], "symmetric or triangular"),
        (np.ones((2, 3)), "square"),
        ({"a": 1}, "must be a pair"),
        ({("a", "b"): float("nan")}, "not a finite number"),
        ({("a", "b"): "1"}, "not a finite number"),
    ],
)
def test_a_bad_graph_is_refused(graph, message):
    with pytest.raises(distbb.InputError, match=message):
        distbb.max_cut(graph, workers=1)


@pytest.mark.parametrize("method", ["lp", "sdp"])
@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        ("maxcut", {"n": 15, "density": 0.7}),
        ("maxcut", {"n": 15, "density": 1.0, "weights": "pm1"}),
        ("spin-glass", {"side": 4, "weights": "pm1"}),
        ("qubo", {"n": 15, "density": 0.9}),
        ("polynomial", {"n": 12, "terms": 50, "degree": 4}),
    ],
)
def test_generated_problems_against_enumeration(family, parameters, method):
    program = generate(family, 1, **parameters)
    result = distbb.solve(program, method=method, workers=1)
    assert (result.status, result.objective) == ("optimal", optimum(program))


@pytest.mark.parametrize(
    ("family", "parameters", "method"),
    [
        ("spin-glass", {"side": 15}, "lp"),
        ("spin-glass", {"side": 8, "dimensions": 3}, "lp"),
        ("maxcut", {"n": 100, "density": 0.07}, "sdp"),
        ("qubo", {"n": 400, "density": 0.1}, "sdp"),
    ],
)
def test_sparse_problems_take_the_lp_and_dense_ones_the_sdp(family, parameters, method):
    assert choose_relaxation(presolve(generate(family, **parameters)).form, "auto")[0] == method


@pytest.mark.parametrize("method", ["lp", "sdp"])
@pytest.mark.parametrize("cuts", [None, ("st", "mixed-st", "reverse-st", "heptagonal")])
def test_problems_with_knapsack_rows_against_enumeration(method, cuts):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        form = with_random_row(with_random_row(random_qubo(rng, 13, 0.9), rng), rng)
        context, expected = SoloContext(), optimum(form)
        bound = search_alone(SpatialSearch(form, Settings(method, cuts)), context)
        assert context.incumbent == expected == pytest.approx(bound, abs=0.05)


def energy(spins):
    n = len(spins)
    return sum(sum(spins[j] * spins[j + k] for j in range(n - k)) ** 2 for k in range(1, n))


@pytest.mark.parametrize("suffix", ["", ".pip"])
def test_a_sequence_of_least_autocorrelation(suffix, tmp_path):
    """The Barker sequence of length 7 has the least energy, 3."""
    model = distbb.Model()
    spins = [2 * model.add_var(f"x{j}", binary=True) - 1 for j in range(7)]
    model.minimize(energy(spins))
    if suffix:
        model.write(path := tmp_path / f"energy{suffix}")
    result = distbb.solve(path if suffix else model, workers=1)
    assert (result.status, result.objective) == ("optimal", 3)


def test_the_same_sequence_from_an_nl_file(tmp_path):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(7), domain=pyo.Binary)
    model.energy = pyo.Objective(expr=energy([2 * model.x[j] - 1 for j in range(7)]))
    model.write(str(tmp_path / "energy.nl"))
    result = distbb.solve(tmp_path / "energy.nl", workers=1)
    assert (result.status, result.objective) == ("optimal", 3)


@pytest.mark.parametrize("seed", range(16))
def test_mixed_polynomial_programs_against_enumeration(seed):
    program = random_polynomial_program(seed, n=7, continuous=seed % 3, degree=3 + seed % 4)
    expected, result = optimum(program), distbb.solve(program, method="lp", workers=1)
    if np.isinf(expected):
        assert result.status == "infeasible"
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=2e-4))


@pytest.mark.skipif(not CROSSINGS.exists(), reason="the public instances are absent")
def test_the_crossing_number_of_a_pip_file():
    result = distbb.solve(CROSSINGS, workers=1)
    assert (result.status, result.objective) == ("optimal", 1)
