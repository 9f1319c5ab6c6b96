"""A convex model as a conic problem. A convex side |R x|^2 <= limit - a'x is a cone with g = 1."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from workers.convexity import ConvexModel, Side
from workers.convexity.definite import square_root
from workers.convexity.model import products_of
from workers.form import StandardForm
from workers.relaxations.qp.problem import ConicProblem


class _Rows(NamedTuple):
    """Rows over y = [x, 1]."""

    lengths: Ints
    places: Ints
    values: Floats


def conic_problem(model: ConvexModel) -> ConicProblem:
    """Its cones are the model's sides, then its cones. The deficits are added but not paid for."""
    form, n, hessian = model.form, model.form.n, model.form.hessian
    if model.deficit.any():
        hessian = sparse.csr_array(hessian + sparse.diags_array(model.deficit))
    linear = np.flatnonzero(~form.is_quadratic_row)
    rows = form.rows if len(linear) == form.m else form.rows[linear]
    problem = ConicProblem(
        *(hessian, form.cost[:n], form.constant, form.lower, form.upper),
        sparse.csr_array((rows.data, rows.indices, rows.indptr), (len(linear), n)),
        *(form.row_lower[linear], form.row_upper[linear], np.zeros(0, int), form.margin[linear]),
    )
    cones = [_side_as_cone(side, form) for side in model.sides]
    for cone in model.cones:
        parts = cone.first, cone.second, cone.body
        cones.append([_Rows(p.indptr[1:] - p.indptr[:-1], p.indices, p.data) for p in parts])
    if not cones:
        return problem
    lengths, places, values = map(
        np.concatenate, zip(*(part for cone in cones for part in cone), strict=True)
    )
    starts = np.append(0, np.cumsum(lengths))
    stacked = sparse.csr_array((values, places, starts), (len(lengths), n + 1))
    sizes = np.array([2 + len(cone[2].lengths) for cone in cones])
    heads, margin = np.cumsum(sizes) - sizes, np.zeros(len(lengths))
    margin[heads] = form.margin[[side.row for side in model.sides] + [c.row for c in model.cones]]
    margin[heads[len(model.sides) :] + 1] = margin[heads[len(model.sides) :]]
    return with_cones(problem, stacked[:, :n], -stacked[:, [n]].toarray()[:, 0], sizes, margin)


def with_cones(
    problem: ConicProblem, rows: sparse.csr_array, sides: Floats, sizes: Ints, margin: Floats
) -> ConicProblem:
    return replace(
        problem,
        rows=sparse.vstack([problem.rows, rows], "csr"),
        row_lower=np.append(problem.row_lower, sides),
        row_upper=np.append(problem.row_upper, sides),
        cone_sizes=np.append(problem.cone_sizes, sizes),
        margin=np.append(problem.margin, margin),
    )


def with_secants(
    problem: ConicProblem, model: ConvexModel, low: Floats, high: Floats
) -> ConicProblem:
    """Each added d x^2 becomes d (x - low)(x - high), which is at most 0 between the two."""
    if len(short := np.flatnonzero(model.deficit)):
        cost, half = problem.cost.copy(), model.deficit[short] / 2
        cost[short] -= half * (low[short] + high[short])
        constant = problem.constant + float(half @ (low[short] * high[short]))
        problem = replace(problem, cost=cost, constant=constant)
    deficits = [(k, *side.deficit) for k, side in enumerate(model.sides) if side.deficit]
    if not deficits:
        return problem
    row = np.concatenate([np.full(len(each), problem.heads[k]) for k, each, _ in deficits])
    variable, amount = (np.concatenate([each[part] for each in deficits]) for part in (1, 2))
    low, high = low[variable], high[variable]
    slopes = sparse.csr_array((amount * (low + high), (row, variable)), problem.rows.shape)
    moved = np.bincount(row, amount * low * high, problem.m)
    return replace(
        problem,
        rows=problem.rows + slopes,
        row_lower=problem.row_lower + moved,
        row_upper=problem.row_upper + moved,
    )


def with_perspectives(
    problem: ConicProblem, variable: Ints, switch: Ints, off: Ints
) -> ConicProblem:
    """For x that is 0 unless z is 1, the cost d x^2 becomes d t, with x^2 <= t z in new columns.

    Frangioni and Gentile. That is the same at whole z, and the convex hull between.
    """
    curved = problem.curvature[variable] > 0
    variable, switch, off = variable[curved], switch[curved], off[curved]
    n, count = problem.n, len(variable)
    if not count:
        return problem
    reach = np.maximum(np.abs(problem.lower), np.abs(problem.upper))[variable]
    unit = np.exp2(np.round(np.log2(np.minimum(reach, 64.0))))  # of x, and squared of t
    diagonal = problem.curvature[variable]
    taken = sparse.csr_array((diagonal, (variable, variable)), (n, n))
    hessian, rows = problem.hessian - taken, problem.rows.copy()
    hessian.resize((n + count, n + count))
    rows.resize((problem.m, n + count))
    extended = replace(
        problem,
        hessian=hessian,
        rows=rows,
        cost=np.append(problem.cost, diagonal * unit**2 / 2),
        lower=np.append(problem.lower, np.zeros(count)),
        upper=np.append(problem.upper, (reach / unit) ** 2),
    )
    columns = np.column_stack([n + np.arange(count), switch, variable]).ravel()
    values = np.column_stack([np.ones(count), 1 - 2 * off, 1 / unit]).ravel()
    cones = sparse.csr_array((values, columns, np.arange(3 * count + 1)), (3 * count, n + count))
    sides = np.outer(off, [0.0, -1.0, 0.0]).ravel()
    return with_cones(extended, cones, sides, np.full(count, 3), np.zeros(3 * count))


def _side_as_cone(side: Side, form: StandardForm) -> list[_Rows]:
    quadratic, one = products_of(side, form), np.array([form.n])
    linear = side.columns < form.n
    variables, slopes, limit = side.columns[linear], side.weights[linear], side.limit
    if side.deficit:
        quadratic = quadratic.plus_squares(*side.deficit)
    rows, places, values = square_root(quadratic)
    body = _Rows(np.bincount(rows), places, values)
    if len(variables) and (body.lengths == 1).all() and set(variables) <= set(places):
        # A ball: with its squares completed, nothing cancels in the factor.
        centre = np.zeros(len(places))
        own = np.searchsorted(places, variables)
        centre[own] = slopes / (2 * values[own])
        ones = np.full(len(places), form.n)
        entries = (np.column_stack(pair).ravel() for pair in ((places, ones), (values, centre)))
        body = _Rows(2 * body.lengths, *entries)
        variables, slopes, limit = variables[:0], slopes[:0], limit + float(centre @ centre)
    first = _Rows(np.array([len(slopes) + 1]), np.append(variables, one), np.append(-slopes, limit))
    return [first, _Rows(np.array([1]), one, np.ones(1)), body]
