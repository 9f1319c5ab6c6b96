"""Two searches that share one frontier, and a log that loses and repeats their batches."""

import heapq
import itertools
import math

import numpy as np

from cutpool.files import batch_from_bytes, batch_to_bytes
from cutpool.log import PoolLog
from workers.loop.solo import SoloContext
from workers.tolerances import Gap


def published(context):
    """As a checkpoint would give them back."""
    drained = context.pools.drain().items()
    return [(channel, batch_from_bytes(batch_to_bytes(batch))) for channel, batch in drained]


def search_in_turns(make_search, seed, lost=0.2, node_limit=20_000):
    """The bound proved, and both contexts. A solution is slow to reach the other search."""
    rng, order, log = np.random.default_rng(seed), itertools.count(), PoolLog(math.inf)
    searches = make_search(), make_search()
    contexts = [SoloContext(Gap(1e-6, 1e-6), seed=seed + k, deterministic=True) for k in range(2)]
    frontier, closed, cursors = [(-math.inf, 0, searches[0].root())], math.inf, [0, 0]
    for turn in range(node_limit):
        if not frontier:
            break
        k = turn % 2
        context, other = contexts[k], contexts[1 - k]
        if other.best is not None and rng.random() < 0.3:
            context.submit(other.best)
        for segment in log.read(cursors[k], log.end):
            for _ in range(rng.choice(3, p=[lost, 0.8 - lost, 0.2])):
                context.pools.absorb(segment.channel, segment.batch)
        cursors[k] = log.end
        inherited, _, node = heapq.heappop(frontier)
        if inherited >= context.cutoff:
            closed = min(closed, inherited)
            continue
        expansion = searches[k].expand(searches[k].strip(node), context)
        context.statistics["nodes"] += expansion.nodes
        bound = max(inherited, expansion.bound)
        closed = min(closed, max(inherited, expansion.discarded_bound))
        closed = closed if expansion.children else min(closed, bound)
        bounds = expansion.child_bounds or [bound] * len(expansion.children)
        for child, own in zip(expansion.children, bounds, strict=True):
            heapq.heappush(frontier, (max(bound, own), -1 - next(order), child))
        for channel, batch in published(context):
            log.append(channel, batch)
        log.seal()
    best = min(context.incumbent for context in contexts)
    return min(closed, best, *(entry[0] for entry in frontier)), contexts


def damaged(records, rng):
    """Copies with one impossible number each, or of another length."""
    numbers = records.numbers
    for value in (np.nan, np.inf, -np.inf, -1.0, 0.5, 1e18):
        for place in rng.choice(len(numbers), min(len(numbers), 40), replace=False):
            changed = numbers.copy()
            changed[place] = value
            yield type(records)(records.keys, records.starts, changed)
    for length in range(min(len(numbers), 12)):
        for kept in (length, len(numbers) - 1 - length):
            yield type(records)(records.keys[:1], np.array([0, kept]), numbers[:kept])
