"""Measures what one exchange of a report and its orders costs, on a real cluster."""

from __future__ import annotations

import os
import statistics
import time
from dataclasses import dataclass
from itertools import pairwise
from typing import Any
from unittest import mock

import numpy as np
import psutil

import scheduler
from scheduler.ledger.coordinator import DRIVER
from scheduler.ledger.ledger import Ledger
from tests.scheduler.cluster.harness import LocalCluster
from workers.loop.messages import Orders
from workers.protocol import Context, Expansion

WARM_UP, EXCHANGES = 20, 500
HEAVY_BYTES = 1 << 20


@dataclass(frozen=True)
class Cost:
    """Processor seconds for a message in either direction."""

    each: float
    per_byte: float

    def of(self, size: float) -> float:
        return self.each + self.per_byte * size


@dataclass(frozen=True)
class MessageCosts:
    worker: Cost
    relay: Cost
    driver: Cost
    latency: float  # one way, beyond those


class _Ball:
    """Two nodes that never end, of which one has the given weight."""

    def __init__(self, size: int) -> None:
        self._size = size

    def root(self) -> Any:
        return None

    def expand(self, node: Any, context: Context) -> Expansion[Any]:
        time.sleep(0.01)
        return Expansion(0.0, [0, np.ones(self._size, np.uint8)] if node is None else [node])


def measure() -> MessageCosts:
    with LocalCluster() as cluster, mock.patch.dict(os.environ, cluster.credentials):
        raylet = cluster.add_node()
        light, round_trip = _rally(cluster.address, raylet, 1)
        heavy, _ = _rally(cluster.address, raylet, HEAVY_BYTES)
    costs = [Cost(a / 2, (b - a) / 2 / HEAVY_BYTES) for a, b in zip(light, heavy, strict=True)]
    return MessageCosts(*costs, latency=max(0.0, round_trip - sum(light)) / 2)


def _rally(address: str, raylet: psutil.Process, size: int) -> tuple[list[float], float]:
    """A worker hands back all that it gets. Returns each party's time, and the round trip."""
    usual, moments, readings = Ledger._orders, [], []

    def orders(ledger: Ledger, worker: int, parcels: Any) -> Orders:
        answer = usual(ledger, worker, parcels)
        if worker != DRIVER and parcels:
            answer.hand_back = True
            moments.append(time.monotonic())
            if len(moments) in (WARM_UP, WARM_UP + EXCHANGES):
                readings.append(_processor_seconds(raylet))
        return answer

    settings = scheduler.RunSettings(workers=None, address=address, ray_delay=0, time_limit=600)
    with mock.patch.object(Ledger, "_orders", orders):
        scheduler.run(_Ball(size), settings, lambda _: len(readings) == 2)
    round_trip = statistics.median(later - earlier for earlier, later in pairwise(moments))
    return [(end - start) / EXCHANGES for start, end in zip(*readings, strict=True)], round_trip


def _processor_seconds(raylet: psutil.Process) -> list[float]:
    driver = psutil.Process()
    (worker,) = (p for p in raylet.children() if "DistbbWorker" in " ".join(p.cmdline()))
    (relay,) = (p for p in driver.children() if "scheduler.cluster.relay_process" in p.cmdline())
    return [sum(process.cpu_times()[:2]) for process in (worker, relay, driver)]
