"""The ledger under any order of events, against toy workers that follow the protocol."""

import pytest

from scheduler.ledger.ledger import MAX_EXCEPTIONS, MAX_STRIKES, Ledger
from tests.scheduler.ledger.toys import World, parcel_of
from tests.scheduler.searches import EXACT
from workers.loop.messages import Failure, Report
from workers.protocol import Solution


@pytest.mark.parametrize("seeds", [range(start, start + 50) for start in range(0, 150, 50)])
def test_no_order_of_events_loses_a_subtree_or_overstates_the_bound(seeds):
    for seed in seeds:
        World(seed).play(events=300)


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
