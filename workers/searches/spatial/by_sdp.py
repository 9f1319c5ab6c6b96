"""Expanding a node on the SDP: iterate and cut until it is pruned, or clearly will not be."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from functools import partial

import numpy as np

from cutpool.arrays import Ints
from cutpool.cuts import Cuts
from cutpool.named import Enclosure, is_shareable
from workers.branching.custom import custom_split
from workers.branching.splits import can_split, split, split_point
from workers.plugins import RelaxedPoint
from workers.protocol import Context, Expansion
from workers.relaxations.sdp import SdpRelaxation, SdpStart
from workers.relaxations.sdp_hint import RANK, from_hint, names_in, to_hint
from workers.searches.spatial.node import Node
from workers.searches.spatial.separation import Separation, named_cuts
from workers.searches.spatial.state import Box, SearchState, timed

FEWEST_WITH_ROWS = 6  # free variables; the LP decides the feasibility of smaller nodes better
WIDEST = 1e7
PER_DECOMPOSITION = 10  # iterations that reuse one set of eigenvectors
CUTS_PER_VARIABLE = 6  # in a round, from each family
KEPT_PER_VARIABLE = 4  # for scans; more would only push older cuts out of the pool
# A hint names the cuts that have this share of the multipliers, if they are no more than this.
NAMED_SHARE, MOST_NAMED = 0.99, 8000
ROUNDS_PER_HEURISTIC = 3
MOST_ROUNDS, RECOVERY_ROUNDS = 200, 25
# A node branches when PATIENCE rounds at the pace of the last SPAN would not prune it.
SPAN, PATIENCE, PATIENCE_WITH_ROWS = 3, 7, 10
CONTINUOUS_WEIGHT = 0.7  # splitting an interval gains less than fixing a variable


class SdpExpander:
    def __init__(self, state: SearchState) -> None:
        self._state = state
        self._sdp = SdpRelaxation(state.form)
        self._separation = Separation(state.form, state.settings, "sdp")

    @property
    def iterations(self) -> int:
        return self._sdp.iterations

    def suits(self, box: Box) -> bool:
        """Otherwise the node goes to the LP."""
        width = box[1] - box[0]
        if not width.max() < WIDEST or not (can_split(*box) & self._state.form.in_product).any():
            return False
        return self._state.is_box or (width > 0).sum() >= FEWEST_WITH_ROWS

    def expand(self, node: Node, box: Box, context: Context) -> Expansion[Node]:
        state, sdp = self._state, self._sdp
        self._separation.next_node()
        start = self._start_of(node, box, context)
        sdp.load(*box, state.two_valued(*box), start)
        bound, point = self._converge(node, start is None, context)
        state.check_bound(bound, box)
        if bound >= state.threshold(context):
            return Expansion(bound)
        bound = max(bound, node.bound)
        start = sdp.start()
        self._separation.keep(start.strongest(KEPT_PER_VARIABLE * len(sdp.free)), context)
        inner: Box | None = box
        if math.isfinite(context.cutoff) and math.isfinite(bound):
            with timed("seconds.tightening", context):
                tightened = sdp.tightened(state.threshold(context))
                inner = state.narrow("the SDP's dual", box, tightened, context)
        if inner is None:
            return Expansion(math.inf)
        child = Node(*inner, True, node.depth + 1, bound, None, start, self._hint(start, context))
        parts = self._branch(point, inner)
        return Expansion(bound, [replace(child, lower=low, upper=high) for low, high in parts])

    def lighten(self, node: Node, context: Context) -> Node:
        """In place of its start, the cuts that its hint names."""
        if not isinstance(node.start, SdpStart):
            return node
        return replace(node, start=named_cuts(context).enclose(self._names(node)))

    def _names(self, node: Node) -> Ints:
        return names_in(node.hint, self._state.form.n, self._sdp.fixed_rows)

    def _start_of(self, node: Node, box: Box, context: Context) -> SdpStart | None:
        if isinstance(node.start, SdpStart):
            return node.start
        if isinstance(node.start, Enclosure):
            named_cuts(context).take_in(self._names(node), node.start)
        find = partial(self._separation.find, context=context)
        start = from_hint(node.hint, box[1] > box[0], self._sdp.fixed_rows, find)
        if start is not None:
            context.statistics["pool.starts"] += 1
            if self._state.debug:
                self._state.debug.check_cuts(start.cuts, *box)
        return start

    def _hint(self, start: SdpStart, context: Context) -> Ints:
        """Publish the cuts that matter to the children, and name them."""
        sdp = self._sdp
        places = sdp.heaviest(NAMED_SHARE, MOST_NAMED)
        places = places[is_shareable(start.cuts)[places]]
        names = self._separation.name(start.cuts.take(places), context)
        multipliers = start.multipliers[sdp.fixed_rows + places]
        return to_hint(start, sdp.factor(RANK), names, multipliers, self._state.form.n)

    def _converge(self, node: Node, is_cold: bool, context: Context) -> tuple[float, RelaxedPoint]:
        state, sdp = self._state, self._sdp
        bounds: list[float] = []
        decompositions = _decompositions(len(sdp.free) + 1, state.form.m > 0)
        for round in itertools.count():
            with timed("seconds.sdp", context):
                sdp.iterate(decompositions, PER_DECOMPOSITION)
                context.statistics["sdp.iterations"] += decompositions * PER_DECOMPOSITION
                bounds.append(sdp.bound())
            bound, point = max(bounds), sdp.point(node.depth, round)
            if bound < state.threshold(context) and round % ROUNDS_PER_HEURISTIC == 1:
                state.improve(point, bound, context)
            if bound >= state.threshold(context) or self._has_stalled(bounds, node.bound, context):
                break
            if context.should_stop(min(bound, state.discarded)):
                break
            with timed("seconds.separation", context):
                self._cut(point, node.depth > 0 and (is_cold or round == 0), context)
            sdp.balance()
        return bound, point

    def _has_stalled(self, bounds: list[float], inherited: float, context: Context) -> bool:
        """Whether branching is likely to prune the node sooner than more rounds would."""
        if not SPAN < len(bounds) < MOST_ROUNDS:
            return len(bounds) >= MOST_ROUNDS
        bound, target = max(bounds), self._state.threshold(context)
        if inherited - bound > target - inherited and len(bounds) < RECOVERY_ROUNDS:
            return False  # far below its parent: the warm start has not settled yet
        gap = target - bound if math.isfinite(target) else 0.05 * abs(bound)
        gain = (bound - max(bounds[:-SPAN])) / SPAN
        patience = PATIENCE_WITH_ROWS if self._state.form.m else PATIENCE
        return not gain * patience * (0.5 if context.idle_workers else 1.0) > gap

    def _cut(self, point: RelaxedPoint, scan: bool, context: Context) -> None:
        sdp, separation = self._sdp, self._separation
        limit = CUTS_PER_VARIABLE * (len(sdp.free) + 1)
        cuts = separation.separate(point, limit, context)
        if scan:
            values = sdp.cone.ravel().astype(float)
            pooled = separation.from_pool(sdp.substitution, values, limit // 2, 1e-3, context)
            cuts = Cuts.join([cuts, pooled])
        if len(cuts) < limit // 10:
            cuts = Cuts.join([cuts, separation.separate(point, limit, context, slow=True)])
        if self._state.debug:
            self._state.debug.check_cuts(cuts, sdp.lower, sdp.upper)
        sdp.add(cuts)

    def _branch(self, point: RelaxedPoint, box: Box) -> list[Box]:
        """Split the variable whose products stray furthest from rank one, by their weight."""
        state, form, free = self._state, self._state.form, self._sdp.free
        parts = custom_split(state.settings.branching_rule, point, box, state.at_a_bound)
        if parts is not None:
            return parts
        score = np.zeros(form.n)
        score[free] = self._sdp.rank_one_errors() + 1e-300
        score *= np.where(state.two_valued(*box), 1.0, CONTINUOUS_WEIGHT)
        score *= can_split(*box, form.integer)
        score *= form.in_product | form.integer
        j = int(score.argmax())
        if not score[j] > 0:
            return [box]  # tightening has left too little for this relaxation
        middle = split_point(box[0][j], box[1][j], point.x[j])
        parts = split(box, j, middle, form.integer[j], state.at_a_bound[j])
        return parts if 2 * point.x[j] < box[0][j] + box[1][j] else parts[::-1]


def _decompositions(size: int, has_rows: bool) -> int:
    """For one round. Small matrices are cheap beside separation, and dense rows settle slowly."""
    return min(max(2, (600 if has_rows else 220) // size), 12 if has_rows else 6)
