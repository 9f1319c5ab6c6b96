"""When structure leaves the choice of relaxation in doubt, the other one gets a try at the root.

The try comes only once the search has cost more than it will, so easy models never pay for it.
"""

from __future__ import annotations

import math

from workers.form import StandardForm
from workers.searches.spatial.node import Node
from workers.searches.spatial.shared_root import Root, Verdict
from workers.searches.spatial.state import Box

LARGEST = 150  # variables
SDP_ROOT_ITERATIONS = 2000
# A 0-1 model's LP root can cost more than the SDP's. These are the iterations whose work earns the
# SDP its try at once, and whose work ends the LP's rounds.
LARGEST_BINARY, COSTLY_ROOT, LONGEST_ROOT = 500, 400, 1000
LP_ROOT_WORK, LP_WORK_PER_PRODUCT = 3e5, 2e3
# The SDP's nodes cost several times the LP's, so it must leave a much smaller gap.
SDP_WINS_BELOW, LP_WINS_BELOW = 0.15, 0.7
NARROW_GAP = 0.02  # relative; ADMM is slow to reach the last digits, which the LP gets by branching
# The try is for the worker that solved the root. Another makes it if no verdict has come by so
# many times its price, as when that worker is lost or the solve was resumed.
OTHERS_WAIT = 10


def sdp_work(size: int, iterations: float) -> float:
    """In the LP's unit of work: rough microseconds."""
    return iterations * (40 + 0.025 * size**2)


class RelaxationTrial:
    def __init__(self, form: StandardForm, method: str) -> None:
        self._sdp_price = sdp_work(form.n, SDP_ROOT_ITERATIONS)
        self._lp_price = LP_ROOT_WORK + LP_WORK_PER_PRODUCT * len(form.pairs)
        may_switch = method == "auto" and not form.sos and len(form.pairs) > 1
        self._open = may_switch and form.n <= LARGEST
        is_binary = may_switch and form.n <= LARGEST_BINARY and _is_zero_one(form)
        self._costly_root = sdp_work(form.n, COSTLY_ROOT) + LP_ROOT_WORK if is_binary else math.inf
        self.lp_root_limit = self._costly_root + sdp_work(form.n, LONGEST_ROOT - COSTLY_ROOT)
        self._is_own = False  # whether this worker solved the root
        self.root: Root | None = None  # while a try may come
        self.bound = -math.inf  # the other relaxation's, which holds for every node
        self._semidefinite: bool | None = None  # the winner

    def is_costly(self, lp_work: float) -> bool:
        return lp_work > self._costly_root

    def note_root(self, root: Root, is_own: bool) -> None:
        self._open |= root.was_costly
        if self._open:
            self.root, self._is_own = root, is_own

    def due(self, work: float, threshold: float) -> Box | None:
        """The box to try the other relaxation on, once."""
        root = self.root
        if root is None or not self._open or not math.isfinite(threshold):
            return None
        price = self._lp_price if root.semidefinite else self._sdp_price
        if not self._is_own:
            price *= OTHERS_WAIT
        elif root.was_costly:
            price = 0.0
        if work < price:
            return None
        self._open = False
        return root.lower, root.upper

    def judge(self, bound: float, threshold: float) -> Verdict:
        """From the other relaxation's bound on the root's box."""
        assert self.root is not None
        gap, left = threshold - self.root.bound, threshold - bound
        if self.root.semidefinite:
            won = left < LP_WINS_BELOW * gap
        elif self.root.was_costly:
            won = left < gap
        else:
            won = left < SDP_WINS_BELOW * gap and gap > NARROW_GAP * abs(threshold)
        verdict = Verdict(min(bound, self.root.discarded), self.root.semidefinite != won)
        self.accept(verdict)
        return verdict

    def accept(self, verdict: Verdict) -> None:
        self.bound, self._semidefinite = verdict.bound, verdict.semidefinite

    def wants_sdp(self, node: Node) -> bool:
        return node.semidefinite if self._semidefinite is None else self._semidefinite


def _is_zero_one(form: StandardForm) -> bool:
    """Some of its variables may be continuous, since without a square they lean to a bound."""
    is_multilinear = (form.pairs[:, 0] != form.pairs[:, 1]).all()
    return bool(is_multilinear and form.binary.any() and (form.upper - form.lower <= 1).all())
