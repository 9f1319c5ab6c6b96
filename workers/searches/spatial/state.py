"""What a worker keeps between nodes, whichever relaxation bounds them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cutpool.arrays import Bools, Floats
from workers import clock
from workers.form import StandardForm
from workers.heuristics.registry import is_box, make_heuristics
from workers.plugins import Incumbents, RelaxedPoint, Verifier
from workers.protocol import Context, Expansion
from workers.searches.lattice import Lattice
from workers.searches.spatial.debug import DebugSolution
from workers.searches.spatial.node import Node
from workers.searches.spatial.settings import Settings
from workers.searches.spatial.shared_root import SharedRoot
from workers.tightening.optimality import FirstOrder
from workers.tolerances import INTEGRALITY

if TYPE_CHECKING:
    from workers.tightening.propagation import Propagator

Box = tuple[Floats, Floats]
ILL_CONDITIONED = (
    "a box too small to split could be neither pruned nor shown to hold a feasible point; "
    "a larger gap may do"
)


@contextmanager
def timed(phase: str, context: Context) -> Iterator[None]:
    began = clock.now()
    yield
    context.statistics[phase] += clock.now() - began  # type: ignore[assignment]


class SearchState:
    def __init__(self, form: StandardForm, settings: Settings, verify: Verifier | None) -> None:
        self.form, self.settings = form, settings
        self.is_box = is_box(form)
        self.incumbents = Incumbents(form, verify)
        own = [make(form, self.incumbents) for make in settings.heuristics]
        self._heuristics = make_heuristics(form, self.incumbents) + [h for h in own if h.applies()]
        self.first_order = FirstOrder(form)
        self.at_a_bound = self.first_order.at_a_bound
        whole_ends = (form.lower == np.floor(form.lower)) & (form.upper == np.floor(form.upper))
        self.lattice = Lattice(form, form.integer | (self.at_a_bound & whole_ends))
        self.shared = SharedRoot(form)
        self.joined_late = True  # until this worker sees the root
        known = settings.debug_solution
        self.debug = None if known is None else DebugSolution(form, known, self.at_a_bound)
        # Holds for whatever has been cut from the current node for being no better than the cutoff.
        self.discarded = math.inf
        self.claims: list[tuple[float, Box]] = []  # the bounds computed at the current node
        self._threshold = math.inf, math.inf  # a cutoff, and its threshold

    def threshold(self, context: Context) -> float:
        """A relaxation that reaches this prunes its node."""
        if context.cutoff != self._threshold[0]:
            self._threshold = context.cutoff, self.lattice.threshold(context.cutoff)
        return self._threshold[1]

    def two_valued(self, lower: Floats, upper: Floats) -> Bools:
        return self.at_a_bound | (self.form.integer & (upper - lower == 1))

    def propagate(self, lower: Floats, upper: Floats, context: Context) -> Box | None:
        box: Box | None = (lower, upper)
        if not self.is_box:
            threshold = self.threshold(context)
            box = self._propagator.tighten(lower, upper, threshold)
            self._note("propagation", (lower, upper), box, threshold)
        if box is None:
            return None
        reduced = self.first_order.tighten(*box)
        self._note("a first-order condition", box, reduced, math.inf)
        return reduced

    def narrow(self, cause: str, box: Box, inner: Box | None, context: Context) -> Box | None:
        """Accept a box outside which nothing beats the threshold, and draw its consequences."""
        if inner is not None:
            if (inner[0] <= box[0]).all() and (inner[1] >= box[1]).all():
                return box
            inner = self._rounded(box, *inner)
        self._note(cause, box, inner, self.threshold(context))
        return None if inner is None else self.propagate(*inner, context)

    def settle_point(self, x: Floats, context: Context) -> Expansion[Node]:
        """Close a node whose box is one point."""
        self.incumbents.offer(x, context)
        if not self.form.is_feasible(x):
            return Expansion(math.inf)
        value = self.form.objective(x)
        unresolved = None if value >= self.threshold(context) else ILL_CONDITIONED
        return Expansion(value, unresolved=unresolved)

    def check_bound(self, bound: float, box: Box) -> None:
        if self.debug:
            self.debug.check_bound(bound, *box)
        self.claims.append((bound, box))

    def is_contradicted(self, context: Context) -> bool:
        """Whether the best point beats one of this node's bounds, inside the box that it is for."""
        best = context.best
        return best is not None and any(
            bound > best.objective
            and (lower <= best.x).all()
            and (best.x <= upper).all()
            and self.incumbents.contradict(bound, context)
            for bound, (lower, upper) in self.claims
        )

    def start_heuristics(self, box: Box, context: Context) -> None:
        with timed("seconds.heuristics", context):
            for heuristic in self._heuristics:
                if not context.should_stop():
                    heuristic.start(*box, context)

    def improve(self, point: RelaxedPoint, bound: float, context: Context) -> None:
        with timed("seconds.heuristics", context):
            for heuristic in self._heuristics:
                if bound < self.threshold(context):
                    heuristic.improve(point, context)

    @cached_property
    def _propagator(self) -> Propagator:
        from workers.tightening.propagation import Propagator

        return Propagator(self.form)

    def _rounded(self, box: Box, lower: Floats, upper: Floats) -> Box | None:
        """Move each bound in to the next value that its variable can take."""
        integer = self.form.integer
        lower = np.where(integer, np.ceil(lower - INTEGRALITY), lower)
        upper = np.where(integer, np.floor(upper + INTEGRALITY), upper)
        lower = np.where(self.at_a_bound & (lower > box[0]), box[1], lower)
        upper = np.where(self.at_a_bound & (upper < box[1]), box[0], upper)
        return None if (lower > upper).any() else (lower, upper)

    def _note(self, cause: str, before: Box, after: Box | None, threshold: float) -> None:
        if threshold < self.discarded and (
            after is None or (after[0] > before[0]).any() or (after[1] < before[1]).any()
        ):
            self.discarded = threshold
        if self.debug:
            self.debug.check_box(cause, before, after, threshold)
