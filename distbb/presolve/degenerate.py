"""Quadratic rows that are linear in disguise get their linear rows too.

    sum of p[k]^2 <= 0             gives  p[k] = 0,
    p^2 <= q^2, with q >= 0        gives  -q <= p <= q,

for affine p and q. Such a row has no gradient where it matters, so missing it by 1e-6 moves a point
by 1e-3, and no envelope closes on it. The rank is decided in exact arithmetic.
"""

from __future__ import annotations

import itertools
from fractions import Fraction

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from distbb import deadline
from distbb.presolve.intervals import scaled_range
from distbb.presolve.steps import Reduced
from workers.convexity import Side, quadratic_sides
from workers.form import StandardForm

MOST_TERMS, MOST_SIDES = 21, 300
Square = tuple[Fraction, Floats]  # a weight, and an affine function over [1 x]


def linearise_degenerate(form: StandardForm) -> Reduced:
    if not form.is_quadratic_row.any():
        return None
    found: list[tuple[Ints, Floats, bool]] = []  # places of [1 x], weights, and "= 0" or "<= 0"
    sides = (side for side in quadratic_sides(form) if side.row >= 0)
    for side in itertools.islice(sides, MOST_SIDES):
        deadline.check()
        if 1 < len(side.columns) <= MOST_TERMS and _has_square(side, form):
            found += _linear_rows(side, form)
    if not found:
        return None
    table = sparse.lil_array((len(found), form.n + 1))
    for row, (places, weights, _) in enumerate(found):
        table[row, places] = weights / np.abs(weights[1:]).max()
    rows = sparse.csr_array(table)
    limits, equation = -rows[:, [0]].toarray()[:, 0], [entry[2] for entry in found]
    return form.with_rows(rows[:, 1:], np.where(equation, limits, -np.inf), limits), None


def _has_square(side: Side, form: StandardForm) -> bool:
    pairs = form.pairs[side.columns[side.columns >= form.n] - form.n]
    return bool((pairs[:, 0] == pairs[:, 1]).any())


def _linear_rows(side: Side, form: StandardForm) -> list[tuple[Ints, Floats, bool]]:
    whole = side.matrix(form, with_linear=True)
    assert whole is not None
    places, matrix = whole
    spectrum = np.linalg.eigvalsh(matrix)
    signs = np.sign(spectrum[np.abs(spectrum) > 1e-12 * np.abs(spectrum).max()])
    squares = _squares(matrix) if signs.min() > 0 or signs.tolist() == [-1, 1] else None
    if not squares:
        return []
    if all(weight > 0 for weight, _ in squares):
        return [(places, p, True) for _, p in squares if p[1:].any()]
    if len(squares) != 2 or squares[0][0] * squares[1][0] > 0:
        return []
    q, p = (abs(float(weight)) ** 0.5 * f for weight, f in sorted(squares, key=lambda s: s[0]))
    box = (np.append(1.0, ends)[places] for ends in (form.lower, form.upper))
    least, most = (ends.sum() for ends in scaled_range(q, *box))
    if least < 0 < most:
        return []
    q = q if least >= 0 else -q
    return [(places, row, False) for row in (p - q, -p - q) if row[1:].any()]


def _squares(matrix: Floats) -> list[Square] | None:
    """The matrix as a weighted sum of squares, by elimination; None without a diagonal pivot."""
    rest = np.array([[Fraction(value) for value in row] for row in matrix.tolist()], object)
    squares = []
    while rest.any():
        pivots = np.flatnonzero(rest.diagonal())
        if not len(pivots):
            return None
        weight = rest[pivots[-1], pivots[-1]]
        function = rest[pivots[-1]] / weight
        squares.append((weight, function.astype(float)))
        rest = rest - weight * np.outer(function, function)
    return squares
