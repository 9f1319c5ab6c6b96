"""The polyhedron that disjunctive cuts are derived from, in coordinates that suit an LP.

Each x is measured from one of its bounds, in units of its width, and w holds those values and
their products. So 0 <= w <= ceiling, where a ceiling is 1 or, for a one-sided variable, infinite.
A column that is too narrow, or bounded on neither side, is left out of every row.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from cutpool.cuts import NO_CUTS, Cuts, Family, Scope
from cutpool.transform import Rows
from workers.form import StandardForm
from workers.plugins import RelaxedPoint
from workers.tolerances import ROUNDING

_NARROW = 1e-4  # a width relative to the variable's size; dividing by less loses too many digits
_SMALLEST_COEFFICIENT = 1e-5  # of a cut, relative to its largest
_MIN_VIOLATION = 1e-6  # of a cut whose largest coefficient is 1
_ROUNDS_PER_RANK = 3


@dataclass(frozen=True, eq=False)
class Inequalities:
    """matrix w <= rhs."""

    matrix: sparse.csr_array
    rhs: Floats

    @staticmethod
    def stack(*parts: Inequalities) -> Inequalities:
        matrix = sparse.vstack([part.matrix for part in parts], format="csr")
        return Inequalities(matrix, np.concatenate([part.rhs for part in parts]))

    @cached_property
    def row_of_term(self) -> Ints:
        return np.repeat(np.arange(len(self.rhs)), np.diff(self.matrix.indptr))

    def take(self, rows: Bools) -> Inequalities:
        matrix = self.matrix
        kept = Rows(matrix.indptr, matrix.indices, matrix.data, self.rhs).take(rows)
        terms, shape = (kept.values, kept.columns, kept.starts), (len(kept.rhs), matrix.shape[1])
        return Inequalities(sparse.csr_array(terms, shape=shape), kept.rhs)

    def summed(self, weights: Floats) -> tuple[Floats, Floats]:
        """The weighted sum of the rows, and that of their absolute values."""
        columns, width = self.matrix.indices, self.matrix.shape[1]
        terms = weights[self.row_of_term] * self.matrix.data
        signed, size = (np.bincount(columns, part, width) for part in (terms, np.abs(terms)))
        return signed.astype(float), size.astype(float)

    def normalised(self) -> Inequalities:
        """Each row divided by its 1-norm, without those that are empty or have no finite limit."""
        norms = abs(self.matrix) @ np.ones(self.matrix.shape[1])
        kept = (norms > 0) & np.isfinite(self.rhs)
        matrix = self.matrix[kept]
        matrix.data = matrix.data / np.repeat(norms[kept], np.diff(matrix.indptr))
        return Inequalities(matrix, self.rhs[kept] / norms[kept])


class UnitCoordinates:
    def __init__(self, form: StandardForm, lower: Floats, upper: Floats) -> None:
        self.form, self.lower, self.upper = form, lower.copy(), upper.copy()
        boxed = np.isfinite(upper - lower)
        base = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        width = np.where(boxed, upper - lower, np.where(np.isfinite(lower), 1.0, -1.0))
        free = np.isinf(lower) & np.isinf(upper)
        size = np.maximum(np.abs(base), np.abs(base + width))
        usable = ~free & ~(boxed & (width <= _NARROW * np.maximum(1, size)))
        inverse = 1 / np.where(usable, width, np.inf)
        self.scale = inverse * boxed  # of the variables that span the unit interval, else 0
        self.usable = form.lift(usable * 1.0) > 0
        self.ceiling = np.where(form.lift(boxed * 1.0) > 0, 1.0, np.inf)
        self._free = form.lift(~free * 1.0) == 0
        self._size = form.lift(size)
        self._to_model = _lifted_map(form, base, width)
        self._to_unit = _lifted_map(form, -base * inverse, inverse)

    def describes(self, point: RelaxedPoint) -> bool:
        same_box = (self.lower == point.lower).all() and (self.upper == point.upper).all()
        return bool(same_box) and self.form.pairs is point.form.pairs

    def values(self, z: Floats) -> Floats:
        matrix, shift = self._to_unit
        return np.clip(matrix @ z + shift, 0, self.ceiling)

    def rows(self, matrix: sparse.csr_array, rhs: Floats) -> Inequalities:
        """The rows matrix z <= rhs, relaxed by whatever the columns left out can contribute."""
        change, shift = self._to_model
        unit = sparse.csr_array(matrix @ change)
        rhs = rhs - matrix @ shift + ROUNDING * (abs(matrix) @ self._size)
        columns, row = unit.indices, np.repeat(np.arange(len(rhs)), np.diff(unit.indptr))
        out = ~self.usable[columns] & ((unit.data < 0) | self._free[columns] & (unit.data > 0))
        np.add.at(rhs, row[out], np.abs(unit.data[out]) * self.ceiling[columns[out]])
        unit.data[~self.usable[columns]] = 0
        unit.eliminate_zeros()
        return Inequalities(unit, rhs).normalised()

    def between(self, variables: Ints, least: float, most: float) -> Inequalities:
        """The rows least <= x <= most for each of these variables."""
        count = len(variables)
        terms = np.repeat([1.0, -1.0], count), np.tile(variables, 2), np.arange(2 * count + 1)
        matrix = sparse.csr_array(terms, shape=(2 * count, len(self.form.cost)))
        return self.rows(matrix, np.repeat([most, -least], count))

    @cached_property
    def model(self) -> Inequalities:
        """The model's rows, the upper bounds and the McCormick rows."""
        form = self.form
        sides = sparse.vstack([form.rows, -form.rows], format="csr")
        rows = self.rows(sides, np.concatenate([form.row_upper, -form.row_lower]))
        pick = sparse.eye_array(len(form.cost), format="csr")
        boxed = self.scale > 0
        i, j = form.pairs.T
        product, one, other = pick[form.n :], pick[i], pick[j]
        usable, zeros = self.usable[form.n :], np.zeros(len(i))
        binary = form.integer & (self.upper - self.lower == 1) & (self.lower == self.lower.round())
        bounds = Inequalities.stack(
            Inequalities(pick[: form.n], np.ones(form.n)).take(boxed),
            Inequalities(product - one, zeros).take(usable & boxed[j]),
            Inequalities(product - other, zeros).take(usable & boxed[i] & (i != j)),
            Inequalities(one + other - product, zeros + 1).take(boxed[i] & boxed[j]),
            Inequalities(one - product, zeros).take(usable & binary[i] & (i == j)),
        )
        return Inequalities.stack(rows, bounds.normalised())

    def cut_rows(self, cuts: Cuts) -> Inequalities:
        columns = self.form.columns_of(cuts.first, cuts.second)
        unwritable = np.bincount(cuts.row_of_term, columns < 0, len(cuts)) > 0
        terms = cuts.coefficient, (cuts.row_of_term, np.maximum(columns, 0))
        matrix = sparse.csr_array(terms, shape=(len(cuts), len(self.form.cost)))
        return self.rows(matrix, np.where(unwritable, np.inf, cuts.rhs))

    def cut(self, row: Floats, rhs: float, at: Floats, family: Family, scope: Scope) -> Cuts:
        """The valid inequality row'w <= rhs in the model's variables, if `at` violates it."""
        largest = np.abs(row).max()
        if not largest > 0:
            return NO_CUTS
        row, rhs = row / largest, rhs / largest
        small = (np.abs(row) < _SMALLEST_COEFFICIENT) & (row != 0)
        # A small negative coefficient is paid for on the right, or rounded away from zero.
        unbounded = small & (row < 0) & np.isinf(self.ceiling)
        rhs -= np.minimum(row[small & ~unbounded], 0).sum()
        row = np.where(unbounded, -_SMALLEST_COEFFICIENT, np.where(small, 0.0, row))
        change, shift = self._to_unit
        rhs += ROUNDING * (np.abs(row) @ (abs(change) @ self._size + np.abs(shift)))
        if not row @ at - rhs > _MIN_VIOLATION:
            return NO_CUTS
        model_row = row @ change
        columns = np.flatnonzero(model_row)
        first, second = self.form.column_terms
        terms = first[columns], second[columns], model_row[columns]
        return Cuts.build([0, len(columns)], *terms, [rhs - row @ shift], family, scope)


def _lifted_map(form: StandardForm, base: Floats, slope: Floats) -> tuple[sparse.csr_array, Floats]:
    """The matrix and shift that x -> base + slope * x induces on (x, the products)."""
    i, j = form.pairs.T
    own, products = np.arange(len(form.cost)), np.arange(form.n, len(form.cost))
    values = np.concatenate([form.lift(slope), slope[i] * base[j], base[i] * slope[j]])
    places = np.concatenate([own, products, products]), np.concatenate([own, i, j])
    return sparse.csr_array((values, places), shape=(len(own), len(own))), form.lift(base)


class OuterApproximation:
    """A copy of the relaxation, under the rank control and purging of the paper's section 5.

    The copy is renewed every third round, so the cuts of three rounds have one rank. If the bound
    has risen since the last copy, the new one leaves out the cuts that are not binding.
    """

    def __init__(self, point: RelaxedPoint) -> None:
        self.coordinates = UnitCoordinates(point.form, point.lower, point.upper)
        self._bound = -np.inf
        self.renew(point)

    def renew(self, point: RelaxedPoint) -> None:
        cuts, multipliers = point.active() if point.active else (NO_CUTS, np.zeros(0))
        kept = cuts.family != Family.MCCORMICK
        bound = float(point.form.cost @ point.z)
        if bound > self._bound + 1e-9 * max(1, abs(bound)):
            kept &= multipliers != 0
        self._bound, self.age = bound, 0
        rows = self.coordinates.cut_rows(cuts.take(kept))
        self.polyhedron = Inequalities.stack(self.coordinates.model, rows)

    def advance(self, point: RelaxedPoint) -> None:
        """Begin another round in the same box."""
        self.age += 1
        if self.age >= _ROUNDS_PER_RANK:
            self.renew(point)
