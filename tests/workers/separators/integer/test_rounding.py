"""MIR, Gomory and implied-bound cuts, against every feasible vertex of small models."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from cutpool.cuts import NO_CUTS, Cuts, Scope
from workers.form import StandardForm
from workers.loop.solo import SoloContext
from workers.relaxations.lp import LpRelaxation
from workers.relaxations.simplex import Ending, Simplex
from workers.separators.registry import make_separator

INF = np.inf
FAMILIES = ["mir", "gomory", "implied"]
WHOLE, REAL = 4, 2


def cutting_loop(form, name, rounds, depth=0):
    """The cuts found, and the last bound."""
    lp, separator, context = LpRelaxation(form), make_separator(name, form), SoloContext()
    lp.load(form.lower, form.upper, None)
    found = NO_CUTS
    for round in range(rounds + 1):
        if lp.solve(context) is not Ending.SOLVED or round == rounds:
            break
        cuts = separator.separate(lp.point(depth, round), 10, context)
        if not len(cuts):
            break
        z = lp.simplex.z[form.columns_of(cuts.first, cuts.second)]
        assert (np.bincount(cuts.row_of_term, cuts.coefficient * z) > cuts.rhs).all()
        found = Cuts.join([found, cuts])
        lp.add(cuts)
    return found, lp.bound


def model(cost, rows, row_lower, row_upper, lower, upper, whole, pairs=()):
    n = len(lower)
    return StandardForm(
        np.array(lower, float),
        np.array(upper, float),
        np.arange(n) < whole,
        np.array(pairs, np.int64).reshape(-1, 2),
        np.array(cost, float),
        0.0,
        sparse.csr_array(np.array(rows, float)),
        np.array(row_lower, float),
        np.array(row_upper, float),
    )


def random_model(seed):
    """Linear once its integers are fixed, with a variable bound, an equation and odd scales."""
    rng = np.random.default_rng(seed)
    lower = np.concatenate([[0], rng.choice([0, 0, -2, 7], WHOLE - 1), [0, rng.choice([0, -3])]])
    upper = lower + np.concatenate([[1], rng.choice([0, 1, 1, 1, 3], WHOLE - 1), [6, 4.5]])
    pairs = [(0, 4), (1, 2), (3, 3), (3, 5)][: seed % 5]
    width = WHOLE + REAL + len(pairs)
    rows = rng.normal(size=(5, width)) * (rng.random((5, width)) < 0.6) * 4
    rows[:2] = rows[:2].round()
    rows[0, WHOLE : WHOLE + REAL] = 0
    form = model(rng.normal(size=width), rows, [0] * 5, [0] * 5, lower, upper, WHOLE, pairs)
    inside = rng.uniform(lower, upper)
    inside[:WHOLE] = inside[:WHOLE].round()
    inside[4] *= inside[0]
    level = rows @ form.lift(inside)
    rows[4, 5], level[4] = 1, level[4] + (1 - rows[4, 5]) * inside[5]
    least = level - np.array([INF, 4, INF, INF, rng.choice([0, INF])])
    most = level + np.append(rng.uniform(0, 2, 4), 0)
    scale = np.append([1, 1], 10.0 ** rng.integers(-3, 4, 3))
    form = replace(form, rows=sparse.csr_array(rows * scale[:, None]))
    form = replace(form, row_lower=least * scale, row_upper=most * scale)
    form = form.with_rows([[-rng.choice([6, 9, 1000]), 0, 0, 0, 1]], [-INF], [0])
    if seed % 3 == 0:  # bounds become rows
        form = form.with_rows(np.eye(6)[4:], lower[4:], upper[4:])
        form = replace(form, upper=np.append(upper[:4], [INF, INF]))
        form.lower[5] = -INF if seed % 2 else lower[5]
    return form, lower, upper


def vertices(form, lower, upper):
    """z at each vertex of each polygon left by fixing the integers: a cut is largest at one."""
    found = []
    ends = np.concatenate([form.row_lower, lower[WHOLE:], form.row_upper, upper[WHOLE:]])
    for fixed in itertools.product(*map(np.arange, lower[:WHOLE], upper[:WHOLE] + 1)):
        origin, *units = (form.lift(np.append(fixed, at)) for at in ([0, 0], [1, 0], [0, 1]))
        slopes = np.array(units) - origin
        normals = np.tile(np.vstack([form.rows @ slopes.T, np.eye(REAL)]), (2, 1))
        sides = ends - np.tile(np.append(form.rows @ origin, [0, 0]), 2)
        two = np.array(list(itertools.combinations(np.flatnonzero(np.isfinite(sides)), 2)))
        two = two[np.abs(np.linalg.det(normals[two])) > 1e-10]
        corners = np.linalg.solve(normals[two], sides[two][..., None])[..., 0]
        excess = (corners @ normals.T - sides) * np.repeat([-1, 1], len(sides) // 2)
        feasible = (excess <= 1e-12 * (1 + np.abs(sides))).all(axis=1)
        found.append(origin + corners[feasible] @ slopes)
    return np.concatenate(found)


def worst_excess(form, cuts, points):
    terms = points[:, form.columns_of(cuts.first, cuts.second)] * cuts.coefficient
    excess = np.add.reduceat(terms, cuts.starts[:-1], axis=1) - cuts.rhs
    return excess.max(axis=0) / np.maximum.reduceat(np.abs(cuts.coefficient), cuts.starts[:-1])


@pytest.fixture(scope="module")
def models():
    return [(model[0], vertices(*model)) for model in map(random_model, range(60))]


@pytest.mark.parametrize("name", FAMILIES)
def test_no_cut_removes_a_feasible_point(name, models):
    excess = []
    for form, points in models:
        cuts, bound = cutting_loop(form, name, rounds=5)
        assert bound <= (points @ form.cost).min() + 1e-8
        if len(cuts):
            excess.extend(worst_excess(form, cuts, points))
    assert max(excess) <= 1e-9
    assert sum(each > -1e-6 for each in excess) >= 15  # so that a wrong cut would show


def test_gomory_cuts_hold_however_wrong_the_inverse_is(models, monkeypatch):
    exact, rng = Simplex.inverse_rows, np.random.default_rng(0)

    def disturbed(self, columns):
        rows = exact(self, columns)
        return rows * rng.normal(1, 10.0 ** rng.integers(-13, -1), rows.shape)

    monkeypatch.setattr(Simplex, "inverse_rows", disturbed)
    count = 0
    for form, points in models[:30]:
        cuts, _ = cutting_loop(form, "gomory", rounds=2)
        count += len(cuts)
        assert not len(cuts) or worst_excess(form, cuts, points).max() <= 1e-9
    assert count >= 20


@pytest.mark.parametrize("name", FAMILIES)
def test_cuts_from_a_box_below_the_root_are_local(name, models):
    for depth, scope in [(0, Scope.GLOBAL), (2, Scope.LOCAL)]:
        cuts = Cuts.join(cutting_loop(form, name, 1, depth)[0] for form, _ in models[:10])
        assert set(cuts.scope) == {scope}


@pytest.mark.parametrize("name", ["mir", "gomory"])
def test_variable_bounds_give_the_flow_cover(name):
    # Two arcs of capacity 5 and fixed cost 4 carry at most 7, at a profit of 1 a unit.
    rows = [[0, 0, 1, 1], [-5, 0, 1, 0], [0, -5, 0, 1]]
    form = model([4, 4, -1, -1], rows, [-INF] * 3, [7, 0, 0], [0] * 4, [1, 1, INF, INF], 2)
    assert cutting_loop(form, name, 0)[1] == pytest.approx(-1.4)
    assert cutting_loop(form, name, 1)[1] == pytest.approx(-1)


def test_rows_are_summed_to_eliminate_a_loose_column():
    rows = [[2, -1, 0], [0, 1, -1], [0.1, 0, 1]]  # 2 k <= s <= t <= 3 - k / 10
    form = model([-1, 0, 0], rows, [-INF] * 3, [0, 0, 3], [0] * 3, [9, 99, 99], 1)
    assert cutting_loop(form, "mir", 1)[1] == pytest.approx(-1)


def test_a_product_of_integers_is_rounded_as_an_integer():
    form = model([0, 0, -1], [[0, 0, 2]], [-INF], [7], [0, 0], [3, 3], 2, [(0, 1)])
    assert cutting_loop(form, "mir", 3)[1] == pytest.approx(-3)


def test_probing_splits_a_shared_big_m_row_and_fixes_an_impossible_value():
    form = model([3, -1, -1], [[-100, 1, 1]], [-INF], [0], [0] * 3, [1, 2, 2], 1)
    assert cutting_loop(form, "implied", 1)[1] == pytest.approx(-1)
    for sign in (1, -1):
        form = model([-sign, 0], [[2 * sign, 1]], [-INF], [sign], [0, 0], [1, 1], 1)
        assert cutting_loop(form, "implied", 1)[1] == pytest.approx((1 - sign) / 2, abs=1e-9)


@pytest.mark.parametrize("name", ["mir", "gomory"])
@pytest.mark.parametrize("big", [1e7, 1e9])
@pytest.mark.parametrize("least", [0, -INF])
def test_a_big_m_does_not_make_noise_of_an_unbounded_column(name, big, least):
    """k <= 1.5 + y / 2^17 - big s allows k = 2 from y = 2^16."""
    slope = 2.0**-17
    rows = [[1, -slope, big], [0, -1, -1]]
    form = model([-1, 1.5 * slope, 1], rows, [-INF] * 2, [1.5, 0], [0, least, 0], [2, INF, 1], 1)
    cuts, _ = cutting_loop(form, name, 2)
    assert (cuts.excess(np.array([2, 2.0**16, 0])) <= 1e-9).all()
