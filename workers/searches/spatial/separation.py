"""Where a relaxation's cuts come from: the shared pool, and separators for as long as they pay."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cutpool import named
from cutpool.arrays import Floats, Ints
from cutpool.cuts import Cuts, Family
from cutpool.pool import CHANNEL, CutPool
from cutpool.transform import Substitution
from workers.form import StandardForm
from workers.plugins import RelaxedPoint, Separator
from workers.protocol import Context
from workers.searches.spatial.settings import Settings
from workers.separators.registry import AT_ROOT, AUTO, IN_LARGE_TREES, make_separator

if TYPE_CHECKING:
    from workers.relaxations.node_lp.templates import Block

LONGEST_REST = 200  # nodes
# The share of a node's gap that a round of cuts should close, to be worth making at every node.
QUICK_SHARE, SLOW_SHARE = 0.03, 0.2
ROOT_ROUNDS = 15  # for the families that `auto` uses at the root alone
LARGE_TREE = 400  # nodes
COSTLY_REST = 25  # nodes, after a costly round that closed the whole gap
# These complete a relaxation rather than strengthen it, so they are always on, and never rest.
COMPLETING = ("tangent", "mccormick")
STANDING = (*COMPLETING, "rlt")


@dataclass(eq=False)
class _Source:
    separator: Separator
    essential: bool
    merit: float = 1.0  # a running mean of the share of the gap that its cuts closed
    due: float = 0  # the node at which it runs next
    families: Ints | None = None  # of what it has just found
    root_only: bool = False
    standing: bool = False  # the compiled tree has all of its cuts, or makes them
    costly: bool = False  # a call takes as long as several nodes

    def rest(self, node: float) -> None:
        wanted = SLOW_SHARE if self.separator.slow else QUICK_SHARE
        if self.costly:
            wanted = COSTLY_REST
        self.due = node + int(min(LONGEST_REST, wanted / max(self.merit, 1e-9)))


class Separation:
    def __init__(self, form: StandardForm, settings: Settings, relaxation: str) -> None:
        names = settings.cuts
        if names is None:
            names = [name for name, wanted in AUTO.items() if wanted(form, relaxation)]
        sources = [
            _Source(
                make_separator(name, form),
                name in (*COMPLETING, "gradient"),
                standing=name in STANDING,
            )
            for name in dict.fromkeys([*COMPLETING, *names])
        ]
        sources += [_Source(make(form), True) for make in settings.separators]
        self._form, self._later = form, []
        if settings.cuts is None and relaxation == "lp":
            early = [name for name, wanted in AT_ROOT.items() if wanted(form)]
            sources += [
                _Source(make_separator(name, form), False, root_only=True) for name in early
            ]
            self._later = [name for name, wanted in IN_LARGE_TREES.items() if wanted(form)]
        self._sources = [source for source in sources if source.separator.applies()]
        self._node = self._pool_due = self._pool_rest = 0.0
        self._supported = math.inf  # the incumbent at which cuts were last made

    def products(self) -> Ints:
        wanted = [source.separator.products() for source in self._sources]
        return np.concatenate([np.reshape(pairs, (-1, 2)) for pairs in wanted]).astype(np.int64)

    def standing_cuts(self, form: StandardForm) -> list[Block]:
        """For the compiled tree's catalogue, on these products."""
        separators = (source.separator for source in self._sources if source.standing)
        return [row for each in separators if hasattr(each, "blocks") for row in each.blocks(form)]

    @property
    def rest(self) -> float:
        """The nodes until the compiled tree should next ask for cuts."""
        dues = (each.due for each in self._sources if not (each.standing or each.root_only))
        return min([self._pool_due, *dues]) - self._node

    def next_node(self, count: float = 1.0) -> None:
        self._node += count
        if self._node >= LARGE_TREE and self._later:
            made = (make_separator(name, self._form) for name in self._later)
            self._sources += [
                _Source(s, False, merit=0.3, costly=True) for s in made if s.applies()
            ]
            self._later = []

    def separate(
        self,
        point: RelaxedPoint,
        limit: int,
        context: Context,
        slow: bool = False,
        standing: bool = False,
    ) -> Cuts:
        """Cuts from the quick separators, or the slow ones; not those that are `standing`."""
        found = []
        for source in self._sources:
            resting = point.depth > 0 and source.due > self._node and not source.essential
            resting |= source.root_only and (point.depth > 0 or point.round >= ROOT_ROUNDS)
            if source.separator.slow != slow or resting or (standing and source.standing):
                continue
            cuts = source.separator.separate(point, limit, context)
            source.families = np.unique(cuts.family) if len(cuts) else None
            if len(cuts):
                found.append(cuts)
            elif point.round == 0 or slow:
                source.merit *= 0.7
                source.rest(self._node)
        cuts = Cuts.join(found)
        _count("found", cuts.family, context)
        if slow or context.best is None or context.incumbent >= self._supported:
            return cuts
        self._supported = context.incumbent
        return Cuts.join([cuts, self.supporting(context.best.x, point, context)])

    def supporting(self, x: Floats, point: RelaxedPoint, context: Context) -> Cuts:
        """Tangent and gradient cuts at x. At a convex model's optimum, they prove it at once."""
        separators = (source.separator for source in self._sources)
        cuts = Cuts.join(
            each.supporting(x, point) for each in separators if hasattr(each, "supporting")
        )
        _count("found", cuts.family, context)
        return cuts

    def credit(self, share: float, families: Ints, multipliers: Floats) -> None:
        """Say what share of the gap the last cuts closed, and which of them bind."""
        binding = np.bincount(families, multipliers > 0, len(Family))
        for source in self._sources:
            if source.families is not None:
                earned = share * binding[source.families].sum() / max(binding.sum(), 1.0)
                source.merit += 0.2 * (earned - source.merit)
                source.rest(self._node)
                source.families = None

    def from_pool(
        self, substitution: Substitution, values: Floats, limit: int, least: float, context: Context
    ) -> Cuts:
        pool = context.pools.open(CHANNEL, CutPool)
        cuts, foreign = pool.violated(substitution, values, limit, least)
        self._pool_rest = 1.0 if foreign.any() else min(2 * self._pool_rest + 1, LONGEST_REST)
        self._pool_due = self._node + self._pool_rest
        if len(cuts):
            _count("reused", cuts.family, context)
            context.statistics["pool.reused"] += len(cuts)
            context.statistics["pool.reused_from_other_workers"] += int(foreign.sum())
        return cuts

    def publish(self, binding: Cuts, context: Context) -> None:
        if len(binding):
            _count("binding", binding.family, context)
            pool = context.pools.open(CHANNEL, CutPool)
            context.statistics["pool.published"] += pool.publish(binding)

    def keep(self, binding: Cuts, context: Context) -> None:
        """For this worker's scans alone."""
        context.pools.open(CHANNEL, CutPool).keep(binding)

    def name(self, binding: Cuts, context: Context) -> Ints:
        """Publish cuts that a node will `find` by the names returned."""
        _count("binding", binding.family, context)
        names, count = named_cuts(context).publish(binding)
        context.statistics["pool.published"] += count
        return names

    def find(self, names: Ints, context: Context) -> tuple[Cuts, Ints]:
        """Those that the pool has, and the place of each one's name."""
        cuts, places = named_cuts(context).find(names, self._form.n)
        _count("reused", cuts.family, context)
        context.statistics["pool.reused"] += len(cuts)
        context.statistics["pool.missing"] += len(names) - len(cuts)
        return cuts, places


def named_cuts(context: Context) -> named.NamedCuts:
    return context.pools.open(named.CHANNEL, named.NamedCuts)


def _count(what: str, families: Ints, context: Context) -> None:
    for family, count in enumerate(np.bincount(families).tolist()):
        if count:
            context.statistics[f"cuts.{what}.{Family(family).label}"] += count
