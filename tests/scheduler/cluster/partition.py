"""Run in a network namespace of its own: solves on two hosts, and cuts one off for a while."""

import os
import secrets
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from logging import getLogger
from logging.handlers import BufferingHandler
from pathlib import Path

import psutil

from scheduler import RunSettings, run
from scheduler.cluster.processes import end_session
from scheduler.cluster.quiet import private_environment
from tests.scheduler.cluster.harness import HEAD, NODE, persistently, wait_until
from tests.scheduler.searches import EXACT, Watched

NEAR, FAR = "10.213.0.1", "10.213.0.2"
CUT = "add table ip cut; add chain ip cut in { type filter hook input priority 0; }; "
CUT += "add rule ip cut in iifname != lo drop"


def shell(command):
    subprocess.run(command, shell=True, check=True)


def namespace_of(pid):
    return os.readlink(f"/proc/{pid}/ns/net")


def far_host():
    """The prefix for commands on a second host. Neither host has a route to anywhere else."""
    holder = subprocess.Popen(["unshare", "--net", "sleep", "infinity"]).pid
    wait_until(lambda: namespace_of(holder) != namespace_of("self"))
    there = f"nsenter --net=/proc/{holder}/ns/net"
    shell(f"ip link add near type veth peer name far netns {holder}")
    for prefix, device, address in (("", "near", NEAR), (there, "far", FAR)):
        shell(f"{prefix} ip address add {address}/24 dev {device}")
        shell(f"{prefix} ip link set {device} up && {prefix} ip link set lo up")
    return there


def start_node(prefix, *arguments):
    """Returns the cluster's address."""
    command = [*prefix.split(), sys.executable, "-m", __spec__.name, "node", *arguments]
    lines = subprocess.Popen(command, stdout=subprocess.PIPE, text=True).stdout
    return next(line.split()[1] for line in lines if line.startswith("answer "))


def keep_node(own_address, head_address=None):
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    role = {**NODE, "gcs_address": head_address} if head_address else HEAD
    sizes = {"num_cpus": 1, "num_gpus": 0, "object_store_memory": 100 << 20}
    node = persistently(
        lambda: Node(RayParams(node_ip_address=own_address, **sizes, **role), head=not head_address)
    )
    print("answer", node.gcs_address, flush=True)
    signal.pause()


def solve(folder):
    os.environ.update(private_environment(Path(folder), os.environ))
    os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(16)
    there = far_host()
    address = start_node("", NEAR)
    start_node(there, FAR, address)
    getLogger("distbb").addHandler(warnings := BufferingHandler(1000))
    search = Watched(folder)
    settings = RunSettings(EXACT, workers=None, address=address, ray_delay=0, patience=5.0)
    with ThreadPoolExecutor() as threads:
        running = threads.submit(run, search, settings)
        try:
            wait_until(lambda: len(search.workers()) >= 2)
            warnings.flush()
            shell(f"nft '{CUT}' && {there} nft '{CUT}'")  # packets vanish, and nobody is told
            wait_until(lambda: any("was lost" in note.getMessage() for note in warnings.buffer))
            shell(f"nft flush ruleset && {there} nft flush ruleset")
        finally:
            search.release()
        outcome = running.result()
    search.assert_solved(outcome)
    print("solved through the partition")


if __name__ == "__main__":
    assert set(psutil.net_if_stats()) <= {"lo", "near", "far"}, "this is not for a real network"
    if sys.argv[1] == "node":
        keep_node(*sys.argv[2:])
    os.setsid()
    try:
        solve(sys.argv[1])
    finally:
        end_session(os.getpid())  # strace waits for them all
