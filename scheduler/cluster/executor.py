"""The Ray executor, as the driver sees it: workers elsewhere that join a running search."""

from __future__ import annotations

import math
import os
import sys
import threading
import time
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scheduler.cluster.demand import Demand
from scheduler.cluster.outbox import Outbox
from scheduler.cluster.settings import RelaySettings
from scheduler.ledger.coordinator import DRIVER, Coordinator
from scheduler.records import RunSettings
from scheduler.wire import OWN_PACKAGES
from workers.clock import now
from workers.loop.worker import Setup

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

WATCH_SECONDS = 0.02
SWITCH_SECONDS = 0.0005  # how long a search in pure Python may keep the executor's threads waiting
NEWS_SECONDS = 1.0  # between words to the relay on what the search needs
# How long to wait for the workers' last reports. Without them the ledger is merely older.
LAST_REPORTS_SECONDS, LAST_SNAPSHOTS_SECONDS = 0.3, 5.0


def is_on_cluster(settings: RunSettings) -> bool:
    """Whether the workers come from a Ray that someone else started."""
    return settings.workers != 1 and (settings.address is not None or caller_has_ray())


def caller_has_ray() -> bool:
    return bool(getattr(sys.modules.get("ray"), "is_initialized", bool)())


def local_workers(settings: RunSettings) -> int:
    """How many of the solve's workers share the caller's machine."""
    return 1 if is_on_cluster(settings) else settings.workers or usable_cores()


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(cores or 1, _cores_in_quota()))


@cache
def _cores_in_quota() -> int:
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):  # no control group, or no quota
        return sys.maxsize
    return quota // period


class RayExecutor:
    """Starts Ray once the search has lasted, and carries messages between it and the ledger.

    The driver works too, on its own machine. It rests, and only coordinates, on a cluster, and
    after any worker is lost, since the node that killed that worker could kill the driver.
    """

    def __init__(self, coordinator: Coordinator, setup: Setup) -> None:
        self._coordinator, self._settings, self._setup = coordinator, coordinator.settings, setup
        self._on_cluster = is_on_cluster(self._settings)
        self._size = self._settings.workers if self._on_cluster else local_workers(self._settings)
        self._outbox = Outbox(coordinator, self._settings.patience)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="distbb-executor", daemon=True)
        self._line: Connection | None = None
        self._members: set[int] = set()
        self._expected = 0
        self._short_since = math.inf
        self._told_loaded_at = 0.0
        self._driver_has_seat = True
        self._alone_since = math.inf
        self._trouble: str | None = None
        self._packed_setup = b""

    def __enter__(self) -> RayExecutor:
        if self._size != 1 and self._coordinator.epochs is not None:
            self._coordinator.epochs.awaited = math.inf
        # Any other search is packed now, before it has state of its own.
        kind = type(self._setup.search)
        is_ours = kind.__module__.partition(".")[0] in OWN_PACKAGES
        packs_no_state = is_ours and "__reduce__" in vars(kind)
        if not packs_no_state or self._on_cluster or self._settings.deterministic:
            self.prepare()
        return self

    def prepare(self) -> None:
        """Pack the search and begin to watch it. A solve that is over at once is spared this."""
        if self._size == 1 or self._thread.ident is not None:
            return
        try:
            self._packed_setup = self._coordinator.wire.dump_setup(self._setup, self._on_cluster)
        except Exception as error:
            self._trouble = f"the search cannot be pickled: {error}"
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        if self._line is not None:
            from scheduler.cluster.processes import hang_up

            hang_up(self._line)  # it ends the wait for a message
        if self._thread.is_alive():
            self._thread.join()

    def await_last_reports(self) -> None:
        saving = self._settings.checkpoint is not None
        deadline = time.monotonic() + (LAST_SNAPSHOTS_SECONDS if saving else LAST_REPORTS_SECONDS)
        while self._coordinator.unfinished and time.monotonic() < deadline:
            time.sleep(0.005)

    def _serve(self) -> None:
        demand = Demand(self._coordinator, self._on_cluster, self._setup.search)
        while not demand.is_there():
            if self._closing.wait(WATCH_SECONDS):
                return
        usual_switch = sys.getswitchinterval()
        try:
            if self._trouble is None:
                sys.setswitchinterval(min(usual_switch, SWITCH_SECONDS))
                self._run_relay()
        except Exception as error:
            self._trouble = self._trouble or str(error) or repr(error)
        finally:
            if usual_switch > SWITCH_SECONDS:  # else another solve set it, and will restore it
                sys.setswitchinterval(usual_switch)
        if not self._closing.is_set():
            self._fall_back()

    def _run_relay(self) -> None:
        from scheduler.cluster.launching import open_relay
        from scheduler.cluster.preloading import loaded_here

        is_flat = self._settings.deterministic or not self._on_cluster
        settings = RelaySettings(
            setup=self._packed_setup,
            loaded=loaded_here(),
            size=self._size,
            driver_works=is_flat,
            embedded=not self._on_cluster,
            address=None if caller_has_ray() else self._settings.address,
            patience=self._settings.patience,
            home=None if self._on_cluster else os.environ.get("HOME"),
            group_size=None if is_flat else self._settings.group_size,
        )
        self._outbox.put("settings", settings)
        with open_relay(settings) as line, self._outbox.sending(line, self._give_up):
            self._line, next_news = line, time.monotonic() + NEWS_SECONDS
            while self._trouble is None:
                has_message = not self._closing.is_set() and line.poll(NEWS_SECONDS / 4)
                if self._closing.is_set():
                    return
                if has_message:
                    self._handle(line.recv())
                if time.monotonic() >= next_news:
                    next_news = time.monotonic() + NEWS_SECONDS
                    self._tell_needs()
                    self._check_absence()
            raise RuntimeError(self._trouble)

    def _give_up(self, trouble: str) -> None:
        self._trouble = trouble

    def _tell_needs(self) -> None:
        from scheduler.cluster.preloading import loaded_here

        if (seconds := now() - self._coordinator.began) >= 2 * self._told_loaded_at:
            self._told_loaded_at = seconds  # ever more seldom, since new kernels soon grow rare
            self._outbox.put("loaded", loaded_here())
        if self._size is None and not self._settings.deterministic:
            with self._coordinator.lock:
                ledger = self._coordinator.ledger
                self._outbox.put("spare_nodes", max(0, ledger.open_nodes - ledger.workers))

    def _handle(self, message: tuple[Any, ...]) -> None:
        coordinator = self._coordinator
        match message:
            case ("report", worker, data):
                coordinator.report(worker, coordinator.wire.loads(data))
            case ("joined", worker, host):
                self._on_joined(worker, host)
            case ("lost", worker, reason):
                self._on_lost(worker, reason)
            case ("expect", count):
                self._expect(count)
            case ("warning", text):
                coordinator.warn(text)
            case ("failed", text):
                self._give_up(text)

    def _on_joined(self, worker: int, host: str | None) -> None:
        with self._coordinator.lock:
            self._members.add(worker)
            if not self._driver_has_seat or (self._on_cluster and not self._settings.deterministic):
                self._rest_driver()
            self._coordinator.join(worker, host, self._outbox.post)

    def _on_lost(self, worker: int, reason: str) -> None:
        coordinator = self._coordinator
        with coordinator.lock:
            sequel = ", so this run is not repeatable" if self._settings.deterministic else ""
            coordinator.warn_of_loss(reason, sequel)
            self._members.discard(worker)
            self._rest_driver()
            coordinator.lose(worker, reason)

    def _rest_driver(self) -> None:
        self._coordinator.ledger.rest(DRIVER, True)
        if self._driver_has_seat:
            self._driver_has_seat = False
            self._coordinator.accounts.vacate(DRIVER)
            self._outbox.put("replace_driver")

    def _check_absence(self) -> None:
        """With no worker for long, the driver goes back to work until one comes."""
        coordinator, patience, moment = self._coordinator, self._settings.patience, time.monotonic()
        with coordinator.lock:
            leases = coordinator.ledger.leases
            present = sum(leases[n].workers if n in leases else 1 for n in self._members)
            self._alone_since = math.inf if present else min(self._alone_since, moment)
            if not self._driver_has_seat:
                coordinator.ledger.rest(DRIVER, moment - self._alone_since <= patience)
                coordinator.advance()
        if present >= self._expected:
            self._short_since = math.inf
        elif moment - (since := min(self._short_since, moment)) > 2 * patience:
            missing, self._expected = self._expected - present, 0  # it is said once
            coordinator.warn(f"{missing} of the workers are still waiting for a core of Ray's")
        else:
            self._short_since = since

    def _expect(self, count: int) -> None:
        coordinator, self._expected = self._coordinator, count
        if not count and self._trouble is None and not self._settings.deterministic:
            coordinator.warn(
                "the cluster has no machine with a core, so the driver searches alone "
                "until its autoscaler adds one"
            )
        with coordinator.lock:
            if coordinator.epochs is not None and coordinator.epochs.awaited:
                coordinator.epochs.awaited = count
            coordinator.advance()

    def _fall_back(self) -> None:
        coordinator = self._coordinator
        if coordinator.ending is None:  # a signal that ends the solve may have reached Ray too
            coordinator.warn(f"the solve goes on in this process alone: {self._trouble}")
        with coordinator.lock:
            for worker in self._members:
                coordinator.lose(worker, self._trouble or "")
            coordinator.ledger.rest(DRIVER, False)
            self._expect(0)
