"""RLT bounds on rounded and shifted data."""

import numpy as np
import pytest
from scipy import sparse

from workers.loop.solo import SoloContext
from workers.relaxations.polynomial.rlt import rlt_bound
from workers.relaxations.polynomial.unit import UnitProgram


def pair_bound(start, row, low, high, weakened=False):
    """The level-2 bound on min -x - y, over the integers start and start + 1."""
    box = np.full(2, float(start)), np.full(2, start + 1.0), np.ones(2, bool)
    rows, sides = sparse.csr_array([row]), (np.array([low]), np.array([high]))
    program = UnitProgram.scaled(box, np.zeros((0, 2), int), -np.ones(2), rows, sides)
    return rlt_bound(program, 2, weakened, SoloContext())


@pytest.mark.parametrize("start", [0, 30_000, 7_000_000])
@pytest.mark.parametrize("equation", [False, True])
@pytest.mark.parametrize("weakened", [False, True])
def test_a_row_that_is_tight_up_to_rounding_keeps_its_point(start, equation, weakened):
    side = 3 * (start + 1) / 10
    bound = pair_bound(start, [0.1, 0.2], side if equation else -np.inf, side, weakened)
    assert -1e-4 <= bound + 2 * (start + 1) <= 0


@pytest.mark.parametrize("scale", [1e-9, 1.0])
def test_infeasibility_needs_a_miss_beyond_the_tolerance(scale):
    assert pair_bound(0, [scale, scale], scale * (2 + 5e-7), np.inf) < np.inf
    assert pair_bound(0, [scale, scale], scale * 2.001, np.inf) == np.inf


@pytest.mark.parametrize("start", [10_000.1, -3e6 - 0.7])
def test_a_shift_of_the_box_does_not_change_the_bound(start):
    """(x - y)^4 depends on the differences alone, and its least value is 0."""
    monomials = np.array([[0] * (4 - k) + [1] * k for k in range(5)])
    cost, nothing = np.array([0.0, 0, 1, -4, 6, -4, 1]), np.zeros(0)

    def bound(lower):
        box = np.full(2, lower), np.full(2, lower + 1), np.zeros(2, bool)
        program = UnitProgram.scaled(box, monomials, cost, sparse.csr_array((0, 7)), (nothing,) * 2)
        return rlt_bound(program, 3, False, SoloContext())

    assert bound(start) <= 0
    assert bound(start) == pytest.approx(bound(0.0), abs=1e-9)
