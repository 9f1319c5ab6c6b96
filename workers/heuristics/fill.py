"""What one sparse factorisation costs. Ipopt cannot be stopped inside one."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cutpool.arrays import Ints

FLOPS = 2e10  # a second; generous, since the envelope overstates what a good ordering does
SMALL = 1500  # an order at which even a dense matrix is quick


def factorisation_seconds(order: int, first: Ints, second: Ints) -> float:
    """For a symmetric matrix with entries at these places, from its Cuthill-McKee envelope."""
    if order <= SMALL:
        return order**3 / 3 / FLOPS
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    # Long rows would widen the whole envelope, so they go last and count as a dense border.
    crowded = np.bincount(np.concatenate([first, second]), minlength=order) > 2 * order**0.5
    inner = ~crowded[first] & ~crowded[second]
    ends = np.append(first[inner], second[inner]), np.append(second[inner], first[inner])
    graph = sparse.csr_array((np.ones(len(ends[0]), bool), ends), (order, order))
    place = np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))
    width = np.zeros(order)
    np.maximum.at(width, ends[0], place[ends[0]] - place[ends[1]])
    flops = float(((width + crowded.sum()) ** 2).sum())
    return min(flops, order**3 / 3) / FLOPS
