"""Run in a network namespace of its own: solves on two hosts, and cuts the cable between them."""

import os
import secrets
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from scheduler import RunSettings, run
from scheduler.quiet import LOOPBACK_ONLY, private_environment
from tests.scheduler.cluster import wait_until
from tests.scheduler.searches import EXACT, Watched

NEAR, FAR = "10.213.0.1", "10.213.0.2"
ADDRESS = f"{NEAR}:6379"
RAY_START = (
    f"{sys.executable} -m ray.scripts.scripts start --num-cpus=1 --object-store-memory=100000000"
)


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


def main(folder):
    assert list(psutil.net_if_stats()) == ["lo"], "this must not run on a real network"
    environment = private_environment(Path(folder), os.environ)
    os.environ.update({name: environment[name] for name in environment.keys() - LOOPBACK_ONLY})
    for name in LOOPBACK_ONLY:
        os.environ.pop(name, None)
    os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(16)
    there = far_host()
    head = "--head --port=6379 --include-dashboard=false"
    shell(f"{RAY_START} --node-ip-address={NEAR} {head}")
    shell(f"{there} {RAY_START} --node-ip-address={FAR} --address={ADDRESS}")

    import ray

    ray.init(address=ADDRESS, _node_ip_address=NEAR)
    search = Watched(folder, size=20_000)
    settings = RunSettings(EXACT, workers=None, ray_delay=0, patience=5.0)
    with ThreadPoolExecutor() as threads:
        solve = threads.submit(run, search, settings)
        try:
            wait_until(lambda: len(search.workers()) >= 2)
            shell(f"{there} ip link set far down")
        finally:
            search.release()
        outcome = solve.result()
    search.assert_solved(outcome)
    assert outcome.statistics["workers.lost"] >= 1
    print("solved through the partition")


if __name__ == "__main__":
    main(sys.argv[1])
