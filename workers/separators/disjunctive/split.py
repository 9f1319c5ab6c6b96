"""Lift-and-project cuts from an integer variable: x[j] <= k or x[j] >= k + 1.

The 0-1 disjunctions in section 2 of Saxena, Bonami and Lee's paper on disjunctive cuts for MIQCP,
for any integer k.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cutpool.cuts import Family
from workers.plugins import RelaxedPoint
from workers.protocol import Context
from workers.separators.disjunctive.cglp import Disjunction
from workers.separators.disjunctive.lift_and_project import LiftAndProject
from workers.separators.disjunctive.outer import OuterApproximation

_MIN_FRACTION = 1e-3


class Splits(LiftAndProject):
    family = Family.SPLIT

    def applies(self) -> bool:
        return bool(self.form.integer.any())

    def disjunctions(
        self, point: RelaxedPoint, outer: OuterApproximation, context: Context
    ) -> Iterator[Disjunction]:
        fraction = np.abs(point.x - np.round(point.x)) * point.form.integer
        order = np.argsort(-fraction, kind="stable")
        for j in order[fraction[order] > _MIN_FRACTION, None]:
            k = float(np.floor(point.x[j[0]]))
            yield (
                outer.coordinates.between(j, -np.inf, k),
                outer.coordinates.between(j, k + 1, np.inf),
            )
