"""Which variables' products keep an LP solution from being feasible, or hide its true cost."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from cutpool.compiled import kernel
from workers.convexity import MOST_SIDES, convex_part, quadratic_sides
from workers.form import StandardForm

CUTS_WILL_DO = 1e-3  # the weight of an error on a convex side, which tangents can remove


def product_errors(form: StandardForm, z: Floats) -> Floats:
    """For each variable: how far, in sum, its lifted products are from their true values."""
    error = np.abs(form.lift(z[: form.n]) - z)[form.n :]
    return np.bincount(form.pairs.ravel(), np.repeat(error, 2), form.n).astype(float)


class ProductViolations:
    def __init__(self, form: StandardForm) -> None:
        self._form = form
        self._quadratic = np.flatnonzero(form.is_quadratic_row)
        rows = sparse.csr_array(sparse.vstack([form.rows[self._quadratic], form.cost[None, :]]))
        self._rows = rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data
        self._sides = form.row_lower[self._quadratic], form.row_upper[self._quadratic]
        self._pairs = np.ascontiguousarray(form.pairs, np.int64)
        # For each row, then the objective: the weight of being too low, and of being too high.
        self._weights = np.ones((rows.shape[0], 2))
        for side, _ in zip(quadratic_sides(form), range(MOST_SIDES), strict=False):
            if convex_part(side, form) is not None:
                place = -1 if side.row < 0 else int(np.searchsorted(self._quadratic, side.row))
                same = side.weights[-1] == rows.data[rows.indptr[1:][place] - 1]
                self._weights[place, int(same)] = CUTS_WILL_DO

    def of(self, z: Floats, duals: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """For each variable: its share of the violations, and of the objective that they hide."""
        width = np.minimum(upper - lower, 1e9) / np.clip(
            self._form.upper - self._form.lower, 1e-9, 1e9
        )
        prices = np.append(np.abs(duals[self._quadratic]), 1.0)
        return _attribute(*self._rows, *self._sides, self._weights, prices, self._pairs, z, width)


@kernel
def _attribute(
    starts: Ints,
    columns: Ints,
    values: Floats,
    row_lower: Floats,
    row_upper: Floats,
    weights: Floats,
    prices: Floats,
    pairs: Ints,
    z: Floats,
    width: Floats,
) -> tuple[Floats, Floats]:
    n = len(width)
    error = np.zeros(len(z))
    for k in range(len(pairs)):
        error[n + k] = z[pairs[k, 0]] * z[pairs[k, 1]] - z[n + k]
    violation, priced = np.zeros(n), np.zeros(n)
    for row in range(len(prices)):
        relaxed = shift = size = 0.0
        for t in range(starts[row], starts[row + 1]):
            relaxed += values[t] * z[columns[t]]
            shift += values[t] * error[columns[t]]
            size = max(size, abs(values[t]))
        missed = shift
        if row < len(row_lower):
            true = relaxed + shift
            missed = max(true - row_upper[row], 0.0) + min(true - row_lower[row], 0.0)
        if missed == 0 or (missed < 0 and row == len(row_lower)):
            continue
        total = 0.0
        for t in range(starts[row], starts[row + 1]):
            total += max(0.0, missed * values[t] * error[columns[t]])
        for t in range(starts[row], starts[row + 1]):
            harm = missed * values[t] * error[columns[t]]
            if harm <= 0:
                continue
            i, j = pairs[columns[t] - n, 0], pairs[columns[t] - n, 1]
            harm *= abs(missed) / total * weights[row, 1 if missed > 0 else 0]
            if i == j and error[columns[t]] > 0:
                harm *= CUTS_WILL_DO
            # The factor that has been narrowed less takes the larger share.
            share = width[i] / (width[i] + width[j] + 1e-300)
            for variable, part in ((i, share), (j, 1 - share)):
                violation[variable] += part * harm / size
                priced[variable] += part * harm * prices[row]
    return violation, priced
