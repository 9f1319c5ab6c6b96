"""Small views of a matrix in compressed rows."""

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints


def entry_rows(rows: sparse.csr_array) -> Ints:
    return np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))


def row_maxima(rows: sparse.csr_array) -> Floats:
    """The largest coefficient of each row, by size; 0 for an empty one."""
    largest, filled = np.zeros(rows.shape[0]), np.diff(rows.indptr) > 0
    largest[filled] = np.maximum.reduceat(np.abs(rows.data), rows.indptr[:-1][filled])
    return largest
