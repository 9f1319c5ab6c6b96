"""Sparse matrices as kernels take them, and the vector operations that the kernels share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from cutpool.compiled import inner_kernel, summing_kernel


class Compressed(NamedTuple):
    """Rows or columns. Indices are unsigned, which spares a test for a negative one."""

    starts: Ints
    indices: Ints
    values: Floats


def compressed(matrix: sparse.sparray) -> Compressed:
    rows = sparse.csr_array(matrix, dtype=float, copy=True)
    rows.eliminate_zeros()
    return Compressed(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data)


@summing_kernel
def dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for j in range(len(one)):
        total += one[j] * other[j]
    return total


@summing_kernel
def add(total: Floats, factor: float, vector: Floats) -> None:
    for j in range(len(vector)):
        total[j] += factor * vector[j]


@inner_kernel
def copy(target: np.ndarray, source: np.ndarray) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@inner_kernel
def clear(vector: Floats) -> None:
    for j in range(len(vector)):
        vector[j] = 0.0


@inner_kernel
def largest(vector: Floats) -> float:
    size = 0.0
    for j in range(len(vector)):
        size = max(size, abs(vector[j]))
    return size
