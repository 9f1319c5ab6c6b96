import numpy as np
import pytest

from workers.form import StandardForm
from workers.searches.exclusive.problem import penalised_qubo


def test_squares_that_cancel_their_linear_terms_leave_no_error_in_the_base():
    """big (x^2 - x) is 0 on binaries. Each x is flipped, so the base is the value at all ones."""
    n, big = 9, 2.0**45
    hessian = 0.7 * (1 - np.eye(n)) + 2 * big * np.eye(n)
    form = StandardForm.from_objective(
        hessian, np.full(n, -big - 5.25), np.zeros(n), np.ones(n), np.ones(n, bool)
    )
    problem = penalised_qubo(form)
    assert problem.flipped.all()
    assert problem.base == pytest.approx(36 * 0.7 - 5.25 * n, abs=1e-13)
