"""When workers are asked for, on a clock that the test sets."""

import math
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from scheduler import RunSettings
from scheduler.cluster import demand
from scheduler.cluster.demand import ROOT_SECONDS, TREE_SECONDS, Demand
from scheduler.cluster.private.keeping import IDLE_RAY

STEP = 0.01


@pytest.mark.parametrize(
    ("search", "branches_at", "expected"),
    [
        (SimpleNamespace(), math.inf, math.inf),
        (SimpleNamespace(expects_tree=False), math.inf, math.inf),
        (SimpleNamespace(expects_tree=True), math.inf, ROOT_SECONDS),
        (SimpleNamespace(assist=None), math.inf, ROOT_SECONDS),
        (SimpleNamespace(), 0.1, 0.1 + TREE_SECONDS),
        (SimpleNamespace(), 3.0, 3.0),
    ],
)
def test_workers_are_asked_for_once_the_search_will_last(
    search, branches_at, expected, monkeypatch
):
    IDLE_RAY.end()
    ledger = SimpleNamespace(open_nodes=1)
    coordinator = SimpleNamespace(
        settings=RunSettings(), ledger=ledger, lock=nullcontext(), ending=None, began=0.0
    )
    watched, asked_at = Demand(coordinator, False, search), math.inf
    for moment in (STEP * tick for tick in range(500)):
        monkeypatch.setattr(demand, "now", lambda moment=moment: moment)
        ledger.open_nodes = 1 + (moment >= branches_at)
        if watched.is_there():
            asked_at = min(asked_at, moment)
    assert asked_at == pytest.approx(expected, abs=2 * STEP)
