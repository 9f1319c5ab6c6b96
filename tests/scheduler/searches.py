"""Searches whose answers are known by enumeration."""

import math
import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from workers.protocol import Expansion, Solution
from workers.tolerances import Gap

EXACT = Gap(0.0, 0.0)


@dataclass(frozen=True)
class Span:
    start: int
    stop: int


class Haystack:
    """The least of `size` numbers in [1, 2). With the default slack, no node can be pruned."""

    def __init__(self, size, seed=0, slack=2.0):
        self.values = 1 + np.random.default_rng(seed).random(size)
        self.slack = slack

    @property
    def optimum(self):
        return self.values.min()

    @property
    def tree_size(self):
        return 2 * len(self.values) - 1

    def root(self):
        return Span(0, len(self.values))

    def bound(self, span):
        share = math.log2(2 * (span.stop - span.start)) / math.log2(2 * len(self.values))
        return float(self.values[span.start : span.stop].min()) - self.slack * (1 + share) / 2

    def expand(self, node, context):
        if node.stop - node.start == 1:
            return Expansion(math.inf, solutions=[Solution(self.values[node.start], node.start)])
        middle = (node.start + node.stop) // 2
        return Expansion(self.bound(node), [Span(node.start, middle), Span(middle, node.stop)])


class Watched(Haystack):
    """Cannot end until it is released, and leaves a trail: each process lists the leaves it saw."""

    def __init__(self, folder, size=500, seed=0):
        super().__init__(size, seed)
        self.folder = str(folder)

    def expand(self, node, context):
        is_leaf = node.stop - node.start == 1
        with open(f"{self.folder}/{os.getpid()}.trail", "a") as trail:
            if not os.path.exists(f"{self.folder}/released"):
                time.sleep(0.05)
                if is_leaf and node.start % 4 == 3:
                    return Expansion(-math.inf, [node])
            trail.write(f"{node.start}\n" if is_leaf else "")
        return super().expand(node, context)

    def release(self):
        Path(self.folder, "released").touch()

    def workers(self):
        """The other processes that have expanded a node."""
        return {int(trail.stem) for trail in Path(self.folder).glob("*.trail")} - {os.getpid()}

    def leaves(self):
        trails = Path(self.folder).glob("*.trail")
        return [int(leaf) for trail in trails for leaf in trail.read_text().split()]

    def assert_solved(self, outcome):
        assert (outcome.status, outcome.bound) == ("optimal", self.optimum)
        assert outcome.best == Solution(self.optimum, self.values.argmin())
        assert set(self.leaves()) == set(range(len(self.values)))
        assert all(moment.bound <= self.optimum for moment in outcome.history)
