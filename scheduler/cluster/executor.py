"""The Ray executor, as the driver sees it: workers elsewhere that join a running search."""

from __future__ import annotations

import math
import os
import queue
import sys
import threading
import time
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scheduler.cluster.settings import RelaySettings
from scheduler.ledger.coordinator import DRIVER, Coordinator
from scheduler.records import RunSettings
from scheduler.wire import OWN_PACKAGES
from workers.clock import now
from workers.loop.messages import Orders
from workers.loop.worker import Setup

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

WATCH_SECONDS = 0.05
SWITCH_SECONDS = 0.0005  # how long a search in pure Python may keep the executor's threads waiting
PATIENCE_PER_INTERVAL = 4  # so that among thousands, routine reports serve as the signs of life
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
        self._outbox: queue.SimpleQueue[tuple[Any, ...] | None] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="distbb-executor", daemon=True)
        self._members: set[int] = set()
        self._published = 0  # segments of the log that the relay has had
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
        if self._thread.is_alive():
            self._thread.join()

    def await_last_reports(self) -> None:
        saving = self._settings.checkpoint is not None
        deadline = time.monotonic() + (LAST_SNAPSHOTS_SECONDS if saving else LAST_REPORTS_SECONDS)
        while self._coordinator.unfinished and time.monotonic() < deadline:
            time.sleep(0.005)

    def _serve(self) -> None:
        while not self._is_needed():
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

    def _is_needed(self) -> bool:
        coordinator = self._coordinator
        with coordinator.lock:
            branched, over = coordinator.ledger.open_nodes > 1, coordinator.ending is not None
        if self._settings.deterministic:
            return branched and not over
        lasted = now() - coordinator.began >= self._settings.ray_delay
        return lasted and not over and (branched or hasattr(self._setup.search, "assist"))

    def _run_relay(self) -> None:
        from scheduler.cluster.launching import open_relay

        settings = RelaySettings(
            setup=self._packed_setup,
            size=self._size,
            driver_works=not self._on_cluster or self._settings.deterministic,
            embedded=not self._on_cluster,
            address=None if caller_has_ray() else self._settings.address,
            patience=self._settings.patience,
            home=None if self._on_cluster else os.environ.get("HOME"),
        )
        with open_relay(settings) as line:
            threading.Thread(target=self._write, args=(line,), daemon=True).start()
            try:
                while not self._closing.is_set() and self._trouble is None:
                    if line.poll(WATCH_SECONDS):
                        self._handle(line.recv())
                    self._check_absence()
            finally:
                self._outbox.put(None)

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
                self._trouble = text

    def _on_joined(self, worker: int, host: str) -> None:
        with self._coordinator.lock:
            self._members.add(worker)
            self._alone_since = math.inf
            if not self._driver_has_seat or (self._on_cluster and not self._settings.deterministic):
                self._rest_driver()
            self._coordinator.join(worker, host, self._post)

    def _on_lost(self, worker: int, reason: str) -> None:
        coordinator = self._coordinator
        with coordinator.lock:
            if coordinator.ending is None:
                cause = reason.strip().splitlines()[0]
                sequel = ", so this run is not repeatable" if self._settings.deterministic else ""
                coordinator.warn(f"a worker was lost and its work is redone{sequel}: {cause}")
            self._members.discard(worker)
            if not self._members:
                self._alone_since = time.monotonic()
            self._rest_driver()
            coordinator.lose(worker, reason)

    def _rest_driver(self) -> None:
        self._coordinator.ledger.rest(DRIVER, True)
        if self._driver_has_seat:
            self._driver_has_seat = False
            self._coordinator.accounts.vacate(DRIVER)
            self._outbox.put(("replace_driver",))

    def _check_absence(self) -> None:
        """With no worker left for long, the driver goes back to work until one comes."""
        if time.monotonic() - self._alone_since > self._settings.patience:
            self._alone_since = math.inf
            with self._coordinator.lock:
                self._coordinator.ledger.rest(DRIVER, False)
                self._coordinator.advance()

    def _expect(self, count: int) -> None:
        with self._coordinator.lock:
            epochs = self._coordinator.epochs
            if epochs is not None and epochs.awaited:
                epochs.awaited = count
            self._coordinator.advance()

    def _fall_back(self) -> None:
        coordinator = self._coordinator
        coordinator.warn(f"the solve goes on in this process alone: {self._trouble}")
        with coordinator.lock:
            for worker in self._members:
                coordinator.lose(worker, self._trouble or "")
            coordinator.ledger.rest(DRIVER, False)
            self._expect(0)

    def _post(self, worker: int, orders: Orders, numbers: range) -> None:
        log = self._coordinator.log
        if numbers.stop > self._published:
            self._outbox.put(("publish", log.read(self._published, numbers.stop), log.start))
            self._published = numbers.stop
        # Nodes that are slow and hold the interpreter's lock look like a frozen worker.
        patience = self._settings.patience * 2 ** self._coordinator.ledger.leases[worker].strikes
        patience = max(patience, PATIENCE_PER_INTERVAL * orders.interval)
        self._outbox.put(("orders", worker, orders, numbers, patience))

    def _write(self, line: Connection) -> None:
        """Packs and sends, in a thread of its own so that the ledger never waits for Ray."""
        try:
            while (message := self._outbox.get()) is not None:
                line.send(self._packed(message))
        except OSError:
            pass  # the reader finds the line closed, and says so
        except Exception as error:
            self._trouble = f"a node or a solution cannot be pickled: {error}"

    def _packed(self, message: tuple[Any, ...]) -> tuple[Any, ...]:
        match message:
            case ("orders", worker, orders, numbers, patience):
                orders.parcels = [self._coordinator.store.packed(p) for p in orders.parcels]
                return "orders", worker, self._coordinator.wire.dumps(orders), numbers, patience
            case ("publish", segments, start):
                from cutpool.files import batch_to_bytes

                packed = [(s.number, s.channel, batch_to_bytes(s.batch)) for s in segments]
                return "publish", packed, start
        return message
