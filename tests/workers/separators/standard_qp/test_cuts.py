import itertools

import numpy as np
import pytest

from cutpool.cuts import Family, Scope
from cutpool.graphs import CHANNEL, PARTITION, GraphPool
from tests.standard_qps import clique_number, random_matrix, simplex_form
from workers.form import StandardForm
from workers.loop.solo import SoloContext
from workers.plugins import RelaxedPoint
from workers.separators.registry import make_separator
from workers.separators.standard_qp import partitions
from workers.separators.standard_qp.clique_free import heaviest_graph, partite_graph
from workers.separators.standard_qp.frames import find_knapsacks, frame_of
from workers.separators.standard_qp.graph_pool import stored_cuts

NAMES = ["projected-rlt", "msc", "bipartite", "gmsc", "graph-pool", "hybrid", "pooled-gmsc"]
N = 7


def knapsack_form(rng, equation, density):
    """A row with weights of both signs, over a box around the origin. Also its feasible points."""
    hessian = np.triu(rng.normal(size=(N, N)) * (rng.random((N, N)) < density))
    lower, upper = -rng.random(N), rng.random(N)
    weights = rng.uniform(0.5, 2, N) * rng.choice([1, 1, -1], N)
    corner = np.where(weights > 0, lower, upper)
    side = weights @ corner + rng.uniform(0.3, 1)
    box = StandardForm.from_objective(hessian, np.zeros(N), lower, upper)
    form = box.with_rows(weights[None], np.array([side if equation else -np.inf]), np.array([side]))
    shares = rng.dirichlet(np.full(N + (not equation), 0.25), 1500)[:, :N]
    points = corner + shares * (side - weights @ corner) / weights
    return form, inside(points, lower, upper)


def inside(points, lower, upper):
    return points[((points >= lower) & (points <= upper)).all(axis=1)]


def relaxed_point(form, lower, upper, points, rng, depth, full):
    x = points.mean(axis=0)
    noise = rng.normal(0.3, 1, (N, N)) * np.outer(*2 * [form.rows.toarray()[0, :N] ** -1]) / 20
    y = np.append(1.0, x)
    moments = np.outer(y, y) + np.pad(noise + noise.T, (1, 0))
    z = moments[form.column_terms]
    return RelaxedPoint(form, lower, upper, z, depth, 0, moments if full else None)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("equation", [True, False])
def test_cuts_are_violated_yet_hold_at_feasible_points_of_their_scope(name, equation):
    rng, scopes = np.random.default_rng(5), set()
    for density, full in [(1, False), (0.7, False), (0.7, True)]:
        form, points = knapsack_form(rng, equation, density)
        separator, context = make_separator(name, form), SoloContext()
        for depth in (1, 2, 2, 2):
            lower, upper = form.lower.copy(), form.upper.copy()
            for j in rng.integers(0, N, 3 * (depth - 1)):
                lower[j], upper[j] = np.quantile(points[:, j], [0.2, 0.9])
            local = inside(points, lower, upper)
            point = relaxed_point(form, lower, upper, local, rng, depth, full)
            cuts = separator.separate(point, 50, context)
            scopes |= set(cuts.scope)
            if not full:
                assert (form.columns_of(cuts.first, cuts.second) >= 0).all()
            terms = cuts.coefficient * point.moments(np.arange(N))[0][cuts.first, cuts.second]
            assert (np.bincount(cuts.row_of_term, terms, len(cuts)) > cuts.rhs).all()
            for valid, where in ((cuts, local), (cuts.take(cuts.scope == Scope.GLOBAL), points)):
                assert all((valid.excess(x) <= 1e-9).all() for x in where[:100])
    assert scopes == {Scope.GLOBAL, Scope.LOCAL}


def point_with(products, depth=0):
    """A point of the unit simplex that meets the RLT equations."""
    n, form = len(products), simplex_form(np.ones(products.shape))
    moments = np.pad(products / products.sum(), (1, 0))
    moments[0] = moments[:, 0] = np.append(1.0, moments.sum(axis=1)[1:])
    return RelaxedPoint(form, np.zeros(n), np.ones(n), moments[form.column_terms], depth)


def first_frame(point):
    return frame_of(find_knapsacks(point.form)[0], point)


@pytest.mark.parametrize("tangent", [False, True])
@pytest.mark.parametrize("enumerated", [0, 8])
def test_exact_separation_finds_the_most_violated_partition(tangent, enumerated, monkeypatch):
    monkeypatch.setattr(partitions, "ENUMERATED_VERTICES", enumerated)
    rng, violated = np.random.default_rng(0), 0
    sides = np.array(list(itertools.product([False, True], repeat=8)))
    for diagonal in (0, 0, 0.5, 8):
        products = abs(random_matrix("normal", 8, rng)) + diagonal * np.eye(8)
        frame = first_frame(point_with(products))
        share = sides @ frame.y
        crossing = np.array([products[side][:, ~side].sum() for side in sides]) / products.sum()
        most = (crossing - (share * (1 - share) if tangent else 0.25)).max()
        found = partitions.by_exact_search(frame, tangent, SoloContext(), nodes=1000)
        assert len(found) == (most > partitions.LEAST_VIOLATION)
        violated += len(found)
        if len(found):
            assert partitions.violations(frame, found, tangent)[0] == pytest.approx(most, abs=2e-5)
    assert 0 < violated < 4


@pytest.mark.parametrize("k", [2, 3])
def test_the_milp_finds_the_heaviest_graph_without_a_larger_clique(k):
    pairs = list(itertools.combinations(range(6), 2))
    graphs = np.array(list(itertools.product([0, 1], repeat=len(pairs))))
    for clique in itertools.combinations(range(6), k + 1):
        edges = [pairs.index(pair) for pair in itertools.combinations(clique, 2)]
        graphs = graphs[~graphs[:, edges].all(axis=1)]
    for seed in range(3):
        weights = 1 + abs(random_matrix("normal", 6, np.random.default_rng(seed))) / 5
        np.fill_diagonal(weights, 0)
        most = (graphs @ weights[np.triu_indices(6, 1)]).max()
        graph = heaviest_graph(weights, k, most - 1e-4, SoloContext(), rounds=100)
        assert clique_number(graph) <= k
        assert (weights * graph).sum() / 2 == pytest.approx(most, abs=1e-4)
        assert heaviest_graph(weights, k, most + 1e-4, SoloContext(), rounds=100) is None


def test_local_search_recovers_planted_parts():
    planted, rng = np.arange(12)[:, None] % 3 != np.arange(12) % 3, np.random.default_rng(0)
    assert (partite_graph(planted.astype(float), 3, rng) == planted).all()


def test_a_pentagon_is_cut_by_no_partition_as_deeply_as_by_itself():
    ring = np.roll(np.eye(5), 1, axis=0)
    point = point_with(ring + ring.T)
    cuts = make_separator("msc", point.form).separate(point, 10, SoloContext())
    assert cuts.lengths[0] == 5
    assert cuts.rhs[0] == pytest.approx(0.25)


def test_a_graph_found_by_one_worker_gives_another_a_fresh_cut():
    across = np.kron([[0, 1], [1, 0]], np.ones((2, 2)))
    finder, other, point = SoloContext(), SoloContext(), point_with(across, depth=1)
    for name in ("bipartite", "msc"):
        make_separator(name, point.form).separate(point, 10, finder)
    other.pools.absorb(CHANNEL, finder.pools.drain()[CHANNEL])
    elsewhere = point_with(across + np.diag([1.0, 1, 0, 0]))
    tangent, clique = stored_cuts(first_frame(elsewhere), other)[:2]
    assert tangent.family[0] == clique.family[0] == Family.GRAPH_POOL
    assert tangent.rhs[0] == pytest.approx(0.4**2)  # the side without vertex 0 weighs 0.4
    assert other.statistics["pool.graphs_from_others"] >= 2


def test_the_graph_pool_merges_mirror_images_and_forgets_the_unused():
    pool, sides = GraphPool(), np.eye(9, dtype=bool)
    assert all([pool.publish(0, PARTITION, side) for side in sides])
    assert not pool.publish(0, PARTITION, ~sides[3])
    assert not pool.graphs_of(1, True, 9).keys
    pool.use(pool.graphs_of(0, True, 9).keys[3])
    pool.shrink(pool.nbytes // 9)
    assert pool.graphs_of(0, True, 9).members.tolist() == [sides[3].tolist()]
