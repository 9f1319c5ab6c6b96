"""One-flip tabu search for binary quadratic problems with linear rows or none.

Rows are priced rather than enforced: their price rises while the point is infeasible and falls
while it is not, so that the walk keeps crossing the boundary where the good points are.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from cutpool.compiled import kernel
from workers.form import StandardForm
from workers.plugins import Heuristic, Incumbents, RelaxedPoint
from workers.protocol import Context

MOVES_PER_VARIABLE = 20
MAX_WORK = 4e6  # of one walk, in variables and row terms scanned
PATIENCE = 4  # fruitless walks before `start` returns
PRICE_STEP = 1.1


class TabuSearch(Heuristic):
    def __init__(self, form: StandardForm, incumbents: Incumbents) -> None:
        super().__init__(form, incumbents)
        self._walker: Walker | None = None
        self._failures = self._skipped = 0

    def applies(self) -> bool:
        form = self.form
        binary = form.integer & (form.lower >= 0) & (form.upper <= 1)
        linear_rows = not form.sos and not form.is_quadratic_row.any()
        return bool(binary.all()) and linear_rows and len(form.pairs) > 0

    def start(self, lower: Floats, upper: Floats, context: Context) -> None:
        failures = 0
        while failures < PATIENCE and not context.should_stop():
            x = context.rng.integers(2, size=self.form.n).astype(float)
            if context.best is not None and failures % 2 == 0:
                x = np.where(context.rng.random(len(x)) < 0.3, x, context.best.x)
            failures = 0 if self._walk(x, context) else failures + 1

    def improve(self, point: RelaxedPoint, context: Context) -> None:
        self._skipped += 1
        if self._skipped <= min(self._failures // 8, 10):
            return
        self._skipped = 0
        found = self._walk(_rounded(point, context.rng), context)
        self._failures = 0 if found else self._failures + 1

    def _walk(self, x: Floats, context: Context) -> bool:
        if self._walker is None:
            self._walker = Walker(self.form)
        return self.incumbents.offer(self._walker.walk(x, context.rng), context)


def _rounded(point: RelaxedPoint, rng: np.random.Generator) -> Floats:
    """A random 0-1 point that follows the relaxation's means, and its correlations if known."""
    x = point.x
    if point.full is None:
        return (rng.random(len(x)) < x).astype(float)
    noise = (point.full[1:, 1:] - np.outer(x, x)) @ rng.standard_normal(len(x))
    spread = np.sqrt(np.clip(x * (1 - x), 0, 1).sum() / max(noise @ noise, 1e-12))
    return (x + spread * noise > 0.5).astype(float)


class Walker:
    """The form's data as the kernel wants it."""

    def __init__(self, form: StandardForm) -> None:
        self.form = form
        squares = form.hessian.diagonal()
        self.linear = form.cost[: form.n] + squares / 2
        self.couplings = sparse.csr_array(form.hessian - sparse.diags_array(squares))
        rows = form.rows[:, : form.n]
        typical = abs(rows).sum(axis=1) / np.maximum(1, np.diff(rows.indptr))
        scale = 1 / np.where(typical > 0, typical, 1.0)
        self.columns = sparse.csc_array(sparse.diags_array(scale) @ rows)
        self.row_lower, self.row_upper = form.row_lower * scale, form.row_upper * scale
        self.price = float(abs(form.cost).sum()) / form.n + 1e-9
        affordable = MAX_WORK / (form.n + 4 * rows.nnz)
        self.moves = int(min(MOVES_PER_VARIABLE * form.n, max(affordable, min(form.n, 2000))))
        self._arrays = tuple(
            part
            for matrix in (self.couplings, self.columns)
            for part in (
                matrix.indptr.astype(np.int64),
                matrix.indices.astype(np.int64),
                matrix.data,
            )
        )

    def walk(self, start: Floats, rng: np.random.Generator) -> Floats:
        """The best feasible point of one walk; its start if it met none."""
        form = self.form
        x = np.clip(start, form.lower, form.upper)
        base = min(form.n // 4, 1 + form.n // int(rng.integers(8, 50)))
        tenures = base + rng.integers(1, min(10, form.n // 3) + 2, size=self.moves)
        frozen_until = np.where(form.lower == form.upper, self.moves + 1, 0)
        field, activity = self.linear + self.couplings @ x, self.columns @ x
        limits = (self.row_lower, self.row_upper, self.price)
        return _walk(x, field, activity, frozen_until, tenures, *limits, *self._arrays)


@kernel
def _walk(
    x: Floats,
    field: Floats,
    activity: Floats,
    frozen_until: Ints,
    tenures: Ints,
    row_lower: Floats,
    row_upper: Floats,
    first_price: float,
    starts: Ints,
    neighbours: Ints,
    couplings: Floats,
    column_starts: Ints,
    rows: Ints,
    entries: Floats,
) -> Floats:
    """Flip the best variable that is not frozen, or any that gives a new best point."""
    n, moves = len(x), len(tenures)
    best_x, excess = np.empty(n), np.zeros(len(activity))
    value, best, price, unsaved = 0.0, np.inf, first_price, True
    for move in range(moves + 1):
        total = 0.0
        for r in range(len(activity)):
            excess[r] = max(activity[r] - row_upper[r], row_lower[r] - activity[r], 0.0)
            total += excess[r]
        if total > 1e-9:
            price = min(price * PRICE_STEP, first_price * 1e6)
        else:
            price = max(price / PRICE_STEP, first_price * 1e-6)
            if value < best:
                best, unsaved = value, True
        chosen, least = -1, np.inf
        for k in range(n if move < moves else 0):
            i = k if move % 2 else n - 1 - k  # alternate, so that ties favour no end
            step = 1.0 - 2.0 * x[i]
            change, worsening = step * field[i], 0.0
            for term in range(column_starts[i], column_starts[i + 1]):
                r = rows[term]
                moved = activity[r] + step * entries[term]
                worsening += max(moved - row_upper[r], row_lower[r] - moved, 0.0) - excess[r]
            if change + price * worsening < least:
                record = value + change < best - 1e-9 and total + worsening <= 1e-9
                if frozen_until[i] <= move or (record and frozen_until[i] <= moves):
                    chosen, least = i, change + price * worsening
        if unsaved:
            unsaved = False
            for i in range(n):
                best_x[i] = x[i]
        if chosen < 0:
            continue
        step = 1.0 - 2.0 * x[chosen]
        value += step * field[chosen]
        x[chosen] += step
        frozen_until[chosen] = min(move + 1 + tenures[move], moves)
        for term in range(starts[chosen], starts[chosen + 1]):
            field[neighbours[term]] += step * couplings[term]
        for term in range(column_starts[chosen], column_starts[chosen + 1]):
            activity[rows[term]] += step * entries[term]
    return best_x
