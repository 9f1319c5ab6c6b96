"""Ways to write a model that leave its answer alone. They round, as a user's own code would."""

import copy
from fractions import Fraction

from tests.miqcp import INF
from tests.miqcp_variants import substituted


def _factor(rng):
    return float(10.0 ** rng.choice([rng.integers(-6, 7), rng.uniform(-6, 6)]))


def _plain(case):
    """The variables for which zero is nothing special."""
    special = {*case.semi, *(name for _, group in case.sos for name in group.split())}
    return [name for name in case.bounds if name not in special]


def _substitute(case, images):
    case.objective = substituted(case.objective, images)
    rows, case.rows = case.rows, []
    for low, polynomial, high in rows:
        polynomial = substituted(polynomial, images)
        constant = polynomial.pop("", 0.0)
        case.rows.append((low - constant, polynomial, high - constant))


def loosen_bounds(case, rng):
    """Bounds become rows, and so are redundant as bounds."""
    wide = rng.choice([1e9, INF])
    for name in _plain(case):
        low, high = case.bounds[name]
        if high - low < 1e9 and rng.random() < 0.7:
            case.rows.append((low, {name: 1}, high))
            case.bounds[name] = rng.choice([low, -wide]), wide


def double_columns(case, rng):
    """A variable becomes the mean of two, or a copy stands in for it in the objective."""
    for name in [v for v in _plain(case) if rng.random() < 0.3][:2]:
        twin = f"{name}'"
        case.bounds[twin] = case.bounds[name]
        if name in case.integer or case.bounds[name][1] > 99 or rng.random() < 0.5:
            case.objective = substituted(case.objective, {name: {twin: 1}})
            case.rows.append((0, {name: 1, twin: -1}, 0))
            case.integer = [*case.integer, *[twin] * (name in case.integer)]
        else:
            _substitute(case, {name: {name: 0.5, twin: 0.5}})
        if case.point:
            case.point[twin] = case.point[name]


def double_rows(case, rng):
    case.rows += [row for row in case.rows if rng.random() < 0.6]


def shift(case, rng):
    """A cubic's data would lose every digit to a shift of 10,000, so it gets a smaller one."""
    polynomials = [case.objective, *(row[1] for row in case.rows)]
    cubic = any(len(term.split()) > 2 for polynomial in polynomials for term in polynomial)
    images = {}
    for name in _plain(case):
        by = rng.choice([-1, 1]) * 10 ** rng.uniform(0, 2.5 if cubic else 4) * (rng.random() < 0.8)
        by = round(by) if name in case.integer or rng.random() < 0.5 else by
        images[name] = {name: 1, "": -float(by)}
        case.bounds[name] = tuple(end + by for end in case.bounds[name])
        if case.point:
            case.point[name] += Fraction(float(by))
    _substitute(case, images)


def scale_columns(case, rng):
    images = {}
    for name in [name for name in case.bounds if name not in case.integer]:
        factor = case.steps[name] = _factor(rng)
        images[name] = {name: 1 / factor}
        case.bounds[name] = tuple(end * factor for end in case.bounds[name])
        if case.point:
            case.point[name] *= Fraction(factor)
    _substitute(case, images)


def scale_rows(case, rng):
    rows, case.rows = case.rows, []
    for low, polynomial, high in rows:
        factor = _factor(rng)
        scaled = {term: weight * factor for term, weight in polynomial.items()}
        case.rows.append((low * factor, scaled, high * factor))


def add_constant(case, rng):
    constant = float(rng.choice([-1, 1]) * _factor(rng))
    case.objective[""] = case.objective.get("", 0) + constant
    case.value = None if case.value is None else case.value + Fraction(constant)


def scale_objective(case, rng):
    case.unit = _factor(rng)
    case.objective = {term: weight * case.unit for term, weight in case.objective.items()}
    case.value = None if case.value is None else case.value * Fraction(case.unit)


def permute(case, rng):
    case.rows = [case.rows[k] for k in rng.permutation(len(case.rows))]
    case.bounds = {str(name): case.bounds[name] for name in rng.permutation(list(case.bounds))}


REWRITES = (double_columns, loosen_bounds, double_rows, shift, scale_columns, scale_rows)
REWRITES += (add_constant, scale_objective, permute)


def rewritten(case, rng):
    """The case after a random choice of rewrites, and their names."""
    case, share = copy.deepcopy(case), rng.choice([0.25, 0.5, 0.8])
    chosen = [rewrite for rewrite in REWRITES if rng.random() < share]
    for rewrite in chosen:
        rewrite(case, rng)
    return case, [rewrite.__name__ for rewrite in chosen]
