"""A solver kept in a process of its own, so that it starts once and may crash or hang."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from multiprocessing.connection import Connection

import psutil

from benchmarks.compare.instances import Instance
from benchmarks.compare.solvers import Answer, Settings

Solve = Callable[[Instance, Settings], Answer]

_POLL_SECONDS = 0.02
_WARM_UP_SECONDS = 600.0  # distbb may have every kernel to compile
_LEFTOVER_MEGABYTES = 100  # more than this, kept from one solve, would be charged to the next


def _serve(solve: Solve, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends us
    os.dup2(2, 1)
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            task, began = pipe.recv(), time.process_time()
            try:
                answer = solve(*task)
            except Exception:
                answer = Answer("crashed", note=traceback.format_exc(limit=-6))
            pipe.send(replace(answer, cpu_seconds=time.process_time() - began))


class SolverProcess:
    """Runs `solve` in a child, which first solves `warm_up` untimed."""

    def __init__(self, solve: Solve, warm_up: Instance, grace: float = 60.0) -> None:
        self._solve, self._warm_up, self._grace = solve, warm_up, grace
        self._child: multiprocessing.process.BaseProcess | None = None

    def run(self, instance: Instance, settings: Settings) -> Answer:
        if self._child is None and (failure := self._start()):
            return failure
        answer = self._ask(instance, settings, 1.5 * settings.time_limit + self._grace)
        if answer.status == "crashed" or self._megabytes() > self._idle + _LEFTOVER_MEGABYTES:
            self.close()
        return answer

    def close(self) -> None:
        if self._child is None:
            return
        for process in self._family():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self._child.join()
        self._pipe.close()
        self._child = None

    def _start(self) -> Answer | None:
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        self._child = context.Process(target=_serve, args=(self._solve, far_end))
        self._child.start()
        far_end.close()
        answer = self._ask(self._warm_up, Settings(_WARM_UP_SECONDS), _WARM_UP_SECONDS)
        self._idle = self._megabytes()
        return answer if self._child is None else None

    def _ask(self, instance: Instance, settings: Settings, patience: float) -> Answer:
        began, peak = time.monotonic(), self._megabytes()
        try:
            self._pipe.send((instance, settings))
            while not self._pipe.poll(_POLL_SECONDS):
                peak = max(peak, self._megabytes(whole_family=settings.workers > 1))
                if time.monotonic() - began > patience:
                    self.close()
                    return Answer("hung", seconds=patience, megabytes=peak)
            return replace(self._pipe.recv(), megabytes=max(peak, self._megabytes()))
        except (EOFError, OSError):
            child = self._child
            self.close()
            note = f"the process ended with code {child and child.exitcode}"
            return Answer("crashed", seconds=time.monotonic() - began, note=note, megabytes=peak)

    def _family(self, descendants: bool = True) -> list[psutil.Process]:
        if self._child is not None:
            with contextlib.suppress(psutil.Error):
                top = psutil.Process(self._child.pid)
                return [top, *(top.children(recursive=True) if descendants else ())]
        return []

    def _megabytes(self, whole_family: bool = False) -> float:
        total = 0
        for process in self._family(whole_family):
            with contextlib.suppress(psutil.Error):
                total += process.memory_info().rss
        return total / 2**20
