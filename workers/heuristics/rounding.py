"""Rounding by fixing and propagating: each value is chosen in the box that the others leave."""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Floats, Ints
from workers.form import Sos, StandardForm
from workers.heuristics.effort import Effort
from workers.tightening.propagation import Box, Propagator

RESTARTS = 3  # after a dead end, with the variable that met it first
WINDOWS = 3  # tried for one SOS


class Rounder:
    def __init__(self, form: StandardForm) -> None:
        self.form = form
        self._propagator = Propagator(form)
        self._cost = 3e-5 + 4e-8 * (form.rows.nnz + len(form.cost))

    def tighten(self, lower: Floats, upper: Floats, effort: Effort) -> Box | None:
        effort.charge(self._cost)
        return self._propagator.tighten(lower, upper)

    def fix(self, box: Box, order: Ints, x: Floats, effort: Effort) -> Box | None:
        """The box with these variables fixed, in turn, as near to x as propagation allows."""
        for _ in range(RESTARTS + 1):
            outcome = self._fix_in_order(box, order, x, effort)
            if not isinstance(outcome, int):
                return outcome
            order = np.append(outcome, order[order != outcome])
        return None

    def _fix_in_order(self, box: Box, order: Ints, x: Floats, effort: Effort) -> Box | int | None:
        """Fixes many at once while that works. Returns the variable at a dead end."""
        size = len(order)
        while len(order := order[box[0][order] < box[1][order]]):
            chosen = order[:size]
            values = np.clip(x[chosen], box[0][chosen], box[1][chosen])
            values = np.where(self.form.integer[chosen], np.round(values), values)
            fixed = self._with(box, chosen, values, effort)
            if fixed is None and effort.is_over():
                return None
            if fixed is None and len(chosen) > 1:
                size = max(1, len(chosen) // 4)
                continue
            if fixed is None:
                fixed = self._second_choice(box, int(chosen[0]), values[0], x, effort)
            if fixed is None:
                return int(chosen[0])
            box, size = fixed, 2 * len(chosen)
        return box

    def _second_choice(
        self, box: Box, j: int, refused: float, x: Floats, effort: Effort
    ) -> Box | None:
        low, high = box[0][j], box[1][j]
        if self.form.integer[j]:
            toward = 1 if x[j] > refused else -1
            values = [refused + toward, refused - toward, low, high]
        else:
            values = [refused + 0.1 * (low - refused), refused + 0.1 * (high - refused), low, high]
        for value in dict.fromkeys(values):
            allowed = np.isfinite(value) and low <= value <= high and value != refused
            if allowed and (fixed := self._with(box, np.array([j]), value, effort)):
                return fixed
        return None

    def choose_windows(self, box: Box, x: Floats, effort: Effort) -> Box | None:
        """The box with each SOS zero outside one window, the heaviest at x that can be."""
        groups = [group for group in self.form.sos if len(group.variables) > group.kind]
        if not groups:
            return box
        effort.charge(2e-5 * len(groups))
        choices = [_outside_heaviest(group, x) for group in groups]
        if fixed := self._with(box, np.concatenate([each[0] for each in choices]), 0.0, effort):
            return fixed
        for each in sorted(choices, key=lambda each: np.abs(x[each[0]]).sum()):
            tried = (self._with(box, zeros, 0.0, effort) for zeros in each)
            fixed = next(filter(None, tried), None)
            if fixed is None or effort.is_over():
                return None
            box = fixed
        return box

    def _with(
        self, box: Box, variables: Ints, values: Floats | float, effort: Effort
    ) -> Box | None:
        lower, upper = box[0].copy(), box[1].copy()
        lower[variables] = np.maximum(lower[variables], values)
        upper[variables] = np.minimum(upper[variables], values)
        return self.tighten(lower, upper, effort)


def _outside_heaviest(group: Sos, x: Floats) -> list[Ints]:
    weight = np.convolve(np.abs(x[group.variables]), np.ones(group.kind), "valid")
    starts = np.argsort(-weight, kind="stable")[:WINDOWS]
    return [np.delete(group.variables, slice(start, start + group.kind)) for start in starts]
