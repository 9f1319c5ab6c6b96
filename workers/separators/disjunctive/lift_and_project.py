"""What the disjunctive families share: one round of cuts from a copy of the relaxation."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from cutpool.arrays import Floats
from cutpool.cuts import Cuts, Family, Scope
from workers.form import StandardForm
from workers.plugins import RelaxedPoint, Separator
from workers.protocol import Context
from workers.separators.disjunctive.cglp import CutGenerator, Disjunction
from workers.separators.disjunctive.outer import OuterApproximation

# Tried in a round: each costs an LP twice the size of the relaxation.
DISJUNCTIONS_AT_ROOT, DISJUNCTIONS_BELOW = 20, 5


class LiftAndProject(Separator):
    slow = True
    family: Family

    def __init__(self, form: StandardForm) -> None:
        super().__init__(form)
        self._outer: OuterApproximation | None = None

    def disjunctions(
        self, point: RelaxedPoint, outer: OuterApproximation, context: Context
    ) -> Iterator[Disjunction]:
        """Disjunctions that the point violates, the most promising first."""
        raise NotImplementedError

    def inequalities(
        self, point: RelaxedPoint, outer: OuterApproximation, at: Floats, context: Context
    ) -> Iterator[tuple[Floats, float] | None]:
        """For each disjunction, a valid row'w <= rhs if there is one worth trying."""
        generator = None
        for disjunction in self.disjunctions(point, outer, context):
            generator = generator or CutGenerator(outer.polyhedron, at)
            yield generator.separate(disjunction, context)

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        if self._outer is not None and point.round > 0 and self._outer.coordinates.describes(point):
            self._outer.advance(point)
        else:
            self._outer = OuterApproximation(point)
        cuts = self._round(point, self._outer, limit, context)
        if not len(cuts) and self._outer.age > 0 and not context.should_stop():
            self._outer.renew(point)  # this rank has nothing more to give
            cuts = self._round(point, self._outer, limit, context)
        return cuts

    def _round(
        self, point: RelaxedPoint, outer: OuterApproximation, limit: int, context: Context
    ) -> Cuts:
        at = outer.coordinates.values(point.z)
        scope = Scope.LOCAL if point.depth else Scope.GLOBAL  # the root's box holds everywhere
        found = []
        inequalities = self.inequalities(point, outer, at, context)
        most = DISJUNCTIONS_BELOW if point.depth else DISJUNCTIONS_AT_ROOT
        for inequality in islice(inequalities, min(limit, most)):
            if inequality is not None:
                found.append(outer.coordinates.cut(*inequality, at, self.family, scope))
            if context.should_stop():
                break
        return Cuts.join(found)
