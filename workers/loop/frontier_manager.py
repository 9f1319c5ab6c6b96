"""Keeps a worker's frontier and pools within memory, and picks the nodes that it parts with."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from workers.clock import now
from workers.loop.context import WorkerContext
from workers.loop.frontier import Entry, Frontier, parcels_of
from workers.loop.memory import MemoryGauge, Pressure
from workers.loop.messages import Orders, Parcel
from workers.protocol import Search

TIDY_SECONDS = 0.2
MAX_FRONTIER = 20_000  # beyond this, the worse half goes to the ledger, which keeps it on disk
SPILLING_FRONTIER = 200  # the same, when memory is shortest
PARCELS_PER_FRONTIER = 20
POOL_BYTES = 128 << 20
# With nodes this quick, storing one costs a good part of expanding it: long dives store fewer.
QUICK_NODE_SECONDS, QUICK_FRONTIER, QUICK_DIVE = 2e-4, 1000, 2000


def gift_size(node_seconds: float) -> int:
    """The most nodes in a parcel for another worker: a second's worth, if all were leaves."""
    return int(min(max(1 / max(node_seconds, 1e-9), 4), MAX_FRONTIER // PARCELS_PER_FRONTIER))


class FrontierManager:
    def __init__(
        self, search: Search[Any], frontier: Frontier, context: WorkerContext, gauge: MemoryGauge
    ) -> None:
        self.seconds = 0.0  # spent on nodes
        self._strip = getattr(search, "strip", None)
        lighten = getattr(search, "lighten", None)
        light = None if lighten is None else lambda node: lighten(node, context)
        self._cooling = {"warm": None, "light": light, "stripped": self._strip}
        self._frontier, self._context, self._gauge = frontier, context, gauge
        self._capacity = MAX_FRONTIER
        self._pool_bytes = POOL_BYTES
        self._batches: list[tuple[str, Any]] = []
        self._pruned_at = math.inf
        self._next_look = now() + TIDY_SECONDS
        self._has_new_orders = False

    @property
    def overfull(self) -> bool:
        return len(self._frontier) > self._capacity

    @property
    def _node_seconds(self) -> float:
        if self._context.deterministic:
            return 0.01
        return self.seconds / max(1, self._context.statistics["nodes"])

    def deliver(self, batches: Sequence[tuple[str, Any]]) -> None:
        self._batches += batches
        self._has_new_orders = True

    def tidy(self) -> None:
        """Called between nodes only, so that no pool changes under a node."""
        if self._has_new_orders:
            self._has_new_orders = False
            for channel, batch in self._batches:
                self._context.pools.absorb(channel, batch)
            self._batches.clear()
            self._context.pools.shrink(self._pool_bytes)
        if now() >= self._next_look:
            self._next_look = now() + TIDY_SECONDS
            self._adapt(self._gauge.pressure())

    def _adapt(self, pressure: Pressure) -> None:
        frontier = self._frontier
        if pressure < Pressure.DROP_WARM_STARTS:
            frontier.strip = None
        elif frontier.strip is None and self._strip is not None:
            frontier.strip_all(self._strip)
        aging = pressure >= Pressure.AGE_POOLS
        self._pool_bytes = int(min(POOL_BYTES, self._gauge.limit / 50)) if aging else POOL_BYTES
        if pressure >= Pressure.DEPTH_FIRST:
            frontier.dive_length = QUICK_DIVE
        else:
            quick = self._node_seconds < QUICK_NODE_SECONDS and len(frontier) > QUICK_FRONTIER
            frontier.dive_length = QUICK_DIVE if quick else 0
        self._capacity = SPILLING_FRONTIER if pressure >= Pressure.SPILL else MAX_FRONTIER
        for level in Pressure:
            if Pressure.NONE < level <= pressure:
                self._context.statistics[f"memory.{level.name.lower()}"] += 1

    def part_with(self, orders: Orders, in_mid_node: bool) -> list[Parcel]:
        """The nodes that others asked for, and those there is no room for."""
        frontier, size = self._frontier, self._capacity // PARCELS_PER_FRONTIER
        if self._context.cutoff < self._pruned_at:
            self._pruned_at = self._context.cutoff
            frontier.prune(self._pruned_at)
        if orders.hand_back:
            return frontier.shed(0, gift_size(self._node_seconds))
        given = []
        if orders.wanted and len(frontier) > (not in_mid_node):
            gifts = frontier.deal(orders.wanted, gift_size(self._node_seconds), not in_mid_node)
            given += _changed(gifts, self._cooling[orders.gifts])
        if self.overfull:
            spilled = frontier.shed(self._capacity // 2, size)
            self._context.statistics["nodes.spilled"] += sum(parcel.size for parcel in spilled)
            given += _changed(spilled, self._strip)
        return given

    def snapshot(self, held: list[Entry]) -> list[Parcel]:
        entries = sorted(self._frontier.entries() + held)
        return _changed(parcels_of(entries, MAX_FRONTIER // PARCELS_PER_FRONTIER), self._strip)


def _changed(parcels: list[Parcel], change: Callable[[Any], Any] | None) -> list[Parcel]:
    if change is not None:
        for parcel in parcels:
            parcel.cargo[:] = [(bound, change(node)) for bound, node in parcel.cargo]
    return parcels
