"""Lower bounds on y'Qy that need no iteration. Callers subtract StandardQp.allowance."""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Bools, Floats
from workers.exact import EPSILON


def simple_bound(least: float, diagonal: Floats) -> float:
    """g + 1 / sum of 1 / (Q[k,k] - g), with g the least entry (Gondzio and Yildirim's LB1)."""
    if diagonal.min() <= least:
        return least
    with np.errstate(over="ignore"):
        return least + float(1 / (1 / (diagonal - least)).sum())


def colouring_bound(matrix: Floats, convex: Bools) -> float:
    """The simple bound over the least diagonal of each colour of the convexity graph."""
    diagonal = matrix.diagonal()
    blocked = np.zeros(matrix.shape, bool)  # by colour, then variable
    leaders: list[int] = []
    for variable in np.argsort(diagonal, kind="stable"):
        colour = int(blocked[: len(leaders) + 1, variable].argmin())
        if colour == len(leaders):
            leaders.append(variable)
        blocked[colour] |= convex[variable]
    return simple_bound(float(matrix.min()), diagonal[leaders])


def concavity(matrix: Floats) -> float:
    """The most by which y'Qy can lie below a tangent plane on the simplex."""
    mean = matrix.mean(axis=0)
    values = np.linalg.eigvalsh(matrix - mean - mean[:, None] + mean.mean())
    error = 4 * EPSILON * float(np.linalg.norm(matrix))
    return 2 * (max(0.0, -float(values[0])) + error)  # two points are at most sqrt(2) apart


def tangent_bound(matrix: Floats, y: Floats) -> float:
    """The least value of the tangent plane at y: a bound, after subtracting `concavity`."""
    slope = matrix @ y
    return float(2 * slope.min() - y @ slope)
