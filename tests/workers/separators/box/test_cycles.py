"""Odd-cycle and 0-1/2 cuts against the enumeration of vertices and of cycles."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from cutpool.cuts import Scope
from workers.form import StandardForm
from workers.loop.solo import SoloContext
from workers.plugins import RelaxedPoint
from workers.separators.box.odd_cycle import OddCycles
from workers.separators.box.zero_half import ZeroHalf

both = pytest.mark.parametrize("kind", [OddCycles, ZeroHalf])


def form_of(graph, lower=0.0, upper=1.0):
    n = len(graph)
    hessian = nx.to_scipy_sparse_array(graph, range(n)) + sparse.eye_array(n)
    return StandardForm.from_objective(
        hessian, np.zeros(n), lower + np.zeros(n), upper + np.zeros(n)
    )


def mccormick_point(form, rng):
    """A point within the McCormick rows, and its moment matrix on the unit box."""
    x = np.where(rng.random(form.n) < 0.6, 0.5, rng.choice([0, 0.3, 0.45, 0.6, 1], form.n))
    i, j = form.pairs.T
    least, most = np.maximum(0, x[i] + x[j] - 1), np.minimum(x[i], x[j])
    products = least + (most - least) * rng.beta(0.5, 0.5, len(i))
    unit = np.outer(np.append(1, x), np.append(1, x))
    unit[i + 1, j + 1] = unit[j + 1, i + 1] = products
    width = form.upper - form.lower
    values = form.lower + width * x
    lifted = values[i] * values[j] + (products - x[i] * x[j]) * width[i] * width[j]
    return RelaxedPoint(form, form.lower, form.upper, np.concatenate([values, lifted])), unit


def lightest_cycle(graph, unit):
    lightest = np.inf
    for cycle in nx.simple_cycles(graph):
        i, j = np.array(cycle) + 1, np.roll(cycle, 1) + 1
        plain = unit[0, i] + unit[0, j] - 2 * unit[i, j]
        flips = np.array([f for f in itertools.product([0, 1], repeat=len(i)) if sum(f) % 2])
        lightest = min(lightest, np.abs(flips - plain).sum(axis=1).min())
    return lightest


@both
def test_cuts_are_valid_violated_and_found_exactly_when_one_exists(kind):
    outcomes = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        graph = nx.gnm_random_graph(8, int(rng.integers(8, 14)), seed)
        lower = rng.normal(size=8) * 10
        form = form_of(graph, lower, lower + 10 ** rng.uniform(-2, 3, 8))
        point, unit = mccormick_point(form, rng)
        cuts = kind(form).separate(point, int(rng.choice([1, 20])), SoloContext(seed=seed))
        lightest = lightest_cycle(graph, unit)
        if not 0.999 < lightest < 1:
            assert (len(cuts) > 0) == (lightest < 1), seed
        outcomes.append(len(cuts) > 0)
        if not len(cuts):
            continue
        assert (cuts.scope == Scope.BOX).all() and (cuts.first != cuts.second).all()
        assert (form.columns_of(cuts.first, cuts.second) >= 0).all()
        activity = np.bincount(cuts.row_of_term, cuts.coefficient * unit[cuts.first, cuts.second])
        assert (activity > cuts.rhs).all()
        # With no square in it, a cut is largest at a vertex; and each of these is tight at one.
        excess = [cuts.excess(np.array(x)) for x in itertools.product([0.0, 1.0], repeat=8)]
        assert (np.max(excess, axis=0) == 0).all()
    assert 30 < sum(outcomes) < 120


@both
def test_a_ring_of_thousands_gives_its_one_cut(kind):
    n = 3001
    form = form_of(nx.cycle_graph(n))
    z = np.concatenate([np.full(n, 0.5), np.zeros(len(form.pairs))])
    point = RelaxedPoint(form, form.lower, form.upper, z)
    cuts = kind(form).separate(point, 10, SoloContext())
    assert list(cuts.lengths) == [2 * n] and list(cuts.rhs) == [n // 2]
    assert "unit" not in vars(point)


@both
def test_a_complete_graph_gives_distinct_triangles_up_to_the_limit(kind):
    form = form_of(nx.complete_graph(12))
    z = np.concatenate([np.full(12, 0.5), np.zeros(len(form.pairs))])
    cuts = kind(form).separate(RelaxedPoint(form, form.lower, form.upper, z), 15, SoloContext())
    assert list(cuts.lengths) == [6] * 15
    assert len({frozenset(row) for row in cuts.second.reshape(15, 6).tolist()}) == 15


@both
@pytest.mark.parametrize("upper", [0.5, np.inf])
def test_no_cycle_passes_a_fixed_or_unbounded_variable(kind, upper):
    form = form_of(nx.cycle_graph(3), np.array([0.5, 0, 0]), np.array([upper, 1, 1]))
    z = np.concatenate([np.full(3, 0.5), np.zeros(len(form.pairs))])
    point = RelaxedPoint(form, form.lower, form.upper, z)
    assert not len(kind(form).separate(point, 5, SoloContext()))


def test_the_families_apply_only_where_the_products_form_a_cycle():
    assert not OddCycles(form_of(nx.path_graph(5))).applies()
    assert not OddCycles(form_of(nx.empty_graph(3))).applies()
    assert OddCycles(form_of(nx.cycle_graph(4))).applies()
    assert OddCycles(form_of(nx.disjoint_union(nx.cycle_graph(3), nx.path_graph(4)))).applies()
