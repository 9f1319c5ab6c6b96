"""The LP bound: the model's rows, an envelope for each product that occurs, and the cuts."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.compiled import kernel
from cutpool.cuts import NO_CUTS, Cuts
from cutpool.keys import keys_of, unseen
from cutpool.transform import Rows, Substitution, in_model_variables, stack
from workers.form import StandardForm
from workers.plugins import RelaxedPoint
from workers.protocol import Context
from workers.relaxations.envelopes import Envelopes
from workers.relaxations.simplex import BASIC, Ending, Simplex

OLDEST = 2  # a cut that has been slack more often than this in a row is dropped


@dataclass(frozen=True, eq=False)
class LpStart:
    cuts: Cuts
    ages: Ints
    basis: Ints | None


class LpRelaxation:
    def __init__(self, form: StandardForm) -> None:
        self.form = form
        self.simplex = Simplex()
        self.envelopes = Envelopes(form)
        matrix = form.rows
        self._model_rows = Rows(
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int64),
            matrix.data.astype(float),
            form.row_upper,
        )
        self._fixed_rows = form.m + len(self.envelopes)

    def load(self, lower: Floats, upper: Floats, start: LpStart | None) -> None:
        self.lower, self.upper = lower, upper
        self.substitution = Substitution.to_model(lower, upper, self.form.column_keys)
        self.cuts = start.cuts if start else NO_CUTS
        self._ages: Ints = start.ages if start else np.zeros(0, np.int8)
        parts = [self._model_rows, self.envelopes.rows(lower, upper)]
        if len(self.cuts):
            parts.append(self._rows_of(self.cuts))
        rows = stack(parts)
        row_lower = np.full(len(rows.rhs), -np.inf)
        row_lower[: self.form.m] = self.form.row_lower
        basis = start.basis if start else None
        if basis is not None and len(basis) != len(self.form.cost) + len(row_lower):
            basis = None
        columns = self.envelopes.column_bounds(lower, upper)
        self.simplex.load(self.form.cost, *columns, rows, row_lower, basis, self.form.margin)

    def solve(
        self,
        context: Context,
        cutoff: float = math.inf,
        iterations: float = math.inf,
        stop: Callable[[], bool] | None = None,
    ) -> Ending:
        return self.simplex.solve(context, cutoff - self.form.constant, iterations, stop=stop)

    @property
    def bound(self) -> float:
        return self.simplex.bound + self.form.constant

    @property
    def value(self) -> float:
        """The objective at HiGHS's point: it is no bound."""
        return self.simplex.value + self.form.constant

    def add(self, cuts: Cuts) -> int:
        """Add those of the cuts that are new and use only lifted products, and count them."""
        rows = self._rows_of(cuts)
        usable = np.isfinite(rows.rhs) & unseen(keys_of(cuts), keys_of(self.cuts))
        if not usable.all():
            cuts = cuts.take(usable)
            rows = self._rows_of(cuts)
        if len(cuts):
            self.simplex.add_rows(rows)
            self.cuts = Cuts.join([self.cuts, cuts])
            self._ages = np.append(self._ages, np.zeros(len(cuts), np.int8))
        return len(cuts)

    @property
    def multipliers(self) -> Floats:
        return -self.simplex.duals[self._fixed_rows : self._fixed_rows + len(self.cuts)]

    def start(self, oldest: int = OLDEST) -> LpStart:
        basis = self.simplex.basis()
        if basis is None or not len(self.cuts):
            return LpStart(self.cuts, self._ages, basis)
        fixed = len(basis) - len(self.cuts)
        ages = np.where(basis[fixed:] == BASIC, self._ages + 1, 0).astype(np.int8)
        kept = ages <= oldest
        if kept.all():
            return LpStart(self.cuts, ages, basis)
        return LpStart(
            self.cuts.take(kept), ages[kept], np.append(basis[:fixed], basis[fixed:][kept])
        )

    def point(self, depth: int, round: int) -> RelaxedPoint:
        lower, upper, cuts, multipliers = self.lower, self.upper, self.cuts, self.multipliers

        def active() -> tuple[Cuts, Floats]:
            return in_model_variables(cuts, lower, upper), multipliers

        simplex = self.simplex
        return RelaxedPoint(
            self.form, lower, upper, simplex.z, depth, round, active=active, simplex=simplex
        )

    def tightened(self, cutoff: float) -> tuple[Floats, Floats]:
        """The part of the box whose reduced costs leave room below the cutoff."""
        room = cutoff - self.bound
        if not math.isfinite(room):
            return self.lower, self.upper
        reduced = self.simplex.reduced[: self.form.n]
        reach = np.maximum(room, 0) / np.maximum(np.abs(reduced), 1e-100) * (1 + 1e-9) + 1e-9
        useful = reach < np.minimum(0.99 * (self.upper - self.lower), 1e9)
        return (
            np.where(useful & (reduced < 0), self.upper - reach, self.lower),
            np.where(useful & (reduced > 0), self.lower + reach, self.upper),
        )

    def _rows_of(self, cuts: Cuts) -> Rows:
        rows = self.substitution.rows(cuts)
        _balance(rows.starts, rows.values, rows.rhs)
        return rows


@kernel
def _balance(starts: Ints, values: Floats, rhs: Floats) -> None:
    """Scale each row by a power of two, so that its coefficients straddle 1."""
    for row in range(len(rhs)):
        largest, smallest = 0.0, np.inf
        for t in range(starts[row], starts[row + 1]):
            largest, smallest = max(largest, abs(values[t])), min(smallest, abs(values[t]))
        if largest > 0:
            factor = 2.0 ** -np.floor(np.log2(largest * max(smallest, 1e-6 * largest)) / 2)
            for t in range(starts[row], starts[row + 1]):
                values[t] *= factor
            rhs[row] *= factor
        if not abs(rhs[row]) < 1e18:
            rhs[row] = np.inf
