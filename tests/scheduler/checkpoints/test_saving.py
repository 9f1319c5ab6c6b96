"""Saving beside the search: stores that stall, and jobs that are killed soon after SIGTERM."""

import signal
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest

import distbb
from scheduler import RunSettings, run
from scheduler.checkpoints import remote, saving
from scheduler.checkpoints.files import load_checkpoint
from scheduler.checkpoints.stores import Activity, LocalStore
from scheduler.cluster.executor import RayExecutor
from tests.scheduler.cluster.harness import is_running, signal_tree, wait_until
from tests.scheduler.searches import EXACT, Haystack

ROOT = Path(__file__).parents[3]
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")


class Stall:
    """Makes local writes wait, from the one of this number on, until `over` is set."""

    def __init__(self, monkeypatch, first):
        self.over, self.reached, self.writes = threading.Event(), threading.Event(), 0
        put = LocalStore.put

        def stalled_put(*arguments):
            self.writes += 1
            if self.writes >= first:
                self.reached.set()
                self.over.wait()
            return put(*arguments)

        monkeypatch.setattr(LocalStore, "put", stalled_put)


@pytest.fixture
def stall(monkeypatch):
    stalls = []
    yield lambda first: stalls.append(Stall(monkeypatch, first)) or stalls[-1]
    for each in stalls:
        each.over.set()


def test_a_store_that_never_answers_costs_the_checkpoints_alone(tmp_path, stall, monkeypatch):
    monkeypatch.setattr(saving, "START_SECONDS", 0.05)
    monkeypatch.setattr(saving, "FINAL_SILENCE", 0.05)
    search, _ = Haystack(300), stall(first=1)
    outcome = run(search, RunSettings(EXACT, checkpoint=str(tmp_path)))
    assert (outcome.status, outcome.bound) == ("optimal", search.optimum)
    assert outcome.warnings == (
        f"the final checkpoint was not saved to {tmp_path}, so there is none to resume: "
        "the store does not answer",
    )


def test_the_search_goes_on_in_a_stall_and_saving_after_it(tmp_path, stall, monkeypatch, caplog):
    monkeypatch.setattr(saving, "WARNING_SILENCE", 0.3)
    monkeypatch.setattr(saving, "INTERVAL_PER_COST", 0)
    store, during = stall(first=2), []

    class Endless(Haystack):
        def expand(self, node, context):
            return distbb.Expansion(0.0, [node])

    def observe(progress):
        if store.reached.is_set() and not store.over.is_set():
            during.append(progress.nodes)
            if len(set(during)) > 2 and "the store does not answer" in caplog.text:
                store.over.set()
        return store.writes > 3

    settings = RunSettings(EXACT, time_limit=120, checkpoint=str(tmp_path), checkpoint_interval=0)
    outcome = run(Endless(2), settings, observe)
    assert outcome.status == "interrupted" and not any("final" in w for w in outcome.warnings)
    again = run(Endless(2), RunSettings(node_limit=0), resumed=load_checkpoint(str(tmp_path)))
    assert again.nodes == outcome.nodes > during[-1] > during[0]


def test_time_spent_waiting_does_not_put_off_the_next_save(tmp_path, stall, monkeypatch):
    monkeypatch.setattr(saving, "START_SECONDS", 0.0)
    threading.Timer(0.5, stall(first=1).over.set).start()
    outcome = run(Haystack(2), RunSettings(EXACT, checkpoint=str(tmp_path)))
    assert outcome.statistics["checkpoints"] >= 1 and not outcome.warnings
    assert outcome.statistics["seconds.checkpoint"] < 0.25  # which the interval is a multiple of


def test_a_ranking_outlives_its_store(tmp_path, stall, monkeypatch):
    monkeypatch.setattr(saving, "START_SECONDS", 0.05)
    monkeypatch.setattr(saving, "FINAL_SILENCE", 0.05)
    model, _ = distbb.Model.from_arrays(c=[1], lb=0, ub=1e9, integer=True), stall(first=1)
    result = distbb.solve(model, solutions=3, workers=1, checkpoint=tmp_path)
    assert [each.objective for each in result.solutions] == [0, 1, 2]


STALLED = """if True:
    import sys, threading, distbb
    from scheduler.checkpoints import saving, stores
    from tests.scheduler.searches import Haystack
    saving.START_SECONDS = saving.FINAL_SILENCE = 0.05
    stores.LocalStore.names = lambda _: threading.Event().wait()
    print(distbb.solve(Haystack(9), workers=1, checkpoint=sys.argv[1]).status)
"""


def test_saving_imports_no_pandas(tmp_path):
    """The import would count as the cost of a checkpoint, and be multiplied into the interval."""
    script = (
        "import sys, distbb; from tests.scheduler.searches import Haystack;"
        "distbb.solve(Haystack(9), workers=1, checkpoint=sys.argv[1]);"
        "sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path], cwd=ROOT).returncode == 0


def test_a_stalled_store_does_not_hold_up_the_exit(tmp_path):
    command = [sys.executable, "-c", STALLED, tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (0, "optimal\n")
    assert "the final checkpoint was not saved" in done.stderr


@posix
def test_a_remote_store_outlasts_sigterm_times_out_and_connects_again(monkeypatch):
    store = remote.RemoteStore("mock:///run", Activity())  # pyarrow's file system in memory
    store.put("draft", lambda file: file.write(b"content") and "name")
    process = psutil.Process(store._process.pid)
    process.send_signal(signal.SIGTERM)
    with store.opened("name") as file:
        assert (store.names(), file.seek(0), file.read()) == (["name"], 0, b"content")
    process.suspend()
    with monkeypatch.context() as impatient, pytest.raises(TimeoutError, match="did not answer"):
        impatient.setattr(remote, "TIME_OUT", 0.1)
        store.names()
    wait_until(lambda: not is_running(process))
    assert store.names() == []
    store.disconnect()


# After 40 nodes comes one that never returns to Python.
STUCK = """if True:
    import hashlib, sys, time, scheduler
    from tests.scheduler.searches import EXACT, Haystack as Plain
    class Haystack(Plain):
        _count = 0
        def expand(self, node, context):
            self._count += 1
            if self._count == 40:
                time.sleep(0.3)  # so that a report follows
            if self._count > 40:
                print("stuck", flush=True)
                hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1, 4096)
            return super().expand(node, context)
    settings = scheduler.RunSettings(EXACT, checkpoint=sys.argv[1], checkpoint_interval=1e6)
    scheduler.run(Haystack(300), settings)
"""


@posix
def test_sigterm_saves_at_once_though_the_node_never_ends(tmp_path):
    command = [sys.executable, "-c", STUCK, tmp_path]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as solver:
        job = psutil.Process(solver.pid)
        try:
            assert solver.stdout.readline() == "stuck\n"
            spent = job.cpu_times().user
            wait_until(lambda: job.cpu_times().user > spent + 0.05)
            signal_tree(job, signal.SIGTERM)
            wait_until(lambda: any(tmp_path.glob("checkpoint-000002-*.arrow")))
        finally:
            signal_tree(job, signal.SIGKILL)
    search, saved = Haystack(300), load_checkpoint(str(tmp_path))
    stored = run(search, RunSettings(EXACT, node_limit=0), resumed=saved)
    assert stored.nodes == 40 and stored.best is not None
    outcome = run(search, RunSettings(EXACT), resumed=saved)
    assert (outcome.status, outcome.bound) == ("optimal", search.optimum)


def test_a_signal_saves_the_drivers_nodes_before_the_wait_for_workers(tmp_path, monkeypatch):
    def stored():
        return run(search, RunSettings(EXACT, node_limit=0), resumed=load_checkpoint(place))

    class Signalled(Haystack):
        def expand(self, node, context):
            if context.statistics["nodes"] == 40:
                signal.raise_signal(signal.SIGINT)
                wait_until(lambda: len(list(tmp_path.glob("*.arrow"))) == 2)
                wait_until(context.should_stop)
            return super().expand(node, context)

    def await_silent_workers(_):
        wait_until(lambda: any(tmp_path.glob("checkpoint-000003-*.arrow")))
        monkeypatch.undo()
        seen.append(stored())

    search, place, seen = Signalled(300), str(tmp_path), []
    monkeypatch.setattr(RayExecutor, "await_last_reports", await_silent_workers)
    run(search, RunSettings(EXACT, checkpoint=place, checkpoint_interval=1e6))
    assert seen[0].nodes == 41 and seen[0].open_nodes > 1
