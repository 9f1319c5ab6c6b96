"""The compiled trees against enumeration, and the structures that each must recognise."""

import itertools
from collections import Counter

import numpy as np
import pytest

import distbb
from tests import convex_miqps
from tests.convex_miqps import Instance
from workers.bursts import pacing


def method_of(result):
    return next(line for line in result.log if line.startswith("Method"))


def assert_solved(result, optimum):
    if optimum == np.inf:
        assert result.status == "infeasible"
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=2e-6, abs=5e-6)
    assert result.bound <= optimum + 2e-6 * (1 + abs(optimum))


@pytest.mark.parametrize(
    ("make", "method"),
    [
        (convex_miqps.general, "active-set"),
        (lambda seed: convex_miqps.general(seed, curved=True), "active-set"),
        (convex_miqps.on_off, "perspective"),
        (lambda seed: convex_miqps.on_off(seed, risk=True), "active-set"),
    ],
    ids=["linear rows", "cones", "on/off", "on/off under a limit on risk"],
)
def test_a_tree_agrees_with_enumeration(make, method, monkeypatch):
    seen = Counter()
    for seed in range(60):
        # Every other model returns to Python after each node.
        monkeypatch.setattr(pacing, "SHORTEST", 1.0 if seed % 2 else 1e9)
        instance = make(seed)
        result = distbb.solve(instance.model(), workers=1, gap=1e-6)
        assert_solved(result, instance.optimum())
        seen["by the tree"] += method in method_of(result)
        seen["stalled"] += "nodes.stalled" in result.statistics
        seen["branched"] += result.nodes > 1
    assert seen["by the tree"] >= 45 and seen["branched"] >= 15 and seen["stalled"] <= 6


@pytest.mark.parametrize("width", [np.inf, 3])
def test_integer_least_squares_agrees_with_listing(width, monkeypatch):
    enumerated = 0
    for seed in range(30):
        monkeypatch.setattr(pacing, "SHORTEST", 1.0 if seed % 2 else 1e9)
        model, optimum = convex_miqps.integer_least_squares(seed, width=width)
        result = distbb.solve(model, workers=1, gap=1e-6)
        assert_solved(result, optimum)
        enumerated += "nodes.enumerated" in result.statistics
    assert enumerated >= 15


def test_a_nearly_separable_objective_takes_few_nodes():
    """Each variable alone would round to the optimum, with a margin that no coupling overcomes."""
    rng, n = np.random.default_rng(0), 60
    best = rng.integers(-5, 6, n)
    centre, fit = best + rng.uniform(-0.3, 0.3, n), np.eye(n) + 0.002 * rng.normal(size=(n, n))
    instance = Instance(fit, fit @ centre, np.zeros(n), -10, 10, True)
    result = distbb.solve(instance.model(), workers=1, node_limit=100)
    assert result.status == "optimal" and (result.x == best).all()


def subset_model(switch, objective, fit, data):
    model, n = distbb.Model(), fit.shape[1]
    x, z = model.add_vars(n, lb=-4, ub=4), model.add_vars(n, binary=True)
    if switch == "big M":
        model.add([x <= 4 * z, x >= -4 * z, z.sum() <= 3])
    elif switch == "complement":
        model.add([x + 4 * z <= 4, 4 * z - x <= 4, z.sum() >= n - 3])
    elif switch == "indicator":
        model.add_indicator(z, x == 0, active=0)
        model.add(z.sum() <= 3)
    else:
        for pair in zip(x, z, strict=True):
            model.add_sos(pair)
        model.add(z.sum() == n - 3)
    residual = fit @ x - data
    if objective == "residuals":
        residual, image = model.add_vars(len(data)), residual
        model.add(residual == image)
    loss = residual @ residual
    if objective == "epigraph":
        loss, squares = model.add_var(), loss
        model.add(loss >= squares)
    if objective == "concave":
        model.maximize(-loss)
    else:
        model.minimize(loss)
    return model


@pytest.mark.parametrize("objective", ["multiplied out", "residuals", "epigraph", "concave"])
@pytest.mark.parametrize("switch", ["big M", "complement", "indicator", "SOS1"])
def test_a_best_subset_is_recognised_however_it_is_typed(switch, objective):
    rng = np.random.default_rng(0)
    fit, data = rng.normal(size=(30, 10)), rng.normal(size=30)
    subsets = (list(each) for each in itertools.combinations(range(10), 3))
    optimum = min(np.linalg.lstsq(fit[:, subset], data)[1][0] for subset in subsets)
    result = distbb.solve(subset_model(switch, objective, fit, data), workers=1)
    assert "perspective of 10 on/off" in method_of(result) and result.status == "optimal"
    assert abs(result.objective) == pytest.approx(optimum, rel=1e-4)


def test_semi_continuous_variables_are_on_off():
    instance = convex_miqps.on_off(1)
    least = np.array([a[8:].sum() for a, _ in instance.rows[7:14]])
    instance.rows, instance.equations = instance.rows[:14], [(np.arange(15) < 7, 1)]
    model = distbb.Model()
    x = model.add_vars(7, lb=least, ub=instance.upper[:7], semicontinuous=True)
    residual = instance.fit[:, :7] @ x + instance.fit[:, 7] * model.add_var(lb=-3, ub=3)
    model.add(x.sum() == 1)
    model.minimize(((residual - instance.data) ** 2).sum() + instance.cost[:7] @ x)
    result = distbb.solve(model, workers=1, gap=1e-6)
    assert "perspective of 7 on/off" in method_of(result)
    assert_solved(result, instance.optimum())


def test_convex_rows_that_a_big_m_switches_give_the_best_clustering():
    points, model = np.random.default_rng(0).uniform(0, 5, (9, 2)), distbb.Model()
    centres, chosen = model.add_vars((2, 2), lb=0, ub=5), model.add_vars((9, 2), binary=True)
    distance = model.add_vars(9, lb=0)
    model.add(chosen.sum(axis=1) == 1)
    for i, k in np.ndindex(9, 2):
        model.add(((centres[k] - points[i]) ** 2).sum() <= distance[i] + 1e4 * (1 - chosen[i, k]))
    model.minimize(distance.sum())
    sides = (np.arange(1, 256)[:, None] >> np.arange(9) & 1).astype(bool)
    optimum = min(sum(len(g) * g.var(axis=0).sum() for g in (points[s], points[~s])) for s in sides)
    result = distbb.solve(model, workers=1, gap=1e-6)
    assert "active-set" in method_of(result)
    assert_solved(result, optimum)


def test_a_flat_direction_along_which_the_cost_falls_is_a_ray():
    model = distbb.Model()
    x, y, k = model.add_var(), model.add_var(), model.add_var(lb=0, ub=3, integer=True)
    model.add(x + 2 * y + k >= 1.5)
    model.minimize((x - y + 0.3 * k) ** 2 + (k - 1.4) ** 2 - x)
    result = distbb.solve(model, workers=1)
    assert (result.status, result.method) == ("unbounded", "convex")


def test_a_rounded_covariance_of_low_rank_is_still_convex():
    instance = convex_miqps.on_off(1)
    instance.fit, instance.data = instance.fit[:4], instance.data[:4]
    hessian = np.round(2 * instance.fit.T @ instance.fit, 7)
    assert np.linalg.eigvalsh(hessian)[0] < -1e-9
    rows, sides = zip(*instance.rows, strict=True)
    instance.equations = []
    model = distbb.Model.from_arrays(
        hessian,
        instance.cost - 2 * instance.data @ instance.fit,
        lb=instance.lower,
        ub=instance.upper,
        integer=instance.integer,
        A_ub=np.array(rows),
        b_ub=sides,
        constant=instance.data @ instance.data,
    )
    result = distbb.solve(model, workers=1)
    assert (result.status, result.method) == ("optimal", "convex")
    assert result.objective == pytest.approx(instance.optimum(), rel=1e-4)


@pytest.mark.parametrize("make", [convex_miqps.general, convex_miqps.on_off])
def test_a_node_limit_holds_inside_a_burst(make):
    results = [distbb.solve(make(seed).model(), workers=1, node_limit=2) for seed in range(20)]
    assert max(result.nodes for result in results) == 2
    assert any(result.status == "node_limit" for result in results)
