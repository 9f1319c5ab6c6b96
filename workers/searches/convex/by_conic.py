"""Expanding a node by an interior-point method: relax, prove the bound, offer the point, branch."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cutpool.arrays import Floats
from workers.convexity import ConvexModel
from workers.plugins import Incumbents
from workers.protocol import Context, Expansion
from workers.relaxations.qp.relaxation import ConvexRelaxation
from workers.searches.convex import splits
from workers.searches.convex.node import ConvexNode
from workers.searches.convex.splits import Box
from workers.tolerances import FEASIBILITY, INTEGRALITY

if TYPE_CHECKING:
    from workers.searches.spatial import SpatialSearch


class ConicExpander:
    """A child that is no ConvexNode is for `general` to expand."""

    def __init__(self, model: ConvexModel, incumbents: Incumbents) -> None:
        self._model, self._form, self._incumbents = model, model.form, incumbents
        self._relaxation = ConvexRelaxation(model)

    @cached_property
    def general(self) -> SpatialSearch:
        from workers.searches.spatial import Settings, SpatialSearch

        return SpatialSearch(self._form, Settings(), self._incumbents.verify)

    def expand(self, node: ConvexNode, context: Context) -> Expansion[Any]:
        box, bound, x = (node.lower, node.upper), node.bound, None
        if (node.lower > node.upper).any():
            return Expansion(math.inf)
        context.statistics["nodes.conic"] += 1
        for relaxed in self._relaxation.attempts(*box, context):
            bound = max(bound, relaxed.bound)
            if relaxed.x is not None:
                x = relaxed.x
                self._incumbents.offer(self._model.settled(x), context)
            if bound >= context.cutoff:
                return Expansion(bound)
            if x is not None and (parts := self._parts(box, x)) is not None:
                children = [ConvexNode(*part, node.depth + 1, bound) for part in parts]
                return Expansion(bound if children else math.inf, children)
        if context.should_stop(bound):
            return Expansion(bound, [ConvexNode(*box, node.depth, bound)])
        return self._hand_over(node, bound, context)

    def polish(self, x: Floats, context: Context) -> bool:
        """Offer the best point with the integers and the SOS zeros of x. True if it was taken."""
        if (box := splits.discrete_part_fixed(self._form, x)) is None:
            return False
        for relaxed in self._relaxation.attempts(*box, context):
            if relaxed.x is not None and self._incumbents.offer(
                self._model.settled(relaxed.x), context
            ):
                return True
            if relaxed.bound >= context.cutoff:
                break
        return False

    def _parts(self, box: Box, x: Floats) -> list[Box] | None:
        fraction = np.abs(x - np.round(x)) * self._form.integer
        if fraction.max() > INTEGRALITY:
            return splits.on_integer(box, j := int(fraction.argmax()), x[j])
        violation, group = splits.worst_sos(self._form, x)
        if group is not None and violation > FEASIBILITY:
            return splits.on_sos(box, group, x)
        return None

    def _hand_over(self, node: ConvexNode, bound: float, context: Context) -> Expansion[Any]:
        from workers.searches.spatial.node import Node

        context.statistics["nodes.handed_over"] += 1
        root = self.general.root()
        # At depth 0 the general search draws conclusions for the whole problem.
        is_root = (node.lower <= root.lower).all() and (node.upper >= root.upper).all()
        depth = 0 if is_root else max(node.depth, 1)
        return Expansion(bound, [Node(node.lower, node.upper, root.semidefinite, depth, bound)])
