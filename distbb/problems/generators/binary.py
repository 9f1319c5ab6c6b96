"""Random 0-1 problems: max-cut, spin glasses, QUBO, quadratic knapsacks and polynomials."""

import numpy as np
from scipy import sparse

from distbb.errors import InputError
from distbb.options import one_of
from distbb.problems.binary import cut_program, qubo_builder
from distbb.program import Program
from distbb.program.builder import OBJECTIVE

_LARGEST = 5_000  # every pair is drawn
_LARGEST_SPARSE = 1_000_000
_WEIGHTS = {
    "unit": lambda rng, count: np.ones(count),
    "pm1": lambda rng, count: rng.choice([-1.0, 1.0], count),
    "integer": lambda rng, count: rng.choice([-1.0, 1.0], count) * rng.integers(1, 11, count),
    "gaussian": lambda rng, count: np.round(1e5 * rng.standard_normal(count)),
}


def max_cut(n: int = 40, density: float = 0.5, weights: str = "unit", *, seed: int = 0) -> Program:
    """Max-cut of a random graph; `weights` is unit, pm1, integer or gaussian."""
    rng = np.random.default_rng(seed)
    draw = _WEIGHTS[one_of("kind of weights", weights, _WEIGHTS)]
    edges = _random_triangle(n, density, rng, diagonal=False)
    edges.data = draw(rng, edges.nnz)
    return cut_program(edges, _names(n))


def spin_glass(
    side: int = 10, dimensions: int = 2, weights: str = "gaussian", *, seed: int = 0
) -> Program:
    """Max-cut of a toroidal grid; `weights` is unit, pm1, integer or gaussian."""
    draw = _WEIGHTS[one_of("kind of weights", weights, _WEIGHTS)]
    _require("dimensions", dimensions, 1, 6)
    _require("side", side, 3, int(_LARGEST_SPARSE ** (1 / dimensions)))
    n = side**dimensions
    grid = np.arange(n).reshape((side,) * dimensions)
    heads = np.concatenate([np.roll(grid, 1, axis).ravel() for axis in range(dimensions)])
    values = draw(np.random.default_rng(seed), len(heads))
    edges = sparse.coo_array((values, (np.tile(grid.ravel(), dimensions), heads)), (n, n))
    return cut_program(edges, _names(n))


def qubo(n: int = 50, density: float = 0.5, *, seed: int = 0) -> Program:
    """min x'Qx over binary x, for a symmetric Q with whole entries in [-100, 100]."""
    rng = np.random.default_rng(seed)
    entries = _random_triangle(n, density, rng, diagonal=True)
    entries.data = rng.integers(-100, 101, entries.nnz) * (2.0 - (entries.row == entries.col))
    return qubo_builder(entries, _names(n)).build()


def quadratic_knapsack(n: int = 40, density: float = 0.5, *, seed: int = 0) -> Program:
    """A quadratic knapsack in the scheme of Gallo, Hammer and Simeone.

    Profits are in [1, 100], weights in [1, 50], and the capacity between 50 and the total weight.
    """
    rng = np.random.default_rng(seed)
    profits = _random_triangle(n, density, rng, diagonal=True)
    profits.data = 1.0 * rng.integers(1, 101, profits.nnz)
    weights = 1.0 * rng.integers(1, 51, n)
    capacity = rng.integers(min(50, int(weights.sum())), int(weights.sum()) + 1)
    builder = qubo_builder(profits, _names(n))
    builder.maximize = True
    builder.add_terms(builder.add_row("capacity", -np.inf, float(capacity)), weights, np.arange(n))
    return builder.build()


def polynomial(n: int = 20, terms: int = 60, degree: int = 3, *, seed: int = 0) -> Program:
    """Minimise a random polynomial in binary variables, with whole coefficients in [-10, 10]."""
    _require("n", n, 1, _LARGEST_SPARSE)
    _require("terms", terms, 0, _LARGEST_SPARSE)
    _require("degree", degree, 1, min(n, 20))
    rng = np.random.default_rng(seed)
    builder = qubo_builder(sparse.coo_array((n, n)), _names(n))
    sizes = rng.integers(1, degree + 1, terms)
    monomials = (tuple(rng.choice(n, size, replace=False).tolist()) for size in sizes)
    builder.add_polynomial(OBJECTIVE, zip(monomials, _WEIGHTS["integer"](rng, terms), strict=True))
    return builder.build()


def _random_triangle(
    n: int, density: float, rng: np.random.Generator, diagonal: bool
) -> sparse.coo_array:
    _require("n", n, 1, _LARGEST)
    _require("density", density, 0, 1)
    present = np.triu(rng.random((n, n), dtype=np.float32) < density, 0 if diagonal else 1)
    return sparse.coo_array(present, dtype=float)


def _require(name: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise InputError(f"{name} must be from {least} to {most:,}, not {value}")


def _names(n: int) -> list[str]:
    return [f"x{j}" for j in range(1, n + 1)]
