"""Content hashes of cuts. A collision can only lose a cut, never admit a wrong one.

Keys are stored with their cuts and never checked, so a file from another hash costs only repeats.
"""

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from cutpool.compiled import kernel
from cutpool.cuts import Cuts


def keys_of(cuts: Cuts) -> Ints:
    """Equal for cuts of one scope with the same terms, in any order, and right side."""
    return _hash_rows(cuts.starts, cuts.first, cuts.second, cuts.coefficient, cuts.rhs, cuts.scope)


@kernel
def _hash_rows(
    starts: Ints, first: Ints, second: Ints, coefficient: Floats, rhs: Floats, scope: Ints
) -> Ints:
    keys = np.zeros(len(rhs), np.uint64)
    for row in range(len(rhs)):
        total = _mix(np.int64(scope[row]) - 3, rhs[row])
        for t in range(starts[row], starts[row + 1]):
            total += _mix((np.int64(first[t]) << 32) + second[t], coefficient[t])
        keys[row] = total
    return keys


@kernel
def _mix(place: np.int64, value: float) -> np.uint64:
    bits = np.float64(value + 0.0).view(np.uint64)  # every bit: on a far box the last ones count
    mixed = np.uint64(place) * np.uint64(0x9E3779B97F4A7C15) + bits
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@kernel
def unseen(keys: Ints, known: Ints) -> Bools:
    """Which keys are neither known nor a repeat of an earlier one."""
    mask = 63
    while mask < 2 * (len(keys) + len(known)):
        mask = 2 * mask + 1
    table, fresh = np.zeros(mask + 1, np.uint64), np.zeros(len(keys), np.bool_)
    for k in range(-len(known), len(keys)):
        key = known[k] if k < 0 else keys[k]
        slot = np.int64(key >> np.uint64(1)) & mask
        while table[slot] and table[slot] != key:
            slot = (slot + 1) & mask
        if k >= 0:
            fresh[k] = table[slot] == 0
        table[slot] = key
    return fresh
