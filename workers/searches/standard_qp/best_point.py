"""The best point of a standard QP, and the passage between y'Qy and the form's objective."""

from __future__ import annotations

from typing import Any

import numpy as np

from cutpool.arrays import Floats
from workers.plugins import Incumbents
from workers.protocol import Context, Expansion
from workers.searches.standard_qp.local_search import explore, polish
from workers.searches.standard_qp.structure import StandardQp

IMPRECISE = "rounding error in the objective exceeds the gap tolerance; loosen the gap or rescale"


class BestPoint:
    def __init__(self, qp: StandardQp, incumbents: Incumbents) -> None:
        self.qp = qp
        self._incumbents = incumbents
        self.point: Floats = np.zeros(qp.n)
        self.point[qp.matrix.diagonal().argmin()] = 1.0
        self.value = np.inf  # of `point`, even if the check against the model refused it

    def explore(self, context: Context, rounds: int = 0) -> None:
        self.improve(self.point, context, rounds)

    def improve(self, start: Floats, context: Context, rounds: int = 0) -> None:
        """Search locally from a nonnegative vector, and offer what is found."""
        matrix = self.qp.matrix
        y = explore(matrix, start, rounds, context.rng)
        if y @ matrix @ y <= self.value + self.qp.allowance:
            y = polish(matrix, y / y.sum(), context.should_stop)
            value = float(y @ matrix @ y)
            if value <= self.value + self.qp.allowance:
                self.point, self.value = y, min(value, self.value)
                self._offer(y, context)

    def blank(self, context: Context) -> Floats:
        """Room for a kernel to write a better point, followed by the value to beat."""
        return np.append(np.zeros(self.qp.n), self._reached(context))

    def collect(self, best: Floats, context: Context) -> None:
        if best[:-1].any():
            self.improve(best[:-1], context)
            self.value = min(self.value, float(best[-1]))

    def target(self, context: Context) -> float:
        """No point need be sought whose y'Qy is at least this."""
        return min(self._sufficient(context), self._reached(context))

    def proved(self, context: Context, floor: float) -> float:
        """The bound on the form's objective that follows from a bound on y'Qy."""
        bound = floor - self.qp.allowance + self.qp.offset
        return max(bound, context.cutoff) if floor >= self._sufficient(context) else bound

    def closed(self, context: Context, floor: float) -> Expansion[Any]:
        """The expansion of a node that holds nothing below the target, nor below `floor`."""
        bound = self.proved(context, max(floor, self.target(context)))
        return Expansion(bound, unresolved=IMPRECISE if bound < context.cutoff else None)

    def _offer(self, y: Floats, context: Context) -> None:
        self._incumbents.offer(self.qp.point(y), context)

    def _sufficient(self, context: Context) -> float:
        return context.cutoff - self.qp.offset + self.qp.allowance

    def _reached(self, context: Context) -> float:
        return min(self.value, context.incumbent - self.qp.offset)
