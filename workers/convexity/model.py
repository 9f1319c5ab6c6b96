"""Whether a whole model is convex, apart from its integers and SOS."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from workers.convexity.cones import Cone, Term, find_cone, find_cone_around
from workers.convexity.definite import Quadratic, deficit_of, is_convex
from workers.convexity.nappes import Nappes
from workers.convexity.sides import Side, quadratic_sides
from workers.form import StandardForm, entry_rows
from workers.tolerances import ROUNDING

NEARLY_A_CONE = 10.0  # tolerances; a widened row has a tenth of its tolerance left


@dataclass(frozen=True, eq=False)
class ConvexModel:
    """Every side of a quadratic row is in `sides` or `cones`, unless no optimum needs it.

    That is so if it holds throughout the box, or if it is in `pressed`.
    """

    form: StandardForm
    # form.hessian + diag(deficit) is positive semidefinite. It is zero, or for rounded data tiny
    # and on bounded variables. Adding deficit (x - lower)(x - upper) / 2 pays for it over a box.
    deficit: Floats
    sides: tuple[Side, ...] = ()
    cones: tuple[Cone, ...] = ()
    # The half t <= f(x) of an equation, and t, which nothing but the other half keeps from falling.
    pressed: tuple[tuple[Side, int], ...] = ()

    def settled(self, x: Floats) -> Floats:
        """The point with each pressed variable moved onto its equation."""
        if not self.pressed:
            return x
        z, x = self.form.lift(x), x.copy()
        for side, variable in self.pressed:
            excess = max(side.weights @ z[side.columns] - side.limit, 0.0)
            x[variable] -= excess / side.weights[side.columns == variable][0]
        return x


# Without the form, which a value must not keep alive.
_FOUND: WeakKeyDictionary[StandardForm, tuple[Any, ...] | None] = WeakKeyDictionary()


def recognise(form: StandardForm) -> ConvexModel | None:
    if form not in _FOUND:
        _FOUND[form] = _Recogniser(form).parts()
    parts = _FOUND[form]
    return None if parts is None else ConvexModel(form, *parts)


def objective_products(form: StandardForm) -> Quadratic:
    costs = form.cost[form.n :]
    return Quadratic(form.pairs[:, 0], form.pairs[:, 1], costs).part(costs != 0)


def products_of(side: Side, form: StandardForm) -> Quadratic:
    products = (side.columns >= form.n) & (side.weights != 0)
    first, second = form.pairs[side.columns[products] - form.n].T
    return Quadratic(first, second, side.weights[products])


class _Recogniser:
    def __init__(self, form: StandardForm) -> None:
        self._form = form
        self._bounded = np.isfinite(form.upper - form.lower)

    def parts(self) -> tuple[Any, ...] | None:
        form = self._form
        if (deficit := deficit_of(objective_products(form), self._bounded)) is None:
            return None
        sides, cones, pressed = [], [], []
        for side in quadratic_sides(form):
            if side.row < 0:
                continue
            terms = self._terms(side)
            if (convex := self._as_convex(side, terms)) is not None:
                sides.append(convex)
            elif (variable := self._pressed_variable(side)) is not None:
                pressed.append((side, variable))
            elif (cone := self._as_cone(side, terms)) is not None:
                cones.append(cone)
            elif not self._always_holds(side):
                return None
        return 2 * deficit, tuple(sides), tuple(cones), tuple(pressed)

    def _terms(self, side: Side) -> list[Term]:
        """Left minus right, over y = [x, 1]."""
        first, second = self._places
        columns, one = side.columns, self._form.n
        terms = zip(
            first[columns].tolist(), second[columns].tolist(), side.weights.tolist(), strict=True
        )
        return [term for term in (*terms, (one, one, -side.limit)) if term[2]]

    def _as_convex(self, side: Side, terms: list[Term]) -> Side | None:
        products = [term for term in terms if term[1] < self._form.n]
        squared = {i for i, j, weight in products if i == j and weight > 0}
        if len(squared) == len(products):
            return side
        if not all(i in squared and j in squared for i, j, _ in products):
            return None
        variables, quadratic = products_of(side, self._form).compact()
        if (deficit := deficit_of(quadratic, self._bounded[variables])) is None:
            return None
        short = deficit > 0
        return replace(side, deficit=(variables[short], deficit[short])) if short.any() else side

    def _as_cone(self, side: Side, terms: list[Term]) -> Cone | None:
        cone = find_cone(side.row, terms, self._nappes)
        if cone is None and 0 < side.limit <= NEARLY_A_CONE * self._form.tolerance[side.row]:
            return find_cone_around(side.row, terms[:-1], side.limit, self._nappes)
        return cone

    def _pressed_variable(self, side: Side) -> int | None:
        form = self._form
        if not np.isfinite(form.row_upper[side.row] - form.row_lower[side.row]):
            return None
        for k in np.flatnonzero(self._may_give_way[side.columns, (side.weights > 0) * 1]):
            variable, weight = int(side.columns[k]), float(side.weights[k])
            end = float(form.lower[variable] if weight > 0 else form.upper[variable])
            others = np.arange(len(side.columns)) != k
            limit = side.limit - weight * end
            at_end = Side(side.row, side.columns[others], side.weights[others], limit)
            if np.isinf(end) or self._always_holds(at_end):
                return variable
        return None

    def _always_holds(self, side: Side) -> bool:
        terms = side.weights * self._ranges[(side.weights > 0) * 1, side.columns]
        if np.isfinite(terms).all() and terms.sum() <= side.limit + ROUNDING * np.abs(terms).sum():
            return True
        first, second, weights = map(np.array, zip(*self._terms(side), strict=True))
        return is_convex(-Quadratic(first, second, weights))

    @cached_property
    def _may_give_way(self) -> Bools:
        """For each column of z: whether one row alone resists its rise; and its fall."""
        form, rows = self._form, self._form.rows
        row, width = entry_rows(rows), len(form.cost)
        capped, floored = np.isfinite(form.row_upper)[row], np.isfinite(form.row_lower)[row]
        rise = np.bincount(rows.indices, np.where(rows.data > 0, capped, floored), width)
        fall = np.bincount(rows.indices, np.where(rows.data > 0, floored, capped), width)
        plain = np.append(~form.integer & ~form.in_product, np.zeros(len(form.pairs), bool))
        for group in form.sos:
            plain[group.variables] = False
        ways = [(rise == 1) & (form.cost <= 0), (fall == 1) & (form.cost >= 0)]
        return np.column_stack(ways) & plain[:, None]

    @cached_property
    def _ranges(self) -> Floats:
        """The least and the greatest of each column of z over the box."""
        form, (i, j) = self._form, self._form.pairs.T
        ends = np.array([form.lower, form.upper])
        with np.errstate(invalid="ignore"):
            corners = (ends[:, None, i] * ends[None, :, j]).reshape(4, -1)
        corners[np.isnan(corners)] = 0.0
        least = np.maximum(corners.min(axis=0), np.where(i == j, 0.0, -np.inf))
        return np.hstack([ends, [least, corners.max(axis=0)]])

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        form = self._form
        first = np.append(np.arange(form.n), form.pairs[:, 0])
        return first, np.append(np.full(form.n, form.n), form.pairs[:, 1])

    @cached_property
    def _nappes(self) -> Nappes:
        return Nappes(self._form)
