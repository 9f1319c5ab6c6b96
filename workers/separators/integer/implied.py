"""Implied bounds: if z <= u0 wherever a binary y is 0, and z <= u1 wherever it is 1, then

    z <= u0 + (u1 - u0) y,

and likewise from below. The bounds come from probing: y is fixed each way and the rows are
propagated. z is a variable or a product. For a binary z these are the edges of the conflict graph.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.cuts import NO_CUTS, Cuts, Family, Scope
from workers.form import StandardForm
from workers.plugins import RelaxedPoint, Separator
from workers.protocol import Context
from workers.relaxations.envelopes import Envelopes
from workers.tightening.propagation import Propagator
from workers.tolerances import ROUNDING

_LEAST_FRACTION = 1e-3
_MIN_VIOLATION = 1e-3  # relative to the step u1 - u0
_STEPS = 1e-6, 1e7  # a step outside this range would scale the LP badly
_TERMS_PER_ROUND = 3_000_000  # the probes of a round, times the size of the model

# For the bounds that y moves: the place in (z, -z), u0 and u1 - u0.
Implications = tuple[Ints, Floats, Floats]


class ImpliedBounds(Separator):
    def __init__(self, form: StandardForm) -> None:
        super().__init__(form)
        self._probed: dict[int, Implications] = {}
        self._probed_at: tuple[bytes, ...] = ()

    @cached_property
    def _propagator(self) -> Propagator:
        return Propagator(self.form)

    def applies(self) -> bool:
        form = self.form
        return bool((form.integer & form.in_constraint & (form.upper - form.lower == 1)).any())

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        binaries = self._probe_fractional(point, context)
        if not binaries:
            return NO_CUTS
        parts = [self._probed[j] for j in binaries]
        binary = np.repeat(binaries, [len(part[0]) for part in parts])
        place, start, step = (np.concatenate(column) for column in zip(*parts, strict=True))
        start = start - step * point.lower[binary]
        excess = np.concatenate([point.z, -point.z])[place] - start - step * point.x[binary]
        score = excess / np.maximum(np.abs(step), _STEPS[0])
        violated = np.flatnonzero((score > _MIN_VIOLATION) & (excess > 1e-6))
        violated = violated[np.argsort(-excess[violated], kind="stable")]
        deepest = violated[np.unique(place[violated], return_index=True)[1]]
        best = deepest[np.argsort(-score[deepest], kind="stable")[:limit]]
        side, column = np.divmod(place[best], len(point.z))
        columns = np.column_stack([column, binary[best]]).ravel()
        values = np.column_stack([1.0 - 2 * side, -step[best]]).ravel()
        rhs = start[best] + ROUNDING * (np.abs(start[best]) + np.abs(step[best]))
        used = values != 0
        first, second = (index[columns[used]] for index in point.form.column_terms)
        scope = Scope.LOCAL if point.depth else Scope.GLOBAL  # the root's box holds everywhere
        starts = np.append(0, np.cumsum(used)[1::2])
        return Cuts.build(starts, first, second, values[used], rhs, Family.IMPLIED, scope)

    def _probe_fractional(self, point: RelaxedPoint, context: Context) -> list[int]:
        """The fractional binaries that have been probed in this box."""
        key = point.lower.tobytes(), point.upper.tobytes(), point.form.pairs.tobytes()
        if key != self._probed_at:
            self._probed, self._probed_at = {}, key
            self._envelopes = Envelopes(point.form)
        binary = self.form.integer & (point.upper - point.lower == 1)
        binary &= point.lower == point.lower.round()
        fraction = np.abs(point.x - point.x.round()) * binary
        order = np.argsort(-fraction, kind="stable")
        fractional = order[fraction[order] > _LEAST_FRACTION].tolist()
        budget = 1 + _TERMS_PER_ROUND // (self.form.rows.nnz + len(point.z))
        for j in [j for j in fractional if j not in self._probed][:budget]:
            if context.should_stop():
                break
            self._probed[j] = self._probe(point, j)
        return [j for j in fractional if j in self._probed]

    def _probe(self, point: RelaxedPoint, j: int) -> Implications:
        ceilings = []
        for value in (point.lower[j], point.upper[j]):
            lower, upper = point.lower.copy(), point.upper.copy()
            lower[j] = upper[j] = value
            box = self._propagator.tighten(lower, upper)
            if box is None:  # y takes its other value
                if value == point.upper[j]:
                    return np.array([j]), point.lower[[j]], np.zeros(1)
                return np.array([len(point.z) + j]), -point.upper[[j]], np.zeros(1)
            low, high = self._envelopes.column_bounds(*box)
            ceilings.append(np.concatenate([high, -low]))
        finite = np.flatnonzero(np.isfinite(ceilings).all(axis=0))
        start, step = ceilings[0][finite], ceilings[1][finite] - ceilings[0][finite]
        kept = (np.abs(step) > _STEPS[0]) & (np.abs(step) < _STEPS[1])
        kept &= finite % len(point.z) != j
        return finite[kept], start[kept], step[kept]
