"""The (s,t) inequalities of a row w'z <= c, in literals z with w > 0, and two binary literals a, b:

    sum_S w z a + sum_T w z b + sum_W w z (a + b - 1) <= Ua a(1 - b) + Ub (1 - a)b + c11 ab.

S, T and W are disjoint, and cab is what the row leaves for the other variables when a and b take
those values. The plain inequality has Ua = w(S) and Ub = w(T); the strong one has
Ua = min(w(S), c10) and Ub = min(w(T), c01). (a, b) is (x[s], x[t]) for the first family,
(x[s], 1 - x[t]) for the mixed and (1 - x[s], 1 - x[t]) for the reverse one. Separation is exact
and takes O(m n |B|^2) (Djeumou Fomeni, Kaparis and Letchford, Theorems 2 to 7, 9 and 10).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from cutpool.compiled import fast_kernel
from cutpool.cuts import NO_CUTS, Cuts, Family
from workers.form import StandardForm
from workers.plugins import RelaxedPoint, Separator
from workers.protocol import Context
from workers.separators.rlt.literals import (
    UNITY,
    Knapsack,
    Literals,
    knapsacks,
    pairs_between,
    product_cuts,
)
from workers.tolerances import INTEGRALITY

MAX_VARIABLES = 1500
MAX_LIFTED = 50_000
MAX_WORK = 2e7  # terms of all rows times pairs (s, t); beyond it, the most fractional are tried
MIN_VIOLATION = 1e-5  # relative to the norm of the row
NEVER = -1e6  # the value of a product that is not lifted, so that no cut uses it


@dataclass(frozen=True, eq=False)
class _Pivots:
    """The candidates for a, or for b, against one row."""

    literals: Literals
    value: Floats
    times_row: Floats  # pivots by literals of the row
    load: Floats  # the weight that the pivot's own variable adds, when the pivot is 0 and when 1


class StrongST(Separator):
    slow = True
    strong = True
    family = Family.ST
    values = (1, 1)  # of x[s] and x[t] where ab = 1

    def __init__(self, form: StandardForm) -> None:
        super().__init__(form)
        self.rows = knapsacks(form, np.ones(form.n, bool))
        in_rows = np.zeros(form.n, bool)
        for row in self.rows:
            in_rows[row.variables] = True
        self.members = np.flatnonzero(in_rows)
        self.binaries = np.flatnonzero(form.binary & (in_rows | form.in_product))
        self.variables = np.union1d(self.members, self.binaries)

    def applies(self) -> bool:
        return bool(self.rows) and len(self.binaries) > 1 and len(self.variables) <= MAX_VARIABLES

    def products(self) -> Ints:
        if len(self.binaries) * len(self.variables) > 2 * MAX_LIFTED:
            return super().products()
        return pairs_between(self.binaries, self.variables)

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        x = point.x[self.binaries]
        spread = np.minimum(x, 1 - x)
        room = max(8, int(np.sqrt(MAX_WORK / sum(len(row.weights) for row in self.rows))))
        order = np.argsort(-spread, kind="stable")[:room]
        pivots, fractional = self.binaries[order], spread[order] > INTEGRALITY
        if not fractional.any():
            return NO_CUTS
        moments, lifted = point.moments(self.variables)
        places = np.searchsorted(self.variables, pivots) + 1
        wanted = lifted[np.ix_(places, places)] & (fractional[:, None] | fractional)
        np.fill_diagonal(wanted, False)
        if self.values[0] == self.values[1]:
            wanted = np.triu(wanted)
        a, b = (Literals.of_binaries(pivots, value) for value in self.values)
        both = self._products(moments, a, b)
        scores, parts = [], []
        for row in self.rows:
            if context.time_left() == 0:
                break
            first, second = (self._against(row, side, moments, lifted) for side in (a, b))
            z = self._values(moments, row.literals)
            score, cuts = self._most_violated(row, z, first, second, both, wanted, limit)
            scores.append(score)
            parts.append(cuts)
        order = np.argsort(-np.concatenate([[], *scores]), kind="stable")
        return Cuts.join(parts).take(order[:limit])

    def _places(self, literals: Literals) -> Ints:
        return np.searchsorted(self.variables, literals.place - 1) + 1

    def _values(self, moments: Floats, literals: Literals) -> Floats:
        return literals.offset + literals.slope * moments[0, self._places(literals)]

    def _products(self, moments: Floats, left: Literals, right: Literals) -> Floats:
        rows = moments[self._places(left)] * left.slope[:, None] + np.outer(left.offset, moments[0])
        return rows[:, self._places(right)] * right.slope + np.outer(rows[:, 0], right.offset)

    def _against(self, row: Knapsack, side: Literals, moments: Floats, lifted: Bools) -> _Pivots:
        own = side.place[:, None] == row.literals.place
        usable = lifted[np.ix_(self._places(side), self._places(row.literals))] & ~own
        times_row = np.where(usable, self._products(moments, side, row.literals), NEVER)
        agrees = side.slope[:, None] == row.literals.slope
        load = np.column_stack([(own & ~agrees) @ row.weights, (own & agrees) @ row.weights])
        return _Pivots(side, self._values(moments, side), np.ascontiguousarray(times_row), load)

    def _most_violated(
        self,
        row: Knapsack,
        z: Floats,
        a: _Pivots,
        b: _Pivots,
        both: Floats,
        wanted: Bools,
        limit: int,
    ) -> tuple[Floats, Cuts]:
        s, t = (np.ascontiguousarray(index) for index in np.nonzero(wanted))
        ab = both[s, t]
        only_a, only_b = a.value[s] - ab, b.value[t] - ab
        c10, c01, c11 = (
            row.capacity - a.load[s, i] - b.load[t, j] for i, j in ((1, 0), (0, 1), (1, 1))
        )
        own = np.full(self.form.n + 1, -1)
        own[row.literals.place] = np.arange(len(z))
        own = own[a.literals.place]
        violation = _left_sides(row.weights, z, a.times_row, b.times_row, own, s, t, only_a, only_b)
        violation -= (c11 * ab)[:, None]
        violation[:, 1::2] -= (c10 * only_a)[:, None]
        violation[:, 2:] -= (c01 * only_b)[:, None]
        case = violation.argmax(axis=1) if self.strong else np.zeros(len(s), int)
        score = violation[np.arange(len(s)), case] / np.linalg.norm(row.weights)
        best = np.flatnonzero(score > MIN_VIOLATION)
        best = best[np.argsort(-score[best], kind="stable")[:limit]]
        if not len(best):
            return score[best], NO_CUTS

        s, t, case = s[best], t[best], case[best]
        za, zb = a.times_row[s], b.times_row[t]
        price_a = np.where(case & 1, 0.0, only_a[best])[:, None]
        price_b = np.where(case & 2, 0.0, only_b[best])[:, None]
        choice = np.argmax([np.zeros_like(za), za - price_a, zb - price_b, za + zb - z], axis=0)
        members = np.arange(len(z))
        choice[(own[s, None] == members) | (own[t, None] == members)] = 0
        in_s, in_t, in_w = (row.weights * (choice == k) for k in (1, 2, 3))
        top_a, top_b = in_s.sum(axis=1), in_t.sum(axis=1)
        if self.strong:
            top_a, top_b = np.minimum(top_a, c10[best]), np.minimum(top_b, c01[best])
        left, right = a.literals[s, None], b.literals[t, None]
        products = [
            (in_s + in_w, left, row.literals),
            (in_t + in_w, right, row.literals),
            (-in_w, UNITY, row.literals),
            (-top_a[:, None], left, UNITY),
            (-top_b[:, None], right, UNITY),
            ((top_a + top_b - c11[best])[:, None], left, right),
        ]
        return score[best], product_cuts(self.form, products, self.family)


class StrongMixedST(StrongST):
    family = Family.MIXED_ST
    values = (1, 0)


class StrongReverseST(StrongST):
    family = Family.REVERSE_ST
    values = (0, 0)


class PlainST(StrongST):
    strong = False


class PlainMixedST(StrongMixedST):
    strong = False


class PlainReverseST(StrongReverseST):
    strong = False


@fast_kernel
def _left_sides(
    weights: Floats,
    z: Floats,
    times_a: Floats,
    times_b: Floats,
    own: Ints,
    s: Ints,
    t: Ints,
    only_a: Floats,
    only_b: Floats,
) -> Floats:
    """For each pair, the most that the row's literals add to the violation, each in its best set.

    Bit 0 of a column says that Ua is c10 rather than w(S), and bit 1 the same of Ub.
    """
    sums = np.empty((len(s), 4))
    for pair in range(len(s)):
        za, zb = times_a[s[pair]], times_b[t[pair]]
        own_s, own_t, price_a, price_b = own[s[pair]], own[t[pair]], only_a[pair], only_b[pair]
        neither = first = second = both = 0.0
        for i in range(len(z)):
            weight = weights[i] * ((i != own_s) & (i != own_t))
            rest = max(0.0, za[i] + zb[i] - z[i])
            neither += weight * max(rest, max(za[i] - price_a, zb[i] - price_b))
            first += weight * max(rest, max(za[i], zb[i] - price_b))
            second += weight * max(rest, max(za[i] - price_a, zb[i]))
            both += weight * max(rest, max(za[i], zb[i]))
        sums[pair, 0], sums[pair, 1], sums[pair, 2], sums[pair, 3] = neither, first, second, both
    return sums
