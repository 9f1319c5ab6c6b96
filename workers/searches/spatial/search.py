"""The quadratic solver as a search: it tightens a node, and hands it to a relaxation."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cutpool.cuts import NO_CUTS
from workers.form import StandardForm
from workers.plugins import CONTRADICTED, Verifier
from workers.protocol import Context, Expansion
from workers.searches.spatial.choice import choose_convex_part, choose_relaxation
from workers.searches.spatial.node import Node
from workers.searches.spatial.settings import Settings
from workers.searches.spatial.shared_root import Root
from workers.searches.spatial.state import Box, SearchState
from workers.searches.spatial.trial import RelaxationTrial, sdp_work

if TYPE_CHECKING:
    from workers.searches.spatial.by_convex_part import ConvexPartExpander
    from workers.searches.spatial.by_lp import LpExpander
    from workers.searches.spatial.by_sdp import SdpExpander

ASSISTS = 40  # rounds of heuristics that one worker runs while it has no subtree


class SpatialSearch:
    def __init__(
        self, form: StandardForm, settings: Settings, verify: Verifier | None = None
    ) -> None:
        self.form, self.settings, self._verify = form, settings, verify
        self.method, self.reason = choose_relaxation(form, settings.method)
        self._part = choose_convex_part(form, settings, self.method)
        if self._part:
            products = len(self._part.pairs)
            self.method = "lp"
            self.reason = f"the model is convex but for {products:,} of its products"
        self._assists = 0
        self._trial = RelaxationTrial(form, settings.method)

    def __reduce__(self) -> tuple[Any, ...]:
        """Each worker builds its own solvers."""
        return type(self), (self.form, self.settings, self._verify)

    def root(self) -> Node:
        integer, lower, upper = self.form.integer, self.form.lower, self.form.upper
        box = np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
        return Node(*box, semidefinite=self.method == "sdp")

    def expand(self, node: Node, context: Context) -> Expansion[Node]:
        state, trial = self._state, self._trial
        if node.depth == 0 and (node.lower > node.upper).any():
            return Expansion(math.inf)
        state.joined_late &= node.depth > 0
        state.shared.join(context)
        self._try_other_relaxation(context)
        if trial.bound >= state.threshold(context):
            return Expansion(state.lattice.raised(trial.bound))
        if trial.bound > node.bound or trial.wants_sdp(node) != node.semidefinite:
            bound = max(node.bound, trial.bound)
            node = replace(node, bound=bound, semidefinite=trial.wants_sdp(node))
        state.discarded, state.claims = math.inf, []
        box = state.propagate(node.lower, node.upper, context)
        if box is not None and node.depth == 0:
            state.start_heuristics(box, context)
        expansion = Expansion[Node](math.inf) if box is None else self._bound(node, box, context)
        if state.is_contradicted(context):
            return Expansion(-math.inf, unresolved=CONTRADICTED)
        expansion.bound = state.lattice.raised(max(expansion.bound, node.bound))
        expansion.discarded_bound = state.lattice.raised(
            min(state.discarded, expansion.discarded_bound)
        )
        if expansion.children:
            raised = state.lattice.raised
            expansion.child_bounds = [raised(child.bound) for child in expansion.children]
        if node.depth == 0 and expansion.children and expansion.children[0].depth > 0:
            self._note_root(expansion)
        return expansion

    def strip(self, node: Node) -> Node:
        return replace(node, start=None)

    def lighten(self, node: Node, context: Context) -> Node:
        return node if node.hint is None else self._by_sdp.lighten(node, context)

    def assist(self, context: Context) -> bool:
        self._assists += 1
        root = self.root()
        if self._assists > ASSISTS or (root.lower > root.upper).any():
            return False
        self._state.start_heuristics((root.lower, root.upper), context)
        return True

    def _bound(self, node: Node, box: Box, context: Context) -> Expansion[Node]:
        lower, upper = box
        if (lower == upper).all():
            return self._state.settle_point(lower, context)
        if node.semidefinite and self._by_sdp.suits(box):
            context.statistics["nodes.sdp"] += 1
            return self._by_sdp.expand(node, box, context)
        if self._by_convex_part and (expansion := self._by_convex_part.expand(node, box, context)):
            context.statistics["nodes.convex_part"] += 1
            return expansion
        return self._by_lp.expand(node, box, context)

    def _note_root(self, expansion: Expansion[Node]) -> None:
        first, children = expansion.children[0], expansion.children
        lp_work = self._by_lp.work if self.method == "lp" and not self._part else 0.0
        root = self._state.shared.root = Root(
            lower=np.min([child.lower for child in children], axis=0),
            upper=np.max([child.upper for child in children], axis=0),
            cuts=NO_CUTS if first.semidefinite else getattr(first.start, "cuts", NO_CUTS),
            bound=expansion.bound,
            discarded=expansion.discarded_bound,
            semidefinite=first.semidefinite,
            was_costly=self._trial.is_costly(lp_work),
        )
        self._trial.note_root(root, is_own=True)

    def _try_other_relaxation(self, context: Context) -> None:
        state, trial, shared = self._state, self._trial, self._state.shared
        if shared.verdict is not None:
            trial.accept(shared.verdict)
            return
        if trial.root is None and shared.root is not None:
            trial.note_root(shared.root, is_own=False)
        if trial.root is None or self._part:
            return
        on_sdp = trial.root.semidefinite
        work = sdp_work(self.form.n, self._by_sdp.iterations) if on_sdp else self._by_lp.work
        box = trial.due(work, state.threshold(context))
        if box is None or (state.is_box if on_sdp else not self._by_sdp.suits(box)):
            return
        state.discarded = math.inf
        other = self._by_lp if on_sdp else self._by_sdp
        tried = other.expand(Node(*box, not on_sdp), box, context)
        bound = min(tried.bound, tried.discarded_bound, state.discarded)
        shared.verdict = trial.judge(bound, state.threshold(context))
        if shared.verdict.semidefinite != on_sdp:
            context.statistics["relaxation.switched"] += 1

    @cached_property
    def _state(self) -> SearchState:
        return SearchState(self.form, self.settings, self._verify)

    @cached_property
    def _by_convex_part(self) -> ConvexPartExpander | None:
        if self._part is None:
            return None
        from workers.searches.spatial.by_convex_part import ConvexPartExpander

        return ConvexPartExpander(self._state, self._part)

    @cached_property
    def _by_lp(self) -> LpExpander:
        from workers.searches.spatial.by_lp import LpExpander

        return LpExpander(self._state, self._trial.lp_root_limit)

    @cached_property
    def _by_sdp(self) -> SdpExpander:
        from workers.searches.spatial.by_sdp import SdpExpander

        return SdpExpander(self._state)
