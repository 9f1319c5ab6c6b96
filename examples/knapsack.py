"""A 0-1 knapsack as a search of your own: python examples/knapsack.py"""

import random

import distbb
from distbb import Expansion, Solution


class Knapsack:
    """A node is (next item, room left, value so far, items taken). distbb minimises -value."""

    def __init__(self, values, weights, capacity):
        self.values, self.weights, self.capacity = values, weights, capacity
        self.order = sorted(range(len(values)), key=lambda i: -values[i] / weights[i])

    def root(self):
        return 0, self.capacity, 0, ()

    def expand(self, node, context):
        depth, room, value, taken = node
        if -value < context.incumbent:
            context.submit(Solution(-value, sorted(taken)))
        if depth == len(self.order):
            return Expansion(-value)
        item = self.order[depth]
        children = [(depth + 1, room, value, taken)]
        if self.weights[item] <= room:
            room_left, more = room - self.weights[item], value + self.values[item]
            children.insert(0, (depth + 1, room_left, more, (*taken, item)))
        return Expansion(-value - self.best_filling(depth, room), children)

    def best_filling(self, depth, room):
        """What the remaining items could add, if one of them could be cut."""
        total = 0
        for item in self.order[depth:]:
            if self.weights[item] > room:
                return total + self.values[item] * room / self.weights[item]
            total, room = total + self.values[item], room - self.weights[item]
        return total


if __name__ == "__main__":
    weights = random.Random(0).choices(range(1, 1000), k=40)
    result = distbb.solve(Knapsack([w + 100 for w in weights], weights, sum(weights) // 2), gap=0)
    print(f"{result.status}: value {-result.objective:g} with items {result.x}")
