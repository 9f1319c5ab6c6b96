"""Expanding a node on the SDP: iterate and cut until it is pruned, or clearly will not be."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from cutpool.cuts import Cuts
from workers.branching.custom import custom_split
from workers.branching.splits import can_split, split, split_point
from workers.plugins import RelaxedPoint
from workers.protocol import Context, Expansion
from workers.relaxations.sdp import SdpRelaxation, SdpStart
from workers.searches.spatial.node import Node
from workers.searches.spatial.separation import Cutter
from workers.searches.spatial.state import Box, Workbench, timed

FEWEST_WITH_ROWS = 6  # free variables; the LP decides the feasibility of smaller nodes better
WIDEST = 1e7
PER_DECOMPOSITION = 10  # iterations that reuse one set of eigenvectors
CUTS_PER_VARIABLE = 6  # in a round, from each family
PUBLISHED_PER_VARIABLE = 4  # more would only push older cuts out of the pool
ROUNDS_PER_HEURISTIC = 3
MOST_ROUNDS, RECOVERY_ROUNDS = 200, 25
# A node branches when PATIENCE rounds at the pace of the last SPAN would not prune it.
SPAN, PATIENCE, PATIENCE_WITH_ROWS = 3, 7, 10
CONTINUOUS_WEIGHT = 0.7  # splitting an interval gains less than fixing a variable


class SdpExpander:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._sdp = SdpRelaxation(bench.form)
        self._cutter = Cutter(bench.form, bench.settings, "sdp")

    @property
    def iterations(self) -> int:
        return self._sdp.iterations

    def suits(self, box: Box) -> bool:
        """Otherwise the node goes to the LP."""
        width = box[1] - box[0]
        if not width.max() < WIDEST or not (can_split(*box) & self._bench.form.in_product).any():
            return False
        return self._bench.is_box or (width > 0).sum() >= FEWEST_WITH_ROWS

    def expand(self, node: Node, box: Box, context: Context) -> Expansion[Node]:
        bench, sdp = self._bench, self._sdp
        self._cutter.next_node()
        sdp.load(
            *box, bench.two_valued(*box), node.start if isinstance(node.start, SdpStart) else None
        )
        bound, point = self._converge(node, context)
        bench.check_bound(bound, box)
        if bound >= bench.threshold(context):
            return Expansion(bound)
        bound = max(bound, node.bound)
        start = sdp.start()
        self._cutter.publish(start.strongest(PUBLISHED_PER_VARIABLE * len(sdp.free)), context)
        inner: Box | None = box
        if math.isfinite(context.cutoff) and math.isfinite(bound):
            with timed("seconds.tightening", context):
                tightened = sdp.tightened(bench.threshold(context))
                inner = bench.narrow("the SDP's dual", box, tightened, context)
        if inner is None:
            return Expansion(math.inf)
        child = Node(*inner, True, node.depth + 1, bound, None, start)
        parts = self._branch(point, inner)
        return Expansion(bound, [replace(child, lower=low, upper=high) for low, high in parts])

    def _converge(self, node: Node, context: Context) -> tuple[float, RelaxedPoint]:
        bench, sdp = self._bench, self._sdp
        bounds: list[float] = []
        decompositions = _decompositions(len(sdp.free) + 1, bench.form.m > 0)
        for round in itertools.count():
            with timed("seconds.sdp", context):
                sdp.iterate(decompositions, PER_DECOMPOSITION)
                context.statistics["sdp.iterations"] += decompositions * PER_DECOMPOSITION
                bounds.append(sdp.bound())
            bound, point = max(bounds), sdp.point(node.depth, round)
            if bound < bench.threshold(context) and round % ROUNDS_PER_HEURISTIC == 1:
                bench.improve(point, bound, context)
            if bound >= bench.threshold(context) or self._has_stalled(bounds, node.bound, context):
                break
            if context.should_stop(min(bound, bench.discarded)):
                break
            with timed("seconds.separation", context):
                self._cut(point, context)
            sdp.balance()
        return bound, point

    def _has_stalled(self, bounds: list[float], inherited: float, context: Context) -> bool:
        """Whether branching is likely to prune the node sooner than more rounds would."""
        if not SPAN < len(bounds) < MOST_ROUNDS:
            return len(bounds) >= MOST_ROUNDS
        bound, target = max(bounds), self._bench.threshold(context)
        if inherited - bound > target - inherited and len(bounds) < RECOVERY_ROUNDS:
            return False  # far below its parent: the warm start has not settled yet
        gap = target - bound if math.isfinite(target) else 0.05 * abs(bound)
        gain = (bound - max(bounds[:-SPAN])) / SPAN
        patience = PATIENCE_WITH_ROWS if self._bench.form.m else PATIENCE
        return not gain * patience * (0.5 if context.idle_workers else 1.0) > gap

    def _cut(self, point: RelaxedPoint, context: Context) -> None:
        sdp, cutter = self._sdp, self._cutter
        limit = CUTS_PER_VARIABLE * (len(sdp.free) + 1)
        cuts = cutter.separate(point, limit, context)
        if point.round == 0 and point.depth > 0:
            values = sdp.cone.ravel().astype(float)
            pooled = cutter.from_pool(sdp.substitution, values, limit // 2, 1e-3, context)
            cuts = Cuts.join([cuts, pooled])
        if len(cuts) < limit // 10:
            cuts = Cuts.join([cuts, cutter.separate(point, limit, context, slow=True)])
        if self._bench.debug:
            self._bench.debug.check_cuts(cuts, sdp.lower, sdp.upper)
        sdp.add(cuts)

    def _branch(self, point: RelaxedPoint, box: Box) -> list[Box]:
        """Split the variable whose products stray furthest from rank one, by their weight."""
        bench, form, free = self._bench, self._bench.form, self._sdp.free
        parts = custom_split(bench.settings.branching_rule, point, box, bench.at_a_bound)
        if parts is not None:
            return parts
        score = np.zeros(form.n)
        score[free] = self._sdp.blame() + 1e-300
        score *= np.where(bench.two_valued(*box), 1.0, CONTINUOUS_WEIGHT) * can_split(*box)
        score *= form.in_product | form.integer
        j = int(score.argmax())
        if not score[j] > 0:
            return [box]  # tightening has left too little for this relaxation
        middle = split_point(box[0][j], box[1][j], point.x[j])
        parts = split(box, j, middle, form.integer[j], bench.at_a_bound[j])
        return parts if 2 * point.x[j] < box[0][j] + box[1][j] else parts[::-1]


def _decompositions(size: int, has_rows: bool) -> int:
    """For one round. Small matrices are cheap beside separation, and dense rows settle slowly."""
    return min(max(2, (600 if has_rows else 220) // size), 12 if has_rows else 6)
