"""Presolve keeps the optimum of random programs, and maps points both ways."""

import pickle

import numpy as np
import pytest

from distbb.presolve import presolve
from tests.miqcp import as_program, best_point, build, random_parts, with_objective_variable


def check_seed(seed):
    parts = random_parts(seed)
    value, point = best_point(build(**parts))
    if seed % 3:
        parts = with_objective_variable(parts, equation=seed % 3 == 1)
        point = None if point is None else np.append(point, value)
    presolved = pickle.loads(pickle.dumps(presolve(build(**parts))))
    if presolved.infeasible:
        assert value is None, seed
        return
    form = presolved.form
    reduced_value, reduced_point = best_point(as_program(form))
    if value is None:
        assert reduced_value is None, seed
        return
    expected = pytest.approx(presolved.sign * value, abs=1e-6)
    assert reduced_value == expected, seed
    assert presolved.verify(reduced_point) == expected, seed
    mapped = presolved.reduce_point(point)
    assert form.is_feasible(mapped), seed
    assert form.objective(mapped) == expected, seed


@pytest.mark.parametrize("block", range(4))
def test_the_optimum_survives(block):
    for seed in range(100 * block, 100 * block + 100):
        check_seed(seed)
