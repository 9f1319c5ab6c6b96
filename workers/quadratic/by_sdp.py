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
from workers.quadratic.bench import Box, Workbench, timed
from workers.quadratic.cutting import Cutter
from workers.quadratic.node import Node
from workers.relaxations.sdp import P, SdpRelaxation, SdpStart

FEWEST_WITH_ROWS = 6  # free variables; the LP decides the feasibility of smaller nodes better
WIDEST = 1e7


class SdpExpander:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._sdp = SdpRelaxation(bench.form)
        self._cutter = Cutter(bench.form, bench.settings, "sdp")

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
        self._cutter.publish(start.cuts, context)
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
        bound = -math.inf
        for round in itertools.count():
            with timed("seconds.sdp", context):
                sdp.iterate(P["dec"], P["between"])
                context.statistics["sdp.iterations"] += P["dec"] * P["between"]
                bounds.append(sdp.bound())
                bound = max(bound, bounds[-1])
            point = sdp.point(node.depth, round)
            if bound < bench.threshold(context) and round % P["heur"] == 1:
                bench.improve(point, bound, context)
            if bound >= bench.threshold(context):
                break
            target = bench.threshold(context)
            if not math.isfinite(target):
                target = bound + 0.05 * abs(bound)
            if self._has_stalled(bounds, target, context):
                break
            if context.should_stop(min(bound, bench.discarded)):
                break
            with timed("seconds.separation", context):
                self._cut(point, context)
            sdp.balance(bounds[-1], target)
        return bound, point

    def _has_stalled(self, bounds: list[float], target: float, context: Context) -> bool:
        if len(bounds) <= P["minr"]:
            return False
        if len(bounds) >= P["maxr"]:
            return True
        span = min(P["span"], len(bounds) - 1)
        gain = (max(bounds) - max(bounds[:-span])) / span
        patience = P["look"] * (0.5 if context.idle_workers else 1.0)
        if self._sdp.primal > target:
            patience *= P["hope"]
        return gain * patience < target - max(bounds)

    def _cut(self, point: RelaxedPoint, context: Context) -> None:
        sdp, cutter = self._sdp, self._cutter
        limit = int(P["add"] * (len(sdp.free) + 1))
        cuts = cutter.separate(point, limit, context)
        if point.round == 0 and point.depth > 0 and P["pool"]:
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
        weight, error = self._sdp.product_errors()
        score = np.zeros(form.n)
        score[free] = (weight * np.abs(error)).sum(axis=1) + 1e-300
        y = self._sdp.cone[0, 1:]
        if P["br"] == 1:
            score[free] = 1.0001 - np.abs(y)
        if P["br"] == 2:
            score[free] = (error * error).sum(axis=1) + 1e-300
        if P["br"] == 3:
            score[free] = np.abs((self._sdp._cost[1:, 1:] * error).sum(axis=1)) + 1e-300
        if P["br"] == 4:
            score[free] *= 1.0001 - np.abs(y)
        if P["br"] == 5:
            score[free] = np.abs(np.diag(self._sdp._last_slack)[1:]) * (1.0001 - y * y)
        if P["br"] == 6:
            score[free] = np.abs(np.diag(self._sdp._last_slack)[1:]) * (1.0001 - np.abs(y))
        two_valued = bench.two_valued(*box)
        score *= np.where(two_valued, 1.0, P["cont"]) * can_split(*box)
        score *= form.in_product | form.integer
        j = int(score.argmax())
        if not score[j] > 0:
            return [box]  # tightening has left too little for this relaxation
        middle = split_point(box[0][j], box[1][j], point.x[j])
        parts = split(box, j, middle, form.integer[j], bench.at_a_bound[j])
        return parts if 2 * point.x[j] < box[0][j] + box[1][j] else parts[::-1]
