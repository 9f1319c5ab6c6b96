"""A worker's cut pool, and the way cuts pass from one to another."""

import numpy as np
import pytest

from cutpool.batches import to_batch
from cutpool.cuts import Cuts, Family, Scope
from cutpool.files import batch_from_bytes, batch_to_bytes
from cutpool.pool import CutPool
from cutpool.transform import Substitution

UNIT = Substitution.to_model(np.zeros(2), np.ones(2))


def caps(limits, scope=Scope.BOX):
    """x0 x1 <= limit, for each limit."""
    return Cuts.from_rows([({(1, 2): 1.0}, limit) for limit in limits], Family.USER, scope)


def at(x, y):
    return np.outer([1.0, x, y], [1.0, x, y]).ravel()


def test_a_cut_reaches_another_worker_and_is_used_at_other_bounds():
    finder, user = CutPool(), CutPool()
    finder.publish(Cuts.join([caps([0.2, 0.3]), caps([0.1], Scope.LOCAL)]))
    user.publish(caps([0.15]))
    user.absorb(batch_from_bytes(np.frombuffer(batch_to_bytes(finder.drain()), np.uint8)))
    assert finder.drain() is None and user.drain().num_rows == 1
    node = Substitution.to_model(np.array([10.0, -4]), np.array([12.0, 0]))
    cuts, foreign = user.violated(node, at(11, -2), 10, 1e-6)  # the middle, where x0 x1 is 1/4
    assert sorted(zip(cuts.rhs, foreign, strict=True)) == [(0.15, False), (0.2, True)]


def test_duplicates_merge_whatever_the_order_of_their_terms():
    pool, terms = CutPool(), {(1, 2): 1.0, (0, 1): -1.0}
    rows = [(terms, 0), (dict(reversed(terms.items())), 0)]
    assert pool.publish(Cuts.from_rows(rows, Family.MCCORMICK, Scope.BOX)) == 1
    assert pool.publish(Cuts.from_rows(rows, Family.TRIANGLE, Scope.BOX)) == 0
    assert pool.publish(Cuts.from_rows(rows, Family.MCCORMICK, Scope.GLOBAL)) == 1


def test_the_most_violated_are_chosen_across_many_batches():
    pool, limits = CutPool(), np.random.default_rng(0).random((40, 5))
    for batch in limits:
        pool.publish(caps(batch))
    cuts, _ = pool.violated(UNIT, at(1, 0.5), 7, 1e-6)
    assert np.sort(cuts.rhs) == pytest.approx(np.sort(limits.ravel())[:7])


def test_unused_cuts_age_out_under_the_cap_and_used_ones_stay():
    pool = CutPool(capacity=2000)
    pool.publish(caps([0.1]))
    for k in range(100):
        assert pool.violated(UNIT, at(1, 1), 5, 1e-6)[0].rhs.tolist() == [0.1]
        pool.publish(caps([2.0 + k]))
        assert pool.nbytes <= 2000
    assert len(pool) < 50 and pool.publish(caps([2.0])) == 1


def test_cuts_that_differ_only_beyond_single_precision_are_both_kept():
    assert CutPool().publish(caps([1e8 + 3, 1e8])) == 2
    rows = [({(0, 1): 1.0, (0, 2): -slope}, 0.0) for slope in (1, 1 + 1e-9)]
    assert CutPool().publish(Cuts.from_rows(rows, Family.MIR, Scope.GLOBAL)) == 2


def test_a_batch_keyed_by_another_hash_is_still_used():
    pool = CutPool()
    pool.absorb(batch_from_bytes(batch_to_bytes(to_batch(caps([0.2]), np.array([7], np.uint64)))))
    assert pool.violated(UNIT, at(1, 1), 5, 1e-6)[0].rhs.tolist() == [0.2]
