"""Binary variables whose value in some optimum is known beforehand."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from distbb.presolve.cut_graph import apex_weights, is_qubo
from distbb.presolve.steps import Reduced
from distbb.presolve.substitution import CANCELLATION, denoised
from workers.form import StandardForm

LARGEST_FLOW = 2**30  # SciPy's capacities are 32-bit integers
MAX_PAIRS = 1_000_000
MAX_ENUMERATED = 12


@dataclass(frozen=True, eq=False)
class Mirror:
    """Of x and 1 - x, the point where the variable is 0 stands for both."""

    variable: int

    def apply(self, x: Floats) -> Floats:
        return 1 - x if x[self.variable] > 0.5 else x

    def undo(self, x: Floats) -> Floats:
        return x


def break_mirror_symmetry(form: StandardForm) -> Reduced:
    """Fix one variable if 1 - x is feasible whenever x is, at the same cost, as in bisection."""
    squares = (form.pairs[:, 0] == form.pairs[:, 1]).any()
    if not form.n or form.sos or squares or not form.binary.all():
        return None
    if apex_weights(form, form.cost).any():
        return None
    for row in range(form.m):
        entries = form.rows[[row]]
        if form.is_quadratic_row[row]:
            if apex_weights(form, entries.toarray()[0]).any():
                return None
        else:
            off_centre = form.row_lower[row] + form.row_upper[row] - entries.data.sum()
            if not abs(off_centre) <= CANCELLATION * np.abs(entries.data).sum():
                return None
    heaviest = int(np.argmax(abs(form.hessian).sum(axis=1)))
    return _fixed(form, np.array([heaviest]), np.zeros(1)), Mirror(heaviest)


def fix_by_roof_duality(form: StandardForm) -> Reduced:
    """The literals that a maximum flow leaves reachable are 1 in every optimum.

    Node j is x[j] and node n + j is 1 - x[j]; an arc from u to v stands for the cost u(1 - v).
    """
    if not is_qubo(form) or len(form.pairs) > MAX_PAIRS or (cost := _whole(form.cost)) is None:
        return None
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    n, (i, j), product = form.n, form.pairs.T, cost[form.n :]
    source, sink = 2 * n, 2 * n + 1
    linear = cost[:n] + np.bincount(i, np.minimum(product, 0), n)
    tails = np.concatenate([i, np.full(n, source)])
    heads = np.concatenate([j + n * (product > 0), np.arange(n) + n * (linear > 0)])
    negation = np.concatenate([np.arange(n, 2 * n), np.arange(n), [sink, source]])
    arcs = (np.append(tails, negation[heads]), np.append(heads, negation[tails]))
    capacity = np.tile(np.abs(np.append(product, linear)), 2).astype(np.int32)
    network = sparse.csr_array((capacity, np.array(arcs, np.int32)), (sink + 1, sink + 1))
    residual = network - maximum_flow(network, source, sink).flow
    residual.eliminate_zeros()
    reached = breadth_first_order(residual, source, return_predecessors=False)[1:]
    return (_fixed(form, reached % n, 1.0 * (reached < n)), None) if len(reached) else None


def solve_small_components(form: StandardForm) -> Reduced:
    """Fix each small group of variables that shares no product with the rest, by enumeration."""
    if not is_qubo(form):
        return None
    from scipy.sparse.csgraph import connected_components

    _, component = connected_components(form.hessian, directed=False)
    sizes = np.bincount(component)
    small = np.flatnonzero(sizes[component] <= MAX_ENUMERATED)
    if not len(small):
        return None
    small = small[np.argsort(component[small], kind="stable")]
    values = []
    for group in np.split(small, np.flatnonzero(np.diff(component[small])) + 1):
        points = np.arange(2 ** len(group))[:, None] >> np.arange(len(group)) & 1
        halves = form.hessian[group][:, group].toarray() / 2
        values.append(points[((points @ halves + form.cost[group]) * points).sum(axis=1).argmin()])
    return _fixed(form, small, np.concatenate(values)), None


def _whole(cost: Floats) -> Floats | None:
    """A multiple of the costs that a flow can carry, if they are short decimals."""
    for scale in (1, 100, 10_000):
        rounded = np.round(cost * scale)
        if not denoised(rounded - cost * scale, np.abs(rounded)).any():
            return rounded if 2 * np.abs(rounded).sum() < LARGEST_FLOW else None
    return None


def _fixed(form: StandardForm, variables: Ints, values: Floats) -> StandardForm:
    lower, upper = form.lower.copy(), form.upper.copy()
    lower[variables] = upper[variables] = values
    return replace(form, lower=lower, upper=upper)
