"""What the secants of slightly indefinite functions cost a bound, and how to make that less."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cutpool.arrays import Floats
from workers.branching.splits import Box
from workers.convexity import ConvexModel
from workers.convexity.definite import Quadratic, deficit_of
from workers.convexity.model import objective_products, products_of
from workers.relaxations.qp.relaxation import Relaxed

SPENT = 0.9  # of a variable's slope
AT_END = 1e-6  # of its width


def has_deficit(model: ConvexModel) -> bool:
    return bool(model.deficit.any()) or any(side.deficit for side in model.sides)


def secant_costs(model: ConvexModel, box: Box, x: Floats, side_duals: Floats | None) -> Floats:
    weights, costs = _weights(model, side_duals), np.zeros(len(x))
    short = weights > 0
    costs[short] = weights[short] * (x - box[0])[short] * (box[1] - x)[short]
    return costs


def moved_to_ends(model: ConvexModel, box: Box, relaxed: Relaxed) -> ConvexModel:
    """The model with its deficits, as far as may be, on variables that rest at an end of the box.

    There a secant is exact, and d (x - l)(x - u) only takes d (u - l) from the variable's slope.
    """
    x, slopes, duals, form = relaxed.x, relaxed.slopes, relaxed.side_duals, model.form
    if x is None or slopes is None or duals is None:
        return model
    width = box[1] - box[0]
    bounded = np.isfinite(form.upper - form.lower)
    resting = bounded & (np.minimum(x - box[0], box[1] - x) <= AT_END * width)
    affordable = np.abs(slopes) / np.where(width > 0, width, 1.0) + _weights(model, duals)
    sharers = model.deficit.any() + sum(side.deficit is not None for side in model.sides)
    budget = SPENT * np.where(resting, affordable, 0.0) / sharers

    def placed(quadratic: Quadratic, multiplier: float) -> Floats | None:
        diagonal = quadratic.diagonal(form.n)
        given = np.minimum(budget / multiplier, diagonal)
        given[bounded & (width == 0)] = diagonal[bounded & (width == 0)]
        variables = np.flatnonzero(given)
        rest = deficit_of(quadratic.plus_squares(variables, given[variables]), bounded)
        return None if rest is None else given + rest

    deficit, sides = model.deficit, list(model.sides)
    if deficit.any() and (found := placed(objective_products(form), 1.0)) is not None:
        deficit = 2 * found
    for k, side in enumerate(sides):
        binds = side.deficit is not None and duals[k] > 0
        if binds and (found := placed(products_of(side, form), duals[k])) is not None:
            sides[k] = replace(side, deficit=(np.flatnonzero(found), found[found > 0]))
    return replace(model, deficit=deficit, sides=tuple(sides))


def _weights(model: ConvexModel, side_duals: Floats | None) -> Floats:
    """Of each variable's (x - l)(x - u), in the Lagrangian."""
    weights = model.deficit / 2
    for k, side in enumerate(model.sides):
        if side.deficit is not None:
            variables, amounts = side.deficit
            weights[variables] += amounts * (1.0 if side_duals is None else side_duals[k])
    return weights
