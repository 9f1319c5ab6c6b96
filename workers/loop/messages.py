"""What a worker and the ledger say to each other.

They take turns: a worker sends no report until its last one is answered. So every report
accounts for all the nodes granted before it. The worker searches on while it waits.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from workers.protocol import Solution

Warmth = Literal["warm", "light", "stripped"]


@dataclass(frozen=True, slots=True)
class Parcel:
    """Open nodes that travel together."""

    bound: float  # holds for all of them, even where a node's own is lower
    size: int
    cargo: Any  # a list of (bound, node) for a worker; the scheduler may keep it packed
    strikes: int = 0  # how many workers in a row were lost with it


@dataclass(frozen=True, slots=True)
class Failure:
    """An exception in the search, with the node that raised it, if one did."""

    traceback: str
    parcel: Parcel | None = None


@dataclass(slots=True)
class Report:
    nodes: int = 0  # expanded since the last report
    open_nodes: int = 0  # kept by the worker, with the one it is expanding
    bound: float = math.inf  # the least of those
    closed: float = math.inf  # the least bound of all that the worker has closed
    solution: Solution | None = None
    given: Sequence[Parcel] = ()
    snapshot: Sequence[Parcel] | None = None  # a copy of the nodes kept, in case it is lost
    can_assist: bool = False
    last: bool = False  # it answers an order to stop
    failure: Failure | None = None
    unresolved: Mapping[str, float] = field(default_factory=dict)  # message: least bound
    busy_seconds: float = 0.0  # since the last report
    statistics: Mapping[str, float] = field(default_factory=dict)  # since the worker began
    pools: Mapping[str, Any] = field(default_factory=dict)  # channel: new Arrow batch
    workers: int = 1  # that it speaks for: a sub-coordinator reports as a worker does


@dataclass(slots=True)
class Orders:
    parcels: Sequence[Parcel] = ()
    best: Solution | None = None  # when it is news
    wanted: int = 0  # parcels to give away, as soon as there are nodes to spare
    gifts: Warmth = "warm"  # how much of their warm starts they keep
    idle_workers: int = 0
    interval: float = 0.05  # seconds until the next routine report
    snapshot_rate: float = math.inf  # bytes a second that its snapshots may average
    assist: bool = False  # may call the search's `assist` while it has no subtree
    hand_back: bool = False  # give away every node
    stop: bool = False  # send a last report, and end
    nodes: float = math.inf  # how many it may expand, counted from the report answered
    time_left: float = math.inf
    share_pools: bool = False
    pools: Sequence[tuple[str, Any]] = ()  # (channel, Arrow batch) published elsewhere


class Link(Protocol):
    """A worker's line to the ledger."""

    def send(self, report: Report) -> None: ...

    def receive(self, wait: bool) -> Orders | None: ...

    def wants_snapshot(self, giving: bool) -> bool:
        """Whether the next report should carry one; `giving` when it gives nodes away."""
