"""Perspective cuts (Frangioni and Gentile): X[i,i] >= 2 a x[i] - a^2 s, for any a.

They hold where s is a binary, or its complement, and s = 0 forces x[i] = 0.
"""

from __future__ import annotations

import numpy as np

from cutpool.cuts import NO_CUTS, Cuts, Family, Scope
from workers.form import StandardForm
from workers.form.switches import find_switches
from workers.plugins import RelaxedPoint, Separator
from workers.protocol import Context
from workers.separators.convex.tangent import FARTHEST


class Perspective(Separator):
    def __init__(self, form: StandardForm) -> None:
        super().__init__(form)
        found = find_switches(form)
        squared = np.isin(found.variable, form.pairs[form.pairs[:, 0] == form.pairs[:, 1], 0])
        self._variable, self._switch = found.variable[squared], found.switch[squared]
        self._off = found.off[squared]

    def applies(self) -> bool:
        return len(self._variable) > 0

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        variable, switch, off = self._variable, self._switch, self._off
        x, on = point.x[variable], np.abs(point.x[switch] - off)
        ratio = np.clip(x / np.maximum(on, 1e-9), point.lower[variable], point.upper[variable])
        a = np.clip(ratio, -FARTHEST, FARTHEST).astype(np.float32).astype(float)  # a * a is exact
        square = point.z[point.form.columns_of(variable + 1, variable + 1)]
        excess = 2 * a * x - a * a * on - square
        chosen = np.flatnonzero((excess > 2e-8 + 1e-4 * np.abs(square)) & (on < 0.999))[:limit]
        if not len(chosen):
            return NO_CUTS
        place, a, off = variable[chosen] + 1, a[chosen], off[chosen]
        first = np.column_stack([0 * place, 0 * place, place]).ravel()
        second = np.column_stack([place, switch[chosen] + 1, place]).ravel()
        coefficient = np.column_stack([2 * a, a * a * (2 * off - 1), -np.ones(len(a))]).ravel()
        terms = 3 * np.arange(len(a) + 1), first, second, coefficient
        return Cuts.build(*terms, a * a * off, Family.PERSPECTIVE, Scope.GLOBAL)
