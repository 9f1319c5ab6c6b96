"""Rounding errors in a model's data must not grow into a wrong bound."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from workers.form import StandardForm
from workers.loop.solo import SoloContext
from workers.relaxations.lp import LpRelaxation
from workers.relaxations.sdp import SdpRelaxation


def sdp_bound(form):
    sdp = SdpRelaxation(form)
    sdp.load(form.lower, form.upper, np.zeros(form.n, bool), None)
    bounds = []
    for _ in range(10):
        sdp.iterate(4, 5)
        bounds.append(sdp.bound())
    return max(bounds)


@pytest.mark.parametrize("slope", [1.0, -1.0])
def test_a_row_that_cancels_at_a_node_restricts_nothing(slope):
    """x (0.1 a + 0.2 b - 0.3) = 0, at a = b = 1."""
    form = StandardForm.from_objective(np.zeros((3, 3)), [slope, 0, 0], [-1, 1, 1], [1, 1, 1])
    form = form.with_pairs(np.array([[0, 1], [0, 2]]))
    form = form.with_rows(np.array([[-0.3, 0, 0, 0.1, 0.2]]), [0], [0])
    assert sdp_bound(form) == pytest.approx(-1, abs=0.01)


def test_an_equation_over_variables_fixed_at_zero_may_be_off_by_rounding():
    form = StandardForm.from_objective(-np.eye(4), np.zeros(4), np.zeros(4), [0, 0, 2, 2])
    residue = [0.1 + 0.2 - 0.3]
    form = form.with_rows(np.array([[1.0, 1, 0, 0]]), residue, residue)
    assert sdp_bound(form) == pytest.approx(-4, abs=0.01)


def test_a_small_cost_on_an_unbounded_variable_is_not_lost_beside_a_large_multiplier():
    """min 1e7 x - 1e-8 y, with x >= z and y in no row."""
    upper = np.full(3, np.inf)
    form = StandardForm.from_objective(np.zeros((3, 3)), [1e7, -1e-8, 0], [-9, 0, 0], upper)
    lp = LpRelaxation(form.with_rows(np.array([[1.0, 0, -1]]), [0], [np.inf]))
    lp.load(form.lower, form.upper, None)
    lp.solve(SoloContext())
    assert lp.bound == -np.inf


@pytest.mark.parametrize("least", [0.7, 1.2, 2.9, 3.1])
def test_a_large_constant_does_not_round_the_sdp_bound_up(least):
    form = StandardForm.from_objective(np.zeros((1, 1)), [1.0], [least], [least + 0.1])
    assert sdp_bound(replace(form, constant=2.0**53)) <= 2**53 + Fraction(least)
