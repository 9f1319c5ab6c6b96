"""The largest diagonal that a convex quadratic can give up and stay convex.

On the diagonal, a perspective or integrality can strengthen it (Frangioni and Gentile).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from cutpool.arrays import Bools, Floats

SINGULAR = 1e-7  # a least eigenvalue below this, with a unit diagonal, leaves nothing to take
DOMINANT = 0.3  # the share of the diagonal from which integers gain by its being kept apart
UNIFORM = 0.98  # of the least eigenvalue, that every entry can give up alike
BARRIERS = (0.3, 0.05, 0.01)  # weights of the barrier, beside the mean weight of the diagonal
MOST_STEPS = 12  # for each of them


class Diagonals:
    """The d >= 0, zero outside `wanted`, for which matrix - diag(d) is positive semidefinite."""

    def __init__(self, matrix: Floats, wanted: Bools) -> None:
        from scipy.sparse.csgraph import connected_components

        diagonal = matrix.diagonal()
        wanted, alone = wanted & (diagonal > 0), np.count_nonzero(matrix, axis=1) == 1
        self._fixed = np.where(wanted & alone, diagonal, 0.0)
        self._blocks: list[tuple[np.ndarray, Floats, Floats, float]] = []
        if not (wanted & ~alone).any():
            return
        label = connected_components(matrix != 0, directed=False)[1]
        for block in np.unique(label[wanted & ~alone]):
            own, others = (np.flatnonzero((label == block) & kind) for kind in (wanted, ~wanted))
            balanced = _schur_complement(matrix, own, others)
            if (least := np.linalg.eigvalsh(balanced)[0]) > SINGULAR:
                self._blocks.append((own, diagonal[own], balanced, least))

    @property
    def work(self) -> float:
        """What `largest` costs, in rough nanoseconds."""
        return sum(2e6 + 2.0 * len(own) ** 3 + 600 * len(own) ** 2 for own, *_ in self._blocks)

    def uniform(self) -> Floats:
        """The same share of each entry of a block."""
        d = self._fixed.copy()
        for own, scale, _, least in self._blocks:
            d[own] = UNIFORM * least * scale
        return d

    def largest(self, weights: Floats | None = None, stop: Callable[[], bool] = bool) -> Floats:
        """Nearly maximise weights'd. By default, the sum of the shares taken."""
        d = self._fixed.copy()
        for own, scale, balanced, least in self._blocks:
            gains = np.ones(len(own)) if weights is None else weights[own] * scale + 1e-300
            start = np.full(len(own), least / 2)
            d[own] = scale * _follow_path(balanced, gains / gains.mean(), start, stop)
        return d

    def contains(self, d: Floats) -> bool:
        if d.shape != self._fixed.shape or not np.isfinite(d).all():
            return False
        is_right = d == self._fixed
        for own, scale, balanced, _ in self._blocks:
            is_right[own] = _factor(balanced, d[own] / scale) is not None
        return bool(is_right.all())


def least_eigenvalue(hessian: Floats) -> float:
    """With a unit diagonal, among the variables that have one, and safely on the low side."""
    curved = np.flatnonzero(hessian.diagonal())
    scale = hessian.diagonal()[curved] ** -0.5
    balanced = hessian[np.ix_(curved, curved)] * np.outer(scale, scale)
    return max(0.0, 0.99 * np.linalg.eigvalsh(balanced)[0] - 1e-10) if len(curved) else 0.0


def _schur_complement(matrix: Floats, own: np.ndarray, others: np.ndarray) -> Floats:
    """What is left on some variables when the others minimise, scaled to the unit diagonal."""
    both = np.append(own, others)
    scale = matrix.diagonal()[both] ** -0.5
    balanced, k = matrix[np.ix_(both, both)] * np.outer(scale, scale), len(own)
    if not len(others):
        return balanced
    eigenvalues, vectors = np.linalg.eigh(balanced[k:, k:])
    # Dividing by too small an eigenvalue only takes away more than is needed.
    coupling = balanced[:k, k:] @ vectors / np.sqrt(np.maximum(eigenvalues - 1e-13, 1e-15))
    return balanced[:k, :k] - coupling @ coupling.T


def _follow_path(matrix: Floats, gains: Floats, d: Floats, stop: Callable[[], bool]) -> Floats:
    """Newton steps on gains'd / barrier + log det(matrix - diag(d)) + sum of log d."""
    factor = _factor(matrix, d)
    for barrier in BARRIERS:
        for _ in range(MOST_STEPS):
            if factor is None or stop():
                return d * (factor is not None)
            inverse = lapack.dpotri(factor, lower=True)[0]
            gradient = gains / barrier - inverse.diagonal() + 1 / d
            _, step, failed = lapack.dposv(inverse**2 + np.diag(d**-2.0), gradient, lower=True)
            if failed:
                return d
            decrement, length = gradient @ step, 1.0
            while _factor(matrix, d + 1.3 * length * step) is None and length > 1e-9:
                length *= 0.6
            if length <= 1e-9:
                return d
            d = d + length * step
            factor = _factor(matrix, d)
            if decrement < 0.02 * len(d) and length == 1:
                break
    return d


def _factor(matrix: Floats, d: Floats) -> Floats | None:
    """Of matrix - diag(d), if d is strictly feasible."""
    if not (d > 0).all():
        return None
    factor, failed = lapack.dpotrf(matrix - np.diag(d + 1e-11), lower=True, overwrite_a=True)
    return None if failed else factor
