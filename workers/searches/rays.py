"""Proof of unboundedness: a direction d along which a feasible x stays feasible and gains for ever.

Along x + t d each function is f(x) + slope t + curvature t^2, so two signs decide it for all large
whole t. Directions come from inexact methods; only `is_ray` is trusted.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats
from workers.form import Sos, StandardForm, sos_violation
from workers.form.feasibility import row_misses
from workers.heuristics.effort import Effort
from workers.heuristics.sequential import project, sequential_lp
from workers.heuristics.smooth import Subproblem, Terms
from workers.protocol import Context
from workers.relaxations.highs import LinearSolver, Status, cost_scale
from workers.tolerances import FEASIBILITY, ROUNDING

NOISE = 4e-15  # a sum this small beside its terms is zero, up to the rounding of the data
CLEAR = 1e-9  # one this large has its sign beyond doubt
SMALL_WHOLE = 10_000
TRIES = 3


def find_ray(
    form: StandardForm, lower: Floats, upper: Floats, x: Floats, context: Context
) -> Floats | None:
    """A verified ray from x that is open in the box, or None, which proves nothing."""
    x = np.where(form.integer, np.round(x), x)
    if not form.is_feasible(x):
        return None
    if not _is_exact(form, x):
        held = form.integer | _outside_windows(form, x, context.rng)
        x = np.where(held & ~form.integer, 0.0, x)
        box = np.where(held, x, form.lower), np.where(held, x, form.upper)
        x = onto_rows(form, box, np.clip(x, *box), context)
    if not _is_exact(form, x):
        return None
    for _ in range(TRIES if len(form.pairs) or form.sos else 1):
        held = _outside_windows(form, x, context.rng)
        cone = -1.0 * (np.isinf(lower) & ~held), 1.0 * (np.isinf(upper) & ~held)
        for rough in _directions(form, x, cone, context):
            for direction in _sharpened(form, x, rough):
                if is_ray(form, lower, upper, x, direction):
                    return direction
    return None


def onto_rows(
    form: StandardForm, box: tuple[Floats, Floats], x: Floats, context: Context
) -> Floats:
    """A point of the box near x that meets the rows to rounding, as far as Newton gets."""
    problem = Subproblem(Terms(replace(form, row_tolerance=np.full(form.m, 1e-300))), *box)
    if not problem.n:
        return x
    with np.errstate(all="ignore"):
        return problem.extend(project(problem, problem.restrict(x), Effort(context, 1.0)))


def _is_exact(form: StandardForm, x: Floats) -> bool:
    """Feasible to rounding. From a point that merely passes the check, a false ray may leave."""
    missed, size = row_misses(form, x)
    inside = (form.lower <= x).all() and (x <= form.upper).all()
    in_windows = not any(sos_violation(group, x) for group in form.sos)
    return bool(inside and in_windows and (missed <= ROUNDING * size).all())


def is_ray(form: StandardForm, lower: Floats, upper: Floats, x: Floats, d: Floats) -> bool:
    """Whether x + t d is feasible for all large whole t, with an objective that tends to -inf."""
    if not np.isfinite(d).all() or (d != np.round(d))[form.integer].any():
        return False
    if np.isfinite(lower[d < 0]).any() or np.isfinite(upper[d > 0]).any():
        return False
    far = np.where(d != 0, 1.0, x)
    if any(sos_violation(group, far) > FEASIBILITY for group in form.sos):
        return False
    functions = _functions(form)
    i, j = form.pairs.T
    bend = np.concatenate([np.zeros(form.n), d[i] * d[j]])
    drift = np.concatenate([d, x[i] * d[j] + d[i] * x[j]])
    drift_size = np.concatenate([np.abs(d), np.abs(x[i] * d[j]) + np.abs(d[i] * x[j])])
    curvature, curvature_size = functions @ bend, abs(functions) @ np.abs(bend)
    slope, slope_size = functions @ drift, abs(functions) @ drift_size
    flat = (np.abs(curvature) <= NOISE * curvature_size) & _resolves_flatness(form, d)
    # Rounding in a square hides a change of 1e-7 in x, which the objective's slope must survive.
    doubt = FEASIBILITY * np.abs(form.cost[form.n :]) @ (np.abs(d[i]) + np.abs(d[j]))
    allowed = np.append(NOISE * slope_size[:-1], -CLEAR * slope_size[-1] - 10 * doubt - 1e-300)
    never_rises = (curvature < -CLEAR * curvature_size) | (flat & (slope <= allowed))
    never_falls = (curvature > CLEAR * curvature_size) | (flat & (slope >= -allowed))
    capped, floored = np.append(np.isfinite(form.row_upper), True), np.isfinite(form.row_lower)
    return bool(never_rises[capped].all() and never_falls[:-1][floored].all())


def _resolves_flatness(form: StandardForm, d: Floats) -> Bools:
    """The functions whose curvature, if it looks like zero, is zero.

    A square hides an error of 1e-8 in d. So either d is exact, or Hd vanishes where d does not.
    """
    if (d == np.round(d)).all() and np.abs(d).max() <= SMALL_WHOLE:
        return np.ones(form.m + 1, bool)
    functions = _functions(form)[:, form.n :]
    change = form.product_slopes(d)[:, np.flatnonzero(d)]
    tilted = abs(functions @ change) > NOISE * (abs(functions) @ abs(change))
    moving = abs(functions) @ np.abs(d[form.pairs].prod(axis=1)) > 0
    return ~moving | (tilted.sum(axis=1) == 0)


def _functions(form: StandardForm) -> sparse.csr_array:
    return sparse.vstack([form.rows, sparse.csr_array(form.cost[None])], format="csr")


def _slopes(form: StandardForm, x: Floats) -> sparse.csr_array:
    functions = _functions(form)
    return sparse.csr_array(
        functions[:, : form.n] + functions[:, form.n :] @ form.product_slopes(x)
    )


def _outside_windows(form: StandardForm, x: Floats, rng: np.random.Generator) -> Bools:
    """For each SOS, the members outside a random window that holds those nonzero at x."""

    def outside(group: Sos) -> np.ndarray:
        weight = np.convolve(np.abs(x[group.variables]) > FEASIBILITY, np.ones(group.kind), "valid")
        start = int(np.argmax(weight + rng.random(len(weight)) / 2))
        return np.delete(group.variables, slice(start, start + group.kind))

    held = np.zeros(form.n, bool)
    for group in form.sos:
        if len(group.variables) > group.kind:
            held[outside(group)] = True
    return held


def _directions(
    form: StandardForm, x: Floats, cone: tuple[Floats, Floats], context: Context
) -> Iterator[Floats]:
    """Candidates with entries in `cone`, the cheapest first."""
    if not (cone[0] < cone[1]).any() or context.should_stop():
        return
    slopes = _slopes(form, x)
    sides = (
        np.where(np.isfinite(form.row_lower), 0, -np.inf),
        np.where(np.isfinite(form.row_upper), 0, np.inf),
    )
    apart = _share_no_product(form, cone[0] < cone[1], context.rng)
    yield from _steepest(slopes, sides, (cone[0] * apart, cone[1] * apart), context)
    if not len(form.pairs):
        return
    # Directions that the objective's curvature does not see, such as (1, 1) for (x - y)^2.
    moving = np.flatnonzero(cone[0] < cone[1])
    zeros = np.zeros(len(moving))
    stacked = sparse.vstack([form.hessian[moving], slopes], format="csr")
    yield from _steepest(
        stacked, (np.append(zeros, sides[0]), np.append(zeros, sides[1])), cone, context
    )
    yield from _bending(form, sides, cone, context)


def _share_no_product(form: StandardForm, movable: Bools, rng: np.random.Generator) -> Bools:
    """A random maximal set of movable variables in which every function is linear."""
    apart = movable.copy()
    pairs = form.pairs[movable[form.pairs].all(axis=1)]
    apart[pairs[pairs[:, 0] == pairs[:, 1], 0]] = False
    for j in rng.permutation(np.unique(pairs)):
        if apart[j]:
            apart[pairs[(pairs == j).any(axis=1)].sum(axis=1) - j] = False
    return apart


def _steepest(
    slopes: sparse.csr_array,
    sides: tuple[Floats, Floats],
    cone: tuple[Floats, Floats],
    context: Context,
) -> Iterator[Floats]:
    """The LP direction. The last row of `slopes` is the objective's."""
    cost = slopes[[-1]].toarray()[0] * (cone[0] < cone[1])
    if cost.any():
        solver = LinearSolver(primal_feasibility_tolerance=1e-10, dual_feasibility_tolerance=1e-10)
        cost = cost / np.abs(cost).max()
        solver.load(cost_scale(cost) * cost, cone, slopes[:-1], sides)
        if (
            solver.solve(context.time_left()) is Status.OPTIMAL
            and (d := solver.point()) is not None
        ):
            yield d


def _bending(
    form: StandardForm, sides: tuple[Floats, Floats], cone: tuple[Floats, Floats], context: Context
) -> Iterator[Floats]:
    """Local minima of the problem seen from afar, where each row keeps its highest degree."""
    moving = np.concatenate([np.zeros(form.n, bool), (cone[0] < cone[1])[form.pairs].all(axis=1)])
    curved = abs(form.rows) @ moving > 0
    rows = form.rows.copy()
    rows.data *= moving[rows.indices] | ~np.repeat(curved, np.diff(rows.indptr))
    margin = (
        1e-2 * abs(rows).max(axis=1).toarray() * curved * (sides[0] < sides[1]) if form.m else 0
    )
    margin = margin * context.rng.integers(2)  # strictly inside a curved row, or on it
    afar = replace(form, rows=rows, row_lower=sides[0] + margin, row_upper=sides[1] - margin)
    for cost in (form.cost * moving, form.cost * ~moving):
        if cost.any():
            problem = Subproblem(Terms(replace(afar, cost=cost, constant=0.0)), *cone)
            start = context.rng.uniform(problem.lower, problem.upper)
            yield problem.extend(sequential_lp(problem, start, Effort(context, 1.0), steps=25))


def _sharpened(form: StandardForm, x: Floats, d: Floats) -> Iterator[Floats]:
    """Versions of d with its noise removed, and whole where it must be."""
    if not d.any():
        return
    d = d / np.abs(d).max()
    support = np.flatnonzero(np.abs(d) > 1e-12)
    for limit in (4, 100, SMALL_WHOLE):
        ratios = {v: Fraction(v).limit_denominator(limit) for v in np.unique(d[support])}
        common = math.lcm(*(ratio.denominator for ratio in ratios.values()))
        if common < 2**40:
            whole = np.zeros(form.n)
            whole[support] = [float(ratios[v] * common) for v in d[support]]
            yield whole
    # Floats are fractions too, so a large power of two makes them whole.
    scale = 2.0**100 if form.integer[support].any() else 1.0
    yield scale * d
    yield scale * _onto_tight_rows(form, x, d, support)


def _onto_tight_rows(form: StandardForm, x: Floats, d: Floats, support: np.ndarray) -> Floats:
    """One step of iterative refinement on the rows along which d nearly runs."""
    rows = _slopes(form, x)[:-1][:, support]
    size = abs(rows) @ np.abs(d[support])
    tight = np.flatnonzero((np.abs(rows @ d[support]) <= 1e-7 * size) & (size > 0))
    refined = np.zeros(form.n)
    refined[support] = d[support]
    if 0 < len(tight) * len(support) <= 1_000_000:
        relative = rows[tight].toarray() * d[support] / size[tight, None]
        refined[support] *= 1 - np.linalg.lstsq(relative, relative.sum(axis=1), rcond=1e-12)[0]
    return refined
