"""Follow a planted feasible point down the tree of a badly scaled model: nothing may lose it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from tests.lifted import StaleContext, all_products
from workers.form import Sos, excess
from workers.searches.spatial import Settings, SpatialSearch
from workers.separators.registry import SEPARATORS


def planted(rng, finite):
    """A model with decimal data, whose rows and bounds are often tight at the point."""
    n = int(rng.integers(4, 13))
    integer = rng.random(n) < rng.choice([0, 0.4, 0.8])
    scale = np.where(integer, 1, 10.0 ** rng.choice([0, 0, 0, -3, 2, 4], n))
    x = np.where(integer, rng.integers(-1, 3, n), rng.integers(-9, 30, n) / 10 * scale)
    x *= rng.random(n) < 0.7
    room = rng.choice([0, 0, 1, 1, 1, 3, 50] + [np.inf] * (not finite), (2, n)) * scale
    form = all_products(x - room[0], x + room[1], integer)
    sos = tuple(Sos(k, rng.permutation(n)[:4]) for k in (1, 2) if rng.random() < 0.5)
    m = int(rng.integers(2, n))
    rows = rng.integers(-9, 10, (m + 1, len(form.cost))) / 10 / form.lift(scale)
    rows[:, :n] *= rng.random((m + 1, n)) < 0.4
    density = np.append(rng.choice([0, 0, 0.05, 0.2], m), rng.choice([0, 0.1, 0.8]))
    rows[:, n:] *= rng.random(rows[:, n:].shape) < density[:, None]
    # With every variable in a row, no reduction that keeps only an optimum applies.
    rows[0, :n] = 1 / scale
    rows *= 10.0 ** rng.choice([0, 0, 0, -2, 3], (m + 1, 1))
    activity = rows[:m] @ form.lift(x)
    size = np.abs(rows[:m] * form.lift(scale)).max(axis=1, initial=1e-3)
    slack = rng.choice([0, 0, 0.5, np.inf], (2, m)) * size
    used = np.append(np.ones(n + 1, bool), rows[:, n + 1 :].any(axis=0))
    form = replace(
        form,
        pairs=form.pairs[used[n:]],
        cost=rows[m, used],
        rows=sparse.csr_array(rows[:m, used]),
        row_lower=activity - slack[0],
        row_upper=activity + slack[1],
    )
    return replace(form, sos=tuple(s for s in sos if replace(form, sos=(s,)).is_feasible(x))), x


def follow(seed, method, deepest):
    rng = np.random.default_rng(seed)
    form, x = planted(rng, finite=method == "sdp")
    cuts = None if seed % 2 else ["rlt", *rng.choice(list(SEPARATORS), 4).tolist()]
    search = SpatialSearch(form, Settings(method, cuts, debug_solution=x))
    value = form.objective(x)
    margin = 1e-6 * max(1, abs(value))
    context, node = StaleContext(value + 100 * margin), search.root()
    for _ in range(deepest):
        expansion = search.expand(node, context)
        assert expansion.bound <= value + margin
        if not expansion.children:
            return
        distances = [excess(x, child.lower, child.upper).max() for child in expansion.children]
        node = expansion.children[np.argmin(distances)]
        assert min(distances) <= 1e-7 and node.bound <= value + margin


@pytest.mark.parametrize("method", ["lp", "sdp"])
@pytest.mark.parametrize("seed", range(8))
def test_no_step_loses_the_point(method, seed, monkeypatch):
    monkeypatch.setattr("workers.searches.spatial.state.make_heuristics", lambda *_: [])
    follow(seed, method, deepest=8)
