"""A problem for each search with a tree, slowed until it is released, and the check of its answer.

The values are published ones, or come from enumeration.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import distbb
from benchmarks.compare.instances import PUBLIC, Instance, public_instances
from benchmarks.compare.solvers import Answer
from benchmarks.compare.verdict import fault
from distbb.presolve import presolve
from distbb.solving.concluding import conclude
from distbb.solving.jobs import Job, search_gap
from distbb.solving.loading import load
from distbb.solving.planning import is_enumerated, plan, takes_convex_search
from scheduler import Outcome
from tests.distbb.solving.test_resuming import binary
from tests.scheduler.searches import EXACT, Watched
from workers.protocol import Context, Expansion
from workers.tolerances import Gap

LEAVES = 1500
PAUSE_SECONDS = 0.05
# So that a search that would end in its root's first burst has a tree to lose.
SMALL_BUDGETS = {
    "workers.searches.standard_qp.support.BUDGET": 100,
    "workers.searches.exclusive.search.WORK_PER_NODE": 500,
    "workers.searches.knapsack.search.VISITS_PER_ITEM": 1,
}
OWN_BUDGETS = {"_leaf_bits": 12, "_budget": 100}  # those that a search sets when it is made


@dataclass(frozen=True)
class Check:
    gap: Gap
    of: Callable[[Outcome], None]  # raises if the answer is wrong


class Slowed:
    """Until it is released it takes one node at a time, each after about `pauses` pauses.

    The driver takes only the first, so that the tree is left for the workers.
    """

    def __init__(self, search: Any, folder: str, pauses: int) -> None:
        self._search, self._folder, self._pauses = search, Path(folder), pauses
        self._driver, self._has_branched = os.getpid(), False

    def root(self) -> Any:
        return self._search.root()

    def strip(self, node: Any) -> Any:
        return getattr(self._search, "strip", lambda same: same)(node)

    def expand(self, node: Any, context: Context) -> Expansion[Any]:
        (self._folder / f"{os.getpid()}.trail").touch()
        if (self._folder / "released").exists():
            return self._search.expand(node, context)
        is_driver = os.getpid() == self._driver
        if self._has_branched if is_driver else context.rng.integers(self._pauses):
            time.sleep(PAUSE_SECONDS)
            return Expansion(-float("inf"), [node], nodes=0)
        context.nodes_left = 1
        with ExitStack() as stack:
            for name, budget in SMALL_BUDGETS.items():
                stack.enter_context(patch(name, budget))
            for name in vars(self._search).keys() & OWN_BUDGETS:
                stack.enter_context(patch.object(self._search, name, OWN_BUDGETS[name]))
            expansion = self._search.expand(node, context)
        self._has_branched |= len(expansion.children) > 1
        return expansion


def _own(folder: str) -> tuple[Any, Check]:
    """Every leaf must have been seen."""
    search = Watched(folder, LEAVES)
    return search, Check(EXACT, search.assert_solved)


def _planned(
    model: Any, known: Instance, method: str, pauses: int, folder: str
) -> tuple[Any, Check]:
    options = distbb.Options(format=known.format, sense=known.sense)
    program = load(model, options)
    convex = partial(takes_convex_search, options=options)
    presolved = presolve(program, 60, not is_enumerated(program, options), 0.0, convex, True)
    chosen, gap = plan(presolved, options), search_gap(options, presolved)
    assert chosen.method == method, f"{known.name} went to {chosen.method}"

    def check(outcome: Outcome) -> None:
        result = conclude(Job(chosen.search, method, program, presolved), outcome, gap, 0.0)
        answer = Answer(result.status, result.objective, result.bound, result.maximize)
        wrong = fault(answer, known, options.gap)
        assert result.status == "optimal" and not wrong, wrong or result.status

    return Slowed(chosen.search, folder, pauses), Check(gap, check)


def _published(name: str, method: str, pauses: int, folder: str) -> tuple[Any, Check]:
    (known,) = (each for each in public_instances(PUBLIC) if each.name == name)
    return _planned(known.path, known, method, pauses, folder)


def _polynomial(folder: str) -> tuple[Any, Check]:
    model, optimum = binary("polynomial", n=20, terms=80)
    known = Instance("polynomial", Path(), value=optimum, known="optimal")
    return _planned(model, known, "enumeration", 10, folder)


def _two_blocks(folder: str) -> tuple[Any, Check]:
    """Two copies of one model, which share nothing."""
    (one,) = (each for each in public_instances(PUBLIC) if each.name == "maxcut/g05_100.0")
    ends = [line.split() for line in one.path.read_text().splitlines()[1:]]
    model = distbb.Model()
    copies = [model.add_vars(101, lb=0, ub=1, integer=True) for _ in range(2)]
    edges = [(x[int(i)], x[int(j)], float(weight)) for x in copies for i, j, weight in ends]
    model.maximize(sum(weight * (u + v - 2 * u * v) for u, v, weight in edges))
    known = Instance("two blocks", Path(), value=2 * one.value, known="optimal")
    return _planned(model, known, "components", 20, folder)


PROBLEMS: dict[str, Callable[[str], tuple[Any, Check]]] = {
    "own": _own,
    "sdp": partial(_published, "maxcut/g05_100.0", "sdp", 20),
    "lp": partial(_published, "minlplib/tln5.lp", "lp", 4),
    "active-set": partial(_published, "everyday/k-means.lp.gz", "convex", 2),
    "on-off": partial(_published, "everyday/best-subset.lp.gz", "convex", 40),
    "interior-point": partial(_published, "everyday/facility-quadratic.lp.gz", "convex", 300),
    "ellipsoid": partial(_published, "everyday/closest-vector.lp.gz", "convex", 4),
    "cliques": partial(_published, "dimacs/brock200_1.clq", "support", 10),
    "support": partial(_published, "qplib/QPLIB_0018.qplib", "support", 10),
    "knapsack": partial(_published, "qkp/jeu_200_75_1.txt", "knapsack", 60),
    "listing": partial(_published, "qubo/gka10b.sparse", "listing", 10),
    "enumeration": _polynomial,
    "components": _two_blocks,
}
