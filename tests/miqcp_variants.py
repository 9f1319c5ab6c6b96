"""Random programs in awkward forms, each with what the oracle knows of it."""

import itertools
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

import distbb
from distbb.program.checking import check_point
from tests.miqcp import INF, best_point, build, grid_points, random_parts, with_objective_variable


@dataclass
class Known:
    parts: dict
    value: float | None  # of a feasible point; infinite if there is no limit
    point: np.ndarray | None
    exact: bool = True  # the value is the optimum, and None means infeasible
    provable: bool = True  # finite bounds can be derived


def plain(seed):
    parts = random_parts(seed)
    return Known(parts, *best_point(build(**parts)))


def objective_variable(seed):
    known = plain(seed)
    point = None if known.point is None else np.append(known.point, known.value)
    return Known(with_objective_variable(known.parts, seed % 2), known.value, point)


def curved(seed):
    parts = random_parts(seed, curved=True)
    return Known(parts, *best_point(build(**parts), grid_points), exact=False)


def dense(seed):
    """Enough variables and products for the SDP to bound the nodes."""
    rng = np.random.default_rng(seed)
    whole = [f"k{j}" for j in range(5)]
    names = ["x0", "x1", *whole]
    lows = rng.choice([0, 0, -1, 1], len(names))
    widths = [3, 2, 2, 1, 1, 1, 1]
    bounds = {v: (low, low + width) for v, low, width in zip(names, lows, widths, strict=True)}
    inside = {name: rng.integers(low, high + 1) for name, (low, high) in bounds.items()}
    pairs = [f"{u} {v}" for u, v in itertools.combinations_with_replacement(names, 2)]
    rows = []
    for _ in range(rng.integers(1, 4)):
        terms = [*rng.permutation(names)[:5], *rng.permutation(pairs[7:])[: rng.choice([0, 4])]]
        poly = {str(term): rng.integers(-4, 5) for term in terms if term != "x1 x1"}
        value = sum(w * np.prod([inside[v] for v in term.split()]) for term, w in poly.items())
        low, high = [(-INF, 1), (-0.5, INF), (0, 0), (-1, 2)][rng.integers(4)]
        rows.append((value + low, poly, value + high))
    parts = {
        "objective": {term: round(rng.normal(), 2) for term in names + pairs},
        "rows": rows,
        "bounds": bounds,
        "integer": whole,
        "semi": ["x0"] * int(lows[0] == 1),
        "sos": [(2, "x1 k0 k1 k2")] * (rng.random() < 0.25),
        "maximize": bool(seed % 2),
    }
    return Known(parts, *best_point(build(**parts)))


def substituted(poly, images):
    """The polynomial with each variable replaced by its affine image."""
    result = defaultdict(float)
    for term, weight in poly.items():
        for picks in itertools.product(*(images.get(v, {v: 1}).items() for v in term.split())):
            key = " ".join(sorted(name for name, _ in picks if name))
            result[key] += weight * np.prod([factor for _, factor in picks])
    return dict(result)


def _rewritten(parts, images):
    rows = [(low, substituted(poly, images), high) for low, poly, high in parts["rows"]]
    return parts | {"objective": substituted(parts["objective"], images), "rows": rows}


def _ordinary(parts):
    special = {*parts["semi"], *(name for _, group in parts["sos"] for name in group.split())}
    return [name for name in parts["bounds"] if name not in special]


def badly_scaled(seed):
    """Variables in units from 1e-3 to 1e5, some far from zero; rows and objective in others."""
    known, rng = (curved if seed % 2 else plain)(seed), np.random.default_rng([seed, 1])
    parts, images = known.parts, {}
    bounds, point = dict(parts["bounds"]), known.point
    for j, (name, ends) in enumerate(parts["bounds"].items()):
        unit = 1.0 if name in parts["integer"] else 10.0 ** rng.integers(-3, 6)
        shift = rng.choice([0, 0, 50, -300]) if name in _ordinary(parts) else 0
        images[name] = {name: 1 / unit, "": -shift}
        bounds[name] = tuple((end + shift) * unit for end in ends)
        if point is not None:
            point[j] = (point[j] + shift) * unit
    parts = _rewritten(parts, images)
    factors = 10.0 ** rng.integers(0, 5, len(parts["rows"]))
    rows = [
        (low * factor, {term: w * factor for term, w in poly.items()}, high * factor)
        for (low, poly, high), factor in zip(parts["rows"], factors, strict=True)
    ]
    factor = 10.0 ** rng.integers(-3, 5)
    objective = {term: w * factor for term, w in parts["objective"].items()}
    value = None if point is None else known.value * factor
    # The tolerance on a bound or row is now worth much more, so better points may pass the check.
    parts = parts | {"objective": objective, "rows": rows, "bounds": bounds}
    return Known(parts, value, point, exact=False)


def hidden_bounds(seed):
    """Free variables, held only by quadratic rows or by linear rows in two of them."""
    known, rng = plain(seed), np.random.default_rng([seed, 2])
    parts, point = known.parts, known.point
    names, rows, bounds = list(parts["bounds"]), list(parts["rows"]), dict(parts["bounds"])
    ordinary = _ordinary(parts)
    for name in ordinary:
        (low, high), bounds[name] = bounds[name], (-INF, INF)
        in_a_square = low < high and rng.random() < 0.4
        square = -INF, {f"{name} {name}": 1, name: -low - high}, -low * high
        rows.append(square if in_a_square else (low, {name: 1}, high))
    parts = parts | {"rows": rows, "bounds": bounds}
    reals = [name for name in ordinary if name not in parts["integer"]]
    if len(reals) > 1:
        u, v = reals[:2]
        parts = _rewritten(parts, {u: {u: 1, v: 1}, v: {u: 1, v: -1}})
        if point is not None:
            i, j = names.index(u), names.index(v)
            point[[i, j]] = (point[i] + point[j]) / 2, (point[i] - point[j]) / 2
    return Known(parts, known.value, point)


def huge_bounds(seed):
    """Bounds that stand for "none", on variables that rows in several of them hold."""
    parts, rng = random_parts(seed), np.random.default_rng([seed, 4])
    if seed % 2:  # a MILP
        rows = [row for row in parts["rows"] if not any(" " in term for term in row[1])]
        objective = {term: w for term, w in parts["objective"].items() if " " not in term}
        parts |= {"objective": objective, "rows": rows, "sos": []}
    value, point = best_point(build(**parts))
    names, rows, bounds = list(parts["bounds"]), list(parts["rows"]), dict(parts["bounds"])
    ordinary, huge = _ordinary(parts), 10.0 ** rng.choice([7, 9, 10, 12, 15, 19])
    for name in ordinary:
        rows.append((bounds[name][0], {name: 1}, bounds[name][1]))
        bounds[name] = (-huge, huge)
    parts = parts | {"rows": rows, "bounds": bounds}
    for whole in (False, True):
        alike = [name for name in ordinary if (name in parts["integer"]) == whole]
        for u, v in zip(alike, alike[1:] + alike[:1], strict=True) if len(alike) > 1 else ():
            parts = _rewritten(parts, {u: {u: 1, v: 1}})
            if point is not None:
                point[names.index(u)] -= point[names.index(v)]
    return Known(parts, value, point)


def open_sides(seed):
    """Continuous variables lose bounds. The value has no limit if a wider box still gains."""
    parts, rng = random_parts(seed), np.random.default_rng([seed, 3])
    lost = {name: rng.random(2) < 0.6 for name in parts["bounds"] if name not in parts["integer"]}

    def within(radius):
        bounds = dict(parts["bounds"])
        for name, (below, above) in lost.items():
            low, high = bounds[name]
            below &= name not in parts["semi"]
            bounds[name] = -radius if below else low, radius if above else high
        return parts | {"bounds": bounds}

    (near, point), (far, _) = (best_point(build(**within(radius))) for radius in (3e3, 3e4))
    if near is not None and abs(near - far) > 1:
        return Known(within(INF), INF if parts["maximize"] else -INF, None, provable=False)
    return Known(within(INF), near, point, provable=False)


VARIANTS = (plain, objective_variable, curved, dense, badly_scaled, hidden_bounds)
VARIANTS += (huge_bounds, open_sides)


def solve_and_compare(known, **options):
    """Solve with the debug solution on, and fail on any claim that the oracle contradicts."""
    program = build(**known.parts)
    sign = -1 if program.maximize else 1
    debug = known.point if known.exact else None
    result = distbb.solve(program, workers=1, debug_solution=debug, **options)
    assert result.failure is None, result.failure
    if result.x is not None:
        assert check_point(program, result.x).feasible
    if known.value is None:
        assert not known.exact or (result.x is None and result.status != "unbounded")
    elif np.isinf(known.value):
        assert result.status not in ("optimal", "infeasible")
        assert result.bound == known.value
    else:
        slack = 1e-5 * max(1, abs(known.value))
        assert result.status not in ("infeasible", "unbounded")
        assert sign * result.bound <= sign * known.value + slack
        if known.exact and result.x is not None:
            assert sign * result.objective >= sign * known.value - 10 * slack
    return result
