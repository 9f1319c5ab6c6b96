import numpy as np
import pytest

from workers.convexity.diagonal import Diagonals


@pytest.mark.parametrize("seed", range(40))
def test_what_is_left_is_positive_semidefinite(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 25)
    fit = rng.normal(size=(rng.integers(1, 2 * n), n)) * (rng.random(n) < 0.9)
    fit[:, -1] = fit[:, -2] if seed % 3 == 0 else fit[:, -1]
    scale, wanted = 10.0 ** rng.uniform(-4, 4, n), rng.random(n) < 0.7
    matrix = fit.T @ fit + np.diag(rng.random(n) * (rng.random(n) < seed % 2))
    diagonals = Diagonals(matrix * np.outer(scale, scale), wanted)
    for d in (diagonals.uniform(), diagonals.largest(), diagonals.largest(rng.random(n))):
        assert (d >= 0).all() and not d[~wanted].any()
        assert np.linalg.eigvalsh(matrix - np.diag(d / scale**2))[0] >= -1e-12


def test_the_specific_variances_of_a_factor_model_are_found():
    rng = np.random.default_rng(0)
    loadings, specific = rng.normal(size=(40, 3)), rng.uniform(0.2, 2, 40)
    matrix = loadings @ loadings.T + np.diag(specific)
    assert Diagonals(matrix, np.ones(40, bool)).largest(np.ones(40)).sum() > 0.95 * specific.sum()
