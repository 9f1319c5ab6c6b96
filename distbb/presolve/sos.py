"""Special ordered sets, trimmed to the members that can still be nonzero."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from distbb.presolve.bounds import with_bounds
from distbb.presolve.steps import Infeasible, Reduced
from workers.form import Sos, StandardForm
from workers.tolerances import FEASIBILITY


def trim_sos(form: StandardForm) -> Reduced:
    if not form.sos:
        return None
    lower, upper = form.lower.copy(), form.upper.copy()
    nonzero = (lower > FEASIBILITY) | (upper < -FEASIBILITY)
    zero = (lower == 0) & (upper == 0)
    groups, changed = [], False
    for group in form.sos:
        members = group.variables
        alive = ~zero[members]
        forced = np.flatnonzero(nonzero[members])
        if len(forced):
            if forced[-1] - forced[0] >= group.kind:
                one, other = (form.name(int(members[k])) for k in (forced[0], forced[-1]))
                raise Infeasible(f"{one} and {other} cannot be zero, and an SOS forbids both")
            place = np.arange(len(members))
            alive &= (place > forced[-1] - group.kind) & (place < forced[0] + group.kind)
            lower[members[~alive]] = np.maximum(lower[members[~alive]], 0)
            upper[members[~alive]] = np.minimum(upper[members[~alive]], 0)
        if group.kind == 2:  # zeros in the middle keep their neighbours apart
            alive = np.maximum.accumulate(alive) & np.maximum.accumulate(alive[::-1])[::-1]
        if alive.sum() > group.kind:
            groups.append(Sos(group.kind, members[alive]))
        changed |= not alive.all() or alive.sum() <= group.kind
    if not changed:
        return None
    return with_bounds(replace(form, sos=tuple(groups)), lower, upper, FEASIBILITY), None
