import itertools

import numpy as np
import pytest

from tests.standard_qps import (
    KINDS,
    assert_proves,
    least_on_simplex,
    planned,
    random_matrix,
    simplex_form,
)
from workers.searches.standard_qp import best_point as record
from workers.searches.standard_qp.milp import support_milp

CUTS = [(), ("dnn",), ("convexity-graph",), ("dnn", "convexity-graph")]


@pytest.mark.parametrize(("method", "cuts"), list(itertools.product(["milp1", "milp2"], CUTS)))
def test_each_variant_agrees_with_enumeration(method, cuts, monkeypatch):
    monkeypatch.setattr(record, "explore", lambda matrix, start, rounds, rng: start / start.sum())
    rng, milps = np.random.default_rng(len(cuts)), 0
    for kind in KINDS:
        matrix = random_matrix(kind, 7, rng)
        search = planned(simplex_form(matrix), method, cuts).search
        milps += assert_proves(search, least_on_simplex(matrix)).statistics["standard_qp.milps"]
    assert milps > 0


def test_a_least_entry_on_the_diagonal_needs_no_milp():
    matrix = np.array([[3.0, 0.0, -1.0], [0.0, -2.0, 5.0], [-1.0, 5.0, 1.0]])
    context = assert_proves(planned(simplex_form(matrix), "milp1", ()).search, -2.0)
    assert context.statistics["standard_qp.milps"] == 0


def test_only_the_first_milp_asks_for_stationarity():
    matrix, none = np.diag([1.0, 1.0]), np.zeros((0, 2), int)
    vertex = np.array([1, 0, 0, 0, 1, 0, 1.0])  # y, slacks, binaries, t
    assert support_milp(matrix, False, none).is_feasible(vertex)
    assert not support_milp(matrix, True, none).is_feasible(vertex)


def test_a_pair_kept_apart_shares_no_support():
    centre = np.array([0.5, 0.5, 0, 0, 1, 1, 0.5])
    assert support_milp(np.eye(2), True, np.zeros((0, 2), int)).is_feasible(centre)
    assert not support_milp(np.eye(2), True, np.array([[0, 1]])).is_feasible(centre)
