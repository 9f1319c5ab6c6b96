"""The relay owns a solve's actors and its objects in Ray. It carries messages, and reads none.

From the driver:  ("orders", worker, data, segments, patience), ("publish", segments, start),
                  ("replace_driver",), ("resize", count), ("spare_nodes", count), ("loaded", data)
To the driver:    ("joined", worker, host), ("report", worker, data), ("lost", worker, reason),
                  ("expect", count), ("warning", text), ("failed", text)

A "worker" may be a sub-coordinator, which is in turn the driver of a relay of its own.
"""

from __future__ import annotations

import contextlib
import itertools
import multiprocessing
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import ray

from scheduler.cluster.processes import hang_up
from scheduler.cluster.relaying.actors import ActorFactory, Greeting
from scheduler.cluster.relaying.sizing import Growth, group_sizes
from scheduler.cluster.settings import RelaySettings

TICK_SECONDS = 0.25
RESIZE_SECONDS = 1.0  # between looks at the cluster's size
SIGNS_OF_LIFE = 3  # from a worker with nothing to report, in the time that it may be silent
MAX_FALSE_STARTS = 5  # for each worker, in a row
LEAVING_SECONDS = 3.0  # for a relay in a thread to dismiss its actors


@dataclass(slots=True)
class Member:
    actor: Any
    patience: float
    group_size: int | None  # None for a worker
    joined: bool = False  # a group joins with its first report, when it has a worker
    silence: float | None = None  # seconds that a call has gone unanswered; None with no call


@contextlib.contextmanager
def relay_in_thread(settings: RelaySettings) -> Iterator[Connection]:
    """For a process that is connected to Ray already."""
    line, far_end = multiprocessing.Pipe()
    thread = threading.Thread(target=Relay(settings, far_end).run, name="distbb-relay", daemon=True)
    thread.start()
    try:
        yield line
    finally:
        hang_up(line)
        thread.join(LEAVING_SECONDS)


class Relay:
    def __init__(self, settings: RelaySettings, line: Connection) -> None:
        self.settings, self._line = settings, line
        self._events: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._members: dict[int, Member] = {}
        self._numbers = itertools.count(settings.first_number)
        self._unused: list[int] = []  # numbers of those that never joined: seeds depend on them
        self._segments: dict[int, tuple[str, Any]] = {}
        self._driver_works, self._size = settings.driver_works, settings.size
        self._growth = Growth(settings)
        self._false_starts = 0
        self._expected: int | None = None
        self._age = self._next_resize = 0.0

    def run(self, spares: list[Any] | None = None) -> None:
        """Until the driver hangs up. Actors are taken from `spares` before any is made."""
        threading.Thread(target=self._read, daemon=True).start()
        try:
            self._actors = ActorFactory(self.settings, spares or [])
            self._serve()
        except Exception as error:
            with contextlib.suppress(OSError):
                self._line.send(("failed", _first_line(error)))
        finally:
            with contextlib.suppress(Exception):  # Ray may be gone, and the actors with it
                for member in self._members.values():
                    ray.kill(member.actor)

    def _serve(self) -> None:
        self._match_cluster_size()
        last_tick = time.monotonic()
        while True:
            with contextlib.suppress(queue.Empty):
                if (event := self._events.get(timeout=TICK_SECONDS)) is None:
                    return
                event()
            if (elapsed := time.monotonic() - last_tick) >= TICK_SECONDS:
                # While the relay itself stood still, it could not have heard anyone.
                self._tick(min(elapsed, 2 * TICK_SECONDS))
                last_tick = time.monotonic()

    def _read(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                self._events.put(partial(self._obey, self._line.recv()))
        self._events.put(None)

    def _obey(self, message: tuple[Any, ...]) -> None:
        match message:
            case ("orders", worker, data, numbers, patience) if worker in self._members:
                self._members[worker].patience = patience
                self._call(worker, data, [self._segments[number] for number in numbers])
            case ("publish", segments, start):
                for number in [number for number in self._segments if number < start]:
                    del self._segments[number]
                for number, channel, data in segments:
                    self._segments[number] = channel, ray.put(np.frombuffer(data, np.uint8))
            case ("replace_driver",):
                self._driver_works = False
                self._next_resize = self._age
            case ("resize", count):
                self._size, self._next_resize = count, self._age
            case ("spare_nodes", count):
                self._growth.spare_nodes = count
            case ("loaded", loaded):
                self.settings = replace(self.settings, loaded=loaded)
                self._actors.use(self.settings)

    def _tick(self, seconds: float) -> None:
        self._age += seconds
        for worker, member in list(self._members.items()):
            if member.silence is not None:
                member.silence += seconds
                if member.silence > member.patience:
                    self._drop(worker, f"it was silent for {member.patience:g} s")
        if self._age >= self._next_resize:
            self._match_cluster_size()

    def _match_cluster_size(self) -> None:
        self._next_resize = self._age + RESIZE_SECONDS
        size, beyond = self._size, 0
        if size is None:
            machines = self._actors.machines()
            size, beyond = sum(machines), self._growth.beyond(machines, self._age)
        wanted = max(0, size - self._driver_works)
        if wanted != self._expected:
            self._expected = wanted
            self._line.send(("expect", wanted))
        self._hold(wanted + beyond, is_large=wanted > (self.settings.group_size or wanted))

    def _hold(self, count: int, is_large: bool) -> None:
        """Have so many workers, without dismissing any that has joined."""
        groups = {n: member for n, member in self._members.items() if member.group_size is not None}
        workers = [number for number in self._members if number not in groups]
        if groups or is_large:
            present = [group.group_size or 0 for group in groups.values()]
            largest = self.settings.group_size or 1
            sizes = group_sizes(present, max(0, count - len(workers)), largest)
            for group, size in zip(groups.values(), sizes, strict=False):
                if size != group.group_size and group.joined:
                    group.group_size = size
                    group.actor.resize.remote(size)
            for size in sizes[len(groups) :]:
                self._create(size)
            return
        for _ in range(count - len(workers)):
            self._create(None)
        waiting = [number for number in reversed(workers) if not self._members[number].joined]
        for number in waiting[: max(0, len(workers) - count)]:
            self._dismiss(number)

    def _create(self, group_size: int | None) -> None:
        worker = self._unused.pop() if self._unused else next(self._numbers)
        actor, greeting = self._actors.create(worker, group_size)
        self._members[worker] = Member(actor, self.settings.patience, group_size)
        self._when_done(worker, greeting, self._greeted)

    def _when_done(self, worker: int, reference: Any, then: Callable[[int, Any], None]) -> None:
        member = self._members[worker]

        def settle(future: Future[Any]) -> None:
            if self._members.get(worker) is not member:
                return
            if (error := future.exception()) is not None:
                self._drop(worker, _describe(error))
            else:
                then(worker, future.result())

        reference.future().add_done_callback(lambda done: self._events.put(partial(settle, done)))

    def _greeted(self, worker: int, answer: tuple[str, str, str | None]) -> None:
        greeting, member = Greeting(*answer), self._members[worker]
        if greeting.refusal is not None:
            self._refuse(worker, greeting)
            return
        if member.group_size is None:
            self._join(worker, greeting.host)
        self._when_done(worker, member.actor.work.remote(), lambda *_: None)
        self._call(worker, None, [])

    def _join(self, worker: int, host: str | None) -> None:
        self._members[worker].joined, self._false_starts = True, 0
        self._line.send(("joined", worker, host))

    def _refuse(self, worker: int, greeting: Greeting) -> None:
        self._dismiss(worker)
        self._actors.refused_nodes.add(greeting.node)
        text = f"the workers on {greeting.host} are refused: {greeting.refusal}"
        if not any(self._actors.machines()):
            raise RuntimeError(text)
        self._line.send(("warning", text))

    def _call(self, worker: int, orders: bytes | None, segments: list[tuple[str, Any]]) -> None:
        member = self._members[worker]
        member.silence = 0.0
        reference = member.actor.exchange.remote(orders, segments, member.patience / SIGNS_OF_LIFE)
        self._when_done(worker, reference, self._answered)

    def _answered(self, worker: int, report: bytes | None) -> None:
        if report is None:
            self._call(worker, None, [])
            return
        if not self._members[worker].joined:
            self._join(worker, None)
        self._members[worker].silence = None
        self._line.send(("report", worker, report))

    def _drop(self, worker: int, reason: str) -> None:
        joined = self._members[worker].joined
        self._dismiss(worker)
        if joined:
            self._line.send(("lost", worker, reason))
            self._next_resize = self._age
            return
        self._false_starts += 1
        if self._false_starts >= MAX_FALSE_STARTS * (1 + len(self._members)):
            raise RuntimeError(f"no worker could be started: {reason}")

    def _dismiss(self, worker: int) -> None:
        member = self._members.pop(worker)
        if not member.joined:
            self._unused.append(worker)
        ray.kill(member.actor)


def _describe(error: BaseException) -> str:
    """A line on the cause, and then all that Ray knows."""
    cause = getattr(error, "cause", None)
    summary = repr(cause) if isinstance(cause, Exception) else "its process or its machine has gone"
    return f"{summary}\n{error}"


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or repr(error)
