"""Recognises a quadratic knapsack, whatever the signs and the sense it was written with."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from workers.exact import EPSILON
from workers.form import StandardForm
from workers.tolerances import ROUNDING

MOST_ITEMS = 1500  # a node holds a dense matrix
WIDEST_WEIGHTS = 1e6  # the heaviest over the lightest


@dataclass(frozen=True, eq=False)
class Knapsack:
    """max base + profits'y + y'Py/2 over binary y with weights'y <= room: minus the objective."""

    base: float
    profits: Floats
    pair_profits: Floats  # P: symmetric, with no negative entry and a zero diagonal
    weights: Floats  # positive
    room: float
    places: int = MOST_ITEMS  # the most items that may be taken
    exact: bool = False  # whether every place must be filled

    @cached_property
    def most(self) -> int:
        """No more items than this fit."""
        fitting = np.searchsorted(np.cumsum(np.sort(self.weights)), self.room, side="right")
        return min(int(fitting), self.places)

    def leaving_out(self, count: int) -> Knapsack:
        """The problem in z = 1 - y, with exactly `count` items left out.

        With the count known, "they weigh enough" becomes "they fall short of a heavier item by
        little enough". A bonus on each z, taken back in the base, rewards filling the places.
        """
        losses = self.profits + self.pair_profits.sum(axis=1)
        bonus, heavy = 2 * np.abs(losses).max(), self.weights.max() + self.weights.min()
        base = self.profit(np.ones(len(losses))) - count * bonus
        room = self.room - self.weights.sum() + count * heavy * (1 + ROUNDING)
        return Knapsack(
            base, bonus - losses, self.pair_profits, heavy - self.weights, room, count, exact=True
        )

    def profit(self, y: Floats) -> float:
        return self.base + float((self.profits + self.pair_profits @ y / 2) @ y)

    def restricted(self, taken: Bools, free: Ints) -> Knapsack:
        """What is left to decide, with these items in, and all others but the free ones out."""
        y = 1.0 * taken
        rows = self.pair_profits[free]
        return Knapsack(
            self.profit(y),
            self.profits[free] + rows @ y,
            np.ascontiguousarray(rows[:, free]),
            self.weights[free],
            self.room - float(self.weights @ y),
            self.places - int(taken.sum()),
            self.exact,
        )


def quadratic_knapsack(form: StandardForm) -> tuple[Knapsack, Bools] | None:
    """The knapsack, and the variables for which y is 1 - x."""
    if form.m != 1 or form.sos or not len(form.pairs) or form.n > MOST_ITEMS:
        return None
    if form.is_quadratic_row[0] or not form.binary.all():
        return None
    row, lower, upper = form.rows.toarray()[0, : form.n], form.row_lower[0], form.row_upper[0]
    if lower > np.minimum(row, 0).sum():
        if upper < np.maximum(row, 0).sum():
            return None
        row, upper = -row, -lower
    weights, flipped = np.abs(row), row < 0
    if not weights.max() < WIDEST_WEIGHTS * weights.min():
        return None
    signs, corner = 1 - 2.0 * flipped, 1.0 * flipped
    hessian = form.hessian.toarray()
    profits = -signs * (form.cost[: form.n] + hessian @ corner) - hessian.diagonal() / 2
    np.fill_diagonal(hessian, 0.0)
    pair_profits = -hessian * np.outer(signs, signs)
    if pair_profits.min() < 0 or not pair_profits.any():
        return None
    # Half the margin, so that an exact fit stays in whatever the rounding of the data.
    room = min(float(upper - row @ corner + form.margin[0] / 2), weights.sum())
    unit = _common_unit(weights)
    if unit:
        room = unit * np.floor(room / unit + 1e-9)
    room += len(weights) * EPSILON * weights.sum()
    return Knapsack(-form.objective(corner), profits, pair_profits, weights, room), flipped


def _common_unit(weights: Floats) -> float:
    """The greatest common divisor of weights that are whole but for a power of two; else 0."""
    scaled = np.ldexp(weights, 40 - np.frexp(weights.max())[1])
    if (scaled != np.round(scaled)).any():
        return 0.0
    return float(np.gcd.reduce(scaled.astype(np.int64)) * (weights[0] / scaled[0]))
