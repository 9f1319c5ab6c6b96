"""Records as batches, and pseudocosts under lost, repeated and damaged ones."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from cutpool.log import PoolLog
from tests.exchanging import damaged
from tests.lifted import random_box_qp
from workers.bursts.sharing.pseudocosts import SharedPseudocosts
from workers.bursts.sharing.records import Records, from_batch, to_batch

FORM = random_box_qp(np.random.default_rng(0), 4, "unit")


def history(form=FORM):
    gains, counts = np.zeros((5, 2)), np.zeros((5, 2))
    return SharedPseudocosts("gains", form, gains, counts), gains, counts


def test_records_survive_slicing_and_joining():
    given = {7: [1.5, -np.inf], 2**64 - 1: [], 3: [4.0]}
    batch = to_batch(Records.of({key: np.array(numbers) for key, numbers in given.items()}))
    assert dict(zip(*batch.to_pydict().values(), strict=True)) == given
    for part in (batch.slice(1), batch.slice(1, 1), pa.concat_batches([batch.slice(2), batch])):
        read = [(key, numbers.tolist()) for key, numbers in from_batch(part)]
        assert read == list(zip(*part.to_pydict().values(), strict=True))


def test_a_batch_of_another_shape_is_passed_over():
    schema = to_batch(Records.of({0: np.ones(3)})).schema
    holes = [[1], [None]], [[1], [[0.0, None, 1.0]]], [[None], [[0.0, 1.0, 1.0]]], [[], []]
    others = [pa.record_batch(columns, schema=schema) for columns in holes]
    others.append(pa.record_batch({"key": pa.array([1], pa.uint64()), "numbers": ["text"]}))
    assert [from_batch(batch) for batch in others] == [None] * 5


def test_a_short_history_is_filled_up_once():
    (sender, gains, counts), (reader, own_gains, own_counts) = history(), history()
    gains[0], counts[0], own_gains[0], own_counts[0] = (12, 5), (4, 1), (1, 6), (1, 3)
    batch = sender.drain()
    for _ in range(3):
        reader.absorb(batch)
        sender.absorb(batch)
    assert own_counts[0].tolist() == [4, 3] and own_gains[0].tolist() == [1 + 3 * 3, 6]
    assert counts[0].tolist() == [4, 1] and gains[0].tolist() == [12, 5]
    assert sender.drain() is None
    assert [numbers.tolist() for _, numbers in from_batch(reader.drain())] == [[1, 3, 6]]


def test_what_is_read_does_not_grow_with_the_workers():
    log, workers = PoolLog(math.inf), [history() for _ in range(50)]
    for _ in range(100):
        for shared, gains, counts in workers:
            gains += 2.0
            counts += 1.0
            if (batch := shared.drain()) is not None:
                log.append("gains", batch)
        log.seal()
    assert log.published == 10 * 7  # each entry at 1, 2, 4, ..., 64
    late, gains, counts = history()
    late.absorb(log.segments[-1].batch)
    assert (counts == 64).all() and (gains == 128).all()


def test_damaged_pseudocosts_stay_finite():
    sender, gains, counts = history()
    gains[:], counts[:] = 3.0, 2.0
    for records in damaged(sender.news(), np.random.default_rng(0)):
        reader, gains, counts = history()
        reader.absorb(to_batch(records))
        assert all(((part >= 0) & (part < np.inf)).all() for part in (gains, counts))


@pytest.mark.parametrize(
    "other", [replace(FORM, cost=2 * FORM.cost), replace(FORM, pairs=FORM.pairs[::-1])]
)
def test_other_columns_have_another_channel(other):
    assert history()[0].channel == history(replace(FORM))[0].channel != history(other)[0].channel


def test_a_lone_tree_loads_no_pyarrow_and_a_batch_no_pandas():
    script = """
import sys, numpy, distbb
from workers.bursts.sharing.records import Records, from_batch, to_batch
model = distbb.Model()
x = model.add_vars(15, lb=-1, ub=1)
model.minimize(x @ numpy.random.default_rng(0).normal(size=(15, 15)) @ x)
result = distbb.solve(model, workers=1, method="lp", cuts="none", node_limit=20)
print("seconds.tree" in result.statistics, "pyarrow" in sys.modules)
from_batch(to_batch(Records.of({0: numpy.ones(2)})))
print("pandas" in sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["True", "False", "False"]
