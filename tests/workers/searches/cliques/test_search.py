import pickle

import numpy as np
import pytest
from scipy import sparse

from tests.standard_qps import assert_proves, clique_number, planned, random_graph, simplex_form
from workers.form import StandardForm
from workers.loop.solo import SoloContext, search_alone
from workers.plugins import Incumbents
from workers.searches.cliques import search as searching
from workers.searches.cliques.problem import CliqueProblem, motzkin_straus
from workers.searches.cliques.search import CliqueSearch
from workers.searches.standard_qp.structure import StandardQp


def packing_form(adjacent):
    n, apart = len(adjacent), np.argwhere(np.triu(~adjacent, 1))
    box = StandardForm.from_objective(
        np.zeros((n, n)), -np.ones(n), np.zeros(n), np.ones(n), [1] * n
    )
    rows = np.eye(n)[apart].sum(axis=1)
    return box.with_rows(rows, np.full(len(rows), -np.inf), np.ones(len(rows)))


def clique_search(adjacent, budget):
    problem = CliqueProblem.counting(sparse.csr_array(adjacent))
    return CliqueSearch(problem, Incumbents(packing_form(adjacent)), budget)


@pytest.fixture
def no_tabu_search(monkeypatch):
    def start_itself(starts, ends, start, draws):
        return np.isin(np.arange(len(starts) - 1), start if len(start) else [0])

    monkeypatch.setattr(searching, "tabu_clique", start_itself)


@pytest.mark.parametrize(("budget", "idle"), [(1, 0), (5, 2), (10**5, 0)])
def test_the_tree_alone_agrees_with_networkx(budget, idle, no_tabu_search):
    rng = np.random.default_rng(budget)
    sizes = [(1, 0), (5, 0), (6, 1), (64, 0.3), (70, 0.5), (130, 0.2), *[(30, 0.7), (30, 0.9)] * 6]
    for n, density in sizes:
        adjacent, context = random_graph(n, density, rng), SoloContext()
        context.idle_workers = idle
        assert_proves(clique_search(adjacent, budget), -clique_number(adjacent), context)


def test_splitting_a_sparse_graph_loses_no_clique(no_tabu_search, monkeypatch):
    monkeypatch.setattr(searching, "MAX_BITS", 3)
    rng = np.random.default_rng(0)
    for _ in range(10):
        adjacent = random_graph(60, 0.08, rng)
        assert_proves(clique_search(adjacent, 100), -clique_number(adjacent))


@pytest.mark.parametrize("method", ["support", "milp1", "milp2"])
@pytest.mark.parametrize("cuts", [None, ()])
def test_both_forms_of_a_clique_problem_under_each_method(method, cuts):
    adjacent = random_graph(11, 0.6, np.random.default_rng(4))
    size = clique_number(adjacent)
    forms = {-size: packing_form(adjacent), 3 / size - 1: simplex_form(2.0 - 3 * adjacent)}
    for optimum, form in forms.items():
        choice = planned(form, method, cuts)
        assert "clique" in choice.reason
        assert_proves(choice.search, optimum)
        pickle.dumps(choice.search)


def test_a_weighted_matrix_is_not_a_clique_problem():
    matrix = 1.0 - random_graph(6, 0.5, np.random.default_rng(0))
    assert motzkin_straus(StandardQp.from_matrix(matrix)) is not None
    matrix[0, 0] += 1e-6
    assert motzkin_straus(StandardQp.from_matrix(matrix)) is None


def test_the_bound_of_a_stopped_search_holds(no_tabu_search):
    rng = np.random.default_rng(2)
    for density in np.linspace(0.3, 0.9, 25):
        adjacent = random_graph(24, density, rng)
        bound = search_alone(clique_search(adjacent, 1), SoloContext(), node_limit=1)
        assert -24 < bound <= -clique_number(adjacent)
