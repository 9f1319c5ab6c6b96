"""Records the tree of a real solve on one worker: its shape, its bounds and what each node cost."""

from __future__ import annotations

import math
import pickle
import statistics
import time
from dataclasses import dataclass, field
from typing import Any

import scheduler
from distbb.options import Options
from distbb.presolve import presolve
from distbb.solving.loading import load
from distbb.solving.planning import plan
from workers import clock
from workers.loop.solo import SoloContext
from workers.loop.threads import one_blas_thread
from workers.protocol import Context, Expansion, Search

SAMPLED_NODES = 12  # weighed, and expanded again with no warm start
LAST_SHARE = 0.999


@dataclass
class Recording:
    """Node 0 is the root. Nodes that were never expanded are left out."""

    children: list[list[int]] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)  # of processor time
    shares: list[float] = field(default_factory=list)  # of the root's gap, closed before the node
    look_seconds: float = math.inf  # between two calls of `should_stop` inside a node
    warm_bytes: float = 0.0  # of a node as it travels
    stripped_bytes: float = 0.0  # and without its warm start
    cold_seconds: float = 0.0  # what a node takes longer without it
    status: str = ""
    elapsed: float = 0.0


class _Counting:
    """A context that counts the calls of `should_stop`."""

    def __init__(self, context: Context) -> None:
        self._context, self.looks = context, 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def should_stop(self, bound: float = -math.inf) -> bool:
        self.looks += 1
        return self._context.should_stop(bound)


class _Recorder:
    """Its nodes are (the parent's number, the bound inherited, the search's own node)."""

    def __init__(self, search: Search[Any]) -> None:
        self._search = search
        self._strip = getattr(search, "strip", lambda node: node)
        self._recording = Recording()
        self._bounds: list[float] = []
        self._samples: list[Any] = []
        self._looks = 0

    def root(self) -> tuple[int, float, Any]:
        return -1, -math.inf, self._search.root()

    def strip(self, node: tuple[int, float, Any]) -> tuple[int, float, Any]:
        return *node[:2], self._strip(node[2])

    def expand(self, node: tuple[int, float, Any], context: Context) -> Expansion[Any]:
        (parent, inherited, inner), tree = node, self._recording
        counting: Any = _Counting(context)
        began = time.process_time()
        expansion = self._search.expand(inner, counting)
        tree.seconds.append(time.process_time() - began)
        number = len(tree.children)
        tree.children.append([])
        self._bounds.append(inherited)
        self._looks += 1 + counting.looks
        if parent >= 0:
            tree.children[parent].append(number)
        if 0 < number <= SAMPLED_NODES:
            self._samples.append(inner)
        own = expansion.child_bounds or [expansion.bound] * len(expansion.children)
        expansion.children = [
            (number, float(max(inherited, expansion.bound, bound)), child)
            for bound, child in zip(own, expansion.children, strict=True)
        ]
        return expansion

    def finish(self, outcome: scheduler.Outcome) -> Recording:
        tree, finite = self._recording, list(filter(math.isfinite, self._bounds))
        if not finite:
            raise ValueError("the solve ended before it had a tree to record")
        least, span = min(finite), (max(finite) - min(finite)) or 1.0
        tree.shares = [LAST_SHARE * max(0.0, bound - least) / span for bound in self._bounds]
        tree.look_seconds = sum(tree.seconds) / self._looks
        cold = list(map(self._strip, self._samples))
        tree.warm_bytes, tree.stripped_bytes = _mean_bytes(self._samples), _mean_bytes(cold)
        context, began = SoloContext(), time.process_time()
        if outcome.best is not None:
            context.submit(outcome.best)
        with one_blas_thread():
            for node in cold:
                self._search.expand(node, context)
        extra = time.process_time() - began - sum(tree.seconds[1 : 1 + len(cold)])
        tree.cold_seconds = max(0.0, extra / len(cold))
        tree.status, tree.elapsed = outcome.status, outcome.seconds
        return tree


def _mean_bytes(nodes: list[Any]) -> float:
    return statistics.mean(len(pickle.dumps(node)) for node in nodes)


def record(path: str, options: Options) -> Recording:
    clock.watch_compilation()
    presolved = presolve(load(path, options))
    warm_up = scheduler.RunSettings(options.tolerance, node_limit=2)  # loads the kernels
    scheduler.run(plan(presolved, options).search, warm_up)
    recorder = _Recorder(plan(presolved, options).search)
    settings = scheduler.RunSettings(options.tolerance, options.time_limit, options.node_limit)
    return recorder.finish(scheduler.run(recorder, settings))
