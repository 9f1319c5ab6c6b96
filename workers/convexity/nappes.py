"""Which nappe of |body|^2 <= first * second the bounds and the linear rows leave."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from workers.form import StandardForm, entry_rows
from workers.tolerances import ROUNDING

Affine = dict[int, float]  # the nonzero coefficients of y = [x, 1]

MOST_ROWS = 20  # that are tried for one variable
LARGEST_FIT = 300_000  # entries of a cone in whose terms a row is expressed
_ROUNDED_END = 1e-11  # presolve rounds a bound outward by less than this share
_INSIDE = 1e-6  # how far a row must be from touching the cone


def times(factor: float, affine: Affine) -> Affine:
    return {place: factor * value for place, value in affine.items()}


class Nappes:
    def __init__(self, form: StandardForm) -> None:
        self._form, self.one = form, form.n
        self._lower, self._upper = [*form.lower.tolist(), 1.0], [*form.upper.tolist(), 1.0]

    def sign(self, body: list[Affine], first: Affine, second: Affine) -> float:
        """1 or -1 if that is the sign of both factors at every feasible point; otherwise 0."""
        for with_rows, sign in itertools.product((False, True), (1.0, -1.0)):
            if self._keep_sign(body, times(sign, first), times(sign, second), with_rows):
                return sign
        return self._sign_by_separation(body, first, second)

    def are_nonnegative(self, *factors: Affine) -> bool:
        """By the bounds and the linear rows alone."""
        return all(self._least(factor, with_rows=True) >= 0 for factor in factors)

    def _keep_sign(
        self, body: list[Affine], first: Affine, second: Affine, with_rows: bool
    ) -> bool:
        least = self._least(first, with_rows), self._least(second, with_rows)
        if min(least) >= 0 or max(least) > 0:
            return True
        if max(least) < 0:
            return False
        # Where one factor is negative the other is then zero, and so is the body.
        known, doubtful = (first, second) if least[0] == 0 else (second, first)
        for zero in (known, *body):
            if zero.keys() == {self.one}:
                return True
            if len(zero.keys() - {self.one}) == 1 and (j := min(zero)) in doubtful:
                doubtful = _eliminated(doubtful, zero, j)
        return self._least(doubtful, with_rows) >= 0

    def _least(self, affine: Affine, with_rows: bool) -> float:
        """A lower bound from the box and at most one row; 0 if it is that to rounding."""
        least = self._least_in_box(affine)
        for j in affine if with_rows and least < 0 else ():
            for row in self._rows_with(j):
                if row[j] * affine[j] > 0:
                    least = max(least, self._least_in_box(_eliminated(affine, row, j)))
                    if least >= 0:
                        return least
        return least

    def _least_in_box(self, affine: Affine) -> float:
        least = size = 0.0
        for j, value in affine.items():
            term = value * (self._lower[j] if value > 0 else self._upper[j])
            least, size = least + term, size + abs(term)
        return 0.0 if abs(least) <= _ROUNDED_END * size < math.inf else least

    def _sign_by_separation(self, body: list[Affine], first: Affine, second: Affine) -> float:
        """Find a bound or row, a f + b g + c'body >= 0 with |c|^2 < 4ab: it parts the nappes."""
        factors = [first] if first == second else [first, second]
        places = sorted({place for affine in (*factors, *body) for place in affine} | {self.one})
        if len(places) * (len(body) + 2) > LARGEST_FIT:
            return 0.0
        known = set(places)
        sides = [side for side in self._sides(places[:-1]) if side.keys() <= known]
        if not sides:
            return 0.0
        basis, targets = (
            np.array([[affine.get(place, 0.0) for place in places] for affine in group])
            for group in ([*factors, *body], sides)
        )
        scale = np.abs(basis).max(axis=0)
        scale[scale == 0] = 1.0
        basis, targets = basis / scale, targets / scale
        allowed = _ROUNDED_END * np.abs(targets).max(axis=1, keepdims=True)
        for fitted in (slice(None), slice(-1)):  # a row may also be tighter by a constant
            weights = np.linalg.lstsq(basis[:, fitted].T, targets[:, fitted].T)[0].T
            missed = weights @ basis - targets
            missed[:, -1] = np.minimum(missed[:, -1], 0.0)
            a, b, c = weights[:, 0], weights[:, len(factors) - 1], weights[:, len(factors) :]
            parts = (c**2).sum(axis=1) < (1 - _INSIDE) * len(factors) ** 2 * a * b
            parts &= (np.abs(missed) <= allowed).all(axis=1) & (np.abs(a) > 1e3 * allowed[:, 0])
            if parts.any():
                return float(np.sign(a[parts.argmax()]))
        return 0.0

    def _sides(self, variables: Iterable[int]) -> Iterator[Affine]:
        for j in variables:
            yield from self._as_sides({j: 1.0}, self._lower[j], self._upper[j])
            yield from (row for row in self._rows_with(j) if min(row) == j)

    def _rows_with(self, variable: int) -> Iterator[Affine]:
        """Sides of linear rows, the shortest first, each as a function that is nonnegative."""
        form, (starts, listed) = self._form, self._rows_by_variable
        for row in listed[starts[variable] : starts[variable + 1]][:MOST_ROWS]:
            terms = slice(form.rows.indptr[row], form.rows.indptr[row + 1])
            entries = form.rows.indices[terms].tolist(), form.rows.data[terms].tolist()
            affine = {j: value for j, value in zip(*entries, strict=True) if value}
            if variable in affine:
                yield from self._as_sides(affine, form.row_lower[row], form.row_upper[row])

    def _as_sides(self, affine: Affine, lower: float, upper: float) -> Iterator[Affine]:
        for sign, side in ((1.0, lower), (-1.0, upper)):
            if math.isfinite(side):
                yield times(sign, {**affine, self.one: -float(side)} if side else affine)

    @cached_property
    def _rows_by_variable(self) -> tuple[list[int], list[int]]:
        form, row = self._form, entry_rows(self._form.rows)
        linear = ~form.is_quadratic_row[row]
        row, variable = row[linear], form.rows.indices[linear]
        order = np.lexsort((np.diff(form.rows.indptr)[row], variable))
        starts = np.searchsorted(variable[order], np.arange(form.n + 2))
        return starts.tolist(), row[order].tolist()


def _eliminated(affine: Affine, other: Affine, place: int) -> Affine:
    """The function less the multiple of the other that cancels this place."""
    ratio, rest = affine[place] / other[place], dict(affine)
    for j, value in other.items():
        rest[j] = rest.get(j, 0.0) - ratio * value
        if abs(rest[j]) <= ROUNDING * abs(ratio * value):
            del rest[j]
    return rest
