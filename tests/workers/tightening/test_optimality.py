"""First-order conditions keep a global minimiser, and touch no variable in a constraint."""

from dataclasses import replace

import numpy as np
import pytest

from tests.lifted import BOUNDS, best_on_faces, random_box_qp
from workers.form import Sos, StandardForm
from workers.tightening.optimality import FirstOrder


@pytest.mark.parametrize("kind", BOUNDS)
def test_a_node_that_holds_the_minimiser_keeps_its_value(kind):
    rng, shrunk = np.random.default_rng(0), 0
    for _ in range(25):
        form = random_box_qp(rng, 4, kind, integers=rng.integers(3))
        value, x = best_on_faces(form)
        rule = FirstOrder(form)
        # Boxes as branching makes them: a variable that sits at a bound is whole or fixed.
        share = np.where(rule.at_a_bound, rng.random(4) < 0.5, rng.random((2, 4)))
        share[:, form.upper - form.lower < 1e-3] = 1  # the enumeration cannot resolve these
        lower, upper = np.where(share == 1, [form.lower, form.upper], x)
        loose = ~rule.at_a_bound & ~form.integer
        lower[loose] += (share[0] * (form.lower - x))[loose]
        upper[loose] += (share[1] * (form.upper - x))[loose]
        box = rule.tighten(lower, upper)
        assert box is not None
        kept, _ = best_on_faces(replace(form, lower=box[0], upper=box[1]))
        assert kept == pytest.approx(value, abs=1e-7)
        shrunk += (box[0] > lower).any() or (box[1] < upper).any()
    assert shrunk > 10


def test_both_neighbours_of_a_half_integral_minimum_stay():
    form = StandardForm.from_objective(np.array([[2.0]]), [-5.0], [-9], [9], [True])
    assert np.array_equal(FirstOrder(form).tighten(form.lower, form.upper), [[2], [3]])


def test_variables_in_a_row_or_an_sos_are_left_alone():
    form = StandardForm.from_objective(-np.eye(5), -np.ones(5), np.zeros(5), np.ones(5))
    row = np.zeros((1, 10))
    row[0, [0, 6]] = 1  # x0 + x1^2
    form = replace(form.with_rows(row, [-np.inf], [0.5]), sos=(Sos(1, np.array([2, 3])),))
    rule = FirstOrder(form)
    assert rule.at_a_bound.tolist() == [False] * 4 + [True]
    assert rule.tighten(form.lower, form.upper)[0].tolist() == [0, 0, 0, 0, 1]
