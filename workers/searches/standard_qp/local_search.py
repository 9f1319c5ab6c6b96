"""Good points of the simplex: pairwise descent, restarted and perturbed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cutpool.arrays import Floats
from cutpool.compiled import kernel

WALK_WORK = 50_000_000  # moves times variables: about a tenth of a second
NEWTON_STEPS = 30


def explore(matrix: Floats, start: Floats, rounds: int, rng: np.random.Generator) -> Floats:
    """The best local minimum of a walk from `start`; with no rounds, of one descent."""
    return _explore(matrix, start / start.sum(), rng.random((rounds, 3)), WALK_WORK // len(start))


def polish(matrix: Floats, y: Floats, stop: Callable[[], bool]) -> Floats:
    """Newton steps on the support, for the accuracy that descent is slow to reach."""
    for _ in range(NEWTON_STEPS):
        support = np.flatnonzero(y > 0)
        face, weights, size = matrix[np.ix_(support, support)], y[support], len(support)
        scale = abs(face).max() or 1.0
        system = np.pad(face / scale + 1e-13 * np.eye(size), (0, 1), constant_values=1.0)
        system[size, size] = 0.0
        gradient = face @ weights - weights @ face @ weights
        try:
            move = np.linalg.solve(system, np.append(-gradient / scale, 0.0))[:size]
        except np.linalg.LinAlgError:
            break
        room = np.divide(weights, -move, out=np.full(size, np.inf), where=move < 0)
        length = min(1.0, room.min())
        moved = np.where(room <= length, 0.0, np.maximum(weights + length * move, 0.0))
        moved /= moved.sum()
        if not moved @ face @ moved <= weights @ face @ weights + 1e-15 * scale:
            break
        y = np.zeros(len(y))
        y[support] = moved
        if length == 1.0 or stop():
            break
    return y


@kernel
def _shift(matrix: Floats, y: Floats, slope: Floats, source: int, sink: int, amount: float) -> None:
    y[source] -= amount
    y[sink] += amount
    for k in range(len(y)):
        slope[k] += amount * (matrix[sink, k] - matrix[source, k])


@kernel
def _descend(
    matrix: Floats, diagonal: Floats, y: Floats, slope: Floats, banned: int
) -> tuple[float, int]:
    """Move weight off the steepest variable, to wherever it gains most. `slope` is Qy.

    Returns the value reached and the moves tried.
    """
    n, moves = len(y), 0
    while moves < 200 + 10 * n:
        moves += 1
        source = -1
        for k in range(n):
            if y[k] > 0 and (source < 0 or slope[k] > slope[source]):
                source = k
        sink, amount, gain = -1, 0.0, 0.0
        noise = 1e-9 * abs(slope[source])
        for k in range(n):
            drop = slope[source] - slope[k]
            if drop > noise and k != banned:
                curvature = diagonal[k] + diagonal[source] - 2 * matrix[source, k]
                step = drop / curvature if curvature * y[source] > drop else y[source]
                if step * (2 * drop - step * curvature) > gain:
                    sink, amount, gain = k, step, step * (2 * drop - step * curvature)
        if sink < 0:
            break
        _shift(matrix, y, slope, source, sink, amount)
    value = 0.0
    for k in range(n):
        value += y[k] * slope[k]
    return value, moves


@kernel
def _explore(matrix: Floats, y: Floats, draws: Floats, budget: int) -> Floats:
    """Each round jumps to a vertex, or swaps a member of the support for another variable."""
    n = len(y)
    diagonal, slope = np.empty(n), np.zeros(n)
    for i in range(n):
        diagonal[i] = matrix[i, i]
        for k in range(n if y[i] > 0 else 0):
            slope[k] += y[i] * matrix[i, k]
    least, moves = _descend(matrix, diagonal, y, slope, n)
    best = y.copy()
    for turn in range(len(draws)):
        budget -= moves
        if budget < 0:
            break
        sink, source = int(draws[turn, 0] * n), int(draws[turn, 1] * n)
        if draws[turn, 2] < 0.3:
            for k in range(n):
                y[k], slope[k] = 1.0 if k == sink else 0.0, matrix[sink, k]
        else:
            while y[source] <= 0:
                source = (source + 1) % n
            if source != sink:
                _shift(matrix, y, slope, source, sink, y[source])
                budget -= _descend(matrix, diagonal, y, slope, source)[1]
        value, moves = _descend(matrix, diagonal, y, slope, n)
        if value < least:
            least, best = value, y.copy()
    return best
