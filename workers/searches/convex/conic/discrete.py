"""Integers and SOS at a conic node: propagation, rounding, fixing from the bound, and branching."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cutpool.arrays import Floats, Ints
from workers.branching.pseudocosts import Pseudocosts
from workers.branching.splits import Box, split
from workers.bursts.sharing.pseudocosts import SharedPseudocosts
from workers.form import StandardForm
from workers.protocol import Context
from workers.relaxations.qp.relaxation import ConvexRelaxation, Relaxed
from workers.searches.convex.conic import splits
from workers.searches.convex.node import ConvexNode
from workers.searches.lattice import Lattice
from workers.tolerances import FEASIBILITY, INTEGRALITY

if TYPE_CHECKING:
    from workers.tightening.propagation import Propagator

FRACTIONAL = 1e-4  # an interior point comes no nearer to a bound that binds only weakly
ROUNDING_SPACING = 5  # nodes for each rounding, once there is an incumbent
DIVE_SPACING = 40
DIVE_STEPS = 12


class Discrete:
    def __init__(self, form: StandardForm) -> None:
        self._form = form
        self._applies = bool(form.integer.any() or form.sos)
        self._nodes = 0
        self._tried: set[int] = set()

    def is_undecided(self, box: Box, x: Floats | None) -> bool:
        """Whether there is still an integer or an SOS to branch on."""
        if not self._applies or x is None:
            return False
        return bool(len(self._open(box))) or splits.worst_sos(self._form, x)[0] > 0

    def is_violated(self, x: Floats) -> bool:
        fraction = np.abs(x - np.round(x))[self._form.integer].max(initial=0.0)
        return bool(fraction > FRACTIONAL) or splits.worst_sos(self._form, x)[0] > FEASIBILITY

    def raised(self, bound: float) -> float:
        return self._lattice.raised(bound) if self._applies else bound

    def propagated(self, box: Box) -> Box | None:
        """Other bounds are kept only if they fix: implied ones would burden the solver."""
        if (box[0] > box[1]).any():
            return None
        if not self._applies:
            return box
        if (inner := self._propagator.tighten(*box)) is None:
            return None
        kept = self._form.integer | (inner[0] == inner[1])
        return np.where(kept, inner[0], box[0]), np.where(kept, inner[1], box[1])

    def narrowed(self, box: Box, relaxed: Relaxed, context: Context) -> Box:
        """Without the integer values at which the bound reaches the cutoff; `box` if none do."""
        slopes, ends = relaxed.slopes, relaxed.ends
        if slopes is None or ends is None or context.cutoff == math.inf:
            return box
        j = self._open(box)
        j = j[np.abs(slopes[j]) > 1e-100]
        limit = ends[j] + (context.cutoff - relaxed.bound) / slopes[j]
        lower, upper = box[0].copy(), box[1].copy()
        upper[j] = np.minimum(
            upper[j], np.where(slopes[j] > 0, np.floor(limit + INTEGRALITY), np.inf)
        )
        lower[j] = np.maximum(
            lower[j], np.where(slopes[j] < 0, np.ceil(limit - INTEGRALITY), -np.inf)
        )
        useful = np.abs(limit) < 1e9
        lower[j[~useful]], upper[j[~useful]] = box[0][j[~useful]], box[1][j[~useful]]
        return box if (lower == box[0]).all() and (upper == box[1]).all() else (lower, upper)

    def learn(self, node: ConvexNode, bound: float, context: Context) -> None:
        self._nodes += 1
        if node.origin is not None:
            self._shared.join(context)
            variable, move, before = node.origin
            if math.isfinite(gain := min(bound, context.cutoff) - before):
                self._pseudocosts.record(2 * variable + (move > 0), abs(move), gain)

    def children(self, child: ConvexNode, relaxed: Relaxed) -> list[ConvexNode] | None:
        """Parts of `child`; None if nothing is left to branch on."""
        if relaxed.x is None:
            return None
        box = child.lower, child.upper
        x, candidates = np.clip(relaxed.x, *box), self._open(box)
        fraction = np.abs(x - np.round(x))[candidates]
        violation, group = splits.worst_sos(self._form, x)
        if (fraction > FRACTIONAL).any():
            j = self._most_promising(candidates[fraction > FRACTIONAL], x)
            moves = float(np.floor(x[j]) - x[j]), float(np.ceil(x[j]) - x[j])
            return [
                replace(child, lower=lower, upper=upper, origin=(j, move, relaxed.bound))
                for (lower, upper), move in zip(
                    split(box, j, x[j], integer=True, at_a_bound=False), moves, strict=True
                )
            ]
        if group is not None and (violation > FEASIBILITY or not len(candidates)):
            parts = splits.on_sos(box, group, x)
        elif len(candidates):  # a big M may leak through an integer that looks whole
            j = int(candidates[((fraction + 1e-15) * self._reach[candidates]).argmax()])
            parts = splits.around(box, j, float(np.round(x[j])))
        else:
            return None
        return [replace(child, lower=lower, upper=upper) for lower, upper in parts]

    def roundings(
        self, box: Box, relaxed: Relaxed, depth: int, relaxation: ConvexRelaxation, context: Context
    ) -> Iterator[Floats]:
        """Points whose discrete part is worth completing; fewer as the search goes on."""
        if (x := relaxed.x) is None:
            return
        if not self.is_violated(x):
            yield x
            return
        count = self._nodes - 1
        due = context.best is None or depth < 3 or count % ROUNDING_SPACING == 0
        if due and (rounded := self._rounded(box, x)) is not None and self._is_new(rounded):
            yield rounded
        spacing = DIVE_SPACING * (1 if context.best is None else 4)
        if count % spacing == 0 and (count or context.best is None):
            dived = self._dive(box, x, relaxation, context)
            if dived is not None and self._is_new(dived):
                yield dived

    def _rounded(self, box: Box, x: Floats) -> Floats | None:
        inner = self._fixed(box, x, len(x))
        return None if inner is None else np.clip(x, *inner)

    def _fixed(self, box: Box, x: Floats, count: int) -> Box | None:
        """Fix the whole integers and `count` others, those nearest to rising first; propagate."""
        candidates = self._open(box)
        whole = np.abs(x - np.round(x))[candidates] <= FRACTIONAL
        rest = candidates[~whole]
        lower, upper, settled = box[0].copy(), box[1].copy(), candidates[whole]
        lower[settled] = upper[settled] = np.round(x[settled])
        if count < len(rest) or (inner := self.propagated((lower, upper))) is None:
            inner = box
        for j in rest[np.argsort(np.floor(x[rest]) - x[rest])][:count]:
            if inner[0][j] == inner[1][j]:
                continue
            nearest = np.clip(np.round(x[j]), inner[0][j], inner[1][j])
            for value in (nearest, nearest + (1 if x[j] > nearest else -1)):
                lower, upper = inner[0].copy(), inner[1].copy()
                lower[j], upper[j] = max(lower[j], value), min(upper[j], value)
                if (tried := self.propagated((lower, upper))) is not None:
                    break
            if tried is None:
                return None
            inner = tried
        return inner

    def _dive(
        self, box: Box, x: Floats, relaxation: ConvexRelaxation, context: Context
    ) -> Floats | None:
        """Round a share of the fractional integers, solve again, and so on."""
        for left in range(DIVE_STEPS, 0, -1):
            count = np.count_nonzero(np.abs(x - np.round(x))[self._open(box)] > FRACTIONAL)
            if not count or context.should_stop():
                break
            if (inner := self._fixed(box, x, math.ceil(count / left))) is None:
                return None
            box, relaxed = inner, next(relaxation.attempts(*inner, context), Relaxed(math.inf))
            if relaxed.x is None or relaxed.bound >= context.cutoff:
                return None
            x = relaxed.x
        return self._rounded(box, x)

    def _is_new(self, x: Floats) -> bool:
        key = hash(np.round(x[self._form.integer]).astype(np.int64).tobytes())
        is_new = key not in self._tried or bool(self._form.sos)
        self._tried.add(key)
        return is_new

    def _most_promising(self, candidates: Ints, x: Floats) -> int:
        down = (x - np.floor(x))[candidates]
        gains = self._pseudocosts.predict(candidates, np.column_stack([down, 1 - down]))
        scores = np.maximum(gains, 1e-6 * gains.max() + 1e-100).prod(axis=1)
        return int(candidates[scores.argmax()])

    def _open(self, box: Box) -> Ints:
        return np.flatnonzero(self._form.integer & (box[0] < box[1]))

    @cached_property
    def _reach(self) -> Floats:
        return (self._form.row_sizes.sum(axis=0) + np.abs(self._form.cost))[: self._form.n] + 1

    @cached_property
    def _pseudocosts(self) -> Pseudocosts:
        return Pseudocosts(self._form.n)

    @cached_property
    def _shared(self) -> SharedPseudocosts:
        history = self._pseudocosts
        return SharedPseudocosts("conic-gains", self._form, history.gains, history.amounts)

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice(self._form, self._form.integer)

    @cached_property
    def _propagator(self) -> Propagator:
        from workers.tightening.propagation import Propagator

        return Propagator(self._form)
