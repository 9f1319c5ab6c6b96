"""Cuts as Arrow record batches."""

import numpy as np
import pyarrow as pa

from cutpool.arrays import Ints
from cutpool.columns import column, list_column, view
from cutpool.cuts import Cuts

SCHEMA = pa.schema(
    [
        ("key", pa.uint64()),
        ("first", pa.large_list(pa.int32())),
        ("second", pa.large_list(pa.int32())),
        ("coefficient", pa.large_list(pa.float64())),
        ("rhs", pa.float64()),
        ("family", pa.int8()),
        ("scope", pa.int8()),
    ]
)
# Of the named cuts. `cutpool.records` checks each record as it reads it.
NAMED_SCHEMA = pa.schema([("key", pa.uint64()), ("record", pa.binary())])


def to_batch(cuts: Cuts, keys: Ints) -> pa.RecordBatch:
    columns = [
        column(keys, np.uint64),
        list_column(cuts.starts, cuts.first, np.int32),
        list_column(cuts.starts, cuts.second, np.int32),
        list_column(cuts.starts, cuts.coefficient, np.float64),
        column(cuts.rhs, np.float64),
        column(cuts.family, np.int8),
        column(cuts.scope, np.int8),
    ]
    return pa.RecordBatch.from_arrays(columns, schema=SCHEMA)


def from_batch(batch: pa.RecordBatch) -> tuple[Cuts, Ints]:
    """The cuts and their keys, as views of the batch's memory."""
    offsets = view(batch["first"].offsets)
    terms = (_view(batch[name].flatten()) for name in ("first", "second", "coefficient"))
    rows = (_view(batch[name]) for name in ("rhs", "family", "scope"))
    return Cuts(offsets - offsets[0], *terms, *rows), _view(batch["key"])


def _view(numbers: pa.Array) -> np.ndarray:
    # numba compiles a second copy of a kernel for read-only arrays. Nothing writes to a cut, so
    # the flag is dropped.
    return np.asarray(_Unflagged(view(numbers)))


class _Unflagged:
    def __init__(self, array: np.ndarray) -> None:
        self._owner = array
        interface = array.__array_interface__
        self.__array_interface__ = {**interface, "data": (interface["data"][0], False)}
