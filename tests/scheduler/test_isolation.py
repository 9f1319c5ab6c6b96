"""What the embedded Ray touches and leaves behind, and a partition between two hosts."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from tests.scheduler.cluster import ROOT, is_running, wait_until
from tests.scheduler.searches import Watched

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="namespaces need Linux")

# With processes of its own too, so that all inside end with the command.
NAMESPACE = ["unshare", "-Urn", "--pid", "--fork", "--kill-child", "--mount-proc"]
SOLVER = """if True:
    import sys, psutil, distbb
    from tests.scheduler.searches import Watched
    search = Watched(sys.argv[1], size=20_000)
    def watch(progress):
        if search.workers() and sys.argv[2] == "finish":
            search.release()
    result = distbb.solve(search, workers=2, gap=0, callback=watch)
    others = [p for p in psutil.process_iter() if p.pid > psutil.Process().pid]
    left = [p for p in others if p.status() != "zombie"]
    print(result.objective == search.optimum, result.workers, "ray" in sys.modules, left)
"""


def require(*tools):
    if not all(map(shutil.which, ("unshare", "ip", *tools))):
        pytest.skip(f"this needs unshare, ip and {', '.join(tools)}")
    probe = [*NAMESPACE, "ip", "link", "add", "near", "type", "veth", "peer", "name", "far"]
    if subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("network namespaces are not allowed here")


@pytest.fixture
def scratch():
    """A short path, as Ray's sockets need."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        yield Path(folder)


def test_the_embedded_ray_tries_loopback_alone_and_leaves_nothing(tmp_path, scratch):
    require("strace")
    (home := tmp_path / "home").mkdir()
    plain = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    trace = ["strace", "-f", "--seccomp-bpf", "-o", tmp_path / "trace"]
    trace += ["-e", "trace=connect,bind,sendto,sendmmsg", "-e", "signal=none", "-s", "0"]
    command = ["sh", "-c", 'ip link set lo up && exec "$@"', "-", *trace, sys.executable]
    output = subprocess.check_output(
        [*NAMESPACE, *command, "-c", SOLVER, tmp_path, "finish"],
        cwd=ROOT,
        env=plain | {"HOME": str(home), "TMPDIR": str(scratch)},
        text=True,
        timeout=600,
    )
    assert output == "True 2 False []\n"
    calls = (tmp_path / "trace").read_text()
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]*)"', calls))
    assert "127.0.0.1" in {address.removeprefix("::ffff:") for address in addresses}
    assert addresses <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    assert "htons(53)" not in calls  # no name is looked up either
    assert [*home.iterdir(), *scratch.iterdir()] == []


def test_no_process_outlives_a_driver_that_is_killed(tmp_path, scratch):
    command = [sys.executable, "-c", SOLVER, tmp_path, "stay"]
    with subprocess.Popen(command, cwd=ROOT, env=os.environ | {"TMPDIR": str(scratch)}) as driver:
        try:
            (worker,) = wait_until(Watched(tmp_path).workers)
            family = psutil.Process(driver.pid).children(recursive=True)
            psutil.Process(worker).suspend()
        finally:
            driver.kill()
    assert worker in {process.pid for process in family}
    wait_until(lambda: not any(map(is_running, family)))
    assert list(scratch.iterdir()) == []


def test_a_host_that_is_cut_off_loses_nothing(scratch):
    require("nsenter")
    command = [*NAMESPACE, sys.executable, "-m", "tests.scheduler.partition", scratch]
    output = subprocess.check_output(command, cwd=ROOT, text=True, timeout=600)
    assert "solved through the partition" in output
