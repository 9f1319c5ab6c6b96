"""The doubly nonnegative bound: min <Q, Y> with Y >= 0, Y semidefinite and sum Y = 1, by ADMM.

For any D with y'Dy >= 0, y'Qy is at least the least entry of Q - D over the pairs that the
support may hold. ADMM only proposes D: its eigenvalues are computed afresh for every bound.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from cutpool.arrays import Bools, Floats
from workers.exact import EPSILON

RELAXATION = 1.6
STEPS_PER_CHECK = 20
BALANCE = 30.0  # the size of the scaled dual matrix, for a primal of rank one and size one


class DoublyNonnegative:
    """Bounds y'Qy over the y with `equations` y = 0 whose pairs are all `allowed`."""

    def __init__(
        self, matrix: Floats, allowed: Bools, centre: float, equations: Floats | None = None
    ) -> None:
        """`centre` is a guess at the optimal value."""
        n = len(matrix)
        self._places = np.flatnonzero(allowed)
        self._centre = centre
        cost = matrix.ravel()[self._places] - centre
        self._scale = float(np.linalg.norm(cost)) or 1.0
        self._cost = cost / self._scale
        self._equations = np.zeros((0, n)) if equations is None else equations
        self._basis, self._inverse = _null_space(self._equations)
        self._penalty = 1.0
        self._rank = n  # of the last projection on the cone
        self._level = -np.inf  # of the last projection on the simplex
        self._primal = allowed / len(self._places)
        self._dual = np.zeros((n, n))
        self._slack = np.zeros((n, n))
        self.iterations = 0
        self.bound = -np.inf

    @property
    def point(self) -> Floats:
        return self._primal.sum(axis=1)

    @property
    def estimate(self) -> float:
        """The primal value, which nears the relaxation's from either side."""
        return self._centre + self._scale * float(self._cost @ self._primal.ravel()[self._places])

    def run(
        self, target: Callable[[], float], stop: Callable[[], bool], patience: int = 3000
    ) -> float:
        """Iterate until the bound reaches the target, or will not within `patience` steps."""
        gaps: list[float] = []
        while self.iterations < patience:
            for _ in range(STEPS_PER_CHECK):
                self._step()
                if stop():
                    self._certify()
                    return self.bound
            self._certify()
            self._balance()
            goal = target()
            gaps.append(goal - self.bound)
            if gaps[-1] <= 0:
                break
            settled = abs(self.estimate - self.bound) < 0.3 * gaps[-1]
            window = 4 if settled else 15
            if len(gaps) > window and gaps[-1] > 0.9 * gaps[-1 - window]:
                break
        return self.bound

    def _step(self) -> None:
        shifted = self._primal - self._dual
        basis = self._basis
        half = _positive_root(shifted if basis is None else basis.T @ shifted @ basis, self._rank)
        self._rank = half.shape[1]
        if basis is not None:
            half = basis @ half
        semidefinite = half @ half.T
        self._slack = self._penalty * (semidefinite - shifted)
        mixed = RELAXATION * semidefinite + (1 - RELAXATION) * self._primal + self._dual
        entries = mixed.ravel()[self._places] - self._cost / self._penalty
        primal = np.zeros(mixed.shape)
        primal.ravel()[self._places] = self._onto_simplex(entries)
        self._primal, self._dual = primal, mixed - primal
        self.iterations += 1

    def _onto_simplex(self, entries: Floats) -> Floats:
        """Newton's method on the level, which is exact once the entries above it settle."""
        above = entries[entries > self._level]
        if above.sum() - len(above) * max(self._level, entries.min()) < 1:
            start = (above.sum() - 1) / len(above) if len(above) else entries.max() - 1
            above = entries[entries > start]
        while True:
            self._level = (above.sum() - 1) / len(above)
            kept = above[above > self._level]
            if len(kept) in (0, len(above)):
                return np.maximum(entries - self._level, 0)
            above = kept

    def _balance(self) -> None:
        """Steer the penalty. A primal matrix of higher rank does better with a larger one."""
        size = float(np.linalg.norm(self._primal))  # at most the trace, once it is semidefinite
        wanted = BALANCE * size**2 / max(np.trace(self._primal), size)
        ratio = np.linalg.norm(self._dual) / wanted
        factor = float(np.clip(ratio, 0.25, 4.0)) ** 0.5
        if not 0.8 < factor < 1.25 and 1e-6 < self._penalty * factor < 1e6:
            self._penalty *= factor
            self._dual /= factor

    def _certify(self) -> None:
        slack = self._slack / 2 + self._slack.T / 2
        residual, size = slack, float(np.linalg.norm(slack)) + 1.0
        if len(self._equations):
            # y'(MA + A'M')y vanishes for every M; this M clears D outside the null space of A.
            across = slack @ self._inverse
            multipliers = across - self._inverse @ (self._equations @ across) / 2
            product = multipliers @ self._equations
            residual = slack - product - product.T
            size += float(np.linalg.norm(abs(multipliers) @ abs(self._equations)))
        if not np.isfinite(size):
            return
        least = float((self._cost - slack.ravel()[self._places]).min())
        least += min(0.0, float(np.linalg.eigvalsh(residual)[0])) - 4 * len(slack) * EPSILON * size
        self.bound = max(self.bound, self._centre + self._scale * least)


def _positive_root(matrix: Floats, expected_rank: int) -> Floats:
    """The H whose HH' is the semidefinite part. A few eigenvectors cost a third of them all."""
    if 8 * expected_rank < len(matrix):
        values, vectors, found, _, failed = lapack.dsyevx(matrix, range="V", vl=0.0, vu=1e30)
        if not failed:
            return vectors[:, :found] * np.sqrt(abs(values[:found]))
    values, vectors = np.linalg.eigh(matrix)
    return vectors[:, values > 0] * np.sqrt(values[values > 0])


def _null_space(equations: Floats) -> tuple[Floats | None, Floats]:
    """An orthonormal basis of it and a pseudo-inverse, with all but dependent rows let go."""
    if not len(equations):
        return None, equations.T
    left, values, right = np.linalg.svd(equations)
    rank = int((values > 1e-5 * values[0]).sum())
    return right[rank:].T.copy(), (right[:rank].T / values[:rank]) @ left[:, :rank].T
