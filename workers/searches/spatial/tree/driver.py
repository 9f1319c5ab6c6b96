"""The tree's arrays as Python sees them: nodes in and out, and the LP of the top node."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.cuts import Cuts
from cutpool.keys import keys_of
from cutpool.transform import Substitution, in_model_variables
from workers.bursts.pacing import LONGEST
from workers.bursts.sharing.pseudocosts import SharedPseudocosts
from workers.bursts.stack import FOUND, NODES, SIZE
from workers.plugins import RelaxedPoint
from workers.protocol import Context
from workers.relaxations.lp import LpRelaxation, LpStart
from workers.relaxations.node_lp.building import make_lp, objective_row
from workers.relaxations.node_lp.stored_cuts import StoredCuts
from workers.relaxations.node_lp.tableau import NodeTableau
from workers.relaxations.node_lp.templates import Block
from workers.relaxations.node_lp.vertex import PIVOTS, VALUE, WORK
from workers.relaxations.simplex import AT_UPPER, BASIC
from workers.searches.spatial.node import Node, TreeStart
from workers.searches.spatial.shared_root import Root
from workers.searches.spatial.state import Box, SearchState, timed
from workers.searches.spatial.tree import arrays
from workers.searches.spatial.tree.arrays import LOWER, POINT, UPPER
from workers.searches.spatial.tree.burst import BOUNDED, burst
from workers.searches.spatial.tree.shared_conflicts import SharedConflicts


class TreeDriver:
    has_standing_cuts = True

    def __init__(self, state: SearchState, root: LpRelaxation, standing: Sequence[Block]) -> None:
        self._state, self.form, self._envelopes = state, root.form, root.envelopes
        form = root.form
        self._lp = make_lp(form, standing)
        self._cuts = StoredCuts(form, self._lp, state.two_valued(form.lower, form.upper))
        self._tree = tree = arrays.make_tree(form, state.first_order, objective_row(form))
        self._conflicts = SharedConflicts(form, tree.conflicts)
        self._pseudocosts = [
            SharedPseudocosts(name, form, c.gains, c.counts)
            for name, c in (("discrete-gains", tree.discrete), ("spatial-gains", tree.spatial))
        ]
        self._root: Root | None = None  # once its box and cuts are in the tree
        self._is_solved = False  # whether the vertex is the top node's optimum

    @property
    def work(self) -> float:
        return float(self._lp.vertex.totals[WORK])

    @property
    def nodes(self) -> int:
        """Searched since `load`."""
        return int(self._tree.stack.counts[NODES])

    def __len__(self) -> int:
        return int(self._tree.stack.counts[SIZE])

    def catch_up(self, context: Context) -> None:
        """Take in what the root and other workers have learnt. Call it before `load`."""
        for shared in (self._conflicts, *self._pseudocosts):
            shared.join(context)
        if (root := self._state.shared.root) is not None and root is not self._root:
            self._root = root
            self._note_widths((root.lower, root.upper))
            if len(root.cuts):
                self._cuts.add(root.cuts, (root.lower, root.upper))

    def load(self, node: Node, box: Box) -> None:
        tree, stack, start = self._tree, self._tree.stack, node.start
        stack.lower[0], stack.upper[0] = self._envelopes.column_bounds(*box)
        stack.bounds[0], stack.counts[:] = node.bound - self.form.constant, (1, 0)
        stack.notes[0] = start.notes if isinstance(start, TreeStart) else -1.0
        stack.notes[0, arrays.LEVEL], stack.notes[0, arrays.OFFERED] = node.depth, 0.0
        self._note_widths(box)
        tree.domain.last[0], tree.domain.last[1] = -np.inf, np.inf
        tree.scratch.account[[arrays.GUIDE_VALUE, arrays.GUIDE_IS_WHOLE]] = np.inf, 0.0
        if isinstance(start, LpStart) and len(start.cuts):
            self._cuts.add(start.cuts, (node.lower, node.upper))
        basis = self._basis_of(start) if isinstance(start, LpStart) else None
        basis = start.basis if isinstance(start, TreeStart) else basis
        is_usable = basis is not None and len(basis) == len(self.form.cost)
        tree.bases[0] = self._cuts.imported(basis) if is_usable else self._lp.vertex.active  # type: ignore[arg-type]
        self._cuts.enter(box)

    def run(self, last_work: float, most_nodes: int, context: Context, only: bool = False) -> int:
        """A burst, in which the points found are offered. It ends as PAUSED or STALLED."""
        tree, lp, form = self._tree, self._lp, self.form
        pivots = int(lp.vertex.counts[PIVOTS])
        while True:
            cutoff = self._state.threshold(context) - form.constant
            if taken := self._conflicts.set_cutoff(cutoff):
                context.statistics["conflicts.from_other_workers"] += taken
            tree.domain.sides[-1, 1] = cutoff
            limits = cutoff, context.incumbent - form.constant, last_work, most_nodes
            with timed("seconds.tree", context):
                ending = burst(tree, lp, *limits, only)
            if ending != FOUND:
                break
            self._state.incumbents.offer(tree.scratch.found[: form.n], context)
        context.statistics["lp.iterations"] += int(lp.vertex.counts[PIVOTS]) - pivots
        self._is_solved = only and ending == BOUNDED
        return ending

    def solve(self, context: Context) -> None:
        """Bound the top node, and leave it there unless that closes it."""
        self.run(self.work + LONGEST, self.nodes + 1, context, only=True)

    def pop(self, count: int, semidefinite: bool) -> list[Node]:
        """The top nodes, the topmost first."""
        stack, n, raised = self._tree.stack, self.form.n, self._state.lattice.raised
        stack.counts[SIZE] -= count
        taken = slice(len(self), len(self) + count)
        bases, notes = self._cuts.exported(self._tree.bases[taken]), stack.notes[taken].tolist()
        bounds = (stack.bounds[taken] + self.form.constant).tolist()
        parts = zip(
            stack.lower[taken, :n], stack.upper[taken, :n], bounds, bases, notes, strict=True
        )
        nodes = []
        for lower, upper, bound, basis, note in parts:
            depth, start = int(note[arrays.LEVEL]), TreeStart(basis.copy(), tuple(note))
            box = lower.copy(), upper.copy()
            nodes.append(Node(*box, semidefinite, depth, raised(bound), None, start))
        return nodes[::-1]

    def guide(self, depth: int) -> RelaxedPoint | None:
        """The burst's most promising point."""
        scratch, n = self._tree.scratch, self.form.n
        if scratch.account[arrays.GUIDE_VALUE] == np.inf:
            return None
        lower, upper, z = scratch.guide.copy()
        return RelaxedPoint(self.form, lower[:n], upper[:n], z, depth)

    def binding_cuts(self) -> tuple[Cuts, Floats]:
        multipliers = self._multipliers()
        return self._cuts.cuts.take(multipliers > 0), multipliers[multipliers > 0]

    @property
    def value(self) -> float:
        return self._lp.vertex.totals[VALUE] + self.form.constant if len(self) else math.inf

    @property
    def substitution(self) -> Substitution:
        return Substitution.to_model(*self._box(), self.form.column_keys)

    def next_point(self, depth: int, round: int, context: Context) -> RelaxedPoint | None:
        if not self._is_solved or context.should_stop():
            return None
        box, z = self._box(), self._tree.scratch.node[POINT].copy()
        active, tableau = partial(self._active, box), NodeTableau(self.form, self._lp)
        return RelaxedPoint(self.form, *box, z, depth, round, active=active, simplex=tableau)

    def cut(self, cuts: Cuts, context: Context) -> tuple[Ints, Floats] | None:
        bases, box = self._tree.bases, self._box()
        basis = self._cuts.exported(bases[0])
        added = self._cuts.add(cuts, box)
        bases[0] = self._cuts.imported(basis)
        self._cuts.enter(box)
        self.solve(context)
        if not added:
            return None
        return self._cuts.cuts.family[-added:], self._multipliers()[-added:]

    def _note_widths(self, box: Box) -> None:
        widths = self._tree.model.widths
        np.maximum(widths, np.minimum(box[1] - box[0], 1e9), out=widths)

    def _box(self) -> Box:
        node, n = self._tree.scratch.node, self.form.n
        return node[LOWER, :n].copy(), node[UPPER, :n].copy()

    def _multipliers(self) -> Floats:
        v, multipliers = self._lp.vertex, np.zeros(len(self._cuts.cuts))
        rows = v.active - self._cuts.first
        places = np.flatnonzero((rows >= 0) & (rows < len(multipliers)))
        multipliers[rows[places]] = -v.duals[places]
        return multipliers

    def _active(self, box: Box) -> tuple[Cuts, Floats]:
        cuts, multipliers = self.binding_cuts()
        return in_model_variables(cuts, *box), multipliers

    def _basis_of(self, start: LpStart) -> Ints | None:
        """From the statuses of HiGHS."""
        envelopes = objective_row(self.form)[0] + 1 + self._envelopes.places
        own = np.arange(len(self.form.cost) + self.form.m)
        if start.basis is None or len(start.basis) != len(own) + len(envelopes) + len(start.cuts):
            return None
        own = np.where(start.basis[: len(own)] == AT_UPPER, ~own, own)
        names = np.concatenate([own, envelopes, self._cuts.names(keys_of(start.cuts))])
        return names[start.basis != BASIC].astype(np.int32)
