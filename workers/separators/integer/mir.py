"""Mixed-integer rounding cuts (see `rounding`) from short sums of the LP's rows.

Marchand and Wolsey's aggregation: start from a tight row, and add one tight row after another, each
to eliminate the continuous column that is farthest from its bounds. A column near a variable
bound x <= u y is replaced by that row's slack, which yields the flow covers of fixed-charge models.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats, Ints
from cutpool.compiled import kernel
from cutpool.cuts import NO_CUTS, Cuts, Family
from workers.plugins import RelaxedPoint, Separator
from workers.protocol import Context
from workers.separators.integer.rounding import rounded
from workers.separators.integer.slack_form import SlackForm
from workers.tolerances import INTEGRALITY

_MOST_ROWS = 6  # in one sum
_MOST_STARTS = 1000
_LONGEST_ROW = 500
_MOST_SLACK = 0.1  # of a row, over its 1-norm


class Rounding(Separator):
    family = Family.MIR

    def applies(self) -> bool:
        return bool(self.form.integer.any())

    def separate(self, point: RelaxedPoint, limit: int, context: Context) -> Cuts:
        whole = point.z[point.form.lift(1.0 * point.form.integer) > 0]
        if point.simplex is None or not (np.abs(whole - whole.round()) > INTEGRALITY).any():
            return NO_CUTS
        system = SlackForm(point, point.simplex)
        weights = self.combinations(system, point, limit, context)
        if not weights.nnz:
            return NO_CUTS
        both = sparse.vstack([system.with_variable_bounds(weights), weights], format="csr")
        return rounded(system, both, limit, self.family)

    def combinations(
        self, system: SlackForm, point: RelaxedPoint, limit: int, context: Context
    ) -> sparse.csr_array:
        """Weights on the LP's rows, a row of them for each sum to be rounded."""
        matrix, lengths = system.matrix, system.lengths
        slack = system.distance[system.width :] / np.maximum(system.norms, 1e-300)
        usable = (slack < _MOST_SLACK) & (lengths > 0) & (lengths <= _LONGEST_ROW)
        first = context.rng.permutation(np.flatnonzero(usable[: point.form.m]))[:_MOST_STARTS]
        # For each column, its tight rows: short ones first, in an order that varies by round.
        price = lengths * context.rng.uniform(1, 3, len(lengths))
        terms = np.flatnonzero((usable & (slack < 1e-7))[system.row_of_term])
        terms = terms[np.lexsort((price[system.row_of_term[terms]], matrix.indices[terms]))]
        column_starts = np.searchsorted(matrix.indices[terms], np.arange(system.width + 1))
        by_row = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
        by_column = column_starts, system.row_of_term[terms], matrix.data[terms]
        rows, weights = _paths(*by_row, *by_column, system.looseness, first)
        path, last = np.nonzero(weights)
        inside = np.arange(_MOST_ROWS) <= last[:, None]
        prefixes = weights[path][inside], rows[path][inside], np.append(0, np.cumsum(last + 1))
        return sparse.csr_array(prefixes, shape=(len(path), len(lengths)))


@kernel
def _paths(
    starts: Ints,
    columns: Ints,
    values: Floats,
    column_starts: Ints,
    column_rows: Ints,
    column_values: Floats,
    looseness: Floats,
    first: Ints,
) -> tuple[Ints, Floats]:
    """From each first row, the rows added in turn and their weights, which end in zeros."""
    rows = np.zeros((len(first), _MOST_ROWS), np.int64)
    weights = np.zeros((len(first), _MOST_ROWS))
    total, used_by = np.zeros(len(looseness)), np.zeros(len(starts), np.int64)
    for path in range(len(first)):
        row, weight, count = first[path], 1.0, 0
        while weight != 0 and count < _MOST_ROWS:
            rows[path, count], weights[path, count], used_by[row] = row, weight, path + 1
            for t in range(starts[row], starts[row + 1]):
                total[columns[t]] += weight * values[t]
            count, weight, loosest = count + 1, 0.0, 1e-6
            for k in range(count):
                for t in range(starts[rows[path, k]], starts[rows[path, k] + 1]):
                    j = columns[t]
                    if looseness[j] <= loosest:
                        continue
                    for s in range(column_starts[j], column_starts[j + 1]):
                        factor = -total[j] / column_values[s]
                        if used_by[column_rows[s]] != path + 1 and 1e-6 < abs(factor) < 1e6:
                            row, weight, loosest = column_rows[s], factor, looseness[j]
                            break
        for k in range(count):
            for t in range(starts[rows[path, k]], starts[rows[path, k] + 1]):
                total[columns[t]] = 0.0
    return rows, weights
