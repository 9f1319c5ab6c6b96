"""Complemented mixed-integer rounding. For integers y >= 0, reals s >= 0 and f = b - floor(b),

    a'y + c's <= b   implies   sum F(a[j]) y[j] + sum min(c[k], 0) s[k] <= (1 - f) floor(b),

with F(a) = (1 - f) floor(a) + max(0, a - floor(a) - f). As in Marchand and Wolsey's heuristic, each
variable is measured from its nearer bound, and the row's divisor and further complements are
chosen for the most violated cut.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from cutpool.compiled import kernel
from cutpool.cuts import NO_CUTS, Cuts, Family
from workers.separators.integer.slack_form import SlackForm
from workers.tolerances import ROUNDING

_LEAST_FRACTION = 0.005  # f is kept this far from 0 and 1
_INSIDE = 1e-6  # an integer this far from its bounds offers a divisor
_MOST_DIVISORS = 8
_MOST_COMPLEMENTS = 12
_CANDIDATES = 4  # cuts written out for each one returned


def rounded(system: SlackForm, weights: sparse.csr_array, limit: int, family: Family) -> Cuts:
    """The best cuts from these combinations of the LP's rows."""
    rows, errors = system.combine(weights)
    starts, columns = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
    box = system.values, system.lower, system.upper, system.integer
    rhs, scores = _round_rows(starts, columns, rows.data, errors, *box)
    best = np.argsort(-scores, kind="stable")[: _CANDIDATES * limit]
    best = best[scores[best] > 0]
    return system.cuts(rows[best], rhs[best], limit, family) if len(best) else NO_CUTS


@kernel
def _round_rows(
    starts: Ints,
    columns: Ints,
    coefficients: Floats,
    errors: Floats,
    values: Floats,
    lower: Floats,
    upper: Floats,
    integer: Bools,
) -> tuple[Floats, Floats]:
    """Overwrite each equation with its cut; return right sides and scores, 0 for no cut."""
    rhs, scores = np.zeros(len(errors)), np.zeros(len(errors))
    # The row as a'y = b, with y = sign * (v - base) in [0, span].
    a, y, span = np.zeros(len(values)), np.zeros(len(values)), np.zeros(len(values))
    sign, base = np.zeros(len(values)), np.zeros(len(values))
    whole, term = np.zeros(len(values), np.bool_), np.zeros(len(values), np.int64)
    for row in range(len(errors)):
        count, b, size = 0, 0.0, 0.0
        for t in range(starts[row], starts[row + 1]):
            j, coefficient = columns[t], coefficients[t]
            coefficients[t] = 0.0
            if coefficient == 0:
                continue
            from_above = upper[j] - values[j] < values[j] - lower[j]
            sign[count], base[count] = (-1.0, upper[j]) if from_above else (1.0, lower[j])
            b, size = b - coefficient * base[count], size + abs(coefficient * base[count])
            if lower[j] < upper[j]:
                a[count], span[count] = sign[count] * coefficient, upper[j] - lower[j]
                y[count] = sign[count] * (values[j] - base[count])
                whole[count], term[count] = integer[j], t
                count += 1
        if not np.isfinite(b):
            continue
        divisor = _best_divisor(a, y, whole, count, b)
        if divisor == 0:
            continue
        score, tries = _score(a, y, whole, count, b, divisor), 0
        for k in range(count):
            if whole[k] and y[k] > _INSIDE and span[k] < 1e6 and tries < _MOST_COMPLEMENTS:
                tries, moved = tries + 1, b - a[k] * span[k]
                a[k], y[k] = -a[k], span[k] - y[k]
                trial = _score(a, y, whole, count, moved, divisor)
                if abs(trial) > abs(score):
                    score, b, size = trial, moved, size + abs(a[k] * span[k])
                    base[k], sign[k] = base[k] + sign[k] * span[k], -sign[k]
                else:
                    a[k], y[k] = -a[k], span[k] - y[k]
        divisor = np.copysign(divisor, score)
        b = b / divisor + (errors[row] + ROUNDING * size) / abs(divisor)
        f = b - np.floor(b)
        rhs[row], scores[row] = (1 - f) * np.floor(b), abs(score)
        for k in range(count):
            coefficients[term[k]] = sign[k] * _lifted(a[k] / divisor, f, whole[k])
            rhs[row] += coefficients[term[k]] * base[k]
    return rhs, scores


@kernel
def _best_divisor(a: Floats, y: Floats, whole: Bools, count: int, b: float) -> float:
    """The coefficient of an integer between its bounds, or a part of it; 0 if none gives a cut."""
    best, chosen, last, tries = 0.0, 0.0, 0.0, 0
    for k in range(count):
        if whole[k] and y[k] > _INSIDE and abs(a[k]) != last and tries < _MOST_DIVISORS:
            last, tries = abs(a[k]), tries + 1
            score = abs(_score(a, y, whole, count, b, last))
            if score > best:
                best, chosen = score, last
    divisor = chosen
    for _ in range(3 if chosen else 0):
        divisor /= 2
        score = abs(_score(a, y, whole, count, b, divisor))
        if score > 1.001 * best:
            best, chosen = score, divisor
    return chosen


@kernel
def _score(a: Floats, y: Floats, whole: Bools, count: int, b: float, divisor: float) -> float:
    """The cut's violation over its norm, or 0; negative if the row is better divided by -divisor.

    The cuts of the two signs differ by the row itself, so they are equally violated.
    """
    b /= divisor
    f = b - np.floor(b)
    if not (_LEAST_FRACTION < f < 1 - _LEAST_FRACTION and abs(b) < 1e8):
        return 0.0
    violation, norm, other_norm = (f - 1) * np.floor(b), 1e-12, 1e-12
    for k in range(count):
        lifted = _lifted(a[k] / divisor, f, whole[k])
        violation += lifted * y[k]
        norm, other_norm = norm + lifted**2, other_norm + (lifted - a[k] / divisor) ** 2
    if violation < 1e-6:
        return 0.0
    return violation / np.sqrt(norm) if norm <= other_norm else -violation / np.sqrt(other_norm)


@kernel
def _lifted(a: float, f: float, whole: bool) -> float:
    return (1 - f) * np.floor(a) + max(0.0, a - np.floor(a) - f) if whole else min(a, 0.0)
