"""Recognises a QUBO whose penalties leave few sets of variables worth choosing together."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Bools, Floats
from workers.form import StandardForm

MOST_VARIABLES = 2000  # the couplings are a dense matrix
LEAST_SHARE = 0.25  # of the other variables, that one at 1 rules out
MOST_SETS = 1e10


@dataclass(frozen=True, eq=False)
class Penalised:
    """min base + linear'y + y'Cy/2 over binary y, where y is 1 - x if flipped and else x."""

    base: float
    linear: Floats
    couplings: Floats  # C: symmetric, with a zero diagonal
    flipped: Bools
    share: float


def penalised_qubo(form: StandardForm) -> Penalised | None:
    n = form.n
    if form.m or form.sos or not form.binary.all() or not 1 < n <= MOST_VARIABLES:
        return None
    if 2 * len(form.pairs) < LEAST_SHARE * n * (n - 1):
        return None
    couplings = form.hessian.toarray()
    linear = form.cost[:n] + couplings.diagonal() / 2
    np.fill_diagonal(couplings, 0.0)
    flipped = linear + couplings.sum(axis=1) / 2 < 0  # 1 is better at the centre of the box
    # Not the form's own sum, where a square may cancel its linear term and leave their rounding.
    base = form.constant + float((linear + couplings @ flipped / 2) @ flipped)
    signs = 1 - 2.0 * flipped
    linear = signs * (linear + couplings @ flipped)
    couplings *= np.outer(signs, signs)
    least_slope = linear + np.minimum(couplings, 0).sum(axis=1)
    share = float(((couplings > 0) & (couplings + least_slope >= 0)).sum()) / (n * (n - 1))
    if share < LEAST_SHARE or _log_sets(n, share) > math.log(MOST_SETS):
        return None
    return Penalised(base, linear, couplings, flipped, share)


def _log_sets(n: int, share: float) -> float:
    """Of the most numerous size of independent sets, in a random graph of this density."""
    k = np.arange(n)
    return float(np.cumsum(np.log((n - k) / (k + 1)) + k * math.log(max(1 - share, 1e-9))).max())
