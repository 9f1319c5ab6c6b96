from dataclasses import replace

import numpy as np
import pytest

from distbb.presolve import presolve
from distbb.presolve.cut_graph import reduce_cut_graph
from distbb.presolve.persistency import (
    break_mirror_symmetry,
    fix_by_roof_duality,
    solve_small_components,
)
from distbb.problems.generators import generate
from tests.zero_one import binary_form, feasible_points, grid, lifted, optimum, random_qubo


def cut_form(**parameters):
    return presolve(generate("maxcut", **parameters), reduce=False).form


def small_forms():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        density = rng.choice([0.15, 0.3, 0.5, 0.8])
        form = random_qubo(rng, 9, density)
        yield replace(form, cost=form.cost * rng.choice([1, 0.01, np.pi]), constant=3.0)
        yield cut_form(seed=seed, n=9, density=density, weights=["pm1", "integer"][seed % 2])


def test_the_cut_graph_keeps_every_value_and_every_optimum():
    removed = partial = 0
    for form in small_forms():
        if (outcome := reduce_cut_graph(form)) is None:
            continue
        reduced, step = outcome
        for y in grid(reduced)[::5] if reduced.n else [np.zeros(0)]:
            assert form.objective(step.undo(y)) == pytest.approx(reduced.objective(y))
        values = lifted(form, grid(form)) @ form.cost
        for x in grid(form)[values <= values.min() + 1e-9]:
            assert reduced.objective(step.apply(x)) == pytest.approx(form.objective(x))
        removed, partial = removed + form.n - reduced.n, partial + (0 < reduced.n < form.n - 1)
    assert removed > 300 and partial > 10


@pytest.mark.parametrize("reduction", [fix_by_roof_duality, solve_small_components])
def test_fixing_keeps_the_optimum(reduction):
    fixed = 0
    for form in small_forms():
        if (outcome := reduction(form)) is not None:
            assert optimum(outcome[0]) == pytest.approx(optimum(form))
            fixed += (outcome[0].lower == outcome[0].upper).sum()
    assert fixed > 100


def test_roof_duality_solves_a_submodular_problem():
    rng = np.random.default_rng(1)
    upper = np.triu(-rng.integers(1, 100, (12, 12)), 1)
    form = binary_form(upper + upper.T, rng.integers(0, 550, 12))
    reduced, _ = fix_by_roof_duality(form)
    assert (reduced.lower == reduced.upper).all()
    assert form.objective(reduced.lower) == optimum(form)


def test_a_dense_cut_problem_loses_one_variable_whatever_its_weights():
    form = cut_form(n=30, density=1.0, weights="integer")
    assert reduce_cut_graph(replace(form, cost=form.cost * np.pi))[0].n == 29


def test_a_long_ring_vanishes():
    presolved = presolve(generate("spin-glass", side=2001, dimensions=1, weights="unit"))
    assert presolved.form.n == 0
    assert presolved.program.objective(presolved.restore(np.zeros(0))) == 2000  # an odd cycle


@pytest.mark.parametrize(
    ("low", "high", "symmetric"), [(4, 4, True), (3, 5, True), (3, 3, False), (-np.inf, 4, False)]
)
def test_a_bisection_is_mirrored_only_if_its_row_is(low, high, symmetric):
    form = cut_form(n=8, weights="integer").with_rows(np.ones((1, 8)), [low], [high])
    outcome = break_mirror_symmetry(form)
    assert (outcome is not None) == symmetric
    for x in feasible_points(form) if symmetric else ():
        reduced, step = outcome
        assert reduced.is_feasible(step.apply(x))
        assert reduced.objective(step.apply(x)) == form.objective(x)


def test_a_linear_term_breaks_the_mirror():
    form = cut_form(n=8)
    assert break_mirror_symmetry(replace(form, cost=form.cost + 1e-9 * (form.cost < 0))) is None
