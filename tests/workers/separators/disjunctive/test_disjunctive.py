"""The families of the disjunctive-cuts paper, in a cutting loop of their own on SciPy's LP."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from cutpool.cuts import NO_CUTS, Cuts, Family, Scope
from workers.form import Sos, StandardForm
from workers.loop.solo import SoloContext
from workers.plugins import RelaxedPoint
from workers.separators.blocks import BlockCover
from workers.separators.disjunctive.cglp import SmallLp
from workers.separators.disjunctive.complementarity import zero_products
from workers.separators.disjunctive.outer import Inequalities, OuterApproximation
from workers.separators.disjunctive.spatial import Spectrum
from workers.separators.disjunctive.ugmip import narrow_directions
from workers.separators.registry import make_separator

FAMILIES = [
    "eigenvector",
    "disjunctive",
    "secant",
    "ugmip",
    "ugmip-secant",
    "split",
    "complementarity",
]


def mccormick(form):
    rows = []
    for i, j in form.pairs.tolist():
        for (a, s), (b, t) in itertools.product(
            *([(form.lower[k], 1), (form.upper[k], -1)] for k in (i, j))
        ):
            if np.isfinite([a, b]).all():  # -s t (x[i] - a)(x[j] - b) <= 0
                terms = {(i + 1, j + 1): -s * t, (0, i + 1): s * t * b}
                terms[0, j + 1] = terms.get((0, j + 1), 0) + s * t * a
                rows.append((terms, s * t * a * b))
    return Cuts.from_rows(rows, Family.MCCORMICK, Scope.LOCAL)


def relax(form, cuts, depth=0, round=0):
    """The LP's point over the rows, McCormick and the cuts; None if SciPy finds no optimum."""
    cuts = Cuts.join([mccormick(form), cuts])
    matrix = np.zeros((len(cuts), len(form.cost)))
    columns = form.columns_of(cuts.first, cuts.second)
    assert (columns >= 0).all()
    np.add.at(matrix, (cuts.row_of_term, columns), cuts.coefficient)
    matrix = np.vstack([matrix, form.rows.toarray(), -form.rows.toarray()])
    rhs = np.concatenate([cuts.rhs, form.row_upper, -form.row_lower])
    bounds = [*zip(form.lower, form.upper, strict=True), *[(None, None)] * len(form.pairs)]
    result = linprog(form.cost, matrix[rhs < np.inf], rhs[rhs < np.inf], bounds=bounds)
    if not result.success:
        return None
    active = cuts, -result.ineqlin.marginals[: len(cuts)]
    return RelaxedPoint(form, form.lower, form.upper, result.x, depth, round, active=lambda: active)


def cutting_loop(form, names, rounds, depth=0):
    """The cuts found, and the last bound."""
    separators = [make_separator(name, form) for name in names]
    for separator in separators:
        form = form.with_pairs(separator.products())
    cuts, bound = NO_CUTS, -np.inf
    for round in range(rounds):
        point = relax(form, cuts, depth, round)
        if point is None:
            break
        bound = form.cost @ point.z
        found = Cuts.join(each.separate(point, 10, SoloContext()) for each in separators)
        if not len(found):
            break
        cuts = Cuts.join([cuts, found])
    return cuts, bound


def random_model(seed, family):
    """Three variables in products and a linear one, with the feasible points of a grid."""
    rng = np.random.default_rng(seed)
    lower = np.array([-1.0, 0, rng.choice([0, -2, 50]), 0])
    upper = lower + np.array([3, 2, rng.choice([4, 4, 1e3, 1e-7, 0]), 4])
    axes = [np.linspace(*box) for box in zip(lower, upper, [4, 17, 17, 9], strict=True)]
    grid = np.array(list(itertools.product(*axes)))
    scale = 1 / np.maximum(upper - lower, 1)
    hessian = np.pad(rng.normal(size=(3, 3)), (0, 1)) * np.outer(scale, scale)
    linear = np.append(-(hessian + hessian.T)[:3] @ (lower + upper) / 4, 0.05)
    hessian *= seed % 4 > 0  # split cuts touch the feasible points of a linear model alone
    form = StandardForm.from_objective(hessian, linear, lower, upper, [True, False, False, False])
    rows = rng.normal(size=(4, len(form.cost))) * form.lift(scale)
    rows[:3, form.n :] = 0
    activity = np.array([form.lift(x) for x in grid]) @ rows.T
    limits = np.quantile(activity, 0.7, axis=0)
    form = form.with_rows(rows, np.full(4, -np.inf), limits)
    feasible = (activity <= limits).all(axis=1)
    if family == "complementarity":
        group = Sos(1, np.array([1, 3])) if seed % 2 else Sos(2, np.array([0, 1, 3]))
        form = replace(form, sos=(group,))
        feasible &= grid[:, group.variables[0]] * grid[:, 3] == 0
    # Widening the box keeps those points feasible, and brings in columns without a ceiling.
    lower[3], upper[3] = [(0, 4), (0, np.inf), (-np.inf, 4), (-np.inf, np.inf), (0, 4)][seed % 5]
    return replace(form, lower=lower, upper=upper), grid[feasible]


def worst_excess(cuts, points):
    y = np.column_stack([np.ones(len(points)), points])
    terms = y[:, cuts.first] * y[:, cuts.second] * cuts.coefficient
    return (np.add.reduceat(terms, cuts.starts[:-1], axis=1) - cuts.rhs).max(initial=-np.inf)


@pytest.mark.parametrize("name", FAMILIES)
def test_no_cut_removes_a_feasible_point(name):
    count, tight = 0, 0
    for seed in range(20):
        form, points = random_model(seed, name)
        cuts, _ = cutting_loop(form, [name], rounds=5)
        if len(cuts):
            assert worst_excess(cuts, points) <= 1e-9, seed
            count, tight = count + len(cuts), tight + (worst_excess(cuts, points) > -0.02)
    assert count >= 10 and tight  # the points come close enough to show a wrong cut


@pytest.mark.parametrize("name", ["disjunctive", "secant", "split", "complementarity"])
def test_cuts_hold_however_wrong_the_multipliers_are(name, monkeypatch):
    solve, rng = SmallLp.solve, np.random.default_rng(0)

    def disturbed(self, context):
        solved = solve(self, context)
        return solved and (solved[0], solved[1] * rng.uniform(0.99, 1.01, len(solved[1])))

    monkeypatch.setattr(SmallLp, "solve", disturbed)
    count = 0
    for seed in range(15):
        form, points = random_model(seed, name)
        cuts, _ = cutting_loop(form, [name], rounds=3)
        count += len(cuts)
        assert not len(cuts) or worst_excess(cuts, points) <= 1e-9, seed
    assert count


def unit_model(hessian, linear, rows=(), limits=(), integer=None):
    n = len(linear)
    form = StandardForm.from_objective(np.array(hessian), linear, np.zeros(n), np.ones(n), integer)
    if not len(rows):
        return form
    return form.with_rows(np.array(rows), np.full(len(rows), -np.inf), np.array(limits))


def test_eigenvector_cuts_reach_the_minimum_of_a_convex_function():
    hessian, linear = np.array([[4, 3, 1], [3, 4, 1], [1, 1, 2.0]]), np.array([-3, -3.2, -1.5])
    least = -linear @ np.linalg.solve(hessian, linear) / 2  # inside the box
    cuts, bound = cutting_loop(unit_model(hessian, linear), ["eigenvector"], rounds=60)
    assert least - 1e-4 < bound <= least + 1e-9
    products = np.abs(cuts.coefficient[cuts.first > 0])
    assert products.max() / products.min() <= 2e4


@pytest.mark.parametrize("name", ["disjunctive", "secant", "ugmip", "ugmip-secant"])
def test_positive_eigenvectors_close_the_gap_of_a_product_over_a_triangle(name):
    form = unit_model([[0, -1], [-1, 0]], [0, 0], [[1, 1]], [1])  # max xy is 1/4, McCormick's 1/2
    assert cutting_loop(form, ["eigenvector"], rounds=20)[1] < -0.49
    assert -0.2505 < cutting_loop(form, ["eigenvector", name], rounds=20)[1] <= -0.25 + 1e-9


def test_a_split_cut_rounds_a_row_of_binaries():
    form = unit_model(np.zeros((2, 2)), [-1, -1], [[2, 2]], [3], [True, True])
    assert cutting_loop(form, ["split"], rounds=10)[1] == pytest.approx(-1)


def test_complementarity_cuts_work_without_upper_bounds():
    form = unit_model(np.zeros((2, 2)), [-1, -1], [[2, 1], [1, 2]], [6, 6]).with_pairs([[0, 1]])
    form = replace(form.with_rows([[0, 0, 1]], [0], [0]), upper=np.full(2, np.inf))
    assert cutting_loop(form, ["complementarity"], rounds=5)[1] == pytest.approx(-3, abs=1e-4)


def test_only_products_that_must_be_zero_are_complementary():
    form = unit_model(np.zeros((4, 4)), np.zeros(4)).with_pairs([[0, 1], [0, 2], [1, 2], [2, 3]])
    form = replace(form, lower=np.array([0, 0, 0, -1.0]))

    def found(products, least, most):
        return zero_products(form.with_rows([[0] * 4 + products], [least], [most])).tolist()

    assert found([1, 2, 0, 0], -np.inf, 0) == found([-1, -2, 0, 0], 0, 5) == [[0, 1], [0, 2]]
    assert found([0, 0, 0, 3], 0, 0) == [[2, 3]]
    assert not found([1, -1, 0, 0], 0, 0) and not found([1, 0, 0, 0], 0, 1)
    assert not found([0, 0, 0, 1], -np.inf, 0) and not found([1, 0, 0, 1], 0, 0)


@pytest.mark.parametrize("name", FAMILIES[1:])
def test_cuts_from_a_box_below_the_root_are_local(name):
    for depth, scope in [(0, Scope.GLOBAL), (2, Scope.LOCAL)]:
        cuts = Cuts.join(
            cutting_loop(random_model(s, name)[0], [name], 2, depth)[0] for s in range(6)
        )
        assert set(cuts.scope) == {scope}


def test_the_mip_finds_the_thin_direction_and_then_orthogonal_ones():
    normal = np.array([1, -2, 2]) / 3
    slab = Inequalities(
        sparse.csr_array([normal, -normal, *np.eye(3)]), np.array([0.2, -0.19, 1, 1, 1])
    )
    spectrum = Spectrum(np.arange(3), None, np.array([0.3, 0.2, 0.1]), np.eye(3))
    found = np.array(list(narrow_directions(spectrum, slab, SoloContext())))
    assert abs(found[0] @ normal) == pytest.approx(1)
    assert found @ found.T == pytest.approx(np.eye(3), abs=1e-6)


def test_the_copy_is_renewed_every_third_round_and_purged_only_after_a_gain():
    form = unit_model([[0, -1], [-1, 0]], [0, 0], [[1, 1]], [1])
    rows = [({(1, 2): 1.0}, 0.3), ({(1, 2): 1.0}, 0.4)]  # the second is slack
    outer = OuterApproximation(relax(form, NO_CUTS))
    plain, sizes = len(outer.polyhedron.rhs), []
    for _ in range(6):
        outer.advance(relax(form, Cuts.from_rows(rows, Family.USER, Scope.GLOBAL)))
        sizes.append(len(outer.polyhedron.rhs) - plain)
    assert sizes == [0, 0, 1, 1, 1, 2]


def test_blocks_are_fully_lifted_and_cover_every_product_of_squared_variables():
    rng = np.random.default_rng(0)
    form = unit_model(rng.random((15, 15)) < 0.25 + 0.6 * np.eye(15), np.zeros(15))
    squared = {i for i, j in form.pairs.tolist() if i == j}
    expected = {form.n + k for k, pair in enumerate(form.pairs.tolist()) if set(pair) <= squared}
    assert {c for blocks in BlockCover().of(form) for c in blocks.columns.ravel()} == expected
