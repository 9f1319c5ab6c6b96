"""Large neighbourhood search: most integers stay at the incumbent, and a MILP moves the rest."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from workers.form import StandardForm
from workers.heuristics.covers import cover, held
from workers.heuristics.effort import Effort
from workers.heuristics.linearised import linearise, open_products
from workers.heuristics.subsolvers import Guide, Subsolvers
from workers.tightening.propagation import Box
from workers.tolerances import INTEGRALITY

Explore = Callable[[Subsolvers, Box, Floats, Effort], None]
FINISHED = 2  # how many of an inexact MILP's points get a local solve


class Neighbourhood:
    """A move that frees more integers after an easy search, and fewer after one that ran out."""

    def __init__(self, explore: Explore) -> None:
        self._explore = explore
        self._size = 30.0
        self._incidence: sparse.csr_array | None = None

    def __call__(self, subsolvers: Subsolvers, guide: Guide, effort: Effort) -> None:
        context, integers = effort.context, subsolvers.integers
        assert context.best is not None
        x, before = context.best.x, context.incumbent
        kept = integers[np.argsort(-self._appeal(subsolvers, guide, x, context.rng)[integers])]
        box = subsolvers.rounder.tighten(*held(subsolvers.box, kept[int(self._size) :], x), effort)
        box = box and subsolvers.rounder.choose_windows(box, x, effort)
        allowance = effort.allowance
        if box is not None:
            self._explore(subsolvers, box, x, effort)
        if effort.used >= allowance:
            self._size = max(4.0, min(self._size, len(integers)) / 1.3)
        elif context.incumbent >= before:
            self._size = min(self._size * (1.3 if effort.used < allowance / 3 else 1.05), 1e9)

    def _appeal(
        self, subsolvers: Subsolvers, guide: Guide, x: Floats, rng: np.random.Generator
    ) -> Floats:
        """High for the variables to free: those that the guide disputes, or those near a few."""
        form, noise = subsolvers.form, rng.random(subsolvers.form.n)
        if not len(subsolvers.integers):
            return noise
        if rng.random() < 0.25:
            return np.minimum(np.abs(guide.x - x), 1) + 0.3 * noise
        if self._incidence is None:
            self._incidence = _incidence(form)
        raised = subsolvers.integers[x[subsolvers.integers] > form.lower[subsolvers.integers]]
        heat = np.zeros(form.n)
        heat[rng.choice(raised if len(raised) else subsolvers.integers, rng.integers(1, 5))] = 1.0
        # Heat spreads through shared rows, and faster from variables that are in use.
        conductance = np.where(x != form.lower, 1.0, rng.choice([0.02, 1.0]))
        for _ in range(3):
            spread = self._incidence.T @ (self._incidence @ (heat * conductance))
            heat += 0.5 * spread / max(spread.max(), 1e-12)
        return (heat + 1e-9) * (0.5 + noise)


def _incidence(form: StandardForm) -> sparse.csr_array:
    """Rows by variables, with less weight on a long row."""
    entries = form.rows.tocoo()
    first, second = (places[entries.col] for places in form.column_terms)
    row = np.concatenate([entries.row, entries.row[first > 0]])
    variable: Ints = np.concatenate([second, first[first > 0]]) - 1
    weight = 1 / np.sqrt(np.bincount(row, minlength=form.m))[row]
    return sparse.csr_array((weight, (row, variable)), (form.m, form.n))


def alternate(subsolvers: Subsolvers, box: Box, x: Floats, effort: Effort) -> None:
    """Fix one cover and then the opposite one, for as long as that gains. Every MILP is exact."""
    form, context, fixed = subsolvers.form, effort.context, None
    for turn in range(20):
        fixed = cover(form, box, context.rng, fixed)
        points = linearise(form, held(box, fixed, x), x).solve(effort, warm=True)
        gained = bool(points) and form.objective(points[0]) < context.cutoff
        if gained:
            x = points[0]
            subsolvers.complete(x, effort.extended())
        if not len(fixed) or (turn and not gained) or effort.used >= 0.7 * effort.allowance:
            break


def follow_tangents(subsolvers: Subsolvers, box: Box, x: Floats, effort: Effort) -> None:
    """Both factors of a product move, within a distance at which its tangent plane may serve."""
    form, context = subsolvers.form, effort.context
    unfixed, exact = open_products(form, box)
    factors = np.unique(form.pairs[unfixed & ~exact])
    radius = np.full(form.n, np.inf)
    span = np.minimum(box[1] - box[0], 10 * np.maximum(1, np.abs(x)))
    radius[factors] = span[factors] * 10 ** context.rng.uniform(-1.3, 0)
    radius = np.where(form.integer, np.ceil(radius), radius)
    x = np.clip(x, *box)
    milp = linearise(form, (np.maximum(box[0], x - radius), np.minimum(box[1], x + radius)), x)
    milp.exclude(x)
    milp.cap(context.cutoff)
    for point in milp.solve(effort)[:FINISHED]:
        subsolvers.complete(point, effort.extended())


def relax_products(subsolvers: Subsolvers, box: Box, x: Floats, effort: Effort) -> None:
    """The MILP over the envelopes proposes integers, and a local solve tries them."""
    milp = linearise(subsolvers.form, box, x, relaxed=True)
    if effort.context.best is not None:
        milp.exclude(effort.context.best.x)
        milp.cap(effort.context.cutoff)
    for point in milp.solve(effort)[:FINISHED]:
        subsolvers.complete(point, effort.extended())


def search_around_guide(subsolvers: Subsolvers, guide: Guide, effort: Effort) -> None:
    """Keep some of the integers that the guide has whole, or none, and relax the products."""
    rng, integers, x = effort.context.rng, subsolvers.integers, guide.x
    whole = integers[np.abs(x - np.round(x))[integers] <= INTEGRALITY]
    kept = whole[rng.random(len(whole)) < rng.choice([0.0, 0.0, 0.6, 1.0])]
    box = subsolvers.rounder.tighten(*held((guide.lower, guide.upper), kept, np.round(x)), effort)
    box = box and subsolvers.rounder.choose_windows(box, x, effort)
    if box is not None:
        relax_products(subsolvers, box, x, effort)
