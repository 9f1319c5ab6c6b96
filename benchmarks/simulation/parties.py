"""The simulated processes: the real worker loop in a greenlet, and the real dispatchers.

A message waits its turn at a relay and at its dispatcher, which is also charged the processor time
that the real code takes over it. A segment of the pools costs every party a message of its size.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial

from greenlet import greenlet

from benchmarks.simulation.events import Server, Timeline
from benchmarks.simulation.messages import Cost, MessageCosts
from benchmarks.simulation.pools import CHANNEL, Batch, WeighedLog
from benchmarks.simulation.replay import Replay
from scheduler.ledger.coordinator import DRIVER
from scheduler.ledger.dispatcher import Dispatcher
from scheduler.ledger.snapshots import SnapshotPace
from scheduler.ledger.subcoordinator import Subcoordinator
from scheduler.wire import Wire
from workers.loop.messages import Orders, Parcel, Report
from workers.loop.worker import Setup, Worker
from workers.protocol import Context
from workers.tolerances import Gap

EXACT = Gap(0.0, 0.0)
TICK = 1e-9
GROUP_TICK_SECONDS = 0.1

Arrival = Callable[[Orders, float, list[Batch]], object]  # with its nodes' bytes, and its segments


class Hub:
    """A dispatcher and its relay, as those below them see them."""

    def __init__(
        self, timeline: Timeline, search: Replay, dispatcher: Dispatcher, is_one_process: bool
    ) -> None:
        self.timeline, self.search, self.dispatcher = timeline, search, dispatcher
        self.process = Server(timeline)
        self.relay = self.process if is_one_process else Server(timeline)
        self.pool_seconds = 0.0  # that its workers spent reading
        self._published = 0
        dispatcher.log = WeighedLog(dispatcher.log.max_bytes)
        dispatcher.store.put = lambda parcel: parcel  # it is in the cost per byte
        dispatcher.store.nbytes = lambda parcel: self.weigh([parcel])

    def compute(self, call: Callable[[], object]) -> None:
        began = time.thread_time()
        call()
        self.process.charge(time.thread_time() - began)

    def weigh(self, parcels: Iterable[Parcel]) -> float:
        return sum(self.search.weight(node) for parcel in parcels for _, node in parcel.cargo)

    def size_of(self, report: Report) -> float:
        pools = sum(batch.nbytes for batch in report.pools.values())
        return pools + self.weigh([*report.given, *(report.snapshot or ())])

    def carry_up(
        self, number: int, report: Report, size: float, costs: MessageCosts, delay: float
    ) -> None:
        hear = partial(self.compute, partial(self.dispatcher.report, number, report))
        to_dispatcher = partial(self.process.serve, costs.driver.of(size), hear)
        to_relay = partial(self.relay.serve, costs.relay.of(size), to_dispatcher)
        self.timeline.at(self.timeline.now + delay, to_relay)

    def carry_down(
        self,
        arrive: Arrival,
        costs: MessageCosts,
        delay: float,
        _: int,
        orders: Orders,
        read: range,
    ) -> None:
        log, size = self.dispatcher.log, self.weigh(orders.parcels)
        segments = [segment.batch for segment in log.read(read.start, read.stop)]
        new = [segment.batch for segment in log.read(self._published, read.stop)]
        self._published = max(self._published, read.stop)
        then = partial(arrive, orders, size, segments)
        to_relay = partial(self.relay.serve, _cost(costs.relay, size, new), then, delay)
        self.process.serve(_cost(costs.driver, size, new), to_relay)


def _cost(cost: Cost, size: float, segments: list[Batch]) -> float:
    return cost.of(size) + sum(cost.of(segment.nbytes) for segment in segments)


class SimulatedGroup:
    """A sub-coordinator, and its link to the driver."""

    def __init__(self, top: Hub, number: int, costs: MessageCosts, delay: float) -> None:
        self._top, self._number, self._costs, self._delay = top, number, costs, delay
        self._group = Subcoordinator(Setup(top.search, EXACT, 0, False, None), Wire(), self._send)
        self.hub = Hub(top.timeline, top.search, self._group, is_one_process=True)
        top.dispatcher.join(number, None, partial(top.carry_down, self._arrive, costs, delay))
        top.timeline.every(GROUP_TICK_SECONDS, partial(self.hub.compute, self._group.advance))

    def _send(self, report: Report) -> None:
        size = self.hub.size_of(report)
        carry = partial(self._top.carry_up, self._number, report, size, self._costs, self._delay)
        self.hub.process.serve(self._costs.worker.of(size), carry)

    def _arrive(self, orders: Orders, size: float, segments: list[Batch]) -> None:
        orders.pools = [(CHANNEL, segment) for segment in segments]
        obey = partial(self.hub.compute, partial(self._group.obey, orders))
        self.hub.process.serve(_cost(self._costs.worker, size, segments), obey)


class SimulatedWorker(greenlet):
    """A worker, and its link to its dispatcher."""

    def __init__(self, hub: Hub, number: int, costs: MessageCosts, delay: float) -> None:
        self._worker = Worker(Setup(hub.search, EXACT, 0, False, None), number, 1, self)
        super().__init__(self._worker.run)
        self._hub, self._timeline, self._tree = hub, hub.timeline, hub.search.tree
        self._number, self._costs, self._delay = number, costs, delay
        self._mailbox: deque[tuple[Orders, float, list[Batch]]] = deque()
        self._pace = SnapshotPace()
        self._next_report = math.inf
        self._may_publish, self._unpublished = False, 0.0
        self._sleep = 0  # counts them, so that the alarm of an earlier one wakes no later one
        self._alertness: float | None = None  # how long it takes to notice orders, if it does
        hub.dispatcher.join(
            number, "simulated", partial(hub.carry_down, self._arrive, costs, delay)
        )
        self._timeline.at(self._timeline.now, self.switch)

    def spend(self, seconds: float, context: Context) -> None:
        """Looks up as the recorded nodes did, though only when there may be something to see."""
        timeline, alertness = self._timeline, self._tree.look_seconds / 2
        self._unpublished += seconds * self._tree.published_rate
        while seconds > TICK:
            began = timeline.now
            due = began if self._mailbox else max(began, self._next_report)
            self._pause(min(began + seconds, due + alertness), alertness)
            seconds -= timeline.now - began
            if seconds > TICK:
                context.should_stop()

    def send(self, report: Report) -> None:
        if self._may_publish and self._unpublished >= 1:
            report.pools, self._unpublished = {CHANNEL: Batch(int(self._unpublished))}, 0.0
        size = self._hub.size_of(report)
        self._pause(self._timeline.now + self._costs.worker.of(size))
        if report.snapshot is not None:
            self._pace.taken(self._hub.weigh(report.snapshot))
        self._next_report = math.inf
        self._hub.carry_up(self._number, report, size, self._costs, self._delay)

    def receive(self, wait: bool) -> Orders | None:
        while wait and not self._mailbox:
            self._pause(math.inf, alertness=0.0)
        if not self._mailbox:
            return None
        orders, size, segments = self._mailbox.popleft()
        cost, absorbing = self._costs.worker, self._tree.absorbing_seconds
        reading = sum(cost.of(each.nbytes) + absorbing * each.nbytes for each in segments)
        self._hub.pool_seconds += reading
        self._pause(self._timeline.now + cost.of(size) + reading)
        self._next_report = self._timeline.now + orders.interval
        self._pace.rate, self._may_publish = orders.snapshot_rate, orders.share_pools
        return orders

    def wants_snapshot(self, giving: bool) -> bool:
        return self._number != DRIVER and self._pace.is_due(giving)

    def _arrive(self, orders: Orders, size: float, segments: list[Batch]) -> None:
        self._mailbox.append((orders, size, segments))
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
