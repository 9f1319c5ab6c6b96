"""Small 0-1 problems, their feasible points by enumeration, and relaxed points to separate."""

import itertools

import numpy as np
from scipy import sparse

from distbb.program.builder import OBJECTIVE, Builder
from workers.form import StandardForm
from workers.plugins import RelaxedPoint


def binary_form(hessian, linear):
    n = len(linear)
    return StandardForm.from_objective(hessian, linear, np.zeros(n), np.ones(n), np.ones(n, bool))


def random_qubo(rng, n, density=0.5):
    upper = np.triu(rng.integers(-9, 10, (n, n)) * (rng.random((n, n)) < density), 1)
    return binary_form(upper + upper.T, rng.integers(-9, 10, n))


def grid(problem, steps=2):
    """Every integer point of the box, with `steps` values for each continuous variable."""
    axes = [
        np.arange(low, high + 1) if whole else np.linspace(low, high, steps)
        for low, high, whole in zip(problem.lower, problem.upper, problem.integer, strict=True)
    ]
    return np.array(list(itertools.product(*axes)), float).reshape(-1, max(1, problem.n))


def lifted(problem, points):
    monomials = problem.pairs if isinstance(problem, StandardForm) else problem.monomials
    padded = np.column_stack([points, np.ones(len(points))])
    return np.hstack([points, padded[:, monomials].prod(axis=2)])


def feasible_points(problem, steps=2):
    points = grid(problem, steps)
    activity = lifted(problem, points) @ problem.rows.T
    inside = (activity >= problem.row_lower - 1e-9) & (activity <= problem.row_upper + 1e-9)
    return points[inside.all(axis=1)]


def optimum(problem):
    """Of a form or a program in which no continuous variable needs a value inside its bounds."""
    if problem.n == 0:
        return problem.constant
    sign = -1 if getattr(problem, "maximize", False) else 1
    values = lifted(problem, feasible_points(problem)) @ problem.cost + problem.constant
    return sign * (sign * values).min(initial=np.inf)


def point_at(form, moments):
    """The relaxed point with this Y, in which every product is lifted."""
    first, second = form.column_terms
    return RelaxedPoint(form, form.lower, form.upper, moments[first, second], full=moments)


def mixture(form, rng, count=4):
    """Y of a random mixture of corners of the box, feasible or not."""
    corners = np.where(rng.random((count, form.n)) < 0.55, form.upper, form.lower)
    points = np.column_stack([np.ones(count), corners])
    return points.T * rng.dirichlet(np.ones(count)) @ points


def violations(cuts, moments):
    terms = cuts.coefficient * moments[cuts.first, cuts.second]
    return np.bincount(cuts.row_of_term, terms, len(cuts)) - cuts.rhs


def with_random_row(form, rng, signs=(1, 1, -1)):
    """The form with one row that cuts off about half of its box."""
    row = rng.integers(1, 10, form.n) * rng.choice(signs, form.n)
    side = np.floor(row @ (form.lower + form.upper) / 2)
    return form.with_rows(sparse.csr_array(row[None]), [-np.inf], [side])


def random_polynomial_program(seed, n=6, continuous=0, rows=2, degree=4):
    """Rows are over the binaries, and the objective is linear in each continuous variable."""
    rng = np.random.default_rng(seed)
    builder = Builder()
    builder.maximize = bool(seed % 2)
    builder.add_variables([f"b{j}" for j in range(n)], 0, 1, integer=True)
    builder.add_variables([f"c{j}" for j in range(continuous)], -1, 2)

    def terms(count):
        for _ in range(count):  # with repeats, which are powers
            yield tuple(rng.integers(n, size=rng.integers(1, degree + 1))), rng.integers(-9, 10)

    builder.add_polynomial(OBJECTIVE, [*terms(3 * n), ((), 7)])
    for j in range(n, n + continuous):
        builder.add_polynomial(OBJECTIVE, [((*monomial, j), w) for monomial, w in terms(4)])
    for _ in range(rows):
        side = rng.integers(-3, 4)
        row = builder.add_row("", side if rng.random() < 0.15 else -np.inf, side)
        builder.add_polynomial(row, terms(5))
    return builder.build()
