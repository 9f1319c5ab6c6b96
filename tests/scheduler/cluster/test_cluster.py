"""Solves on a real Ray cluster of several nodes, with faults injected."""

import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import psutil
import pytest

import distbb
from distbb.presolve import presolve
from distbb.problems.generators import generate
from distbb.solving.loading import load
from scheduler import RunSettings, run
from scheduler.checkpoints.files import load_checkpoint
from tests import convex_miqps
from tests.distbb.ranking.test_ranking import assert_ranked, values_at
from tests.distbb.solving.test_resuming import first_model
from tests.scheduler.cluster.harness import ROOT, LocalCluster, is_running, signal_tree, wait_until
from tests.scheduler.searches import EXACT, Haystack, Watched
from workers.bursts import pacing
from workers.protocol import Expansion, Solution
from workers.searches.convex.search import ConvexSearch
from workers.tolerances import Gap

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Ray clusters need Linux")


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster() as cluster, pytest.MonkeyPatch.context() as monkeypatch:
        for name, value in cluster.credentials.items():
            monkeypatch.setenv(name, value)
        cluster.add_node(cores=2)
        yield cluster


def settings(cluster, **changes):
    return RunSettings(
        EXACT, **{"workers": None, "address": cluster.address, "ray_delay": 0} | changes
    )


@contextmanager
def solving(search, settings, resumed=None):
    """Runs in the background, until the block is left."""
    over = []
    with ThreadPoolExecutor() as threads:
        try:
            yield threads.submit(run, search, settings, lambda _: bool(over), resumed=resumed)
        finally:
            over.append(True)


def new_worker(search, known, raylet=None):
    """Wait for a worker that is not yet known to expand a node."""

    def arrivals():
        fresh = search.workers() - {process.pid for process in known}
        return fresh if raylet is None else fresh & {child.pid for child in raylet.children()}

    known.append(psutil.Process(min(wait_until(arrivals))))
    return known[-1]


def test_workers_and_nodes_that_are_killed_or_frozen_lose_nothing(cluster, tmp_path):
    search, known = Watched(tmp_path), []
    with solving(search, settings(cluster, patience=4.0)) as solve:
        new_worker(search, known).kill()
        frozen = new_worker(search, known)
        frozen.suspend()
        wait_until(lambda: not is_running(frozen))
        for fault in (signal.SIGKILL, signal.SIGSTOP):
            raylet = cluster.add_node()
            new_worker(search, known, raylet)  # a node that joins gets work
            signal_tree(raylet, fault)
        search.release()
        try:
            outcome = solve.result()
        finally:
            signal_tree(raylet, signal.SIGKILL)
    search.assert_solved(outcome)
    assert outcome.statistics["workers.lost"] >= 4
    assert any("silent" in warning for warning in outcome.warnings)
    wait_until(lambda: not any(map(is_running, known)))


def sub_coordinators(cluster, search, workers):
    """The actors that have expanded no node, once so many others have."""
    wait_until(lambda: len(search.workers()) >= workers)
    return [actor for actor in cluster.actors() if actor.pid not in search.workers()]


def test_groups_outlive_a_worker_and_a_sub_coordinator(cluster, tmp_path):
    search, known, place = Watched(tmp_path), [], str(tmp_path / "saved")
    grouped = settings(cluster, workers=2, group_size=1, checkpoint=place)
    with solving(search, grouped) as solve:
        leaders = sub_coordinators(cluster, search, workers=2)
        assert len(leaders) == 2
        known += map(psutil.Process, search.workers())
        known[0].kill()
        new_worker(search, known)
        leaders[0].kill()
        new_worker(search, known)
    first = solve.result()
    assert first.status == "interrupted" and first.statistics["workers.lost"] >= 2
    assert any("a worker was lost" in warning for warning in first.warnings)
    wait_until(lambda: not cluster.actors())
    with solving(search, grouped, load_checkpoint(place)) as solve:
        new_worker(search, known)
        search.release()
        outcome = solve.result()
    search.assert_solved(outcome)
    assert sum(worker.nodes for worker in first.workers) == first.nodes


def test_a_cluster_without_cores_is_asked_for_one_and_the_log_says_so(tmp_path, caplog):
    search = Watched(tmp_path)
    with LocalCluster() as bare, patch.dict(os.environ, bare.credentials):
        with solving(search, settings(bare)) as solve:
            wait_until(lambda: "no machine with a core" in caplog.text)
            wait_until(lambda: bare.waiting_actors() == 1)
            bare.add_node()
            wait_until(search.workers)
            search.release()
            search.assert_solved(solve.result())
        wait_until(lambda: bare.waiting_actors() == 0)


class Poisoned(Haystack):
    """Any other process fails at one node; the driver marks time until it rests."""

    def __init__(self, crash):
        super().__init__(64)
        self.driver, self.crash = os.getpid(), crash

    def expand(self, node, context):
        if os.getpid() == self.driver and node != self.root():
            time.sleep(0.01)
            return Expansion(self.bound(node), [node])
        if (node.start, node.stop) == (8, 12):
            os.kill(os.getpid(), signal.SIGKILL) if self.crash else {}["antidote"]
        return super().expand(node, context)


@pytest.mark.parametrize(("crash", "group_size"), [(False, 64), (True, 64), (False, 1)])
def test_a_node_that_fails_everywhere_ends_the_solve(cluster, monkeypatch, crash, group_size):
    monkeypatch.setattr("scheduler.ledger.ledger.MAX_STRIKES", 2)
    search = Poisoned(crash)
    two = settings(cluster, workers=2, group_size=group_size)
    outcome = run(search, two, incumbent=Solution(3.0, "start"))
    assert outcome.status == "unproven" and "could not be expanded" in outcome.message
    assert ("lost on the same nodes" if crash else "KeyError: 'antidote'") in outcome.failure
    assert outcome.best is not None and -1.0 < outcome.bound <= search.optimum


class Stuck:
    """Its root ends only once an idle worker has found the solution."""

    def root(self):
        return 0

    def expand(self, node, context):
        while context.best is None and not context.should_stop():
            time.sleep(0.01)
        return Expansion(1.0, [] if context.best else [node])

    def assist(self, context):
        context.submit(Solution(1.0, os.getpid()))
        return False


def test_idle_workers_assist_while_the_root_is_searched(cluster):
    outcome = run(Stuck(), settings(cluster, workers=2, time_limit=600))
    assert outcome.status == "optimal" and outcome.best.x != os.getpid()


class Random(Haystack):
    """Its tree depends on each worker's random numbers, and on when incumbents arrive."""

    def expand(self, node, context):
        leaf = int(context.rng.integers(node.start, node.stop))
        context.submit(Solution(self.values[leaf], (leaf, node)))
        context.statistics["checksum"] += leaf
        return super().expand(node, context)


def test_two_deterministic_solves_at_once_repeat_each_other(cluster):
    alike = settings(cluster, workers=2, deterministic=True)
    with ThreadPoolExecutor() as threads:
        first, second = threads.map(lambda _: run(Random(4000, slack=0.3), alike), range(2))
    assert (first.status, first.bound) == ("optimal", Haystack(4000).optimum)
    assert first.active_workers == 2 and first.nodes > 1000
    assert (first.nodes, first.best) == (second.nodes, second.best)
    assert first.statistics["checksum"] == second.statistics["checksum"]
    assert [worker.nodes for worker in first.workers] == [worker.nodes for worker in second.workers]


def test_two_workers_use_each_others_cuts_and_repeat_themselves(cluster):
    model, optimum = first_model()
    options = distbb.Options(
        method="lp", cuts="triangle", workers=2, address=cluster.address, deterministic=True
    )
    first, second = (distbb.solve(model, options) for _ in range(2))
    assert (first.status, first.objective, first.workers) == ("optimal", optimum, 2)
    assert first.statistics["pool.reused_from_other_workers"] > 0
    assert (first.nodes, first.bound, list(first.x)) == (second.nodes, second.bound, list(second.x))
    assert first.statistics["pool.reused"] == second.statistics["pool.reused"]


def test_two_workers_rank_the_best_solutions(cluster, monkeypatch):
    monkeypatch.setattr("distbb.ranking.listing.MOST_WORK", 0)
    program = generate("maxcut", n=12)
    options = distbb.Options(
        method="lp", cuts="none", workers=2, address=cluster.address, deterministic=True
    )
    result = distbb.solve(program, options, solutions=3)
    assert_ranked(result, program, values_at(program), 3)
    assert result.workers == 2


def test_a_checkpoint_resumes_with_any_number_of_workers(cluster, tmp_path):
    search, place = Watched(tmp_path), str(tmp_path / "saved")
    run(search, RunSettings(EXACT, node_limit=5, checkpoint=place))
    with solving(search, settings(cluster, checkpoint=place), load_checkpoint(place)) as solve:
        wait_until(lambda: len(search.workers()) == 2)
    assert solve.result().status == "interrupted"
    search.release()
    search.assert_solved(run(search, RunSettings(EXACT), resumed=load_checkpoint(place)))


NOTEBOOK = """if True:
    import dataclasses, os, sys, time
    import distbb, ray
    from beside_the_script import LEAVES

    @dataclasses.dataclass(frozen=True)
    class Node:
        depth: int

    class Tree:
        driver = os.getpid()
        def root(self):
            return Node(0)
        def expand(self, node, context):
            assert type(node) is Node
            if node.depth < LEAVES:
                return distbb.Expansion(0, [Node(node.depth + 1)] * 2)
            if os.getpid() == self.driver:
                time.sleep(0.01)
                return distbb.Expansion(0, [node])
            context.submit(distbb.Solution(0, node))
            return distbb.Expansion(0)

    ray.init(address=sys.argv[1])
    result = distbb.solve(Tree())
    print(result.status, result.x == Node(LEAVES), ray.get(ray.put("Ray is still running")))
"""


def test_a_scripts_search_runs_on_the_ray_that_the_script_initialised(cluster, tmp_path):
    (tmp_path / "beside_the_script.py").write_text("LEAVES = 3")
    output = subprocess.check_output(
        [sys.executable, "-c", NOTEBOOK, cluster.address],
        cwd=tmp_path,
        env=cluster.environment,
        text=True,
        timeout=600,
    )
    assert output.splitlines()[-1] == "optimal True Ray is still running"


def test_workers_of_another_version_are_refused(cluster, tmp_path, caplog):
    (tmp_path / "sitecustomize.py").write_text(
        "import workers.version; workers.version.__version__ = '0.0.0'"
    )
    raylet = cluster.add_node(python_path=f"{tmp_path}{os.pathsep}{ROOT}")
    search = Watched(tmp_path)
    with solving(search, settings(cluster)) as solve:
        wait_until(lambda: "are refused: it has distbb 0.0.0, and this" in caplog.text)
        wait_until(lambda: len(search.workers()) == 2)
        search.release()
        search.assert_solved(solve.result())
    signal_tree(raylet, signal.SIGKILL)
    assert len(search.workers()) == 2


def test_a_cluster_that_does_not_answer_leaves_the_solve_in_this_process(tmp_path, caplog):
    search = Watched(tmp_path)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with solving(search, RunSettings(EXACT, workers=2, address=address, ray_delay=0)) as solve:
            wait_until(lambda: f"could not reach Ray at {address}" in caplog.text)
            search.release()
            search.assert_solved(solve.result())


class WatchedConvex(ConvexSearch):
    """Until it is released, it takes a node at a time, slowly, and gives some of them back."""

    def __init__(self, form, watch):
        super().__init__(form)
        self.watch = watch

    def __reduce__(self):
        return type(self), (self.form, self.watch)

    def expand(self, node, context):
        Path(self.watch.folder, f"{os.getpid()}.trail").touch()
        if Path(self.watch.folder, "released").exists():
            return super().expand(node, context)
        time.sleep(0.05)
        if node.depth > 3:
            return Expansion(node.bound, [node])
        with patch.multiple(pacing, SHORTEST=1.0, SHARE=0.0):
            return super().expand(node, context)


@pytest.mark.parametrize("make", [convex_miqps.hard_rounding, convex_miqps.hard_subset])
def test_the_convex_search_outlives_a_worker_and_resumes(cluster, tmp_path, make):
    (model, optimum), watch, place = make(), Watched(tmp_path), str(tmp_path / "saved")
    presolved = presolve(load(model, distbb.Options()))
    search, known = WatchedConvex(presolved.form, watch), []
    with solving(search, settings(cluster, workers=2, checkpoint=place)) as solve:
        new_worker(watch, known).kill()
        new_worker(watch, known)
        new_worker(watch, known)
    assert solve.result().status == "interrupted" and solve.result().statistics["workers.lost"]
    watch.release()
    outcome = run(search, RunSettings(Gap(1e-6, 1e-8)), resumed=load_checkpoint(place))
    assert outcome.status == "optimal"
    assert presolved.unit * presolved.verify(outcome.best.x) == pytest.approx(optimum, rel=1e-5)
