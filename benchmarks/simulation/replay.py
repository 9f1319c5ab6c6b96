"""A recorded tree as a search, grown to any size by grafting copies of it on its own leaves."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from benchmarks.simulation.recording import Recording
from workers.protocol import Context, Expansion, Solution

OPTIMUM = 1.0  # the root's bound is 0


class Node(NamedTuple):
    number: int  # in the recording
    base: float  # the bound at which its copy of the tree begins
    span: float  # and how far that copy raises it
    grafts: int  # further copies, to go below it
    warm: bool


class Replay:
    """The optimum is found at the root, so every number of workers expands the same nodes."""

    def __init__(
        self, tree: Recording, nodes: int, spend: Callable[[float, Context], None]
    ) -> None:
        """`spend` passes the given seconds of a worker's time."""
        self._tree, self._spend = tree, spend
        self._copies = max(1, math.ceil((nodes - 1) / (len(tree.seconds) - 1)))
        self._leaves = [1] * len(tree.seconds)
        for number, children in reversed(list(enumerate(tree.children))):
            self._leaves[number] = sum(self._leaves[child] for child in children) or 1
        self.cold_nodes = 0
        self.nodes = 1 + self._copies * (len(tree.seconds) - 1)
        self.seconds = tree.seconds[0] + self._copies * sum(tree.seconds[1:])

    def root(self) -> Node:
        return self._top(0.0, self._copies - 1)

    def strip(self, node: Node) -> Node:
        return Node(*node[:-1], False) if node.warm else node

    def weight(self, node: Node) -> float:
        return self._tree.warm_bytes if node.warm else self._tree.stripped_bytes

    def expand(self, node: Node, context: Context) -> Expansion[Node]:
        tree = self._tree
        self.cold_nodes += not node.warm
        self._spend(tree.seconds[node.number] + (0 if node.warm else tree.cold_seconds), context)
        if node.number == 0:
            context.submit(Solution(OPTIMUM, None))
        if not tree.children[node.number]:
            if not node.grafts:
                return Expansion(math.inf)
            node = self._top(self._bound(node), node.grafts - 1)
        children, grafts, leaves = [], node.grafts, self._leaves[node.number]
        for child in tree.children[node.number]:  # each gets grafts by its count of leaves
            share = round(grafts * self._leaves[child] / leaves)
            grafts, leaves = grafts - share, leaves - self._leaves[child]
            children.append(Node(child, node.base, node.span, share, True))
        return Expansion(node.base, children, child_bounds=list(map(self._bound, children)))

    def _top(self, base: float, grafts: int) -> Node:
        """A copy's root. The layers of copies divide the gap that is left evenly."""
        layers = 1 + math.log(1 + grafts, max(2, self._leaves[0]))
        return Node(0, base, (OPTIMUM - base) / layers, grafts, True)

    def _bound(self, node: Node) -> float:
        return node.base + node.span * self._tree.shares[node.number]
