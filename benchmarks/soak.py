"""Solves one problem after another on a real cluster, while killing and freezing parts at random.

A victim is a worker, a whole Ray node, or the driver, whose solve is then resumed. Every answer and
every bound is checked against enumeration, and every leaf of every tree must have been seen.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import random
import signal
import tempfile
import time
from collections import Counter
from multiprocessing.process import BaseProcess
from pathlib import Path

import click
import psutil

from scheduler import RunSettings, run
from scheduler.checkpoints.files import load_checkpoint
from tests.scheduler.cluster.harness import (
    PATIENCE,
    LocalCluster,
    is_running,
    signal_tree,
    wait_until,
)
from tests.scheduler.searches import EXACT, Watched

FAULTS = {"kill a worker": 6, "freeze a worker": 1, "kill a node": 2, "kill the driver": 1}
FAULTS_PER_SOLVE = 10
LEAVES = 1500


def drive(folder: str, seed: int, address: str) -> None:
    search, place = Watched(folder, LEAVES, seed), f"{folder}/saved"
    settings = RunSettings(
        EXACT, workers=None, address=address, checkpoint=place, checkpoint_interval=0.5, patience=5
    )
    resumed = load_checkpoint(place) if os.path.exists(place) else None
    search.assert_solved(run(search, settings, resumed=resumed))


class Soak:
    def __init__(self, cluster: LocalCluster, seed: int) -> None:
        self.faults: Counter[str] = Counter()
        self._cluster, self._rng = cluster, random.Random(seed)
        self._raylets = [cluster.add_node(cores) for cores in (2, 1)]

    def solve(self, folder: str, faults: int) -> None:
        seed = self._rng.randrange(1 << 30)
        search, driver = Watched(folder, LEAVES, seed), self._start(folder, seed)
        try:
            for fault in self._rng.choices(list(FAULTS), list(FAULTS.values()), k=faults):
                wait_until(lambda: self._working(search))
                time.sleep(self._rng.uniform(0, 2))
                raylet, worker = self._rng.choice(wait_until(lambda: self._working(search)))
                if not driver.is_alive():
                    raise click.ClickException("a solve ended before its tree did")
                if fault == "kill the driver":
                    doomed = [process for _, process in self._working(search)]
                    driver.kill()
                    wait_until(lambda doomed=doomed: not any(map(is_running, doomed)))
                    driver = self._start(folder, seed)
                else:
                    self._strike(fault, raylet, worker)
                self.faults[fault] += 1
            search.release()
            driver.join(PATIENCE)
            if driver.exitcode != 0:
                raise click.ClickException("a hang" if driver.is_alive() else "a wrong answer")
        finally:
            driver.kill()

    def _start(self, folder: str, seed: int) -> BaseProcess:
        arguments = folder, seed, self._cluster.address
        driver = multiprocessing.get_context("spawn").Process(target=drive, args=arguments)
        driver.start()
        return driver

    def _working(self, search: Watched) -> list[tuple[psutil.Process, psutil.Process]]:
        seen, found = search.workers(), []
        for raylet in self._raylets:
            for child in raylet.children():
                with contextlib.suppress(psutil.NoSuchProcess):
                    if child.pid in seen and child.status() not in ("stopped", "zombie"):
                        found.append((raylet, child))
        return found

    def _strike(self, fault: str, raylet: psutil.Process, worker: psutil.Process) -> None:
        if fault == "kill a node":
            signal_tree(raylet, signal.SIGKILL)
            self._raylets.remove(raylet)
            self._raylets.append(self._cluster.add_node(self._rng.choice((1, 2))))
        else:
            with contextlib.suppress(psutil.NoSuchProcess):
                worker.send_signal(signal.SIGSTOP if fault == "freeze a worker" else signal.SIGKILL)


@click.command(help=__doc__)
@click.option("--faults", default=50, show_default=True)
@click.option("--seed", default=0, show_default=True)
def main(faults: int, seed: int) -> None:
    began = time.monotonic()
    with LocalCluster() as cluster, tempfile.TemporaryDirectory() as scratch:
        os.environ.update(cluster.credentials)
        soak = Soak(cluster, seed)
        for done in range(0, faults, FAULTS_PER_SOLVE):
            (folder := Path(scratch, str(done))).mkdir()
            soak.solve(str(folder), min(FAULTS_PER_SOLVE, faults - done))
            tally = ", ".join(f"{fault} {count}" for fault, count in sorted(soak.faults.items()))
            click.echo(f"{time.monotonic() - began:.0f} s: the right answer. So far: {tally}")


if __name__ == "__main__":
    main()
