"""Rows that say "this or that is zero" become SOS1, on which the search can branch exactly.

Two shapes are known: (x - p)(a'y + b) = 0, however it is multiplied out, and a sum of nonnegative
products that must not be positive.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from distbb import deadline
from distbb.presolve.intervals import finite_size, row_activity, scaled_range
from distbb.presolve.semicontinuous import widened
from distbb.presolve.steps import Reduced
from distbb.presolve.substitution import denoised, keep_rows
from workers.form import Sos, StandardForm, row_sums
from workers.tolerances import ROUNDING


@dataclass(frozen=True, eq=False)
class Factors:
    """New variables, equal to matrix @ x + offset, follow the old ones."""

    matrix: sparse.csr_array
    offset: Floats

    def apply(self, x: Floats) -> Floats:
        return np.append(x, self.matrix @ x + self.offset)

    def undo(self, x: Floats) -> Floats:
        return x[: self.matrix.shape[1]]


@dataclass(frozen=True, eq=False)
class _Affine:
    variables: Ints
    weights: Floats
    offset: float = 0.0

    @staticmethod
    def of(variable: int, offset: float = 0.0) -> _Affine:
        return _Affine(np.array([variable]), np.ones(1), offset)

    @property
    def is_variable(self) -> bool:
        return len(self.variables) == 1 and self.offset == 0

    def range(self, form: StandardForm) -> tuple[float, float]:
        ends = scaled_range(self.weights, form.lower[self.variables], form.upper[self.variables])
        sums = np.sum(ends, axis=1) + self.offset
        low, high = denoised(sums, finite_size(np.array(ends)).sum(axis=1) + abs(self.offset))
        return low, high

    def sign(self, form: StandardForm) -> int:
        """1 if never negative, -1 if never positive, else 0."""
        low, high = self.range(form)
        return 1 if low >= 0 else -1 if high <= 0 else 0


def recognise_complementarity(form: StandardForm) -> Reduced:
    """A row on two bounded variables stays too, since its relaxation is their convex hull."""
    if not form.is_quadratic_row.any():
        return None
    rows, span = form.rows, row_activity(form)
    products = row_sums(rows, rows.indices >= form.n)
    bounded = np.isfinite(span.least) & np.isfinite(span.most)
    pressed = ((span.least == 0) & (form.row_upper == 0)) | (span.most == 0) & (form.row_lower == 0)
    binary = form.binary
    found: list[tuple[_Affine, _Affine]] = []
    kept = np.ones(form.m, bool)
    for row in np.flatnonzero((products > 0) & (np.diff(rows.indptr) <= 2 * products + 1)):
        deadline.check()
        entries = slice(rows.indptr[row], rows.indptr[row + 1])
        columns, weights = rows.indices[entries], rows.data[entries]
        pairs = form.pairs[columns[columns >= form.n] - form.n]
        # Branching on a binary settles its products already.
        if binary[pairs].any(axis=1).all() or (pairs[:, 0] == pairs[:, 1]).any():
            continue
        if pressed[row] and len(pairs) == len(columns) and _signs_agree(form, pairs, weights):
            new = [(_Affine.of(i), _Affine.of(j)) for i, j in pairs]
        else:
            new = _factorised(form, int(row), columns, weights, pairs)
        if new:
            found += new
            kept[row] = bounded[row] and all(
                one.is_variable and two.is_variable for one, two in new
            )
    return _with_sets(keep_rows(form, kept), found) if found else None


def _signs_agree(form: StandardForm, pairs: Ints, weights: Floats) -> bool:
    signs = ((form.lower >= 0) * 1 - (form.upper <= 0))[pairs].prod(axis=1) * weights
    return bool((signs > 0).all() or (signs < 0).all())


def _factorised(
    form: StandardForm, row: int, columns: Ints, weights: Floats, pairs: Ints
) -> list[tuple[_Affine, _Affine]]:
    """The row as (x - p)(a'y + b) = x a'y + b x - p a'y - p b, if that must be zero."""
    shared = [j for j in pairs[0] if (pairs == j).any(axis=1).all()]
    if not shared:
        return []
    x, count = shared[0], len(columns) - len(pairs)
    y, a = pairs.sum(axis=1) - x, weights[count:]
    linear = dict(zip(columns[:count], weights[:count], strict=True))
    b = linear.pop(x, 0.0)
    roots = -np.array([linear.pop(j, 0.0) for j in y]) / a
    p = roots[0]
    if linear or not np.allclose(roots, p, rtol=ROUNDING / 100, atol=0):
        return []
    scale = a[np.abs(a).argmax()]
    factors = _Affine.of(x, -p), _Affine(y, a / scale, b / scale)
    sign = np.sign(scale) * factors[0].sign(form) * factors[1].sign(form)
    sides = [form.row_lower[row], form.row_upper[row]]
    floored, capped = np.isclose(sides, p * b, rtol=ROUNDING / 100, atol=0)
    return [factors] if (floored and (capped or sign < 0)) or (capped and sign > 0) else []


def _with_sets(form: StandardForm, found: list[tuple[_Affine, _Affine]]) -> Reduced:
    added: list[_Affine] = []

    def variable(factor: _Affine) -> int:
        if factor.is_variable:
            return int(factor.variables[0])
        added.append(factor)
        return form.n + len(added) - 1

    sets = dict.fromkeys((variable(one), variable(two)) for one, two in found)
    form = replace(form, sos=(*form.sos, *(Sos(1, np.array(members)) for members in sets)))
    if not added:
        return form, None
    n, count = form.n, len(added)
    starts = np.cumsum([0, *(len(factor.variables) for factor in added)])
    weights = np.concatenate([factor.weights for factor in added])
    columns = np.concatenate([factor.variables for factor in added])
    step = Factors(
        sparse.csr_array((weights, columns, starts), (count, n)),
        np.array([factor.offset for factor in added]),
    )
    lower, upper = np.array([factor.range(form) for factor in added]).T
    names = (f"factor({form.name(int(factor.variables[0]))})" for factor in added)
    wider = replace(
        form,
        lower=np.append(form.lower, lower),
        upper=np.append(form.upper, upper),
        integer=np.append(form.integer, np.zeros(count, bool)),
        cost=np.insert(form.cost, n, np.zeros(count)),
        rows=widened(form.rows, n, count),
        names=(*form.names, *names) if form.names else (),
    )
    links = sparse.hstack([-step.matrix, sparse.eye_array(count)])
    return wider.with_rows(links, step.offset, step.offset), step
