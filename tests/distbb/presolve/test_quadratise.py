import numpy as np
import pytest

from distbb.presolve.quadratise import quadratise
from distbb.program.builder import OBJECTIVE, Builder
from tests.zero_one import grid, random_polynomial_program


def program_of(monomials, lower, upper, integer):
    builder = Builder()
    builder.add_variables([f"x{j}" for j in range(len(integer))], lower, upper, integer)
    builder.add_polynomial(OBJECTIVE, [(monomial, 1.0 + k) for k, monomial in enumerate(monomials)])
    return builder.build()


def assert_same_on_grid(program):
    quadratic, step = quadratise(program)
    assert quadratic.monomials.shape[1] == 2
    for x in grid(program, steps=3):
        y = step.apply(x)
        assert (step.undo(y) == x).all()
        assert ((quadratic.lower <= y) & (y <= quadratic.upper)).all()
        assert (y == y.round())[quadratic.integer].all()
        assert quadratic.objective(y) == pytest.approx(program.objective(x))
        expected = np.append(program.rows @ program.lift(x), np.zeros(len(y) - len(x)))
        assert quadratic.rows @ quadratic.lift(y) == pytest.approx(expected)
    return quadratic


@pytest.mark.parametrize("seed", range(10))
def test_mixed_polynomials_keep_their_values_and_gain_only_binaries(seed):
    program = random_polynomial_program(seed, n=5, continuous=1, degree=6)
    assert assert_same_on_grid(program).integer[program.n :].all()


@pytest.mark.parametrize("seed", range(10))
def test_powers_and_products_of_any_variables(seed):
    rng = np.random.default_rng(seed)
    monomials = [tuple(rng.integers(4, size=rng.integers(3, 9))) for _ in range(5)]
    assert_same_on_grid(program_of(monomials, [0, -1, -2, 1], [1, 1, 1, 2], [1, 1, 0, 0]))


def test_a_subproduct_is_shared():
    program = program_of([(0, 1, 2, k) for k in range(3, 8)], 0, 1, [True] * 8)
    assert assert_same_on_grid(program).n == 8 + 2


def test_a_power_is_reached_by_squaring():
    quadratic = assert_same_on_grid(program_of([(0,) * 16], -1, 1, [False]))
    assert quadratic.lower.tolist() == [-1, 0, 0, 0]


def test_powers_of_binaries_need_no_variable():
    assert assert_same_on_grid(program_of([(0, 0, 0, 1, 1)], 0, 1, [True] * 2)).n == 2
