"""Secant cuts: c'Xc <= (a + b) c'x - a b, where a <= c'x <= b over the relaxation.

Inequality (2) of Saxena, Bonami and Lee's paper on disjunctive cuts for MIQCP: the directions of
the disjunctive cuts, at the price of two LPs for the range and no cut-generating LP.
"""

from __future__ import annotations

from collections.abc import Iterator

from cutpool.arrays import Floats
from cutpool.cuts import Family
from workers.plugins import RelaxedPoint
from workers.protocol import Context
from workers.separators.disjunctive.outer import OuterApproximation
from workers.separators.disjunctive.spatial import Disjunctive


class Secants(Disjunctive):
    family = Family.SECANT

    def inequalities(
        self, point: RelaxedPoint, outer: OuterApproximation, at: Floats, context: Context
    ) -> Iterator[tuple[Floats, float] | None]:
        for form in self.univariates(point, outer, context):
            yield form.secant(form.least, form.most)
