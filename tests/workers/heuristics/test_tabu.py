from dataclasses import replace

import numpy as np
import pytest

from tests.zero_one import mixture, optimum, point_at, random_qubo, with_random_row
from workers.heuristics.tabu import TabuSearch
from workers.loop.solo import SoloContext
from workers.plugins import Incumbents


def rows_of_kind(form, kind, rng):
    if kind == "knapsack":
        return with_random_row(form, rng, signs=(1,))
    if kind == "cardinality":
        return form.with_rows(np.ones((1, form.n)), [4], [4])
    if kind == "fixed":
        return replace(form, lower=1.0 * (np.arange(form.n) < 3)).with_pairs(np.array([[4, 4]]))
    return form


@pytest.mark.parametrize("kind", ["none", "knapsack", "cardinality", "fixed"])
@pytest.mark.parametrize("seed", range(4))
def test_finds_the_optimum_of_a_small_problem(kind, seed):
    rng = np.random.default_rng(seed)
    form = rows_of_kind(random_qubo(rng, 12), kind, rng)
    tabu, context = TabuSearch(form, Incumbents(form)), SoloContext(seed=seed)
    assert tabu.applies()
    tabu.start(form.lower, form.upper, context)
    assert context.incumbent == optimum(form)


def test_starts_from_a_relaxed_point():
    rng = np.random.default_rng(0)
    form, context = random_qubo(rng, 12), SoloContext()
    TabuSearch(form, Incumbents(form)).improve(point_at(form, mixture(form, rng)), context)
    assert context.incumbent == optimum(form)


def test_offers_nothing_when_nothing_is_feasible():
    form = random_qubo(np.random.default_rng(0), 6).with_rows(np.ones((1, 6)), [2.5], [2.5])
    context = SoloContext()
    TabuSearch(form, Incumbents(form)).start(form.lower, form.upper, context)
    assert context.best is None
