"""Which relaxation suits a model."""

from __future__ import annotations

import numpy as np

from workers.convexity import MostlyConvex, mostly_convex
from workers.form import StandardForm
from workers.searches.spatial.settings import Settings

LARGEST_SDP = 320  # variables; beyond this an iteration costs more than an LP
LARGEST_FORCED_SDP = 3000  # beyond this its matrices do not fit in memory
SMALLEST_SDP = 10
# The degree is the number of products for each variable. The SDP pays from these:
DENSE_DEGREE = 8.0
DENSE_BOX_DEGREE = 11.0
DENSE_QUBO_DEGREE = 5.0  # above a planar grid's, which odd cycles solve at the root
SMALL, SMALL_QP_DEGREE = 50, 3.0  # a small QP with linear rows: the SDP has every RLT cut
# With few rows the LP is so weak that the SDP pays for longer.
FEW_ROWS, LARGEST_WITH_FEW_ROWS, LARGE_DEGREE = 10, 1000, 20.0
FEW_CONCAVE = 4  # squares in a mostly convex objective; with more, the SDP's bound pays


def choose_relaxation(form: StandardForm, method: str) -> tuple[str, str]:
    """ "lp" or "sdp", and why."""
    if method == "sdp" and form.n > LARGEST_FORCED_SDP:
        return "lp", f"the SDP takes at most {LARGEST_FORCED_SDP} variables"
    if method != "auto":
        return method, "as asked"
    lifted = int(form.in_product.sum())
    degree = 2 * int((form.pairs[:, 0] != form.pairs[:, 1]).sum()) / max(lifted, 1)
    density = f"a variable in a product meets {degree:.3g} others on average"
    binary = bool((form.integer & (form.upper - form.lower <= 1)).all())
    few_rows = form.m <= (FEW_ROWS if binary else 0)
    largest = LARGEST_WITH_FEW_ROWS if few_rows and degree >= LARGE_DEGREE else LARGEST_SDP
    if degree < _least_degree(form, binary) or lifted < SMALLEST_SDP:
        return "lp", f"the products are few ({density})"
    if form.n > largest or 2 * lifted < form.n:
        return "lp", f"the products are dense ({density}), but the SDP would be too large"
    if form.sos or not np.isfinite(form.upper - form.lower).all():
        return "lp", "the products are dense, but there are SOS or unbounded variables"
    return "sdp", f"the products are dense ({density})"


def choose_convex_part(form: StandardForm, settings: Settings, method: str) -> MostlyConvex | None:
    """The convex part, if it is to bound the nodes in place of this method."""
    is_guided = settings.cuts is not None or settings.separators or settings.branching_rule
    if is_guided or settings.method == "sdp" or (part := mostly_convex(form)) is None:
        return None
    concave = np.count_nonzero(part.form.cost[form.n : part.form.n])
    return None if method == "sdp" and concave > FEW_CONCAVE else part


def _least_degree(form: StandardForm, binary: bool) -> float:
    continuous = not form.integer.any()
    if not form.m and binary and form.n <= LARGEST_SDP:
        return DENSE_QUBO_DEGREE
    if not form.m and continuous:
        return DENSE_BOX_DEGREE
    if continuous and form.n <= SMALL and not form.is_quadratic_row.any():
        return SMALL_QP_DEGREE
    return DENSE_DEGREE
