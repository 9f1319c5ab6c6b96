"""Models of each class that has a search, in small numbers, with their optima by enumeration."""

import itertools
import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from distbb.program.builder import OBJECTIVE, Builder
from tests import miqcp, miqcp_variants
from tests.miqcp import INF


@dataclass
class Case:
    """Polynomials are like {"x y": 2, "x": 1, "": 5}, and rows are (low, polynomial, high)."""

    objective: dict
    rows: list
    bounds: dict
    integer: list = field(default_factory=list)
    semi: list = field(default_factory=list)
    sos: list = field(default_factory=list)
    maximize: bool = False
    status: str = "optimal"
    point: dict | None = None  # an optimum, in fractions
    value: Fraction | None = None
    unit: float = 1.0  # what the objective has been multiplied by
    steps: dict = field(default_factory=dict)  # and each variable, where that is not 1
    options: dict = field(default_factory=dict)

    def program(self):
        builder, place = Builder(), {name: j for j, name in enumerate(self.bounds)}
        for name, (low, high) in self.bounds.items():
            kind = {"integer": name in self.integer, "semicontinuous": name in self.semi}
            builder.add_variables([name], float(low), float(high), **kind)

        def terms(polynomial):
            return [(tuple(map(place.get, t.split())), float(w)) for t, w in polynomial.items()]

        builder.maximize = self.maximize
        builder.add_polynomial(OBJECTIVE, terms(self.objective))
        for number, (low, polynomial, high) in enumerate(self.rows):
            row = builder.add_row(f"r{number}", float(low), float(high))
            builder.add_polynomial(row, terms(polynomial))
        for kind, members in self.sos:
            variables = [place[name] for name in members.split()]
            builder.add_sos(kind, variables, range(len(variables)))
        return builder.build()


def terms_at(polynomial, point):
    """The exact value of each term."""
    return [
        Fraction(float(weight)) * math.prod(Fraction(point[name]) for name in term.split())
        for term, weight in polynomial.items()
    ]


def _with_optimum(case, x):
    """The oracle's floats are short fractions, which are checked exactly."""
    if x is None:
        case.status = "infeasible"
        return case
    case.point = {
        v: Fraction(float(a)).limit_denominator(10**7) for v, a in zip(case.bounds, x, strict=True)
    }
    case.value = sum(terms_at(case.objective, case.point))
    for low, polynomial, high in case.rows:
        assert low - 1e-12 <= sum(terms_at(polynomial, case.point)) <= high + 1e-12
    return case


def _by_faces(parts, **options):
    point = miqcp.best_point(miqcp.build(**parts))[1]
    return _with_optimum(Case(**parts, options=options), point)


def _by_listing(objective, rows, n, maximize=False):
    """Binaries with whole coefficients, so that floats are exact."""
    names = [f"b{j}" for j in range(n)]
    points = np.arange(1 << n)[:, None] >> np.arange(n) & 1

    def values(polynomial):
        columns = (points[:, [int(v[1:]) for v in term.split()]] for term in polynomial)
        return sum(
            w * part.prod(axis=1) for w, part in zip(polynomial.values(), columns, strict=True)
        )

    scores = np.where(maximize, -1.0, 1.0) * values(objective)
    for low, polynomial, high in rows:
        scores[(values(polynomial) < low) | (values(polynomial) > high)] = INF
    case = Case(objective, rows, dict.fromkeys(names, (0, 1)), names, maximize=maximize)
    return _with_optimum(case, points[scores.argmin()] if scores.min() < INF else None)


def _linear(polynomial):
    return {term: weight for term, weight in polynomial.items() if " " not in term}


def _pairs(names, draw):
    return {f"{u} {v}": draw() for u, v in itertools.combinations_with_replacement(names, 2)}


def mixed(rng):
    return _by_faces(miqcp.random_parts(rng.integers(2**31)))


def epigraph(rng):
    case = mixed(rng)
    low, high = (0, INF) if case.maximize else (-INF, 0)
    case.rows.append((low, case.objective | {"t": -1}, high))
    case.objective, case.bounds["t"] = {"t": 1}, (-INF, INF)
    case.point = case.point and case.point | {"t": case.value}
    return case


def milp(rng):
    parts = miqcp.random_parts(rng.integers(2**31))
    rows = [(low, _linear(polynomial), high) for low, polynomial, high in parts["rows"]]
    return _by_faces(parts | {"objective": _linear(parts["objective"]), "rows": rows, "sos": []})


def _polytope(rng, n=3):
    """Each bound follows from the rows, but from no single one of them."""
    names = [f"x{j}" for j in range(n)]
    rows = []
    for u, v in zip(names, names[1:] + names[:1], strict=True):
        rows += [(-int(rng.integers(1, 5)), {u: 1, v: s}, int(rng.integers(0, 5))) for s in (1, -2)]
    side = int(rng.integers(-3, 9))
    rows.append((side, {v: int(rng.integers(1, 4)) for v in names}, rng.choice([side, INF])))
    return names, {"rows": rows, "bounds": dict.fromkeys(names, (-9, 9))}


def _loosened(case, rng):
    wide = rng.choice([9, 1e9, INF])
    case.bounds = dict.fromkeys(case.bounds, (-wide, wide))
    return case


def lp(rng):
    names, parts = _polytope(rng)
    objective = {v: int(rng.integers(-5, 6)) for v in names}
    return _loosened(_by_faces(parts | {"objective": objective}), rng)


def ray(rng):
    """Along (1, 1) the row holds for ever, and the objective falls."""
    objective = {"x": -int(rng.integers(2, 6)), "y": 1} | ({"x k": 1} if rng.random() < 0.5 else {})
    rows = [(-2, {"x": 1, "y": -1, "k": int(rng.integers(1, 4))}, rng.choice([-2, 3]))]
    bounds = {"x": (0, INF), "y": (0, INF), "k": (0, 2)}
    return Case(objective, rows, bounds, ["k"], status="unbounded")


def qp(rng):
    names, parts = _polytope(rng)
    objective = _pairs(names, lambda: int(rng.integers(-4, 5)))
    objective |= {v: int(rng.integers(-5, 6)) for v in names}
    return _loosened(_by_faces(parts | {"objective": objective}), rng)


def _sum_of_squares(names, rng, count):
    objective = {}
    for _ in range(count):
        residual = {v: int(rng.integers(-2, 3)) for v in names} | {"": int(rng.integers(-4, 5))}
        for term, weight in miqcp_variants.substituted({"r r": 1}, {"r": residual}).items():
            objective[term] = objective.get(term, 0) + weight
    return objective


def convex_qp(rng):
    names, parts = _polytope(rng)
    objective = _sum_of_squares(names, rng, rng.integers(2, 6))
    return _loosened(_by_faces(parts | {"objective": objective}), rng)


def convex_miqp(rng):
    """Least squares with at most two of three coefficients, and one that is whole."""
    reals, switches = ["x0", "x1", "x2"], ["z0", "z1", "z2"]
    rows = [(-INF, dict.fromkeys(switches, 1), int(rng.integers(1, 3)))]
    for x, z in zip(reals, switches, strict=True):
        rows.append((-INF, {x: 1, z: -4}, 0))
    bounds = dict.fromkeys(reals, (0, 4)) | dict.fromkeys(switches, (0, 1)) | {"k": (-1, 1)}
    objective = _sum_of_squares([*reals, "k"], rng, 6)
    return _by_faces(
        {"objective": objective, "rows": rows, "bounds": bounds, "integer": [*switches, "k"]}
    )


def portfolio(rng):
    """Two of three assets at most, each with a least holding."""
    reals, switches = ["x0", "x1", "x2"], ["z0", "z1", "z2"]
    rows = [(-INF, dict.fromkeys(switches, 1), 2), (4, dict.fromkeys(reals, 1), 4)]
    for x, z in zip(reals, switches, strict=True):
        rows += [(-INF, {x: 1, z: -int(rng.integers(2, 5))}, 0), (0, {x: 1, z: -1}, INF)]
    bounds = dict.fromkeys(reals, (0, 4)) | dict.fromkeys(switches, (0, 1))
    objective = _sum_of_squares(reals, rng, 6)
    return _by_faces({"objective": objective, "rows": rows, "bounds": bounds, "integer": switches})


def _values_on(grid, polynomial):
    columns = ([int(name[1:]) for name in term.split()] for term in polynomial)
    return sum(
        w * grid[:, c].prod(axis=1) for w, c in zip(polynomial.values(), columns, strict=True)
    )


def closest_vector(rng):
    names, grid = ["k0", "k1", "k2"], np.indices((13, 13, 13)).reshape(3, -1).T - 6
    objective = _sum_of_squares(names, rng, 4)
    for name in names:  # now a point beyond 6 costs more than the origin does
        objective[f"{name} {name}"] = objective.get(f"{name} {name}", 0) + 2
    values = _values_on(grid, objective)
    case = Case(objective, [], dict.fromkeys(names, (-9, 9)), names)
    return _loosened(_with_optimum(case, grid[values.argmin()]), rng)


def round_lots(rng):
    """The best whole point of an ellipsoid."""
    names, grid = ["k0", "k1", "k2"], np.indices((6, 6, 6)).reshape(3, -1).T
    risk, gains = _sum_of_squares(names, rng, 4), rng.integers(1, 9, 3)
    values = _values_on(grid, risk)
    limit = int(np.sort(values)[40])
    objective, rows = dict(zip(names, (-gains).tolist(), strict=True)), [(-INF, risk, limit)]
    case = Case(objective, rows, dict.fromkeys(names, (0, 5)), names)
    return _with_optimum(case, grid[np.where(values <= limit, grid @ gains, -1).argmax()])


def box(rng):
    names = [f"x{j}" for j in range(4)]
    objective = _pairs(names, lambda: int(rng.integers(-9, 10)))
    objective |= {v: int(rng.integers(-9, 10)) for v in names}
    parts = {"objective": objective, "rows": [], "bounds": dict.fromkeys(names, (0, 1))}
    return _by_faces(parts, method=str(rng.choice(["auto", "sdp"])))


def dense(rng):
    known = miqcp_variants.dense(rng.integers(2**31))
    return _with_optimum(Case(**known.parts, options={"method": "sdp"}), known.point)


def ball(rng):
    """The least of a linear function on a sphere, or inside it, at a Pythagorean point."""
    *normal, length = [(1, 2, 2, 3), (2, 3, 6, 7), (1, 4, 8, 9), (4, 4, 7, 9)][rng.integers(4)]
    names, radius = ["x", "y", "z"], int(rng.integers(1, 4))
    normal = np.array(normal) * rng.choice([-1, 1], 3)
    rows = [(rng.choice([-INF, radius**2]), {f"{v} {v}": 1 for v in names}, radius**2)]
    case = Case(dict(zip(names, normal.tolist(), strict=True)), rows, dict.fromkeys(names, (-4, 4)))
    return _loosened(_with_optimum(case, -radius * normal / length), rng)


def hyperbola(rng):
    """a^2 x + b^2 y >= 2 a b sqrt(xy), with equality at x / y = b^2 / a^2."""
    a, b, root = (int(value) for value in rng.integers(1, 4, 3))
    rows = [(root**2, {"x y": 1}, rng.choice([root**2, INF]))]
    case = Case({"x": a * a, "y": b * b}, rows, dict.fromkeys("xy", (0, 10)))
    return _with_optimum(case, [root * b / a, root * a / b])


def complementarity(rng):
    """Products that must vanish, which the oracle takes as SOS."""
    objective = _sum_of_squares(["x", "y", "u"], rng, 4)
    side = int(rng.integers(1, 5))
    rows = [(side, {"x": 1, "y": 1, "s": 1}, side)]
    bounds = dict.fromkeys("xyus", (0, 5))
    case = _by_faces(
        {"objective": objective, "rows": rows, "bounds": bounds, "sos": [(1, "x y"), (1, "s u")]}
    )
    case.rows, case.sos = [*rows, (0, {"x y": 1}, 0), (0, {"s u": 1}, 0)], []
    return case


def standard_qp(rng):
    names = [f"x{j}" for j in range(4)]
    objective = _pairs(names, lambda: int(rng.integers(-9, 10)))
    rows = [(1, dict.fromkeys(names, 1), 1)]
    return _by_faces({"objective": objective, "rows": rows, "bounds": dict.fromkeys(names, (0, 1))})


def _binaries(n):
    return [f"b{j}" for j in range(n)]


def clique(rng):
    apart = (pair for pair in itertools.combinations(_binaries(10), 2) if rng.random() < 0.45)
    rows = [(-INF, dict.fromkeys(pair, 1), 1) for pair in apart]
    return _by_listing(dict.fromkeys(_binaries(10), 1), rows, 10, maximize=True)


def knapsack(rng):
    """Some set of items fits exactly."""
    weights = rng.integers(1, 20, 9)
    room = int(weights[rng.random(9) < 0.5].sum())
    rows = [(-INF, dict(zip(_binaries(9), weights.tolist(), strict=True)), room)]
    return _by_listing(_pairs(_binaries(9), lambda: int(rng.integers(0, 9))), rows, 9, True)


def exclusive(rng):
    def coupling():
        return int(rng.integers(40, 90) if rng.random() < 0.55 else rng.integers(1, 9))

    objective = {f"{u} {v}": coupling() for u, v in itertools.combinations(_binaries(14), 2)}
    return _by_listing(objective | {v: -int(rng.integers(20, 40)) for v in _binaries(14)}, [], 14)


def qubo(rng):
    return _by_listing(_pairs(_binaries(14), lambda: int(rng.integers(-9, 10))), [], 14)


def cubic(rng):
    def polynomial(count):
        terms = (sorted(rng.permutation(_binaries(7))[: rng.integers(1, 4)]) for _ in range(count))
        return {" ".join(term): int(rng.integers(-9, 10)) for term in terms}

    side = int(rng.integers(-3, 4))
    return _by_listing(polynomial(16), [(rng.choice([-INF, side]), polynomial(5), side)], 7)


KINDS = (mixed, epigraph, milp, lp, ray, qp, convex_qp, convex_miqp, box, dense, ball, hyperbola)
KINDS += (standard_qp, clique, knapsack, exclusive, qubo, cubic, complementarity)
KINDS += (portfolio, closest_vector, round_lots)
