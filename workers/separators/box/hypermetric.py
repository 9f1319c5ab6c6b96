"""Pentagonal and heptagonal cuts: (b's)^2 >= 1, for b in {-1, 1} on five or seven spins.

The spins are s[0] = 1 and s[i] = 2x[i] - 1; an odd number of them cannot sum to zero. With the
squares replaced by 1 the inequality is multilinear, so it holds on the whole box (Deza and
Laurent, Geometry of Cuts and Metrics). Violated ones are looked for by iterated local search.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.compiled import kernel
from cutpool.cuts import NO_CUTS, Cuts, Family, Scope
from workers.plugins import RelaxedPoint, Separator
from workers.protocol import Context

ONE = 1 << 14  # correlations are whole multiples of 1 / ONE
PLACE_BITS = 12  # a field and its place share one int32, so that the argmax vectorises
MAX_SPINS = 1500
MIN_VIOLATION = 0.02
DESCENTS_PER_SPIN = 4
DESCENTS_PER_START = 8


class Pentagons(Separator):
    size = 5
    family = Family.PENTAGONAL

    def applies(self) -> bool:
        return self.form.n >= self.size - 1

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        if not self.size <= len(point.free) + 1 <= MAX_SPINS:
            return NO_CUTS
        moments, lifted = point.unit
        correlations = np.rint(ONE * spin_correlations(moments) * lifted).astype(np.int32)
        descents = DESCENTS_PER_SPIN * min(len(moments), 300)
        draws = context.rng.integers(2 * len(moments), size=(descents, self.size))
        spins, signs, energy = _local_minima(correlations, draws)
        violated = np.flatnonzero(energy < -ONE * (self.size // 2 + MIN_VIOLATION))
        violated = violated[np.argsort(energy[violated], kind="stable")]
        spins, signs = _distinct(spins[violated], signs[violated])
        if not lifted.all():
            pairs = lifted[spins[:, :, None], spins[:, None, :]] | np.eye(self.size, dtype=bool)
            usable = pairs.all(axis=(1, 2))
            spins, signs = spins[usable], signs[usable]
        places = np.concatenate([[0], point.free + 1])
        return hypermetric_cuts(places[spins[:limit]], signs[:limit], self.family)


class Heptagons(Pentagons):
    size = 7
    family = Family.HEPTAGONAL


def spin_correlations(moments: Floats) -> Floats:
    """The products s[i]s[j] from Y over the unit box, with a zero diagonal."""
    mean = moments[0]
    correlations = 4 * moments - 2 * mean[:, None] - 2 * mean + 1
    np.fill_diagonal(correlations, 0.0)
    return np.clip(correlations, -1.0, 1.0)


def hypermetric_cuts(places: Ints, signs: Ints, family: Family) -> Cuts:
    """One box cut for each row of ascending places of Y and their signs b.

    With t = sum(b[1:]) - b[0]: sum (t b[i] - 1) x[i] / 2 - sum b[i] b[j] X[i,j] <= (t^2 - 1) / 8.
    """
    of_variables = np.where(places > 0, signs, 0)
    total = 2 * of_variables.sum(axis=1) - signs.sum(axis=1)
    i, j = _pairs(places.shape[1])
    linear = np.where(places > 0, (total[:, None] * signs - 1) / 2, 0.0)
    coefficient = np.hstack([linear, -of_variables[:, i] * of_variables[:, j]])
    first = np.hstack([np.zeros_like(places), places[:, i]])
    second = np.hstack([places, places[:, j]])
    kept = coefficient != 0
    starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
    rhs = (total**2 - 1) / 8
    return Cuts.build(starts, first[kept], second[kept], coefficient[kept], rhs, family, Scope.BOX)


@cache
def _pairs(size: int) -> tuple[Ints, ...]:
    return np.triu_indices(size, 1)


def _distinct(spins: Ints, signs: Ints) -> tuple[Ints, Ints]:
    """Each inequality once, in the order given, with its spins ascending."""
    order = np.argsort(spins, axis=1)
    spins, signs = np.take_along_axis(spins, order, 1), np.take_along_axis(signs, order, 1)
    signs = signs * signs[:, :1]
    keys = (2 * spins + (signs > 0)) @ 4099 ** np.arange(spins.shape[1])  # a hash: it may wrap
    firsts = np.sort(np.unique(keys, return_index=True)[1])
    return spins[firsts], signs[firsts]


@kernel
def _local_minima(correlations: Ints, draws: Ints) -> tuple[Ints, Ints, Ints]:
    """Minimise the sum of b[i]b[j]s[i]s[j] by exchanges, once for each row of random signed spins.

    Most descents start from the last minimum, with two of its spins replaced.
    """
    count, size = draws.shape
    n = len(correlations)
    spins, signs = np.zeros((count, size), np.int64), np.zeros((count, size), np.int64)
    energy = np.zeros(count, np.int64)
    member, sign = np.zeros(size, np.int64), np.zeros(size, np.int64)
    field, outside = np.zeros(n, np.int32), np.ones(n, np.int32)
    for slot in range(size):
        member[slot] = slot
        outside[slot] = 0
    for descent in range(count):
        kicks = size if descent % DESCENTS_PER_START == 0 else 2
        slot, settled = draws[descent, size - 1] % size, 0
        while settled < size:
            slot = (slot + 1) % size
            leaving, old_sign = member[slot], np.int32(sign[slot])
            outside[leaving] = 1
            row, strongest = correlations[leaving], np.int32(0)
            for v in range(n):
                field[v] -= old_sign * row[v]
                key = np.int32(((abs(field[v]) + 1) << PLACE_BITS | v) * outside[v])
                strongest = max(strongest, key)
            entering = strongest & ((1 << PLACE_BITS) - 1)
            if kicks > 0:
                kicks -= 1
                entering = draws[descent, kicks] // 2
                while outside[entering] == 0:
                    entering = (entering + 1) % n
                sign[slot] = 2 * (draws[descent, kicks] % 2) - 1
            elif abs(field[entering]) > -old_sign * field[leaving]:
                sign[slot], settled = -1 if field[entering] > 0 else 1, 1
            else:
                entering = leaving
                settled += 1
            member[slot], outside[entering] = entering, 0
            row, new_sign = correlations[entering], np.int32(sign[slot])
            for v in range(n):
                field[v] += new_sign * row[v]
        for slot in range(size):
            spins[descent, slot], signs[descent, slot] = member[slot], sign[slot]
            energy[descent] += sign[slot] * field[member[slot]]
        energy[descent] //= 2
    return spins, signs, energy
