"""Schnorr and Euchner's enumeration, in a box.

With d = y - anchor, the objective is at least  base + sum over k of
(R d)[k]^2 / 2 + slopes[k] d[k] + bends[k] d[k]^2 / 2 - floors[k],  where R is upper triangular and
each term is nonnegative in the box. Term k needs only y[k:], so a partial sum is a bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.compiled import inner_kernel, uncounted_kernel
from workers.relaxations.vectors import dot

LEVEL, VISITS = 0, 1  # places in `counts`


class Terms(NamedTuple):
    factor: Floats
    anchor: Floats
    slopes: Floats
    bends: Floats
    floors: Floats
    base: float


class Path(NamedTuple):
    lower: Floats
    upper: Floats
    y: Floats
    offsets: Floats  # y - anchor
    pulls: Floats  # what the later variables add to (R d)[k]
    sums: Floats  # [k]: the bound with y[k:] chosen
    nearest: Floats  # [k]: the next value to try downward, and upward
    bounds: Floats  # and their bounds
    counts: Ints
    closed: Floats


def make_path(terms: Terms, lower: Floats, upper: Floats) -> Path:
    """At the level above all variables, where `walk` begins."""
    n = len(lower)
    vectors = np.zeros(n), np.zeros(n), np.zeros(n), np.full(n + 1, terms.base)
    pairs = np.zeros((n, 2)), np.zeros((n, 2))
    return Path(lower, upper, *vectors, *pairs, np.array([n, 0]), np.full(1, np.inf))


@uncounted_kernel
def walk(t: Terms, path: Path, cutoff: float, most_visits: int) -> bool:
    """True when it stops at a whole point below the cutoff. It has ended once the level is n."""
    n, k, found = len(path.y), path.counts[LEVEL], False
    if k == n:
        k -= 1
        _open(t, path, k)
    while k < n and path.counts[VISITS] < most_visits and not found:
        way = int(path.bounds[k, 1] < path.bounds[k, 0])
        bound = path.bounds[k, way]
        if not bound < cutoff:
            path.closed[0] = min(path.closed[0], bound)
            k += 1
            continue
        path.y[k], path.sums[k] = path.nearest[k, way], bound
        path.offsets[k] = path.y[k] - t.anchor[k]
        _offer(t, path, k, way, path.y[k] + 2 * way - 1)
        path.counts[VISITS] += path.lower[k] < path.upper[k]
        if k == 0:
            found = True
        else:
            k -= 1
            _open(t, path, k)
    path.counts[LEVEL] = k
    return found


@inner_kernel
def _open(t: Terms, path: Path, k: int) -> None:
    pull = path.pulls[k] = dot(t.factor[k, k + 1 :], path.offsets[k + 1 :])
    own = t.factor[k, k]
    best = t.anchor[k] - (own * pull + t.slopes[k]) / (own * own + t.bends[k])
    below = min(max(np.floor(best), path.lower[k] - 1), path.upper[k])
    for way in range(2):
        _offer(t, path, k, way, below + way)


@inner_kernel
def _offer(t: Terms, path: Path, k: int, way: int, value: float) -> None:
    d, bound = value - t.anchor[k], np.inf
    if path.lower[k] <= value <= path.upper[k]:
        term = (t.factor[k, k] * d + path.pulls[k]) ** 2 / 2 + d * (
            t.slopes[k] + t.bends[k] * d / 2
        )
        bound = path.sums[k + 1] + term - t.floors[k]
    path.nearest[k, way], path.bounds[k, way] = value, bound
