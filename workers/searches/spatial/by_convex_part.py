"""A node of a mostly convex model: envelopes for a few products, and the rest as it stands."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats
from workers.branching.splits import split
from workers.convexity import MostlyConvex, recognise
from workers.form import StandardForm, excess
from workers.plugins import RelaxedPoint
from workers.protocol import Context, Expansion
from workers.relaxations.envelopes import Envelopes
from workers.relaxations.qp.relaxation import ConvexRelaxation, Relaxed
from workers.searches.spatial.node import Node
from workers.searches.spatial.state import Box, SearchState, timed
from workers.tolerances import INTEGRALITY

CLOSE = 1e-6  # a bound this near to the relaxation's value, beside its size, needs no better answer
NARROWEST = 1e-7  # an interval that is not split again, beside its ends
EDGE = 0.1  # of an interval, within which it is not split


class ConvexPartExpander:
    def __init__(self, state: SearchState, part: MostlyConvex) -> None:
        self._state, self._part = state, part
        form, width = state.form, part.form.n
        no_rows = sparse.csr_array((0, width)), np.zeros(0), np.zeros(0)
        products = form.lower, form.upper, form.integer, part.pairs, np.zeros(width), 0.0
        self._envelopes = Envelopes(StandardForm(*products, *no_rows))
        self._weights = part.form.rows[:, form.n : width].toarray()

    def expand(self, node: Node, box: Box, context: Context) -> Expansion[Node] | None:
        """None where the relaxation decides nothing, which leaves the node to the LP."""
        state, n = self._state, self._state.form.n
        with timed("seconds.convex_part", context):
            answer = self._relax(box, context)
        if answer is None:
            again = Node(*box, False, node.depth, node.bound)
            return Expansion(node.bound, [again]) if context.should_stop() else None
        state.check_bound(answer.bound, box)
        bound = max(node.bound, answer.bound)
        if answer.x is None or bound >= state.threshold(context):
            return Expansion(bound)
        x = answer.x[:n]
        state.incumbents.offer(x, context)
        point = RelaxedPoint(state.form, *box, self._lifted(answer.x), node.depth)
        state.improve(point, bound, context)
        if bound >= state.threshold(context):
            return Expansion(bound)
        inner = state.narrow("a reduced cost", box, self._tightened(box, answer, context), context)
        if inner is None:
            return Expansion(math.inf)
        if (parts := self._parts(inner, answer.x)) is None:
            return None
        return Expansion(bound, [Node(*part, False, node.depth + 1, bound) for part in parts])

    def _relax(self, box: Box, context: Context) -> Relaxed | None:
        form, hull = self._part.form, self._envelopes.rows(*box)
        usable, (lower, upper) = np.isfinite(hull.rhs), self._envelopes.column_bounds(*box)
        rows = sparse.csr_array((hull.values, hull.columns, hull.starts), (len(usable), form.n))
        rows = rows[np.flatnonzero(usable)]
        rows.eliminate_zeros()
        relaxed = replace(form, lower=lower, upper=upper).with_rows(
            rows, np.full(usable.sum(), -np.inf), hull.rhs[usable]
        )
        if (model := recognise(relaxed)) is None:
            return None
        for answer in ConvexRelaxation(model).attempts(lower, upper, context):
            if answer.bound == math.inf:
                return answer
            is_close = answer.value - answer.bound <= CLOSE * (1 + abs(answer.value))
            if answer.x is not None and (is_close or answer.bound >= context.cutoff):
                return answer if math.isfinite(answer.bound) else None
        return None

    def _lifted(self, relaxed: Floats) -> Floats:
        """x with its products, and with the relaxed values of those that the model has."""
        form = self._state.form
        z, columns = form.lift(relaxed[: form.n]), form.columns_of(*(self._part.pairs.T + 1))
        z[columns[columns >= 0]] = relaxed[form.n :][columns >= 0]
        return z

    def _tightened(self, box: Box, answer: Relaxed, context: Context) -> Box:
        room, n = self._state.threshold(context) - answer.bound, self._state.form.n
        if answer.slopes is None or answer.ends is None or not math.isfinite(room):
            return box
        slopes, ends = answer.slopes[:n], answer.ends[:n]
        reach = room / np.maximum(np.abs(slopes), 1e-100) * (1 + 1e-9) + 1e-9
        useful = (reach < np.minimum(box[1] - box[0], 1e9)) & np.isfinite(ends)
        return (
            np.maximum(np.where(useful & (slopes < 0), ends - reach, -np.inf), box[0]),
            np.minimum(np.where(useful & (slopes > 0), ends + reach, np.inf), box[1]),
        )

    def _parts(self, box: Box, relaxed: Floats) -> list[Box] | None:
        form, (lower, upper) = self._state.form, box
        x = np.clip(relaxed[: form.n], lower, upper)
        if np.abs(x - relaxed[: form.n]).max() > INTEGRALITY:
            return [box]  # tightening has cut the point off
        scores = np.abs(x - np.round(x)) * form.integer
        if scores.max() <= INTEGRALITY:
            scores = self._errors(box, relaxed)
        j = int(scores.argmax())
        if not scores[j] > 0:
            return None
        if form.integer[j]:
            return split(box, j, x[j], integer=True, at_a_bound=False)
        edge = EDGE * (upper[j] - lower[j])
        point = min(max(x[j], lower[j] + edge), upper[j] - edge)
        return split(box, j, point, integer=False, at_a_bound=self._state.at_a_bound[j])

    def _errors(self, box: Box, relaxed: Floats) -> Floats:
        """For each variable, what its products hide of the objective and of the rows."""
        form, pairs, n = self._part.form, self._part.pairs, self._state.form.n
        exact = np.append(relaxed[:n], relaxed[pairs].prod(axis=1))
        errors = (exact - relaxed)[n:]
        missed = excess(form.rows @ form.lift(exact), form.row_lower, form.row_upper) > form.margin
        in_rows = np.abs(errors) * np.abs(self._weights[missed]).sum(axis=0)
        in_objective = np.maximum(errors * form.cost[n : form.n], 0.0)
        harm = sum(part / (part.sum() or 1.0) for part in (in_rows, in_objective))
        width, model = box[1] - box[0], self._state.form
        width = np.where(width > NARROWEST * (1 + np.abs(box[0])), width, 0.0)[pairs]
        # The factor that has been narrowed less takes the larger share.
        shares = width / np.maximum((model.upper - model.lower)[pairs], 1e-300)
        shares *= (harm / np.maximum(shares.sum(axis=1), 1e-300))[:, None]
        return np.bincount(pairs.ravel(), shares.ravel(), n).astype(float)
