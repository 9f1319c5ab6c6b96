"""Arrow columns to and from NumPy by their buffers.

pyarrow's own conversions import pandas where it is installed, which takes a third of a second.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa


def column(values: Any, kind: type) -> pa.Array:
    numbers: np.ndarray = np.ascontiguousarray(values, kind)
    buffers = [None, pa.py_buffer(numbers)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(kind), len(numbers), buffers)


def list_column(starts: Any, values: Any, kind: type) -> pa.Array:
    return pa.LargeListArray.from_arrays(column(starts, np.int64), column(values, kind))


def bytes_column(values: Sequence[bytes], kind: pa.DataType) -> pa.Array:
    starts: np.ndarray = np.cumsum([0, *map(len, values)], dtype=_offset_type(kind))
    buffers = [None, pa.py_buffer(starts), pa.py_buffer(b"".join(values))]
    return pa.Array.from_buffers(kind, len(values), buffers)


def view(numbers: pa.Array) -> np.ndarray:
    """Of a column without nulls."""
    kind = np.dtype(str(numbers.type))
    if not len(numbers):
        return np.zeros(0, kind)
    return np.frombuffer(numbers.buffers()[1], kind, len(numbers), kind.itemsize * numbers.offset)


def bytes_of(strings: pa.Array) -> list[bytes]:
    if not len(strings):
        return []
    kind, (_, offsets, data) = np.dtype(_offset_type(strings.type)), strings.buffers()
    starts = np.frombuffer(offsets, kind, len(strings) + 1, kind.itemsize * strings.offset)
    whole = data.to_pybytes()
    return [whole[begin:end] for begin, end in pairwise(starts.tolist())]


def _offset_type(kind: pa.DataType) -> type:
    return np.int32 if kind in (pa.binary(), pa.string()) else np.int64
