"""Stored nodes, each against the search that will expand it and that search's root."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from cutpool.arrays import Floats
from distbb.solving.stored.steps import tag_name
from scheduler.checkpoints import checks
from scheduler.checkpoints.checks import require
from workers.protocol import Solution
from workers.tolerances import FEASIBILITY

DEEPEST = 1 << 40


class NodeChecker:
    def __init__(self, search: Any) -> None:
        self.search, self.root = search, search.root()
        self._kinds = NODES[tag_name(search)]

    def check(self, node: Any) -> None:
        kind = "int" if type(node) is int else tag_name(node)
        require(kind in self._kinds, f"a node is a {type(node).__name__}, of another search")
        self._kinds[kind](node, self)

    @cached_property
    def blocks(self) -> list[NodeChecker]:
        return list(map(NodeChecker, self.search.searches))

    @cached_property
    def reach(self) -> tuple[Floats, Floats]:
        """What holds every node's box: the model's, with rounding and the zeros of its SOS."""
        form = self.search.form
        lower, upper = form.lower.copy(), form.upper.copy()
        for members in (group.variables for group in form.sos):
            lower[members] = np.minimum(lower[members], 0)
            upper[members] = np.maximum(upper[members], 0)
        return lower - FEASIBILITY * (1 + abs(lower)), upper + FEASIBILITY * (1 + abs(upper))


def check_point(name: str, solution: Any, n: int) -> None:
    checks.instance(name, solution, Solution)
    checks.number(f"the objective of {name}", solution.objective, infinite=True)
    checks.floats(name, solution.x, n)


def _open_ends(node: Any, n: int) -> None:
    checks.ends("a node's box", node.lower, node.upper, n)
    is_open = (node.lower < np.inf).all() and (node.upper > -np.inf).all()
    require(is_open, "a node has a bound that is infinite on the wrong side")


def _box(node: Any, checker: NodeChecker) -> None:
    lower, upper = checker.reach
    _open_ends(node, len(lower))
    is_inside = (node.lower >= lower).all() and (node.upper <= upper).all()
    require(is_inside, "a node's box is not inside the model's")


def _convex(node: Any, checker: NodeChecker) -> None:
    _box(node, checker)
    checks.whole("a node's depth", node.depth, 0, DEEPEST)
    checks.number("a node's bound", node.bound, infinite=True)
    if node.origin is not None:
        variable, *numbers = checks.entries("a node's origin", node.origin, 3)
        checks.whole("the variable of a node's origin", variable, 0, len(node.lower) - 1)
        for value in numbers:
            checks.number("a node's origin", value, infinite=True)


def _spatial(node: Any, checker: NodeChecker) -> None:
    _box(node, checker)
    checks.whole("a node's depth", node.depth, 0, DEEPEST)
    checks.number("a node's bound", node.bound, infinite=True)
    checks.flag("a node's relaxation", node.semidefinite)
    require(node.start is None, "a node has a warm start")
    if node.hint is not None:  # its content is checked as it is read
        checks.octets("a node's hint", node.hint)


def _lattice(node: Any, checker: NodeChecker) -> None:
    condensed = checker.search._choice.condensed
    require(condensed is not None, "a node is of a lattice, and the model is not")
    _open_ends(node, n := condensed.n)
    checks.floats("a node's basis", node.basis, (n, n))
    checks.flag("the kind of a node's basis", node.boxed)
    require((node.basis == node.basis.round()).all(), "a node's basis is not whole")


def _milp(node: Any, checker: NodeChecker) -> None:
    _box(node, checker)
    checks.flag("a node's strictness", node.strict)


def _knapsack(node: Any, checker: NodeChecker) -> None:
    n = len(checker.root.taken)
    checks.flags("a node's taken items", node.taken, n)
    checks.distinct("a node's list of items", node.free, np.flatnonzero(node.taken), stop=n)
    checks.whole("a node's depth", node.depth, 0, DEEPEST)
    checks.flag("a node's inversion", node.inverted)
    checks.whole("a node's places", node.places, -1, n if node.inverted else checker.root.places)
    require(node.split is None, "a node has a warm start")


def _listing(node: Any, checker: NodeChecker) -> None:
    stop = len(checker.root.free)
    checks.distinct("a node's list of variables", node.chosen, node.free, stop=stop)


def _points(node: Any, checker: NodeChecker) -> None:
    checks.whole("a node's bits", node.bits, 0, checker.root.bits)
    checks.whole("a node's first point", node.first, 0, (1 << checker.root.bits) - 1)
    require(node.first % (1 << node.bits) == 0, "a node's points do not begin a block")


def _clique(node: Any, checker: NodeChecker) -> None:
    stop = len(checker.root.candidates)
    checks.distinct("a node's list of vertices", node.clique, node.candidates, stop=stop)
    inside = checker.search._problem.graph[node.clique][:, node.clique]
    require(inside.nnz == len(node.clique) * (len(node.clique) - 1), "a node's clique is none")


def _floor(node: Any) -> None:
    checks.number("a node's floor", node.floor, infinite=True)


def _support(node: Any, checker: NodeChecker) -> None:
    stop = len(checker.root.candidates)
    checks.distinct("a node's list of variables", node.support, node.candidates, stop=stop)
    _floor(node)


def _support_milp(node: Any, checker: NodeChecker) -> None:
    _floor(node)
    _open_ends(node, 0 if node.floor == -math.inf else 3 * checker.search._best_point.qp.n + 1)
    checks.flag("a node's strictness", node.strict)


def _forest(node: Any, checker: NodeChecker) -> None:
    trees = checks.entries("a node's trees", node.trees, len(checker.blocks))
    checks.whole("a node's turn", node.turn, 0, len(trees))
    for tree, inner, block in zip(trees, checker.blocks, checker.search.blocks, strict=True):
        require(tag_name(tree) == "node.tree", f"a block's tree is a {type(tree).__name__}")
        checks.number("a block's bound", tree.closed, infinite=True)
        checks.whole("a block's count of nodes", tree.created, 0)
        checks.instance("a block's message", tree.unresolved, str, type(None))
        if tree.best is not None:
            check_point("a block's best point", tree.best, block.form.n)
        _frontier(tree, inner)
    require(any(tree.frontier for tree in trees), "a node has no open block")


def _frontier(tree: Any, checker: NodeChecker) -> None:
    heap = tree.frontier
    checks.instance("a block's frontier", heap, list)
    for entry in heap:
        checks.instance("an open node of a block", entry, tuple)
        bound, age, node = checks.entries("an open node of a block", entry, 3)
        checks.number("the bound of a block's node", bound, infinite=True)
        checks.whole("the age of a block's node", age, -tree.created, 0)
        checker.check(node)
    is_heap = all(heap[(k - 1) // 2][0] <= heap[k][0] for k in range(1, len(heap)))
    is_distinct = len({entry[1] for entry in heap}) == len(heap)
    require(is_heap and is_distinct, "a block's frontier is out of order")


def _settled(node: int, checker: NodeChecker) -> None:
    require(node == checker.root, "a node is not the search's only one")


# For each search's tag, the tags of the nodes that it expands.
NODES: dict[str, dict[str, Callable[[Any, NodeChecker], None]]] = {
    "search.settled": {"int": _settled},
    "search.spatial": {"node.spatial": _spatial},
    "search.convex": {"node.convex": _convex, "node.lattice": _lattice, "node.spatial": _spatial},
    "search.milp": {"node.milp": _milp},
    "search.knapsack": {"node.knapsack": _knapsack},
    "search.listing": {"node.listing": _listing},
    "search.enumeration": {"node.enumeration": _points},
    "search.clique": {"node.clique": _clique},
    "search.support": {"node.support": _support},
    "search.support-milp": {"node.support-milp": _support_milp},
    "search.components": {"node.forest": _forest},
}
