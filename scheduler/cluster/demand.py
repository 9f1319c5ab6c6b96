"""When a search has shown that it will last, so that other workers are worth asking for."""

from __future__ import annotations

import math

from scheduler.cluster.private.keeping import IDLE_RAY
from scheduler.ledger.coordinator import Coordinator
from workers.clock import now

# A private Ray takes two seconds to start, on a core that is idle, so a start in vain costs little.
TREE_SECONDS, ROOT_SECONDS = 0.1, 0.4
CLUSTER_SECONDS = 1.5  # its cores are others' too, and the driver rests once one worker has come


class Demand:
    def __init__(self, coordinator: Coordinator, on_cluster: bool, search: object) -> None:
        self._coordinator = coordinator
        self._root_suffices = hasattr(search, "assist") or getattr(search, "expects_tree", False)
        delay = coordinator.settings.ray_delay
        self._delay = CLUSTER_SECONDS if on_cluster and delay is None else delay
        self._branched_at = math.inf

    def is_there(self) -> bool:
        coordinator = self._coordinator
        with coordinator.lock:
            branched, over = coordinator.ledger.open_nodes > 1, coordinator.ending is not None
        if coordinator.settings.deterministic:
            return branched and not over
        if over or not (branched or self._root_suffices):
            return False
        seconds = now() - coordinator.began
        if self._delay is not None:
            return seconds >= self._delay
        if branched:
            self._branched_at = min(self._branched_at, seconds)
        return bool(IDLE_RAY) or seconds >= min(ROOT_SECONDS, self._branched_at + TREE_SECONDS)
