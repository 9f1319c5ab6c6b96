"""Two spatial searches that tell each other what they learn, against enumeration."""

import itertools
from collections import Counter, defaultdict
from dataclasses import fields
from functools import partial

import numpy as np
import pytest

import distbb
from cutpool.cuts import Cuts, Family, Scope
from distbb.presolve import presolve
from tests.exchanging import damaged, published, search_in_turns
from tests.lifted import best_on_faces, lifts, random_box_qp
from tests.workers.searches.spatial.test_tree import box_model, integer_model, pace, weak_root
from workers.bursts import pacing
from workers.bursts.sharing.records import Records
from workers.loop.solo import SoloContext
from workers.protocol import Solution
from workers.searches.spatial import Settings, SpatialSearch, trial
from workers.searches.spatial.shared_root import Root, SharedRoot, Verdict
from workers.searches.spatial.state import SearchState
from workers.searches.spatial.tree import driver
from workers.searches.spatial.tree.conflicts import make_conflicts
from workers.searches.spatial.tree.shared_conflicts import SharedConflicts

__all__ = ["weak_root"]
GRID = np.array(list(itertools.product(range(4), repeat=8)), float)


@pytest.fixture(autouse=True)
def short_bursts(monkeypatch):
    pace(monkeypatch, 1)
    monkeypatch.setattr(pacing, "DONE_BY_OTHERS", 0.0)


def covering(seed, window=np.inf):
    """The form, and its feasible points from the best on."""
    rng, model = np.random.default_rng(seed), distbb.Model()
    x, cost = model.add_vars(8, lb=0, ub=3, integer=True), np.repeat([1.0, 1.37], 4)
    rows, sides = rng.uniform(1, 9, (5, 8)), rng.uniform(35, 55, 5)
    model.add([rows @ x >= sides, x[0] * x[4] + x[1] * x[5] >= 2])
    model.minimize(cost @ x)
    if window < np.inf:  # narrow rows, which close many boxes
        model.add(rows @ x <= sides + window)
    levels = GRID @ rows.T - sides
    points = GRID[((levels >= 0) & (levels <= window)).all(axis=1)]
    points = points[(points[:, :2] * points[:, 4:6]).sum(axis=1) >= 2]
    return presolve(model.freeze(), reduce=False).form, points[(points @ cost).argsort()]


def assert_solved_in_turns(form, settings, optimum, seed):
    bound, contexts = search_in_turns(lambda: SpatialSearch(form, settings), seed)
    best = min(context.incumbent for context in contexts)
    assert best == pytest.approx(optimum, rel=1e-5, abs=1e-5)
    assert optimum - 2e-5 * (1 + abs(optimum)) <= bound <= optimum + 1e-7


@pytest.mark.parametrize("make", [integer_model, box_model])
def test_two_searches_agree_with_enumeration(make):
    for seed in range(10):
        form, optimum = make(seed)
        assert_solved_in_turns(form, Settings("lp", ("gomory", "mir", "triangle")), optimum, seed)


def test_no_conflict_row_of_either_search_loses_a_point(monkeypatch):
    run, seen = driver.TreeDriver.run, Counter()

    def checked_run(self, *arguments, **keywords):
        ending = run(self, *arguments, **keywords)
        z = lifts(self.form, points)
        z = z[z @ self.form.cost < self._tree.domain.sides[-1, 1]]
        for columns, values, length, side in zip(*self._tree.conflicts[:4], strict=True):
            assert not length or (z[:, columns[:length]] @ values[:length] <= side).all()
        return ending

    def even_idle_rows(self, news=SharedConflicts.news):
        self._boxes = -1
        return news(self)

    monkeypatch.setattr(driver.TreeDriver, "run", checked_run)
    monkeypatch.setattr(SharedConflicts, "news", even_idle_rows)
    for seed in range(24):
        form, points = covering(seed, window=12.0)
        if not len(points):
            continue
        best = points[0]
        settings = Settings("lp", (), debug_solution=best)
        assert_solved_in_turns(form, settings, optimum := form.objective(best), seed)
        # Cutoffs that differ between the two, and leave some points below them.
        cutoffs = defaultdict(iter([optimum + 3.0, optimum + 0.4]).__next__)
        with monkeypatch.context() as held:
            held.setattr(SearchState, "threshold", lambda state, _, each=cutoffs: each[state])
            make = partial(SpatialSearch, form, Settings("lp", ()))
            for context in search_in_turns(make, seed, node_limit=150)[1]:
                seen += context.statistics
    assert seen["conflicts.from_other_workers"] >= 10


def one_conflict(form, cutoff):
    """The records of a tree whose one row says x[1] - 2 x[4] <= 3."""
    rows = make_conflicts(form)
    sender = SharedConflicts(form, rows)
    sender.set_cutoff(cutoff)
    rows.columns[0, :2], rows.values[0, :2], rows.lengths[0], rows.sides[0] = (1, 4), (1, -2), 2, 3
    rows.used_in[[0, -1]] = 1
    return sender, sender.news()


@pytest.mark.parametrize(("cutoff", "taken"), [(9.0, 1), (10.0, 1), (10.5, 0), (np.inf, 0)])
def test_a_conflict_row_is_taken_only_under_its_cutoff(cutoff, taken):
    form = covering(0)[0]
    (sender, records), rows = one_conflict(form, 10.0), make_conflicts(form)
    reader = SharedConflicts(form, rows)
    for each in (reader, reader, sender):
        each.take(records)
    assert (reader.set_cutoff(cutoff), sender.set_cutoff(10.0)) == (taken, 0)
    assert rows.lengths.sum() == 2 * taken and rows.sides.sum() == 3 * taken
    reader.set_cutoff(11.0)
    assert not rows.lengths.any()


def test_a_damaged_conflict_row_does_not_reach_the_kernel():
    form = covering(0)[0]
    for records in damaged(one_conflict(form, 10.0)[1], np.random.default_rng(0)):
        reader = SharedConflicts(form, rows := make_conflicts(form))
        reader.take(records)
        reader.set_cutoff(0.0)
        assert rows.columns.max() < len(form.cost) and rows.lengths.min() >= 0
        assert np.isfinite(rows.values).all() and np.isfinite(rows.sides).all()


def test_a_search_that_missed_the_root_gets_its_box_and_local_cuts():
    compared = 0
    for seed in range(30):
        form, first, second = covering(seed)[0], SoloContext(), SoloContext()
        author, late = (SpatialSearch(form, Settings("lp")) for _ in range(2))
        children = author.expand(author.root(), first).children
        if not children or Scope.LOCAL not in (cuts := children[0].start.cuts).scope:
            continue
        for channel, batch in published(first):
            second.pools.absorb(channel, batch)
        (node,), upper = children, children[0].upper.copy()
        upper[upper.argmax()] -= 1
        late.expand(late.strip(node.children([(node.lower, upper)])[0]), second)
        if not second.statistics["nodes.lp"]:
            continue
        tree = late._by_lp._tree._driver
        assert set(cuts.rhs) <= set(tree._cuts.cuts.rhs)
        assert tree._tree.model.widths == pytest.approx(node.upper - node.lower, abs=1e-8)
        compared += 1
    assert compared >= 3


def test_the_root_arrives_whole_or_not_at_all():
    form, rng = box_model(1)[0], np.random.default_rng(0)
    rows = [({(0, 1): 2.0, (2, 3): -1.0}, 0.5), ({(7, 7): 1.0}, 4.0)]
    cuts, sender = Cuts.from_rows(rows, Family.MIR, Scope.LOCAL), SharedRoot(form)
    sender.root = Root(form.lower, form.upper, cuts, -3.0, np.inf, False, True)
    records, reader = sender.news(), SharedRoot(form)
    reader.take(records)
    for field in fields(Cuts):
        sent, read = getattr(cuts, field.name), getattr(reader.root.cuts, field.name)
        assert sent.dtype == read.dtype and (sent == read).all()
    assert not len(reader.news().keys) and not len(sender.news().keys)
    for each in damaged(records, rng):
        (reader := SharedRoot(form)).take(each)
        if (root := reader.root) is not None:
            read = root.cuts
            assert (root.lower <= root.upper).all() and len(root.lower) == form.n
            assert ((read.first >= 0) & (read.first <= read.second) & (read.second <= 7)).all()
            assert read.starts[-1] == len(read.first) and np.isfinite(read.coefficient).all()
    (reader := SharedRoot(form)).take(Records.of({1: np.array([np.nan, 1.0])}))
    assert reader.verdict is None


def after_the_root(monkeypatch):
    """A search that has solved an LP root, its child, and a context that has heard of that."""
    monkeypatch.setattr("workers.searches.spatial.search.choose_relaxation", lambda *_: ("lp", ""))
    monkeypatch.setattr(trial, "sdp_work", lambda *_: 0.0)  # so that the try is due at once
    form, contexts = random_box_qp(np.random.default_rng(3), 9, "unit"), []
    for _ in range(2):
        contexts.append(SoloContext())
        contexts[-1].submit(Solution(form.objective(form.lower), form.lower))
    author = SpatialSearch(form, Settings(cuts=()))
    return author, author.expand(author.root(), contexts[0]).children[0], contexts


def test_the_verdict_of_the_trial_reaches_a_search_that_never_tried(monkeypatch):
    author, child, (first, second) = after_the_root(monkeypatch)
    monkeypatch.setattr(trial.RelaxationTrial, "judge", lambda _, bound, __: Verdict(bound, True))
    author.expand(child, first)
    for channel, batch in published(first):
        second.pools.absorb(channel, batch)
    late, optimum = SpatialSearch(author.form, author.settings), best_on_faces(author.form)[0]
    assert child.bound + 1e-3 < late.expand(child, second).bound <= optimum + 1e-7
    assert second.statistics["nodes.sdp"] == 1 and not second.statistics["nodes.lp"]
    assert first.statistics["relaxation.switched"] and not second.statistics["relaxation.switched"]


def test_a_resumed_search_makes_the_try_that_was_never_made(monkeypatch):
    author, child, (first, second) = after_the_root(monkeypatch)
    late = SpatialSearch(author.form, author.settings)
    for channel, batch in published(first):
        second.pools.absorb(channel, batch)
    late.expand(child, second)
    assert child.bound < late._state.shared.verdict.bound <= best_on_faces(late.form)[0] + 1e-7
