"""Gomory's mixed-integer cuts: the rounding (see `rounding`) of a row of the simplex tableau.

Only the weights that make the row are taken from the basis. The row is summed afresh from them, so
an inexact inverse weakens the cut but cannot make it invalid.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cutpool.cuts import Family
from workers.plugins import RelaxedPoint
from workers.protocol import Context
from workers.separators.integer.mir import Rounding
from workers.separators.integer.slack_form import SlackForm

_LEAST_FRACTION = 0.01
_MOST_ROWS = 100  # of the tableau, in a round
_SMALLEST_WEIGHT = 1e-11  # relative to the largest


class Gomory(Rounding):
    family = Family.GOMORY

    def combinations(
        self, system: SlackForm, point: RelaxedPoint, limit: int, context: Context
    ) -> sparse.csr_array:
        assert point.simplex is not None
        fraction = np.abs(point.z - point.z.round()) * system.integer[: system.width]
        order = np.argsort(-fraction * context.rng.uniform(0.7, 1, len(fraction)))
        chosen = order[fraction[order] > _LEAST_FRACTION][: min(2 * limit, _MOST_ROWS)]
        weights = point.simplex.inverse_rows(chosen)
        sizes = np.abs(weights) * system.norms
        kept = sizes > _SMALLEST_WEIGHT * sizes.max(axis=1, keepdims=True, initial=0.0)
        return sparse.csr_array(weights * kept)
