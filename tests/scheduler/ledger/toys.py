"""Toy workers that follow the protocol, and a world that gives a ledger any order of events."""

import math
import random

from scheduler.ledger.ledger import Ledger
from tests.scheduler.searches import EXACT, Haystack
from workers.loop.messages import Parcel, Report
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
        self.seed = seed
        self.rng = rng = random.Random(seed)
        self.search = Haystack(rng.randint(1, 40), seed, slack=rng.choice([0.0, 0.1, 2.0]))
        self.gap = rng.choice([EXACT, Gap(0.1, 0.0)])
        self.ledger = Ledger(self.gap, [parcel_of([(-math.inf, self.search.root())])])
        self.workers = []  # the lost ones too: they may go on, and report late
        self.join()

    def join(self):
        self.ledger.join(len(self.workers))
        self.workers.append(self.newcomer())

    def newcomer(self):
        return ToyWorker(self)

    def deliver(self, number):
        worker = self.workers[number]
        if worker.outgoing is not None:
            self.ledger.record(number, worker.outgoing)
            worker.outgoing = None

    def dispatch(self):
        for number, orders in self.ledger.dispatch():
            worker = self.workers[number]
            assert number in self.ledger.leases and orders.wanted >= 0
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

    def play(self, events):
        for _ in range(events):
            self.random_event()
            self.check()
        self.join()
        for _ in range(2000):
            if self.ledger.exhausted:
                break
            self.fair_round()
            self.check()
        assert self.ledger.exhausted, self.seed
        assert self.gap.closed(self.ledger.incumbent, self.ledger.bound), self.seed
