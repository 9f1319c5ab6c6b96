"""A recorded tree as a search, grown to any size by grafting copies of it on its own leaves."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from benchmarks.simulation.recording import Recording
from workers.loop.messages import Warmth
from workers.protocol import Context, Expansion, Solution

OPTIMUM = 1.0  # the root's bound is 0
# Quick nodes would take days to replay one by one. So while no worker is idle, a subtree of many
# expansions and few seconds is one step, of which nothing can be given away.
WHOLE_SECONDS, WHOLE_EXPANSIONS = 2.0, 16


class Node(NamedTuple):
    number: int  # in the recording
    base: float  # the bound at which its copy of the tree begins
    span: float  # and how far that copy raises it
    grafts: int  # further copies, to go below it
    warmth: Warmth


class Replay:
    """The optimum is found at the root, so every number of workers expands the same nodes."""

    def __init__(
        self, tree: Recording, nodes: int, spend: Callable[[float, Context], None]
    ) -> None:
        """`spend` passes the given seconds of a worker's time."""
        self.tree, self._spend = tree, spend
        self._leaves = [1] * len(tree.seconds)
        self._totals = [(1, *own) for own in zip(tree.counts, tree.seconds, strict=True)]
        for number, children in reversed(list(enumerate(tree.children))):
            self._leaves[number] = sum(self._leaves[child] for child in children) or 1
            parts = [self._totals[each] for each in (number, *children)]
            self._totals[number] = tuple(map(sum, zip(*parts, strict=True)))
        # A copy takes a leaf for its root.
        self._copy = len(tree.seconds) - 1, sum(tree.counts[1:]), sum(tree.seconds[1:])
        self._copies = max(1, math.ceil((nodes - tree.counts[0]) / self._copy[1]))
        self.cold_seconds = 0.0
        _, self.nodes, self.seconds = self._below(self.root())

    def root(self) -> Node:
        return self._top(0.0, self._copies - 1)

    def strip(self, node: Node) -> Node:
        return Node(*node[:-1], "stripped")

    def lighten(self, node: Node, _: Context) -> Node:
        return Node(*node[:-1], "light") if node.warmth == "warm" else node

    def weight(self, node: Node) -> float:
        return self.tree.nbytes[node.warmth]

    def expand(self, node: Node, context: Context) -> Expansion[Node]:
        tree = self.tree
        cold, count = tree.extra_seconds[node.warmth], tree.counts[node.number]
        self.cold_seconds += cold
        expansions, nodes, seconds = self._below(node)
        is_small = seconds <= WHOLE_SECONDS and expansions >= WHOLE_EXPANSIONS
        if is_small and node.number and not context.idle_workers:
            self._spend(seconds + cold, context)
            return Expansion(math.inf, nodes=nodes)
        self._spend(tree.seconds[node.number] + cold, context)
        if node.number == 0:
            context.submit(Solution(OPTIMUM, None))
        if not tree.children[node.number]:
            if not node.grafts:
                return Expansion(math.inf, nodes=count)
            node = self._top(self._bound(node), node.grafts - 1)
        children, grafts, leaves = [], node.grafts, self._leaves[node.number]
        for child in tree.children[node.number]:  # each gets grafts by its count of leaves
            share = round(grafts * self._leaves[child] / leaves)
            grafts, leaves = grafts - share, leaves - self._leaves[child]
            children.append(Node(child, node.base, node.span, share, "warm"))
        bounds = list(map(self._bound, children))
        return Expansion(node.base, children, child_bounds=bounds, nodes=count)

    def _below(self, node: Node) -> tuple[int, int, float]:
        """The expansions, nodes and seconds of its whole subtree."""
        own, copy, grafts = self._totals[node.number], self._copy, node.grafts
        return own[0] + grafts * copy[0], own[1] + grafts * copy[1], own[2] + grafts * copy[2]

    def _top(self, base: float, grafts: int) -> Node:
        """A copy's root. The layers of copies divide the gap that is left evenly."""
        layers = 1 + math.log(1 + grafts, max(2, self._leaves[0]))
        return Node(0, base, (OPTIMUM - base) / layers, grafts, "warm")

    def _bound(self, node: Node) -> float:
        return node.base + node.span * self.tree.shares[node.number]
