"""Checks of stored values. Kernels test no index, so a file's digest alone is not enough."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pyarrow as pa

    from workers.protocol import Solution

Shape = int | tuple[int | None, ...] | None  # None: any length
LARGEST_COUNT = 1 << 62


class Invalid(ValueError):
    """Names a stored value that no run can have written."""


class Inspector:
    """Checks what only the search's author knows the form of. This one accepts anything."""

    def __init__(self, search: Any) -> None:
        self.search = search

    def solution(self, solution: Solution) -> None:
        pass

    def node(self, node: Any) -> None:
        pass

    def batch(self, channel: str, batch: pa.RecordBatch) -> pa.RecordBatch | None:
        """The batch as the pool is to have it; None to leave it out."""
        return batch


def require(holds: Any, fault: str) -> None:
    if not holds:
        raise Invalid(fault)


def instance(name: str, value: Any, *kinds: type) -> None:
    if type(value) not in kinds:
        raise Invalid(f"{name} is of type {type(value).__name__}, not {kinds[0].__name__}")


def entries(name: str, value: Any, length: int | None = None) -> Any:
    instance(name, value, tuple, list)
    require(length in (None, len(value)), f"{name} has {len(value)} entries, not {length}")
    return value


def members(name: str, value: Any, kind: type, length: int | None = None) -> Any:
    for each in entries(name, value, length):
        if not isinstance(each, kind):
            instance(name, each, kind)
    return value


def flag(name: str, value: Any) -> None:
    instance(name, value, bool, np.bool_)


def whole(name: str, value: Any, least: int, most: int = LARGEST_COUNT) -> None:
    instance(name, value, int, np.int64, np.int32)
    require(least <= value <= most, f"{name} is not between {least} and {most}")


def number(name: str, value: Any, infinite: bool = False, missing: bool = False) -> None:
    """With `missing` it may be NaN."""
    if not isinstance(value, float | np.floating | np.integer):
        instance(name, value, float, int)
        require(value.bit_length() < 1024, f"{name} is too large")
    require(missing or not math.isnan(value), f"{name} is NaN")
    require(infinite or not math.isinf(value), f"{name} is infinite")


def flags(name: str, value: Any, shape: Shape) -> None:
    _array(name, value, shape, np.bool_)


def octets(name: str, value: Any) -> None:
    _array(name, value, None, np.uint8)


def floats(
    name: str, value: Any, shape: Shape, infinite: bool = False, missing: bool = False
) -> None:
    _array(name, value, shape, np.float64)
    if not np.isfinite(value).all():
        require(missing or not np.isnan(value).any(), f"{name} has a NaN")
        require(infinite or not np.isinf(value).any(), f"{name} has an infinite entry")


def ends(name: str, lower: Any, upper: Any, length: int) -> None:
    """Intervals, which may be empty."""
    floats(f"the lower side of {name}", lower, length, infinite=True)
    floats(f"the upper side of {name}", upper, length, infinite=True)


def indices(name: str, value: Any, shape: Shape, stop: int, start: int = 0) -> None:
    _array(name, value, shape, np.int64, np.int32, np.int16, np.int8)
    is_inside = not value.size or (start <= int(value.min()) and int(value.max()) < stop)
    require(is_inside, f"{name} has an entry outside {start} to {stop - 1}")


def distinct(name: str, *parts: Any, stop: int) -> None:
    """Indices below `stop`, of which none is in the parts twice."""
    for part in parts:
        indices(name, part, None, stop)
    joined = np.concatenate(parts)
    require(len(np.unique(joined)) == len(joined), f"{name} has an entry twice")


def matrix(name: str, value: Any, height: int | None, width: int | None) -> None:
    """The codec has checked its structure."""
    require(getattr(value, "format", None) == "csr", f"{name} is not a matrix in compressed rows")
    _shape(name, value.shape, (height, width))
    floats(name, value.data, None)


def _array(name: str, value: Any, shape: Shape, *dtypes: type) -> None:
    instance(name, value, np.ndarray)
    if not any(value.dtype == dtype for dtype in dtypes):
        raise Invalid(f"{name} is an array of {value.dtype}, not of {np.dtype(dtypes[0])}")
    _shape(name, value.shape, shape if isinstance(shape, tuple) else (shape,))


def _shape(name: str, found: tuple[int, ...], wanted: tuple[int | None, ...]) -> None:
    if found != wanted and (
        len(found) != len(wanted)
        or any(size not in (None, own) for own, size in zip(found, wanted, strict=True))
    ):
        raise Invalid(f"{name} has the shape {found}, not {str(wanted).replace('None', 'any')}")
