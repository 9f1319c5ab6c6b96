"""Rows of known shape, scaled and shifted, are taken for what they are or for nothing."""

from dataclasses import replace

import numpy as np
import pytest

from tests.lifted import all_products
from workers.convexity import balanced_spectrum, convex_part, quadratic_sides
from workers.loop.solo import SoloContext
from workers.plugins import RelaxedPoint
from workers.separators.registry import make_separator


def row_form(whole, lower, upper):
    """[1 x] whole [1 x]' <= 0."""
    form, inner = all_products(lower, upper), whole[1:, 1:]
    products = (2 * inner - np.diag(inner.diagonal()))[np.triu_indices(len(inner))]
    row = np.append(2 * whole[0, 1:], products)[None]
    return replace(form, cost=0 * form.cost).with_rows(row, [-np.inf], [-whole[0, 0]])


def shape_of(form):
    if convex_part(next(quadratic_sides(form)), form) is not None:
        return "convex"
    return "cone" if make_separator("gradient", form).applies() else "neither"


def symmetric(terms):
    """The matrix of a sum of value * y[i] * y[j], with y = [1 x]."""
    half = np.zeros((max(map(max, terms)) + 1,) * 2)
    for place, value in terms.items():
        half[place] = value
    return (half + half.T) / 2


SADDLE = {(1, 1): 1, (1, 2): 2.01, (2, 2): 1}  # negative along (1, -1)
ROWS = {
    "ellipsoid": ("convex", {(0, 0): -9, (1, 1): 2, (1, 2): 2, (2, 2): 1, (3, 3): 1}),
    "trough": ("convex", {(1, 1): 1, (1, 2): -2, (2, 2): 1, (0, 3): -1}),
    "plain": ("cone", {(1, 1): 1, (2, 2): 2, (3, 3): -1}),
    "rotated": ("cone", {(1, 1): 1, (2, 3): -1}),
    "two sheets": ("cone", {(0, 0): 1, (1, 1): 1, (2, 2): 1, (3, 3): -1}),
    "rotated about a point": ("cone", {(1, 1): 1, (2, 3): -1, (0, 2): 2, (0, 3): 2, (0, 0): -4}),
    "one sheet": ("neither", {(0, 0): -1, (1, 1): 1, (2, 2): 1, (3, 3): -1}),
    "saddle": ("neither", {(1, 1): 1, (2, 2): -1, (0, 3): -1}),
    "tiny side": ("neither", {**SADDLE, (0, 0): -1e-14, (0, 3): -3e4, (3, 3): 1}),
    "tiny square": ("neither", {**SADDLE, (0, 0): 1, (0, 3): -1, (3, 3): 1e-26}),
}


@pytest.mark.parametrize("name", ROWS)
def test_scaling_and_shifting_never_give_a_row_another_shape_or_a_wrong_cut(name):
    shape, terms = ROWS[name]
    rng, plain, recognised, found = np.random.default_rng(0), symmetric(terms), 0, 0
    lower, upper = np.array([-4.0, 0, 0]), np.full(3, 4.0)
    if name == "rotated about a point":
        lower, upper = np.array([-4.0, 2, 2]), np.full(3, 6.0)
    for trial in range(60):
        # The row's variables are scale * (x + shift).
        scale = 10 ** rng.uniform(-6, 6, 3)
        shift = rng.normal(size=3) * 10 ** rng.uniform(-2, 3, 3) * (trial % 2)
        back = np.diag(np.append(1, 1 / scale))
        back[1:, 0] = -shift
        whole = 10 ** rng.uniform(-6, 6) * (back.T @ plain @ back)
        box = scale * (lower + shift), scale * (upper + shift)
        form = row_form(whole, *box)
        assert shape_of(form) in (shape, "neither")
        recognised += shape_of(form) == shape
        y = np.column_stack([np.ones(400), rng.uniform(lower, upper, (400, 3))])
        inside = np.einsum("ki,ij,kj->k", y, plain, y) <= 0
        points, separator = scale * (y[:, 1:] + shift), make_separator("gradient", form)
        for x in points[~inside][:4]:
            cuts = separator.separate(RelaxedPoint(form, *box, form.lift(x)), 9, SoloContext())
            found += len(cuts)
            if len(cuts):
                assert (points[inside][:, cuts.second - 1] @ cuts.coefficient <= cuts.rhs).all()
    assert recognised >= 57 and (found > 50 or shape == "neither")


@pytest.mark.parametrize(
    "terms",
    [
        # (x - c)^2 + y^2 <= t^2 + 1, in whole numbers
        {(0, 0): 5e6**2 - 1, (0, 1): -1e7, (1, 1): 1, (2, 2): 1, (3, 3): -1},
        # y^2 + 1e10 <= t^2 + w / 2^14
        {(0, 0): 1e10, (1, 1): 1, (2, 2): -1, (0, 3): -(2.0**-14)},
        # negative along (1, 1, 0), by 512 units in the last place
        {(1, 1): 1, (1, 2): -2 - 2.0**-42, (2, 2): 1, (0, 3): 1},
        # x^2 + (y - 1e20)(z - 1e20) / 1e20 <= 1e20
        {(1, 1): 1, (0, 2): -1, (0, 3): -1, (2, 3): 1e-20},
    ],
)
def test_a_small_negative_eigenvalue_is_not_taken_for_rounding(terms):
    assert shape_of(row_form(symmetric(terms), np.zeros(3), np.full(3, 1e15))) == "neither"


def test_the_nappe_is_not_guessed_from_the_large_coefficients_alone():
    """x^2 + y^2 <= (t - w / 2^50)^2 holds at t = 0, w = 2^50, on the other nappe."""
    tiny = 2.0**-50
    terms = {(1, 1): 1, (2, 2): 1, (3, 3): -1, (3, 4): 2 * tiny, (4, 4): -(tiny**2)}
    box = np.array([-1.0, -1, 0, 0]), np.array([1, 1, 1, 1 / tiny])
    form = row_form(symmetric(terms), *box)
    point = RelaxedPoint(form, *box, form.lift(np.array([1.0, 0, 0, 0])))
    cuts = make_separator("gradient", form).separate(point, 9, SoloContext())
    assert (cuts.excess(np.array([0, 0, 0, 1 / tiny])) <= 0).all()


def singular_matrix(kind, n, rng):
    """A positive semidefinite matrix, and its rank."""
    if kind == "laplacian":
        weights = np.triu(rng.random((n, n)) * (rng.random((n, n)) < 0.1), 1) + np.eye(n, k=1)
        return np.diag((weights + weights.T).sum(axis=1)) - weights - weights.T, n - 1
    rank = {"rank one": 1, "low rank": max(1, n // 5), "collinear": n - 1 - n // 10}[kind]
    factor = rng.normal(size=(rank, n))
    if kind != "collinear":
        return factor.T @ factor, rank
    data = rng.normal(1, 1, size=(2000, rank))
    data = np.column_stack([data, 0.3 * data[:, : n - rank] + 0.7 * data[:, -1:]])
    # A model's algebra adds the squares one at a time, which rounds more than a matrix product.
    return (sum(np.outer(row, row) for row in data) if n < 50 else data.T @ data), rank


@pytest.mark.parametrize("kind", ["laplacian", "rank one", "low rank", "collinear"])
@pytest.mark.parametrize("n", [2, 3, 10, 40, 400])
def test_a_singular_convex_matrix_keeps_its_rank_and_has_no_negative_sign(kind, n):
    rng = np.random.default_rng(n)
    for _ in range(10 if n < 50 else 2):
        matrix, rank = singular_matrix(kind, n, rng)
        scale = 10 ** rng.uniform(-6, 6, n)
        signs, rows = balanced_spectrum(matrix * np.outer(scale, scale))
        assert signs.tolist() == [1] * rank
        rows, root = rows / scale, np.sqrt(matrix.diagonal())
        assert (abs(rows.T @ rows - matrix) <= 1e-12 * np.outer(root, root)).all()
