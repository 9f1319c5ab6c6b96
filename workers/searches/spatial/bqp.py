"""The BQP relaxation of a box QP: section 2.1 of Bonami, Günlük and Linderoth's paper.

On the unit box 0 <= x[i]^2 <= x[i], so a concave square is at least its chord and a convex one at
least zero. What is left has no squares, and is least at a vertex: it is the MILP over the McCormick
rows with binary x. That MILP is a 0-1 quadratic program, and is solved as one.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats
from workers.form import StandardForm
from workers.loop.solo import SoloContext, search_alone
from workers.protocol import Context
from workers.searches.spatial.search import SpatialSearch
from workers.searches.spatial.settings import Settings
from workers.tolerances import Gap

_GAP = Gap(relative=1e-6, absolute=1e-6)
_COEFFICIENT_ERROR = 1e-15  # relative: each is rounded a few times, and none is a long sum


def bqp_bound(form: StandardForm, context: Context) -> float:
    """The relaxation's optimum, or a lower bound on it if the time runs out."""
    if form.m or form.sos:
        raise ValueError(
            "the bqp bound is for models with no constraints but bounds; try lp or sdp"
        )
    form.require_bounds("bqp")
    if (form.lower > form.upper).any():
        return np.inf
    binary = _binary_relaxation(form)
    if not len(binary.pairs):
        return binary.constant + float(np.minimum(binary.cost, 0).sum())
    alone = SoloContext(_GAP, context.time_left(), stop=context.should_stop)
    bound = search_alone(SpatialSearch(binary, Settings()), alone)
    context.statistics.update(alone.statistics)
    return bound


def _binary_relaxation(form: StandardForm) -> StandardForm:
    width = form.upper - form.lower
    stretch = sparse.diags_array(width)
    hessian = stretch @ form.hessian @ stretch
    squares = hessian.diagonal()
    is_binary = form.integer & (width == 1) & (form.lower == form.lower.round())  # x^2 = x exactly
    value, gradient = _at_lower_corner(form)
    linear = width * gradient
    error = _COEFFICIENT_ERROR * float(abs(value) + np.abs(linear).sum() + abs(hessian).sum())
    linear += np.where(is_binary, squares, np.minimum(squares, 0)) / 2
    box = np.zeros(form.n), np.ones(form.n), np.ones(form.n, bool)
    binary = StandardForm.from_objective(hessian - sparse.diags_array(squares), linear, *box)
    return replace(binary, constant=value - error)


def _at_lower_corner(form: StandardForm) -> tuple[float, Floats]:
    """The objective and its gradient, summed exactly: far from the origin their terms cancel."""
    corner = [Fraction(end) for end in form.lower.tolist()]
    linear = [Fraction(cost) for cost in form.cost[: form.n].tolist()]
    gradient, terms = list(linear), form.hessian.tocoo()
    shifted = form.lower[terms.col] != 0
    entries = (part[shifted].tolist() for part in (terms.row, terms.col, terms.data))
    for i, j, entry in zip(*entries, strict=True):
        gradient[i] += Fraction(entry) * corner[j]
    rise = sum(x * (c + g) / 2 for x, c, g in zip(corner, linear, gradient, strict=True))
    return float(Fraction(form.constant) + rise), np.array(gradient, float)
