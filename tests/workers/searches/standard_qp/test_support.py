import pickle

import numpy as np
import pytest

from tests.standard_qps import KINDS, assert_proves, least_on_simplex, random_matrix, simplex_form
from workers.loop.solo import SoloContext, search_alone
from workers.plugins import Incumbents
from workers.searches.standard_qp import best_point as record
from workers.searches.standard_qp import local_search
from workers.searches.standard_qp.bounds import colouring_bound, simple_bound
from workers.searches.standard_qp.dnn import DoublyNonnegative
from workers.searches.standard_qp.structure import StandardQp, find_standard_qp
from workers.searches.standard_qp.support import SupportSearch
from workers.tolerances import Gap


def support_search(matrix, **settings):
    form = simplex_form(matrix)
    return SupportSearch(find_standard_qp(form), Incumbents(form), **settings)


@pytest.fixture
def no_local_search(monkeypatch):
    """The tree must find the optimum by itself, so a subtree wrongly pruned shows."""
    monkeypatch.setattr(record, "explore", lambda matrix, start, rounds, rng: start / start.sum())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("budget", "idle"), [(1, 0), (100, 2), (10**6, 0)])
def test_listing_agrees_with_enumeration(kind, budget, idle, no_local_search, monkeypatch):
    monkeypatch.setattr(SupportSearch, "_too_many", lambda *_: False)
    rng = np.random.default_rng(budget)
    for n in (1, 2, 3, 5, 7, 8, 9, 9):
        matrix, context = random_matrix(kind, n, rng), SoloContext(Gap(1e-6, 1e-7))
        context.idle_workers = idle
        assert_proves(support_search(matrix, budget=budget), least_on_simplex(matrix), context)


@pytest.mark.parametrize("kind", KINDS)
def test_branching_on_the_relaxation_agrees_with_enumeration(kind, no_local_search, monkeypatch):
    monkeypatch.setattr(SupportSearch, "_too_many", lambda *_: True)
    monkeypatch.setattr(DoublyNonnegative.run, "__defaults__", (1,))  # too few steps to close
    rng = np.random.default_rng(0)
    for n in (4, 6, 7, 8):
        matrix = random_matrix(kind, n, rng)
        assert_proves(support_search(matrix, budget=1), least_on_simplex(matrix))


@pytest.mark.parametrize("kind", KINDS)
def test_every_bound_holds_at_every_stage(kind):
    rng = np.random.default_rng(1)
    for n in (3, 6, 8):
        qp = StandardQp.from_matrix(random_matrix(kind, n, rng))
        ceiling = least_on_simplex(qp.matrix) + qp.allowance
        simple = simple_bound(qp.least_entry, qp.matrix.diagonal())
        assert simple - 1e-12 <= colouring_bound(qp.matrix, qp.convexity_graph) <= ceiling
        relaxation = DoublyNonnegative(qp.matrix, qp.convexity_graph | np.eye(n, dtype=bool), 0.0)
        assert relaxation.run(lambda: np.inf, stop=lambda: True) <= ceiling
        assert relaxation.run(lambda: np.inf, stop=bool, patience=100) <= ceiling


def test_the_relaxation_of_the_pentagon_is_one_over_its_lovasz_number():
    ring = np.roll(np.eye(5), 1, axis=0)
    relaxation = DoublyNonnegative(np.eye(5) + ring + ring.T, np.ones((5, 5), bool), 0.5)
    assert relaxation.run(lambda: 0.5, stop=bool) == pytest.approx(5**-0.5, abs=1e-4)


def test_a_convex_problem_lists_no_supports():
    weights = np.linspace(1, 3, 150)
    context = assert_proves(support_search(np.diag(weights)), 1 / (1 / weights).sum())
    assert context.statistics["supports"] == 0


def test_a_stopped_search_has_a_valid_bound(no_local_search):
    matrix = random_matrix("dominant", 10, np.random.default_rng(3))
    context = SoloContext()
    bound = search_alone(support_search(matrix, budget=1), context, node_limit=1)
    assert -np.inf < bound <= least_on_simplex(matrix) <= context.incumbent + 1e-12


def test_a_search_can_be_pickled_after_use():
    matrix = random_matrix("dominant", 8, np.random.default_rng(2))
    search = support_search(matrix)
    assert_proves(search, least_on_simplex(matrix))
    assert_proves(pickle.loads(pickle.dumps(search)), least_on_simplex(matrix))


def test_a_walk_ends_with_its_budget_of_work(monkeypatch):
    matrix, start = np.diag([2.0, 1.0]) + 5 * (1 - np.eye(2)), np.array([1.0, 0.0])
    rng = np.random.default_rng(0)
    assert local_search.explore(matrix, start, 50, rng).tolist() == [0, 1]
    monkeypatch.setattr(local_search, "WALK_WORK", 0)
    assert local_search.explore(matrix, start, 50, rng).tolist() == [1, 0]
