"""What goes into a run and what comes out. Objectives and bounds are for minimising."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from workers.protocol import Solution
from workers.tolerances import Gap

Status = Literal[
    "optimal", "infeasible", "unbounded", "time_limit", "node_limit", "interrupted", "unproven"
]


class CheckpointError(ValueError):
    """A checkpoint cannot be started or read. The message is one line, for the user."""


@dataclass(frozen=True)
class RunSettings:
    gap: Gap = field(default_factory=Gap)
    time_limit: float = math.inf  # both limits count from the start of this run, resumed or not
    node_limit: float = math.inf
    workers: int | None = 1  # None: every core of the machine, or of the cluster
    address: str | None = None  # of a running Ray cluster
    seed: int = 0
    deterministic: bool = False
    memory_limit: float | None = None  # bytes for the workers of one machine; None: what is free
    checkpoint: str | None = None  # a directory, or a URI that pyarrow opens
    checkpoint_interval: float = 5.0  # the least; it grows to keep the cost under 2%
    ray_delay: float | None = None  # seconds before workers are asked for; None: once it will last
    patience: float = 30.0  # a worker that is silent for this long is given up
    group_size: int = 64  # a cluster of more workers has a sub-coordinator for each so many


@dataclass(frozen=True)
class Progress:
    seconds: float
    nodes: int
    open_nodes: int
    incumbent: float  # inf before the first solution
    bound: float
    workers: int  # those now in the solve
    busy_workers: int  # those that hold a subtree
    best: Solution | None = None  # left out of the history


# Called in the caller's thread: ten times a second, on each new incumbent, and at the end.
# A true result stops the run.
Observer = Callable[[Progress], bool | None]


@dataclass(frozen=True)
class WorkerSummary:
    """One seat in the solve. A worker that replaces a lost one takes its seat."""

    host: str
    nodes: int
    busy_seconds: float


@dataclass(frozen=True)
class Outcome:
    status: Status
    best: Solution | None
    bound: float
    nodes: int  # with those of the runs that this one resumed
    open_nodes: int
    seconds: float
    message: str = ""  # one line on why the run ended without a proof
    failure: str | None = None  # the traceback of a node that no worker could expand
    signalled: bool = False  # stopped by SIGINT or SIGTERM, not by the observer
    warnings: tuple[str, ...] = ()  # each was also logged, to the logger "distbb"
    history: tuple[Progress, ...] = ()
    workers: tuple[WorkerSummary, ...] = ()
    statistics: Mapping[str, float] = field(default_factory=dict)
    claimed: float = -math.inf  # the highest bound held at any time; `bound` never passes `best`

    @property
    def active_workers(self) -> int:
        """How many processed a node."""
        return sum(worker.nodes > 0 for worker in self.workers)
