from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import distbb
from distbb.presolve import presolve
from distbb.problems.generators import generate
from tests.zero_one import binary_form, optimum
from workers.loop.solo import SoloContext, search_alone
from workers.plugins import Incumbents
from workers.searches.exclusive import search
from workers.searches.exclusive.problem import penalised_qubo
from workers.tolerances import Gap


def penalised_form(seed, n=12):
    """Some pairs are rewards, and half of the problems are written in 1 - x."""
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.integers(0, 60, (n, n)), 1)
    upper = np.where(rng.random((n, n)) < 0.1 * (seed % 3), -upper // 5, upper)
    unit = rng.choice([1, 0.01, np.pi])
    hessian, linear = unit * (upper + upper.T), unit * rng.integers(-40, 3, n)
    form = binary_form(hessian, -linear - hessian.sum(axis=1) if seed % 2 else linear)
    return replace(form, constant=-4.0)


@pytest.mark.parametrize("work", [0, 300, search.WORK_PER_NODE])
def test_the_listing_agrees_with_enumeration(work, monkeypatch):
    monkeypatch.setattr(search, "WORK_PER_NODE", work)
    forms = [form for form in map(penalised_form, range(60)) if penalised_qubo(form)]
    assert len(forms) > 40
    for form in forms:
        context, expected = SoloContext(Gap(0, 1e-6)), optimum(form)
        bound = search_alone(search.ListingSearch(penalised_qubo(form), Incumbents(form)), context)
        assert context.incumbent == pytest.approx(expected, abs=1e-6)
        assert expected - 2e-6 <= bound <= expected + 1e-9


def test_an_independent_set_written_with_penalties():
    graph = nx.gnp_random_graph(60, 0.5, seed=1)
    result = distbb.solve_qubo(nx.to_numpy_array(graph) - np.eye(60), workers=1)
    _, size = nx.max_weight_clique(nx.complement(graph), weight=None)
    assert (result.status, result.method, result.objective) == ("optimal", "listing", -size)


@pytest.mark.parametrize("family", ["maxcut", "qubo"])
def test_ordinary_problems_are_left_to_the_relaxations(family):
    assert penalised_qubo(presolve(generate(family, n=30, density=1.0)).form) is None
