"""What a worker gives up when memory is short, and that the answer stays the same."""

import math
from dataclasses import dataclass

import pytest

from scheduler import RunSettings, run
from tests.scheduler.searches import EXACT, Haystack, Span
from workers.loop import frontier_manager as frontier_manager
from workers.loop import memory

MEASURES = ("drop_warm_starts", "age_pools", "depth_first", "spill")


@dataclass(frozen=True)
class Warm:
    span: Span
    start: str | None


class WarmStarted(Haystack):
    cold_starts = 0
    pool_bytes = math.inf

    def root(self):
        return Warm(super().root(), "root")

    def strip(self, node):
        return Warm(node.span, None)

    def expand(self, node, context):
        context.pools.open("probe", lambda: self)
        self.cold_starts += node.start is None
        expansion = super().expand(node.span, context)
        expansion.children = [Warm(child, "parent") for child in expansion.children]
        return expansion

    def shrink(self, max_bytes):
        self.pool_bytes = max_bytes


@pytest.mark.parametrize(("used", "count"), [(50, 0), (65, 1), (75, 2), (85, 3), (150, 4)])
def test_the_measures_come_in_order(monkeypatch, used, count):
    monkeypatch.setattr(frontier_manager, "TIDY_SECONDS", 0.0)
    monkeypatch.setattr(frontier_manager, "SPILLING_FRONTIER", 4)
    monkeypatch.setattr(frontier_manager, "PARCELS_PER_FRONTIER", 2)
    monkeypatch.setattr(memory, "resident_bytes", lambda: used << 20)
    search = WarmStarted(500)
    outcome = run(search, RunSettings(EXACT, memory_limit=100 << 20, deterministic=True))
    assert (outcome.bound, outcome.nodes) == (search.optimum, search.tree_size)
    taken = [name for name in MEASURES if f"memory.{name}" in outcome.statistics]
    assert taken == list(MEASURES[:count])
    assert (search.cold_starts > 0) == (count >= 1)
    assert (search.pool_bytes < 10 << 20) == (count >= 2)
    assert (max(moment.open_nodes for moment in outcome.history) < 30) or count != 3
    assert ("nodes.spilled" in outcome.statistics) == (count >= 4)


def test_a_wide_frontier_is_spilled_with_no_limit_set(monkeypatch):
    monkeypatch.setattr(frontier_manager, "MAX_FRONTIER", 40)
    search = Haystack(3000)
    outcome = run(search, RunSettings(EXACT))
    assert (outcome.bound, outcome.nodes) == (search.optimum, search.tree_size)
    assert outcome.statistics["nodes.spilled"] > 0


def test_the_default_limit_is_a_share_of_what_is_free(monkeypatch):
    monkeypatch.setattr(memory, "resident_bytes", lambda: 100)
    monkeypatch.setattr(memory, "free_bytes", lambda: 1000)
    default, given = memory.MemoryGauge(None, sharers=4), memory.MemoryGauge(2000, sharers=4)
    assert (default.limit, given.limit) == (200, 500)
    monkeypatch.setattr(memory, "resident_bytes", lambda: 230)
    assert default.pressure() == memory.Pressure.DROP_WARM_STARTS  # grown by 65% of its share
    assert given.pressure() == memory.Pressure.NONE
