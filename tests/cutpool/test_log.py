"""The log of shared batches."""

import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest

from cutpool.files import batch_from_bytes, batch_to_bytes
from cutpool.log import SEGMENT_OVERHEAD, PoolLog


def batch(*keys):
    return pa.record_batch({"key": np.array(keys, np.uint64)})


def contents(log, cursor=0):
    return [(s.channel, s.batch["key"].to_pylist()) for s in log.read(cursor, log.end)]


def test_a_reader_gets_each_key_of_a_channel_once():
    log = PoolLog(1 << 20)
    log.append("cuts", batch(5, 2**63 + 1, 5))
    log.append("cuts", batch(1, 5))
    assert contents(log) == []
    log.seal()
    cursor = log.end
    log.append("cuts", batch(1, 7, 2**63 + 1))
    log.append("graphs", batch(5))
    log.seal()
    assert contents(log, cursor) == [("cuts", [7]), ("graphs", [5])]
    assert contents(log)[0] == ("cuts", [5, 2**63 + 1, 1])
    assert (log.published, log.duplicates) == (5, 4)


def test_the_oldest_segments_age_out_and_their_keys_may_return():
    log = PoolLog(2.5 * SEGMENT_OVERHEAD)
    for key in (1, 2, 3, 3, 1):
        log.append("cuts", batch(key))
        log.seal()
    assert (log.start, contents(log)) == (2, [("cuts", [3]), ("cuts", [1])])


def test_a_batch_is_read_in_place():
    stored = np.frombuffer(batch_to_bytes(batch(3, 4)), np.uint8)
    keys = batch_from_bytes(stored)["key"].to_numpy()
    assert keys.tolist() == [3, 4] and np.shares_memory(keys, stored)


def test_a_channel_that_was_written_once_is_there_for_a_late_reader():
    log = PoolLog(20 * SEGMENT_OVERHEAD)
    log.append("root", batch(7))
    seen = 0
    for key in range(100):
        log.append("cuts", batch(key))
        log.seal()
        seen += ("root", [7]) in contents(log)
    assert seen >= 95 and ("cuts", [0]) not in contents(log)


def test_sharing_cuts_does_not_import_pandas():
    pytest.importorskip("pandas")
    script = """if True:
        import sys, tempfile, distbb
        from distbb.problems.generators import generate
        for method, n in (("lp", 30), ("sdp", 100)):
            with tempfile.TemporaryDirectory() as place:
                limits = dict(workers=1, node_limit=2, checkpoint=place)
                result = distbb.solve(generate("maxcut", 1, n=n), method=method, **limits)
            assert result.statistics["pool.shared"]
        assert "pandas" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", script], check=True)
