"""The simulated cluster. Only the clock, the nodes' work and the transport are not the real ones.

Each worker is the real worker loop, in a greenlet. A message waits its turn at the relay and at the
driver, and the driver is also charged the processor time that the real coordinator takes over it.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from unittest import mock

from greenlet import getcurrent, greenlet

from benchmarks.simulation.events import Server, Timeline
from benchmarks.simulation.messages import Cost, MessageCosts
from benchmarks.simulation.recording import Recording
from benchmarks.simulation.replay import OPTIMUM, Replay
from scheduler.cluster.snapshots import SnapshotPace
from scheduler.driver import PROGRESS_SECONDS
from scheduler.ledger.accounts import Accounts
from scheduler.ledger.coordinator import DRIVER, Coordinator
from scheduler.ledger.ledger import Ledger
from scheduler.records import RunSettings
from workers.loop.messages import Orders, Parcel, Report
from workers.loop.worker import Setup, Worker
from workers.protocol import Context
from workers.tolerances import Gap

NETWORK_SECONDS = 250e-6  # assumed, one way: the measured messages never left their machine
FREE = MessageCosts(Cost(0, 0), Cost(0, 0), Cost(0, 0), latency=0)
EXACT = Gap(0.0, 0.0)
TICK = 1e-9


@dataclass(frozen=True)
class Simulated:
    nodes: int
    seconds: float
    efficiency: float  # the nodes' own time, over all the workers' time
    cold_share: float  # of the nodes: those that had lost their warm start
    reports: int
    megabytes: float
    relay_load: float  # the share of the time for which it was busy
    driver_load: float


def simulate(
    tree: Recording, costs: MessageCosts, workers: int, nodes: int = 0, joining: float | None = None
) -> Simulated:
    """On a cluster that is up; or, with `joining`, on one machine whose Ray is up after so long."""
    timeline = Timeline()
    with (
        mock.patch("workers.clock.time", timeline),
        mock.patch("workers.loop.memory.resident_bytes", int),
        mock.patch("workers.loop.memory.free_bytes", lambda: math.inf),
    ):
        return _Cluster(timeline, tree, nodes, costs).run(workers, joining)


class _Cluster:
    def __init__(
        self, timeline: Timeline, tree: Recording, nodes: int, costs: MessageCosts
    ) -> None:
        self.timeline, self.look_seconds = timeline, tree.look_seconds
        self.search = Replay(tree, nodes, lambda *work: getcurrent().spend(*work))
        root = Parcel(-math.inf, 1, [(-math.inf, self.search.root())])
        self.coordinator = Coordinator(RunSettings(EXACT), Ledger(EXACT, [root]), Accounts({}))
        self.coordinator.store.close()
        self.coordinator.store.put = lambda parcel: parcel  # it is in the cost per byte
        self.relay, self.driver, self.bytes = Server(timeline), Server(timeline), 0.0
        self._costs = costs

    def run(self, workers: int, joining: float | None) -> Simulated:
        coordinator, ledger = self.coordinator, self.coordinator.ledger
        _SimulatedWorker(self, DRIVER, FREE, 0.0)
        ledger.rest(DRIVER, joining is None)
        for number in range(1, workers + (joining is None)):
            delay = self._costs.latency + (NETWORK_SECONDS if joining is None else 0.0)
            self.timeline.at(
                joining or 0.0, partial(_SimulatedWorker, self, number, self._costs, delay)
            )
        self._watch()
        self.timeline.run(lambda: coordinator.ending)
        if (ledger.nodes, ledger.bound) != (self.search.nodes, OPTIMUM):
            raise AssertionError(f"{ledger.nodes} of {self.search.nodes} nodes were expanded")
        seconds = self.timeline.now
        return Simulated(
            nodes=ledger.nodes,
            seconds=seconds,
            efficiency=self.search.seconds / (workers * seconds),
            cold_share=self.search.cold_nodes / ledger.nodes,
            reports=coordinator.accounts.own["reports"],
            megabytes=self.bytes / 1e6,
            relay_load=self.relay.busy_seconds / seconds,
            driver_load=self.driver.busy_seconds / seconds,
        )

    def in_driver(self, call: Callable[[], object]) -> None:
        began = time.thread_time()
        call()
        self.driver.charge(time.thread_time() - began)

    def weigh(self, parcels: Iterable[Parcel]) -> float:
        return sum(self.search.weight(node) for parcel in parcels for _, node in parcel.cargo)

    def _watch(self) -> None:
        self.in_driver(self.coordinator.progress)
        self.timeline.at(self.timeline.now + PROGRESS_SECONDS, self._watch)


class _SimulatedWorker(greenlet):
    """A worker, and its link to the ledger."""

    def __init__(self, cluster: _Cluster, number: int, costs: MessageCosts, delay: float) -> None:
        setup = Setup(cluster.search, EXACT, 0, False, None)
        super().__init__(Worker(setup, number, 1, self).run)
        self._cluster, self._timeline = cluster, cluster.timeline
        self._number, self._costs, self._delay = number, costs, delay
        self._mailbox: deque[tuple[Orders, float]] = deque()
        self._pace = SnapshotPace()
        self._next_report = math.inf
        self._sleep = 0  # counts them, so that the alarm of an earlier one wakes no later one
        self._alertness: float | None = None  # how long it takes to notice orders, if it does
        cluster.coordinator.join(number, "simulated", self._post)
        self._timeline.at(self._timeline.now, self.switch)

    def spend(self, seconds: float, context: Context) -> None:
        """Looks up as the recorded nodes did, though only when there may be something to see."""
        timeline, alertness = self._timeline, self._cluster.look_seconds / 2
        while seconds > TICK:
            began = timeline.now
            due = began if self._mailbox else max(began, self._next_report)
            self._pause(min(began + seconds, due + alertness), alertness)
            seconds -= timeline.now - began
            if seconds > TICK:
                context.should_stop()

    def send(self, report: Report) -> None:
        cluster, costs = self._cluster, self._costs
        size = cluster.weigh([*report.given, *(report.snapshot or ())])
        cluster.bytes += size
        self._pause(self._timeline.now + costs.worker.of(size))
        if report.snapshot is not None:
            self._pace.taken(cluster.weigh(report.snapshot))
        self._next_report = math.inf
        hear = partial(cluster.in_driver, partial(cluster.coordinator.report, self._number, report))
        to_driver = partial(cluster.driver.serve, costs.driver.of(size), hear)
        to_relay = partial(cluster.relay.serve, costs.relay.of(size), to_driver)
        self._timeline.at(self._timeline.now + self._delay, to_relay)

    def receive(self, wait: bool) -> Orders | None:
        while wait and not self._mailbox:
            self._pause(math.inf, alertness=0.0)
        if not self._mailbox:
            return None
        orders, size = self._mailbox.popleft()
        self._pause(self._timeline.now + self._costs.worker.of(size))
        self._next_report = self._timeline.now + orders.interval
        self._pace.report_interval = orders.interval
        return orders

    def wants_snapshot(self, giving: bool) -> bool:
        return self._number != DRIVER and self._pace.is_due(giving)

    def _post(self, _: int, orders: Orders, segments: range) -> None:
        cluster, costs = self._cluster, self._costs
        size = cluster.weigh(orders.parcels)
        cluster.bytes += size
        arrive = partial(self._arrive, orders, size)
        to_relay = partial(cluster.relay.serve, costs.relay.of(size), arrive, self._delay)
        cluster.driver.serve(costs.driver.of(size), to_relay)

    def _arrive(self, orders: Orders, size: float) -> None:
        self._mailbox.append((orders, size))
        if self._alertness is not None:
            self._alarm(self._timeline.now + self._alertness)

    def _pause(self, until: float, alertness: float | None = None) -> None:
        self._alertness = alertness
        if until < math.inf:
            self._alarm(until)
        self.parent.switch()
        self._sleep += 1

    def _alarm(self, moment: float) -> None:
        self._timeline.at(moment, partial(self._wake, self._sleep))

    def _wake(self, sleep: int) -> None:
        if sleep == self._sleep:
            self.switch()
