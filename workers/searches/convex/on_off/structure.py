"""Whether a model is for the on/off tree, and its parts in that tree's terms. Compiles nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from workers.convexity.diagonal import Diagonals
from workers.searches.convex.condensing import Condensed

MOST_ROWS = 40  # on the continuous variables; each is a dense penalty
LEAST_COUNTED = 0.8  # of the switches, that the count or a charge must weigh on


@dataclass(frozen=True, eq=False)
class OnOff:
    """A switch is read as 1 for on."""

    condensed: Condensed
    variables: Ints  # the on/off ones, and then the other continuous ones
    lower: Floats  # when on
    upper: Floats
    diagonals: Diagonals
    rows: Floats  # on these variables
    sides: Floats
    logic: sparse.csr_array  # the rows on the switches
    logic_sides: Floats
    charges: Floats
    constant: float
    weights: Floats  # of the row that counts, and its sides
    count: tuple[float, float]


def find_on_off(condensed: Condensed) -> OnOff | None:
    """Each integer switches one variable, and no other row has both kinds."""
    model, switches, integer = condensed.model, condensed.switches, condensed.integer
    count = len(switches.switch)
    if model.sides or model.cones or len(condensed.sets) > len(switches.sets) or not count:
        return None
    if not len(np.unique(switches.switch)) == count == integer.sum():
        return None
    rows, sides = condensed.rows[~condensed.is_link], condensed.sides[~condensed.is_link]
    logical, physical = (abs(rows) @ kind > 0 for kind in (integer, ~integer))
    if (logical & physical).any() or physical.sum() > MOST_ROWS:
        return None
    if condensed.hessian[integer].any() or (switches.lower > switches.upper).any():
        return None
    others = np.setdiff1d(np.flatnonzero(~integer), switches.variable)
    variables = np.append(switches.variable, others)
    lower = np.append(switches.lower, condensed.lower[others])
    upper = np.append(switches.upper, condensed.upper[others])
    # The bound needs curvature on every variable that has no box.
    unboxed = ~(upper - lower < 1e6)
    hessian = condensed.hessian[np.ix_(variables, variables)]
    diagonals = Diagonals(hessian, unboxed | (np.arange(len(variables)) < count))
    if not (diagonals.uniform()[unboxed] > 0).all() or not hessian.any():
        return None
    signs, logic = 1 - 2 * switches.off, rows[~physical][:, switches.switch]
    logic_sides = sides[~physical] - np.outer(logic @ switches.off, [1, 1, 0])
    logic = sparse.csr_array(logic @ sparse.diags_array(1.0 * signs))
    weights, room = _counting_row(logic, logic_sides)
    costs = condensed.cost[switches.switch]
    if (logic.shape[0] or costs.any()) and np.mean(weights + abs(costs) > 0) < LEAST_COUNTED:
        return None
    return OnOff(
        condensed=condensed,
        variables=variables,
        lower=lower,
        upper=upper,
        diagonals=diagonals,
        rows=rows[physical][:, variables].toarray(),
        sides=sides[physical],
        logic=logic,
        logic_sides=logic_sides,
        charges=signs * costs,
        constant=float(condensed.constant + costs @ switches.off),
        weights=weights,
        count=room,
    )


def _counting_row(logic: sparse.csr_array, sides: Floats) -> tuple[Floats, tuple[float, float]]:
    """The longest row whose weights have one sign, scaled so that the largest is about 1."""
    positive, negative = ((sign * logic > 0).sum(axis=1) for sign in (1, -1))
    lengths = np.where(positive * negative == 0, positive + negative, 0)
    if not lengths.any():
        return np.zeros(logic.shape[1]), (-np.inf, np.inf)
    row = int(lengths.argmax())
    weights = logic[[row]].toarray()[0]
    scale = np.ldexp(1.0 if positive[row] else -1.0, 1 - np.frexp(np.abs(weights).max())[1])
    whole = (weights == np.round(weights)).all()
    fewest, most = np.sort(scale * (sides[row, :2] + sides[row, 2] * np.array([-1, 1]) * ~whole))
    return scale * weights, (float(fewest), float(most))
