"""The problem and the state of the on/off tree.

The on/off variables come first, then the other continuous ones, then a slack for each inequality.
A node's box is over the on/off variables alone, and says whether each is on.
"""

from __future__ import annotations

from typing import NamedTuple

from cutpool.arrays import Floats, Ints

OFF, OPEN, ON = 0, 1, 2  # the sum of a switch's two bounds
COUNT, FACTORED = 0, 1  # places in `sizes`


class Problem(NamedTuple):
    rest: Floats  # P, without the slacks
    penalised: Floats  # P + penalty * A'A, where A x = targets has the slacks
    diagonal: Floats
    roots: Floats  # of P's diagonal
    cost: Floats
    constant: float
    lower: Floats  # of a variable that is on
    upper: Floats
    rows: Floats  # A
    targets: Floats
    sides: Floats  # [row]: the lower side, the upper side and the margin, without the slack
    penalty: float
    charges: Floats  # for being on
    weights: Floats  # fewest <= the sum of these over what is on <= most
    fewest: float
    most: float
    usual_price: float


class State(NamedTuple):
    status: Ints
    x: Floats
    multipliers: Floats
    gradient: Floats  # of the augmented Lagrangian, without the diagonal
    knees: Floats  # [variable, below or above zero]: where it stops being linear, by size
    slopes: Floats  # likewise: the slope up to there
    support: Ints  # the variables that are inside a piece, in the order of the factor
    pieces: Floats  # [place in the support]: its two ends, its slope and its curvature
    inside: Ints  # 1 for a variable in the support
    factor: Floats  # Cholesky's, with the reciprocals on its diagonal
    sizes: Ints  # of the support, and of the part of the factor that is still true
    step: Floats
    gains: Floats  # what each variable adds to the bound if it is on
    ray: Floats
    starts: Floats  # [node on the stack]: its parent's x and multipliers
    usefulness: Floats  # what the bounds so far would have gained from more of each diagonal entry
    box: Floats
    work: Floats
