"""Finds the side M of a complete bipartite graph whose cut is violated.

With z the indicator of M, the violation is a quadratic function of z: problems 20 and 21 of
Bonami, Lodi, Schweiger and Tramontani. A tabu search goes first. After it, the sides are
enumerated where they are few, and otherwise go to our own search.
"""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Bools, Floats
from cutpool.compiled import kernel
from workers.form import StandardForm
from workers.loop.solo import SoloContext, search_alone
from workers.protocol import Context, Solution
from workers.separators.standard_qp.frames import Frame
from workers.tolerances import Gap

LEAST_VIOLATION = 2e-5
STARTS = 8
ENUMERATED_VERTICES = 21  # a table of a million values


def violations(frame: Frame, sides: Bools, tangent: bool) -> Floats:
    """For each side: at the best tangent of t - t^2, or else at the flat one."""
    inside = sides.astype(float)
    crossing = ((inside @ frame.products) * ~sides).sum(axis=1)
    share = inside @ frame.y
    return crossing - (share - share**2 if tangent else 0.25)


def by_local_search(frame: Frame, tangent: bool, context: Context) -> Bools:
    """Violated sides, the most violated first."""
    matrix, linear = _objective(frame, tangent)
    starts = context.rng.random((STARTS, len(linear))) < 0.5
    return _completed(frame, _climb(matrix, linear, starts), tangent)


def by_exact_search(frame: Frame, tangent: bool, context: Context, nodes: float) -> Bools:
    """The most violated side, if any is violated and the search ends within the node limit."""
    matrix, linear = _objective(frame, tangent)
    context.statistics["standard_qp.exact_separations"] += 1
    if len(linear) <= ENUMERATED_VERTICES:
        return _completed(frame, _enumerate(matrix, linear)[None], tangent)
    from workers.searches.spatial import Settings, SpatialSearch

    n, scale = len(linear), 1 / LEAST_VIOLATION
    form = StandardForm.from_objective(
        -2 * scale * matrix, -scale * linear, np.zeros(n), np.ones(n), np.ones(n, bool)
    )
    inner = SoloContext(Gap(1e-6, 0.5), stop=context.should_stop, deterministic=True)
    inner.submit(Solution(-0.5 if tangent else -0.5 - scale / 4, np.zeros(n)))
    search_alone(SpatialSearch(form, Settings(method="sdp", cuts=("triangle",))), inner, nodes)
    assert inner.best is not None
    return _completed(frame, inner.best.x[None] > 0.5, tangent)


def _objective(frame: Frame, tangent: bool) -> tuple[Floats, Floats]:
    """A with an empty diagonal, and c: z'Az + c'z is the violation, up to a constant."""
    y, products = frame.y[frame.support], frame.products[np.ix_(frame.support, frame.support)]
    matrix, linear = -products, products.sum(axis=1)
    if tangent:
        matrix, linear = matrix + np.outer(y, y), linear + y * y - y
        np.fill_diagonal(matrix, 0.0)
    return matrix, linear


def _enumerate(matrix: Floats, linear: Floats) -> Bools:
    """The z that maximises z'Az + c'z, from a table with one half of z along each axis."""
    halves = np.array_split(np.arange(len(linear)), 2)
    sides = [(np.arange(2 ** len(half))[:, None] >> np.arange(len(half))) & 1 for half in halves]
    first, second = (
        ((z @ matrix[np.ix_(half, half)] + linear[half]) * z).sum(axis=1)
        for z, half in zip(sides, halves, strict=True)
    )
    table = 2 * sides[0] @ matrix[np.ix_(*halves)] @ sides[1].T + first[:, None] + second
    i, j = divmod(int(table.argmax()), len(second))
    return np.append(sides[0][i], sides[1][j]) > 0


def _completed(frame: Frame, partial: Bools, tangent: bool) -> Bools:
    """Place each unused vertex across from those with which the objective would pair it."""
    support, attraction = frame.support, frame.knapsack.attraction
    pull = attraction[support] - attraction[support].mean(axis=0)
    sides = (np.where(partial, -1.0, 1.0) * frame.y[support]) @ pull > 0
    sides[:, support] = partial
    sides = np.unique(sides, axis=0)
    excess = violations(frame, sides, tangent)
    order = np.argsort(-excess, kind="stable")
    return sides[order[excess[order] > LEAST_VIOLATION]]


@kernel
def _climb(matrix: Floats, linear: Floats, starts: Bools) -> Bools:
    """For each start, the best z that a tabu search over single flips meets."""
    n = len(linear)
    best = starts.copy()
    for run in range(len(starts)):
        z, slope, barred = np.zeros(n, np.bool_), linear.copy(), np.zeros(n, np.int64)
        value, most = 0.0, -np.inf
        for step in range(6 * n):
            flip, gain = -1, -np.inf
            for i in range(n):
                change = -slope[i] if z[i] else slope[i]
                allowed = i == step and starts[run, i] if step < n else barred[i] <= step
                if allowed and change > gain:
                    flip, gain = i, change
            if flip < 0:
                continue
            z[flip], barred[flip] = not z[flip], step + 2 + (step + run) % (2 + n // 4)
            value += gain
            for i in range(n):
                slope[i] += 2 * matrix[flip, i] if z[flip] else -2 * matrix[flip, i]
            if value > most:
                most = value
                for i in range(n):
                    best[run, i] = z[i]
    return best
