"""Which relaxation suits a model."""

from __future__ import annotations

import numpy as np

from workers.form import StandardForm

LARGEST_SDP = 320  # variables; beyond this an iteration costs more than an LP
LARGEST_FORCED_SDP = 3000  # beyond this its matrices do not fit in memory
SMALLEST_SDP = 10
DENSE_DEGREE = 8.0  # products for each variable
SMALL, SMALL_DENSE_DEGREE = 50, 3.0  # with rows, and continuous: the SDP's RLT cuts are complete
# A 0-1 problem with few rows has so weak an LP that the SDP pays sooner, and for longer.
FEW_ROWS = 10
DENSE_QUBO_DEGREE = 5.0  # above a planar grid's, which odd cycles solve at the root
LARGEST_BINARY_SDP, LARGE_BINARY_DEGREE = 1000, 20.0


def choose_relaxation(form: StandardForm, method: str) -> tuple[str, str]:
    """ "lp" or "sdp", and why."""
    if method == "sdp" and form.n > LARGEST_FORCED_SDP:
        return "lp", f"the SDP takes at most {LARGEST_FORCED_SDP} variables"
    if method != "auto":
        return method, "as asked"
    lifted = int(form.in_product.sum())
    degree = 2 * int((form.pairs[:, 0] != form.pairs[:, 1]).sum()) / max(lifted, 1)
    density = f"a variable in a product meets {degree:.3g} others on average"
    binary = form.m <= FEW_ROWS and (form.integer & (form.upper - form.lower <= 1)).all()
    least = DENSE_QUBO_DEGREE if binary and not form.m and form.n <= LARGEST_SDP else DENSE_DEGREE
    if form.m and form.n <= SMALL and not form.integer.any():
        least = SMALL_DENSE_DEGREE
    largest = LARGEST_BINARY_SDP if binary and degree >= LARGE_BINARY_DEGREE else LARGEST_SDP
    if degree < least or lifted < SMALLEST_SDP:
        return "lp", f"the products are few ({density})"
    if form.n > largest or 2 * lifted < form.n:
        return "lp", f"the products are dense ({density}), but the SDP would be too large"
    if form.sos or not np.isfinite(form.upper - form.lower).all():
        return "lp", "the products are dense, but there are SOS or unbounded variables"
    return "sdp", f"the products are dense ({density})"
