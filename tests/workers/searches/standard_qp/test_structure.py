from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from tests.standard_qps import random_matrix, simplex_form
from workers.form import Sos, StandardForm
from workers.searches.standard_qp.structure import find_standard_qp


@pytest.mark.parametrize("sense", ["=", "<=", ">="])
def test_a_shifted_and_scaled_simplex_keeps_its_objective(sense):
    rng, n = np.random.default_rng(0), 5
    weights, corner = rng.uniform(0.5, 3, n) * [1, -1, 1, 1, -1], rng.normal(size=n)
    lower, upper = np.where(weights > 0, corner, -np.inf), np.where(weights > 0, np.inf, corner)
    side = weights @ corner + 2
    row = {
        "=": (weights, side, side),
        "<=": (weights, -np.inf, side),
        ">=": (-weights, -side, np.inf),
    }
    box = StandardForm.from_objective(
        random_matrix("normal", n, rng), rng.normal(size=n), lower, upper
    )
    form = box.with_rows(*(np.array([part]) for part in row[sense]))
    qp = find_standard_qp(form)
    assert qp.n == n + (sense != "=")
    for y in [*np.eye(qp.n), *rng.dirichlet(np.ones(qp.n), 10)]:
        assert form.is_feasible(qp.point(y))
        assert y @ qp.matrix @ y + qp.offset == pytest.approx(form.objective(qp.point(y)))
    assert qp.point(np.eye(qp.n)[0]) @ weights == pytest.approx(side)


@pytest.mark.parametrize(
    "change",
    [
        {"upper": np.array([1, 1, 0.999, 1])},
        {"lower": np.array([0, -np.inf, 0, 0])},
        {"integer": np.array([False, True, False, False])},
        {"row_lower": np.array([0.5])},
        {"row_upper": np.array([np.inf])},
        {"sos": (Sos(1, np.array([0, 1])),)},
    ],
)
def test_other_feasible_sets_are_not_taken_for_a_simplex(change):
    assert find_standard_qp(replace(simplex_form(np.eye(4)), **change)) is None


def test_a_second_row_is_not_ignored():
    form = simplex_form(np.eye(3)).with_rows(np.array([[1.0, -1, 0]]), np.zeros(1), np.zeros(1))
    assert find_standard_qp(form) is None


def test_a_simplex_that_is_left_of_large_terms_has_its_exact_size():
    """min -x with x + y + 0.1 z = side, where the least z leaves about 1."""
    for least in range(10**13, 10**13 + 10):
        side = 0.1 * least + 1
        form = StandardForm.from_objective(
            np.zeros((3, 3)), [-1.0, 0, 0], [0, 0, least], np.full(3, np.inf)
        )
        qp = find_standard_qp(form.with_rows(np.array([[1, 1, 0.1]]), [side], [side]))
        optimum = Fraction(0.1) * least - Fraction(side)
        assert optimum - 1e-12 <= qp.least_entry + qp.offset - qp.allowance <= optimum
