import itertools

import numpy as np
import pytest

from cutpool.cuts import Family, Scope
from tests.zero_one import binary_form, grid, mixture, point_at, violations
from workers.loop.solo import SoloContext
from workers.separators.box.hypermetric import Heptagons, Pentagons, hypermetric_cuts


@pytest.mark.parametrize("size", [5, 7])
@pytest.mark.parametrize("first_place", [0, 1])
def test_every_sign_pattern_is_valid_and_tight(size, first_place):
    signs = np.array(list(itertools.product([1, -1], repeat=size)))
    places = np.tile(np.arange(size) + first_place, (len(signs), 1))
    cuts = hypermetric_cuts(places, signs, Family.PENTAGONAL)
    corners = grid(binary_form(np.zeros((size, size)), np.zeros(size)))
    assert (np.max([cuts.excess(x) for x in corners], axis=0) == 0).all()
    assert (cuts.first != cuts.second).all()  # multilinear, so valid inside the box as well


@pytest.mark.parametrize("kind", [Pentagons, Heptagons])
@pytest.mark.parametrize("seed", range(4))
def test_finds_a_planted_simplex_of_spins(kind, seed):
    rng, n = np.random.default_rng(seed), 30
    chosen = 1 + rng.choice(n, kind.size, replace=False)
    chosen[0] *= seed % 2  # with and without the constant spin
    signs = rng.choice([-1, 1], kind.size)
    spins = np.eye(n + 1)
    spins[np.ix_(chosen, chosen)] = -np.outer(signs, signs) / (kind.size - 1)
    np.fill_diagonal(spins, 1)
    moments = (1 + spins[0] + spins[0][:, None] + spins) / 4
    form = binary_form(np.zeros((n, n)), np.zeros(n))
    cuts = kind(form).separate(point_at(form, moments), 50, SoloContext(seed=seed))
    assert (cuts.scope == Scope.BOX).all()
    assert violations(cuts, moments) == pytest.approx([1 / 8])  # (b's)^2 = 0, and found once


def test_nothing_cuts_a_mixture_of_corners():
    form = binary_form(np.zeros((12, 12)), np.zeros(12))
    point = point_at(form, mixture(form, np.random.default_rng(0), 9))
    assert len(Pentagons(form).separate(point, 50, SoloContext())) == 0
