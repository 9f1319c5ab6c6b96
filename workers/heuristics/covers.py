"""Moves that fix a cover of the products, and so leave a MILP or a convex problem."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from workers.convexity import mostly_convex, nonconvex_products
from workers.form import StandardForm
from workers.form.feasibility import row_violations
from workers.heuristics.effort import Effort
from workers.heuristics.linearised import linearise, open_products
from workers.heuristics.subsolvers import Guide, Subsolvers
from workers.tightening.propagation import Box
from workers.tolerances import Gap

MOST_LIFTED = 5000  # with more exact products than this, they are covered as well
PUMP_ROUNDS = 30


def cover(form: StandardForm, box: Box, rng: np.random.Generator, last: Ints | None = None) -> Ints:
    """A minimal set of variables that meets every inexact product, avoiding the last such set."""
    unfixed, exact = open_products(form, box)
    pairs = form.pairs[unfixed & ~exact if exact.sum() <= MOST_LIFTED else unfixed]
    return _cover_of(pairs, form, rng, last)


def _cover_of(pairs: Ints, form: StandardForm, rng: np.random.Generator, last: Ints | None) -> Ints:
    ends = np.concatenate([pairs, pairs[:, ::-1]]).T
    graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (form.n, form.n))
    degree = np.diff(graph.indptr)
    # Variables are left free in the order of this key. Few neighbours first gives a small cover.
    key = (1.0 + degree) ** rng.choice([1, 1, 0, -1]) * rng.uniform(1, 1.2, form.n)
    if last is not None:
        key[last] -= key.max()
    covered = graph.diagonal() > 0
    candidates = np.flatnonzero((degree > 0) & ~covered)
    for j in candidates[np.argsort(key[candidates])]:
        if not covered[j]:
            covered[graph.indices[graph.indptr[j] : graph.indptr[j + 1]]] = True
    return np.flatnonzero(covered)


def undercover(subsolvers: Subsolvers, guide: Guide, effort: Effort) -> None:
    """Fix a cover at the guide, or at a local optimum of the continuous problem near it."""
    rng, x = effort.context.rng, guide.x
    if rng.random() < 0.5:
        x = subsolvers.relax(subsolvers.box, x, effort)
    box = subsolvers.rounder.choose_windows(subsolvers.box, x, effort)
    box = box and subsolvers.rounder.fix(
        box, rng.permutation(cover(subsolvers.form, box, rng)), x, effort
    )
    if box is not None:
        for point in linearise(subsolvers.form, box, x).solve(effort.extended())[:1]:
            subsolvers.complete(point, effort.extended())


def bending_pairs(form: StandardForm) -> Ints:
    """The products of continuous variables that keep the model from being convex."""
    part = mostly_convex(form)
    pairs = part.pairs if part else form.pairs[nonconvex_products(form)]
    return pairs[~form.integer[pairs].any(axis=1)]


def convex_cover(subsolvers: Subsolvers, guide: Guide, effort: Effort) -> None:
    """Fix the integers and a cover of the nonconvex products alone, then the opposite cover."""
    form, context, fixed = subsolvers.form, effort.context, None
    pairs = bending_pairs(form)
    x, best = guide.x, np.inf
    while not effort.is_over():
        fixed = _cover_of(pairs, form, context.rng, fixed)
        found = subsolvers.complete(x, effort, np.append(subsolvers.integers, fixed))
        if found is None or not form.is_feasible(found) or not form.objective(found) < best:
            break
        x, best = found, Gap().cutoff(form.objective(found))


def pump(subsolvers: Subsolvers, guide: Guide, effort: Effort) -> None:
    """A feasibility pump: fix opposite covers in turn, and raise the price of each missed row.

    This is the penalty alternating direction method of Geissler, Morsi, Schewe and Schmidt.
    """
    form, rng, x = subsolvers.form, effort.context.rng, guide.x
    windows = subsolvers.rounder.choose_windows(subsolvers.box, x, effort)
    if windows is None:
        return
    prices = first_prices(form, x, effort)
    fixed = None
    for _ in range(PUMP_ROUNDS):
        fixed = cover(form, windows, rng, fixed)
        x = np.clip(np.where(form.integer, np.round(x), x), *windows)
        milp = linearise(form, held(windows, fixed, x), x)
        touched = abs(form.rows[:, fixed]).sum(axis=1) > 0
        milp.soften(prices * (form.is_quadratic_row | touched))
        points = milp.solve(effort, haste=0.1)
        if not points:
            break
        x = points[0]
        missed = _missed(form, x)
        if not missed.any() or effort.is_over():
            break
        prices[missed] *= 4
    subsolvers.complete(x, effort.extended())


def tangent_pump(subsolvers: Subsolvers, guide: Guide, effort: Effort) -> None:
    """A feasibility pump between a local solve and the MILP of its tangent planes."""
    form, rng, x = subsolvers.form, effort.context.rng, guide.x
    if rng.random() < 0.5:
        x = subsolvers.relax(subsolvers.box, x, effort)
    windows = subsolvers.rounder.choose_windows(subsolvers.box, x, effort)
    prices, tried = first_prices(form, x, effort) * form.is_quadratic_row, list[Floats]()
    while windows is not None and len(tried) < PUMP_ROUNDS and not effort.is_over():
        milp = linearise(form, windows, x)
        milp.soften(prices)
        for point in tried:
            milp.exclude(point)
        points = milp.solve(effort, haste=0.1)
        found = subsolvers.complete(points[0], effort.extended()) if points else None
        if not points or (found is not None and form.is_feasible(found)):
            return
        x = points[0] if found is None else found
        tried.append(points[0])
        prices[_missed(form, x)] *= 4


def first_prices(form: StandardForm, x: Floats, effort: Effort) -> Floats:
    """For missing a row by its own size: about the objective's size, or more without a point."""
    sizes = np.maximum(np.abs(form.lift(x)), 1e-2)
    exponent = effort.context.rng.uniform(-2, 0 if effort.context.best else 2)
    worth = (np.abs(form.cost) @ sizes + 1e-6) * 10**exponent
    return worth / np.maximum(abs(form.rows) @ sizes, 1e-6)


def _missed(form: StandardForm, x: Floats) -> Bools:
    return row_violations(form, x) > 1


def held(box: Box, variables: Ints, x: Floats) -> Box:
    lower, upper = box[0].copy(), box[1].copy()
    lower[variables] = upper[variables] = np.clip(x, *box)[variables]
    return lower, upper
