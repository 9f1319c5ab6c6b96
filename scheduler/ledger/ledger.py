"""The ledger of open subtrees: events in, orders out, with no clock and no Ray inside.

Every part of the tree that is not closed lies in a queued parcel or in the parcels of a lease.
After any number of events, `dispatch` gives the orders that follow from them.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from workers.loop.messages import Failure, Orders, Parcel, Report
from workers.protocol import Solution
from workers.tolerances import Gap

MIN_INTERVAL = 0.05  # seconds between a worker's routine reports
# Reports take processor time from the workers, so they grow rarer while no worker is idle.
CALM_INTERVAL, CALM_STEP = 0.25, 0.003
REPORTS_PER_SECOND = 150  # from all workers together: more workers get longer intervals
MAX_ASSISTANTS = 8
MAX_WARM_WORKERS = 8  # among more, gifts lose their warm starts, which would choke the relay
MAX_STRIKES = 5  # workers lost in a row with the same nodes, before those are blamed
MAX_EXCEPTIONS = 3  # raised by one node
# Shares of the gap above the global bound: a worker lags beyond the one, leads within the other.
LAGGING, LEADING = 0.5, 0.1
SETTLING_NODES = 12  # to expand for each node given or got, before any moves for balance alone


@dataclass(slots=True)
class Lease:
    # Cover all that the worker has open: its last snapshot, and the grants since.
    parcels: list[Parcel] = field(default_factory=list)
    bound: float = math.inf  # holds for all that it has open
    open_nodes: int = 0
    unsettled: int = 0  # nodes to expand before it may lag or lead
    asked: int = 0  # parcels that it is expected to give
    strikes: int = 0  # the most on any of `parcels`
    progressed: bool = False  # it expanded a node since it was last granted a parcel with strikes
    incumbent: float = math.inf  # the best that it is known to know
    resting: bool = False  # it gets no work


class Ledger:
    def __init__(self, gap: Gap, parcels: Iterable[Parcel] = ()) -> None:
        self.gap = gap
        self.best: Solution | None = None
        self.incumbent = self.cutoff = math.inf
        self.closed = math.inf  # the least bound of any closed node
        self.claimed = -math.inf  # the highest bound that was held when a better solution came
        self.unresolved: dict[str, float] = {}  # why nodes were closed short, and their bound
        self.nodes = 0
        self.failure: str | None = None
        self.halted = False
        self.leases: dict[int, Lease] = {}
        self._queue: list[tuple[float, int, Parcel]] = []
        self._serial = itertools.count()
        # Each of these holds workers, in order of arrival.
        self._unanswered: dict[int, bool] = {}  # true when it may be granted nodes
        self._parked: dict[int, None] = {}  # idle, and answered once there is work
        self._busy: set[int] = set()
        self._idle: set[int] = set()  # neither busy nor resting
        self._assistants: set[int] = set()
        self._lagging: set[int] = set()
        self.asked = 0  # parcels, summed over the leases
        self._exceptions: Counter[float] = Counter()  # by the bound of the node, its only name
        self._least, self._reports_since_least = -math.inf, 0  # a recent `open_bound`
        self._calm_reports = 0  # in a row, with several workers busy and none idle
        for parcel in parcels:
            self.enqueue(parcel)

    @property
    def open_bound(self) -> float:
        leased = min((self.leases[worker].bound for worker in self._busy), default=math.inf)
        return min(leased, self._queue[0][0]) if self._queue else leased

    @property
    def bound(self) -> float:
        return min(self.open_bound, self.closed, self.incumbent)

    @property
    def open_nodes(self) -> int:
        leased = sum(self.leases[worker].open_nodes for worker in self._busy)
        return leased + sum(parcel.size for _, _, parcel in self._queue)

    @property
    def exhausted(self) -> bool:
        return not self._busy and not self._queue

    @property
    def busy_workers(self) -> int:
        return len(self._busy)

    @property
    def interval(self) -> float:
        """Seconds between a worker's routine reports."""
        calm = min(MIN_INTERVAL + CALM_STEP * self._calm_reports, CALM_INTERVAL)
        return max(calm, (len(self._busy) + len(self._assistants)) / REPORTS_PER_SECOND)

    @property
    def owed_reports(self) -> int:
        """How many workers have orders that they have not yet reported on."""
        return len(self.leases) - len(self._unanswered) - len(self._parked)

    def is_busy(self, worker: int) -> bool:
        return worker in self._busy

    def parcels(self) -> list[Parcel]:
        """What a checkpoint must hold."""
        leased = (parcel for lease in self.leases.values() for parcel in _lifted(lease))
        return [*(parcel for _, _, parcel in self._queue), *leased]

    def offer(self, solution: Solution | None) -> None:
        if solution is not None and solution.objective < self.incumbent:
            self.best, self.incumbent = solution, float(solution.objective)
            self.cutoff = self.gap.cutoff(self.incumbent)
            queued, self._queue = self._queue, []
            for _, _, parcel in sorted(queued):
                self.enqueue(parcel)

    def join(self, worker: int) -> None:
        """A worker is on its way; its first report is owed. A number is never used twice."""
        self.leases[worker] = Lease()
        self._idle.add(worker)

    def record(self, worker: int, report: Report) -> None:
        """Take in a report. One from a worker that was given up counts for its solution alone."""
        if report.solution is not None:
            self.claimed = max(self.claimed, self.bound)
        self.offer(report.solution)
        if (lease := self.leases.get(worker)) is None:
            return
        self.nodes += report.nodes
        self.closed = min(self.closed, report.closed)
        for message, bound in report.unresolved.items():
            self.unresolved[message] = min(bound, self.unresolved.get(message, math.inf))
        for parcel in report.given:
            self.enqueue(parcel)
        if report.failure is not None:
            self._record_failure(report.failure)
        lease.progressed |= report.nodes > 0
        gift = report.given[0].size if report.given else 0
        lease.unsettled = max(SETTLING_NODES * gift, lease.unsettled - report.nodes)
        if report.snapshot is not None or not report.open_nodes:
            lease.parcels = list(report.snapshot or ())
            if lease.progressed or not report.open_nodes:
                lease.strikes = 0
        lease.bound, lease.open_nodes = report.bound, report.open_nodes
        self._forget(worker)
        self._classify(worker)
        if report.can_assist and worker in self._idle and len(self._assistants) < MAX_ASSISTANTS:
            self._assistants.add(worker)
        self._unanswered[worker] = report.failure is None  # others get the first try at its node
        self._reports_since_least += 1
        self._calm_reports = 0 if self._idle or len(self._busy) < 2 else self._calm_reports + 1

    def lose(self, worker: int, reason: str) -> None:
        """A worker died or fell silent: its last known frontier is queued again."""
        if (lease := self.leases.get(worker)) is None:
            return
        self._forget(worker)
        del self.leases[worker]
        for parcel in _lifted(lease):
            self.enqueue(replace(parcel, strikes=lease.strikes + 1))
        if lease.parcels and lease.strikes + 1 >= MAX_STRIKES:
            self.failure = f"{MAX_STRIKES} workers in a row were lost on the same nodes.\n{reason}"
        # A roll call: those that died with it must not be granted its nodes, and be blamed on them.
        self._unanswered |= dict.fromkeys(self._parked, False)
        self._parked.clear()

    def rest(self, worker: int, resting: bool) -> None:
        """Have a worker hand back its nodes and get no more, or put it to work again."""
        self.leases[worker].resting = resting
        self._classify(worker)

    def halt(self) -> None:
        """Answer every report from now on with an order to stop."""
        self.halted = True

    def dispatch(self) -> list[tuple[int, Orders]]:
        unanswered, self._unanswered = self._unanswered, {}
        if self.halted:
            waiting, self._parked = [*unanswered, *self._parked], {}
            return [(worker, Orders(stop=True)) for worker in waiting]
        if 16 * self._reports_since_least >= len(self._busy):
            self._least, self._reports_since_least = self.open_bound, 0
        grants = self._grant([worker for worker, alive in unanswered.items() if alive])
        answers = []
        for worker in unanswered | grants:
            if worker in self._busy or worker in self._assistants or not unanswered[worker]:
                self._parked.pop(worker, None)
                answers.append((worker, self._orders(worker, grants.get(worker))))
            else:
                self._parked[worker] = None
        return answers

    def _grant(self, reporters: list[int]) -> dict[int, Parcel]:
        """The best parcels go to idle workers, and then to those with worse nodes."""
        grants = {}
        for worker in itertools.chain(reporters, self._parked):
            if not self._queue:
                break
            if worker in self._idle:
                grants[worker] = self._lend(worker)
        for worker in reporters:
            lease = self.leases[worker]
            if worker in self._busy and worker not in grants and not lease.resting:
                needier = len(self._idle) + (0 if self._lags(lease) else len(self._lagging))
                if len(self._queue) > needier and self._queue[0][0] < lease.bound:
                    grants[worker] = self._lend(worker)
        return grants

    def _lend(self, worker: int) -> Parcel:
        parcel, lease = heapq.heappop(self._queue)[2], self.leases[worker]
        lease.parcels.append(parcel)
        lease.bound = min(lease.bound, parcel.bound)
        lease.open_nodes += parcel.size
        lease.unsettled = SETTLING_NODES * parcel.size
        if parcel.strikes:
            lease.strikes, lease.progressed = max(lease.strikes, parcel.strikes), False
        self._assistants.discard(worker)
        self._classify(worker)
        return parcel

    def _orders(self, worker: int, parcel: Parcel | None) -> Orders:
        lease = self.leases[worker]
        orders = Orders(
            parcels=() if parcel is None else (parcel,),
            best=self.best if self.incumbent < lease.incumbent else None,
            warm_gifts=len(self.leases) <= MAX_WARM_WORKERS,
            idle_workers=max(0, len(self._idle) - len(self._queue)),
            interval=self.interval,
            assist=worker in self._assistants,
            hand_back=lease.resting,
        )
        lease.incumbent = self.incumbent
        if worker in self._busy and not lease.resting:
            orders.wanted = self._ask(lease)
            if self._lags(lease):
                self._lagging.add(worker)
        return orders

    def _ask(self, lease: Lease) -> int:
        """How many parcels a worker should give: for those who starve, or else for one who lags."""
        hunger = len(self._idle) - len(self._queue) - self.asked
        spare = lease.open_nodes - 1
        if hunger > 0 and not spare:
            return math.ceil(hunger / len(self._busy))  # once it has branched; not counted on
        if hunger > 0:
            lease.asked = min(spare, hunger)
        elif spare > 1 and len(self._lagging) > self.asked and not lease.unsettled:
            is_served = bool(self._queue) and self._leads(self._queue[0][0])
            lease.asked = int(self._leads(lease.bound) and not is_served)
        self.asked += lease.asked
        return lease.asked

    def _lags(self, lease: Lease) -> bool:
        is_behind = lease.bound - self._least > LAGGING * (self.cutoff - self._least)
        return is_behind and not lease.unsettled

    def _leads(self, bound: float) -> bool:
        return bound - self._least <= LEADING * (self.cutoff - self._least)

    def enqueue(self, parcel: Parcel) -> None:
        if parcel.bound < self.cutoff:
            heapq.heappush(self._queue, (parcel.bound, next(self._serial), parcel))
        else:
            self.closed = min(self.closed, parcel.bound)

    def _record_failure(self, failure: Failure) -> None:
        """Queue a node that raised, and fail once it has had its chances."""
        if failure.parcel is not None:
            self.enqueue(failure.parcel)
            self._exceptions[failure.parcel.bound] += 1
            if len(self.leases) == 1 or self._exceptions[failure.parcel.bound] >= MAX_EXCEPTIONS:
                self.failure = failure.traceback

    def _forget(self, worker: int) -> None:
        self.asked -= self.leases[worker].asked
        self.leases[worker].asked = 0
        for group in (self._busy, self._idle, self._assistants, self._lagging):
            group.discard(worker)
        self._unanswered.pop(worker, None)
        self._parked.pop(worker, None)

    def _classify(self, worker: int) -> None:
        lease = self.leases[worker]
        self._idle.discard(worker)
        if lease.open_nodes:
            self._busy.add(worker)
        elif not lease.resting:
            self._idle.add(worker)


def _lifted(lease: Lease) -> list[Parcel]:
    """What is still open in these parcels has the lease's bound; the rest is counted elsewhere."""
    return [replace(parcel, bound=max(parcel.bound, lease.bound)) for parcel in lease.parcels]
