"""Chooses how each pair's profit is split between its two items, by subgradient steps.

With shares[j, i] + shares[i, j] equal to the pair's profit, item j earns at most its upper plane:
its own profit plus a continuous knapsack over its shares. A knapsack over the planes bounds the
problem (Caprara, Pisinger and Toth). Where at most K items fit, (toll + tolls'y)(K - sum y) is
added to the profit too, which removes the fractional item that dominates a dense problem's gap.
Any split and any tolls from zero up give a bound, so nothing here need be exact.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.compiled import fast_kernel
from workers.searches.knapsack.problem import Knapsack

FIRST_LENGTH, LAST_LENGTH = 0.6, 0.02  # of a step, as a share of Polyak's
MOMENTUM = 0.7
# Tangents for one knapsack's price. Literals would compile `_fill` once for each.
ROUGH, FINE = cast(tuple[int, int], (np.int64(2), np.int64(20)))


@dataclass(frozen=True, eq=False)
class Split:
    items: Ints  # ascending
    tilt: Floats  # antisymmetric: item j's share of a pair is half its profit plus tilt[j, i]
    tolls: Floats
    toll: float = 0.0

    @staticmethod
    def even(items: Ints) -> Split:
        return Split(items, np.zeros((len(items),) * 2, np.float32), np.zeros(len(items)))

    def among(self, items: Ints) -> Split:
        kept = np.searchsorted(self.items, items)
        return Split(items, self.tilt[kept][:, kept], self.tolls[kept])


def better_split(
    problem: Knapsack, split: Split, target: float, steps: int, patience: int
) -> tuple[Split, Floats]:
    """A split whose bound is nearer the target, and the mean solution on the way to it."""
    weight = float(problem.weights.mean())
    unit = float(max(problem.pair_profits.max(), 1e-6 * abs(problem.profits).max())) or 1.0
    profits, shares, tolls = (
        (part / unit).astype(np.float32, order="C")
        for part in (problem.profits, problem.pair_profits / 2 + split.tilt, split.tolls)
    )
    limits = (problem.weights / weight).astype(np.float32), problem.room / weight, problem.most
    aim = (target - problem.base) / unit
    shares, tolls, toll, mean = _descend(profits, shares, tolls, *limits, aim, steps, patience)
    tilt = ((shares - shares.T) * (unit / 2)).astype(np.float32)
    if not np.isfinite(tilt.sum() + tolls.sum() + toll):
        return Split.even(split.items), np.zeros(len(mean))
    return Split(split.items, tilt, unit * tolls.astype(float), unit * toll), mean


@fast_kernel
def _dual(values: Floats, weights: Floats, room: float, price: float) -> tuple[float, float]:
    """The knapsack's Lagrangian at this price of weight, and its slope."""
    gain, load, unit = np.float32(0), np.float32(0), np.float32(price)
    for i in range(len(values)):
        net = values[i] - unit * weights[i]
        gain += max(net, np.float32(0))
        load += weights[i] * np.float32(net > 0)
    return float(gain + price * room), float(room - load)


@fast_kernel
def _fill(
    values: Floats, weights: Floats, room: float, price: float, cuts: int, taken: Floats
) -> tuple[float, float]:
    """A continuous knapsack's value and price, from a guess at the price. Fills in `taken`."""
    value, slope = _dual(values, weights, room, price)
    low, low_value, low_slope = price, value, slope
    high, high_value, high_slope = price, value, slope
    stride = 0.02 * price + 1e-4
    while (low_slope >= 0 and low > 0) or (high_slope < 0 and high < 1e12):
        if high_slope < 0:
            low, low_value, low_slope, high = high, high_value, high_slope, high + stride
            high_value, high_slope = _dual(values, weights, room, high)
        else:
            high, high_value, high_slope, low = low, low_value, low_slope, max(0.0, low - stride)
            low_value, low_slope = _dual(values, weights, room, low)
        stride *= 4
    part, price, value = 1.0, low, low_value
    if low_slope < 0 <= high_slope:
        for cut in range(cuts + 1):  # the tangents at the two ends meet near the minimum
            reach = (low_value - high_value + high_slope * (high - low)) / (high_slope - low_slope)
            price = min(max(low + reach, low), high)
            if cut == cuts:
                value = low_value + reach * low_slope
                break
            value, slope = _dual(values, weights, room, price)
            if not low_slope < slope < high_slope:
                break
            if slope < 0:
                low, low_value, low_slope = price, value, slope
            else:
                high, high_value, high_slope = price, value, slope
        part = high_slope / (high_slope - low_slope)
    cheap, dear, share = np.float32(low), np.float32(high), np.float32(part)
    for i in range(len(values)):
        inside = np.float32(values[i] > dear * weights[i])
        taken[i] = max(inside, share * np.float32(values[i] > cheap * weights[i]))
    return value, price


@fast_kernel
def _fill_counted(
    planes: Floats, weights: Floats, room: float, most: int, price: float, x: Floats
) -> tuple[float, float, float]:
    """`_fill` with at most `most` items: its value, its price and the toll on an item."""
    n = len(planes)
    net, fewer, more = np.empty(n, np.float32), np.zeros(n, np.float32), np.zeros(n, np.float32)
    toll, low, high, value = 0.0, 0.0, 0.0, 0.0
    low_count, high_count = 0.0, 0.0
    for j in range(n):
        high = max(high, planes[j])
    for attempt in range(14):
        for j in range(n):
            net[j] = planes[j] - toll
        value, price = _fill(net, weights, room, price, FINE, x)
        count = 0.0
        for j in range(n):
            count += x[j]
        if attempt == 0 and count <= most + 1e-3:
            return value, price, 0.0
        if count > most:
            low, low_count, side = toll, count, more
        else:
            high, high_count, side = toll, count, fewer
        for j in range(n):
            side[j] = x[j]
        if attempt < 13:
            toll = (low + high) / 2
    for j in range(n):
        x[j] = fewer[j] + (more[j] - fewer[j]) * (most - high_count) / (low_count - high_count)
    return value + toll * most, price, toll


@fast_kernel
def _descend(
    profits: Floats,
    shares: Floats,
    tolls: Floats,
    weights: Floats,
    room: float,
    most: int,
    target: float,
    steps: int,
    patience: int,
) -> tuple[Floats, Floats, float, Floats]:
    """Polyak steps with momentum. Returns the best shares, tolls and toll, and the mean point."""
    n = len(profits)
    best_shares, taken = np.zeros((n, n), np.float32), np.zeros((n, n), np.float32)
    direction, drift = np.zeros((n, n), np.float32), np.zeros(n, np.float32)
    planes, x, mean = np.zeros(n, np.float32), np.zeros(n, np.float32), np.zeros(n, np.float32)
    best_tolls, net, prices = np.zeros(n, np.float32), np.zeros(n, np.float32), np.zeros(n)
    least, best_toll, price, stalled, keep = 1e300, 0.0, 1.0, 0, np.float32(MOMENTUM)
    length = FIRST_LENGTH
    for step in range(steps):
        for j in range(n):
            for i in range(n):
                net[i] = shares[j, i] - tolls[j]
            left, guess = max(0.0, room - weights[j]), prices[j if step else max(j - 1, 0)]
            value, prices[j] = _fill(net, weights, left, guess, ROUGH, taken[j])
            planes[j] = profits[j] + tolls[j] * (most - 1) + value
        bound, price, toll = _fill_counted(planes, weights, room, most, price, x)
        for j in range(n):
            mean[j] += (x[j] - mean[j]) * max(0.05, 1 / (step + 1))
        stalled += 1
        if bound < least:
            least, best_toll, stalled = bound, toll, 0
            for j in range(n):
                best_tolls[j] = tolls[j]
                for i in range(n):
                    best_shares[j, i] = shares[j, i]
        if stalled >= patience:
            length, stalled = length / 2, 0
        if bound <= target or length < LAST_LENGTH:
            break
        norm, toll_scale = 0.0, 1 / n
        for j in range(n):
            squares, partners = np.float32(0), np.float32(0)
            for i in range(n):
                direction[j, i] = keep * direction[j, i] + x[j] * taken[j, i] - x[i] * taken[i, j]
                squares += direction[j, i] ** 2
                partners += taken[j, i]
            drift[j] = keep * drift[j] + x[j] * (most - 1 - partners)
            if tolls[j] == 0:
                drift[j] = min(drift[j], 0)
            norm += squares / 2 + toll_scale * drift[j] ** 2
        if norm < 1e-9:
            break
        stride = np.float32(length * (bound - target) / norm)
        for j in range(n):
            tolls[j] = max(0, tolls[j] - stride * toll_scale * drift[j])
            for i in range(n):
                shares[j, i] -= stride * direction[j, i]
    return best_shares, best_tolls, best_toll, mean
