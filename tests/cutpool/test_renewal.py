"""Dropping and appending rows in one pass."""

from dataclasses import astuple

import numpy as np
import pytest

from cutpool.cuts import Cuts, Family, Scope
from cutpool.renewal import renewed_cuts, renewed_rows
from cutpool.transform import Substitution


@pytest.mark.parametrize("counts", [(0, 0), (0, 3), (9, 0), (9, 4)])
def test_it_is_the_same_as_taking_and_joining(counts):
    rng, rows = np.random.default_rng(0), Substitution.to_model(np.zeros(4), np.full(4, 2.0)).rows

    def draw(count, *kind):
        terms = [{(0, j + 1): rng.random() for j in range(rng.integers(4))} for _ in range(count)]
        return Cuts.from_rows([(each, rng.random()) for each in terms], *kind)

    old, new = draw(counts[0], Family.RLT, Scope.GLOBAL), draw(counts[1], Family.USER, Scope.BOX)
    kept = rng.random(len(old)) < 0.6
    expected = Cuts.join([old.take(kept), new])
    np.testing.assert_equal(astuple(renewed_cuts(old, kept, new)), astuple(expected))
    np.testing.assert_equal(renewed_rows(rows(old), kept, rows(new)).arrays, rows(expected).arrays)
