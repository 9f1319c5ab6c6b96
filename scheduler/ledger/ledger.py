"""The ledger of open subtrees: events in, orders out, with no clock and no Ray inside.

Every part of the tree that is not closed lies in a queued parcel or in the parcels of a lease.
After any number of events, `dispatch` gives the orders that follow from them.
A lease is held by one worker, or by a sub-coordinator for a group, which has a ledger of its own.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from scheduler.ledger.balance import WORKERS_PER_PARCEL, Balance, median_level, move_size
from scheduler.ledger.groups import GroupReport
from scheduler.ledger.lease import Lease
from workers.loop.messages import Failure, Orders, Parcel, Report
from workers.protocol import Solution
from workers.tolerances import Gap

MIN_INTERVAL = 0.05  # seconds between a worker's routine reports
# Reports take processor time from the workers, so they grow rarer while no worker is idle.
CALM_INTERVAL, CALM_STEP = 0.25, 0.003
REPORTS_PER_SECOND = 150  # from all leases together: more get longer intervals
MAX_ASSISTANTS = 8
MAX_STRIKES = 5  # workers lost in a row with the same nodes, before those are blamed
MAX_EXCEPTIONS = 3  # raised by one node
SETTLING_NODES = 12  # to expand for each node given or got, before any moves for balance alone
# While few are idle, only the best quarter of the leases is asked: a better bound is a larger
# subtree. But no more than so many reports in a row are passed over.
CHOSEN, MAX_PASSED_OVER = 0.25, 8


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
        self._idle: dict[int, int] = {}  # those with workers that have no node, and how many
        self._assistants: set[int] = set()
        self._lagging: set[int] = set()
        self.workers = self.idle_workers = 0  # over the leases that do not rest
        self.asked = 0  # parcels, summed over the leases
        self.wanted_elsewhere = 0  # parcels that a group is to give to other groups
        self._exceptions: Counter[float] = Counter()  # by the bound of the node, its only name
        self._balance, self._reports_since_balance = Balance(), 0
        self._passed_over = 0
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
    def level(self) -> float:
        return min(median_level([self.leases[worker] for worker in self._busy]), self.cutoff)

    @property
    def queued(self) -> int:
        return len(self._queue)

    @property
    def busy_workers(self) -> int:
        return sum(min(lease.workers, lease.open_nodes) for lease in self.leases.values())

    @property
    def interval(self) -> float:
        """Seconds between a worker's routine reports."""
        calm = min(MIN_INTERVAL + CALM_STEP * self._calm_reports, CALM_INTERVAL)
        return max(calm, (len(self._busy) + len(self._assistants)) / REPORTS_PER_SECOND)

    @property
    def _demand(self) -> int:
        return self.idle_workers + self.wanted_elsewhere

    @property
    def owed_reports(self) -> int:
        """How many workers have orders that they have not yet reported on."""
        return len(self.leases) - len(self._unanswered) - len(self._parked)

    def is_busy(self, worker: int) -> bool:
        return worker in self._busy

    def parcels(self) -> list[Parcel]:
        """What a checkpoint must hold."""
        leased = (parcel for lease in self.leases.values() for parcel in lease.lifted())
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
        self.workers += 1
        self._classify(worker)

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
        if isinstance(report, GroupReport):
            self.failure = self.failure or report.fatal
        lease.progressed |= report.nodes > 0
        gift = report.given[0].size if report.given else 0
        lease.unsettled = max(SETTLING_NODES * gift, lease.unsettled - report.nodes)
        lease.take_snapshot(report)
        self.workers += 0 if lease.resting else report.workers - lease.workers
        lease.bound, lease.open_nodes = report.bound, report.open_nodes
        lease.workers = report.workers
        lease.level = report.level if isinstance(report, GroupReport) else report.bound
        self._forget(worker)
        self._classify(worker)
        if report.can_assist and worker in self._idle and len(self._assistants) < MAX_ASSISTANTS:
            self._assistants.add(worker)
        # Others get the first try at a node that raised.
        self._unanswered[worker] = report.failure is None and report.workers > 0
        self._reports_since_balance += 1
        self._calm_reports = 0 if self._idle or len(self._busy) < 2 else self._calm_reports + 1

    def lose(self, worker: int, reason: str) -> None:
        """A worker died or fell silent: its last known frontier is queued again."""
        if (lease := self.leases.get(worker)) is None:
            return
        self._forget(worker)
        del self.leases[worker]
        self.workers -= 0 if lease.resting else lease.workers
        for parcel in lease.lifted():
            self.enqueue(replace(parcel, strikes=lease.strikes + 1))
        if lease.parcels and lease.strikes + 1 >= MAX_STRIKES:
            self.failure = f"{MAX_STRIKES} workers in a row were lost on the same nodes.\n{reason}"
        # A roll call: those that died with it must not be granted its nodes, and be blamed on them.
        self._unanswered |= dict.fromkeys(self._parked, False)
        self._parked.clear()

    def rest(self, worker: int, resting: bool) -> None:
        """Have a worker hand back its nodes and get no more, or put it to work again."""
        lease = self.leases[worker]
        self.workers += (lease.resting - resting) * lease.workers
        lease.resting = resting
        self._classify(worker)

    def surrender(self, count: float) -> list[Parcel]:
        """Take up to so many of the best parcels off the queue, for another ledger to hold."""
        return [heapq.heappop(self._queue)[2] for _ in range(int(min(count, len(self._queue))))]

    def halt(self) -> None:
        """Answer every report from now on with an order to stop."""
        self.halted = True

    def dispatch(self) -> list[tuple[int, Orders]]:
        unanswered, self._unanswered = self._unanswered, {}
        if self.halted:
            waiting, self._parked = [*unanswered, *self._parked], {}
            return [(worker, Orders(stop=True)) for worker in waiting]
        if 16 * self._reports_since_balance >= len(self._busy):
            mean_nodes = self.open_nodes / max(1, self.workers)
            self._balance = Balance(self.open_bound, self.level, mean_nodes)
            self._reports_since_balance = 0
        grants = self._grant([worker for worker, alive in unanswered.items() if alive])
        answers = []
        for worker in unanswered | grants:
            if worker in self._busy or worker in self._assistants or not unanswered[worker]:
                self._parked.pop(worker, None)
                answers.append((worker, self._orders(worker, grants.get(worker, []))))
            else:
                self._parked[worker] = None
        return answers

    def _grant(self, reporters: list[int]) -> dict[int, list[Parcel]]:
        """The best parcels go to idle workers, and then to those with worse nodes."""
        grants = {}
        for worker in itertools.chain(reporters, self._parked):
            if not self._queue:
                break
            if worker in self._idle:
                grants[worker] = [self._lend(worker)]
        for worker, parcels in grants.items():  # every group has had one before any gets a second
            while self._queue and worker in self._idle:
                parcels.append(self._lend(worker))
        for worker in reporters:
            lease = self.leases[worker]
            if worker in self._busy and worker not in grants and not lease.resting:
                lags = self._balance.lags(lease, self.cutoff)
                needier = self._demand + (0 if lags else len(self._lagging))
                for _ in range(min(move_size(lease), len(self._queue) - needier)):
                    if self._balance.takes(lease, self._queue[0][0], self.cutoff):
                        grants.setdefault(worker, []).append(self._lend(worker))
        return grants

    def _lend(self, worker: int) -> Parcel:
        parcel, lease = heapq.heappop(self._queue)[2], self.leases[worker]
        lease.add(parcel)
        lease.unsettled = SETTLING_NODES * parcel.size
        self._assistants.discard(worker)
        self._classify(worker)
        return parcel

    def _orders(self, worker: int, parcels: list[Parcel]) -> Orders:
        lease = self.leases[worker]
        orders = Orders(
            parcels=tuple(parcels),
            best=self.best if self.incumbent < lease.incumbent else None,
            idle_workers=max(0, self._demand - len(self._queue)),
            interval=self.interval,
            assist=worker in self._assistants,
            hand_back=lease.resting,
        )
        lease.incumbent = self.incumbent
        if worker in self._busy and not lease.resting:
            orders.wanted = self._ask(lease)
            if self._balance.lags(lease, self.cutoff):
                self._lagging.add(worker)
        return orders

    def _ask(self, lease: Lease) -> int:
        """How many parcels a lease should give: for those who starve, or else for balance."""
        hunger = self._demand - len(self._queue) - self.asked
        spare = lease.open_nodes - lease.workers
        if hunger > 0 and spare <= 0:
            return math.ceil(hunger / len(self._busy))  # once it has branched; not counted on
        if hunger <= 0:
            lease.asked = self._for_balance(lease)
        elif not self._passes_over(lease, hunger):
            lease.asked = min(spare, hunger, lease.workers if lease.workers > 1 else hunger)
        self.asked += lease.asked
        return lease.asked

    def _for_balance(self, lease: Lease) -> int:
        balance, cutoff = self._balance, self.cutoff
        if lease.workers > 1:
            is_served = self.asked + len(self._queue) >= self.workers / WORKERS_PER_PARCEL
            return 0 if is_served else balance.surplus(lease, cutoff)
        if lease.open_nodes <= 2 or len(self._lagging) <= self.asked or lease.unsettled:
            return 0
        is_served = bool(self._queue) and balance.leads(self._queue[0][0], cutoff)
        return int(balance.leads(lease.bound, cutoff) and not is_served)

    def _passes_over(self, lease: Lease, hunger: int) -> bool:
        if hunger < CHOSEN * self.workers and self._passed_over < MAX_PASSED_OVER:
            better = sum(self.leases[other].bound < lease.bound for other in self._busy)
            if better > CHOSEN * len(self._busy):
                self._passed_over += 1
                return True
        self._passed_over = 0
        return False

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
        self.idle_workers -= self._idle.pop(worker, 0)
        for holders in (self._busy, self._assistants, self._lagging):
            holders.discard(worker)
        self._unanswered.pop(worker, None)
        self._parked.pop(worker, None)

    def _classify(self, worker: int) -> None:
        lease = self.leases[worker]
        self.idle_workers -= self._idle.pop(worker, 0)
        if lease.open_nodes:
            self._busy.add(worker)
        if lease.workers > lease.open_nodes and not lease.resting:
            self._idle[worker] = lease.workers - lease.open_nodes
            self.idle_workers += self._idle[worker]
