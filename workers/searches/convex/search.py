"""The convex solver as a search. A box that it cannot settle goes on as the general search's.

Each method's kernels are imported only once it is chosen.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from workers.convexity import recognise
from workers.form import StandardForm
from workers.plugins import Incumbents, Verifier
from workers.protocol import Context, Expansion
from workers.searches.convex.by_conic import ConicExpander
from workers.searches.convex.choice import Choice, choose, is_discrete, may_enumerate
from workers.searches.convex.node import ConvexNode, LatticeNode

if TYPE_CHECKING:
    from workers.searches.convex.by_bursts import BurstExpander
    from workers.searches.convex.ellipsoid.expander import EllipsoidExpander


class ConvexSearch:
    def __init__(self, form: StandardForm, verify: Verifier | None = None) -> None:
        if (model := recognise(form)) is None:
            raise ValueError("ConvexSearch needs a convex form")
        self.form, self.model, self._verify = form, model, verify
        self._incumbents = Incumbents(form, verify)
        self.expects_tree = is_discrete(form)
        self._choice = choose(model) if self.expects_tree else Choice()

    def __reduce__(self) -> tuple[Any, ...]:
        """Each worker builds its own solvers."""
        return type(self), (self.form, self._verify)

    @property
    def reason(self) -> str:
        rows = "convex or second-order cones" if self.model.cones else "convex"
        return f"the objective is convex and the rows are {rows}; {self._choice.description}"

    def root(self) -> ConvexNode:
        integer, lower, upper = self.form.integer, self.form.lower, self.form.upper
        box = np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
        return ConvexNode(*box)

    def expand(self, node: Any, context: Context) -> Expansion[Any]:
        condensed = self._choice.condensed
        if isinstance(node, ConvexNode) and condensed is not None:
            is_root = node.depth == 0 and (node.lower <= node.upper).all()
            if is_root and may_enumerate(condensed):
                node = self._by_enumeration.begin(node) or node
            if isinstance(node, ConvexNode):
                return self._by_bursts.expand(node, context)
        if isinstance(node, LatticeNode):
            return self._by_enumeration.expand(node, context)
        if isinstance(node, ConvexNode):
            return self._by_conic.expand(node, context)
        return self._by_conic.general.expand(node, context)

    def strip(self, node: Any) -> Any:
        is_own = isinstance(node, ConvexNode | LatticeNode)
        return node if is_own else self._by_conic.general.strip(node)

    @cached_property
    def _by_conic(self) -> ConicExpander:
        return ConicExpander(self.model, self._incumbents)

    @cached_property
    def _by_enumeration(self) -> EllipsoidExpander:
        from workers.searches.convex.ellipsoid.expander import EllipsoidExpander

        assert self._choice.condensed is not None
        return EllipsoidExpander(self._choice.condensed, self._incumbents)

    @cached_property
    def _by_bursts(self) -> BurstExpander:
        from workers.searches.convex.by_bursts import BurstExpander, Tree

        tree: Tree
        if self._choice.on_off is not None:
            from workers.searches.convex.on_off.setup import OnOffTree

            tree = OnOffTree(self._choice.on_off)
        else:
            from workers.searches.convex.active_set.setup import ActiveSetTree

            assert self._choice.condensed is not None
            tree = ActiveSetTree(self._choice.condensed)
        return BurstExpander(tree, self._incumbents, self._by_conic)
