"""Expanding a node by a burst of the compiled tree, with Python's work before and after it."""

from __future__ import annotations

import math

import numpy as np

from workers.branching.custom import custom_split
from workers.bursts.pacing import SHORTEST, burst_nodes, burst_work
from workers.bursts.stack import STALLED
from workers.bursts.subnode import for_subnode
from workers.protocol import Context, Expansion
from workers.searches.spatial.by_highs import HighsExpander
from workers.searches.spatial.cutting import cut_rounds
from workers.searches.spatial.node import Node
from workers.searches.spatial.separation import Separation
from workers.searches.spatial.state import Box, SearchState
from workers.searches.spatial.tree.driver import TreeDriver

TURN = 2e6  # the work that counts as a node in the separators' rests: about one call of theirs


class TreeExpander:
    def __init__(self, state: SearchState, separation: Separation, highs: HighsExpander) -> None:
        self._state, self._separation, self._highs = state, separation, highs
        self._driver = TreeDriver(state, highs.lp, separation.standing_cuts(highs.lp.form))
        settings = state.settings
        # Plugins are promised every node.
        self._singly = bool(settings.separators or settings.heuristics or settings.branching_rule)

    @property
    def work(self) -> float:
        return self._driver.work

    def expand(self, node: Node, box: Box, context: Context) -> Expansion[Node]:
        state, driver, began = self._state, self._driver, self.work
        driver.catch_up(context)
        driver.load(node, box)
        is_due = self._singly or self._separation.rest <= 0
        if is_due and (split := self._visit(node, context)) is not None:
            return split
        expansion = self._burst(node, context)
        self._separation.next_node((self.work - began) / TURN)
        if (guide := driver.guide(node.depth)) is not None and expansion.children:
            state.improve(guide, expansion.bound, context)
        if state.debug:
            parts = [(child.bound, (child.lower, child.upper)) for child in expansion.children]
            if not expansion.unresolved:
                state.debug.check_parts(box, parts, state.threshold(context))
        return expansion

    def _visit(self, node: Node, context: Context) -> Expansion[Node] | None:
        """Give the node to the separators, and to a user's rule, which may split it."""
        state, driver = self._state, self._driver
        driver.solve(context)
        cut_rounds(driver, self._separation, state, node.depth, context)
        self._separation.publish(driver.binding_cuts()[0], context)
        rule = state.settings.branching_rule
        if rule is None or (point := driver.next_point(node.depth, 0, context)) is None:
            return None
        if (
            parts := custom_split(rule, point, (point.lower, point.upper), state.at_a_bound)
        ) is None:
            return None
        (own,), threshold = driver.pop(1, node.semidefinite), state.threshold(context)
        state.incumbents.offer(point.x, context)
        state.improve(point, own.bound, context)
        context.statistics["nodes.lp"] += 1
        return Expansion(own.bound, own.children(parts), discarded_bound=threshold)

    def _burst(self, node: Node, context: Context) -> Expansion[Node]:
        driver, state = self._driver, self._state
        allowed = burst_work(self.work, context, state.joined_late)
        allowed = min(allowed, max(SHORTEST, TURN * self._separation.rest))
        most_nodes = 1 if self._singly else burst_nodes(context)
        rest = Expansion[Node](math.inf)
        if driver.run(self.work + allowed, most_nodes, context) == STALLED:
            context.statistics["nodes.stalled"] += 1
            (stalled,) = driver.pop(1, node.semidefinite)
            rest = self._highs.expand(stalled, (stalled.lower, stalled.upper), for_subnode(context))
        children = [*rest.children, *driver.pop(len(driver), node.semidefinite)]
        # Whatever the burst has closed or cut away is known to reach the threshold, and no more.
        closed = min(state.threshold(context), math.inf if rest.children else rest.bound)
        bound = float(np.min([closed, *(child.bound for child in children)]))
        nodes = max(1, driver.nodes)
        context.statistics["nodes.lp"] += nodes
        return Expansion(bound, children, (), None, closed, rest.unresolved, nodes)
