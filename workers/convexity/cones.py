"""A quadratic side as |body y|^2 <= (first y)(second y), where y = [x, 1].

That needs a homogenised matrix with one negative eigenvalue. One pivot of Lagrange's reduction
takes the product out and leaves a convex rest, so the factors stay as sparse as they were typed.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats
from workers.convexity.definite import Quadratic, is_convex, square_root
from workers.convexity.nappes import Affine, Nappes, times
from workers.convexity.spectrum import balanced_spectrum, balancing
from workers.exact import EPSILON

SMALL = 40  # terms; a longer side is first split into parts that share no variable
LARGEST_CORE = 1500  # variables in the part that holds the product
_CANCELLED = 16 * EPSILON  # of the terms of an entry
# Stricter than for a convex row: an eigenvalue that is let go moves the apex by its square root.
_EIGENVALUE_ERROR = 4 * EPSILON
_AXIS_NOISE = 1e-14  # of the largest entry, once balanced

Term = tuple[int, int, float]


@dataclass(frozen=True, eq=False)
class Cone:
    """|body y|^2 <= (first y)(second y) over y = [x, 1]; feasible points make both factors >= 0.

    It is the row itself, or slightly more where the row is a cone only within its tolerance.
    """

    row: int
    body: sparse.csr_array
    first: sparse.csr_array
    second: sparse.csr_array


class _Factors(NamedTuple):
    body: list[Affine]
    first: Affine
    second: Affine


def find_cone(row: int, terms: list[Term], nappes: Nappes) -> Cone | None:
    """The cone that `sum of weight y[i] y[j] <= 0` describes, if the model keeps to one nappe."""
    if (factors := _factored(terms)) is None or not (sign := nappes.sign(*factors)):
        return None
    first, second = times(sign, factors.first), times(sign, factors.second)
    return _cone(row, _Factors(factors.body, first, second), nappes.one + 1)


def find_cone_around(row: int, terms: list[Term], limit: float, nappes: Nappes) -> Cone | None:
    """A cone that holds `sum <= limit`, for the tiny limit of a cone that was rounded or widened.

    With f, g >= 0 and s^2 = limit, f g + limit <= (f + s)(g + s).
    """
    if (factors := _factored(terms)) is None:
        return None
    for sign in (1.0, -1.0):
        first, second = times(sign, factors.first), times(sign, factors.second)
        if nappes.are_nonnegative(first, second):
            for factor in (first, second):
                factor[nappes.one] = factor.get(nappes.one, 0.0) + math.sqrt(limit)
            return _cone(row, _Factors(factors.body, first, second), nappes.one + 1)
    return None


def _cone(row: int, factors: _Factors, width: int) -> Cone:
    parts = factors.body, [factors.first], [factors.second]
    return Cone(row, *(_stacked(part, width) for part in parts))


def _factored(terms: list[Term]) -> _Factors | None:
    body, core = _without_convex_parts(terms)
    places = sorted({place for term in core for place in term[:2]})
    if not 0 < len(places) <= LARGEST_CORE:
        return None
    local = {place: k for k, place in enumerate(places)}
    pattern = tuple((local[i], local[j], weight) for i, j, weight in core)
    factors = (_repeated_factors if len(core) <= SMALL else _factors)(pattern, len(places))
    if factors is None:
        return None
    first, second, *rest = (
        {places[k]: value for k, value in affine.items()}
        for affine in (factors.first, factors.second, *factors.body)
    )
    return _Factors(body + rest, first, second)


def _without_convex_parts(terms: list[Term]) -> tuple[list[Affine], list[Term]]:
    """Rows of the body, and the terms that they do not account for."""
    coupled = {place for i, j, weight in terms if i != j or weight < 0 for place in (i, j)}
    body = [{i: math.sqrt(weight)} for i, _, weight in terms if i not in coupled]
    core = [term for term in terms if term[0] in coupled]
    if len(core) <= SMALL:
        return body, core
    used, whole = _quadratic(core).compact()
    convex: set[int] = set()
    for places, part in whole.components(len(used)):
        if is_convex(part):
            body += _root_rows(part, used[places].tolist())
            convex.update(used[places].tolist())
    return body, [term for term in core if term[0] not in convex]


def _factors(terms: tuple[Term, ...], order: int) -> _Factors | None:
    matrix = _quadratic(terms).dense(order)
    if (product := _pivot(matrix)) is not None:
        half = np.outer(*product) / 2
        rest, sizes = matrix + half + half.T, np.abs(matrix) + np.abs(half) + np.abs(half.T)
        i, j = np.triu(np.abs(rest) > _CANCELLED * sizes).nonzero()
        quadratic = Quadratic(i, j, rest[i, j] * np.where(i == j, 1, 2))
        if is_convex(quadratic):
            return _Factors(_root_rows(quadratic, list(range(order))), *map(_affine, product))
        if np.abs(rest[i, j] / sizes[i, j]).min() > 1e-3 and order > SMALL:
            return None  # nothing has cancelled, so the eigenvalues would say the same
    signs, rows = balanced_spectrum(matrix, _EIGENVALUE_ERROR)
    if (signs < 0).sum() != 1:
        return None
    sizes = np.abs(rows) / balancing(matrix)
    rows[sizes <= _AXIS_NOISE * sizes.max(axis=1, keepdims=True)] = 0.0
    axis = _affine(rows[signs < 0][0])
    return _Factors([_affine(row) for row in rows[signs > 0]], axis, axis)


_repeated_factors = lru_cache(maxsize=256)(_factors)


def _pivot(matrix: Floats) -> tuple[Floats, Floats] | None:
    """f and g such that y'My + (f y)(g y) has one negative eigenvalue fewer."""
    diagonal = matrix.diagonal()
    if (diagonal < 0).any():
        i = int((diagonal < 0).argmax())
        axis = -matrix[i] / math.sqrt(-diagonal[i])
        return axis, axis
    if (diagonal > 0).all():
        return None
    # A variable without a square multiplies a whole factor. A negative term names the other.
    linear = np.flatnonzero(diagonal == 0)
    merit = (matrix[linear] != 0) * (1 + 2 * (matrix[linear] < 0) + (diagonal == 0))
    k, j = np.unravel_index(merit.argmax(), merit.shape)
    i = int(linear[k])
    coupling = matrix[i, j]
    second = -2 * matrix[i]
    first = (matrix[j] - diagonal[j] / (2 * coupling) * matrix[i]) / coupling
    return first, second


def _quadratic(terms: list[Term] | tuple[Term, ...]) -> Quadratic:
    first, second, weights = map(np.array, zip(*terms, strict=True))
    return Quadratic(first, second, weights)


def _root_rows(quadratic: Quadratic, places: list[int]) -> list[Affine]:
    rows: dict[int, Affine] = {}
    for row, k, value in zip(*(part.tolist() for part in square_root(quadratic)), strict=True):
        rows.setdefault(row, {})[places[k]] = value
    return list(rows.values())


def _affine(vector: Floats) -> Affine:
    return {k: value for k, value in enumerate(vector.tolist()) if value}


def _stacked(rows: list[Affine], width: int) -> sparse.csr_array:
    """SciPy's constructor would take most of the time of recognising a small cone."""
    matrix, starts, places, values = copy.copy(_empty(len(rows), width)), [0], [], []
    for row in rows:
        for place in sorted(row):
            places.append(place)
            values.append(row[place])
        starts.append(len(places))
    matrix.indptr, matrix.indices = np.array(starts, np.int32), np.array(places, np.int32)
    matrix.data = np.array(values, float)
    return matrix


@lru_cache(maxsize=16)
def _empty(height: int, width: int) -> sparse.csr_array:
    return sparse.csr_array((height, width))
