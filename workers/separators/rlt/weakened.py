"""Weakened RLT cuts: a cubic product of rows and bound factors is at least 0, with each cubic
monomial replaced by a quadratic estimator (Djeumou Fomeni, Kaparis and Letchford, section 4.1).

Unlike the (s,t) families, this takes quadratic rows, products of rows and continuous factors.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from cutpool.arrays import Ints
from cutpool.cuts import NO_CUTS, Cuts, Family
from workers.form import StandardForm
from workers.plugins import RelaxedPoint, Separator
from workers.protocol import Context
from workers.relaxations.polynomial.unit import UnitProgram
from workers.relaxations.polynomial.weakening import Weakening, products_of_degree
from workers.separators.rlt.literals import Literals, product_cuts
from workers.tolerances import MIN_WIDTH

MAX_TERMS = 200_000  # of all the products kept
MAX_VARIABLES = 500
MAX_CUTS = 200


class WeakenedRlt(Separator):
    slow = True

    def __init__(self, form: StandardForm) -> None:
        super().__init__(form)
        width = form.upper - form.lower
        scalable = np.isfinite(width) & ((width > MIN_WIDTH) | (width == 0))
        self.columns = np.concatenate([scalable, scalable[form.pairs].all(axis=1)])
        self.rows = np.flatnonzero(abs(form.rows) @ ~self.columns == 0)

    def applies(self) -> bool:
        return len(self.rows) > 0 and self.form.n <= MAX_VARIABLES

    @cached_property
    def _weakening(self) -> Weakening:
        form = self.form
        program = UnitProgram.scaled(
            (form.lower, form.upper, form.integer),
            form.pairs,
            form.cost * self.columns,
            form.rows[self.rows],
            (form.row_lower[self.rows], form.row_upper[self.rows]),
        )
        return Weakening(products_of_degree(program, 3, MAX_TERMS, least_rows=1), 2)

    @cached_property
    def _places(self) -> Ints:
        """Each monomial's place in Y."""
        return np.array([(-1, -1, *monomial)[-2:] for monomial in self._weakening.monomials]) + 1

    def products(self) -> Ints:
        return self._places[self._places[:, 0] > 0] - 1

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        form, (p, q) = self.form, self._places.T
        moments, _ = point.moments(np.arange(form.n))
        left, right = self._scaled(p), self._scaled(q)
        values = left.offset * (right.offset + right.slope * moments[0, q])
        values += left.slope * (right.offset * moments[p, 0] + right.slope * moments[p, q])
        rows = self._weakening.separate(values, min(limit, MAX_CUTS))
        if not rows.shape[0]:
            return NO_CUTS
        used = np.unique(rows.indices)
        terms = (-rows[:, used].toarray(), left[used], right[used])
        return product_cuts(form, [terms], Family.WEAKENED_RLT)

    def _scaled(self, places: Ints) -> Literals:
        lower, upper = np.append(0.0, self.form.lower), np.append(1.0, self.form.upper)
        width = upper[places] - lower[places]
        return Literals(places, -lower[places] / width, 1 / width)
