"""Our HiGHS has one thread, whatever the machine and whatever the user's own HiGHS has."""

import multiprocessing
import re
import sys

import highspy
import numpy as np
import psutil
import pytest
from scipy.optimize import linprog

from tests.front import CHECKOUT
from workers.relaxations.serial_highs import serial_highs

OK = highspy.HighsStatus.kOk
WEIGHTS, GAINS = np.array([5.0, 7, 4, 3]), np.array([8.0, 11, 6, 4])
BEST = 21  # of the 16 subsets, the last three items are the best that weigh at most 14


@pytest.fixture(autouse=True)
def no_scheduler():
    highspy.Highs.resetGlobalScheduler(True)
    yield
    highspy.Highs.resetGlobalScheduler(True)


def knapsack(highs, **options):
    for name, value in {"output_flag": False, "presolve": "off", **options}.items():
        highs.setOptionValue(name, value)
    items = np.arange(4, dtype=np.int32)
    highs.addVars(4, np.zeros(4), np.ones(4))
    highs.changeColsCost(4, items, -GAINS)
    highs.changeColsIntegrality(4, items, np.ones(4, np.uint8))
    highs.addRow(0, 14, 4, items, WEIGHTS)
    return highs


def solves(highs):
    return highs.run() == OK and highs.getObjectiveValue() == pytest.approx(-BEST)


def users(threads):
    return knapsack(highspy.Highs(), threads=threads)


def threads_now():
    return {thread.id for thread in psutil.Process().threads()}


@pytest.mark.parametrize("earlier", [None, 1, 5])
def test_the_scheduler_has_one_thread_during_a_run(earlier):
    assert earlier is None or solves(users(earlier))
    ours, accepted = knapsack(serial_highs()), set()
    # A run succeeds only if it asks for the size that the scheduler has.
    ours.cbMipImprovingSolution.subscribe(
        lambda _: accepted.update(size for size in range(1, 7) if users(size).run() == OK)
    )
    assert solves(ours) and accepted == {1}
    assert ours.getOptionValue("threads")[1] == 1  # on a small machine the default may give one too


def test_the_users_runs_keep_their_own_counts():
    before = users(4)
    assert solves(before) and solves(knapsack(serial_highs()))
    before.clearSolver()
    known = threads_now()
    assert solves(before) and len(threads_now() - known) == 3
    assert solves(knapsack(serial_highs())) and solves(users(3))


@pytest.mark.filterwarnings("ignore:Unrecognized options")
def test_scipys_copy_is_left_alone():
    def scipy_solves():
        return linprog(-GAINS, [WEIGHTS], [14], bounds=(0, 1), integrality=1).fun == -BEST

    assert scipy_solves() and solves(knapsack(serial_highs())) and scipy_solves()


def test_a_ray_leaves_no_scheduler_behind():
    ours = serial_highs()
    ours.setOptionValue("output_flag", False)
    ours.addVars(2, np.zeros(2), np.ones(2))
    ours.addRow(3, 4, 2, np.arange(2, dtype=np.int32), np.ones(2))
    ours.run()  # presolve finds it infeasible, so the ray takes another solve
    assert ours.getDualRay()[1] and solves(users(3))


@pytest.mark.parametrize("threads", [1, 3])
def test_a_run_inside_the_users_callback_leaves_them_their_scheduler(threads):
    outer, inner = users(threads), []

    def solve_ours(_):
        inner.append(solves(knapsack(serial_highs())) and users(threads + 1).run() != OK)

    outer.cbMipImprovingSolution.subscribe(solve_ours)
    assert solves(outer) and inner and all(inner)


@pytest.mark.skipif(sys.platform != "linux", reason="this forks")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_drops_a_scheduler_whose_threads_it_lacks():
    assert solves(users(4))
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(not solves(knapsack(serial_highs()))), daemon=True
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_no_other_file_makes_a_highs():
    making = re.compile(r"\bHighs\(|\blinprog\b|optimize(\.| import .*\b)milp\b")
    packages = "distbb", "scheduler", "workers", "cutpool"
    files = [file for package in packages for file in (CHECKOUT / package).rglob("*.py")]
    assert len(files) > 100 and not [file for file in files if making.search(file.read_text())]
