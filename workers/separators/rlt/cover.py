"""Lifted cover cuts of a row w'z <= c in binary literals, alone or times a literal a:

    a * (|C| - 1 - h'z) >= 0,  for a set C with w(C) > c.

h is 1 on C, and elsewhere the number of C's heaviest items that the item outweighs (Balas's
lifting; the products are from Helmberg, Rendl and Weismantel's work on the quadratic knapsack).
A cover is chosen greedily for the point z, and for each conditional point az / a.
"""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from cutpool.cuts import Cuts, Family
from workers.form import StandardForm
from workers.plugins import RelaxedPoint, Separator
from workers.protocol import Context
from workers.separators.rlt.literals import (
    UNITY,
    Knapsack,
    Literals,
    knapsacks,
    product_cuts,
)
from workers.tolerances import FEASIBILITY

MIN_VIOLATION = 1e-4  # relative to the norm of the cut
MIN_FACTOR = 1e-3
MAX_WORK = 50_000  # terms of all rows times factors; beyond it, the most fractional are tried
MAX_VARIABLES = 1500  # of the moment matrix; larger rows get linear covers alone


class Covers(Separator):
    def __init__(self, form: StandardForm) -> None:
        super().__init__(form)
        # A row of equal weights that fill it, up to rounding, is its own cover inequality.
        self.rows = [
            row
            for row in knapsacks(form, form.binary)
            if row.capacity >= 0
            and (np.ptp(row.weights) or row.capacity % row.weights[0] > 1e-9 * row.weights[0])
        ]
        self.room = MAX_WORK // max(1, sum(len(row.weights) for row in self.rows))

    def applies(self) -> bool:
        return bool(self.rows)

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        scores, parts = [], []
        for row in self.rows:
            factors, value, products, lifted = self._factors(row, point)
            if len(value) == 0 or context.time_left() == 0:
                continue
            lifting, top = lifted_covers(row, np.clip(products / value[:, None], 0, 1))
            lifting *= lifted  # dropping a term only weakens the cut
            violation = (lifting * products).sum(axis=1) - top * value
            score = violation / np.maximum(1, np.linalg.norm(lifting, axis=1))
            best = np.flatnonzero(score > MIN_VIOLATION)
            if len(best):
                factor = factors[best, None]
                terms = [(lifting[best], factor, row.literals), (-top[best, None], factor, UNITY)]
                scores.append(score[best])
                parts.append(product_cuts(self.form, terms, Family.COVER))
        order = np.argsort(-np.concatenate([[], *scores]), kind="stable")
        return Cuts.join(parts).take(order[:limit])

    def _factors(
        self, row: Knapsack, point: RelaxedPoint
    ) -> tuple[Literals, Floats, Floats, Bools]:
        """The factors a to try, 1 first; their values; az; and which of those are lifted."""
        x = point.x[row.variables]
        spread = np.minimum(x, 1 - x)
        if spread.max() <= FEASIBILITY:
            return Literals.of_binaries(row.variables[:0], 1), x[:0], x[:0], x[:0] > 0
        wanted = (spread > MIN_FACTOR) & point.form.in_product[row.variables]
        chosen = np.argsort(-spread * wanted)[: min(self.room // 2, wanted.sum())]
        if len(x) > MAX_VARIABLES or not len(chosen):
            chosen = chosen[:0]
            moments, lifted = np.append(1.0, x)[None], np.ones((1, len(x) + 1), bool)
        else:
            moments, lifted = point.moments(row.variables)
            np.fill_diagonal(moments, moments[0].copy())
            np.fill_diagonal(lifted, True)
        ones = np.concatenate([[0], chosen + 1])
        local = np.concatenate([ones, chosen + 1])
        slope = np.where(np.arange(len(local)) < len(ones), 1.0, -1.0)
        factors = Literals(np.append(0, row.literals.place)[local], (1 - slope) / 2, slope)
        rows = moments[local] * slope[:, None] + np.outer(factors.offset, moments[0])
        products = rows[:, 1:] * row.literals.slope + np.outer(rows[:, 0], row.literals.offset)
        return factors, rows[:, 0], products, lifted[local, 1:]


def lifted_covers(row: Knapsack, points: Floats) -> tuple[Floats, Floats]:
    """h and |C| - 1 for each point, from the better of two greedy covers."""
    weights = row.weights
    orders = (np.argsort(key, axis=1) for key in ((1.001 - points) / weights, -points))
    (one, one_top), (other, other_top) = (_lifted(row, order) for order in orders)
    better = ((one - other) * points).sum(axis=1) >= one_top - other_top
    return np.where(better[:, None], one, other), np.where(better, one_top, other_top)


def _lifted(row: Knapsack, order: Ints) -> tuple[Floats, Floats]:
    """Take items in each order until they overflow, then drop the light ones not needed for it."""
    capacity = row.capacity + FEASIBILITY * max(1.0, row.weights.sum())
    taken = row.weights[order]
    cover = np.zeros(order.shape, bool)
    np.put_along_axis(cover, order, np.cumsum(taken, axis=1) - taken <= capacity, axis=1)
    heaviest = np.argsort(-row.weights, kind="stable")
    weights, cover = row.weights[heaviest], cover[:, heaviest]
    totals = np.cumsum(cover * weights, axis=1)
    cover &= totals - weights <= capacity
    lifting = np.zeros(order.shape)
    for k in np.flatnonzero(totals[:, -1] > capacity):
        outweighed = np.searchsorted(totals[k, cover[k]], weights, side="right")
        lifting[k, heaviest] = np.where(cover[k], 1, outweighed)
    return lifting, np.maximum(cover.sum(axis=1) - 1.0, 0.0)
