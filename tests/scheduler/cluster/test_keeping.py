"""The private Ray between one solve and the next."""

import contextlib
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import distbb
from scheduler import RunSettings, run
from scheduler.cluster.preloading import loaded_here
from scheduler.cluster.private.keeping import IDLE_RAY
from scheduler.cluster.quiet import private_environment
from tests.distbb.solving.test_resuming import first_model
from tests.scheduler.cluster.harness import NAMESPACE, ROOT, is_running, require, wait_until
from tests.scheduler.searches import EXACT, Watched

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the processes are Linux's")


@pytest.fixture(autouse=True)
def no_ray_is_kept():
    IDLE_RAY.end()
    yield
    IDLE_RAY.end()


def nodes():
    """The raylets below this process that were started lean."""
    found = set()
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            if is_running(process) and "".join(process.cmdline()[:1]).endswith("/distbb-node"):
                found.add(process.pid)
    return found


def solved_by_two(folder, seed):
    """The other worker's process, and the node that it ran on."""
    folder.mkdir()
    search = Watched(folder, size=40, seed=seed)
    with ThreadPoolExecutor() as threads:
        solve = threads.submit(run, search, RunSettings(EXACT, workers=2))
        try:
            (worker,) = wait_until(search.workers)
            (node,) = nodes()
        finally:
            search.release()
    search.assert_solved(solve.result())
    return worker, node


def test_the_next_solve_has_the_same_ray_and_a_new_worker(tmp_path, monkeypatch):
    first_worker, node = solved_by_two(tmp_path / "first", seed=1)
    second_worker, same_node = solved_by_two(tmp_path / "second", seed=2)
    assert same_node == node and second_worker != first_worker
    monkeypatch.setenv("SOMETHING_THAT_A_SEARCH_READS", "1")
    monkeypatch.setattr("scheduler.cluster.private.keeping.IDLE_SECONDS", 0.1)
    _, other_node = solved_by_two(tmp_path / "third", seed=3)
    assert other_node != node
    wait_until(lambda: not nodes())


def test_a_kept_ray_that_has_died_is_replaced(tmp_path, caplog):
    _, node = solved_by_two(tmp_path / "first", seed=1)
    psutil.Process(node).kill()
    wait_until(lambda: not nodes())
    assert solved_by_two(tmp_path / "second", seed=2)[1] != node
    assert "alone" not in caplog.text


SCRIPT = """if True:
    import os, sys, distbb, psutil
    from tests.scheduler.searches import Watched
    search = Watched(sys.argv[1], size=40)
    distbb.solve(search, workers=2, callback=lambda _: search.workers() and search.release())
    (node,) = (p for p in psutil.Process().children(True) if p.name() == "raylet")
    if os.fork() == 0:
        sys.exit()
    os.wait()
    import ray
    try:
        ray.init("auto")
    except ConnectionError:
        print(node.is_running(), *(p.pid for p in psutil.Process().children(True)))
"""


def test_a_kept_ray_is_hidden_from_the_callers_and_ends_with_the_process(tmp_path):
    require()
    alive = 'for pid in "$@"; do ! grep -s "^State:.[^Z]" /proc/$pid/status; done'
    command = f'ip link set lo up; set -- $("$@"); echo "$1"; shift; {alive}'
    output = subprocess.check_output(
        [*NAMESPACE, "sh", "-c", command, "-", sys.executable, "-c", SCRIPT, tmp_path],
        cwd=ROOT,
        env=private_environment(tmp_path, os.environ),
        text=True,
        timeout=600,
    )
    assert output == "True\n"


def test_a_new_process_loads_the_kernels_that_this_one_has():
    distbb.solve(first_model()[0], workers=1, method="sdp")
    script = """if True:
        import pickle, sys
        from scheduler.cluster.preloading import loaded_here, preload
        preload(sys.stdin.buffer.read())
        sys.stdout.buffer.write(loaded_here())
    """
    here = loaded_here()
    there = subprocess.check_output([sys.executable, "-c", script], input=here, cwd=ROOT)
    assert kernels_in(here) and kernels_in(here) <= kernels_in(there)


def kernels_in(loaded):
    kernels = pickle.loads(pickle.loads(loaded)[1])
    return {(*name, signature) for *name, signatures in kernels for signature in signatures}
