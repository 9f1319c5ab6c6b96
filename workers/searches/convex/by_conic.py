"""Expanding a node by an interior-point method: prove a bound, offer the point, and branch."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cutpool.arrays import Floats
from workers.branching.splits import Box
from workers.convexity import ConvexModel
from workers.plugins import Incumbents
from workers.protocol import Context, Expansion, Solution
from workers.relaxations.qp.relaxation import ConvexRelaxation, Relaxed
from workers.searches.convex.conic import deficits, splits
from workers.searches.convex.conic.discrete import Discrete
from workers.searches.convex.node import ConvexNode

if TYPE_CHECKING:
    from workers.searches.spatial import SpatialSearch

TIGHT = 1e-5  # a bound within this share of the relaxation's value is as good as it gets
MOST_MOVES = 3  # of the deficits, at one node
SECANT_SHARE = 0.05  # of the gap, that the secants must explain to be branched on


class ConicExpander:
    """A child that is no ConvexNode is for `general` to expand."""

    def __init__(self, model: ConvexModel, incumbents: Incumbents) -> None:
        self._model, self._form, self._incumbents = model, model.form, incumbents
        self._relaxation = ConvexRelaxation(model)
        self._discrete = Discrete(model.form)
        self._has_deficit = deficits.has_deficit(model)

    @cached_property
    def general(self) -> SpatialSearch:
        from workers.searches.spatial import Settings, SpatialSearch

        return SpatialSearch(self._form, Settings(), self._incumbents.verify)

    def expand(self, node: ConvexNode, context: Context) -> Expansion[Any]:
        context.statistics["nodes.conic"] += 1
        if (box := self._discrete.propagated((node.lower, node.upper))) is None:
            return Expansion(math.inf)
        if (box[0] == box[1]).all() and not self._form.is_feasible(box[0]):
            return Expansion(math.inf)
        relaxed = self._relax(self._relaxation, box, context)
        self._discrete.learn(node, relaxed.bound, context)
        if self._is_open(relaxed.bound, context):
            self._look_for_solutions(box, relaxed, node.depth, context)
        model, bound = self._model, max(node.bound, relaxed.bound)
        if self._has_deficit and self._is_open(bound, context):
            model, relaxed = self._with_moved_deficits(box, relaxed, context)
            bound = max(bound, relaxed.bound)
        if self._is_contradicted(bound, box, context):
            return self._hand_over(replace(node, bound=-math.inf), context)
        if (bound := self._discrete.raised(bound)) >= context.cutoff:
            return Expansion(bound)
        if context.should_stop(bound):
            return Expansion(bound, [ConvexNode(*box, node.depth, bound)])
        node = ConvexNode(*box, node.depth, bound)
        return self._branch(node, model, relaxed, context) or self._hand_over(node, context)

    def polish(self, x: Floats, context: Context) -> bool:
        """Offer the best point with the integers and the SOS zeros of x. True if it was taken."""
        if (box := splits.discrete_part_fixed(self._form, x)) is None:
            return False
        before = context.incumbent
        context.statistics["conic.polished"] += 1
        self._offer_best(self._relaxation.points_near(np.clip(x, *box), *box, context), context)
        return context.incumbent < before

    def _relax(self, relaxation: ConvexRelaxation, box: Box, context: Context) -> Relaxed:
        """The best answer, once it prunes the node, or is tight and leaves something to split."""
        best, has_sought_ray = Relaxed(-math.inf), False
        for relaxed in relaxation.attempts(*box, context):
            self._offer(relaxed, context)
            if relaxed.seems_unbounded and not has_sought_ray:
                relaxed, has_sought_ray = Relaxed(self._settle_unbounded(box, context)), True
            if relaxed.bound > best.bound or (best.x is None and relaxed.bound == best.bound):
                best = relaxed
            if self._discrete.raised(best.bound) >= context.cutoff:
                break
            if _is_tight(best) and (self._has_deficit or self._discrete.is_undecided(box, best.x)):
                break
        else:
            if best.bound == -math.inf and not has_sought_ray and not context.should_stop():
                return replace(best, bound=self._settle_unbounded(box, context))
        return best

    def _offer(self, relaxed: Relaxed, context: Context) -> bool:
        if relaxed.x is None or not relaxed.is_sound:
            return False
        form, x = self._form, self._model.settled(relaxed.x)
        if self._incumbents.offer(x, context):
            return True
        if (
            relaxed.value >= context.cutoff
            or not _is_tight(relaxed)
            or self._discrete.is_violated(x)
        ):
            return False
        if (box := splits.discrete_part_fixed(form, x)) is None:
            return False
        x = np.clip(x, *box)
        # A solver's tolerance is relative to the terms of a row, and ours is not.
        if not form.is_feasible(x):
            from workers.searches.rays import onto_rows

            x = onto_rows(form, box, x, context)
        return self._incumbents.offer(x, context)

    def _offer_best(self, answers: Iterable[Relaxed], context: Context) -> None:
        for relaxed in answers:
            taken = self._offer(relaxed, context)
            if relaxed.seems_unbounded or relaxed.bound >= context.cutoff:
                return
            if taken or (relaxed.is_sound and relaxed.value >= context.incumbent):
                return

    def _look_for_solutions(self, box: Box, relaxed: Relaxed, depth: int, context: Context) -> None:
        if relaxed.x is None:
            return
        if self._discrete.is_undecided(box, relaxed.x):
            for x in self._discrete.roundings(box, relaxed, depth, self._relaxation, context):
                self.polish(x, context)
                if not self._is_open(relaxed.bound, context):
                    break
        elif self._has_deficit:
            self.polish(relaxed.x, context)

    def _with_moved_deficits(
        self, box: Box, relaxed: Relaxed, context: Context
    ) -> tuple[ConvexModel, Relaxed]:
        model = self._model
        for _ in range(MOST_MOVES):
            if not self._is_open(relaxed.bound, context):
                break
            if self._worst_secant(model, box, relaxed, context) is None:
                break
            moved = deficits.moved_to_ends(model, box, relaxed)
            again = self._relax(ConvexRelaxation(moved), box, context)
            if not again.bound > relaxed.bound:
                break
            model, relaxed = moved, again
        return model, relaxed

    def _worst_secant(
        self, model: ConvexModel, box: Box, relaxed: Relaxed, context: Context
    ) -> int | None:
        """The variable whose secant costs most, if the secants are to blame for the gap."""
        if relaxed.x is None or not self._has_deficit:
            return None
        costs = deficits.secant_costs(model, box, relaxed.x, relaxed.side_duals)
        costs *= box[1] - box[0] > 1e-9 * (1 + np.abs(relaxed.x))
        gap = context.cutoff - relaxed.bound
        if gap == math.inf and not self._discrete.is_violated(relaxed.x):
            gap = 0.0
        return int(costs.argmax()) if costs.sum() > SECANT_SHARE * gap else None

    def _branch(
        self, node: ConvexNode, model: ConvexModel, relaxed: Relaxed, context: Context
    ) -> Expansion[Any] | None:
        if relaxed.x is None or relaxed.bound == -math.inf:
            return None
        x, box = relaxed.x, (node.lower, node.upper)
        secant = self._worst_secant(model, box, relaxed, context)
        inner = self._discrete.narrowed(box, relaxed, context)
        discarded = math.inf if inner is box else context.cutoff
        child = ConvexNode(*inner, node.depth + 1, node.bound)
        if (inner[0] > inner[1]).any():
            return Expansion(discarded)
        if secant is not None and not self._discrete.is_violated(x):
            parts = splits.on_secant(inner, secant, x[secant], self._form.integer[secant])
            children = [replace(child, lower=lower, upper=upper) for lower, upper in parts]
        elif (found := self._discrete.children(child, relaxed)) is not None:
            children = found
        elif inner is not box:
            children = [child]
        else:
            return None
        return Expansion(node.bound if children else discarded, children, discarded_bound=discarded)

    def _settle_unbounded(self, box: Box, context: Context) -> float:
        """Look for a point and a ray from it. Returns a bound, which is inf without any point."""
        from workers.searches.rays import find_ray

        within: Box | None = box
        for _ in range(2):  # the second time with the integers and the SOS zeros of the first
            if within is None:
                break
            x = None
            for relaxed in self._relaxation.shortest_points(*within, context):
                if relaxed.bound == math.inf:
                    return math.inf if within is box else -math.inf
                if relaxed.x is None:
                    continue
                x = self._model.settled(relaxed.x)
                if self._incumbents.accepts(x) or self._discrete.is_violated(x):
                    break
            if x is None:
                break
            if self._incumbents.accepts(x):
                if find_ray(self._form, *box, x, context) is not None:
                    context.submit(Solution(-math.inf, x))
                break
            within = splits.discrete_part_fixed(self._form, x)
        return -math.inf

    def _is_open(self, bound: float, context: Context) -> bool:
        return self._discrete.raised(bound) < context.cutoff and not context.should_stop()

    def _is_contradicted(self, bound: float, box: Box, context: Context) -> bool:
        best = context.best
        if best is None or not ((box[0] <= best.x) & (best.x <= box[1])).all():
            return False
        return self._incumbents.contradict(bound, context)

    def _hand_over(self, node: ConvexNode, context: Context) -> Expansion[Any]:
        from workers.searches.spatial.node import Node

        context.statistics["nodes.handed_over"] += 1
        root = self.general.root()
        # At depth 0 the general search draws conclusions for the whole problem.
        is_root = (node.lower <= root.lower).all() and (node.upper >= root.upper).all()
        depth = 0 if is_root else max(node.depth, 1)
        child = Node(node.lower, node.upper, root.semidefinite, depth, node.bound)
        return Expansion(node.bound, [child])


def _is_tight(relaxed: Relaxed) -> bool:
    return relaxed.is_sound and relaxed.value - relaxed.bound <= TIGHT * abs(relaxed.value) + 1e-7
