"""A stripped node rebuilds its SDP from the pool, and no hint can make a bound wrong."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest

import distbb
from distbb.presolve import presolve
from distbb.problems.generators import generate
from tests.lifted import BOUNDS, StaleContext, best_on_faces, random_box_qp
from workers.loop.solo import SoloContext, search_alone
from workers.searches.spatial import Settings, SpatialSearch, by_sdp


class Stripping(SpatialSearch):
    def expand(self, node, context):
        return super().expand(self.strip(node), context)


@pytest.fixture
def one_round_of_cuts(monkeypatch):
    """So that a model small enough to enumerate has a tree."""
    monkeypatch.setattr(by_sdp, "MOST_ROUNDS", 2)


def test_a_moved_node_starts_where_a_warm_one_does():
    form = presolve(generate("maxcut", 1, n=100)).form
    search, finder = SpatialSearch(form, Settings("sdp")), SoloContext()
    warm = search.expand(search.root(), finder).children[0]
    batches, stripped = finder.pools.drain(), pickle.loads(pickle.dumps(search.strip(warm)))
    assert 20 * len(pickle.dumps(stripped)) < len(pickle.dumps(warm))

    def after_one_round(node, batches):
        context = SoloContext(stop=lambda: True)
        for channel, batch in batches.items():
            context.pools.absorb(channel, batch)
        other = SpatialSearch(form, Settings("sdp"))
        other.expand(node, context)
        return other._state.claims[0][0], context.statistics

    best, cold = after_one_round(warm, {})[0], after_one_round(stripped, {})[0]
    pooled, statistics = after_one_round(stripped, batches)
    assert best - pooled < 0.2 * (best - cold)
    assert statistics["pool.reused"] > 500 and statistics["pool.missing"] == 0
    light = pickle.loads(pickle.dumps(search.lighten(warm, finder)))
    assert 4 * len(pickle.dumps(light)) < len(pickle.dumps(warm))
    enclosed, statistics = after_one_round(light, {})
    assert best - enclosed < 0.2 * (best - cold) and statistics["pool.missing"] == 0


def test_a_tree_of_stripped_nodes_keeps_the_optimum(one_round_of_cuts):
    starts = 0
    for kind, seed in itertools.product(BOUNDS, range(4)):
        form = random_box_qp(np.random.default_rng(seed), 8, kind, integers=seed)
        value, x = best_on_faces(form)
        search, context = (
            Stripping(form, Settings("sdp", debug_solution=x)),
            StaleContext(value + 1),
        )
        assert search_alone(search, context, node_limit=12) <= value + 1e-7
        starts += context.statistics["pool.starts"]
    assert starts > 10


def test_a_damaged_hint_costs_no_solution(one_round_of_cuts):
    rng = np.random.default_rng(0)
    form = random_box_qp(rng, 7, next(iter(BOUNDS)), integers=0)
    value, x = best_on_faces(form)
    search, context = (
        SpatialSearch(form, Settings("sdp", debug_solution=x)),
        StaleContext(value + 1),
    )
    (hint,) = {id(c.hint): c.hint for c in search.expand(search.root(), context).children}.values()
    hints = ["text", 7, hint[:5], hint[:-1], np.tile(hint, 2), hint.astype(float), hint[None]]
    for place in range(len(hint)):
        hints.append(hint.copy())
        hints[-1][place] = rng.choice([0, 127, 255, rng.integers(256)])
    for damaged in hints:
        node = replace(search.root(), depth=1, hint=damaged)
        assert search.expand(node, context).bound <= value + 1e-7
    assert 0 < context.statistics["pool.starts"] < len(hints)


def test_a_resumed_solve_finds_its_cuts_in_the_checkpoint(tmp_path):
    program = generate("maxcut", 1, n=100)
    distbb.solve(program, workers=1, node_limit=1, checkpoint=tmp_path)
    statistics = distbb.resume(tmp_path, workers=1, node_limit=2).statistics
    assert statistics["pool.starts"] > 0 and statistics["pool.missing"] == 0
