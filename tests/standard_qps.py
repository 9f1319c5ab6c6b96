"""Small standard QPs and graphs, with their optima by enumeration."""

import itertools

import numpy as np

from distbb import Options
from distbb.presolve import Presolved
from distbb.program import Program
from distbb.solving.planning import plan
from workers.form import StandardForm
from workers.loop.solo import SoloContext, search_alone
from workers.tolerances import Gap

KINDS = ("normal", "dominant", "ties", "zero rows", "duplicates", "convex", "low rank", "graded")


def random_matrix(kind, n, rng):
    matrix = rng.normal(size=(n, n))
    if kind == "ties":
        matrix = rng.integers(-1, 2, (n, n)) + np.diag(rng.integers(0, 2, n))
    if kind in ("dominant", "zero rows", "duplicates", "graded"):
        matrix = np.diag(rng.uniform(0, 2, n)) - rng.random((n, n))
    if kind in ("convex", "low rank"):
        factor = rng.normal(size=(n, n if kind == "convex" else 2))
        matrix = factor @ factor.T
    matrix = (matrix + matrix.T).astype(float)
    if kind == "zero rows":
        matrix *= np.outer(*2 * [rng.random(n) < 0.7])
    if kind == "duplicates":
        matrix = matrix[np.ix_(*2 * [rng.integers(0, n, n)])]
    if kind == "graded":
        matrix *= np.outer(*2 * [10.0 ** rng.uniform(-1.5, 1.5, n)])
    return matrix


def least_on_simplex(matrix):
    """The best stationary point of any face. A singular face has an equal one on its boundary."""
    n, best = len(matrix), matrix.diagonal().min()
    for size in range(2, n + 1):
        supports = np.array(list(itertools.combinations(range(n), size)))
        faces = matrix[supports[:, :, None], supports[:, None, :]]
        systems = np.pad(faces, ((0, 0), (0, 1), (0, 1)), constant_values=1.0)
        systems[:, size, size] = 0.0
        y = np.maximum(np.linalg.pinv(systems)[:, :size, size], 1e-300)
        y /= y.sum(axis=1, keepdims=True)
        best = min(best, np.einsum("si,sij,sj->s", y, faces, y).min())
    return float(best)


def simplex_form(matrix):
    n = len(matrix)
    box = StandardForm.from_objective(2 * matrix, np.zeros(n), np.zeros(n), np.ones(n))
    return box.with_rows(np.ones((1, n)), np.ones(1), np.ones(1))


def random_graph(n, density, rng):
    half = np.triu(rng.random((n, n)) < density, 1)
    return half | half.T


def clique_number(adjacent):
    import networkx

    return networkx.max_weight_clique(networkx.from_numpy_array(adjacent), None)[1]


def assert_proves(search, optimum, context=None):
    context = context or SoloContext(Gap(1e-6, 1e-7))
    bound = search_alone(search, context)
    size = max(1.0, abs(optimum))
    assert optimum - 1e-9 * size <= context.incumbent <= optimum + 2e-6 * size
    assert context.cutoff <= bound <= optimum + 1e-9 * size
    return context


def planned(form, method, cuts):
    """What the planner makes of the form as it stands."""
    names = tuple(f"x{j}" for j in range(form.n))
    columns = form.lower, form.upper, form.integer, np.zeros(form.n, bool), form.pairs
    rows = form.rows, form.row_lower, form.row_upper, form.sos
    program = Program(*columns, form.cost, form.constant, False, *rows, names, ("",) * form.m)
    return plan(Presolved(program, form), Options(method=method, cuts=cuts))
