"""The relay owns a solve's actors and its objects in Ray. It carries messages, and reads none.

From the driver:  ("orders", worker, data, segments, patience), ("publish", segments, start),
                  ("replace_driver",)
To the driver:    ("joined", worker, host), ("report", worker, data), ("lost", worker, reason),
                  ("expect", count), ("warning", text), ("failed", text)
"""

from __future__ import annotations

import contextlib
import itertools
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import ray

from scheduler.cluster.actors import ActorFactory, Greeting
from scheduler.cluster.settings import RelaySettings

TICK_SECONDS = 0.25
RESIZE_SECONDS = 1.0  # between looks at the cluster's size
SIGNS_OF_LIFE = 3  # from a worker with nothing to report, in the time that it may be silent
MAX_FALSE_STARTS = 5  # for each worker, in a row


@dataclass(slots=True)
class Member:
    actor: Any
    patience: float
    joined: bool = False
    silence: float | None = None  # seconds that a call has gone unanswered; None with no call


class Relay:
    def __init__(self, settings: RelaySettings, line: Connection) -> None:
        self._settings, self._line = settings, line
        self._events: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._members: dict[int, Member] = {}
        self._numbers = itertools.count(1)
        self._unused: list[int] = []  # numbers of those that never joined: seeds depend on them
        self._segments: dict[int, tuple[str, Any]] = {}
        self._driver_works = settings.driver_works
        self._false_starts = 0
        self._expected: int | None = None
        self._age = self._next_resize = 0.0
        self._has_complained = False

    def run(self) -> None:
        threading.Thread(target=self._read, daemon=True).start()
        try:
            self._actors = ActorFactory(self._settings)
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
        size = self._settings.size or self._actors.cores()
        wanted = max(0, size - self._driver_works)
        if wanted != self._expected:
            self._expected = wanted
            self._line.send(("expect", wanted))
        for _ in range(wanted - len(self._members)):
            worker = self._unused.pop() if self._unused else next(self._numbers)
            actor, greeting = self._actors.create(worker)
            self._members[worker] = Member(actor, self._settings.patience)
            self._when_done(worker, greeting, self._greeted)
        joined = sum(member.joined for member in self._members.values())
        if not self._has_complained and self._age > 2 * self._settings.patience:
            self._has_complained = True
            if joined < wanted:
                text = f"{wanted - joined} of {size} workers are still waiting for a core of Ray's"
                self._line.send(("warning", text))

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
        member.joined, self._false_starts = True, 0
        self._line.send(("joined", worker, greeting.host))
        self._when_done(worker, member.actor.work.remote(), lambda *_: None)
        self._call(worker, None, [])

    def _refuse(self, worker: int, greeting: Greeting) -> None:
        self._dismiss(worker)
        self._actors.refused_nodes.add(greeting.node)
        text = f"the workers on {greeting.host} are refused: {greeting.refusal}"
        if not self._actors.cores():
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
        else:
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
        if self._false_starts >= MAX_FALSE_STARTS * max(1, self._expected or 0):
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
