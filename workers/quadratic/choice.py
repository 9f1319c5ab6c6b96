"""Which relaxation suits a model."""

from __future__ import annotations

import numpy as np

from workers.form import StandardForm

LARGEST_SDP = 320  # variables; beyond this an iteration costs more than an LP
LARGEST_FORCED_SDP = 3000  # beyond this its matrices do not fit in memory
SMALLEST_SDP = 10
DENSE_DEGREE = 8.0  # products for each variable


def choose_relaxation(form: StandardForm, method: str) -> tuple[str, str]:
    """ "lp" or "sdp", and why."""
    if method == "sdp" and form.n > LARGEST_FORCED_SDP:
        return "lp", f"the SDP takes at most {LARGEST_FORCED_SDP} variables"
    if method != "auto":
        return method, "as asked"
    lifted = int(form.in_product.sum())
    degree = 2 * int((form.pairs[:, 0] != form.pairs[:, 1]).sum()) / max(lifted, 1)
    density = f"a variable in a product meets {degree:.3g} others on average"
    if degree < DENSE_DEGREE or lifted < SMALLEST_SDP:
        return "lp", f"the products are few ({density})"
    if form.n > LARGEST_SDP or 2 * lifted < form.n:
        return "lp", f"the products are dense ({density}), but the SDP would be too large"
    if form.sos or not np.isfinite(form.upper - form.lower).all():
        return "lp", "the products are dense, but there are SOS or unbounded variables"
    return "sdp", f"the products are dense ({density})"
