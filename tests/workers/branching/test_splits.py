"""The children of a branching hold every point that matters, and are smaller than their parent."""

import itertools

import numpy as np
import pytest

from workers.branching.splits import can_split, is_open, split, split_point, split_sos
from workers.form import Sos, sos_violation

ENDS = [-np.inf, -1e8, -3.0, 0.0, 1e-7, 1.0, 2.0, 1e8, np.inf]


def holds(box, x):
    return ((box[0] <= x) & (x <= box[1])).all(axis=-1)


@pytest.mark.parametrize("kind", [1, 2])
def test_an_sos_split_cuts_off_the_point_and_nothing_feasible(kind):
    rng, count = np.random.default_rng(kind), 0
    grid = np.array(list(itertools.product([-1.0, 0, 1], repeat=5)))
    group = Sos(kind, rng.permutation(5))
    allowed = grid[[sos_violation(group, x) == 0 for x in grid]]
    for _ in range(300):
        box = rng.choice([-1.0, 0, 0, 0, 0, 1], 5), np.ones(5)
        box[1][(box[0] <= 0) & (rng.random(5) < 0.2)] = 0
        x = np.clip(rng.normal(size=5) * 10.0 ** rng.choice([-12, -4, 0, 0], 5), *box)
        if not is_open(box, group):
            assert sos_violation(group, x) == 0
            continue
        children, inside = split_sos(box, group, x), allowed[holds(box, allowed)]
        assert sum((holds(child, inside) for child in children), np.zeros(len(inside))).all()
        assert not any(np.array_equal(child, box) for child in children)
        if sos_violation(group, x) > 1e-6:
            count += 1
            assert not any(holds(child, x) for child in children)
    assert count > 50


def test_an_interval_is_split_strictly_inside():
    for low, high in itertools.combinations(ENDS, 2):
        assert can_split(np.array(low), np.array(high))
        for value in np.clip([-1e15, -1.0, 0.0, 1.5, 1e15], low, high):
            assert low < split_point(low, high, value) < high


@pytest.mark.parametrize("point", [-2.0, -0.5, 1.0, 3.0])
def test_an_integer_split_parts_the_integers(point):
    box, values = (np.array([-2.0]), np.array([3.0])), np.arange(-2.0, 4)[:, None]
    below, above = (holds(child, values) for child in split(box, 0, point, True, False))
    assert below.any() and above.any() and (below != above).all()


@pytest.mark.parametrize("low", [2e9, -3e12, 2.0**53 - 1])
def test_two_integers_can_be_parted_however_far_out(low):
    box, integer = (np.array([low]), np.array([low + 1])), np.array([True])
    assert can_split(*box, integer).all() and not can_split(*box).any()
    assert not can_split(box[0], box[0], integer).any()
    below, above = split(box, 0, split_point(low, low + 1, low), True, False)
    assert (below[1][0], above[0][0]) == (low, low + 1)


def test_a_member_that_misses_zero_by_rounding_may_still_be_zero():
    box = np.array([2e-16, 0.0]), np.ones(2)
    parts = split_sos(box, Sos(1, np.arange(2)), np.full(2, 0.5))
    assert [upper.tolist() for _, upper in parts] == [[1, 0], [0, 1]]
