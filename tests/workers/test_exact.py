import math
from fractions import Fraction

import numpy as np
import pytest

from workers import exact


@pytest.mark.parametrize("degree", [1, 2, 4])
def test_sums_of_products_survive_cancellation(degree):
    rng = np.random.default_rng(degree)
    half = rng.normal(size=(degree, 60)) * 10 ** rng.uniform(-3, 3, (degree, 60))
    opposite = half.copy()
    opposite[0] *= -(1 + 1e-13 * rng.random(60))
    factors, groups = np.hstack([half, opposite]), np.tile(rng.integers(5, size=60), 2)
    terms = np.array([math.prod(map(Fraction, column)) for column in factors.T.tolist()])
    expected = [float(sum(terms[groups == group])) for group in range(6)]
    assert exact.sums_of_products(factors, groups, 6) == pytest.approx(expected, rel=1e-14, abs=0)


def test_a_square_far_from_the_origin_keeps_its_value():
    x, pairs = np.array([4e8 + 0.75, 4e8 + 0.25]), np.array([[0, 0], [0, 1], [1, 1]])
    z = np.append(x, x[pairs].prod(axis=1))
    assert exact.polynomial_value(np.array([0, 0, 1.0, -2, 1]), 0.0, pairs, x, z) == 0.25


def test_only_long_mantissas_count_as_rounded():
    values = np.array([0.0, 3e8, -0.375, np.inf, 0.1, 3e8 + 0.03, 1e300])
    assert exact.is_rounded(values).tolist() == [False] * 4 + [True] * 3
