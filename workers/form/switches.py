"""On/off variables: those that one value of a binary forces to zero, however that is typed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Floats, Ints
from workers.form.standard import StandardForm


@dataclass(frozen=True, eq=False)
class Switches:
    """`variable` is zero if the binary `switch` is `off`, and else within [lower, upper].

    A variable is listed once. A binary may switch several.
    """

    variable: Ints
    switch: Ints
    off: Ints
    lower: Floats
    upper: Floats
    links: Ints  # the rows that say no more than this
    sets: Ints  # likewise, the SOS


def find_switches(form: StandardForm) -> Switches:
    """From rows in a variable and a binary, and from SOS1 of the two."""
    row, variable, switch, ends = _linking_rows(form)
    group, member, partner = _linking_sets(form)
    in_sets = np.zeros((2, 2, len(group)))  # a binary that is 1 leaves its partner nothing
    in_sets[0, 0], in_sets[1, 0] = -np.inf, np.inf
    ends = np.concatenate([ends, in_sets], axis=2)
    keys = np.append(variable, member) * form.n + np.append(switch, partner)
    keys, pair = np.unique(keys, return_inverse=True)
    variable, switch = np.divmod(keys, max(form.n, 1))
    lower, upper = np.tile(form.lower[variable], (2, 1)), np.tile(form.upper[variable], (2, 1))
    for value in (0, 1):
        np.maximum.at(lower[value], pair, ends[0, value])
        np.minimum.at(upper[value], pair, ends[1, value])
    zero = (lower == 0) & (upper == 0)
    found = np.flatnonzero(zero[0] != zero[1])
    found = found[np.unique(variable[found], return_index=True)[1]]
    off, used = zero[1, found].astype(np.int64), np.isin(pair, found)
    return Switches(
        variable[found],
        switch[found],
        off,
        lower[1 - off, found],
        upper[1 - off, found],
        row[used[: len(row)]],
        group[used[len(row) :]],
    )


def _linking_rows(form: StandardForm) -> tuple[Ints, Ints, Ints, Floats]:
    """(row, variable, binary), and the variable's ends[lower or upper, the binary's value]."""
    rows = form.rows
    row = np.flatnonzero((np.diff(rows.indptr) == 2) & ~form.is_quadratic_row)
    start = rows.indptr[row]
    first, second = form.binary[rows.indices[start]], form.binary[rows.indices[start + 1]]
    mixed = first != second
    row, own, other = row[mixed], (start + first)[mixed], (start + second)[mixed]
    sides = np.array([form.row_lower[row], form.row_upper[row]])
    ends = np.stack([sides, sides - rows.data[other]], axis=1) / rows.data[own]
    variable, switch = (rows.indices[entries].astype(np.int64) for entries in (own, other))
    return row, variable, switch, np.sort(ends, axis=0)


def _linking_sets(form: StandardForm) -> tuple[Ints, Ints, Ints]:
    """(SOS, variable, binary)."""
    found = [
        (number, *sorted(group.variables, key=form.binary.__getitem__))
        for number, group in enumerate(form.sos)
        if group.kind == 1 and len(group.variables) == 2 and form.binary[group.variables].sum() == 1
    ]
    group, variable, switch = np.array(found, np.int64).reshape(-1, 3).T
    return group, variable, switch
