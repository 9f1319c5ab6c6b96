"""Solves one problem after another on a real cluster, while killing and freezing parts at random.

A victim is a worker, a sub-coordinator, a whole Ray node, or the driver, whose solve is then
resumed. There is a problem for each search with a tree, and every second one has sub-coordinators.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import random
import re
import signal
import tempfile
import time
from collections import Counter
from multiprocessing.process import BaseProcess
from pathlib import Path

import click
import psutil

from benchmarks.soak_problems import PROBLEMS
from scheduler import RunSettings, run
from scheduler.checkpoints.files import load_checkpoint
from tests.scheduler.cluster.harness import (
    PATIENCE,
    LocalCluster,
    is_running,
    signal_tree,
    wait_until,
)
from tests.scheduler.searches import Watched

FAULTS = {
    "kill a worker": 5,
    "freeze a worker": 1,
    "kill a sub-coordinator": 3,
    "kill a node": 1,
    "kill the driver": 2,
}


def drive(problem: str, folder: str, address: str, group_size: int) -> None:
    search, check = PROBLEMS[problem](folder)
    place = f"{folder}/saved"
    settings = RunSettings(
        check.gap,
        workers=None,
        address=address,
        checkpoint=place,
        checkpoint_interval=0.5,
        patience=5,
        group_size=group_size,
    )
    resumed = load_checkpoint(place) if os.path.exists(place) else None
    check.of(run(search, settings, resumed=resumed))


class Soak:
    def __init__(self, cluster: LocalCluster, seed: int) -> None:
        self._cluster, self._rng = cluster, random.Random(seed)
        for cores in (2, 1):
            cluster.add_node(cores)

    def solve(self, problem: str, folder: str, faults: int, grouped: bool) -> Counter[str]:
        """The faults that struck before the solve ended with the right answer."""
        arguments = problem, folder, self._cluster.address, 2 if grouped else RunSettings.group_size
        watch, driver, struck = Watched(folder), _start(arguments), Counter[str]()
        kinds = {name: share for name, share in FAULTS.items() if grouped or "sub" not in name}
        try:
            for fault in self._rng.choices(list(kinds), list(kinds.values()), k=faults):
                wait_until(lambda driver=driver: self._working(watch) or not driver.is_alive())
                time.sleep(self._rng.uniform(0, 2 if struck else 0.2))  # some solves are short
                if not driver.is_alive():
                    break
                if fault == "kill the driver":
                    doomed = self._working(watch)
                    driver.kill()
                    wait_until(lambda doomed=doomed: not any(map(is_running, doomed)))
                    driver = _start(arguments)
                elif not self._strike(fault, watch):
                    continue
                struck[fault] += 1
            watch.release()
            driver.join(PATIENCE)
            if driver.exitcode != 0:
                raise click.ClickException("a hang" if driver.is_alive() else "a wrong answer")
        finally:
            driver.kill()
        return struck

    def _working(self, watch: Watched) -> list[psutil.Process]:
        seen, found = watch.workers(), []
        for actor in self._cluster.actors():
            with contextlib.suppress(psutil.NoSuchProcess):
                if actor.pid in seen and actor.status() != psutil.STATUS_STOPPED:
                    found.append(actor)
        return found

    def _strike(self, fault: str, watch: Watched) -> bool:
        victims = self._working(watch)
        if fault == "kill a sub-coordinator":  # or, seldom, a worker that has had no node yet
            victims = [each for each in self._cluster.actors() if each.pid not in watch.workers()]
        with contextlib.suppress(psutil.NoSuchProcess, IndexError):
            victim = self._rng.choice(victims)
            if fault == "kill a node":
                raylet = victim.parent()
                cores = int(float(re.findall(r",CPU,([\d.]+)", " ".join(raylet.cmdline()))[0]))
                signal_tree(raylet, signal.SIGKILL)
                self._cluster.add_node(cores)
            else:
                victim.send_signal(signal.SIGSTOP if fault == "freeze a worker" else signal.SIGKILL)
            return True
        return False


def _start(arguments: tuple[str, str, str, int]) -> BaseProcess:
    driver = multiprocessing.get_context("spawn").Process(target=drive, args=arguments)
    driver.start()
    return driver


@click.command(help=__doc__)
@click.argument("problems", type=click.Choice(list(PROBLEMS)), nargs=-1)
@click.option("--faults", default=5, show_default=True, help="For each problem.")
@click.option("--seed", default=0, show_default=True)
def main(problems: tuple[str, ...], faults: int, seed: int) -> None:
    began, total = time.monotonic(), Counter[str]()
    with LocalCluster() as cluster, tempfile.TemporaryDirectory() as scratch:
        os.environ.update(cluster.credentials)
        soak = Soak(cluster, seed)
        for number, problem in enumerate(problems or PROBLEMS):
            (folder := Path(scratch, str(number))).mkdir()
            struck = soak.solve(problem, str(folder), faults, grouped=(number + seed) % 2 == 0)
            if not struck:
                raise click.ClickException(f"{problem} ended before any fault could strike")
            total += struck
            seconds = time.monotonic() - began
            click.echo(f"{seconds:.0f} s, {problem}: right after {struck.total()} faults")
    click.echo(", ".join(f"{fault}: {count}" for fault, count in sorted(total.items())))


if __name__ == "__main__":
    main()
