"""The search protocol: all that the scheduler knows of a problem. Everything is minimised."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

if TYPE_CHECKING:
    import numpy as np

    from cutpool.replica import Pools

NodeT = TypeVar("NodeT")


@dataclass(frozen=True, slots=True)
class Solution:
    """A feasible point. An objective of -inf says that the problem is proved unbounded."""

    objective: float
    x: Any


@dataclass(slots=True)
class Expansion(Generic[NodeT]):
    """What expanding a node showed."""

    # Holds for the children; with no children, for the node (inf: it holds nothing better than
    # the solutions reported).
    bound: float
    children: Sequence[NodeT] = ()
    solutions: Sequence[Solution] = ()
    # One for each child, where they are known to be better than `bound`.
    child_bounds: Sequence[float] | None = None
    # Holds for the parts of the node that no child covers, such as those cut off by the cutoff.
    discarded_bound: float = math.inf
    # Why a node without children stays short of the cutoff, and what the user can do about it.
    unresolved: str | None = None
    # More than one after a burst, which searches part of the subtree and returns the rest.
    nodes: int = 1


class Context(Protocol):
    """What a worker offers to the node it is expanding."""

    rng: np.random.Generator
    pools: Pools
    statistics: Counter[str]  # summed over workers; counts, and seconds under "seconds.*"

    @property
    def best(self) -> Solution | None:
        """The best solution known here."""

    @property
    def incumbent(self) -> float:
        """Its objective, or inf."""

    @property
    def cutoff(self) -> float:
        """A subtree with a bound of at least this needs no search."""

    @property
    def idle_workers(self) -> int:
        """How many workers have no subtree; a node should branch sooner when some do not."""

    @property
    def nodes_left(self) -> float:
        """The most nodes that one expansion may count, or inf."""

    @property
    def deterministic(self) -> bool:
        """When set, no decision but stopping at the time limit may depend on the clock."""

    def submit(self, solution: Solution) -> None:
        """Report a solution now, rather than with the expansion."""

    def time_left(self) -> float:
        """Seconds until the time limit, or inf."""

    def should_stop(self, bound: float = -math.inf) -> bool:
        """Call often during a slow node, with its bound so far; this also exchanges news.

        When true, return at once: with children, or with the node itself as its only child.
        """


class Search(Protocol[NodeT]):
    """A branch-and-bound problem. Nodes are immutable and self-contained.

    Optional methods:
      strip(node) -> node: the node without its warm start, for when memory is short.
      lighten(node, context) -> node: the node with a smaller warm start, to move among many.
      assist(context) -> bool: a short piece of useful work for a worker that has no subtree;
        false when there is none left.

    With a true attribute `expects_tree`, workers are started while a long root is still expanded.
    """

    def root(self) -> NodeT: ...

    def expand(self, node: NodeT, context: Context) -> Expansion[NodeT]: ...
