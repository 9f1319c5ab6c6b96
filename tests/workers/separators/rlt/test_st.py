import itertools
from dataclasses import replace

import numpy as np
import pytest

from tests.zero_one import (
    feasible_points,
    mixture,
    point_at,
    random_qubo,
    violations,
    with_random_row,
)
from workers.loop.solo import SoloContext
from workers.plugins import RelaxedPoint
from workers.separators.registry import make_separator

NAMES = ["st", "mixed-st", "reverse-st", "plain-st", "plain-mixed-st", "plain-reverse-st"]


def published_violation(name, alpha, beta, s, t, sets, moments):
    """Inequalities (11) to (20) of the paper, through their value in each case of x[s], x[t]."""
    x, y = moments[0, 1:], moments[1:, 1:]

    def plus(letters):
        return alpha[np.isin(sets, list(letters)) & (alpha > 0)].sum()

    def minus(letters):
        return alpha[np.isin(sets, list(letters)) & (alpha < 0)].sum()

    def dot(letters, values):
        return (alpha * values)[np.isin(sets, list(letters))].sum()

    def capped(letter, room):
        others = "STWR".replace(letter, "")
        return min(plus(letter), np.inf if "plain" in name else room - minus(others))

    only_s, only_t, both = beta - alpha[s], beta - alpha[t], beta - alpha[s] - alpha[t]
    if "mixed" in name:
        left = dot("W", x) + dot("TR", y[s]) - dot("TW", y[t])
        cases = capped("W", beta), only_s - minus("S"), -minus("T"), capped("R", both)
    elif "reverse" in name:
        left = dot("STR", x) - dot("TR", y[s]) - dot("SR", y[t])
        cases = beta - minus("W"), capped("S", only_s), capped("T", only_t), -minus("R")
    else:
        left = dot("SW", y[s]) + dot("TW", y[t]) - dot("W", x)
        cases = -minus("W"), capped("S", only_s), capped("T", only_t), both - minus("R")
    shares = 1 - x[s] - x[t] + y[s, t], x[s] - y[s, t], x[t] - y[s, t], y[s, t]
    return left - np.dot(cases, shares)


def mixed_form(rng, n, lower=0.0, upper=1.0):
    """The last two variables are continuous."""
    real = np.arange(n) >= n - 2
    bounds = {"lower": np.where(real, lower, 0.0), "upper": np.where(real, upper, 1.0)}
    return with_random_row(replace(random_qubo(rng, n, 1.0), integer=~real, **bounds), rng)


@pytest.mark.parametrize("name", NAMES)
def test_separation_finds_the_most_violated_inequality(name):
    violated = 0
    for seed in range(4):
        rng = np.random.default_rng(seed)
        form = mixed_form(rng, 5)
        moments = mixture(form, rng, 7)
        alpha, worst = form.rows.toarray()[0, :5], 0.0
        for s, t in itertools.permutations(range(3), 2):
            for letters in itertools.product("STWR", repeat=3):
                sets = np.full(5, "-")
                sets[np.delete(np.arange(5), [s, t])] = letters
                excess = published_violation(name, alpha, form.row_upper[0], s, t, sets, moments)
                worst = max(worst, excess)
        cuts = make_separator(name, form).separate(point_at(form, moments), 99, SoloContext())
        assert violations(cuts, moments).max(initial=0) == pytest.approx(worst, abs=1e-8)
        violated += worst > 1e-3
    assert violated >= 2


@pytest.mark.parametrize("name", NAMES)
def test_cuts_hold_at_every_feasible_point(name):
    found = 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        form = mixed_form(rng, 6, lower=-1.0, upper=2.0)
        if seed % 3 == 0:
            form = replace(form, row_lower=form.row_upper - 3)
        moments = mixture(form, rng)
        noise = np.triu(rng.normal(0, 0.1, moments.shape), 1)  # reach every choice of sets
        moments += (noise + noise.T) * (seed % 2)
        cuts = make_separator(name, form).separate(point_at(form, moments), 99, SoloContext())
        assert seed % 2 or (violations(cuts, moments) > 0).all()
        assert all((cuts.excess(x) <= 1e-9).all() for x in feasible_points(form, steps=4))
        found += len(cuts)
    assert found > 50


def test_only_lifted_products_are_used():
    found = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        form = with_random_row(random_qubo(rng, 8), rng)
        z = mixture(form, rng)[form.column_terms]
        point = RelaxedPoint(form, form.lower, form.upper, z)
        cuts = make_separator("mixed-st", form).separate(point, 99, SoloContext())
        assert (form.columns_of(cuts.first, cuts.second) >= 0).all()
        found += len(cuts)
    assert found


def test_a_row_without_a_least_value_is_left_alone():
    form = mixed_form(np.random.default_rng(0), 5)
    assert make_separator("st", form).applies()
    endless = {
        "lower": np.append(form.lower[:4], -np.inf),
        "upper": np.append(form.upper[:4], np.inf),
    }
    assert not make_separator("st", replace(form, **endless)).applies()
