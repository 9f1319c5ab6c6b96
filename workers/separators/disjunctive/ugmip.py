"""Further directions for disjunctive and secant cuts: those along which the relaxation is thin.

    min  width(c) - epsilon * sum |l[k]| eigenvalue[k],   c = sum l[k] eigenvector[k],  sum |l| = 1

over the positive eigenvalues of X - xx'. This is the univariate-expression generating MIP in
section 4 of Saxena, Bonami and Lee's paper on disjunctive cuts for MIQCP. It is solved again and
again, each time with l orthogonal to the earlier solutions, which diversifies the cuts.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats
from workers.protocol import Context
from workers.separators.disjunctive.cglp import SmallLp
from workers.separators.disjunctive.outer import Inequalities, OuterApproximation
from workers.separators.disjunctive.secant import Secants
from workers.separators.disjunctive.spatial import Disjunctive, Spectrum

_EPSILON = 1e-4
_MOST_NODES = 2000
_MOST_EIGENVECTORS = 6  # the MIP must try nearly every pattern of their signs
_COSTLY_HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")


class NarrowDisjunctive(Disjunctive):
    def directions(
        self, spectra: list[Spectrum], outer: OuterApproximation, context: Context
    ) -> Iterator[tuple[Spectrum, Floats]]:
        for spectrum in spectra:
            for c in narrow_directions(spectrum, outer.polyhedron, context):
                yield spectrum, c


class NarrowSecants(NarrowDisjunctive, Secants):
    pass


def narrow_directions(spectrum: Spectrum, rows: Inequalities, context: Context) -> Iterator[Floats]:
    """Orthogonal unit vectors c, thinnest first, until the MIP finds no more."""
    values, vectors = spectrum.values[:_MOST_EIGENVECTORS], spectrum.vectors[:_MOST_EIGENVECTORS]
    k = len(values)
    if k == 1:
        yield vectors[0]
        return
    basis = np.zeros((rows.matrix.shape[1], k))
    basis[spectrum.variables] = vectors.T
    mip = _width_mip(rows, sparse.csr_array(basis), values)
    earlier = np.zeros((0, k))
    for _ in range(k - 1):
        mip.set(time_limit=context.time_left())
        mip.highs.run()
        solution = mip.highs.getSolution()
        if not solution.value_valid:
            return
        columns = np.array(solution.col_value)
        weights = columns[:k] - columns[k : 2 * k]
        if not np.abs(weights).sum() > 0.5:
            return
        weights /= np.linalg.norm(weights)
        yield weights @ vectors
        earlier = np.vstack([earlier, weights])
        mip.add_rows(sparse.csr_array(np.append(weights, -weights)[None]), np.zeros(1), np.zeros(1))
    yield np.linalg.svd(earlier)[2][-1] @ vectors  # one direction is left


def _width_mip(rows: Inequalities, basis: sparse.csr_array, values: Floats) -> SmallLp:
    """Over the positive parts of l, its negative parts, its signs, and multipliers u and v.

    By duality over w >= 0, the width is the least (u + v)'rhs with u'A >= c and v'A >= -c.
    """
    k, m = len(values), len(rows.rhs)
    lower = np.zeros(3 * k + 2 * m)
    lower[2 * k] = 1  # c and -c are the same direction
    mip = SmallLp(lower, np.concatenate([np.ones(3 * k), np.full(2 * m, np.inf)]))
    mip.set(mip_max_nodes=_MOST_NODES, mip_heuristic_effort=0.0, mip_pscost_minreliable=0)
    mip.set(**{f"mip_heuristic_run_{name}": False for name in _COSTLY_HEURISTICS})
    mip.set(mip_allow_restart=False, mip_detect_symmetry=False, mip_rel_gap=0.01)
    bias = -_EPSILON * values
    mip.set_cost(np.concatenate([bias, bias, np.zeros(k), rows.rhs, rows.rhs]))
    mip.highs.changeColsIntegrality(k, np.arange(2 * k, 3 * k), np.ones(k, np.uint8))
    identity, dual = sparse.eye_array(k), -rows.matrix.T
    matrix = sparse.block_array(
        [
            [basis, -basis, None, dual, None],
            [-basis, basis, None, None, dual],
            [None, identity, identity, None, None],
            [identity, None, -identity, None, None],
        ],
        format="csr",
    )
    mip.add_rows(matrix, np.concatenate([np.zeros(2 * basis.shape[0]), np.ones(k), np.zeros(k)]))
    mip.add_rows(sparse.csr_array(np.ones((1, 2 * k))), np.ones(1), np.ones(1))
    return mip
