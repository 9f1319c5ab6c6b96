"""Solves rewritten models, and judges each answer in exact arithmetic."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import distbb
from tests.rewriting.models import KINDS, terms_at
from tests.rewriting.rewrites import rewritten

TOLERANCE, SUM_ERROR, GAP = Fraction(1, 10**6), Fraction(1, 10**12), Fraction(1, 10**4)
REWRITES_PER_MODEL = 5
NODES = 2000


class Trial(NamedTuple):
    label: str
    result: distbb.Result
    fault: str  # why the answer is wrong, or nothing

    @property
    def proved(self):
        return self.result.status in ("optimal", "infeasible", "unbounded")


def cases(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    plain = kind(rng)
    for number in range(REWRITES_PER_MODEL):
        case, names = rewritten(plain, rng)
        yield f"{kind.__name__} {seed}.{number} ({', '.join(names)})", case


def trials(kind, seed) -> Iterator[Trial]:
    for label, case in cases(kind, seed):
        settings = {"workers": 1, "node_limit": NODES, "deterministic": True, **case.options}
        result = distbb.solve(case.program(), **settings)
        yield Trial(label, result, result.failure or fault(case, result))


def fault(case, result):
    proof = result.status in ("optimal", "infeasible", "unbounded")
    if (proof and result.status != case.status) or (
        case.status == "infeasible" and result.solution
    ):
        return f"{result.status}, but the model is {case.status}"
    if result.solution and (wrong := _fault_of_point(case, result.solution, result.objective)):
        return wrong
    sign = -1 if case.maximize else 1
    if case.status != "optimal":
        unbounded = case.status == "unbounded"
        return "a bound on an unbounded model" * (unbounded and sign * result.bound > -np.inf)
    # The unit is that of the model before it was rewritten, whose coefficients are from 1 to 100.
    rounding = _data_error(case) + case.unit * 1e-7
    if sign * (result.bound - case.value) > rounding:
        return f"the bound {result.bound!r} passes the optimum {float(case.value)!r}"
    allowed = GAP * abs(case.value) * 1.001 + 100 * TOLERANCE * case.unit + rounding
    worse = 0 if result.objective is None else sign * (result.objective - case.value)
    if worse < -allowed or (result.status == "optimal" and worse > allowed):
        return f"the objective is {result.objective!r}, but the optimum is {float(case.value)!r}"
    return ""


def _fault_of_point(case, point, objective):
    rows = [(low, {name: 1}, high) for name, (low, high) in case.bounds.items()]
    rows = [row for row in rows if not any(v in case.semi and point[v] == 0 for v in row[1])]
    for low, polynomial, high in rows + case.rows:
        terms = terms_at(polynomial, point)
        largest = max((abs(Fraction(float(w))) for w in polynomial.values()), default=0) or 1
        allowed = TOLERANCE * min(1, largest) + SUM_ERROR * sum(map(abs, terms))
        if sum(terms) + allowed < float(low) or sum(terms) - allowed > float(high):
            return f"the point misses {low} <= {polynomial} <= {high}"
    if any(point[name] % 1 for name in case.integer):
        return "an integer is fractional"
    for kind, group in case.sos:
        nonzero = [k for k, name in enumerate(group.split()) if abs(point[name]) > TOLERANCE]
        if nonzero and nonzero[-1] - nonzero[0] >= kind:
            return f"the point breaks the SOS {group}"
    value = sum(terms_at(case.objective, point))
    if abs(value - Fraction(objective)) > 1e-11 * abs(value) + 1e-12 * case.unit:
        return f"the point's objective is {float(value)!r}, not {objective!r}"
    return ""


def _data_error(case):
    """How far the rounding in the rewritten data may have moved the optimum.

    A row's error is measured against its smallest term over one of the model's original steps, and
    a multiplier of up to 100 is assumed.
    """
    error = 1e-15 * sum(map(abs, terms_at(case.objective, case.point)))
    for _, polynomial, _ in case.rows:
        steps = {name: case.steps.get(name, 1.0) for name in case.bounds}
        unit = min((abs(term) for term in terms_at(polynomial, steps) if term), default=1)
        error += 1e-15 * sum(map(abs, terms_at(polynomial, case.point))) / unit * 100 * case.unit
    return float(error)
