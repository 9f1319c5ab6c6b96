"""Interval propagation through linear and quadratic rows, SOS and the objective cutoff."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from cutpool.compiled import kernel
from workers.form import StandardForm
from workers.relaxations.intervals import (
    product_range,
    quotient_range,
    univariate_at_most,
    univariate_range,
)
from workers.tolerances import FORGIVEN, INTEGRALITY, LARGEST_BOUND, ROUNDING

Box = tuple[Floats, Floats]

PASSES = 20
WORTHWHILE = 1e-3  # the least part of its width that a bound must move by


class Propagator:
    """A row is a sum of terms, each a*x*y or a*x^2 + b*x; the last row is the objective."""

    def __init__(self, form: StandardForm) -> None:
        self._form = form
        n = form.n
        rows = sparse.vstack([form.rows, sparse.csr_array(form.cost[None, :])]).tocoo()
        row, column, value = (part[rows.data != 0] for part in (rows.row, rows.col, rows.data))
        first = np.concatenate([np.arange(n), form.pairs[:, 0]])[column]
        second = np.concatenate([np.arange(n), form.pairs[:, 1]])[column]
        keys, term = np.unique((row.astype(np.int64) * n + first) * n + second, return_inverse=True)
        self._starts = np.searchsorted(keys, np.arange(form.m + 2) * n * n)
        self._first, self._second = np.divmod(keys % max(n * n, 1), max(n, 1))
        self._quadratic = np.bincount(term, value * (column >= n), len(keys)).astype(float)
        self._linear = np.bincount(term, value * (column < n), len(keys)).astype(float)
        self._row_lower = np.append(form.row_lower, -np.inf)
        self._row_upper = np.append(form.row_upper, np.inf)
        self._margin = np.append(form.margin, FORGIVEN)
        self._sos_starts = np.cumsum([0, *(len(group.variables) for group in form.sos)])
        self._sos_kinds = np.array([group.kind for group in form.sos], np.int64)
        self._sos_members = np.concatenate(
            [np.zeros(0, np.int64), *(g.variables for g in form.sos)]
        )

    def tighten(self, lower: Floats, upper: Floats, cutoff: float = math.inf) -> Box | None:
        """A box with every feasible point of this one up to the cutoff, or None if it has none."""
        lower, upper = lower.copy(), upper.copy()
        self._row_upper[-1] = cutoff - self._form.constant
        for _ in range(PASSES):
            if not _propagate(
                self._starts,
                self._first,
                self._second,
                self._quadratic,
                self._linear,
                self._row_lower,
                self._row_upper,
                self._margin,
                self._form.integer,
                lower,
                upper,
            ):
                return None
            if not len(self._sos_kinds):
                break
            if not _propagate_sos(
                self._sos_starts, self._sos_members, self._sos_kinds, lower, upper
            ):
                break
        return None if (lower > upper).any() else (lower, upper)


@kernel
def _propagate(
    starts: Ints,
    first: Ints,
    second: Ints,
    quadratic: Floats,
    linear: Floats,
    row_lower: Floats,
    row_upper: Floats,
    margin: Floats,
    integer: Bools,
    lower: Floats,
    upper: Floats,
) -> bool:
    for j in range(len(lower)):
        if integer[j]:
            lower[j] = np.ceil(lower[j] - INTEGRALITY)
            upper[j] = np.floor(upper[j] + INTEGRALITY)
        if lower[j] > upper[j]:
            return False
    least, most = np.empty(len(first)), np.empty(len(first))
    changed_in = np.zeros(len(lower), np.int64)
    for sweep in range(PASSES):
        progress = False
        for row in range(len(row_lower)):
            stale = sweep == 0
            for t in range(starts[row], starts[row + 1]):
                stale |= max(changed_in[first[t]], changed_in[second[t]]) >= sweep
            if not stale or (row_lower[row] == -np.inf and row_upper[row] == np.inf):
                continue
            low = high = low_size = high_size = 0.0
            low_open = high_open = 0  # how many terms are unbounded
            for t in range(starts[row], starts[row + 1]):
                i, j, a = first[t], second[t], quadratic[t]
                if i == j:
                    least[t], most[t] = univariate_range(a, linear[t], lower[i], upper[i])
                else:
                    p, q = product_range(lower[i], upper[i], lower[j], upper[j])
                    least[t], most[t] = min(a * p, a * q), max(a * p, a * q)
                if least[t] == -np.inf:
                    low_open += 1
                else:
                    low += least[t]
                    low_size += abs(least[t])
                if most[t] == np.inf:
                    high_open += 1
                else:
                    high += most[t]
                    high_size += abs(most[t])
            room_up = row_upper[row] - low + ROUNDING * (low_size + abs(row_upper[row]))
            room_down = high - row_lower[row] + ROUNDING * (high_size + abs(row_lower[row]))
            if low_open == 0:
                if room_up < -margin[row]:
                    return False
                room_up = max(room_up, 0.0)
            if high_open == 0:
                if room_down < -margin[row]:
                    return False
                room_down = max(room_down, 0.0)
            for t in range(starts[row], starts[row + 1]):
                top, bottom = np.inf, -np.inf  # what the other terms leave for this one
                if low_open == 0:
                    top = least[t] + room_up
                elif low_open == 1 and least[t] == -np.inf:
                    top = room_up
                if high_open == 0:
                    bottom = most[t] - room_down
                elif high_open == 1 and most[t] == np.inf:
                    bottom = -room_down
                if top >= most[t] and bottom <= least[t]:
                    continue
                a, b = quadratic[t], linear[t]
                for side in range(1 if first[t] == second[t] else 2):
                    i, j = (first[t], second[t]) if side == 0 else (second[t], first[t])
                    # An integer loses a whole step, so it keeps what the row's margin allows.
                    slack = margin[row] if integer[i] else 0.0
                    floor, ceiling = bottom - slack, top + slack
                    if i == j:
                        p, q = univariate_at_most(a, b, ceiling, lower[i], upper[i])
                        p, q = univariate_at_most(-a, -b, -floor, p, q)
                    else:
                        p, q = min(floor / a, ceiling / a), max(floor / a, ceiling / a)
                        p, q = quotient_range(p, q, lower[j], upper[j], lower[i], upper[i])
                    if _narrow(i, p, q, integer[i], lower, upper):
                        if lower[i] > upper[i]:
                            return False
                        changed_in[i] = sweep + 1
                        progress = True
        if not progress:
            break
    return True


@kernel
def _narrow(j: int, low: float, high: float, integer: bool, lower: Floats, upper: Floats) -> bool:
    # Never past the other bound: whether a row can be met is judged on the row, with its tolerance.
    low, high = min(low, upper[j]), max(high, lower[j])
    if low > high:
        return False
    step = 0.0
    if integer:
        low, high = np.ceil(low - INTEGRALITY), np.floor(high + INTEGRALITY)
    else:
        step = WORTHWHILE * min(upper[j] - lower[j], max(1.0, min(abs(low), abs(high))))
        step = max(step, 1e-9) if low < high else 0.0
    changed = False
    if low > lower[j] + step and abs(low) < LARGEST_BOUND:
        lower[j], changed = low, True
    if high < upper[j] - step and abs(high) < LARGEST_BOUND:
        upper[j], changed = high, True
    return changed


@kernel
def _propagate_sos(starts: Ints, members: Ints, kinds: Ints, lower: Floats, upper: Floats) -> bool:
    """Zero whatever lies too far from a member that cannot be zero. True if a bound moved."""
    changed = False
    for group in range(len(kinds)):
        earliest, latest = starts[group + 1], -1
        for t in range(starts[group], starts[group + 1]):
            if lower[members[t]] > FORGIVEN or upper[members[t]] < -FORGIVEN:
                earliest, latest = min(earliest, t), t
        if latest < 0:
            continue
        for t in range(starts[group], starts[group + 1]):
            j = members[t]
            far = t <= latest - kinds[group] or t >= earliest + kinds[group]
            if far and (lower[j] > FORGIVEN or upper[j] < -FORGIVEN):
                lower[j], upper[j] = 1.0, -1.0
                return False
            if far and lower[j] < upper[j]:
                lower[j] = upper[j] = min(max(0.0, lower[j]), upper[j])
                changed = True
    return changed
