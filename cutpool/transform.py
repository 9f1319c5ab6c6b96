"""Changes of variables for cuts, the box transform among them.

A cut's index k stands for offset[scope, k] + scale[scope, k] * v[place[k]], where v are the target
variables and v[0] = 1. The products of v have columns, which `keys` lists.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from cutpool.compiled import kernel
from cutpool.cuts import Cuts, Scope
from cutpool.tolerances import MIN_WIDTH

_ROUNDING = 1e-14
EVERY_PRODUCT = np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Rows:
    """Sparse rows, each at most its `rhs`. A cut that cannot be written is empty, with rhs inf."""

    starts: Ints
    columns: Ints
    values: Floats
    rhs: Floats

    @property
    def arrays(self) -> tuple[Ints, Ints, Floats, Floats]:
        return self.starts, self.columns, self.values, self.rhs

    def take(self, kept: Bools) -> Rows:
        lengths = np.diff(self.starts)
        terms, starts = np.repeat(kept, lengths), np.append(0, np.cumsum(lengths[kept]))
        return Rows(starts, self.columns[terms], self.values[terms], self.rhs[kept])


def stack(parts: list[Rows]) -> Rows:
    starts: list[Ints] = [np.zeros(1, np.int64)]
    total = 0
    for part in parts:
        starts.append(part.starts[1:] + total)
        total += len(part.values)
    return Rows(
        np.concatenate(starts),
        np.concatenate([part.columns for part in parts]),
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.rhs for part in parts]),
    )


@dataclass(frozen=True, eq=False)
class Substitution:
    offset: Floats
    scale: Floats
    place: Ints
    size: int  # of v
    # i * size + j for each column v[i] * v[j], i <= j, ascending. With EVERY_PRODUCT, that number
    # is the column.
    keys: Ints

    @staticmethod
    def to_model(lower: Floats, upper: Floats, keys: Ints = EVERY_PRODUCT) -> Substitution:
        """To the model's variables: a box cut's x becomes (x - lower) / (upper - lower)."""
        size = len(lower) + 1
        offset, scale = np.zeros((len(Scope), size)), np.ones((len(Scope), size))
        offset[:, 0], scale[:, 0] = 1.0, 0.0
        width = upper - lower
        # A box cut holds at any value in [0, 1] of a variable, so a point may stand at 0.
        inverse = 1 / np.where(width > MIN_WIDTH, width, np.inf)
        scale[Scope.BOX, 1:] = np.where(np.isfinite(width), inverse, np.nan)
        offset[Scope.BOX, 1:] = -lower * scale[Scope.BOX, 1:]
        return Substitution(offset, scale, np.arange(size), size, keys)

    @staticmethod
    def to_centred(lower: Floats, upper: Floats, fixed_at: Floats) -> Substitution:
        """To [-1, 1] over the unfixed variables. In box cuts the others stand at `fixed_at`."""
        free = np.concatenate([[False], upper > lower])
        offset, scale = np.ones((len(Scope), len(free))), np.zeros((len(Scope), len(free)))
        offset[:, 1:], scale[:, 1:] = (lower + upper) / 2, (upper - lower) / 2
        offset[Scope.BOX, 1:] = np.where(free[1:], 0.5, fixed_at)
        scale[Scope.BOX] = 0.5 * free
        place = np.cumsum(free) * free
        return Substitution(offset, scale, place, int(free.sum()) + 1, EVERY_PRODUCT)

    def rows(self, cuts: Cuts) -> Rows:
        terms = (cuts.starts, cuts.first, cuts.second, cuts.coefficient, cuts.rhs, cuts.scope)
        return Rows(*_substitute(*terms, self.offset, self.scale, self.place, self.size, self.keys))

    def excess(self, cuts: Cuts, values: Floats) -> Floats:
        """Each cut's violation over its norm, given the columns' values; NaN if it lacks one."""
        terms = (cuts.starts, cuts.first, cuts.second, cuts.coefficient, cuts.rhs, cuts.scope)
        return _excess(*terms, self.offset, self.scale, self.place, self.size, self.keys, values)


def in_model_variables(cuts: Cuts, lower: Floats, upper: Floats) -> Cuts:
    """The cuts as they read at a node: box cuts transformed to its bounds, and so local."""
    rows = Substitution.to_model(lower, upper).rows(cuts)
    first, second = np.divmod(rows.columns, len(lower) + 1)
    scope = np.where(cuts.scope == Scope.BOX, Scope.LOCAL, cuts.scope).astype(np.int8)
    indices = first.astype(np.int32), second.astype(np.int32)
    return Cuts(rows.starts, *indices, rows.values, rows.rhs, cuts.family, scope)


@kernel
def _column(keys: Ints, key: int) -> int:
    if len(keys) == 0:
        return key
    low, high = 0, len(keys) - 1
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low if keys[low] == key else -1


@kernel
def _substitute(
    starts: Ints,
    first: Ints,
    second: Ints,
    coefficient: Floats,
    rhs: Floats,
    scope: Ints,
    offset: Floats,
    scale: Floats,
    place: Ints,
    size: int,
    keys: Ints,
) -> tuple[Ints, Ints, Floats, Floats]:
    new_starts, new_rhs = np.zeros(len(rhs) + 1, np.int64), np.zeros(len(rhs))
    columns, values = np.zeros(3 * len(first), np.int64), np.zeros(3 * len(first))
    longest = 0
    for row in range(len(rhs)):
        longest = max(longest, starts[row + 1] - starts[row])
    mask = 1023
    while mask < 12 * longest:
        mask = 2 * mask + 1
    slots = np.zeros(mask + 1, np.int64)  # a hash table from a row's keys to 1 + their positions
    slot_of = np.zeros(3 * longest, np.int64)
    end = 0
    for row in range(len(rhs)):
        begin, kind, limit, magnitude = end, scope[row], rhs[row], 0.0
        for t in range(starts[row], starts[row + 1]):
            i, j, a = first[t], second[t], coefficient[t]
            constant = a * offset[kind, i] * offset[kind, j]
            limit -= constant
            magnitude += abs(constant)
            for part in range(3):
                if part == 0:
                    key, value = place[i], a * scale[kind, i] * offset[kind, j]
                elif part == 1:
                    key, value = place[j], a * offset[kind, i] * scale[kind, j]
                else:
                    key, value = place[i] * size + place[j], a * scale[kind, i] * scale[kind, j]
                if value == 0:
                    continue
                if part < 2:  # these may cancel, and what rounding leaves of them must not bind
                    magnitude += abs(value)
                slot = (key * 40503 >> 3) & mask
                while slots[slot] and columns[slots[slot] - 1] != key:
                    slot = (slot + 1) & mask
                if slots[slot]:
                    values[slots[slot] - 1] += value
                else:
                    columns[end], values[end], slot_of[end - begin] = key, value, slot
                    end += 1
                    slots[slot] = end
        kept, usable = begin, np.isfinite(limit)
        for t in range(begin, end):
            slots[slot_of[t - begin]] = 0
            if values[t] != 0:
                columns[kept], values[kept] = _column(keys, columns[t]), values[t]
                usable &= columns[kept] >= 0 and np.isfinite(values[t])
                kept += 1
        end = kept if usable else begin
        new_starts[row + 1] = end
        new_rhs[row] = limit + _ROUNDING * magnitude if usable else np.inf
    return new_starts, columns[:end], values[:end], new_rhs


@kernel
def _excess(
    starts: Ints,
    first: Ints,
    second: Ints,
    coefficient: Floats,
    rhs: Floats,
    scope: Ints,
    offset: Floats,
    scale: Floats,
    place: Ints,
    size: int,
    keys: Ints,
    values: Floats,
) -> Floats:
    x = np.zeros(len(place))
    for k in range(1, len(place)):
        x[k] = values[_column(keys, place[k])]
    excess = np.zeros(len(rhs))
    for row in range(len(rhs)):
        kind, total, norm = scope[row], -rhs[row], 1e-300
        for t in range(starts[row], starts[row + 1]):
            i, j = first[t], second[t]
            entry = offset[kind, i] * (offset[kind, j] + scale[kind, j] * x[j])
            entry += offset[kind, j] * scale[kind, i] * x[i]
            if scale[kind, i] * scale[kind, j] != 0:
                column = _column(keys, place[i] * size + place[j])
                entry += (
                    scale[kind, i] * scale[kind, j] * (values[column] if column >= 0 else np.nan)
                )
            total += coefficient[t] * entry
            norm += coefficient[t] ** 2
        excess[row] = total / np.sqrt(norm)
    return excess
