"""A real Ray cluster of several nodes on loopback, kept by a process of its own."""

import contextlib
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path

import psutil
import pytest

from scheduler.cluster.processes import end_session
from scheduler.cluster.quiet import private_environment

ROOT = Path(__file__).resolve().parents[3]
LEAN = {"enable_worker_prestart": False, "prestart_worker_first_driver": False}
NODE = {"include_log_monitor": False}
HEAD = {**NODE, "include_dashboard": False, "no_monitor": True, "_system_config": LEAN}
ATTEMPTS = 3  # a raylet gives up when its agents are slow to start, as on a very busy machine
PATIENCE = 300.0  # for anything that must happen, on however busy a machine
# With processes of its own too, so that all inside end with the command.
NAMESPACE = ["unshare", "-Urn", "--pid", "--fork", "--kill-child", "--mount-proc"]


def require(*tools):
    if not all(map(shutil.which, ("unshare", "ip", *tools))):
        pytest.skip(f"this needs unshare, ip and {', '.join(tools)}")
    probe = [*NAMESPACE, "ip", "link", "add", "near", "type", "veth", "peer", "name", "far"]
    if subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("network namespaces are not allowed here")


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def signal_tree(process, number):
    """Send a signal to a process and all below it: for a raylet, to the whole node."""
    for member in [process, *process.children(recursive=True)]:
        with contextlib.suppress(psutil.NoSuchProcess):
            member.send_signal(number)


class LocalCluster:
    """The head has no cores. A client needs `address` and the variables in `credentials`."""

    def __enter__(self):
        self.credentials = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(16)}
        self._scratch = Path(tempfile.mkdtemp(prefix="cluster", dir="/tmp"))
        self.environment = private_environment(self._scratch, os.environ) | self.credentials
        self._keeper = subprocess.Popen(
            [sys.executable, "-m", __name__],
            cwd=ROOT,
            env=self.environment | {"PYTHONPATH": str(ROOT)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        try:
            self.address = self._answer()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        end_session(self._keeper.pid)
        self._keeper.communicate()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def add_node(self, cores=1, python_path=ROOT):
        """Returns the node's raylet."""
        print(cores, python_path, file=self._keeper.stdin, flush=True)
        return psutil.Process(int(self._answer()))

    def actors(self):
        found = []
        for process in psutil.Process(self._keeper.pid).children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                if is_running(process) and "DistbbWorker" in " ".join(process.cmdline()):
                    found.append(process)
        return found

    def waiting_actors(self):
        """How many have found no core, which is what an autoscaler goes by."""
        print("waiting", file=self._keeper.stdin, flush=True)
        return int(self._answer())

    def _answer(self):
        for line in self._keeper.stdout:
            if line.startswith("answer "):
                return line.split()[1]
        raise RuntimeError("the cluster has stopped")


def persistently(start, *arguments, **keywords):
    for _ in range(ATTEMPTS - 1):
        try:
            return start(*arguments, **keywords)
        except Exception:
            traceback.print_exc()
    return start(*arguments, **keywords)


def keep():
    from ray.cluster_utils import Cluster

    cluster = Cluster(shutdown_at_exit=False)
    persistently(cluster.add_node, num_cpus=0, **HEAD)
    print("answer", cluster.address, flush=True)
    for request in sys.stdin:
        if request.strip() == "waiting":
            actors = cluster.global_state.actor_table(None).values()
            print("answer", sum(a["State"] == "PENDING_CREATION" for a in actors), flush=True)
            continue
        cores, os.environ["PYTHONPATH"] = request.strip().split(maxsplit=1)
        node = persistently(cluster.add_node, wait=False, num_cpus=int(cores), **NODE)
        print("answer", node.all_processes["raylet"][0].process.pid, flush=True)


if __name__ == "__main__":
    try:
        keep()
    except Exception:
        traceback.print_exc()
    finally:
        end_session(os.getpid())
