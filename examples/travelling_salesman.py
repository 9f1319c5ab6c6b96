"""A travelling salesman by Held and Karp's 1-trees: python examples/travelling_salesman.py"""

import math
from dataclasses import dataclass, replace

import numpy as np

import distbb
from distbb import Expansion, Solution


@dataclass(frozen=True)
class Node:
    """A path from city 0. A dataclass of numbers and arrays needs no code for checkpoints."""

    path: tuple[int, ...]
    length: float = 0.0
    prices: np.ndarray | None = None  # the parent's multipliers: a warm start


class TravellingSalesman:
    def __init__(self, distance):
        self.distance = np.asarray(distance, float)  # symmetric

    def root(self):
        return Node((0,))

    def strip(self, node):
        """Optional: the node without its warm start, for checkpoints and when memory is short."""
        return replace(node, prices=None)

    def expand(self, node, context):
        rest = np.setdiff1d(np.arange(len(self.distance)), node.path)
        if len(rest) <= 1:
            return Expansion(math.inf, solutions=[self.solution([*node.path, *rest])])
        if not math.isfinite(context.incumbent):
            self.assist(context)
        prices = np.zeros(len(self.distance)) if node.prices is None else node.prices.copy()
        bound, step = -math.inf, 1.0
        for _ in range(200 if node.prices is None else 20):
            value, excess = self.one_tree(node, rest, prices[rest])
            bound, step = max(bound, value), step * (1.0 if value > bound else 0.9)
            if bound >= context.cutoff:
                return Expansion(bound)
            if not excess.any() or context.should_stop(bound):
                break
            prices[rest] += step * (context.incumbent - value) / (excess @ excess) * excess
        steps = sorted(zip(self.distance[node.path[-1], rest], rest.tolist(), strict=True))
        children = [Node((*node.path, city), node.length + way, prices) for way, city in steps]
        return Expansion(bound, children)

    def one_tree(self, node, rest, prices):
        """Span the other cities, tied to the path's ends. Returns a bound, and degree - 2."""
        cost = self.distance[np.ix_(rest, rest)] + prices + prices[:, None]
        total, excess = node.length - 2 * prices.sum(), np.full(len(rest), -2)
        outside, parent, reach = np.arange(len(rest)) > 0, np.zeros(len(rest), int), cost[0].copy()
        while outside.any():  # Prim's algorithm
            city = np.where(outside, reach, np.inf).argmin()
            total, outside[city] = total + reach[city], False
            excess[[city, parent[city]]] += 1
            parent[cost[city] < reach] = city
            reach = np.minimum(reach, cost[city])
        ties = (
            self.distance[node.path[-1], rest] + prices + (self.distance[0, rest] + prices)[:, None]
        )
        np.fill_diagonal(ties, np.inf)  # two different cities
        excess[list(np.unravel_index(ties.argmin(), ties.shape))] += 1
        return total + ties.min(), excess

    def assist(self, context):
        """Optional: work for a worker that has no subtree. Here, 2-opt from a random tour."""
        tour, way = context.rng.permutation(len(self.distance)), self.distance
        while True:
            after = np.roll(tour, -1)
            gain = way[tour, after] + way[tour, after][:, None]
            gain = np.triu(gain - way[np.ix_(tour, tour)] - way[np.ix_(after, after)], 1)
            i, j = np.unravel_index(gain.argmax(), gain.shape)
            if gain[i, j] <= 1e-9 * way.max():
                context.submit(self.solution(tour))
                return True
            tour[i + 1 : j + 1] = tour[j:i:-1].copy()

    def solution(self, tour):
        return Solution(float(self.distance[tour, np.roll(tour, -1)].sum()), list(map(int, tour)))


if __name__ == "__main__":
    cities = np.random.default_rng(0).random((25, 2))
    result = distbb.solve(TravellingSalesman(np.linalg.norm(cities[:, None] - cities, axis=2)))
    print(f"{result.status}: length {result.objective:.4f} by {result.x}, in {result.nodes} nodes")
