"""The standard form: a minimisation that is linear in z = (x, the products x[i] * x[j])."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from workers import exact
from workers.form import feasibility
from workers.form.rows import row_maxima, row_sums
from workers.tolerances import FEASIBILITY, allowance

NAMES_LISTED = 8


@dataclass(frozen=True, eq=False)
class Sos:
    """At most `kind` (1 or 2) of the variables are nonzero, and those are neighbours."""

    kind: int
    variables: Ints


@dataclass(frozen=True, eq=False)
class StandardForm:
    """min cost'z + constant, subject to row_lower <= rows z <= row_upper and lower <= x <= upper.

    Column n + k of z is the product of the two variables pairs[k]. Bounds may be infinite.
    """

    lower: Floats
    upper: Floats
    integer: Bools
    pairs: Ints  # int64, shape (p, 2): distinct, with i <= j, in lexicographic order
    cost: Floats
    constant: float
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    sos: tuple[Sos, ...] = ()
    names: tuple[str, ...] = ()  # for messages; may be empty
    # What each row may be missed by in the user's model, in this form's units; None: `allowance`.
    row_tolerance: Floats | None = None

    @staticmethod
    def from_objective(
        hessian: Floats | sparse.sparray,
        linear: Floats,
        lower: Floats,
        upper: Floats,
        integer: Bools | None = None,
    ) -> StandardForm:
        """min x'Hx/2 + linear'x over a box."""
        matrix = sparse.csr_array(hessian, dtype=float)
        half = sparse.csr_array(sparse.triu(matrix + matrix.T))
        half.eliminate_zeros()
        half.sort_indices()
        terms = half.tocoo()
        weights = terms.data * np.where(terms.row == terms.col, 0.25, 0.5)
        n = len(linear)
        return StandardForm(
            np.array(lower, float),
            np.array(upper, float),
            np.zeros(n, bool) if integer is None else np.array(integer, bool),
            np.column_stack([terms.row, terms.col]).astype(np.int64),
            np.concatenate([linear, weights]),
            0.0,
            sparse.csr_array((0, n + len(weights))),
            np.zeros(0),
            np.zeros(0),
        )

    @property
    def n(self) -> int:
        return len(self.lower)

    @property
    def m(self) -> int:
        return len(self.row_lower)

    def name(self, variable: int) -> str:
        return self.names[variable] if self.names else f"x{variable}"

    def listed(self, variables: Bools) -> str:
        """The first few of these variables, for a message."""
        names = [self.name(int(j)) for j in np.flatnonzero(variables)[: NAMES_LISTED + 1]]
        return ", ".join(names[:NAMES_LISTED]) + (" and others" if names[NAMES_LISTED:] else "")

    def lack_of_bounds(self, lower: Floats, upper: Floats) -> str | None:
        """Names the variables that this box leaves unbounded: those in products, if any are."""
        unbounded = np.isinf(upper - lower)
        if (unbounded & self.in_product).any():
            unbounded &= self.in_product
        if not unbounded.any():
            return None
        return f"no finite bounds could be derived for {self.listed(unbounded)}; give them bounds"

    def require_bounds(self, bound: str) -> None:
        """Refuse, in the name of this kind of bound, a variable that has no finite bounds."""
        for j in np.flatnonzero(np.isinf(self.upper - self.lower))[:1]:
            name = self.name(int(j))
            raise ValueError(
                f"the {bound} bound needs finite bounds, and {name} is unbounded; try lp"
            )

    def lift(self, x: Floats) -> Floats:
        return np.concatenate([x, x[self.pairs[:, 0]] * x[self.pairs[:, 1]]])

    def objective(self, x: Floats) -> float:
        return exact.polynomial_value(self.cost, self.constant, self.pairs, x, self.lift(x))

    def violation(self, x: Floats) -> float:
        return feasibility.violation(self, x)

    def is_feasible(self, x: Floats) -> bool:
        return self.violation(x) <= FEASIBILITY

    @cached_property
    def tolerance(self) -> Floats:
        if self.row_tolerance is None:
            return allowance(row_maxima(self.rows))
        return self.row_tolerance

    @cached_property
    def margin(self) -> Floats:
        """A row that is missed by no more than this counts as met, at any point."""
        return np.minimum(self.tolerance, self.own_tolerance)

    @cached_property
    def own_tolerance(self) -> Floats:
        """The tolerance of each row beside its largest coefficient in this form."""
        largest = row_maxima(self.rows)
        return np.where(largest > 0, FEASIBILITY * largest, np.inf)

    @cached_property
    def row_sizes(self) -> sparse.csr_array:
        return abs(self.rows)

    @cached_property
    def unit_terms(self) -> Floats:
        """How large each term of the objective can be while no variable is beyond 1."""
        reach = np.minimum(np.maximum(np.abs(self.lower), np.abs(self.upper)), 1.0)
        return np.abs(self.cost) * self.lift(reach)

    @cached_property
    def largest_term(self) -> float:
        return float(self.unit_terms.max(initial=0.0))

    def product_slopes(self, x: Floats) -> sparse.csr_array:
        """The derivatives of the products at x."""
        count = len(self.pairs)
        places = np.repeat(np.arange(count), 2), self.pairs.ravel()
        return sparse.csr_array((x[self.pairs[:, ::-1]].ravel(), places), (count, self.n))

    def jacobian(self, x: Floats) -> sparse.csr_array:
        """The derivatives of the rows at x."""
        linear, products = self.rows[:, : self.n], self.rows[:, self.n :]
        return sparse.csr_array(linear + products @ self.product_slopes(x))

    def quadratic_part(self, weights: Floats) -> sparse.csr_array:
        """The symmetric H with x'Hx/2 equal to the weighted sum of the products."""
        (i, j), weights = self.pairs[weights != 0].T, weights[weights != 0]
        mirrored = i != j
        row, column = np.concatenate([j[mirrored], i]), np.concatenate([i[mirrored], j])
        values = np.concatenate([weights[mirrored], np.where(mirrored, weights, 2 * weights)])
        order = row.argsort(kind="stable")  # the pairs are in order, so the columns come out so
        starts = np.searchsorted(row[order], np.arange(self.n + 1))
        return sparse.csr_array((values[order], column[order], starts), (self.n, self.n))

    @cached_property
    def hessian(self) -> sparse.csr_array:
        return self.quadratic_part(self.cost[self.n :])

    @cached_property
    def is_quadratic_row(self) -> Bools:
        return row_sums(self.rows, self.rows.indices >= self.n) > 0

    @cached_property
    def binary(self) -> Bools:
        return self.integer & (self.lower == 0) & (self.upper == 1)

    @cached_property
    def in_product(self) -> Bools:
        return np.bincount(self.pairs.ravel(), minlength=self.n) > 0

    @cached_property
    def in_constraint(self) -> Bools:
        """Variables in some row or SOS. Reductions from optimality hold for the others alone."""
        columns = np.bincount(self.rows.indices, minlength=len(self.cost)) > 0
        used = columns[: self.n].copy()
        used[self.pairs[columns[self.n :]].ravel()] = True
        for group in self.sos:
            used[group.variables] = True
        return used

    @cached_property
    def column_terms(self) -> tuple[Ints, Ints]:
        """For each column of z, its place (first, second) in Y = [1 x'; x X]."""
        first = np.concatenate([np.zeros(self.n, int), self.pairs[:, 0] + 1])
        second = np.concatenate([np.arange(self.n), self.pairs[:, 1]]) + 1
        return first.astype(np.int32), second.astype(np.int32)

    @cached_property
    def column_keys(self) -> Ints:
        """For each column of z, its position in the flattened Y. They ascend."""
        first, second = self.column_terms
        return first.astype(np.int64) * (self.n + 1) + second

    def columns_of(self, first: Ints, second: Ints) -> Ints:
        """The columns of z for places of Y with first <= second; -1 where there is none."""
        keys = np.asarray(first, np.int64) * (self.n + 1) + second
        found = np.minimum(np.searchsorted(self.column_keys, keys), len(self.cost) - 1)
        return np.where(self.column_keys[found] == keys, found, -1)

    def with_pairs(self, extra: Ints) -> StandardForm:
        """The same problem with further products lifted."""
        both = np.concatenate([self.pairs, np.sort(np.reshape(extra, (-1, 2)), axis=1)])
        keys, place = np.unique(both[:, 0] * self.n + both[:, 1], return_inverse=True)
        if len(keys) == len(self.pairs):
            return self
        moved = np.concatenate([np.arange(self.n), self.n + place[: len(self.pairs)]])
        cost = np.zeros(self.n + len(keys))
        cost[moved] = self.cost
        rows = sparse.csr_array(
            (self.rows.data, moved[self.rows.indices], self.rows.indptr), shape=(self.m, len(cost))
        )
        pairs = np.column_stack(np.divmod(keys, self.n)).astype(np.int64)
        return replace(self, pairs=pairs, cost=cost, rows=rows)

    def with_rows(
        self, rows: sparse.sparray | Floats, lower: Floats, upper: Floats
    ) -> StandardForm:
        """The problem with further rows, given over x alone or over all of z."""
        added = sparse.csr_array(rows, dtype=float, copy=True)
        added.resize((added.shape[0], len(self.cost)))
        return replace(
            self,
            rows=sparse.csr_array(sparse.vstack([self.rows, added])),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
            row_tolerance=np.concatenate([self.tolerance, allowance(row_maxima(added))]),
        )
