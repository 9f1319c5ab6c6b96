"""Records the tree of a real solve on one worker: its shape, its bounds and what each node cost."""

from __future__ import annotations

import math
import pickle
import random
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

SAMPLED_NODES = 25  # weighed, and expanded again with no warm start
LAST_SHARE = 0.999
DRAIN_SECONDS = 1.0


@dataclass
class Recording:
    """Of each expansion, which may be a burst of nodes. Number 0 is the root's."""

    children: list[list[int]] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)  # of processor time
    counts: list[int] = field(default_factory=list)  # of nodes
    shares: list[float] = field(default_factory=list)  # of the root's gap, closed before the node
    look_seconds: float = math.inf  # between two calls of `should_stop` inside a node
    # By the warmth of a node: its size as it travels, and what it takes longer than a warm one.
    nbytes: dict[str, float] = field(default_factory=dict)
    extra_seconds: dict[str, float] = field(default_factory=dict)
    bare_seconds: float = 0.0  # the latter for a stripped node that finds the pools empty
    published_rate: float = 0.0  # bytes for the pools, in a second of work
    absorbing_seconds: float = 0.0  # for another worker to take in one such byte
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
        self._lighten = getattr(search, "lighten", lambda node, _: node)
        self._recording = Recording()
        self._rng = random.Random(0)
        self._bounds: list[float] = []
        self._samples: list[Any] = []
        self._batches: list[tuple[str, Any]] = []
        self._looks, self._next_drain = 0, 0.0

    def root(self) -> tuple[int, float, Any]:
        return -1, -math.inf, self._search.root()

    def strip(self, node: tuple[int, float, Any]) -> tuple[int, float, Any]:
        return *node[:2], self._strip(node[2])

    def expand(self, node: tuple[int, float, Any], context: Context) -> Expansion[Any]:
        (parent, inherited, inner), tree = node, self._recording
        counting: Any = _Counting(context)
        self._context = context
        began = time.process_time()
        expansion = self._search.expand(inner, counting)
        tree.seconds.append(time.process_time() - began)
        number = len(tree.children)
        tree.children.append([])
        tree.counts.append(expansion.nodes)
        if time.process_time() >= self._next_drain:
            self._next_drain = time.process_time() + DRAIN_SECONDS
            self._batches += context.pools.drain().items()
        self._bounds.append(inherited)
        self._looks += 1 + counting.looks
        if parent >= 0:
            tree.children[parent].append(number)
        # Every node is as likely to be in the sample.
        if 0 < number <= SAMPLED_NODES:
            self._samples.append(inner)
        elif number and (place := self._rng.randrange(number)) < SAMPLED_NODES:
            self._samples[place] = inner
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
        with one_blas_thread():
            self._time_moves(outcome)
        tree.status, tree.elapsed = outcome.status, outcome.seconds
        return tree

    def _time_moves(self, outcome: scheduler.Outcome) -> None:
        tree = self._recording
        published = sum(batch.nbytes for _, batch in self._batches)
        tree.published_rate = published / sum(tree.seconds)
        forms = {
            "warm": self._samples,
            "light": [self._lighten(node, self._context) for node in self._samples],
            "stripped": list(map(self._strip, self._samples)),
        }
        tree.nbytes = {warmth: _mean_bytes(nodes) for warmth, nodes in forms.items()}
        warm, light, bare = (self._elsewhere(nodes, [], outcome)[0] for nodes in forms.values())
        pooled, absorbing = self._elsewhere(forms["stripped"], self._batches, outcome)
        light, pooled, tree.bare_seconds = (max(0.0, each - warm) for each in (light, pooled, bare))
        tree.extra_seconds = {"warm": 0.0, "light": light, "stripped": pooled}
        tree.absorbing_seconds = absorbing / max(1, published)

    def _elsewhere(
        self, nodes: list[Any], batches: list[tuple[str, Any]], outcome: scheduler.Outcome
    ) -> tuple[float, float]:
        """Another worker's seconds for each of the nodes, and for reading the batches."""
        search, context = pickle.loads(pickle.dumps(self._search)), SoloContext()
        if outcome.best is not None:
            context.submit(outcome.best)
        search.expand(self._strip(self._samples[-1]), context)  # to set itself up
        began = time.process_time()
        for channel, batch in batches:
            context.pools.absorb(channel, batch)
        absorbed = time.process_time()
        for node in (timed := nodes[:-1] or nodes):
            search.expand(node, context)
        return (time.process_time() - absorbed) / len(timed), absorbed - began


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
