"""The signs of a dense matrix's eigenvalues, whatever the units of its variables."""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Floats
from workers.exact import EPSILON

ENTRY_ERROR = 64 * EPSILON  # relative, of an entry that is a sum of thousands of products
_DOUBTFUL = 1e-10  # an eigenvalue this small, beside the largest, is computed a second time
_MOST_SWEEPS = 30  # of the balancing; each about halves the logarithm of what is left


def balancing(matrix: Floats) -> Floats:
    """Powers of two d for which each row of matrix / dd' has its largest entry near 1 (Ruiz)."""
    with np.errstate(divide="ignore"):
        logs = np.log2(np.abs(matrix))
    # The result depends on the start, so the start follows any scaling of the variables.
    squared = matrix.diagonal() != 0
    powers = logs.diagonal() / 2
    powers[~squared] = (logs[~squared][:, squared] - powers[squared]).max(axis=1, initial=-np.inf)
    powers[np.isinf(powers)] = 0.0
    for _ in range(_MOST_SWEEPS):
        excess = (logs - powers).max(axis=1) - powers
        excess[np.isinf(excess)] = 0.0
        if np.abs(excess).max() < 0.25:
            break
        powers += excess / 2
    return np.ldexp(1.0, powers.round().astype(int))


def balanced_spectrum(matrix: Floats, error: float = ENTRY_ERROR) -> tuple[Floats, Floats]:
    """Signs s and rows R with matrix = R' diag(s) R, up to rounding.

    An eigenvalue v'Mv counts as zero if it is within `error` of its own terms, |v|'|M||v|. The
    largest eigenvalue is no measure: it may belong to other variables.
    """
    scale = balancing(matrix)
    balanced = matrix / scale / scale[:, None]
    eigenvalues, vectors = np.linalg.eigh(balanced)
    sizes = np.abs(eigenvalues)
    kept = sizes > _DOUBTFUL * sizes.max()
    if kept.any() and not kept.all():
        # Rayleigh-Ritz: the vectors' error enters only squared, over the gap to the others.
        basis = vectors[:, ~kept]
        small, turn = np.linalg.eigh(basis.T @ balanced @ basis)
        basis = basis @ turn
        eigenvalues[~kept], vectors[:, ~kept] = small, basis
        terms = (np.abs(basis) * (np.abs(balanced) @ np.abs(basis))).sum(axis=0)
        floor = (ENTRY_ERROR * sizes.max()) ** 2 / sizes[kept].min()
        kept[~kept] = np.abs(small) > error * terms + floor
    return np.sign(eigenvalues[kept]), (vectors * np.abs(eigenvalues) ** 0.5).T[kept] * scale
