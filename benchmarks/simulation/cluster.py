"""The simulated cluster. All is real but the clock, the nodes' work and the transport."""

from __future__ import annotations

import gc
import itertools
import math
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from unittest import mock

from greenlet import getcurrent

from benchmarks.simulation.events import Timeline
from benchmarks.simulation.messages import Cost, MessageCosts
from benchmarks.simulation.parties import EXACT, Hub, SimulatedGroup, SimulatedWorker
from benchmarks.simulation.pools import Batch
from benchmarks.simulation.recording import Recording
from benchmarks.simulation.replay import OPTIMUM, Replay
from scheduler.cluster.relaying.sizing import group_sizes
from scheduler.driver import PROGRESS_SECONDS
from scheduler.ledger.accounts import Accounts
from scheduler.ledger.coordinator import DRIVER, Coordinator
from scheduler.ledger.dispatcher import pool_rate
from scheduler.ledger.ledger import Ledger
from scheduler.records import RunSettings
from workers.loop.messages import Parcel

NETWORK_SECONDS = 250e-6  # assumed, one way: the measured messages never left their machine
FREE = MessageCosts(Cost(0, 0), Cost(0, 0), Cost(0, 0), latency=0)


@dataclass(frozen=True)
class Simulated:
    nodes: int
    seconds: float
    efficiency: float  # the nodes' own time, over that of all workers and sub-coordinators
    cold_share: float  # of the workers' time: on nodes that had lost their warm start
    pool_share: float  # and on reading the pools
    relay_load: float  # the share of the time for which the driver's relay was busy
    driver_load: float
    group_load: float  # of the busiest sub-coordinator


def simulate(
    tree: Recording,
    costs: MessageCosts,
    workers: int,
    nodes: int = 0,
    joining: float | None = None,
    group_size: int = RunSettings.group_size,
) -> Simulated:
    """On a cluster that is up; or, with `joining`, on one machine whose Ray is up after so long."""
    timeline = Timeline()
    with ExitStack() as stack:
        for name, replacement in {
            "workers.clock.time": timeline,
            "workers.clock.COMPILING.seconds": 0.0,  # else the clock would start below zero
            "workers.loop.memory.resident_bytes": int,
            "workers.loop.memory.free_bytes": lambda: math.inf,
            "scheduler.ledger.subcoordinator.concatenate": Batch.joined,
        }.items():
            stack.enter_context(mock.patch(name, replacement))
        gc.disable()  # a collection of all the simulated processes would be charged to one
        stack.callback(gc.enable)
        return _run(timeline, tree, costs, workers, nodes, joining, group_size)


def _run(
    timeline: Timeline,
    tree: Recording,
    costs: MessageCosts,
    workers: int,
    nodes: int,
    joining: float | None,
    group_size: int,
) -> Simulated:
    tree = _as_shared_by(workers, tree)
    search = Replay(tree, nodes, lambda *work: getcurrent().spend(*work))
    ledger = Ledger(EXACT, [Parcel(-math.inf, 1, [(-math.inf, search.root())])])
    coordinator = Coordinator(RunSettings(EXACT), ledger, Accounts({}))
    top = Hub(timeline, search, coordinator, is_one_process=False)
    delay = costs.latency + (NETWORK_SECONDS if joining is None else 0.0)
    SimulatedWorker(top, DRIVER, FREE, 0.0)
    ledger.rest(DRIVER, joining is None)
    hubs, sizes = [top], [workers - (joining is not None)]
    numbers = itertools.count(1)
    if joining is None and workers > group_size:
        sizes = group_sizes([], workers, group_size)
        hubs = [SimulatedGroup(top, next(numbers), costs, delay).hub for _ in sizes]
    for hub, size in zip(hubs, sizes, strict=True):
        for number in itertools.islice(numbers, size):
            timeline.at(joining or 0.0, partial(SimulatedWorker, hub, number, costs, delay))
    timeline.every(PROGRESS_SECONDS, partial(top.compute, coordinator.progress))
    timeline.run(lambda: coordinator.ending)
    if (ledger.nodes, ledger.bound) != (search.nodes, OPTIMUM):
        raise AssertionError(f"{ledger.nodes} of {search.nodes} nodes were expanded")
    seconds = timeline.now
    in_groups = [hub.process.busy_seconds for hub in hubs if hub is not top]
    return Simulated(
        nodes=ledger.nodes,
        seconds=seconds,
        efficiency=search.seconds / (workers * seconds + sum(in_groups)),
        cold_share=search.cold_seconds / (workers * seconds),
        pool_share=sum(hub.pool_seconds for hub in hubs) / (workers * seconds),
        relay_load=top.relay.busy_seconds / seconds,
        driver_load=top.process.busy_seconds / seconds,
        group_load=max(in_groups, default=0.0) / seconds,
    )


def _as_shared_by(workers: int, tree: Recording) -> Recording:
    """A stripped node gains from the pools only by the share of all cuts that they can carry."""
    carried = min(1.0, pool_rate(workers) / max(1.0, workers * tree.published_rate))
    pooled = tree.extra_seconds["stripped"]
    stripped = carried * pooled + (1 - carried) * max(pooled, tree.bare_seconds)
    return replace(tree, extra_seconds=tree.extra_seconds | {"stripped": stripped})
