"""What a node keeps of the SDP's warm start when it is stripped: a few hundredths of its bytes.

The cuts are named, and found again in the pool. The matrix keeps its diagonal and its leading
eigenvectors. Nothing here is trusted: the SDP's bound holds from any start.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from cutpool.cuts import Cuts
from cutpool.named import NAME_BITS
from workers.relaxations.sdp import SdpStart

VERSION = 1
RANK = 4
LEVEL_BITS = 32 - NAME_BITS  # for the logarithm of a multiplier, in one word with its cut's name
TOP_LEVEL = (1 << LEVEL_BITS) - 1
LEAST_FOUND = 0.1  # of the named cuts; with fewer, a cold start is as quick
LARGEST = np.float64(1e25)  # leaves room in single precision
_HEADER = np.dtype(("<u4", 3))


def _layout(n: int, rows: int, free: int, cuts: int) -> np.dtype:
    return np.dtype(
        [
            ("header", _HEADER),  # the version, and the counts of free variables and cuts
            ("penalty", "<f4"),
            ("logarithms", "<f4", (2,)),  # of the least and the greatest multiplier of a cut
            ("cuts", "<u4", (cuts,)),
            ("rows", "<f4", (rows,)),
            ("radius", "<f4", (free,)),
            ("diagonal", "<f4", (free + 1,)),
            ("squares", "<f2", (free + 1,)),
            ("factor", "<f2", (RANK, free + 1)),
            ("is_free", "u1", ((n + 7) // 8,)),
        ]
    )


@np.errstate(all="ignore")  # what is not finite is refused when it is read
def to_hint(start: SdpStart, factor: Floats, names: Ints, multipliers: Floats, n: int) -> Ints:
    """As an array of bytes. `factor' factor` is near the matrix; the multipliers are positive."""
    rows, free = len(start.multipliers) - len(start.cuts), len(start.free)
    hint = np.zeros(1, _layout(n, rows, free, len(names)))
    hint["header"], hint["squares"] = (
        (VERSION, free, len(names)),
        start.matrix.diagonal().clip(0, 1),
    )
    hint["factor"][0, : len(factor)] = factor.clip(-1, 1)
    hint["is_free"] = np.packbits(np.bincount(start.free, minlength=n))
    hint["penalty"], hint["radius"] = start.penalty, start.radius
    hint["rows"], hint["diagonal"] = start.multipliers[:rows], start.diagonal
    if len(names):
        logarithms = np.log(multipliers)
        hint["logarithms"] = low, high = logarithms.min(), logarithms.max()
        levels = np.rint(TOP_LEVEL * (logarithms - low) / (high - low or 1.0))
        hint["cuts"] = names << LEVEL_BITS | levels.astype(np.uint32)
    return hint.view(np.uint8)


def from_hint(
    data: object, is_free: Bools, rows: int, find: Callable[[Ints], tuple[Cuts, Ints]]
) -> SdpStart | None:
    """A start for a box with these free variables, unless the hint does not fit or too few of its
    cuts are found. `rows` counts the model's.
    """
    hint = _parsed(data, len(is_free), rows)
    if hint is None:
        return None
    was_free = np.unpackbits(hint["is_free"], count=len(is_free)).view(bool)
    if was_free.sum() != len(hint["radius"]) or (is_free & ~was_free).any():
        return None
    cuts, places = find(hint["cuts"] >> LEVEL_BITS)
    if len(cuts) < LEAST_FOUND * len(hint["cuts"]):
        return None
    low, high = hint["logarithms"].astype(float)
    own = np.exp(low + (high - low) / TOP_LEVEL * (hint["cuts"][places] & TOP_LEVEL))
    factor = hint["factor"].astype(np.float32)
    matrix = factor.T @ factor
    np.fill_diagonal(matrix, hint["squares"])
    diagonal, radius = hint["diagonal"].astype(float), hint["radius"].astype(float)
    free, multipliers = np.flatnonzero(was_free), np.append(hint["rows"], own)
    return SdpStart(free, matrix, cuts, multipliers, diagonal, float(hint["penalty"]), radius)


def names_in(data: object, n: int, rows: int) -> Ints:
    hint = _parsed(data, n, rows)
    return np.zeros(0, np.uint32) if hint is None else hint["cuts"] >> LEVEL_BITS


@np.errstate(invalid="ignore")
def _parsed(data: object, n: int, rows: int) -> np.void | None:
    if not isinstance(data, np.ndarray) or data.dtype != np.uint8 or data.size < _HEADER.itemsize:
        return None
    raw = data.tobytes()
    version, free, cuts = np.frombuffer(raw, _HEADER, 1)[0].tolist()
    if version != VERSION or free > n or 4 * cuts > len(raw):
        return None
    if (layout := _layout(n, rows, free, cuts)).itemsize != len(raw):
        return None
    hint: np.void = np.frombuffer(raw, layout)[0]
    is_sound = all((abs(hint[name]) < LARGEST).all() for name in layout.names or ())
    is_sound = (
        is_sound
        and (abs(hint["logarithms"]) < np.log(LARGEST)).all()
        and (hint["radius"] > 0).all()
    )
    return hint if is_sound and 1e-5 < hint["penalty"] < 1e5 else None
