"""Expanding a node by a burst of enumeration."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from cutpool.arrays import Floats
from workers.bursts.pacing import burst_nodes, burst_work
from workers.convexity.diagonal import DOMINANT, least_eigenvalue
from workers.exact import EPSILON
from workers.plugins import Incumbents
from workers.protocol import Context, Expansion
from workers.searches.convex.condensing import Condensed
from workers.searches.convex.ellipsoid.bases import greedy_order, reduced_basis
from workers.searches.convex.ellipsoid.walking import LEVEL, VISITS, Path, Terms, make_path, walk
from workers.searches.convex.node import ConvexNode, LatticeNode
from workers.searches.lattice import Lattice

VISIT_WORK = 30.0  # rough nanoseconds
SPARED = 1e-10  # of the diagonal, which pays for the slopes that rounding leaves
FARTHEST = 1e12  # beyond this, a whole number and a fraction no longer fit into one float
MOST_PRESSED = 0.2  # of the variables, that the box may hold at the continuous optimum
NEARLY_SEPARABLE = 0.7  # a least eigenvalue from which secants to the squares do better
SWEEPS = 100


class EllipsoidExpander:
    def __init__(self, condensed: Condensed, incumbents: Incumbents) -> None:
        self._condensed, self._incumbents = condensed, incumbents
        self._lattice = Lattice(incumbents.form, incumbents.form.integer)
        self._known: tuple[Floats, Terms | None] | None = None
        self._work = 0.0

    def begin(self, node: ConvexNode) -> LatticeNode | None:
        """The root in good coordinates; None if the active-set tree will do better.

        The box is dropped if the first point found already keeps the search inside it.
        """
        condensed, everywhere = self._condensed, np.full(self._condensed.n, np.inf)
        least = least_eigenvalue(condensed.hessian) * condensed.hessian.diagonal().all()
        if not 0 < least < NEARLY_SEPARABLE:
            return None
        reduced = LatticeNode(reduced_basis(condensed.hessian), -everywhere, everywhere, False)
        if self._terms(reduced) is not None and self._stays_in_box(reduced):
            return reduced
        order = greedy_order(condensed.hessian)
        places = condensed.kept[order.argmax(axis=0)]
        boxed = LatticeNode(order, node.lower[places], node.upper[places], True)
        if (terms := self._terms(boxed)) is None:
            return None
        pressed = (terms.anchor <= boxed.lower) | (terms.anchor >= boxed.upper)
        return boxed if pressed.mean() <= MOST_PRESSED else None

    def expand(self, node: LatticeNode, context: Context) -> Expansion[LatticeNode]:
        terms, raised = self._terms(node), self._lattice.raised
        if terms is None:
            return Expansion(-math.inf, unresolved="the objective is too nearly singular")
        path, closed = make_path(terms, node.lower, node.upper), math.inf
        visits = burst_work(self._work, context) / VISIT_WORK
        most = math.ceil(min(visits, burst_nodes(context)))
        while walk(terms, path, self._lattice.threshold(context.cutoff), most):
            x = self._condensed.restore(node.basis @ path.y)
            self._incumbents.offer(x, context)
            closed = min(closed, max(path.sums[0], self._incumbents.form.objective(x)))
        self._work += VISIT_WORK * path.counts[VISITS]
        children, bounds = self._open_parts(node, path)
        closed, nodes = min(closed, raised(path.closed[0])), max(1, int(path.counts[VISITS]))
        context.statistics["nodes.enumerated"] += nodes
        return Expansion(min([*bounds, closed]), children, (), bounds, closed, None, nodes)

    def _open_parts(self, node: LatticeNode, path: Path) -> tuple[list[LatticeNode], list[float]]:
        children, bounds, level = [], [], int(path.counts[LEVEL])
        for k, way in np.argwhere(np.isfinite(path.bounds[level:])) + np.array([level, 0]):
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[k + 1 :] = upper[k + 1 :] = path.y[k + 1 :]
            (lower if way else upper)[k] = path.nearest[k, way]
            children.append(replace(node, lower=lower, upper=upper))
            bounds.append(self._lattice.raised(float(path.bounds[k, way])))
        return children, bounds

    def _stays_in_box(self, node: LatticeNode) -> bool:
        condensed, terms = self._condensed, self._terms(node)
        assert terms is not None
        path = make_path(terms, node.lower, node.upper)
        walk(terms, path, math.inf, 2 * condensed.n)
        room = 2 * (path.sums[0] - terms.base) * np.linalg.inv(condensed.hessian).diagonal()
        centre, radius = node.basis @ terms.anchor, 1.01 * np.sqrt(np.abs(room))
        inside = (centre - radius > condensed.lower - 1) & (centre + radius < condensed.upper + 1)
        return bool(inside.all())

    def _terms(self, node: LatticeNode) -> Terms | None:
        if self._known is None or not (
            self._known[0] is node.basis or np.array_equal(self._known[0], node.basis)
        ):
            self._known = node.basis, _make_terms(self._condensed, node.basis, node.boxed)
        return self._known[1]


def _make_terms(condensed: Condensed, basis: Floats, boxed: bool) -> Terms | None:
    hessian, cost, n = condensed.hessian, condensed.cost, condensed.n
    turned, roots = basis.T @ hessian @ basis, np.sqrt(hessian.diagonal())
    if not (turned.diagonal() > 0).all():
        return None
    # An entry's rounding error is at most a share of reach[i] * reach[j], which a diagonal covers.
    reach, share = roots @ np.abs(basis), 4 * (n + 1) * EPSILON
    spared, bends = SPARED * turned.diagonal(), _bends(turned)
    factor, failed = lapack.dpotrf(turned - np.diag(bends + spared + n * share * reach**2))
    if failed:
        return None
    lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    anchor = -np.linalg.solve(turned, cost @ basis)
    anchor -= np.linalg.solve(turned, (hessian @ (basis @ anchor) + cost) @ basis)
    if boxed:
        lower, upper = (ends[basis.argmax(axis=0)] for ends in (condensed.lower, condensed.upper))
        anchor = _least_in_box(turned, cost @ basis, anchor, lower, upper)
    if not np.abs(anchor).max() < FARTHEST:
        return None
    x, spread = basis @ anchor, reach @ np.abs(anchor)
    slopes = (hessian @ x + cost) @ basis
    slope_errors = share * (reach * spread + np.abs(cost) @ np.abs(basis))
    at = np.clip(np.round(anchor - slopes / bends), lower, upper) - anchor
    floors = at * (slopes + bends * at / 2)
    base = condensed.constant + x @ (cost + hessian @ x / 2) + floors.sum()
    size = abs(condensed.constant) + np.abs(cost) @ np.abs(basis) @ np.abs(anchor) + spread**2
    base -= 8 * EPSILON * size + (slope_errors**2 / spared).sum()
    return Terms(np.ascontiguousarray(factor), anchor, slopes, bends, floors, float(base))


def _bends(hessian: Floats) -> Floats:
    """A large diagonal is kept apart: on it, each variable pays for its rounding in advance."""
    least = least_eigenvalue(hessian)
    return (0.95 * least if least > DOMINANT else SPARED) * hessian.diagonal()


def _least_in_box(hessian: Floats, cost: Floats, x: Floats, lower: Floats, upper: Floats) -> Floats:
    """By projected Newton steps. Any point gives a valid bound, and this one a good one."""
    x = np.clip(x, lower, upper)
    for _ in range(SWEEPS):
        slope = hessian @ x + cost
        free = ~(((x <= lower) & (slope > 0)) | ((x >= upper) & (slope < 0)))
        step = np.zeros(len(x))
        step[free] = -np.linalg.solve(hessian[np.ix_(free, free)], slope[free])
        for length in 0.5 ** np.arange(30):
            move = np.clip(x + length * step, lower, upper) - x
            if move @ (slope + hessian @ move / 2) < -1e-14 * np.abs(cost) @ np.abs(x):
                break
        else:
            break
        x = np.clip(x + move, lower, upper)
    return x
