"""Reliability branching (Achterberg, Koch and Martin), for integer and continuous variables.

Candidates are ranked by their pseudocosts; one with too little history is tried on the LP first.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from workers.branching.pseudocosts import Pseudocosts
from workers.branching.splits import Box, can_split, is_open, split, split_point, split_sos
from workers.branching.violations import ProductViolations
from workers.form import StandardForm, sos_violation
from workers.tolerances import INTEGRALITY

RELIABLE = 2  # observations on each side
MOST_TRIALS = 10  # candidates tried at a node
PATIENCE = 4  # trials without a better candidate
SPATIAL_CANDIDATES = 6

# Solves a child's LP: its bound, and its value. None when there is no allowance left.
Trial = Callable[[Box], tuple[float, float] | None]


@dataclass(eq=False)
class Child:
    box: Box
    bound: float = -math.inf
    entry: int | None = None  # of the pseudocosts, if the child's gain is still to be recorded
    amount: float = 0.0


class Reliability:
    def __init__(self, form: StandardForm, at_a_bound: Bools) -> None:
        self._form, self._at_a_bound = form, at_a_bound
        self._discrete = np.flatnonzero(form.integer | at_a_bound)
        self._violations = ProductViolations(form)
        self.pseudocosts = Pseudocosts(form.n)

    def children(
        self, box: Box, z: Floats, duals: Floats, value: float, room: float, trial: Trial
    ) -> list[Child] | None:
        """`room` is the gain that prunes a child. None if nothing is left to split."""
        x = np.clip(z[: self._form.n], *box)
        variables, amounts = self._fractional(box, x, INTEGRALITY)
        if len(variables):
            return self._best(box, x, variables, amounts, None, value, room, trial)
        violated = self._sos(box, x, INTEGRALITY)
        if violated is not None:
            return violated
        violation, priced = self._violations.of(z, duals, *box)
        splittable = can_split(*box, self._form.integer)
        violation, priced = violation * splittable, priced * splittable
        if violation.max() > 1e-10:
            share = violation / violation.max() * 0.3 + priced / max(priced.max(), 1e-12)
            variables = np.argsort(-share, kind="stable")[:SPATIAL_CANDIDATES]
            variables = variables[share[variables] > 0.01 * share.max()]
            amounts = np.repeat(violation[variables, None], 2, axis=1)
            return self._best(box, x, variables, amounts, share[variables], value, room, trial)
        return self.any_children(box, x)

    def any_children(self, box: Box, x: Floats) -> list[Child] | None:
        """For a point that looks feasible and yet closes nothing: a leak, or a failed LP."""
        variables, amounts = self._fractional(box, x, 0.0)
        if len(variables):
            return self.on(box, int(variables[amounts.min(axis=1).argmax()]), x, spatial=False)
        form, width = self._form, box[1] - box[0]
        wanted = can_split(*box, form.integer) & (form.in_product | form.integer)
        violated = self._sos(box, x, 0.0 if wanted.any() else -1.0)
        if violated is not None or not wanted.any():
            return violated
        share = np.minimum(width, 1e18) / np.clip(form.upper - form.lower, 1e-9, 1e9)
        return self.on(box, int(np.argmax(share * wanted)), x, spatial=True)

    def on(self, box: Box, j: int, x: Floats, spatial: bool) -> list[Child]:
        point = split_point(box[0][j], box[1][j], x[j]) if spatial else x[j]
        parts = split(box, j, point, self._form.integer[j], self._at_a_bound[j])
        return [Child(part) for part in parts]

    def _fractional(self, box: Box, x: Floats, tolerance: float) -> tuple[Ints, Floats]:
        chosen = self._discrete
        low, width = box[0][chosen], box[1][chosen] - box[0][chosen]
        part = x[chosen] - np.floor(x[chosen])
        ends = self._at_a_bound[chosen] & (width > 0)
        part[ends] = (x[chosen][ends] - low[ends]) / width[ends]
        found = (np.minimum(part, 1 - part) > tolerance) & (width > 0)
        return chosen[found], np.column_stack([part[found], 1 - part[found]])

    def _sos(self, box: Box, x: Floats, tolerance: float) -> list[Child] | None:
        worst, chosen = tolerance, None
        for group in self._form.sos:
            violation = sos_violation(group, x)
            if violation > worst and is_open(box, group):
                worst, chosen = violation, group
        return None if chosen is None else [Child(part) for part in split_sos(box, chosen, x)]

    def _best(
        self,
        box: Box,
        x: Floats,
        variables: Ints,
        amounts: Floats,
        share: Floats | None,
        value: float,
        room: float,
        trial: Trial,
    ) -> list[Child]:
        spatial, history = share is not None, self.pseudocosts
        entries = history.entries(variables, spatial)
        gains = np.minimum(history.predict(entries, amounts), room)
        floor = 1e-3 * gains.max() + 1e-12
        scores = np.sqrt((gains + floor).prod(axis=1))
        prior = np.ones(len(variables)) if share is None else share**0.5
        order = np.argsort(-scores * prior, kind="stable")
        unreliable = order[history.count[entries[order]].min(axis=1) < RELIABLE][:MOST_TRIALS]
        tried: dict[int, list[Child]] = {}
        best, since = -1.0, 0
        for k in unreliable.tolist() if len(variables) > 1 and math.isfinite(value) else ():
            children = self.on(box, int(variables[k]), x, spatial)
            for side, child in enumerate(children):
                outcome = trial(child.box)
                if outcome is None:
                    break
                child.bound = outcome[0]
                gains[k, side] = min(max(outcome[1] - value, 0.0), room)
                if math.isfinite(gains[k, side]):
                    history.record(entries[k, side], amounts[k, side], gains[k, side])
            else:
                if gains[k].max() >= room:
                    return children
                tried[k], scores[k] = children, math.sqrt((gains[k] + floor).prod())
                best, since = max(best, scores[k]), 0 if scores[k] > best else since + 1
                if since < PATIENCE:
                    continue
            break
        k = int(np.argmax(scores * prior))
        if k in tried:
            return tried[k]
        children = self.on(box, int(variables[k]), x, spatial)
        for side, child in enumerate(children):
            child.entry, child.amount = int(entries[k, side]), float(amounts[k, side])
        return children
