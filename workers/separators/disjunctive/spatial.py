"""Disjunctive cuts from c'Xc <= (c'x)^2. With a <= c'x <= b and t between them,

    [c'x <= t,  c'Xc <= (a + t) c'x - a t]   or   [c'x >= t,  c'Xc <= (t + b) c'x - t b].

Disjunction (1) of Saxena, Bonami and Lee's paper on disjunctive cuts for MIQCP, with c an
eigenvector of X - xx' for a positive eigenvalue, and t = c'x at the point.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from cutpool.cuts import Family
from workers.form import StandardForm
from workers.plugins import RelaxedPoint
from workers.protocol import Context
from workers.separators.blocks import BlockCover, all_pairs, completion, liftable
from workers.separators.convex.eigenvector import LARGEST_BLOCK
from workers.separators.disjunctive.cglp import Disjunction, Ranges
from workers.separators.disjunctive.lift_and_project import LiftAndProject
from workers.separators.disjunctive.outer import Inequalities, OuterApproximation
from workers.tolerances import ROUNDING

_MOST_LIFTED = 50  # up to so many variables in products, all their pairs are lifted
_MIN_EIGENVALUE = 1e-6  # on the unit box
_SMALLEST_ENTRY = 1e-3  # of c, relative to its largest


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The positive eigenvalues of X - xx' on one block of the unit box, largest first."""

    variables: Ints
    columns: Ints  # of their products, as a square matrix
    values: Floats
    vectors: Floats  # as rows


@dataclass(frozen=True, eq=False)
class Univariate:
    """c'x and c'Xc as rows over w, and the range of the first."""

    linear: Floats
    square: Floats
    least: float
    most: float

    def secant(self, a: float, b: float) -> tuple[Floats, float]:
        """The row and limit of (c'x - a)(c'x - b) <= 0."""
        error = ROUNDING * (np.abs(self.linear).sum() + abs(a) + abs(b)) ** 2
        return self.square - (a + b) * self.linear, error - a * b


class Disjunctive(LiftAndProject):
    family = Family.DISJUNCTIVE

    def __init__(self, form: StandardForm) -> None:
        super().__init__(form)
        self._cover = BlockCover()
        self._ranges: Ranges | None = None

    def applies(self) -> bool:
        return len(self.form.pairs) > 0

    def products(self) -> Ints:
        variables = liftable(self.form)
        if len(variables) <= _MOST_LIFTED:
            return all_pairs(variables)
        return completion(self.form, LARGEST_BLOCK)

    def disjunctions(
        self, point: RelaxedPoint, outer: OuterApproximation, context: Context
    ) -> Iterator[Disjunction]:
        at = outer.coordinates.values(point.z)
        for form in self.univariates(point, outer, context):
            t = min(max(float(form.linear @ at), form.least), form.most)
            yield (
                _term((form.linear, t), form.secant(form.least, t)),
                _term((-form.linear, -t), form.secant(t, form.most)),
            )

    def directions(
        self, spectra: list[Spectrum], outer: OuterApproximation, context: Context
    ) -> Iterator[tuple[Spectrum, Floats]]:
        """The vectors c to try, each with its block."""
        pairs = [(spectrum, k) for spectrum in spectra for k in range(len(spectrum.values))]
        for spectrum, k in sorted(pairs, key=lambda pair: -pair[0].values[pair[1]]):
            yield spectrum, spectrum.vectors[k]

    def univariates(
        self, point: RelaxedPoint, outer: OuterApproximation, context: Context
    ) -> Iterator[Univariate]:
        scale = outer.coordinates.scale
        for spectrum, c in self.directions(self._spectra(point, scale), outer, context):
            if self._ranges is None or self._ranges.polyhedron is not outer.polyhedron:
                self._ranges = Ranges(outer.polyhedron, outer.coordinates.ceiling)
            c = c * (scale[spectrum.variables] > 0)
            c[np.abs(c) < _SMALLEST_ENTRY * np.abs(c).max()] = 0
            linear, square = np.zeros((2, len(point.z)))
            linear[spectrum.variables] = c
            np.add.at(square, spectrum.columns, np.outer(c, c))
            least, most = -self._ranges.most(-linear, context), self._ranges.most(linear, context)
            yield Univariate(linear, square, least, most)

    def _spectra(self, point: RelaxedPoint, scale: Floats) -> list[Spectrum]:
        spectra = []
        for blocks in self._cover.of(point.form):
            values, vectors = np.linalg.eigh(blocks.covariances(point, scale))
            for k in np.flatnonzero(values[:, -1] > _MIN_EIGENVALUE):
                positive = np.flatnonzero(values[k] > _MIN_EIGENVALUE)[::-1]
                pairs = values[k, positive], vectors[k].T[positive]
                spectra.append(Spectrum(blocks.variables[k], blocks.columns[k], *pairs))
        return sorted(spectra, key=lambda spectrum: -spectrum.values[0])


def _term(*rows: tuple[Floats, float]) -> Inequalities:
    matrix, rhs = map(np.array, zip(*rows, strict=True))
    row, column = np.nonzero(matrix)
    terms = matrix[row, column], column, np.searchsorted(row, np.arange(len(rhs) + 1))
    return Inequalities(sparse.csr_array(terms, shape=matrix.shape), rhs)
