"""The BQP bound against the enumeration of vertices, and against the paper."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from distbb.formats import read
from distbb.presolve import presolve
from workers.form import StandardForm
from workers.loop.solo import SoloContext
from workers.searches.spatial.bqp import bqp_bound


@pytest.mark.parametrize("seed", range(12))
def test_it_is_the_least_vertex_once_convex_squares_are_dropped(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 8))
    hessian, lower = rng.normal(size=(n, n)), rng.integers(-3, 3, n).astype(float)
    width, integer = rng.choice([0, 1, 1, 4], n), rng.random(n) < 0.4
    form = StandardForm.from_objective(hessian, rng.normal(size=n), lower, lower + width, integer)
    dropped = np.maximum(hessian.diagonal(), 0) / 2 * ~(integer & (width == 1))
    steps = width * np.array(list(itertools.product([0, 1], repeat=n)))
    least = min(form.objective(lower + step) - dropped @ step**2 for step in steps)
    bound = bqp_bound(form, SoloContext())
    assert bound == pytest.approx(least, rel=2e-6, abs=2e-6)
    inside = lower + width * rng.random((200, n))
    assert bound <= min(map(form.objective, np.where(integer, inside.round(), inside))) + 1e-9


def test_it_agrees_with_the_papers_table_8(shared):
    form = presolve(read(shared / "instances/boxqp/spar030-070-1.in"), reduce=False).form
    assert bqp_bound(form, SoloContext()) == pytest.approx(-716, abs=0.005)


def test_rows_and_infinite_bounds_are_refused_by_name():
    form = StandardForm.from_objective(np.ones((2, 2)), np.zeros(2), np.zeros(2), np.ones(2))
    with pytest.raises(ValueError, match="no constraints but bounds"):
        bqp_bound(form.with_rows(np.ones((1, 2)), [0], [1]), SoloContext())
    with pytest.raises(ValueError, match="price is unbounded"):
        bqp_bound(replace(form, upper=np.array([1, np.inf]), names=("a", "price")), SoloContext())


@pytest.mark.parametrize("start", [0.1, 0.3, 0.7])
def test_a_box_far_from_the_origin_loses_nothing(start):
    """(x - c)(y - c) is least at the lower corner."""
    c = 2.0**27
    form = StandardForm.from_objective(1 - np.eye(2), [-c, -c], [c + start] * 2, [c + 1] * 2)
    least = (Fraction(c + start) - Fraction(c)) ** 2
    assert least - 2e-6 <= bqp_bound(replace(form, constant=c * c), SoloContext()) <= least
