"""Cuts as records, and the pool in which nodes find them by name."""

import numpy as np
import pytest

from cutpool import named
from cutpool.cuts import Cuts, Family, Scope
from cutpool.files import batch_from_bytes, batch_to_bytes
from cutpool.named import NamedCuts
from cutpool.records import from_records, to_records


def listed(cuts):
    terms = list(zip(cuts.first, cuts.second, cuts.coefficient, strict=True))
    spans = zip(cuts.starts[:-1], cuts.starts[1:], strict=True)
    rows = zip(spans, cuts.rhs, cuts.family, cuts.scope, strict=True)
    return [(terms[begin:end], *rest) for (begin, end), *rest in rows]


def caps(limits, scope=Scope.BOX):
    return Cuts.from_rows([({(1, 2): 1.0}, limit) for limit in limits], Family.USER, scope)


@pytest.mark.parametrize("n", [3, 255, 256, 65535, 65536])
def test_a_record_gives_back_its_cut_exactly(n):
    rng, values = np.random.default_rng(n), [1, -1, 127, -127, 128, -128, 0.1, 1e300, 1 + 1e-15]

    def draw():
        few = values[: rng.integers(1, 10)]
        pairs = rng.choice([1, 2, n - 1, n], (rng.integers(4), 2))
        row = {tuple(pair): rng.choice(few) for pair in pairs}, rng.choice(few)
        return Cuts.from_rows([row], rng.choice(list(Family)), rng.integers(2))

    cuts = Cuts.join(draw() for _ in range(200))
    found, places = from_records(to_records(cuts), n)
    assert listed(found.take(places.argsort())) == listed(cuts)


def test_a_stored_record_keeps_its_meaning():
    """X[0,1] - x[0] <= 0, a box cut of McCormick's."""
    cuts, _ = from_records([bytes([0, 2, 0, 0, 1, 255, 1, 2, 1])], 2)
    assert listed(cuts) == [([(0, 1, -1), (1, 2, 1)], 0, Family.MCCORMICK, Scope.BOX)]


def test_no_damaged_record_becomes_a_cut_that_a_kernel_cannot_take():
    rng, sound = np.random.default_rng(0), to_records(caps([1, 0.5]))
    records = [b"", sound[1][:-8] + np.float64("nan").tobytes()]
    for _ in range(2000):
        record = bytearray(sound[rng.integers(2)])
        record[rng.integers(len(record))] = rng.choice([0, 1, 2, 3, 4, 127, 255])
        records.append(bytes(record[: rng.choice([100, rng.integers(len(record))])]))
    cuts, places = from_records(records, 2)
    assert 0 < len(cuts) == len(places) < len(records) and places.min() > 1
    assert ((cuts.first >= 0) & (cuts.first <= cuts.second) & np.isin(cuts.second, [1, 2])).all()
    assert np.isfinite(cuts.coefficient).all() and np.isfinite(cuts.rhs).all()
    assert set(cuts.family) <= set(Family) and Scope.LOCAL not in cuts.scope


def test_another_worker_finds_cuts_by_name_but_never_a_local_one():
    finder, user = NamedCuts(), NamedCuts()
    names, sent = finder.publish(Cuts.join([caps([0.5]), caps([3], Scope.LOCAL), caps([2])]))
    assert sent == 2 and not len(user.find(names, 2)[0])
    user.absorb(batch_from_bytes(batch_to_bytes(finder.drain())))
    cuts, places = user.find(names, 2)
    assert dict(zip(places, cuts.rhs, strict=True)) == {0: 0.5, 2: 2}
    assert user.publish(caps([2]))[1] == 0 and user.drain() is None and finder.drain() is None


def test_a_cut_that_goes_on_binding_stays_and_is_sent_again():
    pool, sent = NamedCuts(capacity=8000), 0
    once, _ = pool.publish(caps([-1]))
    for k in range(600):
        again, count = pool.publish(caps([-2]))
        pool.publish(caps([k]))
        sent += count
        assert pool.nbytes <= 8000
    assert pool.find(np.append(once, again), 2)[0].rhs.tolist() == [-2] and 1 < sent < 10
    pool.shrink(0)
    assert pool.nbytes == 0 and not len(pool.find(again, 2)[0])


def test_cuts_are_found_in_every_generation():
    pool, limits = NamedCuts(capacity=30_000), np.arange(300) / 2
    names = np.concatenate([pool.publish(caps(part))[0] for part in limits.reshape(-1, 10)])
    unknown = NamedCuts().publish(caps([-1, -2]))[0]
    cuts, places = pool.find(np.append(names, unknown), 2)
    assert len(cuts) == 300 and (cuts.rhs == limits[places]).all()
    assert pool.nbytes < 300 * named._OVERHEAD / 2


def test_a_worker_that_may_not_send_holds_back_only_the_newest(monkeypatch):
    monkeypatch.setattr(named, "MOST_UNSENT", 5)
    pool, other = NamedCuts(), NamedCuts()
    names = np.concatenate([pool.publish(caps([k]))[0] for k in range(50)])
    other.absorb(pool.drain())
    limits = other.find(names, 2)[0].rhs
    assert 5 <= len(limits) <= 10 and limits.tolist() == list(range(50 - len(limits), 50))
