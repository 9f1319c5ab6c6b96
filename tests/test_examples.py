"""Each worked example reaches an optimum that is known from elsewhere."""

import itertools
import runpy

import networkx as nx
import numpy as np
import pytest
from scipy import optimize

from tests.front import CHECKOUT


@pytest.fixture
def example(monkeypatch):
    monkeypatch.setattr("scheduler.cluster.executor.usable_cores", lambda: 1)

    def run(name):
        names = runpy.run_path(str(CHECKOUT / "examples" / name))
        assert names["result"].status == "optimal"
        return names

    return run


def test_pooling_has_haverlys_profit(example):
    assert example("pooling.py")["result"].objective == pytest.approx(400, rel=2e-4)


def test_the_portfolio_is_the_best_over_every_choice_of_assets(example):
    names = example("portfolio.py")
    least, target = names["LEAST_SHARE"], names["TARGET"]

    def risk(chosen):
        mean, matrix = names["expected"][chosen], names["covariance"][np.ix_(chosen, chosen)] / 100
        if mean.max() < target:
            return np.inf
        found = optimize.minimize(
            lambda w: (w @ matrix @ w, 2 * matrix @ w),
            np.full(len(chosen), 1 / len(chosen)),
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(least, 1),
            constraints=[
                optimize.LinearConstraint(np.ones(len(chosen)), 1, 1),
                optimize.LinearConstraint(mean, target),
            ],
        )
        return 100 * found.fun if found.success else np.inf

    sizes = range(1, names["MOST_HELD"] + 1)
    choices = (list(c) for k in sizes for c in itertools.combinations(range(names["ASSETS"]), k))
    assert names["result"].objective == pytest.approx(min(map(risk, choices)), rel=3e-4)


def test_the_cut_is_as_heavy_as_a_linear_models(example):
    names = example("maxcut_networkx.py")
    graph, result = names["graph"], names["result"]
    weights = [weight for *_, weight in graph.edges(data="weight")]
    ends, each = nx.incidence_matrix(graph).toarray().T, np.eye(len(weights))
    # An edge is cut only if its ends sum to at least 1 and at most 1.
    rows = [
        optimize.LinearConstraint(np.hstack([-ends, each]), ub=0),
        optimize.LinearConstraint(np.hstack([ends, each]), ub=2),
    ]
    cost = -np.concatenate([np.zeros(len(graph)), weights])
    best = optimize.milp(cost, integrality=1, bounds=optimize.Bounds(0, 1), constraints=rows)
    assert result.objective == round(-best.fun) == nx.cut_size(graph, *result.partition, "weight")
