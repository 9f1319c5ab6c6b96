"""Whole runs in the caller's process."""

import math
import os
import signal
import subprocess
import sys
import threading
import time

import pytest

from scheduler import RunSettings, run
from scheduler.ledger.dispatcher import POOL_RATE
from scheduler.ledger.rate_limit import RateLimit
from tests.scheduler.searches import EXACT, Haystack, Span
from workers.protocol import Expansion, Solution
from workers.tolerances import Gap


class Single:
    """A tree of one node."""

    def __init__(self, expansion):
        self.expansion = expansion

    def root(self):
        return 0

    def expand(self, node, context):
        return self.expansion


class Eventful(Haystack):
    """Calls `event(context)` at one node, halfway through the tree."""

    def __init__(self, event):
        super().__init__(64)
        self._event = event

    def expand(self, node, context):
        if node == Span(32, 40) and (expansion := self._event(context)) is not None:
            return expansion
        return super().expand(node, context)


@pytest.mark.parametrize("deterministic", [False, True])
@pytest.mark.parametrize("slack", [0.0, 0.05, 2.0])
@pytest.mark.parametrize("gap", [EXACT, Gap(0.2, 0.0)])
def test_the_optimum_is_proved(gap, slack, deterministic):
    search = Haystack(500, slack=slack)
    outcome = run(search, RunSettings(gap, deterministic=deterministic))
    assert outcome.status == "optimal" and outcome.bound <= search.optimum
    assert gap.closed(outcome.best.objective, outcome.bound)
    assert search.values[outcome.best.x] == outcome.best.objective
    assert (outcome.nodes == search.tree_size) == (slack == 2.0)


@pytest.mark.parametrize(
    ("expansion", "status", "bound"),
    [
        (Expansion(math.inf), "infeasible", math.inf),
        (Expansion(-math.inf, solutions=[Solution(-math.inf, None)]), "unbounded", -math.inf),
        (Expansion(3.0, solutions=[Solution(3.0, None)]), "optimal", 3.0),
        (Expansion(2.0, solutions=[Solution(3.0, None)]), "unproven", 2.0),
        (Expansion(2.0), "unproven", 2.0),
        (Expansion(math.nan, solutions=[Solution(3.0, None)]), "unproven", -math.inf),
        (Expansion(math.inf, solutions=[Solution(3.0, 0)], discarded_bound=1.0), "unproven", 1.0),
        (Expansion(math.inf, discarded_bound=math.nan), "unproven", -math.inf),
        (Expansion(0.0, solutions=[Solution(math.nan, None)]), "unproven", 0.0),
    ],
)
def test_the_status_claims_no_more_than_was_shown(expansion, status, bound):
    outcome = run(Single(expansion), RunSettings())
    assert (outcome.status, outcome.bound) == (status, bound)


def test_the_reason_for_an_unresolved_node_is_passed_on():
    outcome = run(Single(Expansion(2.0, unresolved="x has no bound")), RunSettings())
    assert (outcome.status, outcome.message) == ("unproven", "x has no bound")


@pytest.mark.parametrize("limit", [0, 1, 77])
def test_the_node_limit_is_met_exactly(limit):
    search = Haystack(500)
    outcome = run(search, RunSettings(node_limit=limit))
    assert (outcome.status, outcome.nodes) == ("node_limit", limit)
    assert outcome.bound <= search.optimum and outcome.open_nodes > 0


def test_the_time_limit_reaches_into_a_slow_node_and_keeps_its_bound():
    class Endless(Single):
        def expand(self, node, context):
            while not context.should_stop(7.0):
                time.sleep(0.001)
            return Expansion(7.0, [node])

    outcome = run(Endless(None), RunSettings(time_limit=1.0))
    assert (outcome.status, outcome.bound) == ("time_limit", 7.0)


def test_a_start_is_kept_when_nothing_beats_it():
    outcome = run(Haystack(50, slack=0.0), RunSettings(), incumbent=Solution(0.5, "mine"))
    assert (outcome.status, outcome.best.x, outcome.nodes) == ("optimal", "mine", 1)


def test_the_observer_stops_the_run_and_its_exception_reaches_the_caller():
    search = Haystack(10**5)
    outcome = run(search, RunSettings(), lambda moment: moment.nodes > 0)
    assert (outcome.status, outcome.signalled) == ("interrupted", False)
    with pytest.raises(ZeroDivisionError):
        run(search, RunSettings(), lambda moment: 1 / 0)


def test_a_node_that_raises_ends_the_run_with_its_traceback_and_a_valid_bound():
    search = Eventful(lambda context: 1 / 0)
    outcome = run(search, RunSettings(), incumbent=Solution(3.0, "start"))
    assert outcome.status == "unproven" and "ZeroDivisionError" in outcome.message
    assert "in expand" in outcome.failure
    assert outcome.bound <= search.bound(Span(32, 40)) and outcome.best is not None


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_returns_the_best_point_and_a_valid_bound(presses):
    def press(context):
        context.submit(Solution(0.9, "found"))
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)
        while not context.should_stop():
            assert presses == 1  # the second press breaks off the node
        return Expansion(-math.inf, [Span(32, 40)])

    search, handler = Eventful(press), signal.getsignal(signal.SIGINT)
    outcome = run(search, RunSettings())
    assert (outcome.status, outcome.signalled, outcome.best.x) == ("interrupted", True, "found")
    assert -math.inf < outcome.bound <= search.bound(Span(32, 40))
    assert signal.getsignal(signal.SIGINT) is handler


def test_ctrl_c_breaks_off_a_node_that_never_looks_up(monkeypatch):
    def press_and_sleep(context):
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(600)

    monkeypatch.setattr("scheduler.signals.GRACE_SECONDS", 0.05)
    assert run(Eventful(press_and_sleep), RunSettings()).status == "interrupted"


def test_runs_in_other_threads_do_not_meet():
    searches, outcomes = [Haystack(2000, seed) for seed in range(3)], {}

    def solve(search):
        outcomes[search] = run(search, RunSettings(EXACT))

    threads = [threading.Thread(target=solve, args=(search,)) for search in searches]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [outcomes[search].bound for search in searches] == [s.optimum for s in searches]


def test_a_search_that_cannot_be_pickled_goes_on_alone():
    search = Haystack(100)
    search.lock = threading.Lock()
    outcome = run(search, RunSettings(EXACT, workers=2, deterministic=True))
    assert outcome.bound == search.optimum
    assert "cannot be pickled" in outcome.warnings[0]


def test_a_short_run_starts_no_process_and_imports_neither_ray_nor_arrow():
    code = """if True:
        import sys, scheduler
        from tests.scheduler.searches import Haystack
        outcome = scheduler.run(Haystack(9), scheduler.RunSettings(workers=4, ray_delay=600))
        print(outcome.status, {"ray", "pyarrow", "scheduler.cluster.launching"} & set(sys.modules))
    """
    root = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    output = subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True)
    assert output == "optimal set()\n"


def test_the_flow_into_the_pools_does_not_grow_with_the_workers():
    rate_limit, published, size = RateLimit(POOL_RATE), 0, 200_000
    for report in range(30_000):  # 300 a second
        if rate_limit.allows(report / 300):
            rate_limit.note(size)
            published += size
    assert 0.9 < published / (100 * POOL_RATE) < 1.1
