"""The model without the variables that its equations define, such as residuals and states.

The compiled trees work on this, so it does not matter whether a square was multiplied out. Nodes
stay in the form's variables.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from workers.convexity import ConvexModel
from workers.exact import EPSILON
from workers.form import Sos, StandardForm, entry_rows, row_maxima
from workers.form.switches import Switches, find_switches

MOST_ENTRIES = 30_000_000  # in the dense map from the variables that are kept
MOST_GROWTH = 1e6  # of an entry of that map; a chain of unstable states would lose its digits


@dataclass(frozen=True, eq=False)
class Condensed:
    """min y'Hy/2 + cost'y + constant over linear rows, with [x 1] = images @ [y 1]."""

    model: ConvexModel
    kept: Ints
    images: Floats
    hessian: Floats
    cost: Floats
    constant: float
    rows: sparse.csr_array  # the linear rows, and the bounds of the variables that are gone
    sides: Floats  # [row]: the lower side, the upper side and the margin
    is_link: Bools  # the rows that `switches` stands for
    sets: tuple[Sos, ...]
    switches: Switches  # in the kept variables

    @property
    def n(self) -> int:
        return len(self.kept)

    @property
    def lower(self) -> Floats:
        return self.model.form.lower[self.kept]

    @property
    def upper(self) -> Floats:
        return self.model.form.upper[self.kept]

    @property
    def integer(self) -> Bools:
        return self.model.form.integer[self.kept]

    def restore(self, y: Floats) -> Floats:
        """The form's point, with the integers rounded before others are derived from them."""
        y = np.clip(np.where(self.integer, np.round(y), y), self.lower, self.upper)
        switches = self.switches
        y[switches.variable[y[switches.switch] == switches.off]] = 0.0
        return self.model.settled(self.images[:-1] @ np.append(y, 1.0))


def condense(model: ConvexModel, most: int) -> Condensed | None:
    """None if more than `most` variables would be left."""
    form, switches = model.form, find_switches(model.form)
    linear = sparse.csr_array(form.rows[:, : form.n])
    waves = _defining_waves(form, linear, switches)
    for used in (waves, []):
        gone = np.concatenate([np.zeros(0, int), *(variables for _, variables, _ in used)])
        kept = np.delete(np.arange(form.n), gone)
        if len(kept) > most or len(kept) * form.n > MOST_ENTRIES:
            return None
        images = _images(form, linear, kept, used)
        if np.abs(images[:, :-1]).max(initial=0.0) <= MOST_GROWTH:
            break
    staying = ~form.is_quadratic_row
    for defining, _, _ in used:
        staying[defining] = False
    rows, sides, origin = _rows(form, linear, np.flatnonzero(staying), gone, kept, images)
    place = np.full(form.n, -1)
    place[kept] = np.arange(len(kept))
    return Condensed(
        *(model, kept, images, *_objective(model, images, kept), rows, sides),
        np.isin(origin, switches.links),
        tuple(Sos(group.kind, place[group.variables]) for group in form.sos),
        replace(switches, variable=place[switches.variable], switch=place[switches.switch]),
    )


def _defining_waves(
    form: StandardForm, linear: sparse.csr_array, switches: Switches
) -> list[tuple[Ints, Ints, Floats]]:
    """(equations, variables, coefficients): each variable is in no equation of a later wave."""
    free = np.isinf(form.lower) & np.isinf(form.upper)
    eligible = ~form.integer & (form.in_product | free)
    eligible[switches.variable] = False
    for group in form.sos:
        eligible[group.variables] = False
    row, column, value = entry_rows(linear), linear.indices, linear.data
    equation = (form.row_lower == form.row_upper) & ~form.is_quadratic_row
    entries, waves = np.flatnonzero(equation[row] & eligible[column]), []
    while len(entries):
        alone = entries[np.bincount(column[entries], minlength=form.n)[column[entries]] == 1]
        if not len(alone):
            break
        alone = alone[np.lexsort((-np.abs(value[alone]), ~free[column[alone]], row[alone]))]
        pivots = alone[np.unique(row[alone], return_index=True)[1]]
        waves.append((row[pivots], column[pivots], value[pivots]))
        equation[row[pivots]] = False
        entries = entries[equation[row[entries]]]
    return waves


def _images(
    form: StandardForm, linear: sparse.csr_array, kept: Ints, waves: list[tuple[Ints, Ints, Floats]]
) -> Floats:
    images = np.zeros((form.n + 1, len(kept) + 1))
    images[np.append(kept, form.n), np.arange(len(kept) + 1)] = 1.0
    for rows, variables, pivots in reversed(waves):
        rest = -(linear[rows] @ images[:-1])
        rest[:, -1] += form.row_lower[rows]
        images[variables] = rest / pivots[:, None]
    return images


def _objective(model: ConvexModel, images: Floats, kept: Ints) -> tuple[Floats, Floats, float]:
    form, short = model.form, np.flatnonzero(model.deficit)
    hessian, cost = form.hessian + sparse.diags_array(model.deficit), form.cost[: form.n].copy()
    cost[short] -= model.deficit[short] * (form.lower[short] + form.upper[short]) / 2
    constant = form.constant + model.deficit[short] @ (form.lower[short] * form.upper[short]) / 2
    if len(kept) == form.n:
        return hessian.toarray(), cost, float(constant)
    whole, linear = images[:-1].T @ (hessian @ images[:-1]), cost @ images[:-1]
    square = (whole[:-1, :-1] + whole[:-1, :-1].T) / 2
    flat = square.diagonal() <= 0
    square[flat] = square[:, flat] = 0.0
    return square, linear[:-1] + whole[-1, :-1], constant + linear[-1] + whole[-1, -1] / 2


def _rows(
    form: StandardForm, linear: sparse.csr_array, rows: Ints, gone: Ints, kept: Ints, images: Floats
) -> tuple[sparse.csr_array, Floats, Ints]:
    """The rows that can bind, their sides, and their numbers in the form or -1."""
    sides = np.column_stack([form.row_lower, form.row_upper, form.margin])[rows]
    if not len(gone):
        return linear[rows], sides, rows
    own = np.column_stack([form.lower[gone], form.upper[gone], np.zeros(len(gone))])
    both = sparse.vstack([linear[rows], sparse.eye_array(form.n, format="csr")[gone]], format="csr")
    mapping, sides = sparse.csr_array(images[:-1]), np.vstack([sides, own])
    mapped, sizes = both @ mapping, abs(both) @ abs(mapping)
    mapped = sparse.csr_array(mapped.multiply(abs(mapped) > 4 * EPSILON * sizes))
    mapped.eliminate_zeros()
    shift, error = mapped[:, [-1]].toarray(), 8 * EPSILON * sizes[:, [-1]].toarray()
    sides[:, :2] += (sides[:, [0]] < sides[:, [1]]) * error * [-1, 1] - shift
    sides[len(rows) :, 2] = form.margin.max(initial=0.0)  # their equations may be missed
    matrix = sparse.csr_array(mapped[:, :-1])
    least, most = ranges(matrix, form.lower[kept], form.upper[kept])
    slack = 1e-9 * row_maxima(matrix) + 1e-12
    binds = np.flatnonzero((least < sides[:, 0] - slack) | (most > sides[:, 1] + slack))
    return matrix[binds], sides[binds], np.append(rows, np.full(len(gone), -1))[binds]


def ranges(rows: sparse.csr_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of each row over the box. No entry may be zero."""
    ends = np.sort(rows.data * np.array([lower, upper])[:, rows.indices], axis=0)
    least, most = (np.bincount(entry_rows(rows), end, rows.shape[0]) for end in ends)
    return least.astype(float), most.astype(float)
