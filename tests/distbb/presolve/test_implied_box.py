import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from distbb.presolve.intervals import implied_box


@pytest.mark.parametrize("seed", range(20))
def test_one_row_gives_the_bounds_that_an_lp_does(seed):
    rng = np.random.default_rng(seed)
    row = rng.choice([-3, -0.7, 0, 1, 2.5], (1, 3))
    lower, upper = rng.choice([-np.inf, -2, 0, 0], 3), rng.choice([np.inf, 1, 4, 4], 3)
    sides = np.array([rng.choice([-np.inf, -1])]), np.array([1.5])
    found = implied_box(sparse.csr_array(row), sides, lower, upper)
    rows, limits = np.vstack([row, -row]), np.append(sides[1], -sides[0])
    usable, box = np.isfinite(limits), np.column_stack([lower, upper])
    for sign, ends in zip((1, -1), found, strict=True):
        for cost, end in zip(sign * np.eye(3), ends, strict=True):
            answer = linprog(cost, rows[usable], limits[usable], bounds=box)
            assert sign * end == pytest.approx(answer.fun if answer.success else -np.inf, abs=1e-9)
