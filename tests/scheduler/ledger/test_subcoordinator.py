"""Groups under any order of events, in them and between them."""

import math

import pytest

from benchmarks.simulation.events import Timeline
from scheduler.ledger.groups import GroupReport
from scheduler.ledger.ledger import Ledger
from scheduler.ledger.subcoordinator import PART_BYTES, Subcoordinator
from scheduler.wire import Wire
from tests.scheduler.ledger.toys import ToyWorker, World, parcel_of
from tests.scheduler.searches import EXACT
from workers.loop.messages import Orders, Report
from workers.loop.worker import Setup
from workers.protocol import Solution


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    monkeypatch.setattr("workers.clock.time", timeline := Timeline())
    return timeline


def sub_coordinator(gap, send):
    group = Subcoordinator(Setup(None, gap, 0, False, None), Wire(), send)
    group.store.put = lambda parcel: parcel
    group.store.nbytes = lambda _: PART_BYTES / 2  # so a snapshot comes two parcels at a time
    return group


class ToyGroup:
    """To the world it is one worker. Its own come, go and report whenever it `expand`s."""

    def __init__(self, world):
        self.world, self.members = world, []
        self.outgoing = self.incoming = None
        self.awaiting = False
        self.group = sub_coordinator(world.gap, self.send)

    def send(self, report):
        assert not self.awaiting
        self.outgoing, self.awaiting = report, True

    def post(self, number, orders, _):
        member = self.members[number]
        assert member.awaiting and member.outgoing is None and member.incoming is None
        member.incoming = orders

    def join(self):
        self.members.append(ToyWorker(self.world))
        self.group.join(len(self.members) - 1, "toy", self.post)

    def deliver(self, number):
        member = self.members[number]
        if (report := member.outgoing) is not None:
            member.outgoing = None
            self.group.report(number, report)

    def expand(self):
        rng = self.world.rng
        if self.world.is_fair and not self.group.ledger.workers:
            self.join()
        for number, member in list(enumerate(self.members))[-6:]:
            steps = [member.obey, member.expand, member.report, lambda n=number: self.deliver(n)]
            for step in steps if self.world.is_fair else rng.choices(steps, k=2):
                step()
        if not self.world.is_fair:
            if rng.random() < 0.2 and len(self.members) < 6:
                self.join()
            if rng.random() < 0.05 and self.members:
                self.group.lose(rng.randrange(len(self.members)), "killed")

    def report(self):
        self.world.clock.now += 0.4
        self.group.advance()

    def obey(self):
        if (orders := self.incoming) is not None:
            self.incoming, self.awaiting = None, False
            self.group.obey(orders)


class WorldWithGroups(World):
    def __init__(self, seed, clock):
        self.clock, self.is_fair = clock, False
        super().__init__(seed)

    def newcomer(self):
        return ToyGroup(self) if self.rng.random() < 0.8 else ToyWorker(self)

    def rest(self, number, resting):
        """Only the driver ever rests."""

    def fair_round(self):
        self.is_fair = True
        super().fair_round()


@pytest.mark.parametrize("seeds", [range(start, start + 60) for start in range(0, 180, 60)])
def test_no_order_of_events_loses_a_subtree_or_overstates_the_bound(seeds, clock):
    for seed in seeds:
        WorldWithGroups(seed, clock).play(events=500)


def group_of(workers):
    """With the reports that it has sent up, and the orders that it has sent down."""
    up, down = [], []
    group = sub_coordinator(EXACT, up.append)
    for number in range(workers):
        group.join(number, "toy", lambda worker, orders, _: down.append((worker, orders)))
    for number in range(workers):
        group.report(number, Report())
    return group, up, down


def test_a_group_feeds_its_own_workers_before_other_groups():
    group, up, down = group_of(2)
    group.obey(Orders(parcels=[parcel_of([(1.0, "root")])], wanted=1, interval=60))
    ((first, orders),) = down
    assert orders.wanted == 2
    gifts = [parcel_of([(2.0, "better")]), parcel_of([(3.0, "worse")])]
    group.report(first, Report(nodes=2, open_nodes=1, bound=2.5, given=gifts))
    assert dict(down)[1 - first].parcels == (gifts[0],)
    assert (up[-1].given, up[-1].open_nodes, up[-1].bound) == ([gifts[1]], 2, 2.0)


def test_a_group_that_has_lost_every_worker_hands_its_nodes_back():
    group, up, _ = group_of(1)
    group.obey(Orders(parcels=[parcel_of([(1.0, "root")])], interval=60))
    group.lose(0, "killed")
    assert (up[-1].workers, up[-1].open_nodes) == (0, 0)
    assert [parcel.cargo for parcel in up[-1].given] == [[(1.0, "root")]]


def test_a_group_passes_on_a_solution_at_once_and_stops_at_its_share_of_nodes():
    group, up, down = group_of(1)
    group.obey(Orders(parcels=[parcel_of([(1.0, "root")])], nodes=5, interval=60))
    group.report(0, Report(nodes=2, open_nodes=3, bound=1.0, solution=Solution(4.0, "x")))
    assert up[-1].solution == Solution(4.0, "x") and down[-1][1].nodes == 3
    answers = len(down)
    group.report(0, Report(nodes=3, open_nodes=6, bound=1.0))
    assert len(down) == answers
    group.obey(Orders(nodes=10))
    assert down[-1][1].nodes == 7


def test_idle_groups_get_a_parcel_each_before_any_gets_two():
    ledger = Ledger(EXACT, [parcel_of([(float(bound), "node")]) for bound in range(4)])
    for group in (1, 2, 3):
        ledger.join(group)
        ledger.record(group, Report(workers=8))
    assert sorted(len(orders.parcels) for _, orders in ledger.dispatch()) == [1, 1, 2]
    assert (ledger.workers, ledger.busy_workers, ledger.idle_workers) == (24, 4, 20)
    assert ledger.closed == math.inf


@pytest.mark.parametrize("rich", [{"level": 2.0}, {"open_nodes": 4000}])
def test_a_group_with_better_or_more_nodes_gives_before_any_is_idle(rich):
    ledger = Ledger(EXACT)
    ledger.offer(Solution(10.0, "x"))
    usual = {"workers": 16, "open_nodes": 1000, "bound": 1.0, "level": 5.0}
    for group in (1, 2, 3):
        ledger.join(group)
        ledger.record(group, GroupReport(**usual | (rich if group == 2 else {})))
    assert [group for group, orders in ledger.dispatch() if orders.wanted] == [2]
    gift = parcel_of([(1.5, "node")])
    ledger.record(2, GroupReport(**usual | rich, given=[gift]))
    assert not dict(ledger.dispatch())[2].parcels
    ledger.record(3, GroupReport(**usual))
    assert dict(ledger.dispatch())[3].parcels == (gift,)


def test_a_group_sends_one_last_report_with_its_workers_last_nodes():
    group, up, down = group_of(1)
    group.obey(Orders(parcels=[parcel_of([(1.0, "root")])], interval=60))
    group.report(0, Report(nodes=1, open_nodes=2, bound=1.0, solution=Solution(4.0, "x")))
    group.obey(Orders(stop=True))
    group.report(0, Report(open_nodes=2, bound=1.0))
    assert down[-1][1].stop and not up[-1].last
    left = [parcel_of([(2.0, "leaf")])]
    group.report(0, Report(open_nodes=1, bound=2.0, snapshot=left, last=True))
    group.obey(Orders(stop=True))
    assert [(report.snapshot, report.snapshot_part) for report in up if report.last] == [
        (left, (True, True))
    ]
