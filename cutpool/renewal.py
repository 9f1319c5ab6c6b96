"""Dropping some rows and appending others in one pass, as every round of the SDP does."""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Bools, Ints
from cutpool.compiled import kernel
from cutpool.cuts import Cuts
from cutpool.transform import Rows


def renewed_cuts(old: Cuts, kept: Bools, new: Cuts) -> Cuts:
    terms = (old.first, new.first), (old.second, new.second), (old.coefficient, new.coefficient)
    rows = (old.rhs, new.rhs), (old.family, new.family), (old.scope, new.scope)
    return Cuts(
        _starts(old.starts, kept, new.starts),
        *(_terms(old.starts, kept, *pair) for pair in terms),
        *(np.concatenate([before[kept], after]) for before, after in rows),
    )


def renewed_rows(old: Rows, kept: Bools, new: Rows) -> Rows:
    return Rows(
        _starts(old.starts, kept, new.starts),
        _terms(old.starts, kept, old.columns, new.columns),
        _terms(old.starts, kept, old.values, new.values),
        np.concatenate([old.rhs[kept], new.rhs]),
    )


@kernel
def _starts(old: Ints, kept: Bools, new: Ints) -> Ints:
    starts, count = np.zeros(len(kept) + len(new), np.int64), 0
    for row in range(len(kept)):
        if kept[row]:
            starts[count + 1] = starts[count] + old[row + 1] - old[row]
            count += 1
    for row in range(1, len(new)):
        starts[count + row] = starts[count] + new[row]
    return starts[: count + len(new)]


@kernel
def _terms(starts: Ints, kept: Bools, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    terms, end = np.empty(len(old) + len(new), old.dtype), np.uint64(0)
    for row in range(len(kept)):
        if kept[row]:
            for t in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                terms[end] = old[t]
                end += np.uint64(1)
    for t in range(np.uint64(len(new))):
        terms[end + t] = new[t]
    return terms[: np.int64(end) + len(new)]
