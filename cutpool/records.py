"""Cuts as short byte strings: three bytes a term for a triangle or a pentagon, and exact for any.

A record is an array of (first, second, value) in the narrowest layout that holds it. Its first
entry is (layout, 2 * family + scope, right side), and the others are the cut's terms.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cutpool.arrays import Bools, Ints
from cutpool.cuts import Cuts, Family, Scope

# The places in this tuple are stored in files.
LAYOUTS = tuple(
    np.dtype([("first", index), ("second", index), ("value", value)])
    for index, value in (("u1", "i1"), ("<u2", "i1"), ("<u2", "<f8"), ("<u4", "<f8"))
)


def to_records(cuts: Cuts) -> list[bytes]:
    """No cut may be local."""
    heads = cuts.starts[:-1]
    first = np.insert(cuts.first, heads, 0)
    second = np.insert(cuts.second, heads, 2 * cuts.family.astype(np.int32) + cuts.scope)
    value = np.insert(cuts.coefficient, heads, cuts.rhs)
    heads, lengths = heads + np.arange(len(cuts)), cuts.lengths + 1
    is_small = (value == np.rint(value)) & (abs(value) < 128)
    needed = np.where(second >> 16, 3, np.where(is_small, second >= 256, 2))
    first[heads] = layouts = np.maximum.reduceat(needed, heads)
    records = np.empty(len(cuts), object)
    for layout in np.unique(layouts):
        chosen = layouts == layout
        terms = np.repeat(chosen, lengths)
        entries = np.empty(terms.sum(), LAYOUTS[layout])
        entries["first"], entries["second"] = first[terms], second[terms]
        entries["value"] = value[terms]
        data, ends = entries.tobytes(), np.cumsum(lengths[chosen]) * entries.itemsize
        parts = (data[begin:end] for begin, end in pairwise([0, *ends.tolist()]))
        records[chosen] = np.fromiter(parts, object, len(ends))
    return list(records)


def from_records(records: Sequence[bytes], n: int) -> tuple[Cuts, Ints]:
    """The cuts, and the place of each one's record. What is no cut on n variables is skipped."""
    sizes = np.fromiter(map(len, records), np.int64, len(records))
    data = np.frombuffer(b"".join([*records, b"\0"]), np.uint8)
    layouts = data[np.cumsum(sizes) - sizes]
    parts, places = [], [sizes[:0]]
    for layout, entry in enumerate(LAYOUTS):
        chosen = (layouts == layout) & (sizes > 0) & (sizes % entry.itemsize == 0)
        if chosen.any():
            entries = data[:-1][np.repeat(chosen, sizes)].view(entry)
            cuts, is_sound = _unpacked(entries, sizes[chosen] // entry.itemsize, n)
            parts.append(cuts if is_sound.all() else cuts.take(is_sound))
            places.append(np.flatnonzero(chosen)[is_sound])
    return Cuts.join(parts), np.concatenate(places)


def _unpacked(entries: np.ndarray, lengths: Ints, n: int) -> tuple[Cuts, Bools]:
    first, second, value = (np.array(entries[name]) for name in ("first", "second", "value"))
    heads = np.cumsum(lengths) - lengths
    family, scope = np.divmod(second[heads], Scope.LOCAL.value)
    is_sound = (first <= second) & (second > 0) & (second <= n)
    is_sound[heads] = family < len(Family)
    is_term = np.ones(len(entries), bool)
    is_term[heads] = False
    cuts = Cuts(
        np.append(0, np.cumsum(lengths - 1)),
        first[is_term].astype(np.int32),
        second[is_term].astype(np.int32),
        value[is_term].astype(float),
        value[heads].astype(float),
        family.astype(np.int8),
        scope.astype(np.int8),
    )
    return cuts, np.logical_and.reduceat(is_sound & np.isfinite(value), heads)
