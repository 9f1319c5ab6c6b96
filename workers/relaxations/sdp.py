"""The first-order SDP bound.

A node's box is mapped to y in [-1, 1], and Y stands for [1 y]'[1 y]. The relaxation is min <C, Y>
over Y >= 0, diag(Y) <= 1, the model's rows and the cuts. For any multipliers of the right signs,
with S the dual slack, <C, Y> >= dual value + size * min(0, least eigenvalue of S).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from cutpool.arrays import Bools, Floats, Ints
from cutpool.cuts import NO_CUTS, Cuts, Family, Scope
from cutpool.keys import keys_of, unseen
from cutpool.renewal import renewed_cuts, renewed_rows
from cutpool.transform import Rows, Substitution, in_model_variables
from workers.form import StandardForm
from workers.plugins import RelaxedPoint
from workers.relaxations import admm
from workers.tolerances import ROUNDING

OVER_RELAXATION = 1.5
# The penalty moves until the dual's error is this share of the primal's, by a power of their ratio.
ERROR_RATIO, ADAPTATION = 0.2, 0.2


@dataclass(frozen=True, eq=False)
class SdpStart:
    """Where a node's iterations ended. Multipliers are in the units of the objective."""

    free: Ints
    matrix: Floats
    cuts: Cuts
    multipliers: Floats  # of the model's rows, then of the cuts
    diagonal: Floats
    penalty: float
    radius: Floats | None = None  # of the free variables' intervals

    def strongest(self, count: int) -> Cuts:
        own = self.multipliers[len(self.multipliers) - len(self.cuts) :]
        return self.cuts.take(np.sort(np.argsort(-own, kind="stable")[:count]))


class SdpRelaxation:
    # The rows of the current node: as cuts, scaled to unit length, and in single precision.
    _cuts: Cuts
    _keys: Ints
    _rows: Rows
    _lengths: Floats
    _single: tuple[Ints, Ints, Floats, Floats, Floats]
    _multipliers: Floats

    def __init__(self, form: StandardForm) -> None:
        self.form = form
        self._hessian = form.hessian.toarray()
        self._model_rows = _rows_as_cuts(form)
        equation = (form.row_lower == form.row_upper) & ~form.is_quadratic_row
        self._equations = form.rows[np.flatnonzero(equation)][:, : form.n].toarray()
        self._equation_rhs = form.row_upper[equation]
        self.iterations = 0

    @property
    def fixed_rows(self) -> int:
        """The model's, whose multipliers come first in a start."""
        return len(self._model_rows)

    def load(self, lower: Floats, upper: Floats, two_valued: Bools, start: SdpStart | None) -> None:
        """Move to a finite box. A `two_valued` variable is taken to lie at one of its bounds."""
        form = self.form
        self.lower, self.upper = lower, upper
        self.free = free = np.flatnonzero(upper > lower)
        self._middle, self._radius = (lower + upper) / 2, ((upper - lower) / 2)[free]
        self.substitution = Substitution.to_centred(lower, upper, 1.0 * (lower >= form.upper))
        self._unit_diagonal = np.concatenate([[True], two_valued[free]])
        self._load_objective()
        self._face = self._face_of_equations()
        size, fixed_rows = len(free) + 1, len(self._model_rows)
        if start is None:
            self._penalty = self._scale
            self._z = np.eye(size, dtype=np.float32)
            self._diagonal = np.zeros(size, np.float32)
            self._set_rows(self._model_rows, np.zeros(fixed_rows))
            return
        kept = np.flatnonzero(np.concatenate([[True], (upper > lower)[start.free]]))
        self._penalty = start.penalty * self._scale
        self._z = np.ascontiguousarray(start.matrix[kept][:, kept])
        diagonal = np.where(self._unit_diagonal, start.diagonal[kept], abs(start.diagonal[kept]))
        # On a narrower box the objective weighs less, and so must what is written for the unit box.
        shrunk = np.ones(form.n + 1)
        if start.radius is not None:
            shrunk[free + 1] = self._radius / start.radius[kept[1:] - 1]
        diagonal[1:] *= shrunk[free + 1] ** 2
        self._diagonal = (diagonal / self._penalty).astype(np.float32)
        multipliers = start.multipliers.copy()
        multipliers[fixed_rows:] *= _weights_after(shrunk, start.cuts)
        self._set_rows(Cuts.join([self._model_rows, start.cuts]), multipliers)

    def iterate(self, decompositions: int, between: int) -> None:
        """Iterate. Afterwards `primal` estimates the relaxation's value: it is no bound."""
        shifted = (self._z - self._slack() / self._penalty).astype(np.float32)
        face = None if self._face is None else self._face.astype(np.float32)
        for _ in range(decompositions):
            inside = shifted if face is None else face.T @ shifted @ face
            eigenvalues, vectors, failed = lapack.ssyevd(inside.T)
            if failed or not np.isfinite(eigenvalues).all():
                self._restart()
                return
            self._vectors = np.ascontiguousarray(vectors.T if face is None else (face @ vectors).T)
            self._eigenvalues = eigenvalues
            self.cone = admm.iterate(
                between,
                self._vectors,
                eigenvalues,
                OVER_RELAXATION,
                self._z,
                shifted,
                *self._single,
                self._multipliers,
                self._diagonal,
                self._unit_diagonal,
            )
        self.iterations += decompositions * between
        self.primal = self._constant + float(np.vdot(self._cost, self.cone))

    def balance(self) -> None:
        """Adapt the step size. Follows `bound`.

        A smaller penalty closes the dual's error sooner, and a larger one the primal's.
        """
        primal_error = float(np.linalg.norm(self.cone - self._z)) * self._slack_norm
        dual_error = -len(self._z) * self._least
        ratio = ERROR_RATIO * primal_error / max(dual_error, 1e-300)
        if math.isfinite(ratio):
            self._rescale(min(max(ratio, 0.25), 4) ** ADAPTATION)

    def bound(self) -> float:
        """A bound that holds at any iterate; inf once it passes every value in the box."""
        slack = self._slack()
        self._slack_norm, self._least = float(np.linalg.norm(slack)), -math.inf
        if not np.isfinite(slack).all():
            return -math.inf
        inside = slack if self._face is None else self._face.T @ slack @ self._face
        least, _, _, _, failed = lapack.dsyevr(inside, compute_v=0, range="I", il=1, iu=1)
        error = (ROUNDING + self._face_error) * self._slack_norm
        self._least = min(0.0, least[0] - error)
        bound = self._dual_value() + len(slack) * self._least - self._rounding
        if failed or not math.isfinite(bound):
            return -math.inf
        highest = self._constant + 1.001 * np.abs(self._cost).sum() + 1e-3 * self._scale
        return math.inf if bound > highest + self._rounding else bound

    def tightened(self, cutoff: float) -> tuple[Floats, Floats]:
        """The part of the box that can hold a value below the cutoff. Follows `bound`.

        With T = S + shift * I positive definite, such a point has [1 y] T [1 y]' <= room: an
        ellipsoid, whose extent along each axis comes from the inverse of T.
        """
        slack, size = self._slack(), len(self._z)
        face = self._face
        inside = slack if face is None else face.T @ slack @ face
        gap = cutoff - self._dual_value() + self._rounding
        shift = -self._least + max((gap - size * self._least) / size, 1e-7 * np.linalg.norm(slack))
        factor, failed = lapack.dpotrf(inside + shift * np.eye(len(inside)), lower=1)
        if failed:
            return self.lower, self.upper
        root = lapack.dtrtri(factor, lower=1)[0]
        root = root if face is None else root @ face.T
        with_one, own = root[:, 0] @ root, np.einsum("ij,ij->j", root, root)
        if not own[0] > 0:
            return self.lower, self.upper
        room = max(0.0, (gap + size * shift) * (1 + 1e-6) - 1 / own[0])
        centre = with_one[1:] / own[0]
        reach = np.sqrt(room * np.maximum(own[1:] - with_one[1:] * centre, 0)) + 1e-5
        lower, upper = self.lower.copy(), self.upper.copy()
        middle, free = self._middle[self.free], self.free
        lower[free] = np.clip(middle + self._radius * (centre - reach), lower[free], upper[free])
        upper[free] = np.clip(middle + self._radius * (centre + reach), lower[free], upper[free])
        return lower, upper

    def add(self, cuts: Cuts) -> int:
        """Drop the slack cuts, add those that are new, and count them."""
        keep = self._multipliers > 0
        keep[: len(self._model_rows)] = True
        keys, known = keys_of(cuts), self._keys[keep]
        fresh = unseen(keys, known)
        cuts = cuts if fresh.all() else cuts.take(fresh)
        rows, lengths = self._unit_rows(cuts)
        self._cuts = renewed_cuts(self._cuts, keep, cuts)
        self._rows = renewed_rows(self._rows, keep, rows)
        self._keys = np.concatenate([known, keys[fresh]])
        self._lengths = np.append(self._lengths[keep], lengths)
        self._multipliers = np.append(self._multipliers[keep], np.zeros(len(cuts), np.float32))
        self._single = admm.in_single_precision(*self._rows.arrays, len(self._z))
        return len(cuts)

    def start(self) -> SdpStart:
        multipliers = self._unscaled()
        binding = multipliers > 0
        binding[: len(self._model_rows)] = False
        kept = np.concatenate([multipliers[: len(self._model_rows)], multipliers[binding]])
        diagonal = self._diagonal * np.float64(self._penalty)
        cuts, penalty = self._cuts.take(binding), self._penalty / self._scale
        return SdpStart(self.free, self._z.copy(), cuts, kept, diagonal, penalty, self._radius)

    def heaviest(self, share: float, most: int) -> Ints:
        """The places in `start().cuts` of the fewest that have this share of the multipliers."""
        own = self._multipliers[len(self._model_rows) :]
        own = own[self._unscaled()[len(self._model_rows) :] > 0]
        order = np.argsort(-own)
        count = np.searchsorted(np.cumsum(own[order]), share * own.sum()) + 1
        return np.sort(order[: min(count, most)])

    def factor(self, rank: int) -> Floats:
        """Up to this many rows F, with F'F the leading part of the last decomposed iterate."""
        return self._vectors[-rank:] * np.maximum(self._eigenvalues[-rank:, None], 0) ** 0.5

    def point(self, depth: int, round: int) -> RelaxedPoint:
        form, half, place = self.form, np.full(len(self.free), 0.5), self.substitution.place
        spread = self.cone if len(self.free) == form.n else self.cone[place][:, place]
        full = _moved(spread, self._middle, (self.upper - self.lower) / 2)
        z, unit = full.ravel()[form.column_keys], _moved(self.cone, half, half)
        box = self.lower, self.upper
        return RelaxedPoint(form, *box, z, depth, round, full, self.active, unit, self.sample)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Corners of the box, from random hyperplanes through the iterate's Gram vectors."""
        positive = self._eigenvalues > 0
        weights = rng.standard_normal((count, positive.sum())) * self._eigenvalues[positive] ** 0.5
        sides = weights @ self._vectors[positive]
        points = np.tile(self._middle, (count, 1))
        points[:, self.free] += self._radius * np.sign(sides[:, 1:] * sides[:, :1])
        return points

    def rank_one_errors(self) -> Floats:
        """Over `free`: how much of the Lagrangian's value comes from Y differing from yy'."""
        y = self.cone[0, 1:]
        error, weight = self.cone[1:, 1:] - np.outer(y, y), self._cost
        if len(self._model_rows):
            rows, count = self._rows, len(self._model_rows)
            duals = self._penalty * self._multipliers[:count].astype(float) + 1e-6 * self._scale
            zero = np.zeros(len(weight))
            weight = weight + admm.combine(rows.starts, rows.columns, rows.values, duals, zero)
        terms = weight[1:, 1:] * error
        spread = np.abs(terms).sum(axis=1) + 1e-3 * self._scale * np.abs(error.diagonal())
        return np.abs(terms.sum(axis=1)) + (0.5 if len(self._model_rows) else 0.02) * spread

    def active(self) -> tuple[Cuts, Floats]:
        start = self.start()
        cuts = in_model_variables(start.cuts, self.lower, self.upper)
        return cuts, start.multipliers[len(self._model_rows) :]

    def _load_objective(self) -> None:
        form, free, middle, radius = self.form, self.free, self._middle, self._radius
        gradient = self._hessian @ middle + form.cost[: form.n]
        self._cost = cost = np.zeros((len(free) + 1, len(free) + 1))
        cost[1:, 1:] = self._hessian[free][:, free] * np.outer(radius, radius / 2)
        cost[0, 1:] = cost[1:, 0] = gradient[free] * radius / 2
        self._constant = form.objective(middle)
        largest = form.lift(np.maximum(abs(self.lower), abs(self.upper)))
        self._rounding = ROUNDING * float(np.abs(form.cost) @ largest)
        self._rounding += 1e-15 * abs(form.constant)  # it takes part in a few additions only
        self._scale = float(np.linalg.norm(cost)) / len(cost) or 1.0

    def _face_of_equations(self) -> Floats | None:
        """An orthonormal basis of the [1 y] that meet the linear equations: Y lies in its span."""
        self._face_error = 0.0  # the angle by which rounding may have turned the basis
        if not len(self._equations):
            return None
        residual = self._equations @ self._middle - self._equation_rhs
        rows = np.column_stack([residual, self._equations[:, self.free] * self._radius])
        magnitude = np.abs(self._equations) @ np.maximum(abs(self.lower), abs(self.upper))
        # At least 1, like the tolerance: else a residual of 1e-17 at x = 0 would empty the face.
        _, strengths, basis = np.linalg.svd(rows / np.maximum(magnitude, 1.0)[:, None])
        rank = int((strengths > 1e-5).sum())  # a weaker direction is lost in rounding
        self._face_error = 1e-14 / strengths[rank - 1] if rank else 0.0
        return basis[min(rank, len(basis) - 1) :].T if rank else None

    def _set_rows(self, cuts: Cuts, multipliers: Floats) -> None:
        self._cuts, self._keys = cuts, keys_of(cuts)
        self._rows, self._lengths = self._unit_rows(cuts)
        self._multipliers = (multipliers * self._lengths / self._penalty).astype(np.float32)
        self._single = admm.in_single_precision(*self._rows.arrays, len(self._z))

    def _unit_rows(self, cuts: Cuts) -> tuple[Rows, Floats]:
        rows = self.substitution.rows(cuts)
        return rows, admm.normalise(*rows.arrays, len(self._z))

    def _unscaled(self) -> Floats:
        lengths = np.where(self._lengths > 0, self._lengths, np.inf)
        return self._multipliers / lengths * self._penalty

    def _signed(self) -> tuple[Floats, Floats]:
        diagonal = np.where(self._unit_diagonal, self._diagonal, np.maximum(self._diagonal, 0))
        penalty = np.float64(self._penalty)
        return penalty * np.maximum(self._multipliers, 0), penalty * diagonal

    def _slack(self) -> Floats:
        rows = self._rows
        return self._cost + admm.combine(rows.starts, rows.columns, rows.values, *self._signed())

    def _dual_value(self) -> float:
        multipliers, diagonal = self._signed()
        # Multipliers may grow and cancel, here and in the slack, whose error counts `size` times.
        terms = multipliers @ (np.abs(self._rows.rhs) + len(diagonal)) + np.abs(diagonal).sum()
        paid = multipliers @ self._rows.rhs + diagonal.sum() + ROUNDING * terms
        return self._constant - float(paid)

    def _rescale(self, factor: float) -> None:
        factor = (
            min(max(factor * self._penalty / self._scale, 1e-4), 1e4) * self._scale / self._penalty
        )
        self._penalty *= factor
        self._multipliers /= np.float32(factor)
        self._diagonal /= np.float32(factor)

    def _restart(self) -> None:
        size = len(self._z)
        self._z, self.cone = np.eye(size, dtype=np.float32), np.eye(size, dtype=np.float32)
        self._vectors, self._eigenvalues = self._z.copy(), np.ones(size, np.float32)
        self._multipliers[:] = self._diagonal[:] = 0


def _weights_after(shrunk: Floats, cuts: Cuts) -> Floats:
    """For each box cut, the least share that is left of one of its products' ranges."""
    weights = np.ones(len(cuts))
    if shrunk.min() < 1:
        np.minimum.at(weights, cuts.row_of_term, shrunk[cuts.first] * shrunk[cuts.second])
    return np.where(cuts.scope == Scope.BOX, weights, 1.0)


def _moved(matrix: Floats, offset: Floats, scale: Floats) -> Floats:
    """The moments of offset + scale * y, from those of y."""
    shift, stretch = np.concatenate([[1.0], offset]), np.concatenate([[0.0], scale])
    mean = stretch * matrix[0]
    moved = np.outer(stretch, stretch) * matrix
    moved += np.outer(shift, shift + mean) + np.outer(mean, shift)
    return moved


def _rows_as_cuts(form: StandardForm) -> Cuts:
    if not form.m:
        return NO_CUTS
    first, second = (index[form.rows.indices] for index in form.column_terms)
    sides = []
    for sign, limit in ((1, form.row_upper), (-1, -form.row_lower)):
        terms = (form.rows.indptr, first, second, sign * form.rows.data, limit)
        sides.append(Cuts.build(*terms, Family.USER, Scope.GLOBAL).take(np.isfinite(limit)))
    return Cuts.join(sides)
