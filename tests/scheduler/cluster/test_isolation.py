"""What the embedded Ray touches and leaves behind, and a partition between two hosts."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from distbb.cli import main
from scheduler import RunSettings, run
from scheduler.cluster.private.keeping import IDLE_RAY
from tests.scheduler.cluster import partition
from tests.scheduler.cluster.harness import NAMESPACE, ROOT, is_running, require, wait_until
from tests.scheduler.searches import EXACT, Watched

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="namespaces need Linux")

SOLVER = """if True:
    import sys, psutil, distbb
    from scheduler.cluster.private import keeping
    from tests.scheduler.cluster.harness import wait_until
    from tests.scheduler.searches import Watched
    keeping.IDLE_SECONDS = 0.1
    search = Watched(sys.argv[1])
    def watch(progress):
        if search.workers() and sys.argv[2] == "finish":
            search.release()
    result = distbb.solve(search, workers=2, gap=0, callback=watch)
    def left():
        others = (p.info for p in psutil.process_iter(["pid", "status"]))
        return [p for p in others if p["pid"] > psutil.Process().pid and p["status"] != "zombie"]
    wait_until(lambda: not left())
    print(result.objective == search.optimum, result.workers, "ray" in sys.modules, left())
"""


@pytest.fixture
def scratch():
    """A short path, as Ray's sockets need."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        yield Path(folder)


def traced(arguments, trace, environment):
    """Runs Python where there is no network. Returns its output, and the addresses it tried."""
    strace = ["strace", "-f", "--seccomp-bpf", "-o", trace, "-e", "signal=none", "-s", "0"]
    strace += ["-e", "trace=connect,bind,sendto,sendmmsg"]
    command = ["sh", "-c", 'ip link set lo up && exec "$@"', "-", *strace, sys.executable]
    output = subprocess.check_output(
        [*NAMESPACE, *command, *arguments], cwd=ROOT, env=environment, text=True, timeout=900
    )
    calls = trace.read_text()
    assert "htons(53)" not in calls  # no name is looked up
    found = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]*)"', calls)
    return output, {address.removeprefix("::ffff:") for address in found}


def test_the_embedded_ray_tries_loopback_alone_and_leaves_nothing(tmp_path, scratch):
    require("strace")
    (home := tmp_path / "home").mkdir()
    # The product must bring its own settings.
    plain = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    places = {"HOME": str(home), "TMPDIR": str(scratch)}
    output, addresses = traced(["-c", SOLVER, tmp_path, "finish"], tmp_path / "log", plain | places)
    assert output == "True 2 False []\n"
    assert addresses - {"::1"} == {"127.0.0.1"}
    assert [*home.iterdir(), *scratch.iterdir()] == []


def test_no_process_outlives_a_killed_driver_and_another_solve_goes_on(tmp_path, scratch, caplog):
    (mine := tmp_path / "mine").mkdir()
    search = Watched(mine, seed=1)
    command = [sys.executable, "-c", SOLVER, tmp_path, "stay"]
    with (
        subprocess.Popen(command, cwd=ROOT, env=os.environ | {"TMPDIR": str(scratch)}) as driver,
        ThreadPoolExecutor() as threads,
    ):
        solve = threads.submit(run, search, RunSettings(EXACT, workers=2, ray_delay=0))
        try:
            (worker,) = wait_until(lambda: Watched(tmp_path).workers() - {driver.pid})
            wait_until(search.workers)
            family = psutil.Process(driver.pid).children(recursive=True)
            psutil.Process(worker).suspend()
            driver.kill()
            wait_until(lambda: not any(map(is_running, family)))
        finally:
            driver.kill()
            search.release()
    assert worker in {process.pid for process in family} and list(scratch.iterdir()) == []
    search.assert_solved(solve.result())
    assert "lost" not in caplog.text and "alone" not in caplog.text


# The lean start's raylet ends at once. To kill it instead would be a race with its start.
FAILING_NODE = """
import os, pathlib, shutil
link = pathlib.Path.symlink_to
def symlink_to(self, target, *others):
    if self.name == "distbb-node":
        pathlib.Path(os.path.dirname(__file__), "failed").touch()
        target = shutil.which("false")
    link(self, target, *others)
pathlib.Path.symlink_to = symlink_to
"""


def test_a_ray_that_fails_to_start_is_tried_again_and_one_that_dies_is_done_without(
    tmp_path, monkeypatch, caplog
):
    def raylets():
        with contextlib.suppress(psutil.NoSuchProcess):
            family = filter(is_running, psutil.Process().children(recursive=True))
            return [process for process in family if process.name() == "raylet"]

    IDLE_RAY.end()
    monkeypatch.setenv("RAY_raylet_start_wait_time_s", "20")
    (site := tmp_path / "site").mkdir()
    (site / "sitecustomize.py").write_text(FAILING_NODE)
    monkeypatch.syspath_prepend(site)
    (watched := tmp_path / "watched").mkdir()
    search = Watched(watched)
    with ThreadPoolExecutor() as threads:
        solve = threads.submit(run, search, RunSettings(EXACT, workers=2, ray_delay=0))
        try:
            wait_until(lambda: search.workers() or "alone" in caplog.text)
            assert search.workers() and (site / "failed").exists()
            wait_until(raylets)[0].kill()
            wait_until(lambda: "in this process alone" in caplog.text)
        finally:
            search.release()
    search.assert_solved(solve.result())


def test_ctrl_c_ends_a_command_on_two_workers_and_it_resumes(tmp_path, scratch, capsys):
    model, saved = str(tmp_path / "hard.in"), str(tmp_path / "saved")
    assert main(["generate", "boxqp", "--n", "60", "--density", "1", "-o", model]) == 0
    weak = ["--method", "lp", "--cuts", "none"]  # so that it would take years
    command = [sys.executable, "-m", "distbb", "solve", model, *weak, "--workers", "2", "--json"]
    with subprocess.Popen(
        [*command, "--checkpoint", saved, "--time-limit", "900"],
        env=os.environ | {"TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    ) as driver:
        try:
            assert any("2 workers" in line for line in driver.stderr)
            family = psutil.Process(driver.pid).children(recursive=True)
        finally:
            os.killpg(driver.pid, signal.SIGINT)  # as a terminal does
        first = json.loads(driver.communicate()[0])
    assert (driver.returncode, first["status"]) == (130, "interrupted")
    assert first["objective"] < first["bound"] and len(first["solution"]) == 60
    assert not any(map(is_running, family)) and list(scratch.iterdir()) == []
    capsys.readouterr()
    assert main(["resume", saved, "--workers", "1", "--node-limit", "3", "--json"]) == 0
    later = json.loads(capsys.readouterr().out)
    assert first["objective"] <= later["objective"] < later["bound"] <= first["bound"] + 1e-6
    assert later["status"] == "node_limit" and later["nodes"] > 3


def test_a_host_that_is_cut_off_loses_nothing(tmp_path, scratch):
    require("nsenter", "nft", "strace")
    output, addresses = traced(["-m", partition.__name__, scratch], tmp_path / "log", os.environ)
    assert "solved through the partition" in output
    assert addresses - {"127.0.0.1", "::1", "0.0.0.0", "::"} == {partition.NEAR, partition.FAR}
