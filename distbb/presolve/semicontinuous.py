"""A semi-continuous variable, zero or in [l, u], becomes a plain one with a binary switch."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cutpool.arrays import Bools, Floats, Ints
from distbb.presolve.steps import Converted
from distbb.program import Program
from workers.form import Sos
from workers.tolerances import FEASIBILITY

LARGEST_BIG_M = 1e9  # beyond this an SOS1 is safer than a row


@dataclass(frozen=True, eq=False)
class Switches:
    """One binary follows the old variables for each of `variables`."""

    variables: Ints
    inverted: Bools  # the binary is 1 when the variable is zero

    def apply(self, x: Floats) -> Floats:
        size = np.abs(x[self.variables])
        return np.append(x, np.where(np.isnan(size), np.nan, (size > FEASIBILITY) != self.inverted))

    def undo(self, x: Floats) -> Floats:
        n = len(x) - len(self.variables)
        old = x[:n].copy()
        old[self.variables[(x[n:] > 0.5) == self.inverted]] = 0.0
        return old


def add_switches(program: Program) -> Converted:
    """l on <= x <= u on. Without a usable far bound: SOS1(x, off), and x beyond l (1 - off)."""
    semi = program.semicontinuous
    if not semi.any():
        return None
    empty = semi & (program.lower > program.upper)
    lower, upper = np.where(empty, 0.0, program.lower), np.where(empty, 0.0, program.upper)
    variables = np.flatnonzero(semi & ((lower > 0) | (upper < 0)))
    n, count = program.n, len(variables)
    sign = np.sign(lower[variables])
    near, far = np.sort(np.abs([lower[variables], upper[variables]]), axis=0)
    inverted = far > LARGEST_BIG_M
    lower[variables] = np.minimum(lower[variables], 0)
    upper[variables] = np.maximum(upper[variables], 0)
    # Every row reads: sign x + weight * switch, between two sides.
    owner = np.concatenate([np.arange(count), np.flatnonzero(~inverted)])
    weight = np.concatenate([np.where(inverted, near, -near), -far[~inverted]])
    capped = len(owner) - count
    row_lower = np.concatenate([np.where(inverted, near, 0.0), np.full(capped, -np.inf)])
    row_upper = np.concatenate([np.full(count, np.inf), np.zeros(capped)])
    places = (np.tile(np.arange(len(owner)), 2), np.concatenate([variables[owner], n + owner]))
    width = len(program.cost) + count
    links = sparse.csr_array((np.append(sign[owner], weight), places), (len(owner), width))
    names = [program.names[j] for j in variables]
    sets = (Sos(1, np.array([variables[k], n + k])) for k in np.flatnonzero(inverted))
    switched = replace(
        program,
        lower=np.append(lower, np.zeros(count)),
        upper=np.append(upper, np.ones(count)),
        integer=np.append(program.integer, np.ones(count, bool)),
        semicontinuous=np.zeros(n + count, bool),
        cost=np.insert(program.cost, n, np.zeros(count)),
        rows=sparse.csr_array(sparse.vstack([widened(program.rows, n, count), links])),
        row_lower=np.append(program.row_lower, row_lower),
        row_upper=np.append(program.row_upper, row_upper),
        sos=(*program.sos, *sets),
        names=(*program.names, *(f"switch({name})" for name in names)),
        row_names=(*program.row_names, *(f"range({names[k]})" for k in owner)),
        start=None,
    )
    return switched, Switches(variables, inverted)


def widened(rows: sparse.csr_array, n: int, count: int) -> sparse.csr_array:
    """The rows with empty columns for `count` new variables after the first n."""
    columns = rows.indices + count * (rows.indices >= n)
    return sparse.csr_array(
        (rows.data, columns, rows.indptr), (rows.shape[0], rows.shape[1] + count)
    )
