"""Which forms the convex search takes, and which of its methods suits a mixed-integer one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from workers.convexity import ConvexModel, recognise
from workers.form import StandardForm
from workers.form.switches import Switches, find_switches
from workers.searches.convex.condensing import Condensed, condense
from workers.searches.convex.on_off.structure import OnOff, find_on_off

MOST_ON_OFF = 5000  # variables, switches included
MOST_COLUMNS = 700  # of the extended form; a pivot of the active-set method costs their square
MOST_ENUMERATED = 300
FEW_INTEGERS = 0.1  # the share of a large model's variables, for which interior points pay


@dataclass(frozen=True, eq=False)
class Choice:
    """With nothing condensed, every node goes to an interior-point method."""

    condensed: Condensed | None = None
    on_off: OnOff | None = None

    @property
    def description(self) -> str:
        if self.condensed is None:
            return "by an interior-point method"
        if self.on_off is not None:
            return f"by the perspective of {len(self.on_off.charges):,} on/off variables"
        method = "enumeration or an" if may_enumerate(self.condensed) else "an"
        return f"by {method} active-set method in {self.condensed.n:,} variables"


def suits(form: StandardForm) -> bool:
    """A large model that is mostly a MILP is better off with the general search and its cuts."""
    if not (len(form.pairs) or form.sos) or (model := recognise(form)) is None:
        return False
    if not is_discrete(form) or _columns(model, form.n) <= MOST_COLUMNS:
        return True
    branchings = form.integer.sum() + len(form.sos)
    tight = branchings <= FEW_INTEGERS * form.n and 2 * form.in_product.sum() >= form.n
    return bool(tight) or choose(model).condensed is not None


def is_discrete(form: StandardForm) -> bool:
    return bool(form.integer.any() or form.sos)


def choose(model: ConvexModel) -> Choice:
    condensed = condense(model, MOST_ON_OFF)
    if condensed is None or not condensed.n:
        return Choice()
    on_off = find_on_off(condensed)
    small = _columns(model, condensed.n, condensed.switches) <= MOST_COLUMNS
    return Choice(condensed, on_off) if small or on_off is not None else Choice()


def may_enumerate(condensed: Condensed) -> bool:
    model = condensed.model
    if model.sides or model.cones or model.deficit.any() or condensed.sets or len(condensed.sides):
        return False
    return bool(condensed.integer.all()) and 0 < condensed.n <= MOST_ENUMERATED


def _columns(model: ConvexModel, n: int, switches: Switches | None = None) -> int:
    """About how many the extended form has, with n variables kept."""
    form = model.form
    squares = form.n + np.flatnonzero(form.pairs[:, 0] == form.pairs[:, 1])
    in_sides = np.isin(squares, np.concatenate([squares[:0], *(s.columns for s in model.sides)]))
    in_cones = sum(cone.body.shape[0] for cone in model.cones if cone.body.shape[0] > 1)
    switched = len((find_switches(form) if switches is None else switches).variable)
    return n + int(in_sides.sum()) + in_cones + min(switched, int((form.cost[squares] != 0).sum()))
