"""How many workers are asked for, and in which groups."""

import random

from scheduler.cluster.relaying.sizing import Growth, group_sizes
from scheduler.cluster.settings import RelaySettings


def test_groups_hold_every_worker_and_none_is_too_large():
    rng = random.Random(0)
    for _ in range(200):
        sizes, largest = [], rng.randint(1, 9)
        for workers in (rng.randint(0, 60) for _ in range(5)):
            present, sizes = sizes, group_sizes(sizes, workers, largest)
            assert sum(sizes) == workers and all(0 <= size <= largest for size in sizes)
            assert len(sizes) == max(len(present), -(-workers // largest))
    assert group_sizes([], 130, 64) == [43, 43, 44]


def growth(address, spare_nodes):
    made = Growth(RelaySettings(b"", b"", None, False, False, address, 30.0, None))
    made.spare_nodes = spare_nodes
    return made


def test_a_cluster_is_asked_to_double_only_once_it_has_grown():
    asking = growth("head:6379", spare_nodes=50)
    assert asking.beyond([0], seconds=1) == 1
    assert asking.beyond([0, 16], seconds=90) == 16
    assert asking.beyond([0, 16, 16, 16, 16], seconds=200) == 50
    assert growth("head:6379", spare_nodes=0).beyond([0], seconds=90) == 0
    fixed = growth("head:6379", spare_nodes=50)
    assert [fixed.beyond([0, 16], seconds) for seconds in (1, 90, 900)] == [0, 1, 1]
    assert growth(None, spare_nodes=50).beyond([8], seconds=90) == 0
