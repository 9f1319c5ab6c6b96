"""The coordinates to enumerate in. The last is chosen first, so it should cost most to change."""

from __future__ import annotations

import math

import numpy as np

from cutpool.arrays import Floats
from cutpool.compiled import kernel

LOVASZ = 0.99
LARGEST_ENTRY = 2.0**30  # of a basis, so that its arithmetic stays exact


def reduced_basis(hessian: Floats) -> Floats:
    """A unimodular matrix whose columns are short and nearly conjugate, by LLL reduction."""
    order = greedy_order(hessian)
    factor = np.linalg.cholesky(order.T @ hessian @ order)
    basis = np.ascontiguousarray(order.T)
    return basis.T if _reduce(np.ascontiguousarray(factor), basis) else order


def greedy_order(hessian: Floats) -> Floats:
    """A permutation. Each variable is the one that those after it leave least room."""
    n = len(hessian)
    inverse, basis, left = np.linalg.inv(hessian), np.zeros((n, n)), np.ones(n, bool)
    for place in reversed(range(n)):
        j = int(np.flatnonzero(left)[np.nan_to_num(inverse.diagonal()[left]).argmin()])
        basis[j, place], left[j] = 1.0, False
        inverse = inverse - np.outer(inverse[j], inverse[j] / (inverse[j, j] or 1.0))
    return basis


@kernel
def _reduce(factor: Floats, basis: Floats) -> bool:
    """Each row of both is a vector; the factor is lower triangular. False if entries grow."""
    n, k = len(factor), 1
    for _ in range(2000 * n * n):
        if k >= n:
            break
        for earlier in range(k - 1, -1, -1):
            times = np.rint(factor[k, earlier] / factor[earlier, earlier])
            for j in range(n if times else 0):
                factor[k, j] -= times * factor[earlier, j]
                basis[k, j] -= times * basis[earlier, j]
                if not max(abs(basis[k, j]), abs(times * basis[earlier, j])) < LARGEST_ENTRY:
                    return False
        length = math.hypot(factor[k, k - 1], factor[k, k])
        if length**2 >= LOVASZ * factor[k - 1, k - 1] ** 2:
            k += 1
            continue
        cosine, sine = factor[k, k - 1] / length, factor[k, k] / length
        for j in range(n):
            factor[k, j], factor[k - 1, j] = factor[k - 1, j], factor[k, j]
            basis[k, j], basis[k - 1, j] = basis[k - 1, j], basis[k, j]
        for row in range(k - 1, n):
            one, other = factor[row, k - 1], factor[row, k]
            factor[row, k - 1] = cosine * one + sine * other
            factor[row, k] = cosine * other - sine * one
        k = max(k - 1, 1)
    return True
