"""Lift-and-project cuts from complementarity: x[i] = 0 or x[j] = 0.

From section 5 of Saxena, Bonami and Lee's paper on disjunctive cuts for MIQCP. The pairs are the
products that a row forces to zero. A special ordered set gives the same disjunction between the
members on the two sides of its centre of weight.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.cuts import Family
from workers.form import Sos, StandardForm
from workers.plugins import RelaxedPoint
from workers.protocol import Context
from workers.separators.disjunctive.cglp import Disjunction
from workers.separators.disjunctive.lift_and_project import LiftAndProject
from workers.separators.disjunctive.outer import OuterApproximation

_MIN_VALUE = 1e-5  # of the lighter side


class Complementarity(LiftAndProject):
    family = Family.COMPLEMENTARITY

    @cached_property
    def _sets(self) -> list[Sos]:
        pairs = [Sos(1, pair) for pair in zero_products(self.form)]
        return [group for group in (*self.form.sos, *pairs) if len(group.variables) > group.kind]

    def applies(self) -> bool:
        return bool(self._sets)

    def disjunctions(
        self, point: RelaxedPoint, outer: OuterApproximation, context: Context
    ) -> Iterator[Disjunction]:
        size = np.abs(point.x)
        splits = [_sides(group, size) for group in self._sets]
        for weight, left, right in sorted(splits, key=lambda split: -split[0]):
            if weight > _MIN_VALUE:
                yield outer.coordinates.between(left, 0, 0), outer.coordinates.between(right, 0, 0)


def _sides(group: Sos, size: Floats) -> tuple[float, Ints, Ints]:
    """Two sets of members, of which one is all zero, with the lighter as heavy as it can be."""
    running = np.cumsum(size[group.variables])
    lighter = np.minimum(running[: -group.kind], running[-1] - running[group.kind - 1 : -1])
    last = int(np.argmax(lighter))
    return lighter[last], group.variables[: last + 1], group.variables[last + group.kind :]


def zero_products(form: StandardForm) -> Ints:
    """The pairs in a row a x[i] x[j] = 0, or in a sum of nonnegative products that is at most 0."""
    sign = np.where(form.lower >= 0, 1, np.where(form.upper <= 0, -1, 0))
    column_sign = form.lift(sign)
    rows = form.rows
    row = np.repeat(np.arange(form.m), np.diff(rows.indptr))
    signs, terms = np.sign(rows.data) * column_sign[rows.indices], np.diff(rows.indptr)
    balance = np.bincount(row, signs, form.m)
    at_most, at_least = form.row_upper <= 0, form.row_lower >= 0
    forcing = (terms == 1) & at_most & at_least
    forcing |= (balance == terms) & at_most | (balance == -terms) & at_least
    columns = np.unique(rows.indices[forcing[row] & (rows.data != 0)])
    pairs = form.pairs[columns[columns >= form.n] - form.n]
    return pairs[pairs[:, 0] != pairs[:, 1]]
