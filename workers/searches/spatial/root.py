"""A relaxation's own bound at the root: no tightening, no fixing, no branching."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

from cutpool.cuts import Cuts
from workers.form import StandardForm
from workers.protocol import Context
from workers.searches.spatial.separation import Separation
from workers.searches.spatial.settings import Settings

# The loop ends when this many rounds in a row together gain less than this share of all the gain.
STALE_ROUNDS, STALE_SHARE = 12, 2e-4
MOST_SDP_ROUNDS = 600


def relaxation_bound(
    form: StandardForm, method: str, cuts: Sequence[str] | None, context: Context
) -> float:
    """Separate until nothing is violated, the bound stalls or the time is out."""
    if (form.lower > form.upper).any():
        return math.inf
    separation = Separation(form, Settings(cuts=cuts), method)
    return (_by_lp if method == "lp" else _by_sdp)(form, separation, context)


def _has_stalled(values: list[float]) -> bool:
    if len(values) <= STALE_ROUNDS:
        return False
    scale = max(values[-1] - values[0], 1e-3 * abs(values[-1]))
    return values[-1] - values[-1 - STALE_ROUNDS] <= STALE_SHARE * scale


def _by_lp(form: StandardForm, separation: Separation, context: Context) -> float:
    from workers.relaxations.lp import LpRelaxation
    from workers.relaxations.simplex import Ending

    lp = LpRelaxation(form.with_pairs(separation.products()))
    lp.load(form.lower, form.upper, None)
    bound, values = -math.inf, list[float]()
    limit = min(max(200, 10 * form.n), 1000)
    for round in itertools.count():
        ending = lp.solve(context)
        bound = max(bound, lp.bound)
        values.append(lp.value)
        if ending is not Ending.SOLVED or _has_stalled(values) or context.should_stop():
            break
        point = lp.point(0, round)
        found = separation.separate(point, limit, context)
        if not len(found) or round % 3 == 2:
            found = Cuts.join([found, separation.separate(point, limit, context, slow=True)])
        if len(found) and len(lp.cuts) > limit:  # drop those that have long been slack
            lp.load(form.lower, form.upper, lp.start())
        context.statistics["rounds"] += 1
        if not len(found) or not lp.add(found):
            break
    return bound


def _by_sdp(form: StandardForm, separation: Separation, context: Context) -> float:
    from workers.relaxations.sdp import SdpRelaxation

    form.require_bounds("sdp")
    sdp = SdpRelaxation(form)
    sdp.load(form.lower, form.upper, form.integer & (form.upper - form.lower == 1), None)
    bounds, limit = [-math.inf], 6 * (form.n + 1)
    for round in range(MOST_SDP_ROUNDS):
        sdp.iterate(10, 5)
        bounds.append(max(bounds[-1], sdp.bound()))
        context.statistics["rounds"] += 1
        converged = round > 3 and abs(sdp.primal - bounds[-1]) < 1e-3 * abs(bounds[-1]) + 1e-6
        if (
            bounds[-1] == math.inf
            or (converged and _has_stalled(bounds[3:]))
            or context.should_stop()
        ):
            break
        point = sdp.point(0, round)
        found = separation.separate(point, limit, context)
        if not len(found) or round % 5 == 4:
            found = Cuts.join([found, separation.separate(point, limit, context, slow=True)])
        sdp.add(found)
    return bounds[-1]
