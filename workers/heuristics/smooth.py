"""The rows and objective as smooth functions of the variables that a box leaves free."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from workers.form import StandardForm, excess
from workers.tolerances import FEASIBILITY, MIN_WIDTH, SUM_ERROR

SLACK = 1e-3  # of its margin; a linear row that the box keeps to within this is left out


class Terms:
    """Every term as weight * y[first] * y[second], for y = (1, x). The objective is row m."""

    def __init__(self, form: StandardForm) -> None:
        self.form = form
        costed = np.flatnonzero(form.cost)
        owner = np.repeat(np.arange(form.m), np.diff(form.rows.indptr))
        column = np.concatenate([form.rows.indices, costed])
        self.row = np.concatenate([owner, np.full(len(costed), form.m)])
        self.first, self.second = (places[column] for places in form.column_terms)
        self.weight = np.concatenate([form.rows.data, form.cost[costed]])


class Subproblem:
    """The form over a box, without integrality, SOS, fixed variables and the rows it settles.

    Its points have the free variables only. Of its m + 1 functions, the last is the objective.
    """

    def __init__(self, terms: Terms, lower: Floats, upper: Floats) -> None:
        form = terms.form
        is_free = upper - lower > MIN_WIDTH
        self.free = np.flatnonzero(is_free)
        self.n = len(self.free)
        self.lower, self.upper, self.integer = lower[is_free], upper[is_free], form.integer[is_free]
        self._fixed = np.where(is_free, 0.0, np.clip(0.0, lower, upper))
        factor = np.append(1.0, self._fixed + is_free)
        place = np.append(0, np.cumsum(is_free) * is_free)
        weight = terms.weight * factor[terms.first] * factor[terms.second]
        one, other = place[terms.first], place[terms.second]
        first, second = np.minimum(one, other), np.maximum(one, other)
        live = (second > 0) & (weight != 0)
        constant = np.bincount(terms.row, weight * (second == 0), form.m + 1).astype(float)
        constant[-1] += form.constant
        row, first, second, weight = terms.row[live], first[live], second[live], weight[live]
        kept = np.bincount(row, minlength=form.m + 1) > 0
        ends = weight * self.lower[second - 1], weight * self.upper[second - 1]
        least = constant + np.bincount(row, np.where(first, -np.inf, np.minimum(*ends)), len(kept))
        most = constant + np.bincount(row, np.where(first, np.inf, np.maximum(*ends)), len(kept))
        slack = SLACK * form.margin
        kept[:-1] &= (least[:-1] < form.row_lower - slack) | (most[:-1] > form.row_upper + slack)
        kept[-1] = True
        self.row_lower, self.row_upper = form.row_lower[kept[:-1]], form.row_upper[kept[:-1]]
        self.m, self._margin = len(self.row_lower), form.margin[kept[:-1]]
        self._constant = constant[kept]
        live = kept[row]
        self._index((np.cumsum(kept) - 1)[row[live]], first[live], second[live], weight[live])
        self._last: tuple[bytes, Floats] | None = None

    def _index(self, row: Ints, first: Ints, second: Ints, weight: Floats) -> None:
        """The derivatives are linear in (1, x): one matrix gives them all."""
        product = first > 0
        self.size = len(weight)
        self._products = row[product], first[product] - 1, second[product] - 1, weight[product]
        self._linear = row[~product], second[~product] - 1, weight[~product]
        self.is_linear = not product.any()
        owner = np.concatenate([row, row[product]])
        variable = np.concatenate([second, first[product]]) - 1
        partner = np.concatenate([first, second[product]])
        keys, entry = np.unique(owner * self.n + variable, return_inverse=True)
        self.entry_row, self.entry_variable = np.divmod(keys, max(self.n, 1))
        self.starts = np.searchsorted(self.entry_row, np.arange(self.m + 2))
        weights = np.concatenate([weight, weight[product]])
        self.slope_map = sparse.csr_array((weights, (entry, partner)), (len(keys), self.n + 1))
        self._slopes_at_zero = np.bincount(entry, weights * (partner == 0), len(keys))

    def as_form(self) -> StandardForm:
        (row, first, second, weight), n = self._products, self.n
        keys, pair = np.unique(first * n + second, return_inverse=True)
        rows, columns, weights = map(np.append, self._linear, (row, n + pair, weight))
        table = sparse.csr_array((weights, (rows, columns)), (self.m + 1, n + len(keys)))
        table.eliminate_zeros()
        return StandardForm(
            *(self.lower, self.upper, np.zeros(n, bool)),
            np.column_stack(np.divmod(keys, n)).astype(np.int64),
            *(table[[-1]].toarray()[0], float(self._constant[-1]), table[:-1]),
            *(self.row_lower - self._constant[:-1], self.row_upper - self._constant[:-1]),
            row_tolerance=self._margin,
        )

    @property
    def may_be_convex(self) -> bool:
        """A quick test: some square occurs, and the objective has each of its factors squared."""
        row, first, second, weight = self._products
        own, square = row == self.m, first == second
        squared = np.zeros(self.n, bool)
        squared[first[own & square & (weight > 0)]] = True
        return bool(square.any() and squared[first[own]].all() and squared[second[own]].all())

    def restrict(self, full: Floats) -> Floats:
        return np.clip(full[self.free], self.lower, self.upper)

    def extend(self, x: Floats) -> Floats:
        full = self._fixed.copy()
        full[self.free] = x
        return full

    def slopes(self, x: Floats) -> Floats:
        """The derivative of function entry_row[e] by variable entry_variable[e], for each e."""
        key = x.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self.slope_map @ np.concatenate([(1.0,), x])
        return self._last[1]

    def values(self, x: Floats) -> Floats:
        # Exact for a quadratic: f(x) = f(0) + (f'(0) + f'(x)) x / 2.
        parts = (self.slopes(x) + self._slopes_at_zero) * x[self.entry_variable]
        return self._constant + np.bincount(self.entry_row, parts, self.m + 1) / 2

    def gradient(self, x: Floats) -> Floats:
        gradient, begin = np.zeros(self.n), self.starts[self.m]
        gradient[self.entry_variable[begin:]] = self.slopes(x)[begin:]
        return gradient

    def jacobian(self, x: Floats) -> sparse.csr_array:
        end = self.starts[self.m]
        parts = self.slopes(x)[:end], self.entry_variable[:end], self.starts[:-1]
        return sparse.csr_array(parts, (self.m, self.n))

    def largest_slopes(self, x: Floats, unit: Floats) -> Floats:
        """For each function, its largest derivative when each variable is measured in its unit."""
        largest = np.zeros(self.m + 1)
        np.maximum.at(largest, self.entry_row, np.abs(self.slopes(x)) * unit[self.entry_variable])
        return largest

    def misses(self, x: Floats) -> Floats:
        return excess(self.values(x)[:-1], self.row_lower, self.row_upper)

    def allowances(self, x: Floats) -> Floats:
        """By how much each row may be missed near x."""
        moved = np.bincount(
            self.entry_row, abs(self.slopes(x) * x[self.entry_variable]), self.m + 1
        )
        return self._margin + SUM_ERROR * (moved + np.abs(self._constant))[:-1]

    def violation(self, x: Floats) -> float:
        """As `StandardForm.violation` measures it."""
        return FEASIBILITY * float((self.misses(x) / self.allowances(x)).max(initial=0.0))

    def distance(self, x: Floats) -> float:
        """The worst miss beside the size of its row's value: whether a repair is worth trying."""
        values = self.values(x)[:-1]
        nearest = np.clip(values, self.row_lower, self.row_upper)
        return float((np.abs(values - nearest) / np.maximum(1, np.abs(nearest))).max(initial=0.0))

    def units(self, x: Floats) -> Floats:
        """For each variable, the length of a long step."""
        width = self.upper - self.lower
        return np.where(width < 1e4, width, np.minimum(width, np.maximum(10.0, np.abs(x))))

    @cached_property
    def in_product(self) -> Bools:
        return np.bincount(np.concatenate(self._products[1:3]), minlength=self.n) > 0

    @cached_property
    def hessian_map(self) -> tuple[Ints, Ints, sparse.csr_array]:
        """Places in the Hessian's lower triangle, and the map from multipliers to their values."""
        row, first, second, weight = self._products
        keys, entry = np.unique(second * self.n + first, return_inverse=True)
        weight = np.where(first == second, 2 * weight, weight)
        matrix = sparse.csr_array((weight, (entry, row)), (len(keys), self.m + 1))
        return *np.divmod(keys, self.n), matrix

    def hessian(self, multipliers: Floats) -> sparse.csr_array:
        """The Hessian of a weighted sum of the m + 1 functions."""
        row, column, matrix = self.hessian_map
        values = (matrix @ multipliers) * np.where(row == column, 0.5, 1.0)
        half = sparse.csr_array((values, (row, column)), (self.n, self.n))
        return sparse.csr_array(half + half.T)
