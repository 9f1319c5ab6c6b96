"""When structure leaves the choice of relaxation in doubt, the other one gets a try at the root.

The try comes only once the search has cost more than it will, so easy models never pay for it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from workers.form import StandardForm
from workers.searches.spatial.node import Node
from workers.searches.spatial.state import Box

LARGEST = 150  # variables
SDP_ROOT_ITERATIONS = 2000
LP_ROOT_WORK, LP_WORK_PER_PRODUCT = 3e5, 2e3
# The SDP's nodes cost several times the LP's, so it must leave a much smaller gap.
SDP_WINS_BELOW, LP_WINS_BELOW = 0.25, 0.7


def sdp_work(size: int, iterations: float) -> float:
    """In the LP's unit of work: rough microseconds."""
    return iterations * (40 + 0.025 * size**2)


class RelaxationTrial:
    def __init__(self, form: StandardForm, method: str) -> None:
        self._sdp_price = sdp_work(form.n, SDP_ROOT_ITERATIONS)
        self._lp_price = LP_ROOT_WORK + LP_WORK_PER_PRODUCT * len(form.pairs)
        self._open = method == "auto" and form.n <= LARGEST and not form.sos and len(form.pairs) > 1
        self.root: Node | None = None  # the box of the root's children, with the root's bound
        self.bound = -math.inf  # the other relaxation's, which holds for every node
        self._semidefinite: bool | None = None  # the winner

    def note_root(self, bound: float, children: Sequence[Node]) -> None:
        if self._open and children:
            lower = np.min([child.lower for child in children], axis=0)
            upper = np.max([child.upper for child in children], axis=0)
            self.root = Node(lower, upper, children[0].semidefinite, bound=bound)

    def due(self, work: float, threshold: float) -> Box | None:
        """The box to try the other relaxation on, once."""
        root = self.root
        if root is None or not self._open or not math.isfinite(threshold):
            return None
        if work < (self._lp_price if root.semidefinite else self._sdp_price):
            return None
        self._open = False
        return root.lower, root.upper

    def judge(self, bound: float, threshold: float) -> bool:
        """Take the other relaxation's bound, and say whether it has won."""
        assert self.root is not None
        self.bound = bound
        share = LP_WINS_BELOW if self.root.semidefinite else SDP_WINS_BELOW
        won = threshold - bound < share * (threshold - self.root.bound)
        if won:
            self._semidefinite = not self.root.semidefinite
        return won

    def wants_sdp(self, node: Node) -> bool:
        return node.semidefinite if self._semidefinite is None else self._semidefinite
