"""The convex solver as a search. A box that it cannot settle goes on as the general search's."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from workers.convexity import recognise
from workers.form import StandardForm
from workers.plugins import Incumbents, Verifier
from workers.protocol import Context, Expansion
from workers.searches.convex.by_conic import ConicExpander
from workers.searches.convex.node import ConvexNode


class ConvexSearch:
    def __init__(self, form: StandardForm, verify: Verifier | None = None) -> None:
        if (model := recognise(form)) is None:
            raise ValueError("ConvexSearch needs a convex form")
        self.form, self.model, self._verify = form, model, verify

    def __reduce__(self) -> tuple[Any, ...]:
        """Each worker builds its own solvers."""
        return type(self), (self.form, self._verify)

    @property
    def reason(self) -> str:
        if self.model.cones:
            return "the objective is convex, and the rows are convex or second-order cones"
        return "the objective and the rows are convex"

    def root(self) -> ConvexNode:
        integer, lower, upper = self.form.integer, self.form.lower, self.form.upper
        box = np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
        return ConvexNode(*box)

    def expand(self, node: Any, context: Context) -> Expansion[Any]:
        if not isinstance(node, ConvexNode):
            return self._by_conic.general.expand(node, context)
        return self._by_conic.expand(node, context)

    def strip(self, node: Any) -> Any:
        return node if isinstance(node, ConvexNode) else self._by_conic.general.strip(node)

    @cached_property
    def _by_conic(self) -> ConicExpander:
        return ConicExpander(self.model, Incumbents(self.form, self._verify))
