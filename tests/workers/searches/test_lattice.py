"""Rounding a bound up to the next value that the objective can take."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from tests.lifted import all_products, lifts
from workers.searches.lattice import Lattice

BOX = np.full(3, -2.0), np.full(3, 2.0)
GRID = np.array(list(itertools.product(range(-2, 3), repeat=3)), float)


@pytest.mark.parametrize("unit", [1, 6, 0.5, 0.25, 0.1, 1e5])
def test_no_value_lies_between_a_bound_and_its_rise(unit):
    rng = np.random.default_rng(0)
    for _ in range(10):
        cost = np.append(1, rng.integers(-4, 5, 8)) * float(unit)
        form = replace(all_products(*BOX), cost=cost, constant=100 * rng.normal())
        lattice, values = Lattice(form, np.ones(3, bool)), lifts(form, GRID) @ cost + form.constant
        for value in rng.choice(values, 10):
            for short in (-1e-9, 0, 1e-9, 0.5, 0.99):
                raised = lattice.raised(value - short * unit)
                assert raised == pytest.approx(value, abs=1e-8 * unit)
            cutoff = value - 1e-3 * unit
            threshold = lattice.threshold(cutoff)
            assert threshold < value - 0.99 * unit and lattice.raised(threshold) >= cutoff
            assert not ((values >= threshold) & (values < cutoff)).any()


@pytest.mark.parametrize(
    "cost, whole",
    [
        ([1, 1, 0, 0, 0, 1, 0, 0, 0], [True, True, False]),  # a product with a real
        ([1, 1 + 1e-9, 0, 0, 0, 0, 0, 0, 0], [True] * 3),
        ([1, 1e-13, 0, 0, 0, 0, 0, 0, 0], [True] * 3),
        ([0] * 9, [True] * 3),
    ],
)
def test_an_objective_off_any_lattice_is_not_rounded(cost, whole):
    lattice = Lattice(replace(all_products(*BOX), cost=np.array(cost, float)), np.array(whole))
    assert (lattice.raised(0.123456), lattice.threshold(0.654321)) == (0.123456, 0.654321)


def test_infinite_bounds_pass_through():
    lattice = Lattice(all_products(*BOX), np.ones(3, bool))
    for end in -np.inf, np.inf:
        assert lattice.raised(end) == lattice.threshold(end) == end
