"""The ledger under any order of events, against toy workers that follow the protocol."""

import math
import random

import pytest

from scheduler.ledger.ledger import MAX_EXCEPTIONS, MAX_STRIKES, Ledger
from tests.scheduler.searches import EXACT, Haystack
from workers.loop.messages import Failure, Parcel, Report
from workers.protocol import Solution
from workers.tolerances import Gap


def parcel_of(entries):
    return Parcel(min(bound for bound, _ in entries), len(entries), list(entries))


class ToyWorker:
    def __init__(self, world):
        self.world, self.open, self.best, self.closed = world, [], None, math.inf
        self.nodes, self.awaiting = 0, False
        self.outgoing = self.incoming = None

    def expand(self):
        if not self.open:
            return
        bound, span = self.open.pop(self.world.rng.randrange(len(self.open)))
        if self.best is not None and bound >= self.world.gap.cutoff(self.best.objective):
            self.closed = min(self.closed, bound)
            return
        expansion = self.world.search.expand(span, None)
        self.nodes += 1
        self.open += [(max(bound, expansion.bound), child) for child in expansion.children]
        self.learn(*expansion.solutions)

    def learn(self, solution=None):
        if solution is not None and (self.best is None or solution.objective < self.best.objective):
            self.best = solution

    def report(self):
        if self.awaiting:
            return
        rng = self.world.rng
        given = [parcel_of([self.open.pop()]) for _ in self.open[:3] if rng.random() < 0.3]
        self.outgoing = Report(
            nodes=self.nodes,
            open_nodes=len(self.open),
            bound=min((bound for bound, _ in self.open), default=math.inf),
            closed=self.closed,
            solution=self.best,
            given=given,
            snapshot=[parcel_of(self.open)] if self.open and rng.random() < 0.4 else None,
            can_assist=rng.random() < 0.3,
        )
        self.nodes, self.awaiting = 0, True

    def obey(self):
        if (orders := self.incoming) is not None:
            self.incoming, self.awaiting = None, False
            self.learn(orders.best)
            self.open += [(max(b, p.bound), span) for p in orders.parcels for b, span in p.cargo]


class World:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.search = Haystack(rng.randint(1, 40), seed, slack=rng.choice([0.0, 0.1, 2.0]))
        self.gap = rng.choice([EXACT, Gap(0.1, 0.0)])
        self.ledger = Ledger(self.gap, [parcel_of([(-math.inf, self.search.root())])])
        self.workers = []  # the lost ones too: they may go on, and report late
        self.join()

    def join(self):
        self.ledger.join(len(self.workers))
        self.workers.append(ToyWorker(self))

    def deliver(self, number):
        worker = self.workers[number]
        if worker.outgoing is not None:
            self.ledger.record(number, worker.outgoing)
            worker.outgoing = None

    def dispatch(self):
        for number, orders in self.ledger.dispatch():
            worker = self.workers[number]
            assert number in self.ledger.leases
            assert worker.awaiting and worker.outgoing is None and worker.incoming is None
            worker.incoming = orders

    def rest(self, number, resting):
        if number in self.ledger.leases:
            self.ledger.rest(number, resting)

    def random_event(self):
        number = self.rng.randrange(max(0, len(self.workers) - 5), len(self.workers))
        worker = self.workers[number]
        events = {
            worker.expand: 20,
            worker.report: 10,
            worker.obey: 10,
            (lambda: self.deliver(number)): 10,
            self.dispatch: 6,
            self.join: 1,
            (lambda: self.ledger.lose(number, "killed")): 1,
            (lambda: self.rest(number, self.rng.random() < 0.5)): 1,
        }
        self.rng.choices(list(events), list(events.values()))[0]()

    def fair_round(self):
        for number, worker in enumerate(self.workers):
            worker.obey()
            worker.expand()
            worker.report()
            self.deliver(number)
        self.dispatch()

    def check(self):
        """Each leaf is beaten, or closed by a bound that holds, or kept under one that holds."""
        ledger = self.ledger
        assert ledger.bound <= self.search.optimum
        assert ledger.closed >= ledger.cutoff
        kept = [(max(b, p.bound), span) for p in ledger.parcels() for b, span in p.cargo]
        for leaf, value in enumerate(self.search.values):
            if value < min(ledger.incumbent, ledger.closed):
                assert any(b <= value and span.start <= leaf < span.stop for b, span in kept)


@pytest.mark.parametrize("seeds", [range(start, start + 50) for start in range(0, 150, 50)])
def test_no_order_of_events_loses_a_subtree_or_overstates_the_bound(seeds):
    for seed in seeds:
        world = World(seed)
        for _ in range(300):
            world.random_event()
            world.check()
        world.join()
        for _ in range(2000):
            if world.ledger.exhausted:
                break
            world.fair_round()
            world.check()
        assert world.ledger.exhausted, seed
        assert world.gap.closed(world.ledger.incumbent, world.ledger.bound), seed


def granted(ledger, worker):
    ledger.join(worker)
    ledger.record(worker, Report())
    return dict(ledger.dispatch())[worker].parcels


def test_a_late_report_counts_for_its_solution_alone():
    ledger = Ledger(EXACT, [parcel_of([(1.0, "root")])])
    granted(ledger, 1)
    ledger.lose(1, "silent")
    late = Report(nodes=9, closed=0.0, solution=Solution(5.0, "x"), given=[parcel_of([(0.5, "a")])])
    ledger.record(1, late)
    assert (ledger.incumbent, ledger.bound, ledger.nodes) == (5.0, 1.0, 0)
    assert [parcel.cargo for parcel in ledger.parcels()] == [[(1.0, "root")]]


def test_a_starving_worker_makes_a_busy_one_give_and_learns_the_incumbent():
    ledger = Ledger(EXACT, [parcel_of([(1.0, "root")])])
    granted(ledger, 1)
    ledger.join(2)
    ledger.record(2, Report())
    ledger.record(1, Report(nodes=3, open_nodes=4, bound=2.0, solution=Solution(9.0, "x")))
    assert [(worker, orders.wanted) for worker, orders in ledger.dispatch()] == [(1, 1)]
    gift = parcel_of([(2.0, "child")])
    ledger.record(1, Report(open_nodes=3, bound=3.0, given=[gift]))
    orders = dict(ledger.dispatch())[2]
    assert (orders.parcels, orders.best.objective, ledger.bound) == ((gift,), 9.0, 2.0)


def test_nodes_that_kill_every_worker_are_blamed_in_the_end():
    ledger = Ledger(EXACT, [parcel_of([(1.0, "poison")])])
    for worker in range(MAX_STRIKES):
        assert ledger.failure is None and granted(ledger, worker)
        ledger.lose(worker, "segmentation fault")
    assert "segmentation fault" in ledger.failure and ledger.bound == 1.0


def test_losses_with_progress_between_them_blame_no_node():
    ledger = Ledger(EXACT, [parcel_of([(1.0, "root")])])
    for worker in range(3 * MAX_STRIKES):
        ledger.record(worker, Report(1, 1, 1.0, snapshot=granted(ledger, worker)))
        ledger.lose(worker, "preempted")
    assert ledger.failure is None


def test_a_node_that_raises_is_tried_elsewhere_before_it_is_blamed():
    ledger = Ledger(EXACT, [parcel_of([(1.0, "poison")])])
    ledger.join(99)
    for worker in range(MAX_EXCEPTIONS):
        assert ledger.failure is None
        ledger.record(worker, Report(failure=Failure("trace", *granted(ledger, worker))))
        assert not any(orders.parcels for _, orders in ledger.dispatch())
    assert (ledger.failure, ledger.bound) == ("trace", 1.0)
