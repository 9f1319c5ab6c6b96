"""Expanding a node on the LP: cut, look for a solution, tighten, and branch."""

from __future__ import annotations

import itertools
import math

import numpy as np

from cutpool.cuts import Cuts
from workers.branching.custom import custom_split
from workers.branching.reliability import Child, Reliability
from workers.plugins import RelaxedPoint
from workers.protocol import Context, Expansion
from workers.relaxations.lp import LpRelaxation, LpStart
from workers.relaxations.simplex import Ending
from workers.searches.spatial.node import Node
from workers.searches.spatial.separation import Separation
from workers.searches.spatial.state import ILL_CONDITIONED, Box, SearchState, timed
from workers.searches.spatial.tightening import BoundTightener
from workers.searches.spatial.unbounded import Unbounded

# At the root, and below it:
MOST_ROUNDS = 60, 6
LEAST_SHARE = 0.005, 0.1  # of the gap, that a round of cuts must close not to count as poor
MOST_POOR_ROUNDS = 3, 1
MOST_PASSES = 8, 2  # of cutting and then tightening
TRIAL_SHARE = 0.5  # strong branching's work, beside all other work
FREE_TRIALS = 3e5  # work for strong branching before it has to be earned by other work


class LpExpander:
    def __init__(self, state: SearchState) -> None:
        self._state = state
        self._separation = Separation(state.form, state.settings, "lp")
        self._lp = LpRelaxation(state.form.with_pairs(self._separation.products()))
        self._branching = Reliability(self._lp.form, state.at_a_bound)
        self._tightener = BoundTightener(state, self._lp)
        self._unbounded = Unbounded(state, self._lp)
        self._trial_work = 0.0
        self._bound = -math.inf  # of the current node

    @property
    def work(self) -> float:
        return self._lp.simplex.work

    def expand(self, node: Node, box: Box, context: Context) -> Expansion[Node]:
        state, lp = self._state, self._lp
        self._separation.next_node()
        self._bound = node.bound
        start = node.start if isinstance(node.start, LpStart) else None
        for attempt in itertools.count():
            lp.load(*box, start)
            ending = self._solve(context)
            if attempt == 0:
                self._learn(node, ending, context)
            ending = self._cut(ending, node.depth, context)
            if self._is_pruned(context):
                return Expansion(self._bound)
            point, start = lp.point(node.depth, 0), lp.start()
            duals, value = lp.simplex.duals, lp.value
            if len(lp.cuts):
                self._separation.publish(lp.cuts.take(lp.multipliers > 0), context)
            if attempt == 0 or node.depth == 0:
                state.improve(point, self._bound, context)
            if ending is Ending.UNBOUNDED:
                self._unbounded.look_for_ray(box, point.x, context)
            if self._is_pruned(context):
                return Expansion(self._bound)
            if self._should_stop(context):
                again = Node(*box, node.semidefinite, node.depth, self._bound, None, start)
                return Expansion(self._bound, [again])
            with timed("seconds.tightening", context):
                inner = self._tightener.shrink(box, ending, node.depth, attempt, context)
            if inner is None:
                return Expansion(math.inf)
            worthwhile = self._tightener.is_worth_solving(box, inner, point.x, node.depth)
            box = inner
            if not worthwhile or attempt + 1 >= MOST_PASSES[node.depth > 0]:
                break
        with timed("seconds.branching", context):
            return self._branch(node, box, point, duals, value, ending, start, context)

    def _solve(self, context: Context) -> Ending:
        state, lp = self._state, self._lp
        with timed("seconds.lp", context):
            before = lp.simplex.iterations
            ending = lp.solve(
                context, state.threshold(context), stop=lambda: self._should_stop(context)
            )
            if ending is Ending.UNBOUNDED:
                ending = self._unbounded.solve_confined(context)
            context.statistics["lp.iterations"] += lp.simplex.iterations - before
        state.check_bound(lp.bound, (lp.lower, lp.upper))
        self._bound = max(self._bound, lp.bound)
        if ending is not Ending.CUT_OFF:
            state.incumbents.offer(lp.simplex.z[: lp.form.n], context)
        return ending

    def _cut(self, ending: Ending, depth: int, context: Context) -> Ending:
        """Add rounds of cuts for as long as they close enough of the gap."""
        state, lp, separation = self._state, self._lp, self._separation
        limit = min(max(50, lp.form.n), 500) * (1 if depth else 2)
        poor_rounds = 0
        for round in range(MOST_ROUNDS[depth > 0]):
            if (
                ending is Ending.UNFINISHED
                or self._is_pruned(context)
                or self._should_stop(context)
            ):
                break
            before = lp.value
            if depth == 0 and round % 4 == 3:  # drop the slack cuts
                lp.load(lp.lower, lp.upper, lp.start(oldest=0))
                ending = self._solve(context)
            point = lp.point(depth, round)
            if depth == 0 and round % 4 == 1:
                state.improve(point, self._bound, context)
            with timed("seconds.separation", context):
                cuts = separation.separate(point, limit, context)
                if round == 0 and depth:
                    pooled = separation.from_pool(
                        lp.substitution, point.z, limit // 2, 1e-4, context
                    )
                    cuts = Cuts.join([cuts, pooled])
                if poor_rounds or not len(cuts):
                    cuts = Cuts.join([cuts, separation.separate(point, limit, context, slow=True)])
                if state.debug:
                    state.debug.check_cuts(cuts, lp.lower, lp.upper)
                added = lp.add(cuts) if len(cuts) else 0
            if not added:
                break
            ending = self._solve(context)
            share = self._share_closed(before, context)
            separation.credit(share, lp.cuts.family[-added:], lp.multipliers[-added:])
            poor = share < LEAST_SHARE[depth > 0]
            poor_rounds = poor_rounds + 1 if poor and ending is not Ending.UNBOUNDED else 0
            if poor_rounds >= MOST_POOR_ROUNDS[depth > 0]:
                break
        return ending

    def _share_closed(self, before: float, context: Context) -> float:
        if self._is_pruned(context):
            return 1.0
        gap = self._state.threshold(context) - before
        if not math.isfinite(gap):
            gap = 0.3 * abs(before) + 1e-6
        return min(max((self._lp.value - before) / max(gap, 1e-12), 0.0), 1.0)

    def _learn(self, node: Node, ending: Ending, context: Context) -> None:
        if node.origin is not None and ending in (Ending.SOLVED, Ending.CUT_OFF):
            entry, amount, before = node.origin
            gain = min(self._lp.bound, self._state.threshold(context)) - before
            if math.isfinite(gain):
                self._branching.pseudocosts.record(entry, amount, gain)

    def _branch(
        self,
        node: Node,
        box: Box,
        point: RelaxedPoint,
        duals: np.ndarray,
        value: float,
        ending: Ending,
        start: LpStart | None,
        context: Context,
    ) -> Expansion[Node]:
        state, bound = self._state, self._bound
        if (box[0] == box[1]).all():
            return state.settle_point(box[0], context)
        threshold = state.threshold(context)
        parts = custom_split(state.settings.branching_rule, point, box, state.at_a_bound)
        children: list[Child] | None
        if parts is not None:
            children = [Child(part) for part in parts]
        elif self._unbounded.is_hopeless(box, bound):
            children = None
        elif bound == -math.inf and (j := self._unbounded.culprit(box, point.z)) is not None:
            children = self._branching.on(box, j, point.x, spatial=True)
        elif ending is Ending.UNFINISHED:
            children = self._branching.any_children(box, np.clip(point.x, *box))
        else:
            children = self._branching.children(
                box,
                point.z,
                duals,
                value,
                threshold - value,
                lambda part: self._try(part, start, context),
            )
        if children is None:
            reason = self._unbounded.give_up(box, bound) or ILL_CONDITIONED
            return Expansion(bound, unresolved=reason)
        nodes, discarded = [], math.inf
        for child in children:
            origin = None if child.entry is None else (child.entry, child.amount, value)
            if child.bound >= threshold:
                discarded = min(discarded, child.bound)
            else:
                own = max(bound, child.bound)
                nodes.append(
                    Node(*child.box, node.semidefinite, node.depth + 1, own, origin, start)
                )
        return Expansion(bound if nodes else math.inf, nodes, discarded_bound=discarded)

    def _try(self, box: Box, start: LpStart | None, context: Context) -> tuple[float, float] | None:
        """A child's bound and value, from a few iterations."""
        state, lp = self._state, self._lp
        began = lp.simplex.work
        allowed = FREE_TRIALS + TRIAL_SHARE * (began - self._trial_work)
        if self._trial_work > allowed or self._should_stop(context):
            return None
        inner = state.propagate(*box, context)
        if inner is None:
            return math.inf, math.inf
        lp.load(*inner, start)
        ending = lp.solve(context, state.threshold(context), iterations=100)
        state.check_bound(lp.bound, inner)
        self._trial_work += lp.simplex.work - began
        return lp.bound, lp.value if ending is Ending.SOLVED else lp.bound

    def _is_pruned(self, context: Context) -> bool:
        return self._bound >= self._state.threshold(context)

    def _should_stop(self, context: Context) -> bool:
        return context.should_stop(min(self._bound, self._state.discarded))
