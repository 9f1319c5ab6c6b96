"""Small mixed-integer quadratic programs, and an oracle for them that shares no solver code."""

import itertools

import numpy as np
from scipy import sparse

from distbb.program import Program
from workers.form import Sos

INF = np.inf


def build(objective, rows, bounds, integer=(), semi=(), sos=(), maximize=False):
    """A program from polynomials like {"x y": 2, "x": 1, "": 5}; rows are (low, poly, high)."""
    names = tuple(bounds)

    def key(term):
        return tuple(sorted(names.index(name) for name in term.split()))

    polynomials = [objective, *(row[1] for row in rows)]
    pairs = sorted({key(term) for poly in polynomials for term in poly if len(key(term)) == 2})
    columns = [(j,) for j in range(len(names))] + pairs + [()]
    matrix = np.zeros((len(polynomials), len(columns)))
    for line, poly in zip(matrix, polynomials, strict=True):
        for term, weight in poly.items():
            line[columns.index(key(term))] += weight
    lower, upper = np.array(list(bounds.values()), float).T
    return Program(
        lower.copy(),
        upper.copy(),
        np.array([name in integer for name in names]),
        np.array([name in semi for name in names]),
        np.array(pairs, np.int64).reshape(-1, 2),
        matrix[0, :-1].copy(),
        float(matrix[0, -1]),
        maximize,
        sparse.csr_array(matrix[1:, :-1]),
        np.array([row[0] for row in rows], float) - matrix[1:, -1],
        np.array([row[2] for row in rows], float) - matrix[1:, -1],
        tuple(Sos(kind, np.array([names.index(v) for v in group.split()])) for kind, group in sos),
        names,
        tuple(f"r{r}" for r in range(len(rows))),
    )


def as_program(form):
    names = tuple(form.name(j) for j in range(form.n))
    return Program(
        *(form.lower, form.upper, form.integer, np.zeros(form.n, bool), form.pairs, form.cost),
        *(form.constant, False, form.rows, form.row_lower, form.row_upper, form.sos, names),
        tuple(f"r{r}" for r in range(form.m)),
    )


def random_parts(seed, curved=False):
    """Arguments for `build`. Unless curved, rows are linear once the integers are fixed."""
    rng = np.random.default_rng(seed)
    reals = [f"x{j}" for j in range(rng.integers(2 if curved else 0, 4))]
    whole = [f"k{j}" for j in range(rng.integers(0 if len(reals) > 1 else 2, 4))]
    names = reals + whole
    bounds = {}
    for name in names:
        low = int(rng.choice([0, 0, 0, -1, -2, 1]))
        bounds[name] = (low, low + int(rng.choice([0, 1, 1, 1, 2, 2, 3, 3])))
    inside = {name: rng.integers(low, high + 1) for name, (low, high) in bounds.items()}

    def polynomial(terms, products, left):
        chosen = [str(name) for name in rng.permutation(names)[:terms]]
        chosen += [f"{rng.choice(left)} {rng.choice(names)}" for _ in range(products * bool(left))]
        return {term: rng.choice([-5, -3, -2, -1, -1, -0.5, 1, 1, 1.5, 2, 4]) for term in chosen}

    rows = []
    for _ in range(rng.integers(0, 4)):
        poly = polynomial(rng.integers(1, 4), rng.choice([0, 0, 1, 2]), names if curved else whole)
        value = sum(w * np.prod([inside[v] for v in term.split()]) for term, w in poly.items())
        sides = [(-INF, 0), (-INF, 1.5), (-0.7, INF), (0.5, INF), (-1, 2)] + [(0, 0)] * 2 * (
            not curved
        )
        low, high = sides[rng.integers(len(sides))]
        rows.append((value + low, poly, value + high))
        if rng.random() < 0.15:
            rows.append((-2 * value - 1, {term: -2 * w for term, w in poly.items()}, INF))
    if whole and rng.random() < 0.2:
        bounds[whole[0]] = (0, 1)
        rows.append((-INF, {names[0]: 1, whole[0]: -1000} if reals else {whole[-1]: 1}, 0))
    sos = []
    if rng.random() < 0.3:
        sos.append((int(rng.integers(1, 3)), " ".join(rng.permutation(names)[:4])))
    semi = [name for name in names if bounds[name][0] == 1 and rng.random() < 0.6]
    objective = polynomial(len(names), rng.integers(0, 6), names) | {"": rng.integers(-3, 4)}
    parts = {"objective": objective, "rows": rows, "bounds": bounds, "integer": whole}
    return parts | {"semi": semi, "sos": sos, "maximize": bool(rng.random() < 0.5)}


def with_objective_variable(parts, equation):
    """The same problem, with its objective moved into a row."""
    low, high = (0, 0) if equation else (0, INF) if parts["maximize"] else (-INF, 0)
    return parts | {
        "objective": {"objvar": 1},
        "rows": [*parts["rows"], (low, parts["objective"] | {"objvar": -1}, high)],
        "bounds": parts["bounds"] | {"objvar": (-INF, INF)},
    }


def boxes(program):
    """Every way to fix the integers, and to choose among the semi-continuous and SOS cases."""
    choices = []
    for j in range(program.n):
        low, high = program.lower[j], program.upper[j]
        if program.integer[j]:
            choices.append([(k, k) for k in np.arange(np.ceil(low), high + 1e-9)])
        else:
            choices.append([(low, high)])
        choices[-1] += [(0, 0)] * int(program.semicontinuous[j])
    windows = [range(max(1, len(group.variables) - group.kind + 1)) for group in program.sos]
    for box, starts in itertools.product(itertools.product(*choices), itertools.product(*windows)):
        lower, upper = np.array(box, float).reshape(-1, 2).T
        for group, start in zip(program.sos, starts, strict=True):
            zero = np.delete(group.variables, slice(start, start + group.kind))
            lower[zero], upper[zero] = np.maximum(lower[zero], 0), np.minimum(upper[zero], 0)
        if (lower <= upper).all():
            yield lower, upper


def stationary_points(program, lower, upper):
    """Where the objective is stationary on a face of the polytope. One of them is an optimum."""
    free = np.flatnonzero(lower < upper)
    steps, origin = np.eye(program.n)[free], np.where(lower < upper, 0, lower)
    if not len(free):
        return origin[None]

    def slope(at):  # central differences are exact for quadratics
        return np.array([program.lift(at + d) - program.lift(at - d) for d in steps]) / 2

    gradient = slope(origin) @ program.cost
    hessian = np.array([slope(origin + d) @ program.cost - gradient for d in steps])
    normals = np.vstack([program.rows @ slope(origin).T, np.eye(len(free))])
    level = program.rows @ program.lift(origin)
    lows = np.append(program.row_lower - level, lower[free])
    highs = np.append(program.row_upper - level, upper[free])
    ends = [{end for end in pair if np.isfinite(end)} for pair in zip(lows, highs, strict=True)]
    points = [origin]
    for size in range(len(free) + 1):
        for face in map(list, itertools.combinations(range(len(normals)), size)):
            system = np.block([[hessian, normals[face].T], [normals[face], np.zeros((size, size))]])
            if abs(np.linalg.det(system)) > 1e-12:
                for sides in itertools.product(*(ends[r] for r in face)):
                    solved = np.linalg.solve(system, np.append(-gradient, sides))
                    points.append(origin + solved[: len(free)] @ steps)
    return np.array(points)


def grid_points(_, lower, upper):
    axes = [
        np.linspace(low, high, 25 if low < high else 1)
        for low, high in zip(lower, upper, strict=True)
    ]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(lower))


def best_point(program, candidates=stationary_points):
    """(value, point) of the best feasible candidate, or (None, None)."""
    sign, best = -1 if program.maximize else 1, (INF, None)
    for lower, upper in boxes(program):
        x = candidates(program, lower, upper)
        z = np.hstack([x, x[:, program.monomials].prod(axis=2)])
        values = np.hstack([x, z @ program.rows.toarray().T])
        holds = values >= np.append(lower, program.row_lower) - 1e-9
        holds &= values <= np.append(upper, program.row_upper) + 1e-9
        scores = np.where(holds.all(axis=1), sign * (z @ program.cost + program.constant), INF)
        if scores.min() < best[0]:
            best = (scores.min(), x[scores.argmin()])
    return (None, None) if best[1] is None else (sign * best[0], best[1])
