"""Upper planes under fixings: each costs O(n) to update, so a search visits a node in about 1 us.

Item j ranks the others by share per weight and takes them up to a cursor. Fixing an item only
moves the cursors a little. Level d of each array holds the state after d fixings.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from cutpool.arrays import Floats, Ints
from cutpool.compiled import kernel
from workers.searches.knapsack.problem import Knapsack
from workers.searches.knapsack.splitting import Split

# Literal arguments would compile `_bound` once more for each.
TOP, NO_ITEM, NOT_TAKEN = cast(tuple[int, int, bool], (np.int64(0), np.int64(-1), np.bool_(False)))


class Planes(NamedTuple):
    weights: Floats
    pair_profits: Floats
    given: Floats  # [i, j]: j's share of the pair
    rank: Ints  # [i, j]: the place of i in j's ranking
    ranked: Ints  # [j]: the items with a positive share, best first, and then n for ever
    ranked_shares: Floats
    open_weights: Floats  # 0 for a fixed item, and a last entry that never fits
    members: Ints  # [level]: the free items come first
    cursor: Ints  # [level, j]
    load: Floats  # [level, j]: the weight before the cursor
    gain: Floats  # [level, j]: the shares before the cursor
    own: Floats  # [level, j]: j's profit, with its pairs among the items taken
    room: Floats  # [level]
    profit: Floats  # [level]: of the items taken
    net: Floats  # the planes of the last level bounded, less the price of their weight
    lightest: Ints  # the items by weight
    tolls: Floats
    toll: Floats  # [level]: with the tolls of the items taken
    vacant: Ints  # [level]: the most items that fit at level 0, less those taken
    exact: bool  # whether only points with no vacant place count

    @staticmethod
    def of(problem: Knapsack, split: Split) -> Planes:
        weights, n, most = problem.weights, len(problem.weights), problem.most
        shares = problem.pair_profits / 2 + split.tilt - split.tolls[:, None]
        padded, open_weights = np.hstack([shares, np.zeros((n, 1))]), np.append(weights, 1e300)
        order = np.argsort(-shares / weights, axis=1)
        rank = np.empty((n, n), np.int64)
        rank[order, np.arange(n)[:, None]] = np.arange(n)
        ranked = np.full((n, n + 1), n)
        ranked[:, :n] = np.where(np.take_along_axis(shares, order, 1) > 0, order, n)
        members, cursor = np.zeros((2, n + 1, n), np.int64)
        load, gain, own = np.zeros((3, n + 1, n))
        members[0], own[0] = np.arange(n), problem.profits + (most - 1) * split.tolls - split.toll
        return Planes(
            weights=weights,
            pair_profits=shares + shares.T,
            given=np.ascontiguousarray(shares.T),
            rank=rank,
            ranked=ranked,
            ranked_shares=np.take_along_axis(padded, ranked, 1),
            open_weights=open_weights,
            members=members,
            cursor=cursor,
            load=load,
            gain=gain,
            own=own,
            room=np.full(n + 1, problem.room),
            profit=np.full(n + 1, most * split.toll),
            net=np.zeros(n),
            lightest=np.argsort(weights),
            tolls=split.tolls,
            toll=np.full(n + 1, split.toll),
            vacant=np.full(n + 1, most),
            exact=problem.exact,
        )


@kernel
def _bound(planes: Planes, level: int, item: int, taken: bool) -> float:
    """Fill in a level from the one above and a fixing, or level 0 from nothing, and bound it."""
    weights, open_weights, net = planes.weights, planes.open_weights, planes.net
    ranked, ranked_shares = planes.ranked, planes.ranked_shares
    above, n = max(level - 1, 0), len(weights)
    room, profit = planes.room[above], planes.profit[above]
    if taken:
        room, profit = room - weights[item], profit + planes.own[above, item]
    planes.room[level], planes.profit[level] = room, profit
    planes.toll[level] = planes.toll[above] + taken * planes.tolls[item]
    planes.vacant[level] = planes.vacant[above] - taken
    if room < 0 or planes.vacant[level] < 0:
        return -np.inf
    if planes.exact or planes.toll[level] > 0:  # places that can no longer be filled earn no toll
        unfilled, left = planes.vacant[level], room
        for j in planes.lightest:
            left -= open_weights[j]
            if left < 0:
                break
            unfilled -= open_weights[j] > 0
        if planes.exact and unfilled > 0:
            return -np.inf
        profit -= max(unfilled, 0) * planes.toll[level]
    count, total, heavy = 0, 0.0, 0.0
    for place in range(n - above):
        j = planes.members[above, place]
        if j == item:
            continue
        cursor, load, gain = planes.cursor[above, j], planes.load[above, j], planes.gain[above, j]
        own, left = planes.own[above, j], room - weights[j]
        if level:
            before = planes.rank[item, j] < cursor
            load, gain = load - before * weights[item], gain - before * planes.given[item, j]
            own += taken * planes.pair_profits[item, j]
        plane = 0.0
        if left >= 0:
            while load > left and cursor:
                cursor -= 1
                weight = open_weights[ranked[j, cursor]]
                load, gain = load - weight, gain - (weight > 0) * ranked_shares[j, cursor]
            weight = open_weights[ranked[j, cursor]]
            while load + weight <= left or weight == 0:
                load, gain = load + weight, gain + (weight > 0) * ranked_shares[j, cursor]
                cursor += 1
                weight = open_weights[ranked[j, cursor]]
            plane = max(0.0, own + gain + (left - load) * ranked_shares[j, cursor] / weight)
        planes.cursor[level, j], planes.load[level, j], planes.gain[level, j] = cursor, load, gain
        planes.own[level, j], planes.members[level, count], net[j] = own, j, plane
        count, total, heavy = count + 1, total + plane, heavy + (plane > 0) * weights[j]
    # Every price of weight gives a bound. Tangents of that convex function lead to the best.
    price, bound = 0.0, total
    low_gain, low_load, high_gain, high_load = total, heavy, 0.0, 0.0
    while low_load > room and low_load > high_load:
        price, gain, load = max(0.0, (low_gain - high_gain) / (low_load - high_load)), 0.0, 0.0
        for place in range(count):
            j = planes.members[level, place]
            inside = net[j] > price * weights[j]
            gain, load = gain + inside * net[j], load + inside * weights[j]
        bound = gain + price * (room - load)
        if load >= low_load or load <= high_load:
            break
        if load > room:
            low_gain, low_load = gain, load
        else:
            high_gain, high_load = gain, load
    for place in range(count):
        j = planes.members[level, place]
        net[j] -= price * weights[j]
    return profit + bound


@kernel
def probe(planes: Planes) -> Floats:
    """[value, item]: a bound on the profit with the item fixed at the value."""
    n = len(planes.weights)
    bounds, whole = np.empty((2, n)), _bound(planes, TOP, NO_ITEM, NOT_TAKEN)
    for item in range(n):
        planes.open_weights[item] = 0.0
        for value in range(2):
            bounds[value, item] = min(whole, _bound(planes, TOP + 1, item, value == 1))
        planes.open_weights[item] = planes.weights[item]
    return bounds


@kernel
def descend(planes: Planes, target: float, budget: int, best: Floats) -> tuple[float, int]:
    """Search depth first for profits above the target; the best point goes to `best`.

    Returns the target, raised to the best profit found, and the visits: `budget` if unfinished.
    """
    n = len(planes.weights)
    item, tried, value = (
        np.zeros(n + 1, np.int64),
        np.zeros(n + 1, np.int64),
        np.zeros(n + 1, np.bool_),
    )
    level, bound = TOP, _bound(planes, TOP, NO_ITEM, NOT_TAKEN)
    for visits in range(budget):
        profit = planes.profit[level] - planes.vacant[level] * planes.toll[level]
        counted = planes.vacant[level] == 0 or (planes.vacant[level] > 0 and not planes.exact)
        if profit > target and counted and planes.room[level] >= 0:
            target = profit
            for j in range(n):
                best[j] = 0.0
            for earlier in range(level):
                best[item[earlier]] = value[earlier]
        if bound > target and level < n:
            chosen, most = 0, -np.inf
            for place in range(n - level):
                j = planes.members[level, place]
                score = planes.net[j]
                if planes.weights[j] > planes.room[level]:
                    score = np.inf
                if score > most:
                    chosen, most = j, score
            net = planes.net[chosen]
            item[level], value[level] = chosen, net > 0
            tried[level] = 2 if bound - abs(net) <= target or most == np.inf else 1
            planes.open_weights[chosen] = 0.0
        else:
            level -= 1
            while level >= 0 and tried[level] == 2:
                planes.open_weights[item[level]] = planes.weights[item[level]]
                level -= 1
            if level < 0:
                return target, visits
            tried[level], value[level] = 2, not value[level]
        level += 1
        bound = _bound(planes, level, item[level - 1], value[level - 1])
    return target, budget
