"""Expanding a node by a burst of a compiled tree. What that cannot settle goes to `by_conic`."""

from __future__ import annotations

import math
from typing import Any, Protocol

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from workers.bursts.pacing import burst_nodes, burst_work
from workers.bursts.stack import FOUND, NODES, PAUSED, SIZE, Stack
from workers.bursts.subnode import for_subnode
from workers.plugins import Incumbents
from workers.protocol import Context, Expansion
from workers.searches.convex.by_conic import ConicExpander
from workers.searches.convex.node import ConvexNode
from workers.searches.lattice import Lattice


class Tree(Protocol):
    stack: Stack
    variables: Ints  # those of the form that the stack's first columns stand for
    flipped: Bools  # the binaries among them that it has as their complements
    box: tuple[Floats, Floats]  # of all its columns, at the root
    work: Floats  # one count, of rough nanoseconds

    def prepare(self, context: Context, joined_late: bool) -> None:
        """Called before each burst. A worker that joined late has not seen the root."""

    def burst(self, cutoff: float, last_work: float, most_nodes: int) -> int:
        """Returns PAUSED, FOUND or STALLED."""

    def point(self) -> Floats:
        """What it has found, in the form's variables."""


class BurstExpander:
    def __init__(self, tree: Tree, incumbents: Incumbents, conic: ConicExpander) -> None:
        self._tree, self._incumbents, self._conic = tree, incumbents, conic
        self._flips = bool(tree.flipped.any())
        self._lattice = Lattice(incumbents.form, incumbents.form.integer)
        self._joined_late = True

    @property
    def work(self) -> float:
        return float(self._tree.work[0])

    def expand(self, node: ConvexNode, context: Context) -> Expansion[Any]:
        tree, stack, raised = self._tree, self._tree.stack, self._lattice.raised
        self._joined_late &= node.depth > 0
        tree.prepare(context, self._joined_late)
        self._load(node)
        last_work = self.work + burst_work(self.work, context, self._joined_late)
        most_nodes = burst_nodes(context)
        children, bounds, closed, unresolved = list[Any](), list[float](), math.inf, None
        while True:
            ending = tree.burst(self._lattice.threshold(context.cutoff), last_work, most_nodes)
            if ending == PAUSED:
                break
            x = tree.point() if ending == FOUND else None
            rest = self._settle(self._pop(node), x, context)
            closed = min(closed, rest.discarded_bound, math.inf if rest.children else rest.bound)
            unresolved = unresolved or rest.unresolved
            children += rest.children
            bounds += rest.child_bounds or [rest.bound] * len(rest.children)
            if self.work > last_work or context.should_stop():
                break
        while stack.counts[SIZE]:
            children.append(self._pop(node))
            bounds.append(children[-1].bound)
        closed, nodes = min(closed, raised(stack.closed[0])), max(1, int(stack.counts[NODES]))
        least = min([*bounds, closed])
        return Expansion(least, children, (), bounds, closed, unresolved, nodes)

    def _settle(self, node: ConvexNode, x: Floats | None, context: Context) -> Expansion[Any]:
        """x is the optimum of the node's relaxation, if that looks like a solution."""
        if x is not None and not self._incumbents.offer(x, context) and node.bound < context.cutoff:
            context.statistics["polished"] += 1
            self._conic.polish(x, context)
        if node.bound >= context.cutoff:
            return Expansion(node.bound)
        context.statistics["nodes.stalled"] += 1
        rest = self._conic.expand(node, for_subnode(context))
        rest.bound = max(rest.bound, node.bound)
        return rest

    def _load(self, node: ConvexNode) -> None:
        tree, stack = self._tree, self._tree.stack
        stack.lower[0], stack.upper[0] = tree.box
        count, box = len(tree.variables), (node.lower[tree.variables], node.upper[tree.variables])
        stack.lower[0, :count], stack.upper[0, :count] = self._flip(*box)
        stack.bounds[0], stack.notes[0], stack.closed[0] = node.bound, -1.0, np.inf
        stack.counts[:] = 1, 0

    def _pop(self, parent: ConvexNode) -> ConvexNode:
        stack, variables = self._tree.stack, self._tree.variables
        stack.counts[SIZE] -= 1
        top, lower, upper = stack.counts[SIZE], parent.lower.copy(), parent.upper.copy()
        box = stack.lower[top, : len(variables)], stack.upper[top, : len(variables)]
        lower[variables], upper[variables] = self._flip(*box)
        bound = self._lattice.raised(float(stack.bounds[top]))
        return ConvexNode(lower, upper, parent.depth + 1 + int(top), bound)

    def _flip(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        flipped = self._tree.flipped
        if not self._flips:
            return lower, upper
        return np.where(flipped, 1 - upper, lower), np.where(flipped, 1 - lower, upper)
