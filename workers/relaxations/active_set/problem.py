"""The problem and the state of the method, as tuples of arrays that are allocated once.

Affine functions are numbered: the n variables, the rows, and then u, v, w for each cone
u^2 <= v w. A constraint is one of the first two kinds, or a tangent to a cone. Tangents are made
when they are violated and forgotten when they are released, so there is no pool to manage.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from workers.convexity.diagonal import least_eigenvalue
from workers.relaxations.vectors import Compressed, compressed

# Kinds of cone: w is 1 or a binary; w is 1 and u is whole; any other.
SQUARE, WHOLE_SQUARE, ROTATED = 0, 1, 2

FREE = -1  # a slot that holds no constraint has a direction of unit curvature
# The side at which a constraint is held. A parked variable rests where it is, with no multiplier.
AT_LOWER, AT_UPPER, AT_BOTH, PARKED = 1, -1, 0, 2
FAR = 1e7  # stands in for a bound that is missing
OBJECTIVE, AGE = 0, 1  # places in `totals`; the age counts pivots since the start from scratch


class Cones(NamedTuple):
    kinds: Ints
    ratios: Floats  # the least and the greatest u / w
    # Neighbours whose v are terms of one sum: where each such group starts, and the terms' weights.
    starts: Ints
    weights: Floats


class Problem(NamedTuple):
    """min x'Hx/2 + cost'x + constant. Only the first variables have a part in H."""

    hessian: Floats
    cost: Floats
    constant: float
    curvature: Floats  # H less this diagonal is still positive semidefinite
    roots: Floats  # of the diagonal of H
    steepest: float  # its largest entry, or 1
    rows: Compressed  # of the affine functions
    columns: Compressed
    offsets: Floats
    norms: Floats
    margin: Floats  # by how much each bound or row may be missed
    cones: Cones


class WorkingSet(NamedTuple):
    """Each of n slots has a direction. That of a held constraint raises it by one, keeps the other
    held ones, and is conjugate to the free directions, as those are to each other.
    """

    numbers: Floats  # all the floats down to `totals`, so that one copy saves them
    directions: Floats  # [variable, slot]
    targets: Floats
    multipliers: Floats
    weights: Floats  # [slot]: of u, v and w, in a tangent
    values: Floats  # of the affine functions, and so first of the variables
    totals: Floats
    labels: Ints  # likewise the next three
    held: Ints  # [slot]: a bound, a row, the number of those plus a cone, or FREE
    sides: Ints
    slots: Ints  # [bound or row]: where it is held, or -1
    lower: Floats  # of the bounds and rows
    upper: Floats
    scratch: Floats
    work: Floats  # one count, of rough nanoseconds


# Rows of `scratch`.
TABLEAU, DIRECTION, BEND, TURN, PART, REDUCED, SIZES, NEAREST = range(8)


def make_problem(
    objective: tuple[Floats, Floats, float],
    functions: sparse.csr_array,
    margin: Floats,
    cones: Cones,
) -> Problem:
    """`functions` has the rows and then the cones' u, v and w, over [x 1]."""
    hessian, cost, constant = objective
    n, diagonal = len(cost), np.zeros(len(cost))
    diagonal[: len(hessian)] = hessian.diagonal()
    curved = int(np.flatnonzero(diagonal).max(initial=-1)) + 1
    matrix = sparse.vstack([sparse.eye_array(n), functions[:, :n]], format="csr")
    return Problem(
        np.ascontiguousarray(hessian[:curved, :curved]),
        np.ascontiguousarray(cost),
        float(constant),
        least_eigenvalue(hessian) * diagonal,
        np.sqrt(diagonal),
        float(diagonal.max(initial=0.0)) or 1.0,
        compressed(matrix),
        compressed(matrix.T),
        np.append(np.zeros(n), functions[:, [n]].toarray()),
        np.sqrt(matrix.power(2).sum(axis=1)),
        np.append(np.zeros(n), margin),
        cones,
    )


def make_working_set(problem: Problem, lower: Floats, upper: Floats) -> WorkingSet:
    """The sides are of the variables, and then of the rows."""
    n = len(problem.cost)
    sizes = np.cumsum([n * n, n, n, 3 * n, len(problem.offsets), 2])
    numbers, labels = np.zeros(sizes[-1]), np.zeros(2 * n + len(lower), np.int64)
    directions, targets, multipliers, weights, values, totals = np.split(numbers, sizes[:-1])
    held, sides, slots = np.split(labels, [n, 2 * n])
    totals[AGE] = np.inf
    return WorkingSet(
        numbers=numbers,
        directions=directions.reshape(n, n),
        targets=targets,
        multipliers=multipliers,
        weights=weights.reshape(n, 3),
        values=values,
        totals=totals,
        labels=labels,
        held=held,
        sides=sides,
        slots=slots,
        lower=np.array(lower, float),
        upper=np.array(upper, float),
        scratch=np.zeros((8, n)),
        work=np.zeros(1),
    )
