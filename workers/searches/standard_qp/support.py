"""The support search: list supports where they are few, and bound them where they are many."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from workers.exact import EPSILON
from workers.plugins import Incumbents
from workers.protocol import Context, Expansion
from workers.searches.standard_qp import listing
from workers.searches.standard_qp.best_point import BestPoint
from workers.searches.standard_qp.bounds import colouring_bound, concavity, tangent_bound
from workers.searches.standard_qp.dnn import DoublyNonnegative
from workers.searches.standard_qp.structure import StandardQp

BUDGET = 5_000_000  # of listing in one expansion: some tens of milliseconds
PROBES = 24
ASSISTS = 100


@dataclass(frozen=True, eq=False)
class SupportNode:
    """The supports made of all of `support` and some of `candidates`."""

    support: Ints
    candidates: Ints  # in order of their diagonal
    floor: float  # a bound on y'Qy; -inf at the root alone


class SupportSearch:
    def __init__(self, qp: StandardQp, incumbents: Incumbents, budget: int = BUDGET) -> None:
        self._qp = qp
        self._budget = budget
        self._best_point = BestPoint(qp, incumbents)
        self._assists = 0
        self._distrust = 1.0  # of the doubly nonnegative bound: grows as it fails to prune

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_stack"}

    def root(self) -> SupportNode:
        order = np.argsort(self._qp.matrix.diagonal(), kind="stable").astype(np.int32)
        return SupportNode(order[:0], order, -math.inf)

    def expand(self, node: SupportNode, context: Context) -> Expansion[SupportNode]:
        if node.floor == -math.inf:
            node = replace(node, floor=self._first_bound(context))
        if node.floor >= self._best_point.target(context):
            return self._best_point.closed(context, node.floor)
        children = self._list(node, context)
        if children and self._too_many(node, context):
            node, children = self._relax(node, context)
        if not children:
            return self._best_point.closed(context, node.floor)
        return Expansion(
            self._best_point.proved(context, node.floor),
            children,
            discarded_bound=self._best_point.proved(context, self._best_point.target(context)),
        )

    def assist(self, context: Context) -> bool:
        self._best_point.explore(context, rounds=300)
        self._assists += 1
        return self._assists < ASSISTS

    @cached_property
    def _stack(self) -> listing.Stack:
        return listing.Stack.allocate(self._qp.n)

    @cached_property
    def _noise(self) -> float:
        return 64 * EPSILON * float(abs(self._qp.matrix).max())

    def _first_bound(self, context: Context) -> float:
        qp, best_point = self._qp, self._best_point
        best_point.explore(context)
        bound = colouring_bound(qp.matrix, qp.convexity_graph)
        diagonal = qp.matrix.diagonal()
        # A convex problem has every subset for a support, and needs none of them.
        if (diagonal[:, None] + diagonal - 2 * qp.matrix).min() >= -self._noise:
            loss = concavity(qp.matrix)
            for _ in range(20):
                tangent = tangent_bound(qp.matrix, best_point.point) - loss
                bound = max(bound, tangent)
                hopeless = best_point.value - loss < best_point.target(context)
                if hopeless or bound >= best_point.target(context) or context.should_stop():
                    break
                best_point.improve(best_point.point, context)
        if bound < best_point.target(context) and qp.n > 1 and not context.should_stop():
            best_point.explore(context, rounds=min(10 * qp.n, 2000))
        return bound

    def _limits(self, node: SupportNode, context: Context) -> listing.Limits:
        floor = node.floor - self._qp.allowance
        return listing.Limits(
            self._best_point.target(context), floor, self._qp.least_entry, self._noise
        )

    def _enter(self, node: SupportNode, limits: listing.Limits, best: Floats) -> bool:
        variables = np.concatenate([node.support, node.candidates]).astype(np.int32)
        top = len(node.support)
        return listing.enter(self._qp.matrix, self._stack, variables, top, limits, best)

    def _list(self, node: SupportNode, context: Context) -> list[SupportNode]:
        """List supports for one budget, and return the subtrees left."""
        stack, top, best_point = self._stack, len(node.support), self._best_point
        limits, best = self._limits(node, context), best_point.blank(context)
        level = top - 1
        if self._enter(node, limits, best):
            level, visited = listing.descend(
                self._qp.matrix, stack, top, limits, best, self._budget
            )
            context.statistics["supports"] += visited
        best_point.collect(best, context)
        children = []
        for depth in range(top, level + 1):
            support, rest = stack.member[:depth].astype(np.int32), stack.remaining(depth)
            branches = stack.branches(depth)
            if depth == top and context.idle_workers:
                for member in branches[: 4 * context.idle_workers]:
                    rest, branches = rest[rest != member], branches[1:]
                    children.append(SupportNode(np.append(support, member), rest, node.floor))
            if len(branches):
                children.append(SupportNode(support, rest, node.floor))
        return children

    def _too_many(self, node: SupportNode, context: Context) -> bool:
        """Whether listing the node looks dearer than 200 iterations of the relaxation."""
        size, top = len(node.support) + len(node.candidates), len(node.support)
        cost = self._distrust * self._budget / BUDGET * 200 * (3e4 + 30 * size**2 + 0.07 * size**3)
        limits, best = self._limits(node, context), self._best_point.blank(context)
        work = 0.0
        for draws in context.rng.random((PROBES, size + 1)):
            if work > cost or context.should_stop():
                break
            if self._enter(node, limits, best):
                work += (
                    listing.probe(self._qp.matrix, self._stack, top, limits, best, draws) / PROBES
                )
        self._best_point.collect(best, context)
        return work > cost

    def _relax(self, node: SupportNode, context: Context) -> tuple[SupportNode, list[SupportNode]]:
        """Bound the node; if that does not close it, branch on the heaviest candidate."""
        best_point, top = self._best_point, len(node.support)
        best = best_point.blank(context)
        alive = self._enter(node, self._limits(node, context), best)
        best_point.collect(best, context)
        if not alive or not self._stack.sizes[top]:
            return node, []
        candidates = self._stack.remaining(top)
        variables = np.concatenate([node.support, candidates])
        matrix = self._qp.matrix[np.ix_(variables, variables)]
        allowed = np.pad(self._compatible(top, candidates), (top, 0), constant_values=True)
        # Every member of the support has the same slope (Qy)[i].
        relaxation = DoublyNonnegative(
            matrix, allowed, best_point.target(context), matrix[1:top] - matrix[0] if top else None
        )

        def target() -> float:
            start = np.zeros(self._qp.n)
            start[variables] = relaxation.point
            best_point.improve(start, context)
            return best_point.target(context)

        def stop() -> bool:
            return context.should_stop(
                best_point.proved(context, max(node.floor, relaxation.bound))
            )

        floor = max(node.floor, relaxation.run(target, stop))
        context.statistics["dnn.iterations"] += relaxation.iterations
        node = SupportNode(node.support, candidates, floor)
        if floor >= best_point.target(context):
            self._distrust = max(1.0, self._distrust / 1.5)
            return node, []
        self._distrust = min(100.0, self._distrust * 1.2)
        heaviest = candidates[np.argsort(-relaxation.point[top:], kind="stable")]
        # A first member adds no equation. If it excludes little, its relaxation is this one again.
        repeats = top == 0 and allowed[candidates == heaviest[0]].mean() > 0.95
        children, support = [], node.support
        for member in heaviest[: 1 + repeats]:
            candidates = candidates[candidates != member]
            children.append(SupportNode(support, candidates, floor))
            support = np.append(support, member)
        return node, [*children, SupportNode(support, candidates, floor)]

    def _compatible(self, top: int, candidates: Ints) -> Bools:
        """The pairs of candidates that are strictly convex together with the support."""
        qp, stack = self._qp, self._stack
        allowed = qp.convexity_graph[np.ix_(candidates, candidates)]
        if top:
            anchor, factor = stack.member[0], stack.factor[1:top, candidates]
            edge = qp.matrix[anchor, candidates]
            schur = qp.matrix[np.ix_(candidates, candidates)] - (edge[:, None] + edge)
            schur += qp.matrix[anchor, anchor] - factor.T @ factor
            root = np.sqrt(stack.pivot[top, : len(candidates)])
            allowed &= abs(schur) <= np.outer(root, root)
        return allowed | allowed.T | np.eye(len(candidates), dtype=bool)
